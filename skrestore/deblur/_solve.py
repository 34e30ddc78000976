"""Preconditioned conjugate gradients on arrays.

SciPy's works on flat vectors through BLAS, whose threads would compete with ours, and stops by a
norm that ignores the preconditioner.
"""

from collections.abc import Callable

import numpy as np

from .._arrays.images import Array
from .._arrays.threads import interruptible

Operator = Callable[[Array], Array]


def dot(a: Array, b: Array) -> float:
    return float(np.multiply(a, b).sum(dtype=np.float64))


def conjugate_gradients(
    apply: Operator, residual: Array, precondition: Operator, max_iter: int, least_gain: float = 0.0
) -> Array:
    """Solve ``apply(x) = residual`` from zero, for a positive definite operator.

    It stops once three steps running have each lowered ``x·apply(x) - 2 x·residual`` by no more
    than ``least_gain``. It overwrites ``residual``.
    """
    solution = np.zeros_like(residual)
    direction, agreement, n_idle = solution, 1.0, 0
    for _ in interruptible(range(max_iter)):
        guess = precondition(residual)
        previous, agreement = agreement, dot(residual, guess)
        direction = guess + (agreement / previous) * direction
        change = apply(direction)
        curvature = dot(direction, change)
        if not (agreement > 0 and curvature > 0):
            break
        step = agreement / curvature
        solution += step * direction
        residual -= step * change
        n_idle = n_idle + 1 if step * agreement <= least_gain else 0
        if n_idle == 3:
            break
    return solution
