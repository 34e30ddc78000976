"""The sliding DCT at one scale: a threshold pass, then a Wiener pass."""

import numpy as np
from scipy import fft

from .._arrays.images import Array
from .._ext import kernel
from ..noise._channel import ChannelNoise
from ..noise._correlation import in_basis

_SIDE = 8
_DEPTH = 4
PERIOD = 4
# Where blocks start in each pass: a column of every four, the first row, and the step between rows.
_GRIDS = [np.array(grid, np.int64) for grid in ([[0, 0, 2], [2, 1, 2]], [[1, 1, 2], [3, 0, 2]])]
# In sigmas. A ramp in place of a step keeps the result continuous in the input, which SURE needs.
_RAMP = 2.3, 3.1
# The pilot has lost some of the signal's power, so it is weighed against less of the noise's.
_WIENER = 0.8
# Caution sets in between these frequencies, and stops at this share of the noisiest one's variance.
_FINE, _MOST_RAISED = (3, 5), 0.7
_DCT = {n: fft.dct(np.eye(n), axis=0, norm="ortho") for n in (_DEPTH, _SIDE)}


def _sides(ndim: int) -> tuple[int, ...]:
    return (_DEPTH, _SIDE, _SIDE)[-ndim:]


def sliding_reach(ndim: int, wiener: bool = True) -> tuple[int, ...]:
    """How far the result of `sliding_dct` looks along each axis."""
    return tuple((side - 1) * (1 + wiener) for side in _sides(ndim))


def sliding_dct(
    padded: Array,
    noise: ChannelNoise,
    wiener: bool = True,
    floor: float = 1e-4,
    caution: float = 1.0,
) -> Array:
    """Denoise a signal, image or volume under additive noise; ``wiener`` adds the second pass.

    Within `sliding_reach` of the border the result is finite but poorer. The grid of blocks starts
    at the array's origin and repeats every `PERIOD` pixels. No coefficient is taken to have less
    noise than ``floor`` times the noisiest. Where the finest frequencies have much less noise than
    the others, theirs is multiplied by up to ``caution``.
    """
    sigma = float(noise.variance) ** 0.5
    if sigma <= float(np.finfo(padded.dtype).eps) / 4 * max(padded.max(), -padded.min()):
        return padded.copy()
    variances = in_basis(noise.correlation, [_DCT[side] for side in _sides(padded.ndim)])
    fineness = np.indices(variances.shape)[-2:].max(axis=0)
    raised = variances * np.interp(fineness, _FINE, (1, caution))
    variances = np.maximum(variances, np.minimum(raised, _MOST_RAISED * variances.max()))
    # A measured spectrum can dip to zero, and would make one block's weight infinite.
    variances = np.maximum(variances, floor * max(variances.max(), 1.0))
    noisy = padded
    if padded.ndim == 1:
        # An image of equal rows has the signal's spectrum, √8 times as large, in its first row.
        noisy, variances = np.tile(padded, (_SIDE + 1, 1)), np.tile(_SIDE * variances, (_SIDE, 1))
    if spare := -noisy.shape[-1] % PERIOD:
        noisy = np.pad(noisy, [(0, 0)] * (noisy.ndim - 1) + [(0, spare)], mode="edge")

    planes = np.empty((1 + wiener, *noisy.shape), noisy.dtype)
    for phase, columns in enumerate(np.split(planes[0], PERIOD, axis=-1)):
        np.multiply(noisy[..., phase::PERIOD], 1 / sigma, out=columns)
    shrink = _shrink_volume if padded.ndim == 3 else _shrink_plane
    restored = shrink(planes[:1], variances)
    if wiener:
        planes[1] = restored
        restored = shrink(planes, variances)
    result = np.empty_like(restored)
    for phase, columns in enumerate(np.split(restored, PERIOD, axis=-1)):
        np.multiply(columns, sigma, out=result[..., phase::PERIOD])
    return (result[1] if padded.ndim == 1 else result)[..., : padded.shape[-1]]


def _shrink_plane(planes: Array, variances: Array, keep_mean: bool = True) -> Array:
    """One pass over ``planes[0]``: Wiener's if a pilot follows it, or else the threshold."""
    rule = np.append(np.zeros(3 * variances.size), variances.mean()).astype(planes.dtype)
    noise, slope, offset = rule[:-1].reshape(3, -1)
    noise[:] = variances.ravel()
    if len(planes) == 1:
        low, high = np.square(_RAMP)
        slope[:], offset[:] = 1 / ((high - low) * noise), -low / (high - low)
    else:
        slope[:], offset[:] = 1 / (_WIENER * noise), 1
    if keep_mean:
        noise[0], slope[0], offset[0] = 0, 0, len(planes) == 1
    # A pixel that no block covers keeps its value.
    total, weight = planes[0] * 2.0**-60, np.full_like(planes[0], 2.0**-60)
    width, grid = total.shape[1], _GRIDS[len(planes) - 1]
    kernel("sliding").shrink(planes.ravel(), total.ravel(), weight.ravel(), width, grid, rule)
    return np.divide(total, weight, out=total)


def _shrink_volume(volumes: Array, variances: Array) -> Array:
    """Transform each run of slices across the slices, and filter its frequencies as planes."""
    basis = _DCT[_DEPTH].astype(volumes.dtype)
    total = np.zeros_like(volumes[0])
    for start in range(len(total) - _DEPTH + 1):
        slab = np.einsum("kz,pzyx->kpyx", basis, volumes[:, start : start + _DEPTH], order="C")
        filtered = [_shrink_plane(slab[k], variances[k], k == 0) for k in range(_DEPTH)]
        total[start : start + _DEPTH] += np.einsum("kz,kyx->zyx", basis, filtered)
    counts = np.convolve(np.ones(len(total) - _DEPTH + 1), np.ones(_DEPTH))
    return total / counts.astype(total.dtype)[:, None, None]
