"""Multiplicative noise."""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from scipy import ndimage, optimize, special

from .._arrays.images import Array
from .._arrays.missing import fill_missing
from .._parameters import Rules, each, number, one_of, optional
from ._channel import Additive, ChannelNoise
from ._correlation import within_box
from ._model import NoiseModel, figures
from ._statistics import NoiseStatistics

_DB = 10 / math.log(10)
# A noise-free image has infinitely many looks; this many leave less than rounding does.
_MOST_LOOKS = 1e18
_FEWEST_LOOKS = 0.05


def _amplitude_mean(looks: float) -> float:
    """The mean of the square root of unit-mean speckle."""
    return float(special.poch(looks, 0.5)) / math.sqrt(looks)


def _spread(looks: float, domain: str) -> float:
    """The variance over the squared mean or, in decibels, the variance."""
    if domain == "db":
        return _DB**2 * float(special.polygamma(1, looks))
    if domain == "amplitude":
        return 0.25 / looks if looks > 1e5 else _amplitude_mean(looks) ** -2 - 1
    return 1 / looks


def _looks_for(spread: float, domain: str) -> float:
    if spread <= _spread(_MOST_LOOKS, domain):
        return _MOST_LOOKS
    if spread >= _spread(_FEWEST_LOOKS, domain):
        return _FEWEST_LOOKS
    ends = math.log(_FEWEST_LOOKS), math.log(_MOST_LOOKS)
    return math.exp(
        optimize.brentq(lambda t: math.log(_spread(math.exp(t), domain) / spread), *ends)
    )


def _log_bias(looks: float) -> float:
    return float(special.digamma(looks)) - math.log(looks)


def _multipliers(looks: float, normal: Array, correlated: bool, rng: Any) -> Array:
    """Gamma values of mean 1. Correlated ones take the ranks of the normal values."""
    if correlated:
        return special.gammaincinv(looks, special.ndtr(normal)) / looks
    return rng.gamma(looks, 1 / looks, normal.shape)


def refuse_negative(observed: Array) -> None:
    if np.fmin.reduce(observed, axis=None, initial=0) < 0:
        raise ValueError(
            "Negative values in data: SpeckleNoise needs non-negative intensities or amplitudes, "
            f"but {np.mean(observed < 0):.2%} of the pixels checked are negative. If the image is "
            'in decibels, pass noise=SpeckleNoise(domain="db"); if they mean nodata, mask them.'
        )


