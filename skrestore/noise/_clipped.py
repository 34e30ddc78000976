"""Noise that was cut off at the ends of a range."""

import math
from typing import Any, ClassVar

import numpy as np

from .._arrays.images import Array
from .._parameters import Rule, Rules, each, is_number, number, optional
from ._bounded import Clipped
from ._channel import Additive, ChannelNoise
from ._limits import limits_of, measured_variance, rough_sigma
from ._model import NoiseModel, figures
from ._statistics import NoiseStatistics


def _limit(absent: float) -> Rule:
    def rule(name: str, value: Any) -> None:
        if not (is_number(value) and value == absent):
            number()(name, value)

    return optional(each(rule))


class ClippedNoise(NoiseModel):
    """Gaussian noise that was clipped, as in an 8-bit file. Methods remove the bias near a limit.

    Clipping lifts the shadows and dims the highlights by up to 0.4 sigma, and makes the noise
    seem weaker than it is.

    Parameters
    ----------
    variance : float, one per channel, or None, default=None
        The variance before clipping. ``None`` measures it.
    low, high : float, one per channel, or None, default=None
        The limits; ``-np.inf`` or ``np.inf`` if there is none. ``None`` takes the image's extreme
        value if pixels are heaped up at it.
    $shared

    Attributes
    ----------
    variance_ : float, or ndarray with one per channel
        As given, or as measured.
    low_, high_ : float, or ndarray with one per channel
        As given, or as measured.

    Notes
    -----
    Denoisers run between a stabilizing transform and its unbiased inverse. A level beyond a limit
    comes back as that limit.

    References
    ----------
    Foi (2009), Clipped noisy images: heteroskedastic modeling and practical denoising.

    Examples
    --------
    >>> import numpy as np, skrestore as skr
    >>> ramp = np.linspace(0, 255, 256) * np.ones((256, 1))
    >>> noisy = skr.ClippedNoise(variance=1600, low=0, high=255).simulate(ramp, random_state=0)
    >>> model = skr.estimate_noise(noisy)
    >>> round(model.variance_**0.5), model.low_, model.high_
    (40, 0.0, 255.0)
    """

    _fields = ("variance", "low", "high")
    _rules: ClassVar[Rules] = {
        "variance": optional(each(number(0))),
        "low": _limit(-math.inf),
        "high": _limit(math.inf),
    }

    def __init__(
        self,
        variance: Any = None,
        low: Any = None,
        high: Any = None,
        *,
        correlation: Any = None,
        patch: Any = None,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
    ) -> None:
        self.variance = variance
        self.low = low
        self.high = high
        super().__init__(correlation, patch, spatial_ndim, channel_axis)

    def _measure(self, statistics: NoiseStatistics, channel: int, **given: Any) -> dict[str, Any]:
        pixels = statistics.pixels[channel]
        found = dict(zip(("low", "high"), limits_of(pixels), strict=True))
        fields = {name: found.get(name) if own is None else own for name, own in given.items()}
        if fields["variance"] is None:
            sigma = rough_sigma(statistics, channel)
            guess = self._channel(None, **fields | {"variance": sigma**2})
            if isinstance(guess, Clipped):
                return fields | {"variance": measured_variance(statistics, channel, guess)}
            return fields | {"variance": statistics.variance(channel)}
        return fields

    def _channel(self, correlation: Array | None, **fields: Any) -> ChannelNoise:
        variance, low, high = (fields[name] for name in self._fields)
        if low >= high:
            raise ValueError(
                f"ClippedNoise needs low below high, got {low:g} and {high:g}. Give the ends of "
                "the range in the image's units, such as low=0, high=255."
            )
        if not variance or (math.isinf(low) and math.isinf(high)):
            return Additive(variance, correlation=correlation)
        return Clipped(variance**0.5, low, high, correlation=correlation)

    def _describe(self) -> str:
        ends = [self._value(name) for name in ("low", "high")]
        limits = " and ".join(
            " / ".join(f"{value:g}" for value in np.unique(end) if np.isfinite(value))
            for end in ends
            if np.isfinite(end).any()
        )
        sigma = figures(np.sqrt(self._value("variance")))
        return f"Gaussian noise with sigma {sigma}, " + (
            f"clipped at {limits}" if limits else "not clipped"
        )
