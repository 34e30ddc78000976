"""The PSF from point sources: pick them, align them to a fraction of a pixel, and average."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._arrays.images import Array
from .._parameters import MAX_WINDOW
from ._locus import pick_points
from ._sources import Source, find_sources
from ._support import FWHM_PER_SIGMA, Shape
from ._wings import completed, smoothing_for

# In FWHMs. An Airy pattern has 1.5% of its light beyond this reach.
REACH, _LEAST_REACH = 12, 2.5
_MOST_CANDIDATES, _MOST_POINTS, _MOST_PIXELS = 600, 100, 3_000_000
_TAPS = np.arange(-4, 5)
# How well the PSF describes any one point, and a neighbor that is placed to the nearest pixel.
_POINT_ERROR, _NEIGHBOR_ERROR = 0.02, 0.5


class Stack(NamedTuple):
    """The weighted mean of the points, on a level that is nearly zero."""

    mean: Array
    variance: Array
    light: Array  # The mean without its level and the noise of its wings.
    covariance: Array  # Of the Gaussian that fits the core.
    n_sources: int


def find_points(planes: Sequence[Array]) -> list[Source]:
    """The stars or beads in ``planes``, the best first. It is an error if there is none."""
    fields = [find_sources(plane) for plane in planes]
    sources = sorted((s for field, _ in fields for s in field), key=lambda source: source.error)
    points = pick_points(sources[:_MOST_CANDIDATES]) or _trails(planes)
    if not points:
        raise ValueError(_why_none(sum(n_spots for _, n_spots in fields)))
    return points


def stack_points(points: list[Source], shape: Shape | None = None) -> Stack:
    """Average the points, in a window of at least ``shape``."""
    covariance = np.median([point.covariance for point in points[:_MOST_POINTS]], axis=0)
    widths = FWHM_PER_SIGMA * np.sqrt(np.diag(covariance))
    room = np.max([np.minimum(p.center, p.plane.shape - p.center - 1) for p in points], axis=0)
    reach = np.minimum(REACH * widths, room.round()).clip(max=MAX_WINDOW // 2)
    if len(widths) < 3:  # The wings can be continued beyond the frame.
        reach = np.maximum(reach, _LEAST_REACH * widths)
    reach = np.maximum(np.ceil(reach).astype(int), np.array(shape or 1) // 2)
    points = points[: np.clip(_MOST_PIXELS // np.prod(2 * reach + 1), 3, _MOST_POINTS)]
    return _average(points, reach, covariance)


def _trails(planes: Sequence[Array]) -> list[Source]:
    """Points drawn out into lines as thin as cosmic rays, which show by being all alike."""
    trails = [
        replace(source, plane=plane)
        for plane in planes
        if plane.ndim == 2
        for source in find_sources(ndimage.gaussian_filter(plane, 0.7))[0]
        if np.linalg.cond(source.covariance) > 4
    ]
    return pick_points(trails[:_MOST_CANDIDATES], in_doubt=True)


def _why_none(n_spots: int) -> str:
    if n_spots:
        return (
            f"None of the {n_spots} bright spot(s) is a usable point source: each is saturated, "
            "shapeless, or cut by the border or by missing pixels. Use a shorter exposure, or a "
            "larger field."
        )
    return (
        "No point source stands out from the noise; spots of one pixel count as hot pixels. Use an "
        "image of bright stars or beads on a dark background; for other targets, use MeasuredBlur "
        'with source="edge" or "speckle".'
    )


def _cutout(point: Source, offsets: Array) -> Array:
    """The window around a point's exact center, in units of its height. NaN where unknown."""
    middle, reach = point.center.round().astype(int), np.array(offsets.shape[:-1]) // 2
    start, stop, fraction = middle - reach, middle + reach + 1, point.center - middle
    part = point.plane[tuple(map(slice, start.clip(0), stop))]
    margins = np.c_[(-start).clip(0), (stop - point.plane.shape).clip(0)]
    values = np.pad(part, margins, constant_values=np.nan) - np.nanmedian(part)
    # The Gaussian is moved exactly, and only the rest is resampled: a sharp core would alias.
    values -= point.gaussian(offsets - fraction)
    if (is_missing := np.isnan(values)).any():
        nearest = ndimage.distance_transform_edt(is_missing, None, False, True)
        values = values[tuple(nearest)]
    for axis, shift in enumerate(fraction):
        lanczos = np.sinc(_TAPS - shift) * np.sinc((_TAPS - shift) / (_TAPS[-1] + 0.5))
        values = ndimage.correlate1d(values, lanczos / lanczos.sum(), axis, mode="nearest")
    return np.where(is_missing, np.nan, values + point.gaussian(offsets)) / point.height


