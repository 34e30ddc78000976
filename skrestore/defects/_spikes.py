"""Pixels that stand out of their neighbors by more than noise and the scene explain.

A pixel's score is how far it lies beyond its eight neighbors, over the local scale. It has two: as
a lone pixel, and as part of a track, which disregards the two neighbors that are most like it.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy import special

from .._arrays import box
from .._arrays.images import Array
from ..denoise._median import select_ranks
from ..noise._channel import ChannelNoise

NEVER = 1e9
# Two neighbors differ by this many sigmas of the noise.
_SIGMAS = math.sqrt(2)
# Optics spread a real point over its neighbors, which hold at least about 1/this of its excess.
_WINGS = 3.0
_SCORES = 1.25 * 1.2 ** np.arange(48)
# Scenes have sharp points too, whose number falls as this power of the score. In the sharpest
# photographs of Set12, this share of the pixels is above 4.5 on one side: alone, and in tracks.
_TAIL, _MOST_NATURAL = -3.0, np.array([6e-5, 3e-4])
_CHANCE = 1e-5
# The mean rise of outliers' neighbors is nil. That of points 1.2 pixels wide is twice this share.
_MOST_WINGS = 0.04
# The mean and sigma of a score under normal noise.
_NOISE_SCORES = np.array([[-1.0, 0.83], [-0.33, 0.77]])
# On BSD68, up to this many pixels are above 4.5 for each near miss: one that scores below 2.2.
_NEAR_MISS, _PER_NEAR_MISS = 2.2, np.array([0.025, 0.125])
# One pixel's spread is uncertain, so it is at least this many times the typical one nearby.
_NEARBY = 1.3
_ROUNDS = 2
REACH = 6 * _ROUNDS
# The threshold is where the scores are this many times as common as expected.
_ODDS = 1.25


@dataclass(frozen=True)
class Scores:
    """Those of the pixels at ``places`` that may matter: alone and in a track, as rows."""

    places: Array
    scores: Array
    is_bright: Array
    beyond_noise: Array
    medians: Array
    wings: Array


def _ring(ndim: int, distance: int) -> Array:
    """Steps to eight neighbors. A volume's are in the slice, since a bad pixel is bad in each."""
    if ndim == 1:
        return np.outer([-1, 1], 2 * distance - np.array([0, 0, 1, 1])).reshape(8, 1)
    return np.delete(distance * box.offsets([0] * (ndim - 2) + [1, 1]), 4, axis=0)


def _middle(flat: Array, offsets: Array, count: int) -> Array:
    """The third least, median and third greatest of ``flat[i + offsets]``, for ``i < count``."""
    result = np.empty((4, count), flat.dtype)
    select_ranks(flat, offsets.astype(np.int64), (2, 3, 5, 4), range(count), result)
    result[1] += result[3]
    result[1] /= 2
    return result[:3]


def _median_of_eight(rows: Array) -> Array:
    return _middle(rows.ravel(), rows.shape[1] * np.arange(8), rows.shape[1])[1]


def score(values: Array, others: Array, noise: ChannelNoise, step: float) -> Scores:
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
    places = np.flatnonzero(excess > _SCORES[0] * np.maximum(inside[2] - inside[0], step))
    where = np.unravel_index(places, values.shape)
    at = sum(map(np.multiply, where, strides), radii @ strides - first)
    own, excess, median = values[where], excess[where], medians[at]
    # Halfway to the pixel's own level, which allows for the skew of shot noise and speckle.
    levels = noise.normalize(np.array([median, (median + own) / 2], float))
    sigma = np.maximum(np.sqrt(noise.variance_at(levels).max(axis=0)) / noise.scale, step)
    kept = excess > _SCORES[0] * _SIGMAS * sigma
    places, at, own, excess, median, sigma = (
        x[kept] for x in (places, at, own, excess, median, sigma)
    )

    around, beyond = flat[first + at + near[:, None]], at + far[:, None]
    rise = median - _median_of_eight(flat[first + beyond])
    texture = np.maximum(high[at] - low[at], _WINGS * (abs(rise) - sigma))
    texture = np.maximum(texture, _NEARBY * _median_of_eight(high[beyond] - low[beyond]))
    scale = np.maximum(texture, _SIGMAS * sigma).clip(1e-6 * abs(own - median))
    alone = np.maximum(own - around.max(axis=0), around.min(axis=0) - own)
    is_outermost = np.zeros(len(own), bool)  # A frame's last line is often darker, and is no track.
    for place, length in list(zip(where, values.shape, strict=True))[-2:]:
        is_outermost |= (place[kept] == 0) | (place[kept] == length - 1)
    scores = np.array([alone, np.where(is_outermost, alone, excess)]) / scale
    wings = np.clip(rise / (own - median), -0.3, 0.3)
    return Scores(places, scores, own > median, excess > 3 * _SIGMAS * sigma, median, wings)


def choose_thresholds(parts: Iterable[Scores], n_pixels: float) -> tuple[Array, bool]:
    """The scores above which there are outliers, and whether that is beyond doubt.

    The rows are for lone pixels and tracks, and the columns for dark and bright ones.
    """
    (counts, wings), near_misses = np.zeros((2, 2, 2, len(_SCORES))), 0
    for part in parts:
        for kind, side in np.ndindex(2, 2):
            own = part.is_bright == side
            bins = np.searchsorted(_SCORES, part.scores[kind, own])
            counts[kind, side] += np.bincount(bins, None, len(_SCORES) + 1)[1:]
            wings[kind, side] += np.bincount(bins, part.wings[own], len(_SCORES) + 1)[1:]
        in_track = part.scores[1, part.beyond_noise]
        near_misses += ((in_track > _SCORES[0]) & (in_track < _NEAR_MISS)).sum()
    wingless = (counts - wings.clip(0) / (2 * _MOST_WINGS)).clip(0)
    counts, wings, wingless = (
        x[..., ::-1].cumsum(-1)[..., ::-1] for x in (counts, wings, wingless)
    )
    # A scene with sharp points has more that are nearly as sharp. A soft one has none.
    natural = np.minimum(_PER_NEAR_MISS * (near_misses + 1), _MOST_NATURAL * n_pixels)
    mean, sigma = _NOISE_SCORES.T[..., None]
    expected = np.outer(natural, (_SCORES / 4.5) ** _TAIL)
    expected = (expected + n_pixels * special.ndtr((mean - _SCORES) / sigma))[:, None]
    is_sharp = wings < _MOST_WINGS * counts
    chances = np.where(is_sharp, special.gammainc(np.maximum(counts, 1), 2 * expected), 1).min(
        axis=2
    )
    best = _SCORES[(wingless - _ODDS * expected).argmax(axis=2)]
    # Dark tracks alone are no proof, since print is made of them.
    return np.where(chances < _CHANCE**0.5, best, NEVER), bool(
        min(chances[0, 0], *chances[:, 1]) < _CHANCE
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
