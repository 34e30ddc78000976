"""Measures of error: smaller is better."""

from typing import Literal, get_args

import numpy as np
import skimage.metrics
from numpy.typing import ArrayLike

from ._pixels import Pixels, as_pixels, shared_pixels

Normalization = Literal["variance", "energy", "mean_matched", "moment_matched"]


def default_data_range(reference: ArrayLike) -> float:
    """Return the dtype's range for an integer image, and maximum minus minimum otherwise."""
    array: np.ma.MaskedArray = np.ma.asarray(reference)
    if array.dtype.kind in "iu":
        limits = np.iinfo(array.dtype)
        return float(limits.max - limits.min)
    if array.dtype.kind == "b":
        return 1.0
    pixels = as_pixels(array, "The reference")
    present = pixels[~np.isnan(pixels)]
    extent = float(np.ptp(present)) if present.size else 0.0
    if extent == 0:
        raise ValueError(
            "The reference is constant or wholly missing, so it has no range of values. "
            "Pass data_range, such as 255 or 1.0."
        )
    return extent


def mean_squared_error(image_true: ArrayLike, image_test: ArrayLike) -> float:
    """Mean squared error (MSE): ``mean((test - true)²)``.

    Parameters
    ----------
    image_true, image_test : array_like
        The reference and the image to judge, of one shape. NaN and masked pixels are left out.

    Returns
    -------
    float
        The error, in the square of the images' units.

    References
    ----------
    .. [1] J. A. Fessler, lecture notes on image processing, chapter 9, "Image restoration".

    Examples
    --------
    >>> mean_squared_error([0, 10, float("nan")], [3, 9, 500])
    5.0
    """
    true, test = shared_pixels(image_true=image_true, image_test=image_test)
    return float(skimage.metrics.mean_squared_error(true, test))


def root_mean_squared_error(image_true: ArrayLike, image_test: ArrayLike) -> float:
    """Root mean squared error (RMSE): ``sqrt(mean((test - true)²))``.

    Parameters
    ----------
    image_true, image_test : array_like
        The reference and the image to judge, of one shape. NaN and masked pixels are left out.

    Returns
    -------
    float
        The error, in the images' units.

    References
    ----------
    .. [1] J. A. Fessler, lecture notes on image processing, chapter 9, "Image restoration".

    Examples
    --------
    >>> root_mean_squared_error([0, 10], [1, 17])
    5.0
    """
    return float(np.sqrt(mean_squared_error(image_true, image_test)))


def normalized_mean_squared_error(
    image_true: ArrayLike, image_test: ArrayLike, *, normalization: Normalization = "variance"
) -> float:
    """Normalized mean squared error (NMSE), which does not depend on the images' units.

    Parameters
    ----------
    image_true, image_test : array_like
        The reference and the image to judge, of one shape. NaN and masked pixels are left out.
    normalization : {"variance", "energy", "mean_matched", "moment_matched"}, default="variance"
        Which of the definitions in use to follow.

        - ``"variance"``: ``MSE / var(true)``.
        - ``"energy"``: ``MSE / mean(true²)``, the square of scikit-image's
          ``normalized_root_mse``.
        - ``"mean_matched"``: Lim's ``var(test - true) / var(true)`` [1]_, which ignores an offset.
        - ``"moment_matched"``: as ``"variance"``, once ``test`` is given the mean and variance of
          ``true`` (eqs. 5.8 and 5.9 of [2]_). It ignores an offset and a positive gain. A constant
          ``test`` can be given only the mean, and scores 1.

    Returns
    -------
    float
        A fraction. Lim and Chan print 100 times it, as a percentage.

    References
    ----------
    .. [1] J. A. Fessler, lecture notes on image processing, chapter 9, "Image restoration".
    .. [2] P. Chan (1984), "One-dimensional processing for adaptive image restoration".

    Examples
    --------
    >>> normalized_mean_squared_error([0, 4], [1, 5])
    0.25
    >>> normalized_mean_squared_error([0, 4], [1, 5], normalization="mean_matched")
    0.0
    """
    if normalization not in get_args(Normalization):
        raise ValueError(
            f"normalization must be one of {get_args(Normalization)}, got {normalization!r}."
        )
    true, test = shared_pixels(image_true=image_true, image_test=image_test)
    if normalization == "energy":
        if not true.any():
            raise ValueError(
                "image_true is zero everywhere, so it has no energy to divide by. "
                "Use mean_squared_error."
            )
        return float(skimage.metrics.normalized_root_mse(true, test) ** 2)
    # The computed variance of a constant is rounding error, not zero, so test the range.
    if np.ptp(true) == 0:
        raise ValueError(
            "image_true is constant, so it has no variance to divide by. Use mean_squared_error."
        )
    if normalization == "mean_matched":
        return float(np.var(test - true) / true.var())
    if normalization == "moment_matched":
        test = _match_moments(test, true)
    return float(skimage.metrics.mean_squared_error(true, test) / true.var())


def _match_moments(test: Pixels, true: Pixels) -> Pixels:
    gain = true.std() / test.std() if np.ptp(test) > 0 else 0.0
    return gain * (test - test.mean()) + true.mean()


def max_absolute_error(image_true: ArrayLike, image_test: ArrayLike) -> float:
    """Error of the worst pixel: ``max(|test - true|)``.

    Parameters
    ----------
    image_true, image_test : array_like
        The reference and the image to judge, of one shape. NaN and masked pixels are left out.

    Returns
    -------
    float
        The error, in the images' units.

    References
    ----------
    .. [1] J. A. Fessler, lecture notes on image processing, chapter 9, "Image restoration".

    Examples
    --------
    >>> max_absolute_error([0, 10], [1, 7])
    3.0
    """
    true, test = shared_pixels(image_true=image_true, image_test=image_test)
    return float(np.abs(test - true).max())


def mean_absolute_error(image_true: ArrayLike, image_test: ArrayLike) -> float:
    """Mean absolute error: ``mean(|test - true|)``.

    Parameters
    ----------
    image_true, image_test : array_like
        The reference and the image to judge, of one shape. NaN and masked pixels are left out.

    Returns
    -------
    float
        The error, in the images' units.

    References
    ----------
    .. [1] J. A. Fessler, lecture notes on image processing, chapter 9, "Image restoration".

    Examples
    --------
    >>> mean_absolute_error([0, 10], [1, 7])
    2.0
    """
    true, test = shared_pixels(image_true=image_true, image_test=image_test)
    return float(np.abs(test - true).mean())
