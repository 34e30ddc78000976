"""Fit a covariance to the noise's power in the cosine transforms of flat blocks.

The power in each coefficient is linear in the correlation. It is fitted with a non-negative mix of
simple correlations, which makes the result a valid one and carries it on to the block's mean.
"""

import itertools
from collections.abc import Sequence
from functools import cache, reduce

import numpy as np
from scipy import optimize

from .._arrays.images import Array
from ._blocks import dct_matrix, frequencies
from ._correlation import in_basis
from ._spectrum import Reading

_RADIUS = 12
_IMAGE_SLOPES = (2.0, 3.0)


@cache
def _profiles(size: int) -> tuple[Array, ...]:
    """The correlations along one axis that the mix is made of."""
    if size < 4:
        return (np.ones(1),)
    lags = np.arange(-_RADIUS, _RADIUS + 1)
    pairs = [(lags == 0) + share * (abs(lags) == 1) for share in (0.0, 0.5, -0.5)]
    bells = [np.exp(-(lags**2) / (4 * sigma**2)) for sigma in (0.7, 1.0, 1.4, 1.9, 2.6)]
    return (*pairs, *bells)


@cache
def _members(shape: tuple[int, ...]) -> Array:
    """Separable correlations, as ``(member, *lags)``."""
    products = itertools.product(*map(_profiles, shape))
    return np.array([reduce(np.multiply.outer, profiles) for profiles in products])


@cache
def _member_powers(shape: tuple[int, ...], binning: int) -> Array:
    """Each member's power in each coefficient, as ``(coefficient, member)``."""
    columns = np.ones((1, 1))
    for size in shape:
        factor = binning if size > 1 else 1
        basis = np.repeat(dct_matrix(size), factor, axis=1) / factor
        columns = np.kron(columns, np.array([in_basis(p, [basis]) for p in _profiles(size)]).T)
    return columns


def fit_covariance(readings: Sequence[Reading], shape: tuple[int, ...]) -> Array:
    """The covariance at each lag that explains the readings."""
    frequency = frequencies(shape)
    design = np.concatenate([_member_powers(shape, r.binning)[1:] for r in readings])
    power = np.concatenate([r.power[1:] for r in readings])
    # The lowest frequencies hold some of the image even in the flattest blocks.
    trust = np.tile(np.minimum(frequency[1:] / 0.25, 1) ** 2, len(readings))
    # What is left of the image falls as a power of the frequency. It gets terms of its own.
    radius = np.linalg.norm(np.indices(shape).reshape(len(shape), -1).T / shape, axis=1)[1:]
    radius = np.concatenate([radius / r.binning for r in readings])
    volume = np.repeat(
        [r.binning ** np.count_nonzero(np.array(shape) > 1) for r in readings], len(frequency) - 1
    )
    design = np.column_stack([design, *((8 * radius) ** -p / volume for p in _IMAGE_SLOPES)])
    unit = power.max()
    if not unit > 0:
        return np.zeros(_members(shape).shape[1:])
    expected = power = np.maximum(power / unit, 1e-6)
    for _ in range(3):
        weights = trust / (expected + 1e-3) / np.sqrt(np.maximum(power / expected, 1))
        mix, _ = optimize.nnls(design * weights[:, None], power * weights, maxiter=10000)
        expected = np.maximum(design @ mix, 1e-6)
    return np.tensordot(mix[: -len(_IMAGE_SLOPES)] * unit, _members(shape), 1)


def trimmed(correlation: Array) -> Array:
    """Drop the outer lags of ``(channel, channel, *lags)`` correlations where they vanish."""
    for axis in range(2, correlation.ndim):
        others = tuple(a for a in range(correlation.ndim) if a != axis)
        cut = int(np.argmax(abs(correlation).max(axis=others) > 2e-4))
        correlation = correlation.take(range(cut, correlation.shape[axis] - cut), axis)
    return correlation
