"""The denoisers under white noise and on real frames, beside their peers."""

from collections.abc import Iterator
from functools import cache, partial

import bm3d
import cv2
import numpy as np
from harness.contest import Contest
from harness.images import add_noise, load, set12_small, to_bytes
from harness.measure import Score, compare, mean_psnr, score
from harness.table import Table, at_least, significant, verdict
from scipy.ndimage import gaussian_filter
from scipy.optimize import minimize_scalar
from scipy.signal import wiener
from skimage.restoration import denoise_nl_means, denoise_tv_chambolle, denoise_wavelet

import skrestore as skr

SIGMA = 25
BEST = (skr.NonLocalFilter, skr.SlidingDCTFilter)
NL_MEANS = partial(denoise_nl_means, patch_size=5, patch_distance=6, sigma=SIGMA)
OURS = {
    "AutoRestore": skr.AutoRestore(),
    "NonLocalFilter": skr.NonLocalFilter(),
    "SlidingDCTFilter": skr.SlidingDCTFilter(),
    "LeeFilter": skr.LeeFilter(),
    "LeeFilter(directional=True)": skr.LeeFilter(directional=True),
    "SpectralSubtraction": skr.SpectralSubtraction(),
    "WaveletShrinkage": skr.WaveletShrinkage(),
    "WaveletShrinkage(shift_invariant=True)": skr.WaveletShrinkage(shift_invariant=True),
    "VisibilityFilter": skr.VisibilityFilter(),
    "AdaptiveWindowFilter": skr.AdaptiveWindowFilter(),
    "LMSFilter": skr.LMSFilter(),
    "WienerFilter": skr.WienerFilter(),
    "MeanFilter": skr.MeanFilter(),
    "MedianFilter": skr.MedianFilter(),
    "LeastSquaresPostFilter": skr.LeastSquaresPostFilter(),
    "Fusion": skr.Fusion([skr.LeeFilter(directional=True), skr.SpectralSubtraction()]),
    "FunctionDenoiser": skr.FunctionDenoiser(denoise_tv_chambolle, sigma_keyword="weight"),
}
# Each peer with the settings to try.
PEERS = {
    "bm3d": [partial(bm3d.bm3d, sigma_psd=SIGMA)],
    "scikit-image non-local means": [partial(NL_MEANS, h=k * SIGMA) for k in (0.6, 0.8)],
    "scikit-image total variation": [
        partial(denoise_tv_chambolle, weight=k * SIGMA) for k in (0.6, 0.8, 1.0)
    ],
    "scikit-image wavelet": [denoise_wavelet],
    "OpenCV non-local means": [lambda image: cv2.fastNlMeansDenoising(to_bytes(image), h=SIGMA)],
    "SciPy wiener": [partial(wiener, mysize=5)],
}
TARGETS = {
    "NonLocalFilter": 30.0,
    "SlidingDCTFilter": 29.15,
    "SpectralSubtraction": 28.2,
    "LeeFilter(directional=True)": 27.7,
    "LeastSquaresPostFilter": 26.9,
}


def results() -> Iterator[Table | Contest]:
    yield from white_noise()
    yield from other_levels()
    yield from color()
    yield from real_noise()
    yield microscopy()
    yield fusion()


@cache
def scores() -> tuple[float, dict[str, Score]]:
    """The PSNR of noisy Set12, and the score on it of each of our methods and each peer."""
    clean = load("set12/*.png")
    noisy = add_noise(clean, SIGMA)
    found = {name: score(method.fit_transform, clean, noisy) for name, method in OURS.items()}
    for name, settings in PEERS.items():
        found[name] = max(score(call, clean, noisy) for call in settings)
    return mean_psnr(clean, noisy), found


