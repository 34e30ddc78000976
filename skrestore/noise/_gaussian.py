"""Additive noise."""

from typing import Any, ClassVar

import numpy as np

from .._arrays.images import Array
from .._parameters import Rules, each, number, optional
from ._channel import Additive, ChannelNoise
from ._model import NoiseModel, figures
from ._statistics import NoiseStatistics


class GaussianNoise(NoiseModel):
    """Noise whose variance is the same at every level.

    Parameters
    ----------
    variance : float, one per channel, or None, default=None
        The square of the noise's sigma. ``None`` measures it.
    $shared

    Attributes
    ----------
    variance_ : float, or ndarray with one per channel
        As given, or as measured.

    Notes
    -----
    Without a `patch`, 8×8 blocks are modeled as noise plus texture of unknown strength, and each
    counts at the frequencies where noise prevails. Constant and saturated blocks are left out.

    Examples
    --------
    >>> import numpy as np, skrestore as skr
    >>> noisy = np.random.default_rng(0).normal(100, 5, (256, 256))
    >>> round(skr.GaussianNoise().fit(noisy).variance_ ** 0.5)
    5
    >>> round(skr.GaussianNoise(patch=np.s_[:32, :32]).fit(noisy).variance_ ** 0.5)
    5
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

    def _measure(self, statistics: NoiseStatistics, channel: int, **given: Any) -> dict[str, Any]:
        return {"variance": statistics.variance(channel)}

    def _channel(self, correlation: Array | None, **fields: Any) -> ChannelNoise:
        return Additive(fields["variance"], correlation=correlation)

    def _describe(self) -> str:
        return f"Gaussian noise with sigma {figures(np.sqrt(self._value('variance')))}"
