"""How much of its speckle a restorer keeps, measured by darkening a few pixels.

If ``y`` is ``x`` times a Gamma variable of ``L`` looks, and ``B`` is drawn from Beta(``L``, 1),
then ``E[(y - x) f(y)] = E[y (f(y) - f(B y))]`` for any ``f``. This takes the place of Stein's
derivative, which is right only for a linear ``f``. For amplitudes, ``B`` and a factor are chosen so
that the identity holds for a quadratic ``f``.
"""

import math

import numpy as np

from .._arrays.images import Array
from ..noise._channel import Noises
from ..noise._speckle import Multiplicative

# The identity darkens one pixel at a time. Those darkened together must seldom meet in a window.
_SHARE = 1 / 64
_ENOUGH_DARKENED, _MOST_DRAWS = 8192, 8
# Weaker speckle, as variance over level², is so nearly Gaussian that the derivative does better.
_LEAST_SPREAD = 1 / 16


def is_skewed(noises: Noises) -> bool:
    """Whether every channel has strong, white speckle."""
    return all(
        isinstance(noise, Multiplicative)
        and noise.correlation is None
        and noise.spread > _LEAST_SPREAD
        for noise in noises
    )


def n_draws(n_values: int) -> int:
    """How many calls of `darken` to average over."""
    return min(math.ceil(_ENOUGH_DARKENED / (_SHARE * n_values)), _MOST_DRAWS)


def darken(noisy: Array, noises: Noises, rng: np.random.Generator) -> tuple[Array, Array]:
    """A normalized ``(channel, *space)`` image with a few darker pixels, and weights.

    The weighted fall in a restorer's result has ``E[(y - x) f(y)]`` as its mean.
    """
    darker, weights = noisy.copy(), noisy.copy()
    for plane, weight, noise in zip(darker, weights, noises, strict=True):
        assert isinstance(noise, Multiplicative)
        shape = _beta_shape(noise)
        chosen = rng.random(plane.shape) < _SHARE
        plane[chosen] *= rng.power(shape, np.count_nonzero(chosen))
        weight *= (shape + 1) * noise.spread / (1 + noise.spread)
        # The other pixels show how much of the fall is due to darkened neighbors.
        weight *= np.where(chosen, 1 / _SHARE, -1 / (1 - _SHARE))
    return darker, weights


def _beta_shape(noise: Multiplicative) -> float:
    if noise.domain == "intensity":
        return noise.looks
    # The third moment of an amplitude of mean 1 is 1 + 1 / 2L times its second.
    step = 2 - (1 + noise.spread) / (noise.spread * (2 * noise.looks + 1))
    return 2 / step - 2
