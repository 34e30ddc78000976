"""Edge-adaptive deconvolution as Foster and Namazi have it, with the edges given."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._arrays.images import Array
from ..blur._solve import dot
from ._channel import ChannelModel
from ._problem import Problem
from ._weighted import Prior, minimize, noise_precision, step_response, typical_weight

_MOST_STEPS = 300
# In chi-square per pixel.
_LEAST_GAIN = 1e-5
# The innovations that are tried between the edges, as shares of the whole image's.
_INNOVATION_SHARES = 4.0 ** -np.arange(7)


@dataclass(frozen=True)
class MarkedProblem(Problem):
    """A problem whose ``edges``, a mask of the frame, are known."""

    edges: Array


def _quarter_plane(ndim: int) -> list[tuple[int, ...]]:
    return list(itertools.product((0, 1), repeat=ndim))[1:]


def _innovation(canvas: Array, coefficients: Sequence[float], sign: int = 1) -> Array:
    """``I - A``: each pixel less its prediction. With ``sign=-1``, the transpose."""
    error = canvas.copy()
    for lag, coefficient in zip(_quarter_plane(canvas.ndim), coefficients, strict=True):
        error -= coefficient * np.roll(canvas, [sign * n for n in lag], tuple(range(canvas.ndim)))
    return error


def fit_predictor(model: ChannelModel) -> tuple[Array, float]:
    """Eq. 15's coefficients, which sum to 1, and their error's variance, from the spectrum."""
    lags = _quarter_plane(len(model.operator.shape))
    slopes = [step_response(model.operator, lag).astype(complex) for lag in lags]
    covariance = np.array(
        [[((a * b.conj()).real * model.signal_power).mean() for a in slopes] for b in slopes]
    )
    covariance += (1e-6 * covariance.trace() + 1e-12) * np.eye(len(lags))
    solution = np.linalg.solve(covariance, np.ones(len(lags)))
    return solution / solution.sum(), float(1 / solution.sum())


def with_known_edges(
    problem: MarkedProblem, predictor: Array, variance: float, share: float, start: Array
) -> Array:
    """Eq. 3's model. Beyond the frame no edges are known, so errors there have the usual size."""
    operator, taps = problem.operator, predictor.tolist()
    weights = np.full(operator.shape, 1 / variance, operator.dtype)
    weights[operator.frame] = ~problem.edges / (share * variance)
    # An edge pixel is drawn afresh from the whole image's distribution, whose variance is 1.
    edges = operator.embed(problem.edges)

    def apply(scene: Array) -> Array:
        return _innovation(weights * _innovation(scene, taps), taps, -1) + edges * scene

    lags = _quarter_plane(start.ndim)
    response = sum(tap * step_response(operator, lag) for tap, lag in zip(taps, lags, strict=True))
    mean = float(problem.observed.mean(dtype=float))
    prior = Prior(apply, np.abs(response) ** 2 * typical_weight(weights), mean)
    least_gain = _LEAST_GAIN * problem.observed.size
    return minimize(problem, noise_precision(problem), prior, start, _MOST_STEPS, least_gain)


def fit_share(problem: MarkedProblem, predictor: Array, variance: float) -> float:
    """How small the errors are between the edges: the share at which Stein's risk is least."""
    operator = problem.operator
    sigmas = np.sqrt(problem.model.variance_at(problem.observed)) * problem.known
    noise = (sigmas * np.random.default_rng(0).choice([-1, 1], sigmas.shape)).astype(operator.dtype)
    # The estimator is linear, so its response to the noise alone is its derivative.
    probe = replace(problem, observed=noise)
    scene, response = problem.filtered(problem.model.wiener_response), operator.embed(0 * noise)
    best, least = 1.0, np.inf
    for share in _INNOVATION_SHARES.tolist():
        scene = with_known_edges(problem, predictor, variance, share, scene)
        response = with_known_edges(probe, predictor, variance, share, response)
        misfit = (operator.forward(scene) - problem.observed) * problem.known
        risk = dot(misfit, misfit) + 2 * dot(noise, operator.forward(response))
        if risk >= least:
            break
        best, least = share, risk
    return best
