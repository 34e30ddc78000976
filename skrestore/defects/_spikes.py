"""Pixels that stand out of their neighbors by more than noise and the scene explain.

A pixel's score is how far it lies beyond its eight neighbors, over the local scale. It has two: as
a lone pixel, and as part of a track, which disregards the two neighbors that are most like it.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy import ndimage

from .._arrays import box
from .._arrays.images import Array
from ..denoise._median import select_ranks
from ..noise._channel import ChannelNoise
from ..noise._map import Local
from ..noise._speckle import Multiplicative

LEAST_SCORE = 1.25
# Two neighbors differ by this many sigmas of the noise.
_SIGMAS = math.sqrt(2)
# Optics spread a real point over its neighbors, which hold at least about 1/this of its excess.
_WINGS = 3.0
# One pixel's spread is uncertain, so it is at least this many times the typical one nearby.
_NEARBY = 1.3
# With more, a noise that grows with the level is more likely a photograph's texture.
_MOST_LOOKS = 40
_ROUNDS = 2
REACH = 6 * _ROUNDS


@dataclass(frozen=True)
class Scores:
    """Those of the pixels at ``places`` that may matter: alone and in a track, as rows.

    ``wings`` is the rise of a pixel's neighbors over its own, and ``goes_on`` tells if pixels like
    it lie three steps away too, as on a long line.
    """

    places: Array
    scores: Array
    is_bright: Array
    beyond_noise: Array
    medians: Array
    sizes: Array
    wings: Array
    goes_on: Array


def _ring(ndim: int, distance: int) -> Array:
    """Steps to eight neighbors. A volume's are in the slice, since a bad pixel is bad in each."""
    if ndim == 1:
        return np.outer([-1, 1], 2 * distance - np.array([0, 0, 1, 1])).reshape(8, 1)
    return np.delete(distance * box.offsets(box.in_slice(ndim, 1)), 4, axis=0)


def _middle(flat: Array, offsets: Array, count: int) -> Array:
    """The third least, median and third greatest of ``flat[i + offsets]``, for ``i < count``."""
    result = np.empty((4, count), flat.dtype)
    select_ranks(flat, offsets.astype(np.int64), (2, 3, 5, 4), range(count), result)
    result[1] += result[3]
    result[1] /= 2
    return result[:3]


def _median_of_eight(rows: Array) -> Array:
    return _middle(rows.ravel(), rows.shape[1] * np.arange(8), rows.shape[1])[1]


def _sigmas(noise: ChannelNoise, values: Array, median: Array, where: tuple[Array, ...]) -> Array:
    own = values[where]
    if isinstance(noise, Local):
        return np.sqrt(noise.variance_at(values)[where])
    # Halfway to the pixel's own level, which allows for the skew of shot noise and speckle.
    levels = noise.normalize(np.array([median, (median + own) / 2], float))
    sigmas = np.sqrt(noise.variance_at(levels).max(axis=0)) / noise.scale
    # Under speckle, a bright point is a target.
    is_radar = isinstance(noise, Multiplicative) and noise.looks < _MOST_LOOKS
    return np.where(own > median, np.inf, sigmas) if is_radar else sigmas


def score(
    values: Array, others: Array, noise: ChannelNoise, step: float, missing: Array | None = None
) -> Scores:
    """Score ``values`` against their neighbors in ``others``. ``step`` is that of the rounding."""
    near, far = _ring(values.ndim, 1), _ring(values.ndim, 2)
    radii = near.max(axis=0) + far.max(axis=0)
    padded = np.pad(others, np.c_[radii, radii], "reflect")
    flat, strides = padded.ravel(), np.array(box.flat_strides(padded.shape))
    near, far = near @ strides, far @ strides
    first = int(near.max())  # The results start at this pixel, and are laid out like the padding.
    low, medians, high = middle = _middle(flat, near + first, flat.size - 2 * first)
    inside = as_strided(
        middle[:, radii @ strides - first :],
        (3, *values.shape),
        (middle.strides[0], *strides * flat.itemsize),
    )
    excess = np.maximum(values - inside[2], inside[0] - values)
    places = np.flatnonzero(excess > LEAST_SCORE * np.maximum(inside[2] - inside[0], step))
    where = np.unravel_index(places, values.shape)
    at = sum(map(np.multiply, where, strides), radii @ strides - first)
    own, excess, median = values[where], excess[where], medians[at]
    sigma = np.maximum(_sigmas(noise, values, median, where), step)
    kept = excess > LEAST_SCORE * _SIGMAS * sigma
    if missing is not None:  # Stand-ins blur an edge, and leave real pixels beside them alone.
        kept &= ~ndimage.maximum_filter(missing, 3)[where]
    places, at, own, excess, median, sigma = (
        x[kept] for x in (places, at, own, excess, median, sigma)
    )

    around, beyond = flat[first + at + near[:, None]], at + far[:, None]
    rise = median - _median_of_eight(flat[first + beyond])
    texture = np.maximum(high[at] - low[at], _WINGS * (abs(rise) - sigma))
    texture = np.maximum(texture, _NEARBY * _median_of_eight(high[beyond] - low[beyond]))
    if values.ndim == 3:  # The cap of a ball is one voxel too, but goes on to one side.
        depth = where[0][kept]
        sides = [at - strides[0] * (depth > 0), at + strides[0] * (depth < len(values) - 1)]
        wider = np.max(np.sign(own - median) * (medians[sides] - median), axis=0)
        uneven = np.ptp(flat[first + np.array(sides)], axis=0) * np.all(sides != at, axis=0)
        texture = np.maximum(texture, np.maximum(wider, uneven) - _SIGMAS * sigma)
    scale = np.maximum(texture, _SIGMAS * sigma).clip(1e-6 * abs(own - median))
    alone = np.maximum(own - around.max(axis=0), around.min(axis=0) - own)
    is_outermost = np.zeros(len(own), bool)  # A frame's last line is often darker, and is no track.
    for place, length in list(zip(where, values.shape, strict=True))[-2:]:
        is_outermost |= (place[kept] == 0) | (place[kept] == length - 1)
    scores = np.array([alone, np.where(is_outermost, alone, excess)]) / scale
    wings = np.clip(rise / (own - median), -0.3, 0.3)
    square = box.offsets(radii)
    rim = square[abs(square).max(axis=1) == radii.max()] @ strides
    goes_on = ((flat[first + at + rim[:, None]] - median) / (own - median) > 0.4).sum(axis=0) > 1
    beyond_noise = excess > 3 * _SIGMAS * sigma
    return Scores(
        places, scores, own > median, beyond_noise, median, abs(own - median), wings, goes_on
    )


def find_spikes(
    values: Array, noise: ChannelNoise, step: float, thresholds: Array
) -> tuple[Array, Array]:
    """Outliers hide each other, so those found are replaced and the rest are scored again.

    It returns their mask, and the values with medians in their place.
    """
    found, others = np.zeros(values.shape, bool), values
    for _ in range(_ROUNDS):
        part = score(values, others, noise, step)
        is_out = (part.scores > thresholds[:, part.is_bright.astype(int)]).any(axis=0)
        if not (is_out & ~found.flat[part.places]).any():
            break
        found, others = np.zeros_like(found), values.copy()
        found.flat[part.places[is_out]] = True
        others.flat[part.places[is_out]] = part.medians[is_out]
    return found, others
