"""Richardson and Lucy's iteration, with extrapolation, and the error that it leaves."""

import math
from collections.abc import Sequence

import numpy as np

from .._arrays.images import Array
from .._ext import kernel
from ..blur._grid import PsfGrid
from ..blur._support import extents
from ._channel import ChannelModel
from ._plane import Plane
from ._problem import Problem
from ._progress import steps
from ._slabs import slabs_for

# Additive noise is lifted by this many sigmas, so that hardly any of it is negative.
_LIFT = 3.0
# The step is multiplicative, so a pixel that reached zero could never leave it.
_LEAST_START, LEAST_EXTRAPOLATED = 0.01, 0.25
# Subnormal numbers would slow every later step.
_TINY = 1e-20
FULL = 255
# A PSF's core reaches down to this share of its peak, and holds this share of its light, which in a
# widefield stack is all the planes. Its tails leave out this share.
_CORE_LEVEL, _CORE_SHARE, _TAIL_SHARE = 3e-2, 0.9, 2e-3
_LEAST_SAVING = 6


def least_gaps(grids: Sequence[PsfGrid]) -> tuple[int, ...]:
    """By how much the canvas may fall short of all that the frame sees, along each axis.

    Opposite sides of the frame then share a margin. Each sees its own half through the PSF's core,
    and the other half only through the faint tails. No light wraps around from the frame itself.
    """
    window = np.array(grids[0].window)
    if any(grid.varies for grid in grids):
        return (0,) * len(window)
    margins = 0 * window
    for psf in (abs(grid.mean) for grid in grids):
        core = abs(np.argwhere(psf >= _CORE_LEVEL * psf.max()) - window // 2).max(axis=0)
        tails = (extents(psf, 1 - _TAIL_SHARE) + 1) // 2
        margins = np.max([margins, 2 * core, extents(psf, _CORE_SHARE), tails], axis=0)
    gaps = margins - (window - 1)
    return tuple(np.where(gaps <= -_LEAST_SAVING, gaps, 0).tolist())


def momentum(step: int) -> float:
    """How much of the change made by this step, counted from 0, is added to it again."""
    return step / (step + 3)


class Iteration:
    """The state of the iteration on one problem. A signal counts as one row.

    The misfit is relative to the blurred scene plus ``lift``, or to ``least`` if that is more.
    """

    def __init__(self, problem: Problem, background: float) -> None:
        self.background = background / problem.model.unit
        self.lift = _LIFT * float(np.sqrt(problem.model.variance_at(np.zeros(1))[0]))
        # Below eps the transforms' rounding is all that is left of a denominator.
        self.least = float(np.finfo(problem.operator.dtype).eps)
        self._begin(problem)

    def _begin(self, problem: Problem) -> None:
        self.problem, self.slabs = problem, slabs_for(problem)
        shape, lead = self.slabs.shape, (None,) * (problem.observed.ndim == 1)
        self.frame = (slice(0, 1),) * len(lead) + problem.operator.frame
        self.observed, self.known = problem.observed[lead], problem.known[lead]
        # Where the frame's lines begin within one row or plane of the canvas.
        places = np.arange(math.prod(shape[1:]), dtype=np.int64).reshape(shape[1:])
        self.starts = places[self.frame[1:]][..., 0].flatten()
        del places
        self.coverage = self._coverage()[lead]
        self.scene = self._start()[lead]
        self.guess = self.scene.copy()
        self.n_steps = 0
        self.slabs.each(lambda slab: self.slabs.store(slab, self.guess[slab]))

    def _coverage(self) -> Array:
        """``Hᵀ 1``: the share of each pixel's light that is recorded, in 255ths, rounded up.

        It sets the length of the steps and not where they lead, so a byte is enough. Rounding up
        keeps the scene non-negative, and steadies the pixels that the frame hardly sees.
        """
        share = self._spread(self.problem.operator.embed(self.problem.known))
        share *= FULL
        share += 0.99
        return share.clip(FULL // 10, FULL, out=share).astype(np.uint8)

    def _start(self) -> Array:
        scene = self._spread_data()
        level = np.maximum(scene[self.problem.operator.frame], 0).mean(dtype=float)
        return np.maximum(scene, _LEAST_START * float(level), out=scene)

    def _spread_data(self) -> Array:
        """``Hᵀ y``, which is where one step leads from a flat scene, continued beyond the frame."""
        problem, operator = self.problem, self.problem.operator
        # A mirror would fold a slope back, so the plane bypasses the extension and the filter.
        rest = problem.observed - self.background
        plane = Plane(rest, operator)
        rest = plane.taken_from(rest)
        return plane.added_to(self._spread(np.ascontiguousarray(operator.extend(rest))))

    def _spread(self, canvas: Array) -> Array:
        """Apply ``Hᵀ`` in place."""
        rows, slabs = canvas.reshape(self.slabs.shape), self.slabs
        slabs.each(lambda slab: slabs.store(slab, rows[slab]))
        slabs.convolve(adjoint=True)
        slabs.each(lambda slab: np.copyto(rows[slab], slabs.load(slab)))
        return rows.reshape(canvas.shape)

    def _compare(self, slab: slice) -> None:
        """Replace the blurred guess by its relative misfit, or by zero where nothing is known."""
        rows = self.frame[0]
        start, stop = max(slab.start, rows.start), min(slab.stop, rows.stop)
        if start >= stop:
            self.slabs.clear(slab)
            return
        own = slice(start - rows.start, stop - rows.start)
        canvas = self.slabs.load(slice(start, stop))
        starts = np.add.outer(np.arange(len(canvas)) * canvas[0].size, self.starts).ravel()
        observed, known = self.observed[own].ravel(), self.known[own].ravel().view(np.uint8)
        constants = self._constants(self.background, self.lift, self.least, FULL)
        kernel("lucy").misfit(canvas.ravel(), observed, known, starts, constants)
        self.slabs.clear(slice(slab.start, start))
        self.slabs.clear(slice(stop, slab.stop))
        self.slabs.store(slice(start, stop), canvas)

    def _constants(self, *values: float) -> Array:
        return np.array(values, self.scene.dtype)

    def _correct(self) -> None:
        constants = self._constants(momentum(self.n_steps), LEAST_EXTRAPOLATED, _TINY)

        def advance(slab: slice) -> None:
            arrays = self.slabs.load(slab), self.coverage[slab], self.scene[slab], self.guess[slab]
            kernel("lucy").advance(*(array.ravel() for array in arrays), constants)
            self.slabs.store(slab, self.guess[slab])

        self.slabs.each(advance)

    def step(self) -> None:
        self.slabs.convolve(adjoint=False)
        self.slabs.each(self._compare)
        self.slabs.convolve(adjoint=True)
        self._correct()
        self.n_steps += 1

    def run(self, n_steps: int, verbose: bool) -> Array:
        """The scene on the canvas."""
        for _ in steps(n_steps, verbose):
            self.step()
        return self.scene.reshape(self.problem.operator.shape)


def expected_errors(model: ChannelModel, max_iter: int) -> Array:
    """The error after each step, where contrast is low and the steps amount to a linear filter."""
    every = max(model.operator.power.size // 20000, 1) | 1
    power, signal, noise = (
        values.ravel()[1::every].astype(float)
        for values in (model.operator.power, model.signal_power, model.noise_power)
    )
    noise *= power
    # The filter is `gain` times the adjoint.
    gain = guess = np.ones_like(power)
    errors = []
    for step in range(max_iter):
        previous, gain = gain, guess + 1 - power * guess
        guess = gain + momentum(step) * (gain - previous)
        errors.append(((1 - gain * power) ** 2 * signal + gain**2 * noise).sum())
    return np.array(errors)
