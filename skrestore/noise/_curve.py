"""The noise's variance against the level, and the simple curves that may describe it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from .._arrays.images import Array
from ._flat import Bands, flat_blocks

_MOST_BINS = 16
_BLOCKS_PER_BIN = 120
_FEWEST_BLOCKS = 20
_MOST_RISE = 1.7
_END_RATIOS, _REFINEMENTS = np.geomspace(1, 1e-3, 50), np.geomspace(0.87, 1.15, 9)

# What a form must gain in misfit to be preferred to constant noise. The misfit of a true form is
# about 1 a bin, and a wrong one's is several times that.
PENALTIES = {"gaussian": 0.0, "speckle": 8.0, "poisson": 14.0, "tabulated": 32.0}


@dataclass(frozen=True)
class Curve:
    """Variances measured in ascending bins of level.

    ``errors`` is each reading's relative error by chance. ``texture_biases`` adds how far texture
    may have raised it. Nothing lowers a reading, so the noise is the floor under them all.
    """

    levels: Array
    variances: Array
    errors: Array
    texture_biases: Array
    is_white: bool = True
    _forms: dict[str, Array] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, rows: Sequence[Sequence[float]], is_white: bool) -> "Curve":
        """From ``(level, variance, error, bias)`` rows; with none, there is no noise."""
        levels, variances, errors, texture_biases = np.array(rows or [(0, 0, 1, 0)], float).T
        return cls(levels, variances, errors, texture_biases, is_white)

    def _excess(self, predicted: Array) -> tuple[Array, Array]:
        """The log ratio of the readings to a prediction, and the error that applies to it."""
        floor = 1e-6 * self.variances.max() + np.finfo(float).tiny
        excess = np.log((self.variances + floor) / np.maximum(predicted, floor))
        return excess, np.where(excess > 0, self.errors + self.texture_biases, self.errors)

    def misfit(self, predicted: Array) -> Array:
        """How badly variances of shape ``(..., bin)`` explain the curve: a robust chi-square."""
        excess, errors = self._excess(predicted)
        knee = np.where(excess > 0, 4.0, 16.0)
        return (knee * np.log1p((excess / errors) ** 2 / knee)).sum(axis=-1)

    def fitted(self, shapes: Array) -> Array:
        """The multiple of one of the ``(shape, bin)`` shapes that fits best."""
        shapes = np.maximum(shapes, 1e-9 * shapes.max(axis=-1, keepdims=True) + 1e-300)
        # Start from the best of those that pass through a reading.
        trials = (shapes[:, None] * (self.variances / shapes)[:, :, None]).reshape(
            -1, len(self.levels)
        )
        best = trials[self.misfit(trials).argmin()]
        for _ in range(3):
            excess, errors = self._excess(best)
            weights = 1 / (errors**2 + excess**2 / 8)
            best = best * np.exp(excess @ weights / weights.sum())
        return best

    def line(self) -> Array:
        """The best rising line. The ratio of its two ends fixes it up to a factor."""
        starts = _END_RATIOS[:, None]
        along = (self.levels - self.levels[0]) / (np.ptp(self.levels) or 1)
        rough = self.fitted(starts + (1 - starts) * along)
        ratio = rough[0] / rough[-1] if rough[-1] else 1.0
        starts = np.minimum(ratio * _REFINEMENTS[:, None], 1)
        return self.fitted(starts + (1 - starts) * along)

    def smoothed(self) -> Array:
        """A smooth curve, on which textured bins follow the others."""
        if len(self.levels) < 3 or not self.variances.all():
            return self.variances
        identity = np.eye(len(self.levels))
        bend, slope = np.diff(identity, 2, axis=0) / 0.2, np.diff(identity, 1, axis=0) / 0.35
        stiffness = bend.T @ bend + slope.T @ slope
        errors = self.errors + self.texture_biases
        for _ in range(4):
            weights = np.diag(errors**-2)
            fitted = np.exp(np.linalg.solve(weights + stiffness, weights @ np.log(self.variances)))
            errors = self._excess(fitted)[1]
        # Even texture at some levels cannot be told from correlated noise, except by its size.
        return (
            fitted if self.is_white else np.minimum(fitted, _MOST_RISE * np.quantile(fitted, 0.15))
        )

    def form(self, name: str) -> Array:
        """The variances that one of the forms in ``PENALTIES`` gives at the bins."""
        if name not in self._forms:
            if name in ("gaussian", "speckle"):
                relative = self.levels / (abs(self.levels).max() or 1)
                self._forms[name] = self.fitted(relative[None] ** (2 if name == "speckle" else 0))
            else:
                self._forms[name] = self.line() if name == "poisson" else self.smoothed()
        return self._forms[name]


def best_form(curves: Sequence[Curve], names: Iterable[str] = PENALTIES) -> str:
    """The simplest form that explains all these curves."""
    costs: dict[str, float] = {}
    for name in names:
        penalty = PENALTIES[name] * len(curves)
        # A form whose penalty alone exceeds another's whole cost need not be fitted.
        if penalty < min(costs.values(), default=np.inf):
            costs[name] = penalty + sum(curve.misfit(curve.form(name)).item() for curve in curves)
    return min(costs, key=costs.__getitem__)


def measure_curve(levels: Array, bands: Bands, slack: float) -> Curve:
    """Read the variance from the flat blocks in each bin of level."""
    rows = []
    for members in level_bins(levels):
        flat = members[flat_blocks(bands.of(members), slack)]
        variance, low = bands.high[flat].mean(), bands.low[flat].mean()
        # Blocks that are not quite flat tell by their low band how far off their high one may be.
        bias = 0.5 * max(low / max(variance, 1e-30 * low, 1e-300) - 1, 0)
        if not bands.is_white:
            # Texture may have the noise's own spectrum, but unlike noise it is uneven.
            bias += 3 * (1 - len(flat) / len(members)) ** 3
        error = np.hypot(0.04, np.sqrt(0.2 / len(flat))) * (1 if bands.is_white else 2)
        rows.append((levels[flat].mean(), variance, error, bias))
    return Curve.of(rows, bands.is_white)


def level_bins(levels: Array) -> list[Array]:
    """Bins halfway between equal counts and equal widths, so that rare bright levels get some."""
    if not len(levels):
        return []
    order = np.argsort(levels)
    ranked = levels[order]
    n_bins = min(
        max(len(ranked) // _BLOCKS_PER_BIN, min(len(ranked) // _FEWEST_BLOCKS, 4)), _MOST_BINS
    )
    low, high = ranked[len(ranked) // 200], ranked[-1 - len(ranked) // 200]
    position = np.linspace(0, 1, len(ranked)) + np.clip((ranked - low) / (high - low or 1), 0, 1)
    starts = [0]
    for start in np.searchsorted(position, np.linspace(0, 2, n_bins + 1)[1:-1]):
        if starts[-1] + _FEWEST_BLOCKS <= start <= len(ranked) - _FEWEST_BLOCKS:
            starts.append(int(start))
    return np.split(order, starts[1:])


def fit_line(
    curve: Curve, gain: float | None = None, variance: float | None = None, offset: float = 0.0
) -> tuple[float, float]:
    """Fit ``gain * (level - offset) + variance``, keeping what is given."""
    light = curve.levels - offset
    if not curve.variances.any():
        return gain or 0.0, variance or 0.0
    if gain is not None:
        candidates = _around(curve.variances - gain * light)
        return gain, float(candidates[curve.misfit(gain * light + candidates[:, None]).argmin()])
    if variance is not None:
        candidates = _around(
            np.maximum((curve.variances - variance) / np.where(light, light, 1), 0)
        )
        return float(
            candidates[curve.misfit(candidates[:, None] * light + variance).argmin()]
        ), variance
    line = curve.form("poisson")
    slope = max(float((line[-1] - line[0]) / (np.ptp(light) or 1)), 0.0)
    return slope, float(line[0] - slope * light[0])


def _around(readings: Array) -> Array:
    """Candidates that are dense wherever the bins' own readings are."""
    return np.quantile(readings, np.linspace(0, 1, 400))
