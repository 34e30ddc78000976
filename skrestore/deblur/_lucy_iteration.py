"""Richardson and Lucy's iteration, with extrapolation, and the error that it leaves."""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft

from .._arrays.images import Array
from .._arrays.threads import run
from .._ext import kernel
from ._channel import ChannelModel
from ._plane import Plane
from ._problem import Problem

# Additive noise is lifted by this many sigmas, so that hardly any of it is negative.
_LIFT = 3.0
# The step is multiplicative, so a pixel that reached zero could never leave it.
_LEAST_START, _LEAST_EXTRAPOLATED = 0.01, 0.25
# Subnormal numbers would slow every later step.
_TINY = 1e-20
_SLAB_PIXELS = 1 << 17
_FULL = 255


def momentum(step: int) -> float:
    """How much of the change made by this step, counted from 0, is added to it again."""
    return step / (step + 3)


class Iteration:
    """The state of the iteration on one problem.

    Between transforms along the first axis, all work is done slab by slab on one spectrum. A slab
    stays in cache, threads share the arithmetic, and no canvas-sized temporary is made.
    """

    def __init__(self, problem: Problem, background: float) -> None:
        self.problem, operator = problem, problem.operator
        self.background = background / problem.model.unit
        self.lift = _LIFT * float(np.sqrt(problem.model.variance_at(np.zeros(1))[0]))
        # A signal is one row.
        lead = (None,) * (len(operator.shape) == 1)
        self.frame = (slice(0, 1),) * len(lead) + operator.frame
        self.observed, self.known = problem.observed[lead], problem.known[lead]
        self.transfer = operator.transfer[lead]
        self.spectrum = np.empty_like(self.transfer)
        self.shape = (1,) * len(lead) + operator.shape
        rows, height = self.shape[0], max(_SLAB_PIXELS // math.prod(self.shape[1:]), 1)
        self.slabs = [slice(at, min(at + height, rows)) for at in range(0, rows, height)]
        # Where the frame's lines begin within one row or plane of the canvas.
        places = np.arange(math.prod(self.shape[1:]), dtype=np.int64).reshape(self.shape[1:])
        self.starts = places[self.frame[1:]][..., 0].flatten()
        del places
        self.coverage = self._coverage()[lead]
        self.scene = self._start()[lead]
        self.guess = self.scene.copy()
        self.n_steps = 0
        self._each_slab(lambda slab: self._store(slab, self.guess[slab]))

    def _coverage(self) -> Array:
        """``Hᵀ 1``: the share of each pixel's light that is recorded, in 255ths, rounded up.

        It sets the length of the steps and not where they lead, so a byte is enough. Rounding up
        keeps the scene non-negative, and steadies the pixels that the frame hardly sees.
        """
        share = self._spread(self.problem.operator.embed(self.problem.known))
        share *= _FULL
        share += 0.99
        return share.clip(_FULL // 10, _FULL, out=share).astype(np.uint8)

    def _start(self) -> Array:
        """``Hᵀ y``, which is where one step leads from a flat scene, continued beyond the frame."""
        problem, operator = self.problem, self.problem.operator
        # A mirror would fold a slope back, so the plane bypasses the extension and the filter.
        rest = problem.observed - self.background
        plane = Plane(rest, operator)
        rest = plane.taken_from(rest)
        scene = plane.added_to(self._spread(np.ascontiguousarray(operator.extend(rest))))
        level = np.maximum(scene[operator.frame], 0, out=rest).mean(dtype=float)
        return np.maximum(scene, _LEAST_START * float(level), out=scene)

    def _spread(self, canvas: Array) -> Array:
        """Apply ``Hᵀ`` in place."""
        rows = canvas.reshape(self.shape)
        self._each_slab(lambda slab: self._store(slab, rows[slab]))
        self._convolve(adjoint=True)
        self._each_slab(lambda slab: np.copyto(rows[slab], self._load(slab)))
        return rows.reshape(canvas.shape)

    def _each_slab(self, work: Callable[[slice], None]) -> None:
        run(work, self.slabs, self.problem.operator.n_threads)

    def _load(self, slab: slice) -> Array:
        spectrum = self.spectrum[slab]
        if spectrum.ndim == 3:
            spectrum = fft.ifft(spectrum, axis=1, overwrite_x=True)
        return fft.irfft(spectrum, self.shape[-1])

    def _store(self, slab: slice, values: Array) -> None:
        spectrum = fft.rfft(values)
        if spectrum.ndim == 3:
            spectrum = fft.fft(spectrum, axis=1, overwrite_x=True)
        self.spectrum[slab] = spectrum

    def _convolve(self, adjoint: bool) -> None:
        def multiply(slab: slice) -> None:
            self.spectrum[slab] *= self.transfer[slab].conj() if adjoint else self.transfer[slab]

        workers = self.problem.operator.n_threads
        self.spectrum = fft.fft(self.spectrum, axis=0, overwrite_x=True, workers=workers)
        self._each_slab(multiply)
        self.spectrum = fft.ifft(self.spectrum, axis=0, overwrite_x=True, workers=workers)

    def _compare(self, slab: slice) -> None:
        """Replace the blurred guess by its relative misfit, or by zero where nothing is known."""
        rows = self.frame[0]
        start, stop = max(slab.start, rows.start), min(slab.stop, rows.stop)
        if start >= stop:
            self.spectrum[slab] = 0
            return
        own = slice(start - rows.start, stop - rows.start)
        canvas = self._load(slice(start, stop))
        starts = np.add.outer(np.arange(len(canvas)) * canvas[0].size, self.starts).ravel()
        observed, known = self.observed[own].ravel(), self.known[own].ravel().view(np.uint8)
        # Below eps the transforms' rounding is all that is left of a denominator.
        constants = [self.background, self.lift, np.finfo(canvas.dtype).eps, _FULL]
        kernel("lucy").misfit(
            canvas.ravel(), observed, known, starts, np.array(constants, canvas.dtype)
        )
        self.spectrum[slab.start : start] = self.spectrum[stop : slab.stop] = 0
        self._store(slice(start, stop), canvas)

    def _correct(self, slab: slice) -> None:
        arrays = self._load(slab), self.coverage[slab], self.scene[slab], self.guess[slab]
        constants = np.array([momentum(self.n_steps), _LEAST_EXTRAPOLATED, _TINY], self.scene.dtype)
        kernel("lucy").advance(*(array.ravel() for array in arrays), constants)
        self._store(slab, self.guess[slab])

    def step(self) -> None:
        self._convolve(adjoint=False)
        self._each_slab(self._compare)
        self._convolve(adjoint=True)
        self._each_slab(self._correct)
        self.n_steps += 1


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
