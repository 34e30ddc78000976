"""SciPy's ``wiener`` and MATLAB's ``wiener2``: Lee's filter with zeros beyond the border."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import ndimage

from .._arrays import box
from .._arrays.images import Array
from .._arrays.threads import run, thread_count
from .._ext import kernel
from .._public import public

_BAND_PIXELS = 1 << 17  # A band and its results stay in cache.


@public
def wiener2(im: Any, mysize: int | Sequence[int] | None = None, noise: Any = None) -> Array:
    """Filter as `scipy.signal.wiener` does, only faster.

    Parameters
    ----------
    im : array-like
        Real values, with any number of axes. NaN and masked pixels take no part and stay missing.
    mysize : int or one per axis, default=3
        The width of the window.
    noise : float or ndarray, optional
        The variance of the noise. By default, the mean of the local variances.

    Returns
    -------
    out : ndarray
        float32 for float32 and float16, otherwise float64.

    See Also
    --------
    skrestore.LeeFilter : Measures the noise in flat regions, and does not darken the border.

    Notes
    -----
    With ``m`` and ``v`` the mean and variance in the window, the result is
    ``m + max(1 - noise / v, 0) * (im - m)``. The image is zero beyond its border.

    References
    ----------
    Lee (1980), Digital image enhancement and noise filtering by use of local statistics.

    Examples
    --------
    >>> from skrestore.compat import wiener2
    >>> wiener2([3, 3, 3, 12, 3], noise=9).round(2)
    array([2.  , 3.  , 4.5 , 9.  , 3.69])
    """
    image = np.asanyarray(im)
    if image.dtype.kind not in "buif" or not image.ndim or not image.size:
        raise ValueError(
            f"im must be a non-empty array of real numbers, got {image.dtype} of shape "
            f"{image.shape}. Filter the real and imaginary parts of a complex array apart."
        )
    sizes = _window(3 if mysize is None else mysize, image.ndim)
    if noise is not None and not np.all(np.asarray(noise) >= 0):
        raise ValueError(f"noise is a variance and must be at least 0, got {noise!r}.")
    dtype = np.float32 if image.dtype.name in ("float16", "float32") else np.float64
    if isinstance(image, np.ma.MaskedArray):
        filtered = wiener2(np.ma.filled(image.astype(dtype), np.nan), sizes, noise)
        return np.ma.MaskedArray(filtered, np.ma.getmaskarray(image).copy())

    image = np.asarray(image)
    if image.ndim <= 3 and all(size % 2 for size in sizes) and not np.ndim(noise):
        out = np.empty(image.shape, dtype)
        if _filter_in_bands(image, out, [size // 2 for size in sizes], noise):
            return out
    return _filter_plainly(image.astype(np.float64), sizes, noise).astype(dtype, copy=False)


def _window(mysize: Any, ndim: int) -> list[int]:
    sizes = np.asarray(mysize)
    if sizes.dtype.kind not in "iu" or sizes.shape not in ((), (ndim,)) or (sizes < 1).any():
        raise ValueError(
            f"mysize must be a positive integer, or one for each of the {ndim} axes, "
            f"got {mysize!r}."
        )
    return list(map(int, np.broadcast_to(sizes, ndim)))


def _filter_in_bands(image: Array, out: Array, radii: Sequence[int], noise: Any) -> bool:
    """Fill ``out`` by the compiled kernels, and tell whether all stayed finite."""
    height = max(_BAND_PIXELS // math.prod(image.shape[1:]), 8 * radii[0], 1)
    bands = [slice(at, min(at + height, len(image))) for at in range(0, len(image), height)]
    inside = tuple(slice(r, -r or None) for r in radii)

    def padded(band: slice) -> Array:
        shape = [n + 2 * r for n, r in zip(out[band].shape, radii, strict=True)]
        values = np.zeros(shape, out.dtype)
        first = band.start - radii[0]
        rows = image[max(first, 0) : band.stop + radii[0]]
        values[max(-first, 0) :][(slice(len(rows)), *inside[1:])] = rows
        return values

    def filter_band(band: slice) -> float:
        filtered = box.lee(padded(band), radii, (float(noise), 0, 0))
        out[band] = filtered[inside]
        return float(filtered.max())

    n_threads = thread_count(-1)
    if noise is not None:
        return math.isfinite(sum(run(filter_band, bands, n_threads)))

    # The noise is known only after all bands. Keeping their moments beats computing them twice.
    variance = np.empty_like(out)

    def measure_band(band: slice) -> float:
        out[band], variance[band] = (each[inside] for each in box.moments(padded(band), radii))
        with np.errstate(over="ignore", invalid="ignore"):
            return float(np.einsum("...i->...", variance[band]).sum())

    def shrink_band(band: slice) -> None:
        values = np.require(image[band], out.dtype, ["C", "A", "W"])
        kernel("window").shrink(values.ravel(), out[band].ravel(), variance[band].ravel(), rule)

    noise = sum(run(measure_band, bands, n_threads)) / image.size
    if not math.isfinite(noise):
        return False
    # The kernel takes its constants halved.
    rule = np.array([noise / 2, 0, 0, 0.5, np.finfo(out.dtype).tiny], out.dtype)
    run(shrink_band, bands, n_threads)
    return True


def _filter_plainly(image: Array, sizes: Sequence[int], noise: Any) -> Array:
    """The formula for even windows, many axes, a map of the noise and missing pixels."""
    if np.isinf(image).any():
        raise ValueError("im has infinite values. Replace them by NaN to leave them out.")
    known = ~np.isnan(image)
    if not known.any():
        return image

    def average(values: Array, beyond: float = 0) -> Array:
        # Not uniform_filter: its running sum carries the rounding of one bright pixel along a row.
        for axis, size in enumerate(sizes):
            taps = np.full(size, 1 / size)
            values = ndimage.correlate1d(values, taps, axis, mode="constant", cval=beyond)
        return values

    values = np.where(known, image, 0)
    share = 1.0 if known.all() else np.where(known, average(known.astype(float), 1), 1)
    mean = average(values) / share
    variance = average(values**2) / share - mean**2
    noise = variance[known].mean() if noise is None else noise
    excess = variance - noise
    gain = np.divide(excess, variance, out=np.zeros_like(mean), where=excess > 0)
    return mean + gain * (image - mean)
