"""The noise's variance against the level: readings in bins, and the forms that may explain them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from .._arrays.images import Array

# Readings depart from the curve with the tails of Student's t, at the freedom usual in robust fits.
_FREEDOM = 4
# Texture raises readings. Allowing for it lowers some, by this much as far, on Set12.
_DOWNWARD = 0.3
# What a parameter must gain in deviance. Chance gives that much once in 600 times.
PRICE = 10.0
# A form that takes level zero for darkness counts this as part of a parameter, and so loses a tie.
ORIGIN = 0.5
# The logarithm of a table bends by about this much from one bin to the next.
_BEND = 0.2


class Readings(NamedTuple):
    """Variances in ascending bins of level.

    ``errors`` are relative. ``doubts`` add how far texture may have raised each.
    """

    levels: Array
    variances: Array
    errors: Array
    doubts: Array

    def at(self, levels: Array) -> Array:
        return np.interp(levels, self.levels, self.variances)

    def residuals(self, predicted: Array) -> tuple[Array, Array]:
        """The log ratios to a prediction, and their scales."""
        excess = np.log(self.variances / np.maximum(predicted, 1e-6 * self.variances))
        return excess, self.errors + self.doubts * np.where(excess > 0, 1, _DOWNWARD)

    def weights(self, predicted: Array) -> tuple[Array, Array]:
        """The log ratios, and their weights in a step of reweighted least squares."""
        excess, scales = self.residuals(predicted)
        return excess, 1 / (scales**2 + excess**2 / _FREEDOM)

    def deviance(self, predicted: Array) -> float:
        excess, scales = self.residuals(predicted)
        return (_FREEDOM + 1) * float(np.log1p((excess / scales) ** 2 / _FREEDOM).sum())


@dataclass(frozen=True)
class Polynomial:
    """The variance ``constant + gain * light + spread * light**2``, with light above ``origin``."""

    constant: float = 0.0
    gain: float = 0.0
    spread: float = 0.0
    origin: float = 0.0
    n_parameters: float = 0

    def __call__(self, levels: Array) -> Array:
        light = levels - self.origin
        return self.constant + (self.gain + self.spread * light) * light


@dataclass(frozen=True)
class Table:
    levels: Array
    variances: Array
    n_parameters: float = 0

    def __call__(self, levels: Array) -> Array:
        return np.interp(levels, self.levels, self.variances)


Curve = TypeVar("Curve", bound=Polynomial | Table)
Form = Callable[[Readings], Polynomial | Table]


def _regress(readings: Readings, terms: list[Array], fixed: Array | float = 0.0) -> list[float]:
    """The most likely multiples of the terms, which add to ``fixed``."""
    if not len(readings.levels):
        return [0.0] * len(terms)
    unit, design = readings.variances.max(), np.array(terms)
    sizes = abs(design).max(axis=1) + 1e-300
    design /= sizes[:, None]
    predicted, excess = readings.variances, np.zeros(1)
    weights, ridge = (readings.errors + readings.doubts) ** -2, 1e-12 * np.eye(len(design))
    for _ in range(4):
        relative = design * (unit / predicted)
        weighted = relative * weights
        normal, right = weighted @ relative.T + ridge, weighted @ (1 + excess - fixed / predicted)
        multiples = unit * (
            right / normal[0] if len(right) == 1 else np.linalg.solve(normal, right)
        )
        predicted = np.maximum(fixed + multiples @ design, predicted / 10)
        excess, weights = readings.weights(predicted)
    return list((multiples / sizes).tolist())


def constant(readings: Readings) -> Polynomial:
    return Polynomial(_regress(readings, [np.ones(len(readings.levels))])[0], n_parameters=1)


def speckle(readings: Readings) -> Polynomial:
    return Polynomial(spread=_regress(readings, [readings.levels**2])[0], n_parameters=1 + ORIGIN)


def line(
    readings: Readings, gain: float | None = None, variance: float | None = None, offset: float = 0
) -> Polynomial:
    """The rising line ``gain * (level - offset) + variance``, keeping what is given."""
    light, ones = readings.levels - offset, np.ones(len(readings.levels))
    count = (gain is None) + (variance is None)
    if gain is None and variance is None:
        darkest = light[:1].sum()
        variance, gain = _regress(readings, [ones, light - darkest])
        gain, variance = (gain, variance - gain * darkest) if gain > 0 else (0.0, None)
    if gain is None:
        assert variance is not None
        gain = max(_regress(readings, [light], variance)[0], 0.0)
    if variance is None:
        variance = _regress(readings, [ones], gain * light)[0]
    return Polynomial(float(variance), gain, origin=offset, n_parameters=count)


def table(readings: Readings) -> Table:
    """A smooth curve, on which doubtful bins follow the others."""
    if not len(readings.levels):
        return Table(np.zeros(1), np.zeros(1))
    identity = np.eye(len(readings.levels))
    bend, slope = np.diff(identity, 2, axis=0) / _BEND, np.diff(identity, axis=0) / (2 * _BEND)
    weights = (readings.errors + readings.doubts) ** -2
    for _ in range(3):
        smoother = np.linalg.inv(np.diag(weights) + bend.T @ bend + slope.T @ slope) * weights
        variances = np.exp(smoother @ np.log(readings.variances))
        weights = readings.weights(variances)[1]
    return Table(readings.levels, variances, float(np.trace(smoother)))
