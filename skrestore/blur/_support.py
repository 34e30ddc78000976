"""How far a measured PSF reaches: the window that holds it, and where it sinks into noise."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import interpolate, ndimage

from .._arrays.images import Array
from ._model import check_psf

Shape = tuple[int, ...]

FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))
# Six sigmas of a Gaussian, which leaves room for the wider skirts of real optics.
_REACH_IN_WIDTHS = 2.5


def window_for(widths: Iterable[float]) -> Shape:
    """The window for a PSF with these full widths at half maximum."""
    return tuple(2 * max(math.ceil(_REACH_IN_WIDTHS * width), 2) + 1 for width in widths)


def rim(values: Array) -> Array:
    """The values on the faces of a window."""
    is_rim = np.ones(values.shape, bool)
    is_rim[tuple(slice(1, -1) if n > 2 else slice(None) for n in values.shape)] = False
    return np.asarray(values[is_rim])


def trimmed(psf: Array, noise: float | None = None) -> Array:
    """Zero the PSF where it is lost in noise, and normalize it.

    Merely clipping the negative half of the noise would leave a pedestal, which over a wide
    window can outweigh the peak. ``noise`` is its sigma after smoothing by one pixel; by default
    the negative values show it.
    """
    smooth = ndimage.gaussian_filter(psf, 1, mode="constant")
    if noise is None:
        below = smooth[smooth < 0]
        noise = math.sqrt(np.mean(below**2)) if below.size else 0.0
    labels, _ = ndimage.label(smooth > min(2 * noise, smooth.max() / 2))
    kept = np.where(labels == labels.flat[smooth.argmax()], psf.clip(0), 0)
    return np.asarray(kept / kept.sum())


def cropped(psf: Array) -> Array:
    """The smallest centered window that holds all but a trace of the PSF."""
    middle = np.array(psf.shape) // 2
    reach = abs(np.argwhere(psf > 1e-5 * psf.max()) - middle).max(axis=0)
    kept = psf[tuple(map(slice, middle - reach, middle + reach + 1))]
    return np.asarray(kept / kept.sum())


def extents(psf: Array, share: float) -> Array:
    """Along each axis, the length of the stretch that holds this share of the light."""
    axes = range(psf.ndim)
    sums = [abs(psf).sum(axis=tuple(a for a in axes if a != axis)).cumsum() for axis in axes]
    ends = [np.searchsorted(s, s[-1] * np.array([1 - share, 1 + share]) / 2) for s in sums]
    return np.diff(ends)[:, 0]


def spread(kernel: Array) -> Array:
    """The covariance of the places of a non-negative kernel, in pixels²."""
    places = np.indices(kernel.shape).reshape(kernel.ndim, -1)
    return np.atleast_2d(np.cov(places, aweights=kernel.ravel(), ddof=0))


def full_widths(kernel: Array) -> tuple[float, ...]:
    """The full width at half maximum along each axis, through the peak."""
    peak: list[Any] = list(np.unravel_index(kernel.argmax(), kernel.shape))
    widths = []
    for axis in range(kernel.ndim):
        line = np.pad(kernel[(*peak[:axis], slice(None), *peak[axis + 1 :])].clip(0), 2)
        # The square root is wider, and so is interpolated well even where the PSF is not.
        spline = interpolate.CubicSpline(np.arange(len(line)), np.sqrt(line))
        top = spline(peak[axis] + 2 + np.linspace(-0.5, 0.5, 21)).max()
        widths.append(float(np.ptp(spline.solve(top / math.sqrt(2), extrapolate=False))))
    return tuple(widths)


def describe_extent(kernel: Any) -> str:
    """The window of a kernel and its spread within it, in words."""
    weights = abs(check_psf(kernel, np.ndim(kernel)))
    window = " by ".join(map(str, weights.shape))
    sigmas = " by ".join(f"{value:.2g}" for value in np.sqrt(np.diag(spread(weights))))
    return f"with a standard deviation of {sigmas} pixels, in a window of {window}"