def _average(points: list[Source], reach: Array, covariance: Array) -> Stack:
    """Fit each point as a multiple of the PSF on a slope, average them, and repeat.

    Each pixel of each point has a variance of its own, which holds the noise and unevenness of
    the ground around it, its neighbors, and its departure from the others.
    """
    offsets = np.moveaxis(np.indices(2 * reach + 1), 0, -1) - reach
    sigmas = np.sqrt(np.diag(covariance))
    lateral = offsets[0, ..., 1:] if len(reach) == 3 else offsets
    radii = np.sqrt(np.sum(lateral @ np.linalg.inv(covariance[-2:, -2:]) * lateral, axis=-1))
    radii /= FWHM_PER_SIGMA
    cutouts = np.array([_cutout(point, offsets) for point in points])
    light = _first_guess(cutouts, radii, sigmas)
    for _ in range(3):
        total, weight = np.zeros((2, *light.shape))
        for cutout in cutouts:
            copy, variance = _compare(cutout, light, lateral, sigmas)
            total += copy / variance
            weight += 1 / variance
        weight = np.maximum(weight, 1e-12 * weight.max())
        light = completed(total / weight, 1 / weight, radii, sigmas)
    return Stack(total / weight, 1 / weight, light, covariance, len(points))


def _first_guess(cutouts: Array, radii: Array, sigmas: Array) -> Array:
    """The median of the points, without neighbors."""
    guess = np.median(np.nan_to_num(cutouts[:15]), axis=0)
    if len(cutouts) < 3:  # Too few to outvote a neighbor, but the rest of its ring can.
        rings = np.unique(np.round(4 * radii), return_inverse=True)[1].reshape(radii.shape)
        planes, labels = guess.reshape(-1, *radii.shape), np.arange(rings.max() + 1)
        even = [np.asarray(ndimage.median(plane, rings, labels))[rings] for plane in planes]
        guess -= _neighbors(guess, np.reshape(even, guess.shape).clip(0), guess != 0, sigmas)
    return np.asarray(guess.clip(0))


def _compare(cutout: Array, light: Array, lateral: Array, sigmas: Array) -> tuple[Array, Array]:
    """A point without its ground and its neighbors, at the scale of ``light``, and its variance."""
    is_known, values = ~np.isnan(cutout), np.nan_to_num(cutout)
    scale = smoothing_for(sigmas)
    steps = np.diff(cutout)
    white = (1.48 * np.median(abs(steps[~np.isnan(steps)]))) ** 2 / 2
    gain = np.prod(2 * np.sqrt(np.pi) * scale)  # Of smoothing, over the variance of white noise.
    slopes = [np.broadcast_to(x, light.shape) for x in np.moveaxis(lateral, -1, 0)]
    basis = np.reshape([light, np.ones(light.shape), *slopes], (len(slopes) + 2, -1))
    residual = values - light
    neighbors = _neighbors(values, light, is_known, sigmas)
    values, residual = values - neighbors, (residual - neighbors) * is_known
    for is_last in False, True:
        smooth = ndimage.gaussian_filter(residual, scale)
        ground = max(gain * (1.48 * np.median(abs(smooth[is_known]))) ** 2, white, 1e-12)
        # Student's weights, which leave the ordinary scatter alone.
        outlying = (gain * smooth**2 - 4 * ground).clip(0)
        variance = ground + outlying + (_POINT_ERROR * light) ** 2
        variance = np.where(is_known, variance + (_NEIGHBOR_ERROR * neighbors) ** 2, np.inf)
        # The core sets the flux, since the wings are what is being measured.
        weighted = basis / np.where(is_known & (light > light.max() / 10), ground, variance).ravel()
        flux, *plane = np.linalg.lstsq(weighted @ basis.T, weighted @ values.ravel())[0]
        values = values - (plane @ basis[1:]).reshape(light.shape)
        if not is_last:
            residual = (values - flux * light) * is_known
    flux = max(flux, 0.1)  # It is near 1, unless the fit has failed.
    return values / flux, variance / flux**2


def _neighbors(values: Array, light: Array, is_known: Array, sigmas: Array) -> Array:
    """The light of the other peaks in a point's window, each taken to be a point too."""
    smooth, own = (ndimage.gaussian_filter(a, smoothing_for(sigmas)) for a in (values, light))
    excess = smooth - own
    noise = 1.48 * np.median(abs(excess[is_known]))
    is_peak = smooth == ndimage.maximum_filter(smooth, 2 * np.ceil(sigmas).astype(int) + 1)
    peaks = np.argwhere(is_peak & (excess > 4 * noise + 2 * own + 1e-4))
    neighbors, shape = np.zeros(light.shape), np.array(light.shape)
    for peak in peaks[np.argsort(-excess[tuple(peaks.T)])[:50]]:
        move = peak - shape // 2
        there = tuple(map(slice, move.clip(0), shape + move.clip(max=0)))
        here = tuple(map(slice, (-move).clip(0), shape - move.clip(0)))
        height = (excess[tuple(peak)] - neighbors[tuple(peak)]) / own.max()
        neighbors[there] += max(height, 0) * light[here]
    return neighbors
