"""Richardson and Lucy's iteration with a floor, and springs between neighboring pixels."""

from typing import TypedDict

import numpy as np

from .._arrays.images import Array
from .._ext import kernel
from ._lucy_iteration import FULL, LEAST_EXTRAPOLATED, Iteration, momentum
from ._problem import Problem

# Against the data's precision, and as a squared step in noise variances. They were chosen on
# simulated cells, filaments and stars, under Gaussians of 1 to 3 pixels and noise read too low.
_STIFFNESS, _SOFTNESS = 0.8, 0.33
# A PSF with more than this sum of squares lets noise pass for points, so a step must be larger.
_SHARP = 0.08
_STEPS_PER_RELAXATION = 2
# Noise that grows more slowly than this, in standard deviations of the image, is as good as even.
_MOST_LIFT = 1e3


class NoiseLine(TypedDict):
    """The noise's variance, ``gain * max(level + lift, least)``, without ``strength``."""

    gain: float
    lift: float
    least: float


def noise_line(problem: Problem) -> NoiseLine:
    """Through a dark level and a bright one, for the white noise that would do as much harm."""
    model, values = problem.model, problem.observed.ravel()[:: problem.observed.size // 9973 + 1]
    dark = float(np.quantile(values, 0.02))
    levels = np.array([dark, max(float(np.quantile(values, 0.98)), dark + 1)])
    low, high = model.noise.variance_at(levels * model.unit)
    mean = float(model.noise.variance_at(values * model.unit).mean())
    power = model.operator.power
    harm = float((power * model.noise_power).sum(dtype=float) / power.sum(dtype=float))
    harm /= model.strength**2 or 1
    low, high = (harm * each / mean if mean else harm for each in (low, high))
    low = max(low, 1e-3 * harm, 1e-12)
    gain = float(max((high - low) / (levels[1] - dark), low / _MOST_LIFT))
    return NoiseLine(gain=gain, lift=float(low / gain - dark), least=float(low / gain / 4))


class PenalizedIteration(Iteration):
    """``floor`` is a canvas. The scene holds the background too.

    The springs follow the scene for ``n_free`` steps. With them fixed the cost is convex, so
    further steps settle, where they would otherwise gather a line's light into beads.
    """

    def __init__(self, problem: Problem, floor: Array, line: NoiseLine, n_free: int) -> None:
        self.background, self.lift, self.least = 0.0, line["lift"], line["least"]
        self.floor, self.n_free = floor, n_free
        self._begin(problem)
        self.floor = floor.reshape(self.scene.shape)
        self.stiffness = np.empty_like(self.scene)
        self.lines = _lines(self.scene.shape, problem.observed.ndim)
        strength, n_steps = problem.model.strength, 2 * problem.observed.ndim
        sharpness = max(float(np.sum(problem.operator.psf**2)) / _SHARP, 1)
        softness = max(_SOFTNESS * sharpness * n_steps * line["gain"] * strength**2, 1e-18)
        self.springs = self._constants(self.lift, self.least, softness, _STIFFNESS)

    def _start(self) -> Array:
        scene = self._spread_data()
        return np.maximum(scene, self.floor, out=scene)

    def _correct(self) -> None:
        lucy, slabs = kernel("lucy"), self.slabs
        guess, stiffness = self.guess.ravel(), self.stiffness.ravel()

        def lines(slab: slice) -> Array:
            return np.append([self.scene.shape[-1], self.lines.shape[-1] - 1], self.lines[slab])

        def descend(slab: slice) -> None:
            spread, constants = (
                slabs.load(slab).ravel(),
                self._constants(self.lift, self.least, FULL),
            )
            lucy.descend(spread, self.coverage.ravel(), guess, stiffness, lines(slab), constants)
            slabs.scratch(slab)[:] = spread

        def leap(slab: slice) -> None:
            arrays = (array[slab].ravel() for array in (self.floor, self.scene, self.guess))
            constants = self._constants(momentum(self.n_steps), LEAST_EXTRAPOLATED)
            lucy.leap(slabs.scratch(slab), *arrays, constants)
            slabs.store(slab, self.guess[slab])

        # Each pass reads what the one before wrote in the neighboring slabs.
        if self.n_steps % _STEPS_PER_RELAXATION == 0 and self.n_steps <= self.n_free:
            slabs.each(lambda slab: lucy.relax(guess, stiffness, lines(slab), self.springs))
        slabs.each(descend)
        slabs.each(leap)


def _lines(shape: tuple[int, ...], ndim: int) -> Array:
    """Where each line of a canvas starts, and the two beside it along each other axis."""
    starts = shape[-1] * np.arange(np.prod(shape[:-1]), dtype=np.int64).reshape(shape[0], -1)
    around = np.pad(starts, 1, "edge")
    beside = around[:-2, 1:-1], around[2:, 1:-1], around[1:-1, :-2], around[1:-1, 2:]
    return np.stack([starts, *beside[: 2 * ndim - 2]], axis=-1)
