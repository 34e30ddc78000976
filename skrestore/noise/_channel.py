"""One channel's noise, in the terms that methods use.

A public model holds a user's fields for all channels. `ChannelNoise` answers a method's questions
about one: how large the variance is at a level, how neighbors are correlated, and how to make the
variance constant and return without bias.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np

from .._arrays.images import Array, Batch, Shape


@dataclass(frozen=True, kw_only=True)
class ChannelNoise:
    """The noise of one channel.

    Attributes
    ----------
    correlation : ndarray or None
        The noise's correlation at each lag, with 1 at the center; ``None`` if white.
    scale, shift : float
        ``scale * observed + shift`` has the true level as its mean. All other members speak of
        values normalized in this way.
    is_biased : bool
        Whether their mean leaves the true level all the same, as `mean_at` says.
    """

    correlation: Array | None = field(default=None, repr=False)
    scale: float = 1.0
    shift: float = 0.0
    is_biased: ClassVar[bool] = False

    @property
    def coefficients(self) -> tuple[float, float, float] | None:
        """The variance as ``c0 + c1 * level + c2 * level**2``, if it has that form."""
        return None

    @property
    def is_additive(self) -> bool:
        """Whether the variance is the same at every level."""
        return self.coefficients is not None and not any(self.coefficients[1:])

    @property
    def variance(self) -> float:
        """The variance of additive noise."""
        assert self.coefficients is not None
        return self.coefficients[0]

    def over(self, origin: Sequence[int], shape: Shape, frame: Shape | None) -> "ChannelNoise":
        """The noise in a box of an image of the shape ``frame``, for values of the box's shape."""
        return self

    def check(self, observed: Array) -> None:
        """Raise if this noise cannot have given these values."""

    def normalize(self, observed: Array) -> Array:
        if self.scale == 1 and self.shift == 0:
            return observed
        return observed * self.scale + self.shift

    def denormalize(self, values: Array) -> Array:
        if self.scale == 1 and self.shift == 0:
            return values
        return (values - self.shift) / self.scale

    def mean_at(self, level: Array) -> Array:
        """The mean of the values at a true level. `variance_at` takes this mean."""
        return level

    def level_of(self, mean: Array) -> Array:
        """The true level whose values have this mean."""
        return mean

    def unbiased(self, noisy: Array) -> Array:
        """Finite noisy values, less the bias of the level around each."""
        return noisy

    def variance_at(self, level: Array) -> Array:
        assert self.coefficients is not None
        c0, c1, c2 = self.coefficients
        return np.maximum(c0 + (c1 + c2 * level) * level, 0)

    def variance_of(self, noisy: Array) -> Array:
        """An unbiased estimate of each pixel's variance from its own noisy value."""
        return self.variance_at(noisy) / (1 + (self.coefficients or (0, 0, 0))[2])

    def fill_zeros(self, noisy: Array) -> tuple[Array, Array | None]:
        """Stand-ins for the values that ``stabilize`` cannot take, and where the result is zero."""
        return noisy, None

    def stabilize(self, noisy: Array) -> Array:
        """Transform values so that their noise has unit variance at every level."""
        raise NotImplementedError

    def stabilized(self) -> "ChannelNoise":
        """The noise of what ``stabilize`` gives."""
        return Additive(1.0, correlation=self.correlation)

    def invert(self, stable: Array) -> Array:
        """The algebraic inverse of ``stabilize``: right for values that are still noisy."""
        raise NotImplementedError

    def expected_level(self, stable: Array) -> Array:
        """The level whose stabilized values have this mean: right for noise-free values."""
        return self.invert(stable)

    def unstabilize(self, stable: Array, residual: float = 0.0) -> Array:
        """The unbiased inverse, for values that keep the share ``residual`` of their noise."""
        level = self.expected_level(stable)
        return level + residual * (self.invert(stable) - level) if residual else level

    def stronger(self, strength: float) -> Self:
        """The same noise with ``strength`` times the sigma. Only its variance is meaningful."""
        raise NotImplementedError

    def observe(self, level: Array, normal: Array, rng: Any) -> Array:
        """Noisy values at ``level``, given standard normal values with the right correlation."""
        return self.denormalize(level + np.sqrt(self.variance_at(level)) * normal)


Noises = Sequence[ChannelNoise]  # One for each channel.


def noises_in(batch: Batch, noises: Noises) -> Noises:
    """The noise of each channel, for the whole of one of a batch's images."""
    return [noise.over(batch.origin, batch.shape, batch.frame) for noise in noises]


@dataclass(frozen=True)
class Additive(ChannelNoise):
    """Noise whose variance does not depend on the level."""

    power: float

    @property
    def coefficients(self) -> tuple[float, float, float]:
        return self.power, 0.0, 0.0

    def stabilize(self, noisy: Array) -> Array:
        return noisy / (self.power**0.5 or 1.0)

    def invert(self, stable: Array) -> Array:
        return stable * (self.power**0.5 or 1.0)

    def stronger(self, strength: float) -> Self:
        return replace(self, power=self.power * strength**2)
