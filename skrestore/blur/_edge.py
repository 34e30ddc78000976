"""A round PSF from the profile of one straight edge."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, interpolate, ndimage, signal

from .._arrays.images import Array
from .._arrays.missing import fill_missing
from ._support import Shape, trimmed, window_for

_BIN = 0.25  # Pixels. A slanted edge samples its profile more finely than the grid does.
_SHORTEST_EDGE = 8
_MOST_BEND = 1.0  # Pixels, root mean square.
_NO_EDGE = (
    'MeasuredBlur(source="edge") found no single straight edge between two flat areas. Crop the '
    "image to one such edge, with room on both sides for the blur, or pass a smaller size."
)


@dataclass
class _Edge:
    """The pixels beside an edge, by their signed distance from it."""

    distances: Array
    values: Array
    length: int
    width: float  # Of its slope, at half maximum.


def psf_from_edges(planes: Sequence[Array], shape: Shape | None) -> Array:
    """The projection-slice theorem: an edge's slope gives one line through the PSF's spectrum."""
    edges = [_find_edge(plane) for plane in planes]
    shape = shape or window_for([float(np.median([edge.width for edge in edges]))] * 2)
    period = 2 * max(shape) + 1
    radii = 2 * np.pi * np.hypot(fft.fftfreq(period)[:, None], fft.rfftfreq(period))
    frequencies = np.linspace(0, radii.max(), 4 * period)
    responses = [_response(edge, max(max(shape) // 2, 2), frequencies) for edge in edges]
    response = np.average(responses, axis=0, weights=[edge.length for edge in edges])
    psf = fft.fftshift(fft.irfft2(np.interp(radii, frequencies, response), (period, period)))
    return trimmed(psf[tuple(slice((period - n) // 2, (period + n) // 2) for n in shape)])


def _find_edge(plane: Array) -> _Edge:
    filled = plane.copy()
    fill_missing(filled)
    smoothing = 2.0
    slopes = np.array([ndimage.gaussian_filter(filled, smoothing, o) for o in ((1, 0), (0, 1))])
    strength = np.hypot(*slopes)
    labels, count = ndimage.label(strength > strength.max() / 2)
    if count == 0 or np.ptp(filled) == 0:
        raise ValueError(_NO_EDGE)
    band = labels == 1 + np.bincount(labels.ravel(), strength.ravel())[1:].argmax()
    if abs(slopes[0][band].sum()) > abs(slopes[1][band].sum()):
        plane, strength, band = plane.T, strength.T, band.T
    rows = np.flatnonzero(band.any(axis=1) & ~band[:, 0] & ~band[:, -1])
    if len(rows) < _SHORTEST_EDGE:
        raise ValueError(_NO_EDGE)
    weights = (band * (strength - strength.max() / 2))[rows]
    columns = np.arange(plane.shape[1])
    crossings = weights @ columns / weights.sum(axis=1)
    # Smoothing bends the band at its two ends.
    inner = slice(cut := min(len(rows) // 8, 6), len(rows) - cut)
    tilt, offset = np.polyfit(rows[inner], crossings[inner], 1)
    line, cosine = tilt * rows + offset, 1 / np.hypot(1, tilt)
    if np.std((crossings - line)[inner]) > _MOST_BEND:
        raise ValueError(_NO_EDGE)
    distances, values = (columns - line[:, None]) * cosine, plane[rows]
    seen = ~np.isnan(values)
    width_squared = (band[rows].sum(axis=1).mean() * cosine) ** 2 - (2.355 * smoothing) ** 2
    return _Edge(distances[seen], values[seen], len(rows), float(np.sqrt(max(width_squared, 1))))


def _response(edge: _Edge, reach: int, frequencies: Array) -> Array:
    """The transfer function across the edge, at ``frequencies`` in radians per pixel."""
    near = abs(edge.distances) <= reach + 1.5
    distances, values = edge.distances[near], edge.values[near]
    _, bins, counts = np.unique(np.round(distances / _BIN), return_inverse=True, return_counts=True)
    places, levels = (np.bincount(bins, column) / counts for column in (distances, values))
    if len(places) < 5 or places[0] > -reach or places[-1] < reach:
        raise ValueError(_NO_EDGE)
    # Just stiff enough to bridge bins that few pixels fall in.
    profile = interpolate.make_smoothing_spline(places, levels, counts / edge.length, lam=5e-4)
    grid = np.arange(-reach, reach + _BIN / 2, _BIN)
    slope = profile(grid, 1) * signal.windows.tukey(len(grid), 0.4) * _BIN
    step, noise = slope.sum(), np.std(values - profile(distances))
    if abs(step) <= max(2 * noise, 0.5 * np.ptp(levels[counts >= np.median(counts)])):
        raise ValueError(_NO_EDGE)
    response = np.cos(np.outer(frequencies, grid)) @ slope / step
    # Differentiation amplifies noise with frequency: keep only what stands above it.
    variance = (noise / step * frequencies) ** 2 * reach / edge.length
    return np.asarray(response * (1 - (4 * variance / (response**2 + 1e-30)) ** 2).clip(0))
