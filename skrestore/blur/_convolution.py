"""Convolution of a scene that goes on beyond the frame."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft

from .._arrays.images import Array


class Convolution:
    """Blur from a canvas to the frame inside it.

    The canvas holds every scene pixel that the frame sees, and a ``gap`` more, so that its opposite
    sides stay apart although the transforms are periodic. With ``wrap`` it is the frame itself.
    The PSF's center is at ``shape // 2``.

    Attributes
    ----------
    shape : tuple of int
        The canvas.
    frame : tuple of slices
        Where the frame lies in it.
    """

    def __init__(
        self,
        psf: Array,
        frame_shape: Sequence[int],
        dtype: Any = np.float64,
        *,
        gap: int | Sequence[int] = 0,
        wrap: bool = False,
        n_threads: int = 1,
    ) -> None:
        self.psf, self.dtype, self.n_threads = psf, np.dtype(dtype), n_threads
        gaps = np.broadcast_to(gap, psf.ndim).tolist()
        self.shape = tuple(
            n if wrap else fft.next_fast_len(n + width - 1 + (more if n > 1 else 0), real=True)
            for n, width, more in zip(frame_shape, psf.shape, gaps, strict=True)
        )
        # An odd spare pixel goes after the frame, where an even PSF reaches further.
        starts = [(length - n) // 2 for length, n in zip(self.shape, frame_shape, strict=True)]
        self.frame = tuple(slice(s, s + n) for s, n in zip(starts, frame_shape, strict=True))

    @cached_property
    def transfer(self) -> Array:
        """The PSF's spectrum, on the grid of ``transform``."""
        lags = [
            (np.arange(width) - width // 2) % length
            for width, length in zip(self.psf.shape, self.shape, strict=True)
        ]
        # Axis by axis, only the lines that hold the PSF need a transform.
        spectrum = self.psf.astype(self.dtype)
        for axis, length in reversed(list(enumerate(self.shape))):
            wrapped = np.zeros(
                (*spectrum.shape[:axis], length, *spectrum.shape[axis + 1 :]), spectrum.dtype
            )
            np.add.at(wrapped, (*(slice(None),) * axis, lags[axis]), spectrum)
            along = fft.fft if np.iscomplexobj(wrapped) else fft.rfft
            spectrum = along(wrapped, axis=axis, overwrite_x=True, workers=self.n_threads)
        return spectrum

    @cached_property
    def power(self) -> Array:
        """``|transfer|²``."""
        return self.transfer.real**2 + self.transfer.imag**2

    def transform(self, canvas: Array) -> Array:
        return fft.rfftn(canvas, workers=self.n_threads)

    def inverse(self, spectrum: Array) -> Array:
        """Back to a canvas. It may overwrite ``spectrum``."""
        # irfftn would make a copy.
        for axis in range(spectrum.ndim - 1):
            spectrum = fft.ifft(spectrum, axis=axis, overwrite_x=True, workers=self.n_threads)
        return fft.irfft(spectrum, self.shape[-1], workers=self.n_threads)

    def filter(self, canvas: Array, response: Array) -> Array:
        """Apply a frequency response to the whole canvas, periodically."""
        spectrum = self.transform(canvas)
        spectrum *= response
        return self.inverse(spectrum)

    def embed(self, image: Array) -> Array:
        """A canvas of zeros around an image of the frame's shape."""
        canvas = np.zeros(self.shape, self.dtype)
        canvas[self.frame] = image
        return canvas

    def extend(self, image: Array) -> Array:
        """A canvas on which an image of the frame's shape goes on in mirror images."""
        margins = [(s.start, n - s.stop) for s, n in zip(self.frame, self.shape, strict=True)]
        return np.pad(image.astype(self.dtype, copy=False), margins, "symmetric")

    def forward(self, canvas: Array) -> Array:
        """What the frame records of a scene."""
        return self.filter(canvas, self.transfer)[self.frame]
