"""A blurred plane at one scale, as the search for a free-form kernel sees it."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage

from .._arrays.images import Array
from .._arrays.missing import fill_missing
from ._convolution import Convolution
from ._support import Shape


class Canvas:
    """Periodic ``values``, whose margin and holes are unknown and follow the latest prediction."""

    def __init__(self, plane: Array, scale: float, support: Shape) -> None:
        missing = np.isnan(plane)
        plane = plane.astype(np.float32)
        if missing.any():
            fill_missing(plane)
        if scale < 1:
            plane = _shrunk(plane, scale)
            missing = _shrunk(missing.astype(np.float32), scale) > 0.25
        self.support = support
        self.shape = tuple(
            fft.next_fast_len(n + width + 2, real=True)
            for n, width in zip(plane.shape, support, strict=True)
        )
        self.values = _made_periodic(plane, self.shape)
        margins = [(0, total - n) for total, n in zip(self.shape, plane.shape, strict=True)]
        self.unknown = np.pad(missing, margins, constant_values=True)
        self.laplacian = laplacian(self.shape)

    def complete(self, predicted: Array) -> None:
        """Fill what is unknown from the spectrum of a prediction."""
        np.copyto(self.values, fft.irfft2(predicted, self.shape), where=self.unknown)

    def correlations(self, auto: Array, cross: Array) -> tuple[Array, Array]:
        """The two sides of the kernel's normal equations, by lag, from their spectra."""
        return (
            fft.irfft2(auto, self.shape)[_lags([2 * n - 1 for n in self.support], self.shape)],
            fft.irfft2(cross, self.shape)[_lags(self.support, self.shape)],
        )


def gradients(plane: Array) -> Array:
    return np.stack([np.roll(plane, -1, axis) - plane for axis in (0, 1)])


def gathered(edges: Array) -> Array:
    """The adjoint of ``gradients``."""
    return np.asarray(np.roll(edges[0], 1, 0) - edges[0] + np.roll(edges[1], 1, 1) - edges[1])


def laplacian(shape: Shape) -> Array:
    """The spectrum of ``gathered(gradients(...))``."""
    rows, columns = fft.fftfreq(shape[0])[:, None], fft.rfftfreq(shape[1])
    return np.asarray(4 * (np.sin(np.pi * rows) ** 2 + np.sin(np.pi * columns) ** 2), np.float32)


def power(spectrum: Array) -> Array:
    return np.asarray(spectrum.real**2 + spectrum.imag**2)


def transfer_of(kernel: Array, shape: Shape) -> Array:
    return Convolution(kernel, shape, np.float32, wrap=True).transfer


def _lags(widths: Sequence[int], shape: Shape) -> tuple[Array, ...]:
    """Where a centered window lies in a periodic array whose origin is its first cell."""
    return np.ix_(*((np.arange(w) - w // 2) % n for w, n in zip(widths, shape, strict=True)))


def _made_periodic(plane: Array, shape: Shape) -> Array:
    """Extend each axis with a ramp from its last value back to its first."""
    for total in shape:
        ramp = np.linspace(0, 1, total - len(plane) + 2, dtype=np.float32)[1:-1, None]
        plane = np.concatenate([plane, plane[-1] + ramp * (plane[0] - plane[-1])]).T
    return np.ascontiguousarray(plane)


def _shrunk(plane: Array, scale: float) -> Array:
    smooth = ndimage.gaussian_filter(plane, 0.35 * math.sqrt(scale**-2 - 1))
    shape = [int((n - 1) * scale) + 1 for n in plane.shape]
    return np.asarray(ndimage.affine_transform(smooth, np.eye(2) / scale, 0, shape, order=1))
