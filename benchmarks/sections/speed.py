"""The time and memory of single calls on a large image."""

from collections.abc import Iterator
from functools import partial

import cv2
import numpy as np
import scipy.signal
import skimage.data
from harness.contest import Contest
from harness.images import large_noisy_image, to_bytes
from harness.measure import best_times, peak_memory
from harness.table import Table, at_least, at_most, significant
from skimage.restoration import denoise_nl_means, estimate_sigma

import skrestore as skr

LEE, WIDE_LEE, CASCADE = "LeeFilter(5)", "LeeFilter(31)", "LeeFilter(5, directional=True)"
POST, WIDE_POST = "LeastSquaresPostFilter(size=7)", "LeastSquaresPostFilter(size=65)"
SCIPY, OPENCV_LEE = "SciPy wiener", "Lee's filter from OpenCV's box filters"
OPENCV_KUAN = "Kuan's filter from OpenCV's box filters"
REGIONS, NL_MEANS = "AdaptiveNeighborhoodFilter", "scikit-image non-local means"
SIGMA = "scikit-image estimate_sigma"

# Our call, the peer's, and how many times faster ours is meant to be.
RACES = [
    (LEE, SCIPY, 90),
    (LEE, OPENCV_LEE, 3.5),
    ("KuanFilter(7)", OPENCV_KUAN, 3),
    ("MeanFilter(5)", "OpenCV blur", None),
    ("MedianFilter(3)", "OpenCV medianBlur, 3×3", None),
    ("MedianFilter(5)", "OpenCV medianBlur, 5×5", None),
    ("SlidingDCTFilter", "OpenCV non-local means", 8),
    (REGIONS, NL_MEANS, 1),
    ("GaussianNoise", SIGMA, 10),
    ("estimate_noise", SIGMA, 3),
]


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


def calls() -> dict[str, partial]:
    image, rng = large_noisy_image(), np.random.default_rng(0)
    scene = np.tile(skimage.data.camera() + 1.0, (4, 4))
    speckled = (scene * rng.gamma(4, 1 / 4, scene.shape)).astype(np.float32)
    small = (scene[:512, :512] * rng.gamma(20, 1 / 20, (512, 512))).astype(np.float32)
    variance = float(skr.LeeFilter().fit(image).noise_variance_)
    filters = {
        LEE: skr.LeeFilter(5),
        WIDE_LEE: skr.LeeFilter(31),
        CASCADE: skr.LeeFilter(5, directional=True),
        POST: skr.LeastSquaresPostFilter(size=7),
        WIDE_POST: skr.LeastSquaresPostFilter(size=65),
        "MeanFilter(5)": skr.MeanFilter(5),
        "MedianFilter(3)": skr.MedianFilter(3),
        "MedianFilter(5)": skr.MedianFilter(5),
    }
    kuan = skr.KuanFilter(7, noise=skr.SpeckleNoise(looks=4)).fit(speckled)
    return {name: partial(each.fit(image).transform, image) for name, each in filters.items()} | {
        "KuanFilter(7)": partial(kuan.transform, speckled),
        "SlidingDCTFilter": partial(skr.SlidingDCTFilter().fit_transform, image),
        REGIONS: partial(skr.AdaptiveNeighborhoodFilter(noise="speckle").fit_transform, small),
        "GaussianNoise": partial(skr.GaussianNoise().fit, image),
        "estimate_noise": partial(skr.estimate_noise, image),
        SCIPY: partial(scipy.signal.wiener, image, 5, variance),
        OPENCV_LEE: partial(opencv_lee, image, variance),
        OPENCV_KUAN: partial(opencv_kuan, speckled, 4),
        "OpenCV blur": partial(cv2.blur, image, (5, 5), borderType=cv2.BORDER_REFLECT),
        "OpenCV medianBlur, 3×3": partial(cv2.medianBlur, image, 3),
        "OpenCV medianBlur, 5×5": partial(cv2.medianBlur, image, 5),
        "OpenCV non-local means": partial(cv2.fastNlMeansDenoising, to_bytes(image), h=25),
        NL_MEANS: partial(denoise_nl_means, small / 255),  # Its default h is for values up to 1.
        SIGMA: partial(estimate_sigma, image),
    }


def results() -> Iterator[Table | Contest]:
    timed = calls()
    seconds = best_times(timed, rounds=4, patience=30)
    table = Table(
        "Speed against the peers",
        "A 2048² float32 image, or 512² for AdaptiveNeighborhoodFilter. The filters with a window "
        "size are timed on transform, and their peers are given the noise. The other times "
        "include measuring it. OpenCV's non-local means takes 8-bit pixels.",
        ["Ours", "ms", "Peer", "ms", "Times faster", "Target"],
    )
    for ours, peer, bound in RACES:
        pair = seconds[ours], seconds[peer]
        ratio = pair[1] / pair[0]
        first, second = (significant(1000 * time) for time in pair)
        table.add(ours, first, peer, second, significant(ratio), at_least(ratio, bound, "×"))
        task = f"{512 if ours == REGIONS else 2048}² float32"
        task += ", transform" if timed[ours].func.__name__ == "transform" else ""
        yield Contest(task, ours, peer, seconds=pair, headline=5 if peer == SCIPY else 0)
    yield table

    table = Table(
        "Window size and memory",
        "transform on the same image. The ratio is to the time of the method's first row. Peak "
        "memory includes the result, and is in multiples of the image.",
        ["Call", "ms", "Ratio", "Target", "Peak memory", "Target"],
    )
    for name, baseline, bound in [
        (LEE, LEE, None),
        (WIDE_LEE, LEE, 3),
        (CASCADE, LEE, 4),
        (POST, POST, None),
        (WIDE_POST, POST, 1.3),
        (SCIPY, SCIPY, None),
        (OPENCV_LEE, OPENCV_LEE, None),
    ]:
        ratio = seconds[name] / seconds[baseline]
        memory = peak_memory(timed[name]) / timed[name].args[0].nbytes
        table.add(
            name,
            significant(1000 * seconds[name]),
            f"{ratio:.2f}×" if bound else "",
            at_most(ratio, bound, "×"),
            f"{memory:.2f}×",
            "" if name in (SCIPY, OPENCV_LEE) else at_most(memory, 1.5, "×"),
        )
    yield table
