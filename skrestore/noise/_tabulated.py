"""Noise that depends on the level in no simple way."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from scipy.integrate import cumulative_trapezoid

from .._arrays.images import Array
from .._parameters import Rules, as_array, optional
from ._channel import Additive, ChannelNoise
from ._curve import table
from ._model import NoiseModel, figures
from ._statistics import NoiseStatistics

_KNOTS = 12
_TABLE_SIZE = 1024


def _look_up(values: Array, first: float, last: float, table: Array) -> Array:
    """Interpolate in an evenly spaced table, and go on straight beyond its ends."""
    position = (values - first) * ((len(table) - 1) / (last - first))
    cell = np.fmin(np.fmax(position, 0), len(table) - 2).astype(np.intp)
    position -= cell
    position *= np.diff(table).astype(values.dtype).take(cell)
    return position + table.astype(values.dtype).take(cell)


@dataclass(frozen=True)
class Tabulated(ChannelNoise):
    """Variances at a few levels, joined by straight lines and constant beyond them."""

    levels: Array
    variances: Array

    def variance_at(self, level: Array) -> Array:
        return np.interp(level, self.levels, self.variances).astype(level.dtype)

    @cached_property
    def _tables(self) -> tuple[Array, Array, Array, Array]:
        """Even levels and their transform; the plain and the unbiased inverse at even steps."""
        margin = 0.01 * (self.levels[-1] - self.levels[0])
        levels = np.linspace(self.levels[0] - margin, self.levels[-1] + margin, _TABLE_SIZE)
        sigmas = np.sqrt(np.maximum(self.variance_at(levels), 1e-4 * self.variances.max()))
        stable = cumulative_trapezoid(1 / sigmas, levels, initial=0)
        plain = np.interp(np.linspace(0, stable[-1], _TABLE_SIZE), stable, levels)
        # The bias is a quarter of the variance's slope, taken across the noise's own width.
        sigmas = np.interp(plain, levels, sigmas)
        rise = self.variance_at(plain + sigmas) - self.variance_at(plain - sigmas)
        unbiased = plain + rise / (8 * sigmas)
        unbiased[[0, -1]] = unbiased[[1, -2]] + plain[[0, -1]] - plain[[1, -2]]
        return levels, stable, plain, unbiased

    def stabilize(self, noisy: Array) -> Array:
        levels, stable, _, _ = self._tables
        return _look_up(noisy, float(levels[0]), float(levels[-1]), stable)

    def invert(self, stable: Array) -> Array:
        return self.unstabilize(stable, 1.0)

    def expected_level(self, stable: Array) -> Array:
        return self.unstabilize(stable)

    def unstabilize(self, stable: Array, residual: float = 0.0) -> Array:
        _, forward, plain, unbiased = self._tables
        return _look_up(stable, 0.0, float(forward[-1]), unbiased + residual * (plain - unbiased))

    def stronger(self, strength: float) -> Self:
        return replace(self, variances=self.variances * strength**2)


def _table_rule(name: str, value: Any) -> None:
    table = as_array(value)
    is_valid = table.dtype.kind in "iuf" and table.ndim in (1, 2) and table.size > 0
    if is_valid and np.isfinite(table).all():
        steps = np.diff(table.astype(float))
        if (steps >= 0).all() if name == "levels" else (table >= 0).all():
            return
    order = "ascending" if name == "levels" else "non-negative"
    raise ValueError(f"{name} must be {order} finite numbers, or a row per channel, got {value!r}.")


class TabulatedNoise(NoiseModel):
    """Noise whose variance is read from a table of levels, such as a camera JPEG's.

    Parameters
    ----------
    levels : array-like of shape (n,) or (n_channels, n), or None, default=None
        Ascending levels. ``None`` chooses them from the image.
    variances : array-like of the same shape, or None, default=None
        The variance at each. ``None`` measures it. It is interpolated between the levels, and
        constant beyond them.
    $shared

    Attributes
    ----------
    levels_ : ndarray of shape (n,) or (n_channels, n)
        As given, or as chosen.
    variances_ : ndarray of the same shape
        As given, or as measured.

    Notes
    -----
    The stabilizing transform is the integral of ``1 / sigma`` over the level.

    Examples
    --------
    >>> import skrestore as skr
    >>> float(skr.TabulatedNoise(levels=[0, 100, 200], variances=[4, 16, 8]).variance_at(50))
    10.0
    """

    _fields = ("levels", "variances")
    _field_ndim = 1
    _rules: ClassVar[Rules] = {"levels": optional(_table_rule), "variances": optional(_table_rule)}

    def __init__(
        self,
        levels: Any = None,
        variances: Any = None,
        *,
        correlation: Any = None,
        patch: Any = None,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
    ) -> None:
        self.levels = levels
        self.variances = variances
        super().__init__(correlation, patch, spatial_ndim, channel_axis)

    def _measure(self, statistics: NoiseStatistics, channel: int, **given: Any) -> dict[str, Any]:
        if given["variances"] is not None:
            raise ValueError("variances are given without levels. Give both, or neither.")
        statistics.need_levels("TabulatedNoise", 'give levels and variances, or pass "gaussian"')
        curve = statistics.climb(channel).summit(table)
        knots = np.linspace(0, len(curve.levels) - 1, _KNOTS)
        chosen = np.interp(knots, np.arange(len(curve.levels)), curve.levels)
        variances = curve(chosen)
        if (top := statistics.brightest_unread(channel)) and chosen[-2] > 0:
            # Beyond the readings, allow for shot noise.
            chosen[-1], variances[-1] = top, variances[-1] * top / chosen[-1]
        levels = chosen if given["levels"] is None else given["levels"]
        return {"levels": levels, "variances": np.interp(levels, chosen, variances)}

    def _channel(self, correlation: Array | None, **fields: Any) -> ChannelNoise:
        levels, variances = np.array(fields["levels"]), np.array(fields["variances"])
        if len(levels) != len(variances):
            raise ValueError(
                f"There are {len(levels)} levels but {len(variances)} variances. Give one for each."
            )
        if np.ptp(levels) == 0 or np.ptp(variances) == 0:
            return Additive(float(variances.mean()), correlation=correlation)
        return Tabulated(levels, variances, correlation=correlation)

    def _describe(self) -> str:
        sigmas = np.sqrt(self._value("variances"))
        return (
            f"Noise that varies with brightness: sigma from {figures(sigmas.min(axis=-1))} "
            f"to {figures(sigmas.max(axis=-1))}"
        )
