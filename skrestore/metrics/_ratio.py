"""Ratios of signal to noise: larger is better."""

import math
from numbers import Real

import numpy as np
import skimage.metrics
from numpy.typing import ArrayLike

from ._error import (
    Normalization,
    default_data_range,
    mean_squared_error,
    normalized_mean_squared_error,
)
from ._pixels import shared_pixels


def signal_noise_ratio(
    image_true: ArrayLike, image_test: ArrayLike, *, normalization: Normalization = "variance"
) -> float:
    """Signal-to-noise ratio (SNR): ``10 log10(1 / NMSE)``.

    Parameters
    ----------
    image_true, image_test : array_like
        The reference and the image to judge, of one shape. NaN and masked pixels are left out.
    normalization : {"variance", "energy", "mean_matched", "moment_matched"}, default="variance"
        As in :func:`normalized_mean_squared_error`.

    Returns
    -------
    float
        The ratio in decibels; infinite when there is no error.

    Notes
    -----
    The default, ``10 log10(var(true) / MSE)``, is the SNR of [2]_, whose eq. 4.11 prints the
    fraction upside down.

    References
    ----------
    .. [1] J. A. Fessler, lecture notes on image processing, chapter 9, "Image restoration".
    .. [2] P. Chan (1984), "One-dimensional processing for adaptive image restoration".

    Examples
    --------
    >>> signal_noise_ratio([0, 20], [1, 19])
    20.0
    """
    error = normalized_mean_squared_error(image_true, image_test, normalization=normalization)
    return 10 * math.log10(1 / error) if error else math.inf


def peak_signal_noise_ratio(
    image_true: ArrayLike, image_test: ArrayLike, *, data_range: float | None = None
) -> float:
    """Peak signal-to-noise ratio (PSNR): ``10 log10(data_range² / MSE)``.

    Parameters
    ----------
    image_true, image_test : array_like
        The reference and the image to judge, of one shape. NaN and masked pixels are left out.
    data_range : float, optional
        The peak. By default the range of the dtype for an integer ``image_true`` (255 for uint8),
        and its maximum minus its minimum otherwise. For the definition in [1]_, pass
        ``abs(image_true).max()``.

    Returns
    -------
    float
        The ratio in decibels; infinite when there is no error.

    References
    ----------
    .. [1] J. A. Fessler, lecture notes on image processing, chapter 9, "Image restoration".

    Examples
    --------
    >>> peak_signal_noise_ratio([0.0, 100.0], [1.0, 99.0])
    40.0
    """
    true, test = shared_pixels(image_true=image_true, image_test=image_test)
    if data_range is None:
        data_range = default_data_range(image_true)
    elif not (isinstance(data_range, Real) and 0 < data_range < math.inf):
        raise ValueError(
            f"data_range must be a positive number, got {data_range!r}. Use 255 for 8-bit values."
        )
    with np.errstate(divide="ignore"):
        return float(
            skimage.metrics.peak_signal_noise_ratio(true, test, data_range=float(data_range))
        )


def quadratic_signal_noise_ratio(image_true: ArrayLike, image_test: ArrayLike) -> float:
    """Unser's quadratic signal-to-noise ratio (QSNR): ``var(true) / MSE``.

    Parameters
    ----------
    image_true, image_test : array_like
        The reference and the image to judge, of one shape. NaN and masked pixels are left out.

    Returns
    -------
    float
        A plain ratio, not decibels; infinite when there is no error.

    References
    ----------
    .. [1] M. Unser (1990), "Improved restoration of noisy images by adaptive least-squares
       post-filtering", eq. 31.

    Examples
    --------
    >>> quadratic_signal_noise_ratio([0, 20], [1, 19])
    100.0
    """
    error = normalized_mean_squared_error(image_true, image_test)
    return 1 / error if error else math.inf


def blurred_signal_noise_ratio(image_true: ArrayLike, image_test: ArrayLike) -> float:
    """Blurred-signal-to-noise ratio (BSNR): ``10 log10(var(blurred) / noise power)``.

    It states how noisy a deblurring problem is, leaving aside the damage done by the blur.

    Parameters
    ----------
    image_true : array_like
        The image **after** the blur and before the noise; not the sharp one.
    image_test : array_like
        The same with the noise. NaN and masked pixels of either are left out.

    Returns
    -------
    float
        The ratio in decibels; infinite when there is no noise.

    References
    ----------
    .. [1] P. Chan (1984), "One-dimensional processing for adaptive image restoration", section 5.2.

    Examples
    --------
    >>> blurred_signal_noise_ratio([5, 25], [6, 24])
    20.0
    """
    return signal_noise_ratio(image_true, image_test)


def signal_noise_ratio_improvement(
    image_true: ArrayLike, image_test: ArrayLike, *, image_degraded: ArrayLike
) -> float:
    """Improvement in SNR (ISNR): ``10 log10(MSE of degraded / MSE of test)``.

    Parameters
    ----------
    image_true, image_test : array_like
        The reference and the restored image, of one shape.
    image_degraded : array_like
        The image before restoration. A pixel that is NaN or masked in any of the three is left
        out of both errors.

    Returns
    -------
    float
        The gain in decibels: negative if the restoration did harm, and zero if both errors are.

    References
    ----------
    .. [1] G. J. Foster and N. M. Namazi, "Edge adaptive restoration of noisy, blurred images",
       eq. 16.
    .. [2] P. Chan (1984), "One-dimensional processing for adaptive image restoration", Table 4.1.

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
