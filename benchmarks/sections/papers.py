"""Experiments of Unser (1990), Das (1996), and Foster and Namazi, on the images at hand."""

from collections.abc import Iterator

import numpy as np
from harness.images import add_noise, load, set12_small
from harness.measure import mean_psnr
from harness.table import Table, at_least, at_most, verdict
from scipy import ndimage
from skimage.draw import disk, polygon
from skimage.segmentation import find_boundaries

import skrestore as skr
from skrestore.base import Denoiser
from skrestore.metrics import quadratic_signal_noise_ratio

UNSER_WINDOWS = (3, 7, 11, 17, 65)
UNSER_LEE = 40.44
UNSER_POST_FILTERS = {
    "Constrained": (43.61, 45.22, 45.39, 44.84, 42.20),
    "Unconstrained": (42.43, 45.70, 45.54, 44.95, 42.28),
}


def results() -> Iterator[Table]:
    yield unser()
    yield das()
    yield foster_and_namazi()


def unser() -> Table:
    mandrill = load("classic/baboon_grey.bmp")[0][128:384, 128:384]
    clean = mandrill.mean() + (mandrill - mandrill.mean()) * np.sqrt(2779 / mandrill.var())
    [noisy] = add_noise([clean], 10)

    def qsnr(estimator: skr.LeeFilter | skr.LeastSquaresPostFilter) -> float:
        restored = estimator.set_params(noise_variance=100).fit_transform(noisy)
        return quadratic_signal_noise_ratio(clean, restored)

    table = Table(
        "Unser's Table 1",
        "QSNR on the central 256×256 of the mandrill, scaled to the paper's variance of 2779, with "
        "a known noise variance of 100: LeeFilter(3), and LeastSquaresPostFilter around a 3×3 mean "
        "at each window size.",
        ["Post-filter", "Lee", *map(str, UNSER_WINDOWS), "Target"],
    )
    lee = qsnr(skr.LeeFilter(3))
    for name, published in UNSER_POST_FILTERS.items():
        scores = [
            qsnr(skr.LeastSquaresPostFilter(3, size=size, constrained=name == "Constrained"))
            for size in UNSER_WINDOWS
        ]
        met = max(scores[1:-1]) > max(lee, scores[0], scores[-1])
        target = verdict("best at a middle window, above Lee", met)
        table.add(name, *(f"{score:.1f}" for score in (lee, *scores)), target)
        table.add(f"{name}, in the paper", *(f"{score:.1f}" for score in (UNSER_LEE, *published)))
    return table


def das() -> Table:
    images = set12_small()
    rng = np.random.default_rng(0)
    noisy = [clean * rng.gamma(20, 1 / 20, clean.shape) for clean in images]

    def error(estimator: Denoiser) -> float:
        pairs = zip(noisy, images, strict=True)
        return float(np.mean([(estimator.fit_transform(x) - clean) ** 2 for x, clean in pairs]))

    additive = {
        "MeanFilter(3)": error(skr.MeanFilter(3)),
        "MedianFilter(3)": error(skr.MedianFilter(3)),
    }
    for method in (skr.LMSFilter, skr.AdaptiveWindowFilter, skr.AdaptiveNeighborhoodFilter):
        errors = [
            (method(noise_variance=np.var(x - clean)).fit_transform(x) - clean) ** 2
            for x, clean in zip(noisy, images, strict=True)
        ]
        additive[f"{method.__name__}, additive"] = float(np.mean(errors))
    kuan = error(skr.KuanFilter(3))
    radar = {
        method.__name__: error(method())
        for method in (skr.KuanFilter, skr.FrostFilter, skr.GammaMAPFilter)
    }
    regions = error(skr.AdaptiveNeighborhoodFilter(noise="speckle"))

    table = Table(
        "Das's Table 3.3",
        "Mean squared error on images 1 to 7 of Set12 under gamma noise of mean 1 and variance "
        "0.05, which is measured. The additive filters are given each image's true mean noise "
        "variance. In the thesis, on other images, the adaptive neighborhood has 0.74 of the "
        "error of Kuan's 3×3 filter.",
        ["Method", "MSE", "÷ KuanFilter(3)", "Target"],
    )
    for name, value in {**additive, "KuanFilter(3)": kuan, **radar}.items():
        target = verdict("above the last row", value > regions) if name in additive else ""
        table.add(name, f"{value:.0f}", f"{value / kuan:.2f}", target)
    ratio = regions / kuan
    table.add("AdaptiveNeighborhoodFilter", f"{regions:.0f}", f"{ratio:.2f}", at_most(ratio, 0.75))
    return table


def foster_and_namazi() -> Table:
    table = Table(
        "Foster and Namazi's experiment",
        "Improvement in SNR, in dB, on flat shapes under a horizontal blur of two pixels, with the "
        "noise measured. The paper reports gains over Wiener of 2 to 5 dB in some cases.",
        ["SNR", "Wiener", "Edges known", "Edges estimated", "Gain, edges known", "Target"],
    )
    labels = np.zeros((128, 128), int)
    labels[16:56, 20:70] = 1
    labels[disk((84, 88), 26)] = 2
    labels[polygon([72, 116, 116], [30, 10, 56])] = 3
    clean, edges = np.array([60.0, 200, 140, 20])[labels], find_boundaries(labels, connectivity=2)
    psf = np.array([[0.0, 0.5, 0.5]])
    blurred, rng = ndimage.convolve(clean, psf), np.random.default_rng(0)
    methods = [
        skr.WienerDeconvolution(psf),
        skr.EdgeAdaptiveDeconvolution(psf, edges=edges),
        skr.EdgeAdaptiveDeconvolution(psf),
    ]
    for snr in 30, 40:
        frame = rng.normal(blurred, blurred.std() * 10 ** (-snr / 20))
        before = mean_psnr([clean], [frame])
        gains = [mean_psnr([clean], [method.fit_transform(frame)]) - before for method in methods]
        margin = gains[1] - gains[0]
        table.add(f"{snr} dB", *(f"{g:.2f}" for g in [*gains, margin]), at_least(margin, 2, " dB"))
    return table
