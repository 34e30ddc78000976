"""A blur and its adjoint, applied to a canvas that is written and read slab by slab.

A slab stays in cache while it is worked on, threads share the slabs, and no canvas-sized temporary
is made. A signal counts as one row.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft

from .._arrays.images import Array
from .._arrays.threads import run
from ._problem import Problem

_SLAB_PIXELS = 1 << 17
_COLUMN_PIXELS = 1 << 16


class Slabs:
    """Under a PSF that varies, the canvas is held as it is."""

    def __init__(self, problem: Problem) -> None:
        operator = problem.operator
        self.shape = (1,) * (len(operator.shape) == 1) + operator.shape
        rows, height = self.shape[0], max(_SLAB_PIXELS // math.prod(self.shape[1:]), 1)
        self._slabs = [slice(at, min(at + height, rows)) for at in range(0, rows, height)]
        self._n_threads = operator.n_threads
        self._prepare(problem)

    def _prepare(self, problem: Problem) -> None:
        self._blur, self._shape = problem.varying(), problem.operator.shape
        self._values = np.empty(self.shape, problem.operator.dtype)

    def each(self, work: Callable[[slice], None]) -> None:
        run(work, self._slabs, self._n_threads)

    def load(self, slab: slice) -> Array:
        """The slab's values, which may be overwritten. They can be loaded only once."""
        return self._values[slab]

    def store(self, slab: slice, values: Array) -> None:
        self._values[slab] = values

    def clear(self, slab: slice) -> None:
        self._values[slab] = 0

    def scratch(self, slab: slice) -> Array:
        """Flat room for the slab's values, between a load and the next store."""
        room = self._values[slab].reshape(-1)
        return room.view(room.real.dtype)[: (slab.stop - slab.start) * math.prod(self.shape[1:])]

    def convolve(self, adjoint: bool) -> None:
        apply = self._blur.adjoint if adjoint else self._blur.forward
        self._values = apply(self._values.reshape(self._shape)).reshape(self.shape)


class SpectralSlabs(Slabs):
    """Under one PSF, it is held transformed along every axis but the first."""

    def _prepare(self, problem: Problem) -> None:
        self._transfer = problem.operator.transfer.reshape(self.shape[0], -1)
        self._values = np.empty((*self.shape[:-1], self.shape[-1] // 2 + 1), self._transfer.dtype)
        width = max(_COLUMN_PIXELS // self.shape[0], 16)
        self._columns = [np.s_[:, at : at + width] for at in range(0, self._values[0].size, width)]

    def load(self, slab: slice) -> Array:
        spectrum = self._values[slab]
        if spectrum.ndim == 3:
            spectrum = fft.ifft(spectrum, axis=1, overwrite_x=True)
        return fft.irfft(spectrum, self.shape[-1])

    def store(self, slab: slice, values: Array) -> None:
        spectrum = fft.rfft(values)
        if spectrum.ndim == 3:
            spectrum = fft.fft(spectrum, axis=1, overwrite_x=True)
        self._values[slab] = spectrum

    def convolve(self, adjoint: bool) -> None:
        values = self._values.reshape(self._transfer.shape)

        def there_and_back(columns: tuple[slice, slice]) -> None:
            spectrum = fft.fft(values[columns].copy(), axis=0, overwrite_x=True)
            spectrum *= self._transfer[columns].conj() if adjoint else self._transfer[columns]
            values[columns] = fft.ifft(spectrum, axis=0, overwrite_x=True)

        run(there_and_back, self._columns, self._n_threads)


def slabs_for(problem: Problem) -> Slabs:
    return Slabs(problem) if problem.grid.varies else SpectralSlabs(problem)
