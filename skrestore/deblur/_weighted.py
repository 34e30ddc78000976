"""Least squares with a weight for each pixel and a quadratic prior: Foster and Namazi's eq. 13."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import ndimage

from .._arrays.images import Array
from ..blur._convolution import Convolution
from ..blur._solve import conjugate_gradients, dot, spectral_dot
from ._problem import Problem

_LEAST_NOISE = 1e-9


@dataclass(frozen=True)
class Prior:
    """The cost ``(scene - mean)ᵀ Q (scene - mean)``.

    Attributes
    ----------
    apply : callable
        Multiplies a canvas by ``Q``.
    power : ndarray
        The spectrum of a like ``Q`` that is the same everywhere.
    mean : float
    """

    apply: Callable[[Array], Array]
    power: Array
    mean: float = 0.0


def typical_weight(weights: Array) -> float:
    """The one weight that best stands in for uneven ones, in ``Prior.power``."""
    return float(np.sqrt(weights).mean(dtype=float)) ** 2


def step_response(operator: Convolution, lag: Sequence[int]) -> Array:
    """The frequency response of each pixel less the one that lies ``lag`` before it."""
    kernel = np.zeros((3,) * len(lag))
    kernel[(1,) * len(lag)], kernel[tuple(np.add(lag, 1))] = 1, -1
    return Convolution(kernel, operator.shape, operator.dtype, wrap=True).transfer


def noise_precision(problem: Problem) -> Array:
    """``D⁻²`` on the canvas: zero where nothing was recorded."""
    model = problem.model
    # Correlated noise counts as the white noise that would do as much harm.
    gain = abs(model.wiener_response) ** 2
    mean = dot(gain, model.noise_power) / max(float(gain.sum(dtype=float)), 1e-300)
    precision = problem.known / max(mean, _LEAST_NOISE)
    if model.variance and not model.noise.is_additive:
        # Weights from single noisy values would favor the dark ones.
        shares = model.variance_at(ndimage.uniform_filter(problem.observed, 5)) / model.variance
        precision /= np.maximum(shares, 0.05)
    return problem.operator.embed(precision)


def minimize(
    problem: Problem,
    precision: Array,
    prior: Prior,
    start: Array,
    max_iter: int,
    least_gain: float = 0.0,
) -> Array:
    """The scene with the least ``sum(precision * (observed - H scene)²)`` plus the prior's cost."""
    operator = problem.operator
    adjoint = operator.transfer.conj()

    def gradient(misfit: Array, scene: Array) -> Array:
        misfit *= precision
        total = operator.transform(misfit)
        total *= adjoint
        total += operator.transform(prior.apply(scene))
        return total

    # Iterating on spectra takes four transforms a step, where canvases would take six.
    def apply(spectrum: Array) -> Array:
        blurred = operator.inverse(spectrum * operator.transfer)
        return gradient(blurred, operator.inverse(spectrum.copy()))

    # The same problem with even weights is periodic, and solved at once.
    even = operator.power * float(precision[operator.frame].mean(dtype=float)) + prior.power
    even = 1 / np.maximum(even, 1e-12 * even.max() or 1)

    def precondition(residual: Array) -> Array:
        guess = residual * even
        # These lines hold each frequency twice. No step can mend what rounding puts between them.
        if guess.ndim > 1:
            planes = guess[..., :: guess.shape[-1] - 1 + operator.shape[-1] % 2 or 1]
            axes = tuple(range(guess.ndim - 1))
            planes[...] = (planes + np.roll(np.flip(planes, axes), 1, axes).conj()) / 2
        return guess

    misfit = operator.filter(start, operator.transfer)
    misfit[operator.frame] -= problem.observed
    excess = conjugate_gradients(
        apply,
        gradient(misfit, start - prior.mean),
        precondition,
        max_iter,
        least_gain,
        dot=partial(spectral_dot, operator.shape),
    )
    return start - operator.inverse(excess)
