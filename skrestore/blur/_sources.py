"""Find the bright spots of an image, and measure the place and shape of each."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .._arrays.images import Array

_DETECTION_SIGMAS = 6
_MOST_PEAKS, _MOST_SOURCES = 2000, {1: 300, 2: 300, 3: 60}  # In each image, by its axes.
_BACKGROUND_BLOCK = 48
_SEARCH_RADIUS = 48
# The least sigma of light that went through optics: a FWHM of one pixel. A narrower spot is a hot
# pixel or a cosmic ray.
_LEAST_SIGMA = 0.425
_LEAST_SIDE = np.exp(-0.5 / _LEAST_SIGMA**2)  # Its height one pixel away.
# Rings fall as the cube of the distance in sigmas. An open aperture's have a height of 1 on that
# scale, and an obstructed one's several times that.
_RINGS = 5
_MOST_STEPS, _TOLERANCE = 25, 2e-3


@dataclass
class Source:
    """A spot, as the Gaussian that fits it best."""

    plane: Array
    center: Array
    height: float
    covariance: Array
    error: float  # Of the logarithm of its width along any one axis.

    def gaussian(self, offsets: Array) -> Array:
        """Its light at ``offsets`` from its center, whose last axis holds the coordinates."""
        squares = np.sum(offsets @ np.linalg.inv(self.covariance) * offsets, axis=-1)
        return np.asarray(self.height * np.exp(-squares / 2))


def find_sources(plane: Array) -> tuple[list[Source], int]:
    """The brightest spots that are whole and unsaturated, and how many were looked at."""
    excess = plane - _background(plane)
    excess[np.isnan(excess)] = 0
    if plane.ndim > 1 and (hot := _hot_pixels(excess))[1].size:
        plane = plane.copy()
        plane[hot[0]] -= hot[1]
        excess[hot[0]] -= hot[1]
    smooth = ndimage.gaussian_filter(excess, 1, mode="constant")
    peaks = _peaks(smooth, excess)
    top, claimed = np.nanmax(plane), np.zeros(plane.shape, bool)
    found: list[tuple[Source | None, int]] = []
    n_whole = 0
    for peak in peaks:
        if claimed[tuple(peak)] or n_whole == _MOST_SOURCES[plane.ndim]:
            continue
        near, core = _core(smooth, peak)
        is_shoulder = claimed[near][core].any()
        claimed[near] |= core
        if is_shoulder:
            continue
        places = np.argwhere(core) + [part.start for part in near]
        n_at_top = int(np.count_nonzero(plane[near][core] == top))
        # The points within half the height of a Gaussian spread over 2 ln 2 / (n + 2) of its
        # variance. The smoothing added 1 to that.
        spread = np.atleast_2d(np.cov(places.T, ddof=0)) * (plane.ndim + 2) / (2 * np.log(2))
        variances, axes = np.linalg.eigh(spread)
        covariance = axes * np.maximum(variances - 1, 0.5) @ axes.T
        found.append((source := _fit(plane, places.mean(axis=0), covariance), n_at_top))
        n_whole += source is not None and not n_at_top
    # Symmetry alone can tie the pixels around a peak; a wider plateau is the sensor's ceiling.
    has_ceiling = any(n_at_top > 2**plane.ndim for _, n_at_top in found)
    whole = [s for s, n_at_top in found if s and not (has_ceiling and n_at_top)]
    is_ring = _on_rings(whole, [source for source, _ in found if source])
    return list(itertools.compress(whole, ~is_ring)), len(found)


def _on_rings(sources: list[Source], others: list[Source]) -> Array:
    """Which sources are faint enough to be a piece of another's diffraction ring."""
    is_ring = np.zeros(len(sources), bool)
    centers, heights = np.array([s.center for s in sources]), np.array([s.height for s in sources])
    for other in others if sources else []:
        offsets = centers - other.center
        squares = np.sum(offsets @ np.linalg.inv(other.covariance) * offsets, axis=1)
        is_ring |= heights < other.height * _RINGS / np.maximum(squares, 9) ** 1.5
    return is_ring


