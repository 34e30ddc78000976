"""Fit waves of known frequencies, whose amplitude and phase may drift, and subtract them."""

import functools
import math
from collections.abc import Sequence
from typing import TypedDict

import numpy as np
from scipy import linalg

from .._arrays.images import Array, peak_of
from ._flatness import flatness

# By the number of axes: the side of a window, and the most terms of an envelope along each axis.
SIDES = {1: 8192, 2: 512, 3: 64}
MOST_TERMS = {1: 48, 2: 16, 3: 5}
_N_ROUNDS = 3


class Wave(TypedDict):
    """One sinusoid in one channel."""

    frequency: list[float]  # Cycles per pixel, along each axis.
    amplitude: float
    drift: list[float]  # Terms of its envelope per pixel, along each axis.


@functools.lru_cache(maxsize=64)
def polynomials(count: int, length: int) -> Array:
    """Rows of rising degree, which are orthogonal and have a mean square of 1."""
    powers = np.polynomial.legendre.legvander(np.linspace(-1, 1, length), min(count, length) - 1)
    return np.linalg.qr(powers)[0].T * math.sqrt(length)


def carried(counts: Sequence[int], frequency: Sequence[float], shape: Sequence[int]) -> list[Array]:
    """For each axis, polynomials times the carrier. Their outer products span a drifting wave."""
    triples = zip(counts, frequency, shape, strict=True)
    return [polynomials(k, n) * np.exp(2j * np.pi * f * np.arange(n)) for k, f, n in triples]


def along_axes(matrices: Sequence[Array], values: Array) -> Array:
    """Multiply each axis of ``values`` by its matrix."""
    for matrix in reversed(matrices):
        if np.iscomplexobj(matrix) and not np.iscomplexobj(values):  # Spares a complex copy.
            values = (values @ np.ascontiguousarray(matrix.T).view(float)).view(complex)
        else:
            values = values @ matrix.T
        values = np.moveaxis(values, -1, 0)
    return values


def _synthesized(factors: Sequence[Array], terms: Array) -> Array:
    *leading, last = factors
    rows = along_axes([*(factor.T for factor in leading), np.eye(len(last))], terms)
    return np.concatenate([rows.real, -rows.imag], axis=-1) @ np.vstack([last.real, last.imag])


def _gram(left: Sequence[Array], right: Sequence[Array], weights: Array) -> Array:
    """Weighted sums of the products of two separable bases."""
    pairs = [(a[:, None] * b).reshape(-1, a.shape[1]) for a, b in zip(left, right, strict=True)]
    counts = [len(factor) for factor in left]
    sums = along_axes(pairs, weights).reshape(np.repeat(counts, 2))
    order = [*range(0, sums.ndim, 2), *range(1, sums.ndim, 2)]
    return sums.transpose(order).reshape(math.prod(counts), -1)


def _refitted(
    factors: list[Array], terms: Array, rest: Array, weights: dict, ridge: float
) -> Array:
    """The terms that leave the least weighted squares of steps. The old ones left ``rest``."""
    plain, mirrored, pull = (np.zeros((), complex) for _ in range(3))
    for axis, weight in weights.items():
        slopes = [np.diff(each) if k == axis else each for k, each in enumerate(factors)]
        conjugates = [each.conj() for each in slopes]
        plain = plain + _gram(conjugates, slopes, weight) / 2
        mirrored = mirrored + _gram(conjugates, conjugates, weight) / 2
        pull = pull + along_axes(conjugates, weight * np.diff(rest, axis=axis))
    same, crossed = plain + mirrored, plain - mirrored
    normal = np.block([[same.real, -crossed.imag], [same.imag, crossed.real]])
    normal += np.eye(len(normal)) * (ridge + 1e-12 * normal.trace())
    force = (pull - ridge * terms).ravel()
    change = linalg.cho_solve(linalg.cho_factor(normal), np.concatenate([force.real, force.imag]))
    return terms + (change[: terms.size] + 1j * change[terms.size :]).reshape(terms.shape)


def _weights(steps: Array, floor: float, number: int) -> Array:
    return flatness(steps, floor)[1].astype(float) if number else ~np.isnan(steps) / floor


def fit_waves(values: Array, waves: Sequence[Wave]) -> tuple[Array, list[Array]]:
    """What is left without the waves, and the terms of each envelope. ``values`` are about 1.

    Steps between pixels are fitted, since those of a scene are nearly white. Each is weighted by
    the flatness of what the last round left.
    """
    missing, most = np.isnan(values), MOST_TERMS[values.ndim]
    bases, terms = [], []
    for wave in waves:
        counts = np.ceil(np.multiply(wave["drift"], values.shape) - 1e-6).clip(2, most).astype(int)
        bases.append(carried(counts.tolist(), wave["frequency"], values.shape))
        terms.append(np.zeros([len(factor) for factor in bases[-1]], complex))
    rest, holes = np.where(missing, 0, values), np.where(missing, np.nan, 0).astype(np.float32)
    axes = [axis for axis, length in enumerate(values.shape) if length > 1]
    amplitudes = [min(max(wave["amplitude"], 1e-9), 2) for wave in waves]
    floor = (0.01 * min(amplitudes)) ** 2
    for number in range(_N_ROUNDS if axes else 0):
        # While the waves are in, flatness would favor the places where the scene cancels them.
        holed = rest.astype(np.float32) + holes if number else holes
        weights = {a: _weights(np.diff(holed, axis=a), floor, number) for a in axes}
        for k, factors in enumerate(bases):
            better = _refitted(factors, terms[k], rest, weights, amplitudes[k] ** -2)
            rest -= _synthesized(factors, better - terms[k])
            terms[k] = better
    return rest + holes, terms


def without_waves(values: Array, waves: Sequence[Wave]) -> Array:
    unit = peak_of(values) or 1.0
    scaled: list[Wave] = [{**wave, "amplitude": wave["amplitude"] / unit} for wave in waves]
    return fit_waves(values / unit, scaled)[0] * unit
