"""Ratios of signal to noise: larger is better."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._public import public
from ._error import (
    Normalization,
    mean_squared_error,
    normalized_mean_squared_error,
)
from ._pixels import choose_data_range, shared_pixels


@public
def signal_noise_ratio(
    image_true: ArrayLike, image_test: ArrayLike, *, normalization: Normalization = "variance"
) -> float:
    """Signal-to-noise ratio (SNR): ``10 log10(1 / NMSE)``.

    Parameters
    ----------
    $shared
    normalization : {"variance", "energy", "mean_matched", "moment_matched"}, default="variance"
        As in :func:`normalized_mean_squared_error`.

    Returns
    -------
    float
        The ratio in decibels; infinite when there is no error.

    Notes
    -----
    The default, ``10 log10(var(true) / MSE)``, is the SNR of Chan, whose eq. 4.11 prints the
    fraction upside down.

    References
    ----------
    Fessler, lecture notes on image processing, chapter 9, "Image restoration".

    Chan (1984), One-dimensional processing for adaptive image restoration.

    Examples
    --------
    >>> signal_noise_ratio([0, 20], [1, 19])
    20.0
    """
    error = normalized_mean_squared_error(image_true, image_test, normalization=normalization)
    return 10 * math.log10(1 / error) if error else math.inf


@public
def peak_signal_noise_ratio(
    image_true: ArrayLike, image_test: ArrayLike, *, data_range: float | None = None
) -> float:
    """Peak signal-to-noise ratio (PSNR): ``10 log10(data_range² / MSE)``.

    Parameters
    ----------
    $shared
    data_range : float, default=None
        The peak. By default the range of the dtype for an integer ``image_true`` (255 for uint8),
        and its maximum minus its minimum otherwise. For Fessler's definition, pass
        ``abs(image_true).max()``.

    Returns
    -------
    float
        The ratio in decibels; infinite when there is no error.

    Examples
    --------
    >>> peak_signal_noise_ratio([0.0, 100.0], [1.0, 99.0])
    40.0
    """
    error = mean_squared_error(image_true, image_test)
    return peak_ratio(choose_data_range(data_range, image_true), error)


def peak_ratio(peak: float, error: float) -> float:
    """The PSNR of a mean squared error."""
    return 20 * math.log10(peak) - 10 * math.log10(error) if error else math.inf


@public
def quadratic_signal_noise_ratio(image_true: ArrayLike, image_test: ArrayLike) -> float:
    """Unser's quadratic signal-to-noise ratio (QSNR): ``var(true) / MSE``.

    Parameters
    ----------
    $shared

    Returns
    -------
    float
        A plain ratio, not decibels; infinite when there is no error.

    References
    ----------
    Unser (1990), Improved restoration of noisy images by adaptive least-squares post-filtering,
    eq. 31.

    Examples
    --------
    >>> quadratic_signal_noise_ratio([0, 20], [1, 19])
    100.0
    """
    error = normalized_mean_squared_error(image_true, image_test)
    return 1 / error if error else math.inf


@public
def blurred_signal_noise_ratio(image_true: ArrayLike, image_test: ArrayLike) -> float:
    """Blurred-signal-to-noise ratio (BSNR): ``10 log10(var(blurred) / noise power)``.

    It states how noisy a deblurring problem is, leaving aside the damage done by the blur.

    Parameters
    ----------
    image_true : array-like
        The image **after** the blur and before the noise; not the sharp one.
    image_test : array-like
        The same with the noise. NaN and masked pixels of either are left out.

    Returns
    -------
    float
        The ratio in decibels; infinite when there is no noise.

    References
    ----------
    Chan (1984), One-dimensional processing for adaptive image restoration, section 5.2.

    Examples
    --------
    >>> blurred_signal_noise_ratio([5, 25], [6, 24])
    20.0
    """
    return signal_noise_ratio(image_true, image_test)


@public
def signal_noise_ratio_improvement(
    image_true: ArrayLike, image_test: ArrayLike, *, image_degraded: ArrayLike
) -> float:
    """Improvement in SNR (ISNR): ``10 log10(MSE of degraded / MSE of test)``.

    Parameters
    ----------
    image_true, image_test : array-like
        The reference and the restored image, of one shape.
    image_degraded : array-like
        The image before restoration. A pixel that is NaN or masked in any of the three is left
        out of both errors.

    Returns
    -------
    float
        The gain in decibels: negative if the restoration did harm, and zero if both errors are.

    References
    ----------
    Foster and Namazi, Edge adaptive restoration of noisy, blurred images, eq. 16.

    Chan (1984), One-dimensional processing for adaptive image restoration, Table 4.1.

    Examples
    --------
    >>> signal_noise_ratio_improvement([0, 50], [1, 49], image_degraded=[10, 40])
    20.0
    """
    true, test, degraded = shared_pixels(
        image_true=image_true, image_test=image_test, image_degraded=image_degraded
    )
    before, after = mean_squared_error(true, degraded), mean_squared_error(true, test)
    if before == after:
        return 0.0
    with np.errstate(divide="ignore"):
        return float(10 * np.log10(np.divide(before, after)))
