"""One channel to deconvolve, with what is known of its blur, its noise and its spectrum."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._arrays.images import Array
from ..blur._convolution import Convolution
from ..noise._correlation import spectrum
from ..noise._image_spectrum import ImageSpectrum
from ..noise._law import Law
from ._solve import conjugate_gradients

# No image matches its blur model more closely than this share of its variance.
_LEAST_NOISE = 1e-7
_MOST_COMPLETION_STEPS = 150
# In chi-square per unknown pixel at the frame's rim.
_LEAST_COMPLETION_GAIN = 0.01


@dataclass(frozen=True)
class Problem:
    """The data and the model. Values are in units of the channel's standard deviation in ``fit``.

    Attributes
    ----------
    operator : Convolution
    observed : ndarray
        The frame, normalised for the noise's mean, with stand-ins where it is not ``known``.
    known : bool ndarray
        False where a pixel is missing or saturated.
    unit : float
        What 1 is in the image's own units.
    law : Law
        The noise, in the image's own units and without ``strength``.
    variance : float
        The noise's mean variance, with ``strength``.
    strength : float
    image_spectrum : ImageSpectrum
        Of the sharp image.
    least_variance : float
        The error of an estimated PSF, which acts like noise. ``variance`` is at least this.
    """

    operator: Convolution
    observed: Array
    known: Array
    unit: float
    law: Law
    variance: float
    strength: float
    image_spectrum: ImageSpectrum
    least_variance: float

    def variance_at(self, level: Array) -> Array:
        """The noise's variance at each level, with ``strength``."""
        noise = self.law.variance_at(level * self.unit) * (self.strength / self.unit) ** 2
        return np.maximum(noise, self.least_variance)

    @cached_property
    def signal_power(self) -> Array:
        """The sharp image's spectrum on the canvas."""
        size = float(np.prod(self.operator.shape))
        power = self.image_spectrum.on_grid(self.operator.shape).clip(1e-12, 1e4 * size)
        power.flat[0] = 4 * power.max()  # The mean is free.
        return power.astype(self.operator.dtype)

    @cached_property
    def noise_power(self) -> Array:
        """The noise's spectrum on the canvas, above zero wherever the blur weakens the image."""
        # A measured spectrum is least sure where it is lowest, and deblurring magnifies it there.
        shape = np.maximum(spectrum(self.law.correlation, self.operator.shape), 0.03)
        weakened = np.maximum(1 - self.operator.power, 1e-20)
        power = np.maximum(self.variance * shape, self.least_variance) + _LEAST_NOISE * weakened
        return power.astype(self.operator.dtype)

    @cached_property
    def _plane(self) -> tuple[Array, Array]:
        """The plane that fits the frame, on the canvas: as it was blurred, and as it was sharp.

        A periodic model cannot hold a slope, so the plane passes by the filters.
        """
        operator, ndim = self.operator, self.observed.ndim
        blurred = np.full((1,) * ndim, self.observed.mean(dtype=float))
        shift = 0.0
        for axis, (span, length) in enumerate(zip(operator.frame, operator.shape, strict=True)):
            if not 1 < span.stop - span.start < length:
                continue
            others = tuple(a for a in range(ndim) if a != axis)
            position = np.arange(length) - (span.start + span.stop - 1) / 2
            inside = position[span]
            slope = self.observed.mean(axis=others, dtype=float) @ inside / (inside @ inside)
            blurred = blurred + np.expand_dims(slope * position, others)
            taps = operator.psf.sum(axis=others)
            shift += slope * (taps @ (np.arange(len(taps)) - len(taps) // 2))
        return blurred.astype(operator.dtype), (blurred + shift).astype(operator.dtype)

    @property
    def blurred_plane(self) -> Array:
        return np.broadcast_to(self._plane[0], self.operator.shape)

    @property
    def sharp_plane(self) -> Array:
        return np.broadcast_to(self._plane[1], self.operator.shape)

    @cached_property
    def unknown(self) -> Array:
        """Where on the canvas nothing was recorded."""
        unknown = np.ones(self.operator.shape, bool)
        unknown[self.operator.frame] = ~self.known
        return unknown

    @cached_property
    def completed(self) -> Array:
        """The blurred canvas less its plane, with the likeliest values where it is unknown.

        A periodic filter on it gives what that filter would with an unknown border, so nothing
        rings. The values minimise ``yᵀ C⁻¹ y``, where ``C`` is the blurred image's covariance.
        """
        operator = self.operator
        canvas = operator.extend(self.observed - self.blurred_plane[operator.frame])
        where = np.flatnonzero(self.unknown)
        if not len(where) or operator.power.min() > 0.999:
            return canvas
        covariance = operator.power * self.signal_power + self.noise_power
        precision = 1 / covariance
        # Unknown pixels lie in narrow bands, which cannot hold the longest waves.
        local = np.minimum(covariance, np.quantile(covariance.ravel()[::7], 0.995))
        spread = np.zeros_like(canvas)

        def among_unknown(values: Array, response: Array) -> Array:
            spread.ravel()[where] = values
            return operator.filter(spread, response).ravel()[where]

        rim = sum(2 * self.observed.size / n for n in self.observed.shape) + (~self.known).sum()
        canvas.ravel()[where] -= conjugate_gradients(
            lambda values: among_unknown(values, precision),
            operator.filter(canvas, precision).ravel()[where],
            lambda values: among_unknown(values, local),
            _MOST_COMPLETION_STEPS,
            _LEAST_COMPLETION_GAIN * rim,
        )
        return canvas

    def filtered(self, response: Array) -> Array:
        """The scene on the canvas, as a linear filter with this frequency response restores it."""
        return self.operator.filter(self.completed, response) + self.sharp_plane

    def wiener_response(self, penalty: Array | None = None) -> Array:
        """``H* / (|H|² + penalty)``; by default the penalty is the ratio of noise to signal."""
        ratio = self.noise_power / self.signal_power if penalty is None else penalty
        tiny = np.finfo(self.operator.dtype).tiny
        return self.operator.transfer.conj() / np.maximum(self.operator.power + ratio, tiny)

    def expected_error(self, response: Array) -> float:
        """The mean squared error of a linear filter, on images with the fitted spectrum."""
        lost = abs(1 - response * self.operator.transfer) ** 2 * self.signal_power
        errors = lost + abs(response) ** 2 * self.noise_power
        errors.flat[0] = 0
        return float(errors.mean(dtype=float))


def best_setting(
    problem: Problem, response: Callable[[float], Array], low: float, high: float
) -> float:
    """The setting, from ``low`` to ``high``, at which a linear filter's expected error is least."""
    for count in 15, 9:
        settings = np.geomspace(low, high, count)
        best = int(np.argmin([problem.expected_error(response(float(s))) for s in settings]))
        low, high = settings[max(best - 1, 0)], settings[min(best + 1, count - 1)]
    return float(settings[best])
