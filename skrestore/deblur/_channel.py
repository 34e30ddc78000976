"""What is known of one channel's blur, noise and spectrum. Tiles of one shape share it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import fft

from .._arrays.images import Array
from ..blur._coarse_noise import coarse_power
from ..blur._convolution import Convolution
from ..blur._solve import dot
from ..noise._channel import ChannelNoise
from ..noise._correlation import spectrum
from ..noise._image_spectrum import log_power
from ._bands import Bands

# No image matches its blur model more closely than this share of its variance.
_LEAST_NOISE = 1e-7
# A grid with this many frequencies along each axis gives a mean over them well enough.
_COARSE_SIDES = {1: 1 << 14, 2: 256, 3: 40}


@dataclass(frozen=True)
class ChannelModel:
    """The model on one canvas. Values are in units of the channel's standard deviation in ``fit``.

    Attributes
    ----------
    operator : Convolution
    unit : float
        What 1 is in the image's own units.
    noise : ChannelNoise
        The noise, in the image's own units and without ``strength``.
    variance : float
        The noise's mean variance, with ``strength``.
    strength : float
    coefficients : ndarray
        Those of the sharp image's spectrum, for `log_power`.
    least_variance : float
        The error of an estimated PSF, which acts like noise. ``variance`` is at least this.
    coarse_levels : sequence of float
        The noise's spectrum is at least the `coarse_power` of these, times ``strength`` squared.
    """

    operator: Convolution
    unit: float
    noise: ChannelNoise
    variance: float
    strength: float
    coefficients: Array
    least_variance: float
    coarse_levels: Sequence[float] = ()

    def coarse(self) -> Self:
        """The same model on few enough frequencies to try many filters."""
        psf, shape = self.operator.psf, self.operator.shape
        sides = [fft.next_fast_len(max(_COARSE_SIDES[psf.ndim], 4 * width)) for width in psf.shape]
        coarse = Convolution(psf, list(map(min, shape, sides)), self.operator.dtype, wrap=True)
        return replace(self, operator=coarse)

    def variance_at(self, level: Array) -> Array:
        """The noise's variance at each level, with ``strength``."""
        variance = self.noise.variance_at(level * self.unit) * (self.strength / self.unit) ** 2
        return np.maximum(variance, self.least_variance)

    @cached_property
    def signal_power(self) -> Array:
        """The sharp image's spectrum on the canvas."""
        logs = log_power(self.coefficients, self.operator.shape, self.operator.dtype)
        logs.clip(math.log(1e-12), math.log(1e4 * math.prod(self.operator.shape)), out=logs)
        power = np.exp(logs, out=logs)
        power.flat[0] = 4 * power.max()  # The mean is free.
        return power

    @cached_property
    def noise_power(self) -> Array:
        """The noise's spectrum on the canvas, above zero wherever the blur weakens the image."""
        # A measured spectrum is least sure where it is lowest, and deblurring magnifies it there.
        shape = np.maximum(spectrum(self.noise.correlation, self.operator.shape), 0.03)
        power = _LEAST_NOISE * np.maximum(1 - self.operator.power, 1e-20)
        least = coarse_power(self.coarse_levels, self.operator.shape) * self.strength**2
        power += np.maximum(self.variance * shape, least + self.least_variance).astype(power.dtype)
        return power

    @cached_property
    def blurred_power(self) -> Array:
        """The spectrum of the blurred and noisy image."""
        return self.operator.power * self.signal_power + self.noise_power

    @cached_property
    def bands(self) -> Bands:
        """The solver for the canvas beyond the frame."""
        return Bands(self.blurred_power, self.operator.shape, self.operator.frame)

    @cached_property
    def wiener_response(self) -> Array:
        """The linear filter whose expected error is least."""
        return self.regularized(self.noise_power / self.signal_power)

    @cached_property
    def white_variance(self) -> float:
        """That of the white noise which would do as much harm."""
        gain = abs(self.wiener_response) ** 2
        return dot(gain, self.noise_power) / max(float(gain.sum(dtype=float)), 1e-300)

    def regularized(self, penalty: Array) -> Array:
        """``H* / (|H|² + penalty)``."""
        operator = self.operator
        gain = 1 / np.maximum(operator.power + penalty, np.finfo(operator.dtype).tiny)
        return operator.transfer.conj() * gain

    def expected_error(self, response: Array) -> float:
        """The mean squared error of a linear filter, on images with the fitted spectrum."""
        lost = abs(1 - response * self.operator.transfer) ** 2 * self.signal_power
        errors = lost + abs(response) ** 2 * self.noise_power
        errors.flat[0] = 0
        return float(errors.mean(dtype=float))

    def best_setting(
        self, response: Callable[[Self, float], Array], low: float, high: float
    ) -> float:
        """The setting from ``low`` to ``high`` that gives a linear filter its least error."""
        model = self.coarse()
        for count in 15, 9:
            settings = np.geomspace(low, high, count).tolist()
            best = int(np.argmin([model.expected_error(response(model, s)) for s in settings]))
            low, high = settings[max(best - 1, 0)], settings[min(best + 1, count - 1)]
        return settings[best]
