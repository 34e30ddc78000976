"""The error of rounding to a few levels."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .._arrays.images import Array
from .._parameters import Rules, boolean, each, number, optional
from ._channel import Additive, ChannelNoise
from ._model import NoiseModel, figures
from ._statistics import NoiseStatistics


@dataclass(frozen=True)
class _Rounding(Additive):
    step: float
    dither: bool

    def observe(self, level: Array, normal: Array, rng: Any) -> Array:
        if self.step == 0:
            return level
        offset = rng.uniform(-0.5, 0.5, level.shape) if self.dither else 0.0
        return (np.round(level / self.step + offset) - offset) * self.step


class QuantizationNoise(NoiseModel):
    """The error of rounding to multiples of `step`, whose variance is ``step² / 12``.

    Parameters
    ----------
    step : float, one per channel, or None, default=None
        ``None`` measures it: from the spacing of the values if they lie on a grid, and from the
        noise's variance if a dither was subtracted.
    dither : bool, default=True
        Whether `simulate` uses Roberts' subtractive dither: uniform noise is added before the
        rounding and subtracted after it. The error is then white and independent of the image.
        Without it, smooth areas break into contours, which no denoiser takes for noise.
    $shared

    Attributes
    ----------
    step_ : float, or ndarray with one per channel
        As given, or as measured.

    References
    ----------
    Roberts (1962), Picture coding using pseudo-random noise.

    Chan (1984), One-dimensional processing for adaptive image restoration, section 5.4.

    Examples
    --------
    >>> import numpy as np, skrestore as skr
    >>> ramp = np.linspace(0, 255, 256) * np.ones((256, 1))
    >>> coded = skr.QuantizationNoise(step=32).simulate(ramp, random_state=0)
    >>> round(skr.QuantizationNoise().fit(coded).step_)
    32
    """

    _fields = ("step",)
    _rules: ClassVar[Rules] = {"step": optional(each(number(0))), "dither": boolean}

    def __init__(
        self,
        step: Any = None,
        *,
        dither: bool = True,
        correlation: Any = None,
        patch: Any = None,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
    ) -> None:
        self.step = step
        self.dither = dither
        super().__init__(correlation, patch, spatial_ndim, channel_axis)

    def _measure(self, statistics: NoiseStatistics, channel: int, **given: Any) -> dict[str, Any]:
        return {"step": statistics.steps[channel] or math.sqrt(12 * statistics.variance(channel))}

    def _channel(self, correlation: Array | None, **fields: Any) -> ChannelNoise:
        step = fields["step"]
        return _Rounding(step**2 / 12, step, self.dither, correlation=correlation)

    def _describe(self) -> str:
        return f"Quantization noise with step {figures(self._value('step'))}"
