"""Time and memory of the local filters and of measuring the noise."""

from collections.abc import Iterator
from functools import partial

import cv2
import numpy as np
import scipy.signal
from harness.images import large_noisy_image
from harness.measure import best_times, peak_memory
from harness.table import Table, at_least, at_most
from skimage.restoration import estimate_sigma

import skrestore as skr

LEE = "LeeFilter(5)"
WIDE_LEE = "LeeFilter(31)"
CASCADE = "LeeFilter(5, directional=True)"
POST = "LeastSquaresPostFilter(size=7)"
WIDE_POST = "LeastSquaresPostFilter(size=65)"
SCIPY = "scipy.signal.wiener, 5×5"
OPENCV = "OpenCV box filters and NumPy, 5×5"
FIT = "GaussianNoise().fit"
SKIMAGE = "scikit-image estimate_sigma"


def opencv_lee(image: np.ndarray, noise_variance: float) -> np.ndarray:
    """Lee's filter from OpenCV's box filters, with the rest done in place."""
    mean = cv2.boxFilter(image, -1, (5, 5), borderType=cv2.BORDER_REFLECT)
    weight = cv2.sqrBoxFilter(image, cv2.CV_32F, (5, 5), borderType=cv2.BORDER_REFLECT)
    result = np.square(mean)
    weight -= result
    np.maximum(weight, noise_variance, out=weight)
    np.divide(noise_variance, weight, out=weight)
    np.subtract(mean, image, out=result)
    result *= weight
    result += image
    return result


def tables() -> Iterator[Table]:
    image = large_noisy_image()
    estimators = {
        LEE: skr.LeeFilter(5),
        WIDE_LEE: skr.LeeFilter(31),
        CASCADE: skr.LeeFilter(5, directional=True),
        POST: skr.LeastSquaresPostFilter(size=7),
        WIDE_POST: skr.LeastSquaresPostFilter(size=65),
    }
    ours = {name: partial(each.fit(image).transform, image) for name, each in estimators.items()}
    variance = float(estimators[LEE].noise_variance_)
    peers = {
        SCIPY: partial(scipy.signal.wiener, image, 5, variance),
        OPENCV: partial(opencv_lee, image, variance),
    }
    fits = {FIT: lambda: skr.GaussianNoise().fit(image), SKIMAGE: partial(estimate_sigma, image)}
    yield speed(best_times(ours | peers | fits))

    table = Table(
        "Memory",
        "Peak memory of one call on the same image, result included, as a multiple of the size of "
        "a float32 result: the larger of tracemalloc's peak and, on Linux, the growth of resident "
        "memory.",
        ["Call", "Peak", "Target"],
    )
    for name, call in (ours | peers).items():
        ratio = peak_memory(call) / image.nbytes
        table.add(name, f"{ratio:.2f}×", at_most(ratio, 1.5, "×") if name in ours else "")
    yield table


def speed(seconds: dict[str, float]) -> Table:
    table = Table(
        "Speed",
        "Best time of repeated calls on a 2048×2048 float32 image, with every core allowed to "
        "every call. A filter's time is that of transform; the peers are given the noise variance.",
        ["Call", "ms", "Ratio", "Target"],
    )
    for name, baseline, target, bound in [
        (LEE, None, None, None),
        (SCIPY, LEE, at_least, 60),
        (OPENCV, LEE, at_least, 3.5),
        (WIDE_LEE, LEE, at_most, 3),
        (CASCADE, LEE, at_most, 4),
        (POST, None, None, None),
        (WIDE_POST, POST, at_most, 1.3),
        (FIT, None, None, None),
        (SKIMAGE, FIT, at_least, 10),
    ]:
        cells = [name, f"{1000 * seconds[name]:.1f}"]
        if baseline:
            ratio = seconds[name] / seconds[baseline]
            cells += [f"{ratio:.2f}× {baseline}", target(ratio, bound, "×")]
        table.add(*cells)
    return table
