"""The noise of a magnitude."""

from typing import Any, ClassVar, Self

import numpy as np

from .._arrays.images import Array
from .._parameters import Rules, each, number, optional
from ._bounded import Rician
from ._channel import Additive, ChannelNoise
from ._limits import measured_variance, rough_sigma
from ._model import NoiseModel, figures
from ._statistics import NoiseStatistics


class RicianNoise(NoiseModel):
    """The noise of an MRI magnitude, which lifts dark levels. Methods remove that bias.

    The image is ``abs(level + a + 1j * b)``, where ``a`` and ``b`` are Gaussian. An empty
    background has the mean 1.25 sigma, and comes back near zero.

    Parameters
    ----------
    variance : float, one per channel, or None, default=None
        That of the real part, and of the imaginary part. ``None`` measures it, with or without a
        background in the image.
    $shared

    Attributes
    ----------
    variance_ : float, or ndarray with one per channel
        As given, or as measured.

    Notes
    -----
    Denoisers run between a stabilizing transform and its unbiased inverse, as in Foi (2011). Below
    one sigma that inverse errs toward zero, where the exact one is infinitely steep.
    The root of a sum of squares over several coils has a higher floor, of which a part stays.

    References
    ----------
    Gudbjartsson and Patz (1995), The Rician distribution of noisy MRI data.

    Foi (2011), Noise estimation and removal in MR imaging: the variance-stabilization approach.

    Examples
    --------
    >>> import numpy as np, skrestore as skr
    >>> square = np.pad(np.full((64, 64), 100.0), 32)
    >>> noisy = skr.RicianNoise(variance=100).simulate(square, random_state=0)
    >>> restored = skr.SlidingDCTFilter(noise="rician").fit_transform(noisy)
    >>> round(noisy[:24].mean()), round(restored[:24].mean())
    (13, 1)
    """

    _fields = ("variance",)
    _rules: ClassVar[Rules] = {"variance": optional(each(number(0)))}

    def __init__(
        self,
        variance: Any = None,
        *,
        correlation: Any = None,
        patch: Any = None,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
    ) -> None:
        self.variance = variance
        super().__init__(correlation, patch, spatial_ndim, channel_axis)

    def _fit(self, statistics: NoiseStatistics) -> Self:
        if (negative := statistics.pixels < 0).any():
            raise ValueError(
                f"Negative values in data: RicianNoise needs magnitudes, but {negative.mean():.2%} "
                "of the pixels checked are negative. If interpolation made them so, pass abs(X); "
                'for a real or an imaginary part, pass noise="gaussian".'
            )
        return super()._fit(statistics)

    def _measure(self, statistics: NoiseStatistics, channel: int, **given: Any) -> dict[str, Any]:
        sigma = rough_sigma(statistics, channel)
        return {"variance": sigma and measured_variance(statistics, channel, Rician(sigma))}

    def _channel(self, correlation: Array | None, **fields: Any) -> ChannelNoise:
        if not fields["variance"]:
            return Additive(0.0)
        return Rician(fields["variance"] ** 0.5, correlation=correlation)

    def _describe(self) -> str:
        return f"Rician noise with sigma {figures(np.sqrt(self._value('variance')))}"