def white_noise() -> Iterator[Table | Contest]:
    before, found = scores()
    table = Table(
        "White noise",
        f"Set12 at sigma {SIGMA}, where the input has {before:.2f} dB. Our methods measure the "
        "noise, and their times include that. bm3d and OpenCV are told sigma. scikit-image's "
        "non-local means and total variation have the best of two and three settings for it, and "
        "SciPy has a 5×5 window. Fusion joins the directional LeeFilter and SpectralSubtraction; "
        "FunctionDenoiser passes the measured sigma to total variation as its weight.",
        ["Method", "PSNR, dB", "s / Mpx", "Target"],
    )
    for name, (psnr, cost) in sorted(found.items(), key=lambda item: -item[1].psnr):
        target = at_least(psnr, TARGETS.get(name), " dB")
        if name == "NonLocalFilter":
            ratio = found["bm3d"].cost / cost
            target += "; " + at_least(ratio, 20, "× bm3d's speed")
        table.add(name, f"{psnr:.2f}", significant(cost), target)
    yield table
    task = f"Set12, sigma {SIGMA}, fit included"
    best = max((name for name in PEERS if name.startswith("scikit-image")), key=found.get)
    yield compare(task, found, "NonLocalFilter", "bm3d", headline=1)
    yield compare(task, found, "SlidingDCTFilter", best, headline=2)
    yield compare(task, found, "SlidingDCTFilter", "OpenCV non-local means")
    yield compare(task, found, "WaveletShrinkage", "scikit-image wavelet")
    yield compare(task, found, "LeeFilter", "SciPy wiener")


def other_levels() -> Iterator[Table | Contest]:
    table = Table(
        "Weaker and stronger noise",
        "Mean PSNR in dB. Only bm3d is told sigma. It is slow, so it runs on the seven small "
        "images alone.",
        ["Images", "Sigma", "NonLocalFilter", "SlidingDCTFilter", "bm3d", "Target"],
    )
    clean = load("set12/*.png")
    for sigma, bound in {15: 32.4, 50: 26.75}.items():
        noisy = add_noise(clean, sigma)
        best, fast = (mean_psnr(clean, map(method().fit_transform, noisy)) for method in BEST)
        target = at_least(best, bound, " dB")
        table.add("Set12", str(sigma), f"{best:.2f}", f"{fast:.2f}", "", target)
    clean = set12_small()
    for sigma in 5, 50, 100:
        noisy = add_noise(clean, sigma)
        calls = [*(method().fit_transform for method in BEST), partial(bm3d.bm3d, sigma_psd=sigma)]
        best, fast, peer = (mean_psnr(clean, map(call, noisy)) for call in calls)
        table.add("1 to 7 of Set12", str(sigma), f"{best:.2f}", f"{fast:.2f}", f"{peer:.2f}")
        yield Contest(
            f"1 to 7 of Set12, sigma {sigma}", "NonLocalFilter", "bm3d", psnr=(best, peer)
        )
    yield table


def color() -> Iterator[Table | Contest]:
    clean = load("colour/*.png")
    noisy = add_noise(clean, 25)
    table = Table(
        "Color photographs",
        f"Mean PSNR in dB on {len(clean)} Kodak images at sigma 25, which only bm3d is told.",
        ["Method", "PSNR", "Target"],
    )
    peer = mean_psnr(clean, (255 * bm3d.bm3d_rgb(x / 255, 25 / 255) for x in noisy))
    best, fast = (mean_psnr(clean, map(method().fit_transform, noisy)) for method in BEST)
    table.add("NonLocalFilter", f"{best:.2f}", verdict("bm3d less 0.1 dB", best >= peer - 0.1))
    table.add("SlidingDCTFilter", f"{fast:.2f}")
    table.add("bm3d_rgb", f"{peer:.2f}")
    yield table
    yield Contest("Color, sigma 25", "NonLocalFilter", "bm3d_rgb", psnr=(best, peer))


def oracle_total_variation(clean: np.ndarray, noisy: np.ndarray) -> float:
    """The PSNR at the weight that suits this frame best."""
    axis = -1 if noisy.ndim == 3 else None

    def loss(log_weight: float) -> float:
        restored = denoise_tv_chambolle(noisy, weight=np.exp(log_weight), channel_axis=axis)
        return -mean_psnr([clean], [restored])

    return -minimize_scalar(loss, bounds=np.log([0.5, 200]), options={"xatol": 0.1}).fun


