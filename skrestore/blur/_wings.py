"""Carry a noisy image of a point out to where its light is lost in the noise.

Clipping the noise would add a pedestal, and zeroing it would lose the wings. So the image is kept
where it is significant, and replaced by a smooth, unbiased estimate elsewhere.
"""

import numpy as np
from scipy import ndimage

from .._arrays.images import Array
from ._shapes import moffat_profile

_SIGNIFICANT = 3
# From the r⁻³ of diffraction, which is the slowest fall of a PSF, to a Gaussian.
_BETAS = 1 / np.linspace(1 / 1.5, 0.02, 24)
_FIRST_RING = 1.25  # In FWHMs: beyond the first zero of an Airy pattern.
_PROFILE_ERROR = 0.15  # How far the wings of real optics depart from a Moffat profile.


def completed(mean: Array, variance: Array, radii: Array, sigmas: Array) -> Array:
    """The light of the point alone: non-negative, and without the level that it stands on.

    ``radii`` are the distances from the center in FWHMs, over the last two axes, and ``sigmas``
    the width of the core along each axis.
    """
    focus = (len(mean) // 2,) if mean.ndim == 3 else ()
    level, wings = _fit_wings(mean[focus], variance[focus], radii)
    light, scale = mean - level, smoothing_for(sigmas)
    smooth, noise = _smoothed(light, 1 / variance, scale)
    labels, _ = ndimage.label(smooth > np.minimum(_SIGNIFICANT * noise, smooth.max() / 2))
    is_kept = labels == labels[tuple(n // 2 for n in mean.shape)]
    # Not under a neighbor, where the variance is high.
    is_kept &= (labels > 0) & (variance < np.maximum(smooth**2, 10 * np.median(variance)))
    if mean.ndim < 3:
        return np.where(is_kept | (radii < _FIRST_RING), light.clip(0), wings)
    # Out of focus the light forms cones, which no profile describes. Ever wider means follow them.
    result = np.where(is_kept, light, 0)
    for width in 2, 4:
        smooth, noise = _smoothed(light, ~is_kept / variance, width * scale)
        is_new = ~is_kept & (smooth > _SIGNIFICANT * noise)
        result[is_new], is_kept = smooth[is_new], is_kept | is_new
    return _without_negatives(result)


def _without_negatives(light: Array) -> Array:
    """Clip the noise, and take the light that this adds from the pixels around."""
    clipped = light.clip(0)
    before, after = (ndimage.gaussian_filter(values, 1) for values in (light, clipped))
    return np.asarray(clipped * before.clip(0) / np.where(after > 0, after, 1))


def smoothing_for(sigmas: Array) -> Array:
    """The sigmas of the smoothing under which faint light is judged, for a core of these."""
    return np.asarray(np.maximum(sigmas / (1.5 if len(sigmas) < 3 else 6), 1))


def _smoothed(values: Array, weights: Array, scale: Array) -> tuple[Array, Array]:
    """A weighted local mean, and its standard error, for weights that are inverse variances."""
    total = ndimage.gaussian_filter(weights, scale, mode="constant") + 1e-12 * weights.max() + 1e-99
    mean = ndimage.gaussian_filter(values * weights, scale, mode="constant") / total
    return mean, 1 / np.sqrt(total * np.prod(2 * np.sqrt(np.pi) * scale))


def _fit_wings(mean: Array, variance: Array, radii: Array) -> tuple[float, Array]:
    """Fit the means of rings as a level plus Moffat wings, averaged over beta by its likelihood."""
    # A ring is as wide as the period of diffraction rings, which therefore average out.
    rings = np.floor(radii - _FIRST_RING + 1).clip(0).astype(int).ravel()
    weights = 1 / variance.ravel()
    totals = np.bincount(rings, weights)
    used = np.flatnonzero(totals[1:]) + 1

    def ring_means(values: Array) -> Array:
        return np.asarray(np.bincount(rings, weights * values.ravel())[used] / totals[used])

    if len(used) < 4:
        return float(np.median(mean[radii >= np.quantile(radii, 0.8)])), np.zeros(mean.shape)
    observed = ring_means(mean)
    errors = np.sqrt(1 / totals[used] + (_PROFILE_ERROR * (observed - observed[-3:].mean())) ** 2)
    profiles = np.array([moffat_profile(radii, beta) for beta in _BETAS])
    fits, misfits = np.zeros((len(_BETAS), 2)), np.zeros(len(_BETAS))
    for index, profile in enumerate(profiles):
        basis = np.c_[ring_means(profile), np.ones(len(used))] / errors[:, None]
        height = np.linalg.lstsq(basis, observed / errors)[0][0].clip(0, 3 * np.ptp(mean))
        rest = observed / errors - height * basis[:, 0]
        fits[index] = height, rest @ basis[:, 1] / np.sum(basis[:, 1] ** 2)
        misfits[index] = np.sum((rest - fits[index, 1] * basis[:, 1]) ** 2)
    # An uneven background makes the rings scatter by more than their noise.
    misfits /= max(misfits.min() / (len(used) - 2), 1)
    odds = np.exp((misfits.min() - misfits) / 2)
    heights, levels = fits.T * odds / odds.sum()
    return float(levels.sum()), np.tensordot(heights, profiles, 1)
