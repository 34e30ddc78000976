"""Read the noise's spectrum from flat blocks, and tell whether it is white, or only texture."""

from functools import cache
from typing import NamedTuple

import numpy as np

from .._arrays.images import Array
from ._blocks import frequencies, high_band
from ._correlation import at_lags

_FEWEST_BLOCKS = 30
_REFUTED = 8.0  # Noise does not make a flat block this many times as busy as the others.
# Noise is white unless its upper frequencies are further than this from flat, as a log ratio.
_LEAST_TILT = 0.36
# Texture under white noise tilts them too, though never this far, and gives itself away by being
# uneven.
_SURE_TILT, _MOST_SPREAD = 1.3, 1.3
# The noise that a median filter leaves is a little uneven too, but is steeper and has light tails.
_RANKED_TILT, _RANKED_SPREAD, _RANKED_KURTOSIS = 0.75, 1.7, 2.88
# Texture has heavier tails than noise. Those of a JPEG's noise, whose small coefficients are
# rounded away, are heavier still.
_TEXTURE_KURTOSIS, _SURE_KURTOSIS, _JPEG_KURTOSIS = 3.05, 3.35, 4.2
_TEXTURE_SPREAD, _SMOOTH = 1.55, 0.85


class Reading(NamedTuple):
    """The noise's power in each coefficient of blocks whose pixels are bins of ``binning``.

    ``spread`` is how much busier the flattest tenth of the blocks is than the very flattest, in
    units of what noise alone gives. Texture is uneven, and takes it well above 1.
    ``kurtosis`` is that of the lower coefficients within each of those blocks. Gaussian noise
    gives about 2.75, since a block is scaled by its own power.
    """

    power: Array
    n_blocks: int
    binning: int
    spread: float
    kurtosis: float


@cache
def _halves(shape: tuple[int, ...]) -> Array:
    """Even and odd coefficients, which no stationary noise correlates."""
    return np.indices(shape).sum(axis=0).ravel() % 2 == 1


@cache
def activity_weights(shape: tuple[int, ...]) -> Array:
    """Weights of the coefficients' powers, whose sum tells how far a block is from flat."""
    frequency = frequencies(shape)
    return ((frequency > 0) * (frequency < 0.65) * (frequency + 0.1)).astype(np.float32)


def flat_power(power: Array, shape: tuple[int, ...], binning: int, tails: float) -> Reading:
    """The mean of ``(block, coefficient)`` powers over the flattest blocks.

    Each half of the coefficients is measured on the blocks that the other half finds flat. More
    blocks join for as long as that hardly raises the reading. See ``Blocks.tails``.
    """
    least = min(max(len(power) // 40, _FEWEST_BLOCKS), len(power))
    tenth = max(len(power) // 10, least)
    weights = activity_weights(shape)
    halves = _halves(shape), ~_halves(shape)
    scores = [power @ (weights * half).astype(power.dtype) for half in halves]
    orders = [_flattest_first(own, other, least) for own, other in (scores, scores[::-1])]
    held_out = np.cumsum(scores[0][orders[1]] + scores[1][orders[0]], dtype=float)
    running = (held_out / np.arange(1, len(power) + 1))[least - 1 :]
    count = least + int(np.flatnonzero(running <= 1.08 * running.min())[-1])
    # The busier half adds edges, which raise the lowest frequencies long before the sum shows it.
    count = min(count, max(len(power) // 2, least))
    members = np.zeros((2, len(power)), power.dtype)
    np.put_along_axis(members, np.array(orders)[:, :count], 1 / count, axis=1)
    means = (members @ power).astype(float)
    reading = np.where(halves[0], means[1], means[0])
    flattest, usual = np.quantile(scores[0] + scores[1], [0.005, 0.1])
    terms = weights * reading
    # Those quantiles lie 1.3 standard deviations apart, and 1.6 with a skewed sum's short tail.
    expected = 1.6 * np.sqrt(2 * (terms**2).sum() / (terms.sum() ** 2 or 1) + tails / 8)
    spread = np.log(usual / flattest) / expected if flattest > 0 and expected else np.inf
    quietest = np.argpartition(scores[0] + scores[1], tenth - 1)[:tenth]
    return Reading(reading, count, binning, float(spread), _kurtosis(power[quietest], shape))


def _flattest_first(score: Array, held_out: Array, least: int) -> Array:
    """Order blocks by one half's ``score``, with those that the other plainly refutes last.

    A clean edge through the middle of a block has no even part, and would pass for flat.
    """
    order = np.argsort(score)
    is_refuted = held_out[order] > _REFUTED * np.median(held_out[order[:least]])
    return np.concatenate([order[~is_refuted], order[is_refuted]])


def _kurtosis(power: Array, shape: tuple[int, ...]) -> float:
    frequency = frequencies(shape)
    lower = power[:, (frequency > 0) & (frequency < 0.45)].astype(float)
    if not lower.size:
        return 0.0
    for axis in 0, 1:
        lower /= np.maximum(lower.mean(axis=axis, keepdims=True), 1e-300)
    return float((lower**2).mean())


def is_white(reading: Reading, shape: tuple[int, ...]) -> bool:
    """Whether the upper frequencies, where texture is weakest, are level along every axis."""
    index = np.indices(shape).reshape(len(shape), -1)
    upper = frequencies(shape) > 0.33
    if max(shape) < 8 or not reading.power[upper].all():
        return True
    # Correlation tilts the spectrum along an axis at every frequency of the other axes alike.
    tilts = [np.cos(np.pi * index[axis] / n) for axis, n in enumerate(shape) if n >= 4]
    design = np.column_stack([np.ones(len(upper)), *tilts])[upper]
    weights = np.where(high_band(shape), 1.0, 0.6)[upper, None]
    solve = np.linalg.pinv(design * weights) * weights.T
    slopes = (solve @ np.log(reading.power[upper]))[1:]
    chance = np.linalg.norm(solve[1:], axis=1) * np.sqrt(4 / reading.n_blocks)
    tilt = np.linalg.norm(np.maximum(abs(slopes) - 2 * chance, 0))
    if reading.spread < _MOST_SPREAD:
        return bool(tilt < _LEAST_TILT)
    may_be_ranked = reading.spread < _RANKED_SPREAD and reading.kurtosis < _RANKED_KURTOSIS
    return bool(tilt < (_RANKED_TILT if may_be_ranked else _SURE_TILT))


def is_texture(reading: Reading, covariance: Array) -> bool:
    """Whether what looks like noise of this covariance is the image's own fine structure.

    It is if it has heavy tails, and is also uneven or very smooth.
    """
    if not _TEXTURE_KURTOSIS < reading.kurtosis < _JPEG_KURTOSIS:
        return False
    steps = np.eye(covariance.ndim, dtype=int)[np.array(covariance.shape) > 1]
    is_smooth = at_lags(covariance, steps).mean() > _SMOOTH * covariance.max()
    return reading.spread > _TEXTURE_SPREAD or bool(is_smooth and reading.kurtosis > _SURE_KURTOSIS)