def _background(plane: Array) -> Array:
    """Medians of large blocks, interpolated."""
    counts = [max(n // _BACKGROUND_BLOCK, 1) for n in plane.shape]
    steps = [n // count for n, count in zip(plane.shape, counts, strict=True)]
    levels = np.full(counts, np.nan)
    for cell in np.ndindex(*counts):
        block = plane[tuple(slice(i * n, (i + 1) * n, 2) for i, n in zip(cell, steps, strict=True))]
        if (values := block[~np.isnan(block)]).size:
            levels[cell] = np.median(values)
    if (is_empty := np.isnan(levels)).any():
        levels[is_empty] = np.nanmedian(plane)
    for n, count, step in zip(plane.shape, counts, steps, strict=True):
        places = ((np.arange(n) + 0.5) / step - 0.5).clip(0, count - 1)
        levels = np.tensordot(levels, (1 - abs(places - np.arange(count)[:, None])).clip(0), (0, 0))
    return levels


def _threshold(values: Array) -> float:
    # Sources only add light, so the darker half shows the noise alone.
    dark, middle = np.percentile(values.ravel()[:: values.size // 2**19 | 1], [15.87, 50])
    return float(max(middle + _DETECTION_SIGMAS * (middle - dark), 1e-4 * abs(values).max()))


def _hot_pixels(excess: Array) -> tuple[tuple[Array, ...], Array]:
    """The places and heights of the peaks that do not lift the pixels beside them."""
    least = _threshold(excess)
    *lead, rows, columns = np.nonzero(excess[..., 1:-1, 1:-1] > least)
    steps = (0, 1), (1, 0), (1, 2), (2, 1), (0, 0), (0, 2), (2, 0), (2, 2)
    around = np.array([excess[(*lead, rows + y, columns + x)] for y, x in steps])
    places, (sides, corners) = (*lead, rows + 1, columns + 1), around.reshape(2, 4, -1).mean(axis=1)
    heights = excess[places] - sides
    is_hot = (heights > least) & (abs(sides - corners) < _LEAST_SIDE * heights)
    return tuple(index[is_hot] for index in places), heights[is_hot]


def _peaks(smooth: Array, excess: Array) -> Array:
    """The significant local maxima that are more than a spike, brightest first."""
    peaks = np.argwhere(smooth > _threshold(smooth))
    last = np.array(smooth.shape) - 1

    def at(values: Array, places: Array) -> Array:
        return np.asarray(values[tuple(places.clip(0, last).T)])

    steps = np.array(list(itertools.product((-1, 0, 1), repeat=smooth.ndim)))
    for step in steps:
        peaks = peaks[at(smooth, peaks) >= at(smooth, peaks + step)]
    tops = peaks + steps[np.argmax([at(excess, peaks + step) for step in steps], axis=0)]
    # The planes of a stack may lie far apart, so only the last two axes count.
    sides = [at(excess, tops + s) + at(excess, tops - s) for s in np.eye(len(last), dtype=int)[-2:]]
    peaks = peaks[np.min(sides, axis=0) > 2 * _LEAST_SIDE * at(excess, tops)]
    return np.asarray(peaks[np.argsort(-at(smooth, peaks), kind="stable")[:_MOST_PEAKS]])


def _core(smooth: Array, peak: Array) -> tuple[tuple[slice, ...], Array]:
    """A box around a peak, and the pixels in it that join the peak above half its height."""
    for radius in _SEARCH_RADIUS // 4, _SEARCH_RADIUS:
        start = np.maximum(peak - radius, 0)
        near = tuple(map(slice, start, peak + radius + 1))
        labels, _ = ndimage.label(smooth[near] > smooth[tuple(peak)] / 2)
        core = labels == labels[tuple(peak - start)]
        if abs(np.argwhere(core) + start - peak).max() < radius:
            break
    return near, core


def _fit(plane: Array, center: Array, covariance: Array) -> Source | None:
    """Fit a Gaussian on a slope by Gauss-Newton steps, under a window twice as wide as itself.

    The window follows the fit, so sources of one shape get one answer, Gaussian or not.
    """
    ndim, first = plane.ndim, center
    rows, columns = np.triu_indices(ndim)
    for count in range(_MOST_STEPS):
        variances, axes = np.linalg.eigh(covariance)
        sigmas, root = np.sqrt(np.diag(covariance)), axes * np.sqrt(variances)
        is_cut = (center < 1.5 * sigmas).any() or (center + 1.5 * sigmas + 1 > plane.shape).any()
        is_lost = (abs(center - first) > 1 + sigmas).any() or sigmas.max() > _SEARCH_RADIUS
        if is_cut or is_lost or variances[0] < _LEAST_SIGMA**2:
            return None
        if count < 4:  # A box that kept moving could keep the fit from settling.
            reach = np.maximum(4 * sigmas, 3)
            start = np.maximum(center - reach, 0).round().astype(int)
            stride = np.maximum(sigmas // (4 if ndim < 3 else 1.5), 1).astype(int)
            box = plane[tuple(map(slice, start, (center + reach + 1.5).astype(int), stride))]
            is_known = ~np.isnan(box)
            places, values = np.argwhere(is_known) * stride + start, box[is_known]
            gaps = np.argwhere(~is_known) * stride + start
        if (abs(gaps - center) < 2 * sigmas).all(axis=1).any():
            return None
        u = ((places - center) @ (axes / np.sqrt(variances))).T
        window = np.exp(-np.sum(u**2, axis=0) / 16)
        bell = window**8
        basis = np.vstack([bell, bell * u, bell * u[rows] * u[columns], np.ones_like(bell), u])
        basis, target = basis * window, (values - values.min()) * window
        fit = np.linalg.solve(basis @ basis.T + 1e-9 * np.eye(len(basis)), basis @ target)
        if fit[0] <= 0:
            return None
        move, growth = fit[1 : ndim + 1] / fit[0], np.zeros((ndim, ndim))
        growth[rows, columns] = fit[ndim + 1 : -ndim - 1] / fit[0]
        logs, turn = np.linalg.eigh(growth + growth.T)
        center = center + root @ move.clip(-0.5, 0.5)
        covariance = root @ (turn * np.exp(logs.clip(-0.5, 0.5)) @ turn.T) @ root.T
        if max(abs(logs).max(), abs(move).max()) < _TOLERANCE:
            # Condon (1997). The misfit holds noise, neighbors and an uneven ground alike.
            misfit = np.sum((target - fit @ basis) ** 2) / np.sum(window**2)
            error = 2 * np.sqrt(misfit / np.sum(bell**2)) / fit[0]
            is_seen = error < 2 / _DETECTION_SIGMAS
            return Source(plane, center, fit[0], covariance, error) if is_seen else None
    return None
