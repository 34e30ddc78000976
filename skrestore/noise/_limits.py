"""Evidence that noise meets a limit, and its sigma if it does.

Gaussian noise would carry a known share of the pixels past a limit. Clipping leaves that share at
the limit itself, and a magnitude leaves none there.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from .._arrays.images import Array
from ._blocks import Blocks, to_pixels
from ._bounded import Bounded, Clipped, Rician
from ._climb import Climb
from ._covariance import spectrum_of
from ._curve import ORIGIN, PRICE, constant
from ._statistics import NoiseStatistics

# Where a smaller share would cross, removing the bias gains under 0.05 dB on Set12.
_LEAST_CLIPPED, _LEAST_FOLDED = 0.005, 0.0005
# Blocks further than this many sigmas from a limit do not reach it.
_NEAR = 3.0
_FEWEST_AT_LIMIT = 8
# Clipped white noise gives 0.04 or less. A blank ground between thin lines gives 0.25.
_MOST_CLUMPING = 0.12
# A ground at the limit has half its pixels there, which is twice what its lesser sigma suggests.
# Impulses, halftones and sparse counts put more there.
_MOST_EXCESS, _MOST_AT_LIMIT = 3.0, 0.6


class Crossing(NamedTuple):
    """Shares of the noisy pixels: that Gaussian noise would carry past the limits, and at them.

    ``clumping`` is the correlation of being at a limit between neighbors in a block.
    """

    expected: float = 0.0
    found: float = 0.0
    clumping: float = 0.0


def limits_of(pixels: Array) -> tuple[float, float]:
    """The extreme values, if more pixels have them than the next; otherwise infinite."""
    ends = []
    for sign in -1, 1:
        values = sign * pixels[~np.isnan(pixels)]
        top = values.max(initial=-np.inf)
        rest = values[values < top]
        count = len(values) - len(rest)
        is_heap = len(rest) and count >= max(_FEWEST_AT_LIMIT, np.sum(rest == rest.max()))
        ends.append(sign * float(top if is_heap else np.inf))
    return ends[0], ends[1]


def rough_sigma(statistics: NoiseStatistics, channel: int) -> float:
    return constant(statistics.climb(channel).readings).constant ** 0.5


def _crossing(blocks: Blocks, sigma: float, low: float, high: float, least: float) -> Crossing:
    usable = np.flatnonzero(blocks.usable)
    gaps = np.minimum(blocks.levels[usable] - low, high - blocks.levels[usable]) / sigma
    near = gaps < _NEAR
    expected = float(special.ndtr(-gaps[near]).sum()) / max(len(usable), 1)
    n_pixels = len(usable) * blocks.coefficients.shape[1] / 4  # Each lies in up to four blocks.
    if expected < max(least, _FEWEST_AT_LIMIT / max(n_pixels, 1)):
        return Crossing()
    pixels = to_pixels(blocks, usable[near]) * blocks.unit + blocks.levels[usable[near], None]
    at_limit = np.minimum(pixels - low, high - pixels) < 1e-3 * sigma
    shares = at_limit.mean(axis=1, keepdims=True)
    marks = (at_limit - shares).reshape(len(shares), -1, max(blocks.shape))
    clumping = np.mean(marks[..., 1:] * marks[..., :-1]) / (np.mean(marks**2) or 1)
    return Crossing(expected, float(shares.sum()) / len(usable), float(clumping))


def as_clipped(statistics: NoiseStatistics, channel: int) -> Bounded | None:
    """A first guess at the noise, if it is plainly clipped."""
    low, high = limits_of(statistics.pixels[channel])
    if np.isinf(low) and np.isinf(high):
        return None
    sigma = rough_sigma(statistics, channel)
    expected, found, clumping = _crossing(
        statistics.blocks[channel], sigma, low, high, _LEAST_CLIPPED
    )
    is_due = expected / 2 < found < min(_MOST_EXCESS * expected, _MOST_AT_LIMIT)
    return Clipped(sigma, low, high) if is_due and clumping < _MOST_CLUMPING else None


def as_rician(statistics: NoiseStatistics, channel: int) -> Bounded | None:
    """A first guess at the noise, if it comes near zero and never gets there."""
    if np.nanmin(statistics.pixels[channel]) < 0:
        return None
    sigma = rough_sigma(statistics, channel)
    expected, found, _ = _crossing(statistics.blocks[channel], sigma, 0.0, np.inf, _LEAST_FOLDED)
    return Rician(sigma) if found < expected / 2 else None


def bounded_cost(statistics: NoiseStatistics, channel: int, guess: Bounded | None) -> float:
    """What the readings cost under a guess at its best sigma; with none, under constant noise."""
    cost = statistics.climb(channel).cost(guess.form if guess else constant)
    if not isinstance(guess, Rician):
        return cost
    # It takes zero for darkness. Correlated readings are too rough to tell it from shot noise.
    return cost + PRICE * (ORIGIN + (statistics.correlation(channel) is not None))


def measured_variance(statistics: NoiseStatistics, channel: int, guess: Bounded) -> float:
    """The variance before the limits, from blocks that reach them too."""
    climb = statistics.climb(channel)
    blocks = climb.blocks
    if blocks.is_clipped.any() and np.isfinite(guess.high):
        spectrum = spectrum_of(statistics.correlation(channel), blocks.shape)
        climb = Climb(blocks, np.flatnonzero(blocks.usable), spectrum, climb.is_flat, climb.floor)
    return guess.fitted(climb.last_readings(guess.form)).sigma ** 2
