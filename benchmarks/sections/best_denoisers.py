"""NonLocalFilter and SlidingDCTFilter beside bm3d, non-local means and total variation."""

from collections.abc import Iterator
from functools import partial

import bm3d
import cv2
import numpy as np
from harness.images import add_noise, large_noisy_image, load, set12_small
from harness.measure import best_times, mean_psnr, peak_memory
from harness.table import Table, at_least, at_most, verdict
from scipy.optimize import minimize_scalar
from skimage.restoration import denoise_tv_chambolle

import skrestore as skr

METHODS = (skr.NonLocalFilter, skr.SlidingDCTFilter)


def tables() -> Iterator[Table]:
    yield gray()
    yield color()
    yield real_noise()
    yield speckle()
    yield speed()
    yield growth()


def to_bytes(image: np.ndarray) -> np.ndarray:
    return np.clip(np.round(image), 0, 255).astype(np.uint8)


def opencv_means(image: np.ndarray, sigma: float) -> np.ndarray:
    return cv2.fastNlMeansDenoising(to_bytes(image), h=sigma)


def gray() -> Table:
    table = Table(
        "The best denoisers on Set12",
        "Mean PSNR in dB under white noise. skrestore measures the noise. bm3d is told sigma, and "
        "OpenCV, which takes 8-bit pixels, is given it as h.",
        ["Method", "Sigma", "PSNR", "Target"],
    )
    clean = load("set12/*.png")
    bounds = {
        ("NonLocalFilter", 15): 32.4,
        ("NonLocalFilter", 25): 30.0,
        ("NonLocalFilter", 50): 26.75,
        ("SlidingDCTFilter", 25): 29.15,
    }
    for sigma in (15, 25, 50):
        noisy = add_noise(clean, sigma)
        calls = {method.__name__: method().fit_transform for method in METHODS}
        if sigma == 25:  # bm3d takes a minute for each level.
            calls["bm3d"] = partial(bm3d.bm3d, sigma_psd=sigma)
            calls["OpenCV fastNlMeansDenoising"] = partial(opencv_means, sigma=sigma)
        for name, call in calls.items():
            psnr, bound = mean_psnr(clean, map(call, noisy)), bounds.get((name, sigma))
            target = at_least(psnr, bound, " dB") if bound else ""
            table.add(name, str(sigma), f"{psnr:.2f}", target)
    return table


def color() -> Table:
    clean = load("colour/*.png")
    noisy = add_noise(clean, 25)
    table = Table(
        "Colour photographs",
        f"Mean PSNR in dB on {len(clean)} Kodak images at sigma 25, which only bm3d is told.",
        ["Method", "PSNR", "Target"],
    )
    peer = mean_psnr(clean, (255 * bm3d.bm3d_rgb(x / 255, 25 / 255) for x in noisy))
    best, fast = (mean_psnr(clean, map(method().fit_transform, noisy)) for method in METHODS)
    table.add("NonLocalFilter", f"{best:.2f}", verdict("bm3d less 0.1 dB", best >= peer - 0.1))
    table.add("SlidingDCTFilter", f"{fast:.2f}")
    table.add("bm3d_rgb", f"{peer:.2f}")
    return table


def oracle_total_variation(clean: np.ndarray, noisy: np.ndarray) -> float:
    """The PSNR at the weight that suits this frame best."""
    axis = -1 if noisy.ndim == 3 else None

    def loss(log_weight: float) -> float:
        restored = denoise_tv_chambolle(noisy, weight=np.exp(log_weight), channel_axis=axis)
        return -mean_psnr([clean], [restored])

    return -minimize_scalar(loss, bounds=np.log([0.5, 200]), options={"xatol": 0.1}).fun


def real_noise() -> Table:
    table = Table(
        "Real noise",
        "Mean PSNR in dB of one frame against the mean of many, and the least gain of any frame. "
        "skrestore is blind. scikit-image's total variation has its weight tuned on each frame "
        "against the reference. The targets are for the better of skrestore's two.",
        ["Set", "Method", "PSNR", "Least gain", "Target"],
    )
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
            for method in METHODS
        }
        best = max(ours.values(), key=np.mean)
        met = best.mean() >= peer.mean() and (best >= before).all()
        table.add(name, "Input", f"{before.mean():.2f}")
        for method, psnr in {"Total variation, oracle": peer, **ours}.items():
            target = verdict("the oracle's, and no frame worse", met) if psnr is best else ""
            table.add(name, method, f"{psnr.mean():.2f}", f"{min(psnr - before):+.2f}", target)
    return table


def speckle() -> Table:
    table = Table(
        "Simulated speckle",
        "Mean PSNR in dB of the amplitude, on images 1 to 7 of Set12, whose squares are multiplied "
        "by gamma noise. The looks are measured.",
        ["Method", "Looks", "PSNR", "Target"],
    )
    clean = [np.maximum(image, 1) for image in set12_small()]
    for looks, bound in {1: 23.9, 4: 28.1}.items():
        rng = np.random.default_rng(0)
        noisy = [image**2 * rng.gamma(looks, 1 / looks, image.shape) for image in clean]
        for method in METHODS:
            restored = map(method(noise="speckle").fit_transform, noisy)
            psnr = mean_psnr(clean, map(np.sqrt, restored))
            target = at_least(psnr, bound, " dB") if method is skr.NonLocalFilter else ""
            table.add(method.__name__, str(looks), f"{psnr:.2f}", target)
    return table


def speed() -> Table:
    large = large_noisy_image()
    small = large[:512, :512].copy()
    table = Table(
        "Speed of the best denoisers",
        "Best time of repeated calls, with every core allowed to every call. skrestore's times "
        "include measuring the noise.",
        ["Call", "ms", "Ratio", "Target"],
    )
    opencv = partial(cv2.fastNlMeansDenoising, to_bytes(large), h=25)
    contests = [
        (skr.NonLocalFilter, small, "bm3d", partial(bm3d.bm3d, small, 25), 20),
        (skr.SlidingDCTFilter, large, "OpenCV fastNlMeansDenoising", opencv, 8),
    ]
    for method, image, peer, call, bound in contests:
        calls = {"ours": partial(method().fit_transform, image), "peer": call}
        ours, theirs = best_times(calls, rounds=3, burst=1).values()
        ratio, size = theirs / ours, f"{len(image)}²"
        table.add(f"{method.__name__}, {size}", f"{1000 * ours:.0f}")
        cells = f"{1000 * theirs:.0f}", f"{ratio:.1f}×", at_least(ratio, bound, "×")
        table.add(f"{peer}, {size}", *cells)
    return table


def growth() -> Table:
    large = np.tile(large_noisy_image(), (2, 2))[:4000, :4000].copy()
    small = large[:1265, :1265].copy()
    table = Table(
        "16 megapixels against 1.6",
        "Time of fit_transform on float32 images, and the most memory that it holds at once on the "
        "larger, its result included, in units of that image.",
        ["Method", "1.6 MP, s", "16 MP, s", "Ratio", "Target", "Memory", "Target"],
    )
    for method in METHODS:
        call = method().fit_transform
        calls = {"small": partial(call, small), "large": partial(call, large)}
        short, long = best_times(calls, rounds=2).values()
        memory = peak_memory(calls["large"]) / large.nbytes
        table.add(
            *(method.__name__, f"{short:.2f}", f"{long:.2f}"),
            *(f"{long / short:.1f}×", at_most(long / short, 12, "×")),
            *(f"{memory:.1f}×", at_most(memory, 6, "×")),
        )
    return table
