"""A symmetric PSF from the autocovariance of a blurred white field."""

import functools
from collections.abc import Sequence

import numpy as np
from scipy import fft, signal

from .._arrays.images import Array
from ._support import Shape, trimmed, window_for

_LEAST_WINDOWS = 4  # Along each axis of the field.


def psf_from_speckle(planes: Sequence[Array], shape: Shape | None) -> Array:
    """The spectrum of a blurred white field is ``|H|²`` above a flat floor of noise."""
    extent = np.min([plane.shape for plane in planes], axis=0)
    reach = extent // _LEAST_WINDOWS
    covariance = np.average(
        [_autocovariance(plane, reach) for plane in planes],
        axis=0,
        weights=[plane.size for plane in planes],
    )
    if not covariance.max() > 0:
        raise ValueError('MeasuredBlur(source="speckle") needs a grainy field, but this is flat.')
    # Every further lag adds sampling error, so the window is a tight one.
    shape = shape or window_for(0.7 * width for width in _widths(covariance))
    if (reach < shape).any():
        raise ValueError(
            f"A window of {shape} needs a speckle field {_LEAST_WINDOWS} times as large, got one "
            f"of {tuple(extent.tolist())}. Use a larger, evenly lit field, or a smaller size."
        )
    lags = covariance[tuple(map(slice, reach - shape, reach + shape + 1))]
    power = fft.fftn(fft.ifftshift(lags * _taper(lags.shape, 0.6))).real
    highest = np.ix_(*(abs(fft.fftfreq(n)) > 0.35 for n in power.shape))
    floor = max(float(np.median(power[highest])), 0)
    scatter = floor * np.sqrt(lags.size / sum(plane.size for plane in planes))
    # The root would magnify what scatter leaves above the floor.
    excess = np.where(power > floor + 3 * scatter, power - floor, 0)
    if power.max() < 2 * floor or not excess.any():  # White: there is no blur to be seen.
        return np.asarray(signal.unit_impulse(shape, "mid"))
    psf = fft.fftshift(fft.ifftn(np.sqrt(excess)).real)
    return trimmed(psf[tuple(slice(n - n // 2, n + n // 2 + 1) for n in shape)])


def _taper(shape: Shape, share: float) -> Array:
    windows = [signal.windows.tukey(n + 2, share)[1:-1] for n in shape]
    return np.asarray(functools.reduce(np.multiply.outer, windows))


def _autocovariance(plane: Array, reach: Array) -> Array:
    """At lags up to ``reach`` each way, over the pairs of pixels that are both present."""
    # The taper keeps the frame's own border out of the spectrum.
    weights = _taper(plane.shape, 0.25) * ~np.isnan(plane)
    values = np.nan_to_num(plane - np.nanmedian(plane))
    values -= np.average(values, weights=weights)
    period = [fft.next_fast_len(int(n), real=True) for n in plane.shape + reach]
    lags = np.ix_(*(np.arange(-n, n + 1) for n in reach))
    products, pairs = (
        fft.irfftn(abs(fft.rfftn(field, period)) ** 2, period)[lags]
        for field in (values * weights, weights)
    )
    return np.asarray(products / np.maximum(pairs, 1e-3 * pairs.max()))


def _widths(covariance: Array) -> list[float]:
    """The PSF's full width at half maximum along each axis, were it Gaussian."""
    widths = []
    for axis, n in enumerate(covariance.shape):
        index = [m // 2 for m in covariance.shape]
        line = np.moveaxis(covariance, axis, -1)[tuple(np.delete(index, axis))]
        # Lag 0 holds the noise as well.
        tail = line[n // 2 + 1 :]
        fallen = np.flatnonzero(tail <= tail[:1] / 2)
        widths.append(np.sqrt(2) * (fallen[0] + 0.5) if fallen.size else max(n, 1))
    return widths
