"""The filters of Kuan, Frost and Lopes, which radar users know."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from .._arrays import box
from .._arrays.images import Array
from .._arrays.operation import Operation
from .._arrays.threads import interruptible
from .._ext import kernel
from .._parameters import MAX_VISITED_PIXELS, Rules, number
from ..base import Denoiser
from ..noise._channel import ChannelNoise, Noises
from ._lee import curve_in_box

# Weights below exp(-30) change nothing, and subnormal ones are slow.
_LARGEST_EXPONENT = 30.0


class _RadarFilter(Denoiser):
    def _handles(self, noise: ChannelNoise) -> bool:
        return noise.coefficients is not None

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = isinstance(self.noise, str) and self.noise == "speckle"
        return tags


class KuanFilter(_RadarFilter):
    """Remove speckle by the best linear estimate from each window's mean and variance.

    Parameters
    ----------
    $shared

    See Also
    --------
    FrostFilter : Smooths along edges too, where this filter leaves speckle.
    GammaMAPFilter : Leaves point targets untouched.
    AdaptiveNeighborhoodFilter : The same rule in a region that follows the scene.

    Notes
    -----
    With local mean ``m``, local variance ``v`` and speckle of relative variance ``c²`` (one over
    the looks, in intensity), the result is ``m + w * (x - m)`` with
    ``w = max(1 - c² m² / v, 0) / (1 + c²)``. Das's eq. 2.31 puts ``v`` where the scene's variance
    ``(v - c² m²) / (1 + c²)`` belongs; this is Kuan's own form. Since ``w`` is at most a
    half at one look, a point target then spreads over its window: prefer `GammaMAPFilter` there.

    Under other noise, its variance at level ``m`` replaces ``c² m²``, which gives `LeeFilter`.

    References
    ----------
    Kuan, Sawchuk, Strand and Chavel (1985), Adaptive noise smoothing filter for images with
    signal-dependent noise.

    Examples
    --------
    >>> import numpy as np, skrestore as skr
    >>> speckled = 0.05 * np.random.default_rng(0).gamma(4, 1 / 4, (128, 128))
    >>> restored = skr.KuanFilter().fit_transform(speckled)
    >>> round(float(restored.mean()), 3), bool(restored.std() < speckled.std() / 4)
    (0.05, True)
    """

    def __init__(
        self,
        size: Any = 7,
        *,
        noise: Any = "speckle",
        strength: float = 1.0,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
        n_jobs: int | None = -1,
    ) -> None:
        self.size = size
        self.noise = noise
        self.strength = strength
        self.spatial_ndim = spatial_ndim
        self.channel_axis = channel_axis
        self.n_jobs = n_jobs

    def _restore(self, plane: Array, noise: ChannelNoise) -> Array:
        return kuan(plane, self._radii(), noise)

    def _formula(self, noises: Noises) -> Operation:
        radii = self._radii()
        rule = _kuan_rule(radii, noises[0])

        def shortcut(image: Array, result: Array, rows: slice) -> float:
            energy = box.lee_rows(image, result, rows, radii, *rule)
            _mend_sign(result[rows], noises[0])
            return energy

        return replace(super()._formula(noises), shortcut=shortcut if box.is_small(radii) else None)


class FrostFilter(_RadarFilter):
    """Remove speckle with an exponential window that narrows where the scene varies.

    Parameters
    ----------
    damping : float, default=0.4
        How fast the weights fall, per pixel of distance, where there is only noise. Larger is
        sharper, and 0 is a moving mean.
    $shared

    See Also
    --------
    KuanFilter : Faster.

    Notes
    -----
    A neighbor at distance ``d`` has the weight ``exp(-damping * d * v / σ²)``, where ``v`` is
    the local variance and ``σ²`` the noise's variance at the local mean ``m``.

    Many radar packages write the weight as ``exp(-K * d * v / m²)``, whose ``K`` must be chosen
    anew for each number of looks. In intensity, ``damping = K / looks`` gives that filter.

    References
    ----------
    Frost, Stiles, Shanmugan and Holtzman (1982), A model for radar images and its application
    to adaptive digital filtering of multiplicative noise.

    Examples
    --------
    >>> import numpy as np, skrestore as skr
    >>> speckled = np.random.default_rng(0).gamma(4, 1 / 4, (128, 128))
    >>> restored = skr.FrostFilter().fit_transform(speckled)
    >>> bool(restored.std() < speckled.std() / 4)
    True
    """

    _rules: ClassVar[Rules] = {"damping": number(0, 1e6)}
    _most_window_pixels = MAX_VISITED_PIXELS

    def __init__(
        self,
        size: Any = 7,
        *,
        damping: float = 0.4,
        noise: Any = "speckle",
        strength: float = 1.0,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
        n_jobs: int | None = -1,
    ) -> None:
        self.size = size
        self.damping = damping
        self.noise = noise
        self.strength = strength
        self.spatial_ndim = spatial_ndim
        self.channel_axis = channel_axis
        self.n_jobs = n_jobs

    def _restore(self, plane: Array, noise: ChannelNoise) -> Array:
        _, ratio = _variation(plane, self._radii(), noise)
        with np.errstate(over="ignore"):
            rate = np.minimum(ratio.ravel() * float(self.damping), _LARGEST_EXPONENT)
        pull, mass, weight = np.zeros_like(rate), np.ones_like(rate), np.empty_like(rate)
        for distance, steps in interruptible(_rings(self._radii(), plane.shape)):
            np.multiply(rate, -distance, out=weight)
            np.exp(np.maximum(weight, -_LARGEST_EXPONENT, out=weight), out=weight)
            kernel("frost").add_ring(plane.ravel(), weight, steps, pull, mass)
        return plane + (pull / mass).reshape(plane.shape)


class GammaMAPFilter(_RadarFilter):
    """Remove speckle by the most probable value of a gamma-distributed scene.

    Parameters
    ----------
    cutoff : float, default=2.5
        Where a window's standard deviation exceeds the noise's by this factor, it is taken to
        hold a point target or a strong edge, and the pixel is kept. At least 1.
    $shared

    See Also
    --------
    KuanFilter : The linear estimate from the same statistics.

    Notes
    -----
    With local mean ``m``, local variance ``v`` and ``L`` looks, the scene has the shape
    ``a = (L + 1) / (L v / m² - 1)``, and the result is the positive root ``R`` of
    ``a R² - (a - L) m R - L m x = 0``. It is ``m`` where speckle explains all the variation.

    The textbook filter has ``a - L - 1`` for ``a - L``. That is the mode of a skewed density,
    which lies below its mean, so it darkens the image. This one takes the mode of the logarithm,
    which returns ``m`` for ``x = m`` and keeps the level of a flat field. Strong texture, as in
    a town, still loses several percent of its mean, which `KuanFilter` keeps.

    Amplitude speckle is treated as gamma speckle of the same relative variance. Other noise is
    made additive, where both densities are Gaussian and the most probable value is Lee's.

    References
    ----------
    Lopes, Nezry, Touzi and Laur (1990), Maximum a posteriori speckle filtering and first order
    texture models in SAR images.

    Examples
    --------
    >>> import numpy as np, skrestore as skr
    >>> speckled = np.random.default_rng(0).gamma(4, 1 / 4, (128, 128))
    >>> speckled[64, 64] = 500
    >>> float(skr.GammaMAPFilter().fit_transform(speckled)[64, 64].round())
    500.0
    """

    _rules: ClassVar[Rules] = {"cutoff": number(1, 1e3)}

    def __init__(
        self,
        size: Any = 7,
        *,
        cutoff: float = 2.5,
        noise: Any = "speckle",
        strength: float = 1.0,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
        n_jobs: int | None = -1,
    ) -> None:
        self.size = size
        self.cutoff = cutoff
        self.noise = noise
        self.strength = strength
        self.spatial_ndim = spatial_ndim
        self.channel_axis = channel_axis
        self.n_jobs = n_jobs

    def _handles(self, noise: ChannelNoise) -> bool:
        return noise.is_additive or is_multiplicative(noise)

    def _restore(self, plane: Array, noise: ChannelNoise) -> Array:
        assert noise.coefficients is not None
        mean, ratio = _variation(plane, self._radii(), noise)
        highest = float(self.cutoff) ** 2
        # L / a in the Notes: how far the pixel outweighs its window.
        trust = (np.clip(ratio, 1, highest) - 1) / (1 + float(noise.coefficients[2]))
        if noise.is_additive:
            estimate = mean + trust / (1 + trust) * (plane - mean)
        else:
            np.maximum(mean, 0, out=mean)
            half = (1 - trust) * mean / 2
            estimate = half + np.sqrt(half * half + trust * mean * plane)
        return np.where(ratio > highest, plane, estimate)


def is_multiplicative(noise: ChannelNoise) -> bool:
    """Whether the noise's sigma is in proportion to the level."""
    return noise.coefficients is not None and not (any(noise.coefficients[:2]) or noise.is_additive)


