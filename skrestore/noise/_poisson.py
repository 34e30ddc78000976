"""Shot noise, with the sensor's own noise on top."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np

from .._arrays.images import Array
from .._parameters import Rules, each, number, optional
from ._channel import Additive, ChannelNoise
from ._curve import line
from ._model import NoiseModel, figures
from ._statistics import NoiseStatistics

# The root in Anscombe's transform, sqrt(photons + 3/8), at zero photons.
_DARK_ROOT = math.sqrt(3 / 8)


@dataclass(frozen=True)
class PoissonGaussian(ChannelNoise):
    """The variance ``gain * level + intercept``, with ``read`` of it not from photons.

    Below zero photons the generalized Anscombe transform goes on as a straight line, so that it
    loses nothing and does not magnify the darkest pixels without limit.
    """

    gain: float
    intercept: float
    read: float

    @property
    def coefficients(self) -> tuple[float, float, float]:
        return self.intercept, self.gain, 0.0

    @property
    def _base(self) -> float:
        """The root at level zero. Counting from it keeps float32 exact when the gain is slight."""
        return math.sqrt(max(self.intercept / self.gain**2, 0) + 3 / 8)

    def stabilize(self, noisy: Array) -> Array:
        photons = noisy.astype(float) / self.gain + self.intercept / self.gain**2
        root = np.sqrt(np.maximum(photons, 0) + 3 / 8) + np.minimum(photons, 0) / (2 * _DARK_ROOT)
        return (2 * (root - self._base)).astype(noisy.dtype, copy=False)

    def invert(self, stable: Array) -> Array:
        above = stable.astype(float) / 2 + (self._base - _DARK_ROOT)
        photons = above * (np.maximum(above, 0) + 2 * _DARK_ROOT)
        return (self.gain * photons - self.intercept / self.gain).astype(stable.dtype, copy=False)

    def expected_level(self, stable: Array) -> Array:
        # The closed form of Mäkitalo and Foi (2013), less the algebraic inverse.
        t = 1 / np.maximum(stable + 2 * self._base, 2 * _DARK_ROOT)
        bias = 1 / 4 + t * (_DARK_ROOT / 2 + t * (-11 / 8 + t * (5 / 4 * _DARK_ROOT)))
        return self.invert(stable) + self.gain * bias

    def stronger(self, strength: float) -> Self:
        return replace(self, gain=self.gain * strength**2, intercept=self.intercept * strength**2)

    def observe(self, level: Array, normal: Array, rng: Any) -> Array:
        photons = np.fmax((self.variance_at(level) - self.read) / self.gain**2, 0)
        if self.correlation is not None or photons.max() > 1e15:
            return super().observe(level, normal, rng)
        return level + self.gain * (rng.poisson(photons) - photons) + math.sqrt(self.read) * normal


class PoissonGaussianNoise(NoiseModel):
    """Shot noise plus read noise: the variance is ``gain * (level - offset) + variance``.

    Parameters
    ----------
    gain : float, one per channel, or None, default=None
        Image units per photon. ``None`` measures it.
    variance : float, one per channel, or None, default=None
        The variance at the level `offset`. ``None`` measures it. It comes out negative if the
        sensor has an offset that is not given, which does no harm.
    offset : float or one per channel, default=0.0
        The level in the dark. One image fixes only the line; the offset needs dark frames.
    $shared

    Attributes
    ----------
    gain_ : float, or ndarray with one per channel
        As given, or as measured.
    variance_ : float, or ndarray with one per channel
        As given, or as measured.
    offset_ : float, or ndarray with one per channel
        As given.

    Notes
    -----
    Measuring both `gain` and `variance` takes more than one level, or bare photon counts. The
    stabilizing transform is the generalized Anscombe transform.

    References
    ----------
    Mäkitalo and Foi (2013), Optimal inversion of the generalized Anscombe transformation for
    Poisson-Gaussian noise.

    Examples
    --------
    >>> import numpy as np, skrestore as skr
    >>> ramp = np.linspace(10, 500, 256) * np.ones((256, 1))
    >>> noisy = skr.PoissonGaussianNoise(gain=2, variance=9).simulate(ramp, random_state=0)
    >>> round(skr.PoissonGaussianNoise().fit(noisy).gain_)
    2
    """

    _fields = ("gain", "variance", "offset")
    _rules: ClassVar[Rules] = {
        "gain": optional(each(number(0))),
        "variance": optional(each(number())),
        "offset": each(number()),
    }

    def __init__(
        self,
        gain: Any = None,
        variance: Any = None,
        offset: Any = 0.0,
        *,
        correlation: Any = None,
        patch: Any = None,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
    ) -> None:
        self.gain = gain
        self.variance = variance
        self.offset = offset
        super().__init__(correlation, patch, spatial_ndim, channel_axis)

    def _measure(self, statistics: NoiseStatistics, channel: int, **given: Any) -> dict[str, Any]:
        if given["gain"] is None and given["variance"] is None:
            if counts := statistics.counts(channel):
                return {"gain": counts.gain, "variance": counts(given["offset"])}
            statistics.need_levels(
                "PoissonGaussianNoise",
                'give gain or variance, as in PoissonGaussianNoise(variance=0), or pass "gaussian"',
            )
        curve = statistics.climb(channel).summit(partial(line, **given))
        return {"gain": curve.gain, "variance": curve.constant}

    def _channel(self, correlation: Array | None, **fields: Any) -> ChannelNoise:
        gain, variance = fields["gain"], fields["variance"]
        if gain**2 <= 1e-16 * abs(variance):
            return Additive(max(variance, 0), correlation=correlation)
        intercept = variance - gain * fields["offset"]
        return PoissonGaussian(gain, intercept, max(variance, 0), correlation=correlation)

    def _describe(self) -> str:
        gain, variance, offset = (figures(self._value(name)) for name in self._fields)
        return (
            f"Shot noise, which grows with brightness: gain {gain} per photon, "
            f"and variance {variance} at level {offset}"
        )
