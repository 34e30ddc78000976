"""What follows from the noise's correlation between neighbors.

A correlation is an array with one odd-length axis per image axis and 1 at its center, or ``None``
for white noise.
"""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
from scipy import fft, ndimage

from .._arrays.images import Array
from .._arrays.probe import random_signs
from .._parameters import as_array


def correlation_rule(name: str, value: Any) -> None:
    if value is None or (isinstance(value, str) and value == "white"):
        return
    array = as_array(value)
    if array.dtype.kind in "iuf" and array.ndim and array.size and (abs(array) < 2).all():
        # With channel axes in front, the first channel's own correlation stands for the rest.
        for lags in (array, array[0, 0]) if array.ndim > 2 else (array,):
            center = lags[tuple(n // 2 for n in lags.shape)]
            if all(n % 2 for n in lags.shape) and abs(center - 1) < 1e-6:
                return
    raise ValueError(
        f'{name} must be None, "white", or an array of odd lengths that has 1 at its center '
        f"and the correlation, from -1 to 1, at each lag around it, got {value!r}."
    )


def at_lags(correlation: Array | None, lags: Array) -> Array:
    """The correlation at integer ``lags`` of shape ``(..., ndim)``; zero beyond its support."""
    if correlation is None:
        return (~lags.any(axis=-1)).astype(float)
    radii = np.array(correlation.shape) // 2
    index = np.moveaxis(np.clip(lags, -radii, radii) + radii, -1, 0)
    return np.where((abs(lags) <= radii).all(axis=-1), correlation[tuple(index)], 0.0)


def with_center(correlation: Array | None, weights: Array) -> float:
    """The correlation of a pixel's noise with a filter's output: Unser's rho."""
    lags = np.moveaxis(np.indices(weights.shape), 0, -1) - np.array(weights.shape) // 2
    return float((weights * at_lags(correlation, lags)).sum())


def within_box(correlation: Array | None, sizes: Sequence[int]) -> float:
    """The share of the noise's variance that the mean of a box keeps."""
    if correlation is None:
        return 1 / float(np.prod(sizes))
    lags = [abs(np.arange(n) - n // 2) for n in correlation.shape]
    pairs = [np.maximum(size - lag, 0) / size**2 for size, lag in zip(sizes, lags, strict=True)]
    return float((reduce(np.multiply.outer, pairs) * correlation).sum())


def along(correlation: Array | None, direction: Sequence[int], radius: int) -> Array:
    """The correlation at ``-radius`` to ``radius`` steps in one direction."""
    return at_lags(correlation, np.outer(np.arange(-radius, radius + 1), direction))


def in_basis(correlation: Array | None, bases: Sequence[Array]) -> Array:
    """The noise's variance in each coefficient of a separable transform.

    ``bases`` holds one matrix per axis, whose rows are the basis functions.
    """
    result = np.ones((1,) * len(bases)) if correlation is None else correlation
    for basis in bases:
        radius, size = result.shape[0] // 2, basis.shape[1]
        overlaps = np.zeros((2 * radius + 1, len(basis)))
        for lag in range(min(radius + 1, size)):
            overlap = (basis[:, lag:] * basis[:, : size - lag].conj()).real.sum(axis=1)
            overlaps[radius + lag] = overlaps[radius - lag] = overlap
        result = np.tensordot(result, overlaps, axes=(0, 0))
    return np.maximum(result, 0)


def spectrum(correlation: Array | None, shape: Sequence[int]) -> Array:
    """The noise's power spectrum on the grid of ``rfftn``, with mean 1."""
    if correlation is None:
        return np.ones((1,) * len(shape))
    return np.maximum(_signed_spectrum(correlation, shape), 0)


def least_power(correlation: Array | None) -> float:
    """The spectrum's lowest value, which is a little below 0 if the outer lags were dropped."""
    if correlation is None:
        return 1.0
    return float(_signed_spectrum(correlation, [4 * n - 4 or 1 for n in correlation.shape]).min())


def _signed_spectrum(correlation: Array, shape: Sequence[int]) -> Array:
    wrapped = np.zeros(shape)
    lags = [(np.arange(n) - n // 2) % m for n, m in zip(correlation.shape, shape, strict=True)]
    np.add.at(wrapped, np.ix_(*lags), correlation)
    return fft.rfftn(wrapped).real


def shaping_kernel(correlation: Array) -> Array:
    """The symmetric filter that gives white noise this correlation, at unit variance."""
    shape = [4 * n - 3 for n in correlation.shape]
    root = fft.fftshift(fft.irfftn(np.sqrt(spectrum(correlation, shape)), shape))
    kernel = root[tuple(slice(3 * (n // 2), 3 * (n // 2) + n) for n in correlation.shape)]
    return kernel / np.sqrt((kernel**2).sum())


def shaped(white: Array, covariance: Array) -> Array:
    """Give ``(channel, *space)`` white noise a correlation of shape ``(channel, channel, *lags)``.

    The array wraps around, so its variance is the same everywhere.
    """
    shape, axes = white.shape[1:], tuple(range(1, white.ndim))
    spectra = np.array([[_signed_spectrum(lags, shape) for lags in row] for row in covariance])
    powers, vectors = np.linalg.eigh(np.moveaxis(spectra, (0, 1), (-2, -1)))
    root = vectors * np.sqrt(np.maximum(powers, 0))[..., None, :] @ vectors.swapaxes(-1, -2)
    mixed = np.einsum("...ij,j...->i...", root, fft.rfftn(white, axes=axes))
    return fft.irfftn(mixed, shape, axes=axes)


def probe(
    correlation: Array | None, seed: int, origin: Sequence[int], shape: Sequence[int], dtype: Any
) -> Array:
    """Unit noise with this correlation, which depends on ``seed`` and pixel position alone."""
    if correlation is None:
        return random_signs(seed, origin, shape, dtype)
    radii = np.array(correlation.shape) // 2
    signs = random_signs(seed, list(origin - radii), list(shape + 2 * radii), dtype)
    inside = tuple(slice(r, r + n) for r, n in zip(radii, shape, strict=True))
    return ndimage.convolve(signs, shaping_kernel(correlation))[inside]
