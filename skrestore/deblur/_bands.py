"""The likeliest values beyond the frame, found band by band.

On a periodic canvas, what lies beyond the frame along one axis is one band around the other axes.
Given the rest, each frequency along the band is a small Toeplitz system across it, which is solved
exactly. Bands disturb each other only where they cross, and conjugate gradients settle that.
Everything happens in the canvas's spectrum, since a band has few lines to transform.
"""

import itertools
import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import fft

from .._arrays.images import Array
from .._ext import kernel
from ..blur._solve import conjugate_gradients, spectral_dot

_MOST_STEPS = 40
# In chi-square per corner of the frame, or in a volume per pixel of its edges.
_LEAST_GAIN = 0.5


class _Band:
    """The lines from ``start`` to ``stop`` across one axis, counted around the canvas's end."""

    def __init__(self, weights: Array, axis: int, start: int, stop: int, dtype: np.dtype) -> None:
        length, self.width = weights.shape[axis], stop - start
        self.is_last = axis == weights.ndim - 1
        self.n_before = math.prod(weights.shape[:axis])
        lags = np.moveaxis(weights, axis, 0)[: self.width]
        frequencies = np.arange(length // 2 + 1 if self.is_last else length)
        turns = np.exp(-2j * np.pi * np.arange(length) / length).astype(np.result_type(dtype, 1j))
        self.waves = turns[np.outer(np.arange(start, stop), frequencies) % length]
        self.back = self.waves.conj() / length
        if self.is_last:
            # The spectrum holds half of this axis. The other half is at the opposite frequencies.
            self.back[:, (frequencies == 0) | (2 * frequencies == length)] /= 2
            index = np.arange(self.n_before).reshape(lags.shape[1:])
            opposite = index[np.ix_(*(-np.arange(n) for n in lags.shape[1:]))].ravel()
            self.own = np.flatnonzero(index.ravel() <= opposite)
            self.opposite = opposite[self.own]
            columns = fft.fftn(lags, axes=range(1, lags.ndim)).reshape(self.width, -1)[:, self.own]
        else:
            columns = fft.rfftn(lags, axes=range(1, lags.ndim)).reshape(self.width, -1)
        self.columns = np.ascontiguousarray(columns, complex)
        # Without noise the systems are so near to singular that rounding would decide them.
        self.columns[0] += 4 * np.finfo(dtype).eps * self.columns[0] + 1e-12 * weights.flat[0]

    def solve(self, residual: Array) -> Array:
        """The spectrum of the values on the band that account for the residual on it."""
        if not self.is_last:
            lines = self.back @ residual.reshape(self.n_before, self.back.shape[1], -1)
            lines = self._solve_lines(lines.swapaxes(0, 1)).swapaxes(0, 1)
            return (self.waves.T @ lines).reshape(residual.shape)
        lines = self.back @ residual.reshape(self.n_before, -1).T
        half = self._solve_lines(lines[:, self.own] + lines[:, self.opposite].conj())
        lines[:, self.own], lines[:, self.opposite] = half, half.conj()
        return (lines.T @ self.waves).reshape(residual.shape)

    def _solve_lines(self, lines: Array) -> Array:
        vectors = lines.astype(complex, order="C")
        flat = (array.view(float).ravel() for array in (self.columns, vectors))
        kernel("toeplitz").solve(*flat, self.width)
        return vectors.astype(lines.dtype)


class Bands:
    """Minimizes ``yᵀ C⁻¹ y`` over all that lies outside ``frame``. ``power`` is C's spectrum."""

    def __init__(self, power: Array, shape: Sequence[int], frame: Sequence[slice]) -> None:
        self._shape, self._precision = shape, 1 / power
        weights = fft.irfftn(self._precision.astype(complex), shape, overwrite_x=True)
        ends = {axis: (span.stop, span.start + shape[axis]) for axis, span in enumerate(frame)}
        axes = [axis for axis, (start, stop) in ends.items() if start < stop]
        self._bands = [_Band(weights, axis, *ends[axis], power.dtype) for axis in axes]
        pairs = itertools.combinations(axes, 2)
        self._n_crossings = sum(4 * math.prod(shape) / (shape[a] * shape[b]) for a, b in pairs)

    def solve(self, spectrum: Array) -> None:
        """Correct the canvas's spectrum in place."""
        first, *others = self._bands
        spectrum -= first.solve(spectrum * self._precision)
        if not others:
            return

        def precondition(residual: Array) -> Array:
            # There and back is symmetric. On the first band the residual is zero already.
            guess = others[0].solve(residual)
            for band in [*others[1:], *others[-2::-1], first]:
                guess += band.solve(residual - guess * self._precision)
            return guess

        spectrum -= conjugate_gradients(
            partial(np.multiply, self._precision),
            spectrum * self._precision,
            precondition,
            _MOST_STEPS,
            _LEAST_GAIN * self._n_crossings,
            patience=1,
            dot=partial(spectral_dot, self._shape),
        )
