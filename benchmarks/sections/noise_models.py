"""How well the noise's model is chosen and fitted, and what that is worth."""

from collections.abc import Iterator
from functools import partial

import imageio.v3 as iio
import numpy as np
from harness.images import find, large_noisy_image, load, set12_small
from harness.measure import best_times, mean_psnr
from harness.table import Table, at_least, at_most
from scipy.ndimage import gaussian_filter
from scipy.signal import wiener
from skimage.restoration import estimate_sigma

import skrestore as skr


def tables() -> Iterator[Table]:
    yield speed()
    yield choice()
    yield correlated()
    yield without_noise()
    yield microscopy()
    yield dither()


def choice() -> Table:
    images, rng = load("bsd68/*.png"), np.random.default_rng(0)
    cases = [
        *((f"White, sigma {s}", skr.GaussianNoise(s**2), "variance", None) for s in (10, 25)),
        *(
            (f"Gain {gain}, variance {read}", skr.PoissonGaussianNoise(gain, read), "gain", 10)
            for gain, read in ((0.5, 4), (2, 25), (8, 0))
        ),
        *((f"Intensity, looks {n}", skr.SpeckleNoise(n), "looks", 5) for n in (1, 4, 20)),
        ("Amplitude, looks 1", skr.SpeckleNoise(1, domain="amplitude"), "looks", 5),
    ]
    table = Table(
        "Choice of the noise model",
        f"estimate_noise on {len(images)} images of BSD68. A choice is right if it has the true "
        "class and domain, and is white. A wrong choice counts as an infinite error in the median.",
        ["Noise", "Right", "Target", "Field", "Median error", "Target"],
    )
    for name, truth, field, bound in cases:
        errors = []
        for image in images:
            model = skr.estimate_noise(truth.simulate(image, rng))
            is_right = (
                type(model) is type(truth)
                and getattr(model, "domain", None) == getattr(truth, "domain", None)
                and isinstance(model.correlation, str)
            )
            ratio = getattr(model, field) / getattr(truth, field) if is_right else np.inf
            errors.append(100 * abs(ratio - 1))
        right, error = 100 * np.isfinite(errors).mean(), np.median(errors)
        target = at_most(error, bound, "%") if bound else ""
        table.add(name, f"{right:.0f}%", at_least(right, 90, "%"), field, f"{error:.1f}%", target)
    return table


def blind_sigma(image: np.ndarray) -> float:
    return float(np.sqrt(skr.LeeFilter().fit(image).noise_variance_))


def correlated() -> Table:
    images, rng = load("bsd68/*.png"), np.random.default_rng(0)
    table = Table(
        "Sigma of correlated noise",
        f"Median error on {len(images)} images of BSD68, under white noise that is blurred by a "
        "Gaussian and then scaled to sigma. The model is chosen blind.",
        ["Blur in pixels", "Sigma", "estimate_noise", "scikit-image estimate_sigma", "Target"],
    )
    for width, sigma in (0.5, 10), (1, 10), (1, 25), (1.5, 15):
        fields = [gaussian_filter(rng.normal(size=image.shape), width) for image in images]
        noisy = [x + sigma * n / n.std() for x, n in zip(images, fields, strict=True)]
        ours, theirs = (
            100 * np.median([abs(estimate(image) / sigma - 1) for image in noisy])
            for estimate in (blind_sigma, estimate_sigma)
        )
        table.add(str(width), str(sigma), f"{ours:.1f}%", f"{theirs:.1f}%", at_most(ours, 15, "%"))
    return table


def without_noise() -> Table:
    images = load("bsd68/*.png")
    table = Table(
        "Texture taken for noise",
        f"The sigma that is measured on {len(images)} images of BSD68 with no noise added.",
        ["Method", "Median", "90th percentile", "Largest"],
    )
    for name, estimate in ("estimate_noise", blind_sigma), ("estimate_sigma", estimate_sigma):
        sigmas = np.quantile([estimate(image) for image in images], [0.5, 0.9, 1])
        table.add(name, *(f"{sigma:.1f}" for sigma in sigmas))
    return table


def microscopy() -> Table:
    paths = find("real_microscopy/fmd/*_raw?.png")
    noisy = [iio.imread(path).astype(np.float64) for path in paths]
    clean = [iio.imread(path.with_name(path.name.rsplit("_", 1)[0] + "_gt.png")) for path in paths]
    peers = {f"scipy.signal.wiener, {n}×{n}": partial(wiener, mysize=n) for n in (3, 5, 7)}
    # SciPy divides by zero where a window is constant, and then discards those values.
    with np.errstate(divide="ignore", invalid="ignore"):
        scores = {name: mean_psnr(clean, map(peer, noisy)) for name, peer in peers.items()}
    ours = mean_psnr(clean, map(skr.LeeFilter(directional=True).fit_transform, noisy))
    table = Table(
        "Real microscope frames",
        f"Mean PSNR in dB on {len(paths)} frames of FMD, with the noise measured on each. SciPy's "
        "default window is 3×3.",
        ["Method", "PSNR", "Lead of LeeFilter", "Target"],
    )
    table.add("Input", f"{mean_psnr(clean, noisy):.2f}")
    for name, score in scores.items():
        table.add(name, f"{score:.2f}", f"{ours - score:.2f}", at_least(ours - score, 1, " dB"))
    table.add("LeeFilter(directional=True)", f"{ours:.2f}")
    return table


def dither() -> Table:
    images, rng = set12_small(), np.random.default_rng(0)
    table = Table(
        "Chan's Table 5.1",
        "Mean squared error on images 1 to 7 of Set12, coded with Roberts' subtractive dither at a "
        "step of 256 / 2^bits. The filter is told the step. In the thesis, on other images, the "
        "ratio is 0.27 to 0.48.",
        ["Bits", "Dither", "Then LeeFilter(directional=True)", "Ratio", "Target"],
    )
    for bits in 2, 3:
        noise = skr.QuantizationNoise(step=256 / 2**bits)
        coded = noise.simulate(images, rng)
        restored = skr.LeeFilter(directional=True, noise=noise).fit_transform(coded)
        before, after = (np.mean(np.subtract(result, images) ** 2) for result in (coded, restored))
        ratio = after / before
        table.add(str(bits), f"{before:.1f}", f"{after:.1f}", f"{ratio:.2f}", at_most(ratio, 0.4))
    return table


def speed() -> Table:
    image, peer = large_noisy_image(), "scikit-image estimate_sigma"
    targets = {"estimate_noise": 3, "GaussianNoise().fit": 10}
    seconds = best_times(
        {
            "estimate_noise": partial(skr.estimate_noise, image),
            "GaussianNoise().fit": partial(skr.GaussianNoise().fit, image),
            peer: partial(estimate_sigma, image),
        }
    )
    table = Table(
        "Speed of measuring the noise",
        "Best time of repeated calls on a 2048² float32 photograph under white noise.",
        ["Call", "ms", "Times faster", "Target"],
    )
    for name, bound in targets.items():
        ratio = seconds[peer] / seconds[name]
        table.add(name, f"{1000 * seconds[name]:.1f}", f"{ratio:.1f}", at_least(ratio, bound, "×"))
    table.add(peer, f"{1000 * seconds[peer]:.1f}")
    return table
