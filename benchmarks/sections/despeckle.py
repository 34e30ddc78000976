"""The despeckling filters: the level that they keep, their error and their time."""

from collections.abc import Iterator
from functools import partial

import cv2
import numpy as np
import skimage.data
from harness.images import find, set12_small
from harness.measure import best_times
from harness.table import Table, at_least, at_most, verdict
from skimage.restoration import denoise_nl_means

import skrestore as skr
from skrestore.base import Denoiser

METHODS = (
    skr.KuanFilter,
    skr.FrostFilter,
    skr.GammaMAPFilter,
    skr.AdaptiveNeighborhoodFilter,
    skr.AdaptiveWindowFilter,
    skr.LMSFilter,
)


def tables() -> Iterator[Table]:
    yield flat_field()
    yield speed()
    yield sentinel()
    yield das()


def flat_field() -> Table:
    rng = np.random.default_rng(0)
    fields = [(rng.gamma(looks, 1 / looks, (512, 512)), "speckle") for looks in (1, 4)]
    fields.append((rng.poisson(2, (512, 512)), skr.PoissonGaussianNoise(gain=1, variance=0)))
    table = Table(
        "Level of a flat field",
        "Change in the mean of a flat 512×512 field. The looks are measured; the gain is given, "
        "since one level cannot fix it.",
        ["Method", "1 look", "4 looks", "2 photons", "Target"],
    )
    for method in METHODS:
        changes = [
            method(noise=noise).fit_transform(x).mean() / x.mean() - 1 for x, noise in fields
        ]
        target = verdict("within 2%", max(map(abs, changes)) <= 0.02)
        table.add(method.__name__, *(f"{change:+.1%}" for change in changes), target)
    return table


def sentinel() -> Table:
    crops = [np.load(path).astype(np.float64) ** 2 for path in find("real_sar/*.npy")]
    table = Table(
        "Sentinel-1",
        f"Intensity of {len(crops)} single-look crops, with the looks measured on each: the range "
        "over the crops of the mean of noisy ÷ restored, and of restored mean ÷ noisy mean.",
        ["Method", "Looks", "Mean of the ratio", "Ratio of the means", "Target"],
    )
    for method in (*METHODS, skr.SlidingDCTFilter, skr.NonLocalFilter):
        rows = []
        for crop in crops:
            estimator = method(noise="speckle")
            restored = estimator.fit_transform(crop)
            ratio = np.mean(crop[restored > 0] / restored[restored > 0])
            rows.append((estimator.noise_.looks, ratio, restored.mean() / crop.mean()))
        looks, ratios, levels = np.transpose(rows)
        table.add(
            method.__name__,
            *(f"{values.min():.2f} to {values.max():.2f}" for values in (looks, ratios, levels)),
            verdict("mean of the ratio 1 ± 0.05", abs(ratios - 1).max() <= 0.05),
        )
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
    radar = {method.__name__: error(method()) for method in METHODS[:3]}
    regions = error(skr.AdaptiveNeighborhoodFilter(noise="speckle"))

    table = Table(
        "Das's Table 3.3",
        "Mean squared error on images 1 to 7 of Set12 under gamma noise of mean 1 and variance "
        "0.05, which is measured. The additive filters are given each image's true mean noise "
        "variance. In the thesis, on other images, the adaptive neighbourhood has 0.74 of the "
        "error of Kuan's 3×3 filter.",
        ["Method", "MSE", "÷ KuanFilter(3)", "Target"],
    )
    for name, value in {**additive, "KuanFilter(3)": kuan, **radar}.items():
        target = verdict("above the last row", value > regions) if name in additive else ""
        table.add(name, f"{value:.0f}", f"{value / kuan:.2f}", target)
    ratio = regions / kuan
    table.add("AdaptiveNeighborhoodFilter", f"{regions:.0f}", f"{ratio:.2f}", at_most(ratio, 0.75))
    return table


def opencv_kuan(image: np.ndarray, looks: float) -> np.ndarray:
    """Kuan's 7×7 filter from OpenCV's box filters, with the rest done in place."""
    mean = cv2.boxFilter(image, -1, (7, 7), borderType=cv2.BORDER_REFLECT)
    variance = cv2.sqrBoxFilter(image, cv2.CV_32F, (7, 7), borderType=cv2.BORDER_REFLECT)
    weight = np.square(mean)
    variance -= weight
    weight /= looks
    np.maximum(variance, weight, out=variance)
    weight /= variance
    np.subtract(1, weight, out=weight)
    weight *= looks / (looks + 1)
    result = np.subtract(image, mean, out=variance)
    result *= weight
    result += mean
    return result


def speed() -> Table:
    rng = np.random.default_rng(0)
    scene = np.tile(skimage.data.camera() + 1.0, (4, 4))
    large = (scene * rng.gamma(4, 1 / 4, scene.shape)).astype(np.float32)
    small = (scene[:512, :512] * rng.gamma(20, 1 / 20, (512, 512))).astype(np.float32)
    noise = skr.SpeckleNoise(looks=4)
    calls = {
        f"{method.__name__}(7), 2048²": partial(method(7, noise=noise).fit(large).transform, large)
        for method in METHODS[:3]
    }
    kuan, opencv = "KuanFilter(7), 2048²", "OpenCV box filters and NumPy, 2048²"
    regions, nl_means = "AdaptiveNeighborhoodFilter, 512²", "scikit-image denoise_nl_means, 512²"
    calls[opencv] = partial(opencv_kuan, large, 4)
    calls[regions] = partial(skr.AdaptiveNeighborhoodFilter(noise="speckle").fit_transform, small)
    # Its default h is meant for values from 0 to 1.
    calls[nl_means] = partial(denoise_nl_means, small / 255)
    seconds = best_times(calls, rounds=3)

    table = Table(
        "Speed of despeckling",
        "Best time of repeated calls on float32 images, with every core allowed to every call. "
        "The 7×7 filters are given the looks; AdaptiveNeighborhoodFilter's time includes measuring "
        "them.",
        ["Call", "ms", "Ratio", "Target"],
    )
    targets = {opencv: (kuan, 3), nl_means: (regions, 1)}
    for name, time in seconds.items():
        cells = [name, f"{1000 * time:.1f}"]
        if name in targets:
            ours, bound = targets[name]
            ratio = time / seconds[ours]
            cells += [f"{ratio:.2f}× {ours}", at_least(ratio, bound, "×")]
        table.add(*cells)
    return table
