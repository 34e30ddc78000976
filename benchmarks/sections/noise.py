"""How well the noise is measured, and its model chosen."""

from collections.abc import Iterator

import numpy as np
from harness.contest import Contest
from harness.images import add_noise, load
from harness.table import Table, at_least, at_most
from scipy.ndimage import gaussian_filter, uniform_filter
from skimage.restoration import estimate_sigma

import skrestore as skr

PEER = "scikit-image estimate_sigma"


def results() -> Iterator[Table | Contest]:
    yield from level()
    yield choice()
    yield from correlated()
    yield without_noise()
    yield dark_fields()
    yield photon_counts()


def measured_sigma(image: np.ndarray) -> float:
    return float(np.sqrt(skr.GaussianNoise().fit(image).variance_))


def flattest_window_sigma(image: np.ndarray) -> float:
    variance = uniform_filter(image**2, 32) - uniform_filter(image, 32) ** 2
    return float(np.sqrt(variance[16:-15, 16:-15].min()))


def blind_sigma(image: np.ndarray) -> float:
    return float(np.sqrt(skr.LeeFilter().fit(image).noise_variance_))


def level() -> Iterator[Table | Contest]:
    clean = load("bsd68/*.png")
    table = Table(
        "Noise level",
        f"Mean absolute error of the measured sigma on {len(clean)} images of BSD68, under white "
        "Gaussian noise that is not clipped.",
        ["Sigma", "GaussianNoise", PEER, "Flattest 32×32 window", "Target"],
    )
    for sigma, bound in {5: 3, 10: 1.5, 25: 1, 50: 1}.items():
        noisy = add_noise(clean, sigma)
        errors = [
            100 * np.mean([abs(estimate(image) / sigma - 1) for image in noisy])
            for estimate in (measured_sigma, estimate_sigma, flattest_window_sigma)
        ]
        table.add(str(sigma), *(f"{e:.2f}%" for e in errors), at_most(errors[0], bound, "%"))
        yield Contest(f"Measuring sigma {sigma}", "GaussianNoise", PEER, percent_error=errors[:2])
    yield table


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
        target = at_most(error, bound, "%")
        table.add(name, f"{right:.0f}%", at_least(right, 90, "%"), field, f"{error:.1f}%", target)
    return table


def correlated() -> Iterator[Table | Contest]:
    images, rng = load("bsd68/*.png"), np.random.default_rng(0)
    table = Table(
        "Sigma of correlated noise",
        f"Median error on {len(images)} images of BSD68, under white noise that is blurred by a "
        "Gaussian and then scaled to sigma. The model is chosen blind.",
        ["Blur in pixels", "Sigma", "estimate_noise", PEER, "Target"],
    )
    for width, sigma in (0.5, 10), (1, 10), (1, 25), (1.5, 15):
        fields = [gaussian_filter(rng.normal(size=image.shape), width) for image in images]
        noisy = [x + sigma * n / n.std() for x, n in zip(images, fields, strict=True)]
        ours, theirs = (
            100 * np.median([abs(estimate(image) / sigma - 1) for image in noisy])
            for estimate in (blind_sigma, estimate_sigma)
        )
        table.add(str(width), str(sigma), f"{ours:.1f}%", f"{theirs:.1f}%", at_most(ours, 15, "%"))
        task = f"Measuring sigma {sigma}, correlated over {width} px"
        yield Contest(task, "estimate_noise", PEER, percent_error=(ours, theirs))
    yield table


def without_noise() -> Table:
    images = load("bsd68/*.png")
    table = Table(
        "Texture taken for noise",
        f"The sigma that is measured on {len(images)} images of BSD68 with no noise added.",
        ["Method", "Median", "90th percentile", "Largest"],
    )
    for name, estimate in ("estimate_noise", blind_sigma), (PEER, estimate_sigma):
        sigmas = np.quantile([estimate(image) for image in images], [0.5, 0.9, 1])
        table.add(name, *(f"{sigma:.1f}" for sigma in sigmas))
    return table


def balls(rng: np.random.Generator, shape: tuple[int, ...], radius: float) -> np.ndarray:
    grid, scene = np.moveaxis(np.indices(shape), 0, -1), np.zeros(shape)
    for center in rng.uniform(0, shape, (20, len(shape))):
        scene[np.linalg.norm(grid - center, axis=-1) < radius] = rng.uniform(0.4, 1)
    return scene


def threads(rng: np.random.Generator) -> np.ndarray:
    """The zero crossings of a smooth random field."""
    sides = gaussian_filter(rng.normal(size=(257, 257)), 16) > 0
    return ((sides[1:, 1:] != sides[:-1, 1:]) | (sides[1:, 1:] != sides[1:, :-1])).astype(float)


def stars(rng: np.random.Generator) -> np.ndarray:
    scene = np.zeros((256, 256))
    scene[*rng.integers(0, 256, (2, 80))] = 10 ** rng.uniform(-3, 0, 80)
    return scene


def dark_fields() -> Table:
    rng = np.random.default_rng(0)
    scenes = {
        "Cells": lambda: 5 + 100 * balls(rng, (256, 256), 9),
        "Filaments": lambda: 10 + 3000 * threads(rng),
        "Stars": lambda: 100 + 1e6 * stars(rng),
        "Balls in a volume": lambda: 5 + 300 * balls(rng, (24, 64, 64), 5),
    }
    table = Table(
        "Shot noise on a dark ground",
        "Median and largest error of estimate_noise on ten simulated scenes of each kind, blurred "
        "by 1.8 pixels, with gain 1 and read noise of sigma 1.",
        ["Scene", "Gain", "Largest", "Target", "Variance of the ground", "Largest"],
    )
    for name, draw in scenes.items():
        errors = []
        for _ in range(10):
            scene = gaussian_filter(draw(), 1.8)
            model = skr.estimate_noise(rng.normal(rng.poisson(scene), 1), spatial_ndim=scene.ndim)
            ratios = getattr(model, "gain", 0), model.variance_at(scene.min()) / (scene.min() + 1)
            errors.append(100 * abs(np.array(ratios) - 1))
        (gain, ground), largest = np.median(errors, axis=0), np.max(errors, axis=0)
        cells = f"{gain:.1f}%", f"{largest[0]:.1f}%", at_most(gain, 10, "%")
        table.add(name, *cells, f"{ground:.1f}%", f"{largest[1]:.1f}%")
    return table


def photon_counts() -> Table:
    rng = np.random.default_rng(0)
    table = Table(
        "Photon counts at one level",
        "How often estimate_noise finds the exact gain in 50 even frames of 192×192 counts.",
        ["Photons a pixel", "Found", "Target"],
    )
    for photons in 0.01, 0.1, 1, 10, 1000:
        models = [skr.estimate_noise(rng.poisson(photons, (192, 192))) for _ in range(50)]
        found = 100 * np.mean([getattr(model, "gain", 0) == 1 for model in models])
        table.add(str(photons), f"{found:.0f}%", at_least(found, 90, "%"))
    return table
