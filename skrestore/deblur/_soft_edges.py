"""Edge-adaptive deconvolution where the edges are unknown, and a matter of degree."""

from functools import partial

import numpy as np
from scipy import ndimage

from .._arrays.images import Array
from .._ext import kernel
from ..blur._solve import dot
from ._problem import Problem
from ._progress import steps
from ._response import Response
from ._weighted import Prior, credence, minimize, noise_precision, step_response, typical_weight

_ROUNDS, _STEPS_PER_ROUND = 5, 8
# A step's precision is _STIFFNESS / (size² + _SOFTNESS²) ** _EXPONENT, in units of the usual step:
# a prior with the heavy tails of photographs' gradients.
_STIFFNESS, _SOFTNESS, _EXPONENT = 0.33, 0.1, 0.7
# As a share of a curve's usual slope. The data's precision is bounded likewise.
_LEAST_SLOPE = 0.25
_LAGS = {
    1: np.array([[1]], np.int64),
    2: np.array([[0, 1], [1, 0], [1, 1], [1, -1]], np.int64),
    3: np.eye(3, dtype=np.int64),
}


def with_soft_edges(problem: Problem, verbose: bool, curve: Response | None = None) -> Array:
    """Take turns at estimating the scene, and from it how large each step is likely to be.

    With a ``curve`` the problem is in light, and steps count as the camera would record them.
    Each turn then also weighs the pixels by how well the last one explained them.
    """
    model, lags = problem.model, _LAGS[problem.observed.ndim]
    powers = [abs(step_response(problem.operator, lag)) ** 2 for lag in lags.tolist()]
    # The usual squared step between neighbors; along a diagonal it is twice that.
    along_axes = np.mean(powers[: problem.observed.ndim], axis=0)
    usual = max(dot(along_axes, model.signal_power), 1e-12) / along_axes.size
    precision, scene = noise_precision(problem), problem.filtered(model.wiener_response)
    for turn in steps(_ROUNDS, verbose):
        if curve and turn:
            trust = credence(problem, problem.operator.forward(scene))
            precision = noise_precision(problem) * problem.operator.embed(trust)
        if curve and curve.is_curved:
            weights = _weights_through(curve, problem, scene, usual)
        else:
            weights = _step_weights(scene, usual)
        even = sum(p * typical_weight(w) for p, w in zip(powers, weights, strict=True))
        prior = Prior(partial(_pull_of_steps, weights), np.asarray(even))
        scene = minimize(problem, precision, prior, scene, _STEPS_PER_ROUND)
    return scene


def _weights_through(curve: Response, problem: Problem, scene: Array, usual: float) -> Array:
    """Otherwise the steps of the brightest parts would pass for usual in the darkest."""
    unit = problem.model.unit
    frame, sharp = (curve.from_light(x.clip(0) * unit) / unit for x in (problem.observed, scene))
    recorded, light = (np.mean(np.diff(x) ** 2) + 1e-20 for x in (frame, problem.observed))
    slopes = curve.slope_at(ndimage.uniform_filter(sharp, 3) * unit).astype(scene.dtype)
    slopes = np.maximum(slopes, _LEAST_SLOPE * float(np.sqrt(np.mean(slopes**2))))
    return _step_weights(sharp, usual * float(recorded / light)) / slopes**2


def _step_weights(scene: Array, usual: float) -> Array:
    """The precision of each pixel's step from its neighbor, with one canvas for each lag."""
    lags, axes = _LAGS[scene.ndim], tuple(range(scene.ndim))
    lengths = abs(lags).sum(axis=1).tolist()
    squares = np.empty((len(lags), *scene.shape), scene.dtype)
    for square, lag, length in zip(squares, lags, lengths, strict=True):
        np.square(scene - np.roll(scene, lag, axes), out=square)
        square /= 2 * length * usual
    # One step is a noisy witness of an edge, so its surroundings have an equal say.
    around = squares.mean(axis=0)
    for axis in axes:
        around = (around + np.roll(around, 1, axis) + np.roll(around, -1, axis)) / 3
    squares += around + _SOFTNESS**2
    for square, length in zip(squares, lengths, strict=True):
        # Several times as fast as a power.
        np.exp(-_EXPONENT * np.log(square), out=square)
        square *= _STIFFNESS / (length**2 * usual)
    return squares


def _pull_of_steps(weights: Array, scene: Array) -> Array:
    """Half the gradient of ``sum(weights * steps²)``."""
    pull = np.zeros(scene.shape, scene.dtype)
    if scene.ndim == 3:
        for axis, stiffness in enumerate(weights):
            force = stiffness * (scene - np.roll(scene, 1, axis))
            pull += force - np.roll(force, -1, axis)
        return pull
    # A signal is one row.
    lags = _LAGS[2][: len(weights)].ravel()
    kernel("springs").pull(scene.ravel(), weights.ravel(), lags, scene.shape[-1], pull.ravel())
    return pull