@dataclass(frozen=True)
class Multiplicative(ChannelNoise):
    """Speckle in intensity or amplitude, whose logarithm has a constant variance."""

    looks: float
    domain: str
    spread: float

    @property
    def coefficients(self) -> tuple[float, float, float]:
        return 0.0, 0.0, self.spread

    @property
    def exponent(self) -> int:
        """The power that turns a value into an intensity."""
        return 2 if self.domain == "amplitude" else 1

    @property
    def log_sigma(self) -> float:
        return math.sqrt(special.polygamma(1, self.looks)) / self.exponent

    @property
    def log_bias(self) -> float:
        """The mean logarithm of a normalized value, less that of its level."""
        mean = _amplitude_mean(self.looks) if self.domain == "amplitude" else 1.0
        return _log_bias(self.looks) / self.exponent - math.log(mean)

    @property
    def is_additive(self) -> bool:
        return self.spread == 0

    def check(self, observed: Array) -> None:
        refuse_negative(observed)

    def fill_zeros(self, noisy: Array) -> tuple[Array, Array | None]:
        # Zero has no logarithm. An area of zeros has level zero; a lone one is a dark sample.
        if noisy.all():
            return noisy, None
        zeros = noisy == 0
        blank = ndimage.binary_opening(zeros, np.ones([min(n, 2) for n in noisy.shape], bool))
        filled = np.where(zeros, np.nan, noisy)
        fill_missing(filled, 30)
        filled[zeros & ~blank] /= 4
        return filled, blank

    def stabilize(self, noisy: Array) -> Array:
        return np.log(np.maximum(noisy, np.finfo(noisy.dtype).tiny)) / self.log_sigma

    def stabilized(self) -> ChannelNoise:
        if self.correlation is None:
            return Additive(1.0)
        # Only this share of the logarithm's variance follows the intensity. The rest, which is
        # the deep dark pixels, is all but white.
        whiter = self.correlation / (self.looks * special.polygamma(1, self.looks))
        whiter[tuple(n // 2 for n in whiter.shape)] = 1
        return Additive(1.0, correlation=whiter)

    def invert(self, stable: Array) -> Array:
        return np.exp(stable * self.log_sigma)

    def expected_level(self, stable: Array) -> Array:
        return np.exp(stable * self.log_sigma - self.log_bias)

    def stronger(self, strength: float) -> Self:
        looks = self.looks / strength**2 if strength else _MOST_LOOKS
        return replace(self, spread=self.spread * strength**2, looks=looks)

    def observe(self, level: Array, normal: Array, rng: Any) -> Array:
        refuse_negative(level)
        factor = _multipliers(self.looks, normal, self.correlation is not None, rng)
        if self.domain == "amplitude":
            factor = np.sqrt(factor) / _amplitude_mean(self.looks)
        return self.denormalize(level * factor)


@dataclass(frozen=True)
class _Decibels(Additive):
    """Speckle in decibels: additive, but skewed."""

    looks: float

    def observe(self, level: Array, normal: Array, rng: Any) -> Array:
        factor = _multipliers(self.looks, normal, self.correlation is not None, rng)
        return self.denormalize(level + _DB * (np.log(factor) - _log_bias(self.looks)))


class SpeckleNoise(NoiseModel):
    """Noise that multiplies the signal, as in radar, ultrasound and laser images.

    The intensity is the true one times a Gamma variable. Methods return an estimate of the true
    intensity in the image's own domain: its square root for amplitudes, and its level in decibels.

    Parameters
    ----------
    looks : float, one per channel, or None, default=None
        The equivalent number of looks: mean² / variance in intensity. ``None`` measures it.
    mean : float or one per channel, default=1.0
        The multiplier's mean in intensity, which methods divide out. An image cannot show it.
    domain : {"intensity", "amplitude", "db"} or None, default="intensity"
        What the pixels hold. ``None`` tells intensity from amplitude by the noise's skewness,
        as ``noise="speckle"`` does.
    $shared

    Attributes
    ----------
    looks_ : float, or ndarray with one per channel
        As given, or as measured.
    mean_ : float, or ndarray with one per channel
        As given.
    domain_ : str
        As given, or as measured.

    Notes
    -----
    The stabilizing transform is the logarithm. With ``L`` looks it has the variance ``ψ′(L)`` and
    the bias ``ψ(L) - ln L``. Chan (1984) omits the bias, which darkens one look by 44%.

    References
    ----------
    Chan (1984), One-dimensional processing for adaptive image restoration, section 5.3.

    Examples
    --------
    >>> import numpy as np, skrestore as skr
    >>> noisy = skr.SpeckleNoise(looks=4).simulate(np.full((256, 256), 0.05), random_state=0)
    >>> round(skr.SpeckleNoise().fit(noisy).looks_)
    4
    """

    _fields = ("looks", "mean")
    _settings = ("domain", "correlation")
    _rules: ClassVar[Rules] = {
        "looks": optional(each(number(0, above=True))),
        "mean": each(number(0, above=True)),
        "domain": one_of("intensity", "amplitude", "db", None),
    }

    def __init__(
        self,
        looks: Any = None,
        mean: Any = 1.0,
        domain: str | None = "intensity",
        *,
        correlation: Any = None,
        patch: Any = None,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
    ) -> None:
        self.looks = looks
        self.mean = mean
        self.domain = domain
        super().__init__(correlation, patch, spatial_ndim, channel_axis)

    def _fit(self, statistics: NoiseStatistics) -> Self:
        if self.domain != "db":
            refuse_negative(statistics.pixels)
        # Skewness over sigma / mean is 2 in intensity, 1 to 1.2 in amplitude, and 0 if Gaussian.
        is_amplitude = (
            self.domain is None
            and 0.6 < statistics.skewness() < 1.5
            # No amplitude varies much more than that of a single look.
            and statistics.relative_variance(0) < _spread(0.5, "amplitude")
        )
        self.domain_ = self.domain or ("amplitude" if is_amplitude else "intensity")
        return super()._fit(statistics)

    def _measure(self, statistics: NoiseStatistics, channel: int, **given: Any) -> dict[str, Any]:
        if self.domain_ == "db":
            return {"looks": _looks_for(statistics.variance(channel), "db")}
        looks = _looks_for(statistics.relative_variance(channel), self.domain_)
        if not 0.5 < looks < 2.5:
            return {"looks": looks}
        # Few looks show best in the dark pixels, which texture disturbs less than the bright ones.
        deficit = statistics.log_deficit(channel, 2 if self.domain_ == "amplitude" else 1)
        share = within_box(statistics.correlation(channel), statistics.blocks[channel].shape)
        candidates = np.geomspace(1.4 * looks, looks / 1.4, 17)
        deficits = [_log_bias(each / share) - _log_bias(each) for each in candidates]
        is_near = deficits[0] < deficit < deficits[-1]
        return {"looks": float(np.interp(deficit, deficits, candidates)) if is_near else looks}

    def _channel(self, correlation: Array | None, **fields: Any) -> ChannelNoise:
        looks, mean, domain = fields["looks"], fields["mean"], self._value("domain")
        spread = _spread(looks, domain) if looks < _MOST_LOOKS else 0.0
        if domain == "db":
            shift = -_DB * (_log_bias(looks) + math.log(mean))
            return _Decibels(spread, looks, correlation=correlation, shift=shift)
        average = math.sqrt(mean) * _amplitude_mean(looks) if domain == "amplitude" else mean
        return Multiplicative(looks, domain, spread, correlation=correlation, scale=1 / average)

    def _describe(self) -> str:
        domain = self._value("domain").replace("db", "decibels")
        return f"Speckle of {figures(self._value('looks'))} looks, in {domain}"
