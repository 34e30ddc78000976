"""The plane that fits a frame. It bypasses the filters, since a periodic model has no slopes."""

import numpy as np

from .._arrays.images import Array
from ..blur._convolution import Convolution


class Plane:
    """The least-squares plane through ``frame``, kept as one ramp per axis."""

    def __init__(self, frame: Array, operator: Convolution) -> None:
        self._blurred: list[Array] = []
        self._sharp: list[Array] = []
        for axis, (span, length) in enumerate(zip(operator.frame, operator.shape, strict=True)):
            others = tuple(a for a in range(frame.ndim) if a != axis)
            profile = frame.mean(axis=others, dtype=float)
            position = np.arange(length) - (span.start + span.stop - 1) / 2
            inside, taps = position[span], operator.psf.sum(axis=others)
            slope = profile @ inside / (inside @ inside) if 1 < len(inside) < length else 0.0
            ramp = slope * position + (0.0 if axis else profile.mean())
            # A PSF that is off center moves a slope, which raises or lowers it.
            shift = slope * (taps @ (np.arange(len(taps)) - len(taps) // 2))
            column = (-1,) + (1,) * (frame.ndim - 1 - axis)
            self._blurred.append(ramp[span].astype(operator.dtype).reshape(column))
            self._sharp.append((ramp + shift).astype(operator.dtype).reshape(column))

    def taken_from(self, frame: Array) -> Array:
        """A new frame without the plane."""
        rest = frame - self._blurred[0]
        for ramp in self._blurred[1:]:
            rest -= ramp
        return rest

    def added_to(self, canvas: Array) -> Array:
        """Add the plane as it was before the blur, in place."""
        for ramp in self._sharp:
            canvas += ramp
        return canvas