def real_noise() -> Iterator[Table | Contest]:
    table = Table(
        "Real noise",
        "Mean PSNR in dB of one frame against the mean of many, and the least gain of any frame. "
        "skrestore is blind. scikit-image's total variation has its weight tuned on each frame "
        "against the reference. The targets are for the better of skrestore's two.",
        ["Set", "Method", "PSNR", "Least gain", "Target"],
    )
    oracle = "scikit-image total variation, oracle"
    sets = {
        "FMD": ("real_microscopy/fmd/*_gt.png", "real_microscopy/fmd/*_raw1.png"),
        "PolyU": ("real_photo/*_mean.JPG", "real_photo/*_real.JPG"),
    }
    for name, (references, frames) in sets.items():
        pairs = list(zip(load(references), load(frames), strict=True))
        before = np.array([mean_psnr([clean], [x]) for clean, x in pairs])
        peer = np.array([oracle_total_variation(*pair) for pair in pairs])
        ours = {
            method.__name__: np.array(
                [mean_psnr([clean], [method().fit_transform(to_bytes(x))]) for clean, x in pairs]
            )
            for method in BEST
        }
        winner = max(ours, key=lambda method: ours[method].mean())
        best = ours[winner]
        met = best.mean() >= peer.mean() and (best >= before).all()
        table.add(name, "Input", f"{before.mean():.2f}")
        for method, psnr in {oracle: peer, **ours}.items():
            target = verdict("the oracle's, and no frame worse", met) if psnr is best else ""
            table.add(name, method, f"{psnr.mean():.2f}", f"{min(psnr - before):+.2f}", target)
        yield Contest(f"Real noise, {name}", winner, oracle, psnr=(best.mean(), peer.mean()))
    yield table


def microscopy() -> Table:
    noisy = load("real_microscopy/fmd/*_raw1.png") + load("real_microscopy/fmd/*_raw2.png")
    clean = 2 * load("real_microscopy/fmd/*_gt.png")
    peers = {f"SciPy wiener, {n}×{n}": partial(wiener, mysize=n) for n in (3, 5, 7)}
    # SciPy divides by zero where a window is constant, and then discards those values.
    with np.errstate(divide="ignore", invalid="ignore"):
        psnrs = {name: mean_psnr(clean, map(peer, noisy)) for name, peer in peers.items()}
    ours = mean_psnr(clean, map(skr.LeeFilter(directional=True).fit_transform, noisy))
    table = Table(
        "Lee's filter on microscope frames",
        f"Mean PSNR in dB on {len(noisy)} frames of FMD, with the noise measured on each. SciPy's "
        "default window is 3×3.",
        ["Method", "PSNR", "Lead of LeeFilter", "Target"],
    )
    table.add("Input", f"{mean_psnr(clean, noisy):.2f}")
    for name, psnr in psnrs.items():
        table.add(name, f"{psnr:.2f}", f"{ours - psnr:.2f}", at_least(ours - psnr, 1, " dB"))
    table.add("LeeFilter(directional=True)", f"{ours:.2f}")
    return table


def fusion() -> Table:
    members = {
        "Total variation": partial(denoise_tv_chambolle, weight=0.75 * SIGMA),
        "Non-local means": partial(NL_MEANS, h=0.6 * SIGMA),
        "Wavelet": partial(denoise_wavelet, sigma=SIGMA, rescale_sigma=False),
        "Lee": skr.LeeFilter(),
        "Gaussian": partial(gaussian_filter, sigma=1.0),
    }
    clean = set12_small()
    noisy = add_noise(clean, SIGMA)
    table = Table(
        "Fusion of five denoisers",
        f"Mean PSNR in dB on images 1 to 7 of Set12 at sigma {SIGMA}. The members from "
        "scikit-image are set for that sigma. The fusion measures the noise itself.",
        ["Method", "PSNR", "Gain over the best member", "Target"],
    )
    psnrs = []
    for name, member in members.items():
        psnrs.append(mean_psnr(clean, map(getattr(member, "fit_transform", member), noisy)))
        table.add(name, f"{psnrs[-1]:.2f}")
    fused = mean_psnr(clean, map(skr.Fusion(list(members.items())).fit_transform, noisy))
    gain = fused - max(psnrs)
    table.add("Fusion", f"{fused:.2f}", f"{gain:.2f}", at_least(gain, 0.3, " dB"))
    return table
