"""Preconditioned conjugate gradients on arrays.

SciPy's works on flat vectors with the plain dot product, and stops by a norm that ignores the
preconditioner.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from .._arrays.images import Array
from .._arrays.threads import interruptible

Operator = Callable[[Array], Array]


def dot(a: Array, b: Array) -> float:
    return float(np.multiply(a, b).sum(dtype=np.float64))


def spectral_dot(shape: Sequence[int], a: Array, b: Array) -> float:
    """The dot product of two canvases of this shape, from their halved spectra."""
    # Each frequency stands for two, except on the lines that hold both.
    twins = (0,) if shape[-1] % 2 else (0, -1)
    total = 2 * float(np.vecdot(a, b).real.sum(dtype=float))
    total -= sum(float(np.vdot(a[..., line], b[..., line]).real) for line in twins)
    return total / math.prod(shape)


def conjugate_gradients(
    apply: Operator,
    residual: Array,
    precondition: Operator,
    max_iter: int,
    least_gain: float = 0.0,
    *,
    patience: int = 3,
    dot: Callable[[Array, Array], float] = dot,
) -> Array:
    """Solve ``apply(x) = residual`` from zero, for a positive definite operator.

    It stops once ``patience`` steps running have each lowered ``x·apply(x) - 2 x·residual`` by no
    more than ``least_gain``. It overwrites ``residual``, and what the two operators return.
    """
    solution = np.zeros_like(residual)
    direction, agreement, n_idle = np.zeros_like(residual), 1.0, 0
    for _ in interruptible(range(max_iter)):
        guess = precondition(residual)
        previous, agreement = agreement, dot(residual, guess)
        direction *= agreement / previous
        direction += guess
        change = apply(direction)
        curvature = dot(direction, change)
        if not (agreement > 0 and curvature > 0):
            break
        step = agreement / curvature
        solution += np.multiply(direction, step, out=guess)
        residual -= np.multiply(change, step, out=change)
        n_idle = n_idle + 1 if step * agreement <= least_gain else 0
        if n_idle == patience:
            break
    return solution
