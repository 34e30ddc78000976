"""Once plain spikes have shown how common and how large outliers are, find the less plain ones.

A pixel departs from the mean of its four neighbors either by a Student variable, on the scale of
the departures around it, or as an outlier does, by an exponential one. The likelier cause wins.
"""

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any, TypedDict

import numpy as np

from .._arrays import box
from .._arrays.images import Array
from .._parameters import each, number, records

# These three were chosen on Set12 and a part of BSD68. Plain spikes are a part of all outliers.
_FREEDOM, _ALL_PER_PLAIN, _ROUNDS = 8, 4.0, 3
_PEAK = math.gamma((_FREEDOM + 1) / 2) / math.gamma(_FREEDOM / 2) / math.sqrt(_FREEDOM * math.pi)
REACH = 6 * _ROUNDS


class Prior(TypedDict):
    """For dark and for bright outliers: their share, their mean size, and how they cluster."""

    shares: list[float]
    sizes: list[float]
    clustering: list[float]


def prior_rule(name: str, value: Any) -> None:
    def pair(name: str, value: Any) -> None:
        each(number(0))(name, np.reshape(value, 2))

    records(shares=pair, sizes=pair, clustering=pair)(name, [value])


def _radii(ndim: int, radius: int) -> list[int]:
    return [2 * radius] if ndim == 1 else box.in_slice(ndim, radius)


def _sum(values: Array, radius: int) -> Array:
    """Over the box around each pixel, without the pixel."""
    radii = _radii(values.ndim, radius)
    padded = np.pad(values, np.c_[radii, radii], "reflect")
    return box.trim(box.mean(padded, radii), radii) * math.prod(2 * r + 1 for r in radii) - values


def _neighbors(values: Array, corners: bool) -> list[Array]:
    """Shifted views: of the eight adjacent pixels, or of the four that share a side."""
    radii = box.in_slice(values.ndim, 1)
    padded, steps = np.pad(values, np.c_[radii, radii], "reflect"), box.offsets(radii)
    lengths = abs(steps).sum(axis=1)
    starts = steps[(lengths > 0) & (corners | (lengths == 1))] + radii
    return [padded[tuple(map(slice, start, start + values.shape))] for start in starts]


def _predicted(values: Array) -> Array:
    views = _neighbors(values, corners=False)
    return reduce(np.add, views) / len(views)


def _largest_beside(values: Array) -> Array:
    return reduce(np.maximum, _neighbors(values, corners=True))


def _ring_mean(values: Array) -> Array:
    n_near, n_far = (math.prod(2 * r + 1 for r in _radii(values.ndim, k)) for k in (1, 2))
    return (_sum(values, 2) - _sum(values, 1)) / (n_far - n_near)


def measure_prior(finds: Sequence[tuple[Array, Array, Array]], n_pixels: float) -> Prior:
    """From each plane's values, the mask of its spikes, and the values with stand-ins for them."""
    prior = Prior(shares=[], sizes=[], clustering=[])
    for sign in -1, 1:
        count, total, pairs = 0, 0.0, 0.0
        for values, found, others in finds:
            own = found & (sign * (values - others) > 0)
            count += int(own.sum())
            total += float(abs(values - others)[own].sum())
            pairs += float(_sum(own.astype(np.float32), 1)[own].sum())
        prior["shares"].append(min(count / n_pixels, 1.0))
        prior["sizes"].append(total / max(count, 1))
        prior["clustering"].append(min(max(pairs / max(8 * count, 1) - count / n_pixels, 0), 1))
    return prior


def likely_outliers(values: Array, plain: Array, others: Array, prior: Prior, step: float) -> Array:
    """``others`` has stand-ins for the ``plain`` spikes, which stay among the result."""
    found, tiny = plain, np.finfo(values.dtype).tiny
    for _ in range(_ROUNDS):
        others = np.where(found, _predicted(others), values)
        predicted, is_good = _predicted(others), (~found).astype(values.dtype)
        departures = values - predicted
        sizes = abs(departures)
        usual = sizes * is_good
        # An outlier makes its neighbors depart too, though by less.
        tried = found | (sizes >= _largest_beside(usual))
        scale = _sum(usual, 2)[tried] / np.maximum(_sum(is_good, 2)[tried], 1)
        # A star's peak departs far more than its neighbors do, but they stand above theirs.
        ring = _ring_mean(others)
        rise = np.sign(departures[tried]) * (predicted - ring)[tried]
        scale = np.maximum(scale, rise - _ring_mean(abs(others - ring))[tried])
        size, side = sizes[tried], (departures[tried] > 0).astype(np.intp)
        scale = np.maximum(scale + step / 3, 1e-6 * size + tiny).astype(float)
        natural = _PEAK * (1 + (size / scale) ** 2 / _FREEDOM) ** -((_FREEDOM + 1) / 2)
        density = np.take(prior["shares"], side) * _exponential(size, np.take(prior["sizes"], side))
        # Along a track, the next pixel is about as far off as the last.
        beside = _largest_beside(sizes - usual)[tried]
        density += np.take(prior["clustering"], side) * _exponential(size, beside)
        found = plain.copy()
        found[tried] |= _ALL_PER_PLAIN * density * scale > natural
    return found


def _exponential(sizes: Array, means: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.nan_to_num(np.exp(-sizes / means) / means)
