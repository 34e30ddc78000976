"""Measure the noise's correlation from the cosine transforms of flat blocks.

The power in each coefficient is linear in the correlation. It is fitted with a non-negative mix of
simple correlations, which makes the result a valid one and carries it on to the block's mean.
"""

import itertools
from collections.abc import Sequence
from functools import cache, reduce
from typing import NamedTuple

import numpy as np
from scipy import optimize

from .._arrays.images import Array
from ._blocks import dct_matrix, frequencies, high_band
from ._correlation import in_basis

_FEWEST_BLOCKS = 30
_RADIUS = 12
_IMAGE_SLOPES = (2.0, 3.0)
# Noise is white unless its upper frequencies are further than this from flat, as a log ratio.
_LEAST_TILT = 0.36
# Texture under white noise tilts them too, though never this far, and gives itself away by being
# uneven.
_SURE_TILT, _MOST_SPREAD = 1.3, 1.3


class Reading(NamedTuple):
    """The noise's power in each coefficient of blocks whose pixels are bins of ``binning``.

    ``spread`` is how much busier the flattest tenth of the blocks is than the very flattest, in
    units of what noise alone gives. Texture is uneven, and takes it well above 1.
    """

    power: Array
    n_blocks: int
    binning: int
    spread: float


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
    weights = activity_weights(shape)
    halves = _halves(shape), ~_halves(shape)
    scores = [power @ (weights * half).astype(power.dtype) for half in halves]
    orders = [np.argsort(score) for score in scores]
    held_out = np.cumsum(scores[0][orders[1]] + scores[1][orders[0]], dtype=float)
    running = (held_out / np.arange(1, len(power) + 1))[least - 1 :]
    count = least + int(np.flatnonzero(running <= 1.08 * running.min())[-1])
    means = [power[order[:count]].mean(axis=0, dtype=float) for order in orders]
    reading = np.where(halves[0], means[1], means[0])
    flattest, usual = np.quantile(scores[0] + scores[1], [0.005, 0.1])
    terms = weights * reading
    # Those quantiles lie 1.3 standard deviations apart, and 1.6 with a skewed sum's short tail.
    expected = 1.6 * np.sqrt(2 * (terms**2).sum() / (terms.sum() ** 2 or 1) + tails / 8)
    spread = np.log(usual / flattest) / expected if flattest > 0 and expected else np.inf
    return Reading(reading, count, binning, float(spread))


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
    return bool(tilt < (_LEAST_TILT if reading.spread < _MOST_SPREAD else _SURE_TILT))


@cache
def _profiles(size: int) -> tuple[Array, ...]:
    """The correlations along one axis that the mix is made of."""
    if size < 4:
        return (np.ones(1),)
    lags = np.arange(-_RADIUS, _RADIUS + 1)
    pairs = [(lags == 0) + share * (abs(lags) == 1) for share in (0.0, 0.5, -0.5)]
    bells = [np.exp(-(lags**2) / (4 * sigma**2)) for sigma in (0.7, 1.0, 1.4, 1.9, 2.6)]
    return (*pairs, *bells)


@cache
def _members(shape: tuple[int, ...]) -> Array:
    """Separable correlations, as ``(member, *lags)``."""
    products = itertools.product(*map(_profiles, shape))
    return np.array([reduce(np.multiply.outer, profiles) for profiles in products])


@cache
def _member_powers(shape: tuple[int, ...], binning: int) -> Array:
    """Each member's power in each coefficient, as ``(coefficient, member)``."""
    columns = np.ones((1, 1))
    for size in shape:
        factor = binning if size > 1 else 1
        basis = np.repeat(dct_matrix(size), factor, axis=1) / factor
        columns = np.kron(columns, np.array([in_basis(p, [basis]) for p in _profiles(size)]).T)
    return columns


def fit_covariance(readings: Sequence[Reading], shape: tuple[int, ...]) -> Array:
    """The covariance at each lag that explains the readings."""
    frequency = frequencies(shape)
    design = np.concatenate([_member_powers(shape, r.binning)[1:] for r in readings])
    power = np.concatenate([r.power[1:] for r in readings])
    # The lowest frequencies hold some of the image even in the flattest blocks.
    trust = np.tile(np.minimum(frequency[1:] / 0.25, 1) ** 2, len(readings))
    # What is left of the image falls as a power of the frequency. It gets terms of its own.
    radius = np.linalg.norm(np.indices(shape).reshape(len(shape), -1).T / shape, axis=1)[1:]
    radius = np.concatenate([radius / r.binning for r in readings])
    volume = np.repeat(
        [r.binning ** np.count_nonzero(np.array(shape) > 1) for r in readings], len(frequency) - 1
    )
    design = np.column_stack([design, *((8 * radius) ** -p / volume for p in _IMAGE_SLOPES)])
    unit = power.max()
    if not unit > 0:
        return np.zeros(_members(shape).shape[1:])
    expected = power = np.maximum(power / unit, 1e-6)
    for _ in range(3):
        weights = trust / (expected + 1e-3) / np.sqrt(np.maximum(power / expected, 1))
        mix, _ = optimize.nnls(design * weights[:, None], power * weights, maxiter=10000)
        expected = np.maximum(design @ mix, 1e-6)
    return np.tensordot(mix[: -len(_IMAGE_SLOPES)] * unit, _members(shape), 1)


def trimmed(correlation: Array) -> Array:
    """Drop the outer lags of ``(channel, channel, *lags)`` correlations where they vanish."""
    for axis in range(2, correlation.ndim):
        others = tuple(a for a in range(correlation.ndim) if a != axis)
        cut = int(np.argmax(abs(correlation).max(axis=others) > 2e-4))
        correlation = correlation.take(range(cut, correlation.shape[axis] - cut), axis)
    return correlation
