"""Mean squared errors that forgive a gain or a shift, which blind deblurring cannot know."""

from collections.abc import Sequence
from numbers import Integral
from typing import Literal

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from .._public import public
from ._error import mean_squared_error
from ._pixels import Pixels, as_pixels, shared_pixels


@public
def scale_invariant_mean_squared_error(image_true: ArrayLike, image_test: ArrayLike) -> float:
    """Mean squared error at the best gain: the least ``mean((a * test - true)²)`` over ``a``.

    Parameters
    ----------
    $shared

    Returns
    -------
    float
        The error, in the square of the units of ``image_true``.

    Examples
    --------
    >>> scale_invariant_mean_squared_error([1, 2, 3], [4, 8, 12])
    0.0
    """
    true, test = shared_pixels(image_true=image_true, image_test=image_test)
    energy = test @ test
    gain = (test @ true) / energy if energy else 0.0
    return mean_squared_error(true, gain * test)


@public
def shift_invariant_mean_squared_error(
    image_true: ArrayLike,
    image_test: ArrayLike,
    *,
    max_shift: int | Sequence[int] | None = None,
    channel_axis: int | Literal["auto"] | None = "auto",
) -> float:
    """Mean squared error at the best shift: the least ``mean((test[n - s] - true[n])²)``.

    Parameters
    ----------
    $shared
    max_shift : int or sequence of int, default=None
        The largest shift ``s`` to try, in whole pixels and either direction: one number, or one
        per axis other than the channels. By default a tenth of each axis, rounded up.
    channel_axis : int, "auto" or None, default="auto"
        The axis of channels, which is never shifted. ``"auto"`` takes the last of three or more
        axes if its length is 4 or less.

    Returns
    -------
    float
        The error, in the square of the images' units.

    Notes
    -----
    Nothing wraps around: the mean is over the pixels where the shifted images overlap. Any two
    images agree on a small enough overlap, so a shift that keeps fewer than half of the compared
    pixels is not considered.

    Examples
    --------
    >>> shift_invariant_mean_squared_error([0, 9, 4, 0, 0], [0, 0, 9, 4, 0])
    0.0
    """
    offset = shared_pixels(image_true=image_true, image_test=image_test)[0].mean()
    true = np.atleast_1d(as_pixels(image_true, "image_true"))
    test = np.atleast_1d(as_pixels(image_test, "image_test"))
    limits = _shift_limits(true.shape, max_shift, channel_axis)
    # Centered, because the search expands the square, which cancels on a bright background.
    shift = _best_shift(true - offset, test - offset, limits)
    return mean_squared_error(true[_overlap(shift)], test[_overlap([-step for step in shift])])


def _shift_limits(
    shape: tuple[int, ...],
    max_shift: int | Sequence[int] | None,
    channel_axis: int | Literal["auto"] | None,
) -> list[int]:
    """Return the largest shift to try along every axis."""
    ndim = len(shape)
    if channel_axis == "auto":
        channel_axis = -1 if ndim >= 3 and shape[-1] <= 4 else None
    axes = list(range(ndim))
    if channel_axis is not None:
        if not (isinstance(channel_axis, Integral) and -ndim <= channel_axis < ndim):
            raise ValueError(
                f'channel_axis must be "auto", None or one of the {ndim} axes, '
                f"got {channel_axis!r}."
            )
        del axes[channel_axis]
    wanted = np.asarray(
        [-(-shape[axis] // 10) for axis in axes] if max_shift is None else max_shift
    )
    if (
        wanted.dtype.kind not in "iu"
        or wanted.shape not in {(), (len(axes),)}
        or np.any(wanted < 0)
    ):
        raise ValueError(
            f"max_shift must be a whole number of pixels, 0 or more, or {len(axes)} of them, "
            f"got {max_shift!r}."
        )
    limits = [0] * ndim
    for axis, limit in zip(axes, np.broadcast_to(wanted, len(axes)), strict=True):
        limits[axis] = min(int(limit), shape[axis] - 1)
    return limits


def _best_shift(true: Pixels, test: Pixels, limits: list[int]) -> list[int]:
    """Find the shift of least error, taking the sums for all shifts at once by FFT."""
    padded = [
        scipy.fft.next_fast_len(length + limit, real=True)
        for length, limit in zip(true.shape, limits, strict=True)
    ]
    shifts = [np.arange(-limit, limit + 1) for limit in limits]

    def correlate(fixed: Pixels, moved: Pixels) -> Pixels:
        spectrum = scipy.fft.rfftn(fixed, padded) * scipy.fft.rfftn(moved, padded).conj()
        return scipy.fft.irfftn(spectrum, padded)[np.ix_(*shifts)]

    has_true, has_test = 1.0 - np.isnan(true), 1.0 - np.isnan(test)
    true, test = np.nan_to_num(true), np.nan_to_num(test)
    count = np.rint(correlate(has_true, has_test))
    total = correlate(true**2, has_test) - 2 * correlate(true, test) + correlate(has_true, test**2)
    enough = 2 * count >= count[tuple(limits)]
    error = np.divide(total, count, out=np.full_like(total, np.inf), where=enough)
    best = np.unravel_index(error.argmin(), error.shape)
    return [int(index) - limit for index, limit in zip(best, limits, strict=True)]


def _overlap(shift: list[int]) -> tuple[slice, ...]:
    """Return the part of an image that is still covered by a copy moved by ``shift``."""
    return tuple(slice(step, None) if step >= 0 else slice(step) for step in shift)
