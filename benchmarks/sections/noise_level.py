"""How well the level of white noise is measured."""

from collections.abc import Iterator

import numpy as np
from harness.images import add_noise, load
from harness.table import Table, at_most
from scipy.ndimage import uniform_filter
from skimage.restoration import estimate_sigma

import skrestore as skr

TARGETS = {5: 3, 10: 1.5, 25: 1, 50: 1}


def measured_sigma(image: np.ndarray) -> float:
    return float(np.sqrt(skr.GaussianNoise().fit(image).variance_))


def flattest_window_sigma(image: np.ndarray) -> float:
    variance = uniform_filter(image**2, 32) - uniform_filter(image, 32) ** 2
    return float(np.sqrt(variance[16:-15, 16:-15].min()))


def tables() -> Iterator[Table]:
    clean = load("bsd68/*.png")
    table = Table(
        "Noise level",
        f"Mean absolute error of the measured sigma on {len(clean)} images of BSD68, under white "
        "Gaussian noise that is not clipped.",
        [
            "Sigma",
            "GaussianNoise",
            "scikit-image estimate_sigma",
            "Flattest 32×32 window",
            "Target",
        ],
    )
    for sigma, bound in TARGETS.items():
        noisy = add_noise(clean, sigma)
        errors = [
            100 * np.mean([abs(estimate(image) / sigma - 1) for image in noisy])
            for estimate in (measured_sigma, estimate_sigma, flattest_window_sigma)
        ]
        table.add(str(sigma), *(f"{e:.2f}%" for e in errors), at_most(errors[0], bound, "%"))
    yield table
