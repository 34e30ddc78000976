"""Gaussian noise that a limit bends: clipped there, or folded back as in a magnitude.

Near the limit the variance falls, and the mean leaves the true level. Both follow from a fixed set
of normal quantiles sent through the damage, and so do the stabilizing transform and its inverse.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import ndimage, special
from scipy.integrate import cumulative_trapezoid

from .._arrays.images import Array
from ._channel import ChannelNoise
from ._correlation import shaped
from ._curve import Readings, Table, constant

# Where the tables have their knots, in sigmas from a limit. The Rician bias falls as 1 / 2x.
_OFFSETS = np.concatenate([np.arange(-3, 4, 0.125), np.geomspace(4, 4096, 21)])
# Near zero a magnitude's mean hardly moves, and the exact inverse would turn what is left of the
# noise into blotches. So levels below the first of these, in sigmas, come back as zero, and a chord
# leads on to the second. From a head phantom and Set12.
_TOE = 0.3, 1.0
# In sigmas, how far the mean of a block at a limit strays: 2.5 standard errors.
_SCATTER = 0.25
# By the number of axes, the box whose mean has about a fifth of the noise's sigma.
_PILOT_SIZES = {1: 25, 2: 5, 3: 3}


_CHANCES = (np.arange(256) + 0.5) / 256
_NORMAL = special.ndtri(_CHANCES) / special.ndtri(_CHANCES).std()
# Complex noise as Rayleigh's quantiles in six directions. The lower half plane mirrors the upper.
_COMPLEX = np.outer(
    np.sqrt(-np.log(_CHANCES)), np.exp(1j * np.pi * (np.arange(6) + 0.5) / 6)
).ravel()
_COMPLEX /= _COMPLEX.real.std()


def _through(values: Array, knots: Array, images: Array) -> Array:
    """The broken line from ``knots`` to ``images``, with slope 1 beyond them."""
    return values + np.interp(values, knots, images - knots).astype(values.dtype, copy=False)


@dataclass(frozen=True)
class Bounded(ChannelNoise):
    """Noise of ``sigma`` whose values stay from ``low`` to ``high``. One of these may be infinite.

    The data cannot tell a level beyond a limit from the limit, which is what comes back for it.
    """

    sigma: float
    low: float
    high: float
    strength: float = 1.0

    is_biased = True

    def _draws(self, levels: Array) -> Array:
        """Equally likely observations of each level, along a new last axis."""
        raise NotImplementedError

    @cached_property
    def _levels(self) -> Array:
        offsets = self.sigma * _OFFSETS
        offsets = offsets[offsets < (self.high - self.low) / 2]
        levels = np.concatenate([self.low + offsets, self.high - offsets])
        return np.unique(levels[np.isfinite(levels)])

    @cached_property
    def _inner(self) -> Array:
        return self._levels[(self.low <= self._levels) & (self._levels <= self.high)]

    @property
    def _told_apart(self) -> Array:
        """The levels at which the inverse is exact."""
        return self._inner

    @cached_property
    def curve(self) -> Table:
        """The variance against the mean of the observed values."""
        draws = self._draws(self._levels)
        return Table(draws.mean(axis=1), draws.var(axis=1))

    @cached_property
    def _stable(self) -> Array:
        """The transform of ``_inner``, in the image's units: the integral of 1 / sigma.

        That is right to first order only, so it is flattened where it leaves too much variance.
        """
        knots, draws = self._inner, self._draws(self._inner)
        means = draws.mean(axis=1)
        slopes = self.sigma / np.interp(knots, means, draws.std(axis=1))
        for _ in range(4):
            stable = knots[0] + cumulative_trapezoid(slopes, knots, initial=0)
            excess = _through(draws, knots, stable).std(axis=1) / self.sigma
            slopes /= np.interp(knots, means, np.maximum(excess, 1))
        return stable

    def _inverse(self, images: Array) -> tuple[Array, Array]:
        """The mean of each level's draws once ``_inner`` goes to ``images``, and those levels."""
        levels = self._told_apart
        means = _through(self._draws(levels), self._inner, images).mean(axis=1)
        levels = np.where(levels == levels[0], self._inner[0], levels)
        if np.isfinite(self.low):
            means, levels = np.append(images[0], means), np.append(self.low, levels)
        if np.isfinite(self.high):
            means, levels = np.append(means, images[-1]), np.append(levels, self.high)
        return means, levels

    @cached_property
    def _from_stable(self) -> tuple[Array, Array]:
        return self._inverse(self._stable)

    @cached_property
    def _from_mean(self) -> tuple[Array, Array]:
        return self._inverse(self._inner)

    def variance_at(self, level: Array) -> Array:
        return (self.strength**2 * self.curve(level)).astype(level.dtype, copy=False)

    def mean_at(self, level: Array) -> Array:
        return _through(level, self._levels, self.curve.levels)

    def level_of(self, mean: Array) -> Array:
        return _through(mean, *self._from_mean)

    def unbiased(self, noisy: Array) -> Array:
        mean = ndimage.uniform_filter(noisy, _PILOT_SIZES[noisy.ndim])
        return noisy + (self.level_of(mean) - mean)

    def stabilize(self, noisy: Array) -> Array:
        return _through(noisy, self._inner, self._stable) / self.sigma

    def invert(self, stable: Array) -> Array:
        return _through(stable * self.sigma, self._stable, self._inner)

    def expected_level(self, stable: Array) -> Array:
        return _through(stable * self.sigma, *self._from_stable)

    def stronger(self, strength: float) -> Self:
        return replace(self, strength=self.strength * strength)

    def fitted(self, readings: Readings) -> Self:
        """The same kind of noise, with the sigma that explains the readings."""
        noise = self
        for _ in range(8):
            # A ground at the limit scatters over several bins, along a curve that hardly depends
            # on sigma. Put back together, it tells sigma best of all.
            levels, variances = readings.levels.copy(), readings.variances.copy()
            errors = readings.errors
            for ground, near in noise._grounds(readings):
                levels[near], variances[near] = ground, variances[near].mean()
                errors = readings.errors + readings.doubts
            shares = np.maximum(noise.curve(levels) / noise.sigma**2, 0.05)
            even = readings._replace(variances=variances / shares, errors=errors)
            noise = replace(noise, sigma=constant(even).constant ** 0.5)
        return noise

    def form(self, readings: Readings) -> Table:
        """The fitted curve at the readings' levels.

        A block across the rim of a ground holds that ground's lesser noise at a higher level. So
        beside a ground, a reading may fall short by as much as it is in doubt.
        """
        noise = self.fitted(readings)
        variances = noise.curve(readings.levels)
        if noise._grounds(readings):
            variances = readings.variances.clip(variances / (1 + readings.doubts), variances)
        return Table(readings.levels, variances, n_parameters=1)

    def _grounds(self, readings: Readings) -> list[tuple[float, Array]]:
        """The mean of each limit that readings lie at, and which do."""
        means = self.mean_at(self._inner[[0, -1]])
        pairs = ((mean, abs(readings.levels - mean) < _SCATTER * self.sigma) for mean in means)
        return [(mean, near) for mean, near in pairs if near.any()]


class Clipped(Bounded):
    def _draws(self, levels: Array) -> Array:
        return np.clip(levels[:, None] + self.sigma * _NORMAL, self.low, self.high)

    def observe(self, level: Array, normal: Array, rng: Any) -> Array:
        return np.clip(level + self.sigma * normal, self.low, self.high)


@dataclass(frozen=True)
class Rician(Bounded):
    low: float = 0.0
    high: float = np.inf

    def _draws(self, levels: Array) -> Array:
        return abs(levels[:, None] + self.sigma * _COMPLEX)

    @cached_property
    def _levels(self) -> Array:
        return self.sigma * _OFFSETS[_OFFSETS >= 0]

    @property
    def _told_apart(self) -> Array:
        return np.append(_TOE[0] * self.sigma, self._levels[self._levels >= _TOE[1] * self.sigma])

    def observe(self, level: Array, normal: Array, rng: Any) -> Array:
        other = rng.standard_normal(level.shape)
        if self.correlation is not None:
            other = shaped(other[None], self.correlation[None, None])[0]
        return np.hypot(level + self.sigma * normal, self.sigma * other)
