"""Least squares with a weight for each pixel and a quadratic prior: Foster and Namazi's eq. 13."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import ndimage

from .._arrays.images import Array
from ..blur._convolution import Convolution
from ..blur._solve import conjugate_gradients, spectral_dot
from ._problem import Problem

_LEAST_NOISE = 1e-9
# Of the mean variance, which no pixel is trusted beyond.
_LEAST_SHARE = 0.05
# What noise alone hardly ever reaches: in one pixel, and as the mean square of 25.
_OUTLIER_SIGMAS, _MISFIT = 3.5, 3.0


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
    precision = problem.known / max(model.white_variance, _LEAST_NOISE)
    if model.variance and not model.noise.is_additive:
        # Weights from single noisy values would favor the dark ones.
        shares = model.variance_at(ndimage.uniform_filter(problem.observed, 5)) / model.variance
        precision /= np.maximum(shares, _LEAST_SHARE)
    return problem.operator.embed(precision)


def credence(problem: Problem, expected: Array) -> Array:
    """How far each pixel follows the model, given the frame that a scene leads one to expect.

    It is 1 within the noise, and falls with the square of a larger misfit (Cho et al., 2011).
    """
    variance = np.maximum(
        problem.model.variance_at(expected), _LEAST_SHARE * problem.model.variance
    )
    squares = (
        (problem.observed - expected) ** 2 * problem.known / np.maximum(variance, _LEAST_NOISE)
    )
    # Where the model fails, it fails for some pixels around too.
    around = ndimage.uniform_filter(squares, 5)
    squares = np.maximum(squares / _OUTLIER_SIGMAS**2, around / _MISFIT)
    # Nor is a pixel to blame where the whole scene fits no better.
    squares /= max(float(np.quantile(around.ravel()[::7], 0.9)), 1)
    return 1 / np.maximum(squares, 1) ** 2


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
