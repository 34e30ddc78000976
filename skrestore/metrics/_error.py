"""Measures of error: smaller is better."""

from typing import Literal, get_args

import numpy as np
import skimage.metrics
from numpy.typing import ArrayLike

from .._parameters import one_of
from .._public import public
from ._pixels import Pixels, shared_pixels

Normalization = Literal["variance", "energy", "mean_matched", "moment_matched"]


@public
def mean_squared_error(image_true: ArrayLike, image_test: ArrayLike) -> float:
    """Mean squared error (MSE): ``mean((test - true)²)``.

    Parameters
    ----------
    $shared

    Returns
    -------
    float
        The error, in the square of the images' units.

    Examples
    --------
    >>> mean_squared_error([0, 10, float("nan")], [3, 9, 500])
    5.0
    """
    true, test = shared_pixels(image_true=image_true, image_test=image_test)
    return float(skimage.metrics.mean_squared_error(true, test))


@public
def root_mean_squared_error(image_true: ArrayLike, image_test: ArrayLike) -> float:
    """Root mean squared error (RMSE): ``sqrt(mean((test - true)²))``.

    Parameters
    ----------
    $shared

    Returns
    -------
    float
        The error, in the images' units.

    Examples
    --------
    >>> root_mean_squared_error([0, 10], [1, 17])
    5.0
    """
    return float(np.sqrt(mean_squared_error(image_true, image_test)))


@public
def normalized_mean_squared_error(
    image_true: ArrayLike, image_test: ArrayLike, *, normalization: Normalization = "variance"
) -> float:
    """Normalized mean squared error (NMSE), which does not depend on the images' units.

    Parameters
    ----------
    $shared
    normalization : {"variance", "energy", "mean_matched", "moment_matched"}, default="variance"
        Which of the definitions in use to follow.

        - ``"variance"``: ``MSE / var(true)``.
        - ``"energy"``: ``MSE / mean(true²)``, the square of scikit-image's
          ``normalized_root_mse``.
        - ``"mean_matched"``: Lim's ``var(test - true) / var(true)``, which ignores an offset.
        - ``"moment_matched"``: as ``"variance"``, once ``test`` is given the mean and variance of
          ``true`` (eqs. 5.8 and 5.9 of Chan). It ignores an offset and a positive gain. A constant
          ``test`` can be given only the mean, and scores 1.

    Returns
    -------
    float
        A fraction. Lim and Chan print 100 times it, as a percentage.

    References
    ----------
    Fessler, lecture notes on image processing, chapter 9, "Image restoration".

    Chan (1984), One-dimensional processing for adaptive image restoration.

    Examples
    --------
    >>> normalized_mean_squared_error([0, 4], [1, 5])
    0.25
    >>> normalized_mean_squared_error([0, 4], [1, 5], normalization="mean_matched")
    0.0
    """
    one_of(*get_args(Normalization))("normalization", normalization)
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


@public
def max_absolute_error(image_true: ArrayLike, image_test: ArrayLike) -> float:
    """Error of the worst pixel: ``max(|test - true|)``.

    Parameters
    ----------
    $shared

    Returns
    -------
    float
        The error, in the images' units.

    Examples
    --------
    >>> max_absolute_error([0, 10], [1, 7])
    3.0
    """
    true, test = shared_pixels(image_true=image_true, image_test=image_test)
    return float(np.abs(test - true).max())


@public
def mean_absolute_error(image_true: ArrayLike, image_test: ArrayLike) -> float:
    """Mean absolute error: ``mean(|test - true|)``.

    Parameters
    ----------
    $shared

    Returns
    -------
    float
        The error, in the images' units.

    Examples
    --------
    >>> mean_absolute_error([0, 10], [1, 7])
    2.0
    """
    true, test = shared_pixels(image_true=image_true, image_test=image_test)
    return float(np.abs(test - true).mean())