def kuan(plane: Array, radii: Sequence[int], noise: ChannelNoise) -> Array:
    """Kuan's filter in a box, on a padded plane."""
    return _mend_sign(box.lee(plane, radii, *_kuan_rule(radii, noise)), noise)


def _kuan_rule(radii: Sequence[int], noise: ChannelNoise) -> tuple[list[float], float]:
    assert noise.coefficients is not None
    return curve_in_box(noise, radii), 1 / (1 + noise.coefficients[2])


def _mend_sign(result: Array, noise: ChannelNoise) -> Array:
    """Round-off beside a bright target must not make an intensity negative."""
    return np.abs(result, out=result) if is_multiplicative(noise) else result


def kuan_weight(mean: Array, variance: Array, noise: ChannelNoise) -> Array:
    """The share of ``x - mean`` that Kuan's rule keeps, for moments from any neighborhood."""
    assert noise.coefficients is not None
    signal = np.maximum(variance - noise.variance_at(mean), 0)
    return signal / (variance + np.finfo(mean.dtype).tiny) / (1 + float(noise.coefficients[2]))


def _variation(plane: Array, radii: Sequence[int], noise: ChannelNoise) -> tuple[Array, Array]:
    """The local mean, and the local variance as a finite multiple of what noise alone gives."""
    mean, variance = box.moments(plane, radii)
    c0, c1, c2 = map(float, curve_in_box(noise, radii))
    limits = np.finfo(plane.dtype)
    with np.errstate(over="ignore"):
        variance /= np.maximum(c0 + (c1 + c2 * mean) * mean, limits.tiny)
    return mean, np.minimum(variance, limits.max, out=variance)


def _rings(radii: Sequence[int], shape: Sequence[int]) -> list[tuple[float, Array]]:
    """Each distance in the window, with one of each opposite pair of flat offsets at it."""
    rings = defaultdict(list)
    for offset in box.offsets(radii).tolist():
        if (step := box.flat_step(offset, shape)) > 0:
            rings[sum(d * d for d in offset)].append(step)
    return [(math.sqrt(square), np.array(steps, np.int64)) for square, steps in rings.items()]
