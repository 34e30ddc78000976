"""How much of its speckle a restorer keeps, measured by darkening a few pixels.

If ``y`` is ``x`` times a Gamma variable of ``L`` looks, and ``B`` is drawn from Beta(``L``, 1),
then ``E[(y - x) f(y)] = E[y (f(y) - f(B y))]`` for any ``f``. This takes the place of Stein's
derivative, which is right only for a linear ``f``. For amplitudes, ``B`` and a factor are chosen so
that the identity holds for a quadratic ``f``.
"""

import math
from collections.abc import Sequence

import numpy as np

from .._arrays.images import Array
from ..noise._law import Law
from ..noise._speckle import SpeckleLaw

# The identity darkens one pixel at a time. Those darkened together must seldom meet in a window.
_SHARE = 1 / 64
_ENOUGH_DARKENED, _MOST_DRAWS = 8192, 8
# Weaker speckle, as variance over level², is so nearly Gaussian that the derivative does better.
_LEAST_SPREAD = 1 / 16


def is_skewed(laws: Sequence[Law]) -> bool:
    """Whether every channel has strong, white speckle."""
    return all(
        isinstance(law, SpeckleLaw) and law.correlation is None and law.spread > _LEAST_SPREAD
        for law in laws
    )


def n_draws(n_values: int) -> int:
    """How many calls of `darken` to average over."""
    return min(math.ceil(_ENOUGH_DARKENED / (_SHARE * n_values)), _MOST_DRAWS)


def darken(noisy: Array, laws: Sequence[Law], rng: np.random.Generator) -> tuple[Array, Array]:
    """A normalized ``(channel, *space)`` image with a few darker pixels, and weights.

    The weighted fall in a restorer's result has ``E[(y - x) f(y)]`` as its mean.
    """
    darker, weights = noisy.copy(), noisy.copy()
    for plane, weight, law in zip(darker, weights, laws, strict=True):
        assert isinstance(law, SpeckleLaw)
        shape = _beta_shape(law)
        chosen = rng.random(plane.shape) < _SHARE
        plane[chosen] *= rng.power(shape, np.count_nonzero(chosen))
        weight *= (shape + 1) * law.spread / (1 + law.spread)
        # The other pixels show how much of the fall is due to darkened neighbors.
        weight *= np.where(chosen, 1 / _SHARE, -1 / (1 - _SHARE))
    return darker, weights


def _beta_shape(law: SpeckleLaw) -> float:
    if law.domain == "intensity":
        return law.looks
    # The third moment of an amplitude of mean 1 is 1 + 1 / 2L times its second.
    step = 2 - (1 + law.spread) / (law.spread * (2 * law.looks + 1))
    return 2 / step - 2
