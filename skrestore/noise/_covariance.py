"""Measure how the noise is correlated between neighbors and between channels."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from .._arrays.images import Array
from ._blocks import Blocks, frequencies
from ._curve import Curve, best_form, level_bins
from ._flat import Bands, flat_blocks
from ._mixture import fit_covariance, trimmed
from ._spectrum import Reading, activity_weights, flat_power, is_texture, is_white

_FEWEST_BLOCKS = 9
# Channels count as independent below this correlation, which the image alone can cause.
_LEAST_MIXING = 0.3
# Above this correlation at a distance of two pixels, noise has blotches wider than a block shows.
_BLOTCHY = 0.25


def measure_covariance(
    channels: Sequence[Blocks], coarse: Callable[[int], Sequence[Blocks]]
) -> Array | None:
    """The correlation as ``(channel, channel, *lags)``, or ``None`` for independent white noise.

    ``coarse(n)`` gives blocks of the images binned by ``n``.
    """
    count = len(channels)
    curves = [_rough_curve(blocks) for blocks in channels]
    coarse = cache(coarse)
    parts = []
    for group, basis in _components(channels, curves):
        fine = _read(channels, curves, group, basis, 1)
        shape = channels[0].shape
        if not fine or (len(group) == 1 and is_white(fine[0], shape)):
            continue
        fitted = [_fit([reading], shape) for reading in fine]
        if any(map(_is_blotchy, fitted)) and (wide := _read(coarse(2), curves, group, basis, 2)):
            fitted = [_fit(pair, shape) for pair in zip(fine, wide, strict=True)]
        parts.append((group, np.einsum("ik,jk,k...->ij...", basis, basis, np.array(fitted))))
    if not parts:
        return None
    lags = parts[0][1].shape[2:]
    center = tuple(n // 2 for n in lags)
    result = np.zeros((count, count, *lags))
    for group, covariance in parts:
        sigmas = np.sqrt(np.maximum(np.diag(covariance[(..., *center)]), 1e-300))
        result[np.ix_(group, group)] = (covariance.T / np.outer(sigmas, sigmas)).T
    result[(range(count), range(count), *center)] = 1
    return trimmed(result) if np.count_nonzero(result) > count else None


def _read(
    channels: Sequence[Blocks],
    curves: Sequence[Curve],
    group: list[int],
    basis: Array,
    binning: int,
) -> list[Reading]:
    """The noise's power in each component of a group of channels; none if blocks are too few."""
    even = _evened([channels[c] for c in group], [curves[c] for c in group])
    if even.shape[1] < _FEWEST_BLOCKS:
        return []
    first = channels[group[0]]
    mixed = np.tensordot(basis.T.astype(np.float32), even, 1) if len(group) > 1 else even
    powers = np.square(mixed, out=mixed)
    return [flat_power(power, first.shape, binning, first.tails) for power in powers]


def _fit(readings: Sequence[Reading], shape: tuple[int, ...]) -> Array:
    covariance = fit_covariance(readings, shape)
    if is_white(readings[0], shape) or is_texture(readings[0], covariance):
        covariance[...] = 0
        upper = readings[0].power[frequencies(shape) > 0.6]
        covariance[tuple(n // 2 for n in covariance.shape)] = upper.mean()
    return covariance


def _is_blotchy(covariance: Array) -> bool:
    center = np.array(covariance.shape) // 2
    steps = 2 * np.eye(covariance.ndim, dtype=int)[center > 0]
    return any(covariance[tuple(center + s)] > _BLOTCHY * covariance[tuple(center)] for s in steps)


def _rough_curve(blocks: Blocks) -> Curve:
    """How the noise grows with the level, up to a factor, before its spectrum is known."""
    chosen = blocks.unclipped(floor=False)
    levels = blocks.levels[chosen]
    energy = (blocks.power @ activity_weights(blocks.shape))[chosen] * np.float64(blocks.unit) ** 2
    tight = 0.6 * np.exp(-0.7 * blocks.tails)
    rows = []
    for members in level_bins(levels):
        ranked = np.sort(energy[members])
        least, usual = ranked[len(ranked) // 16], ranked[len(ranked) // 3]
        # Noise gives a tight cluster and texture a wide one, whose floor lies further down.
        tightness = least / usual if usual else 1.0
        bias = 4 * max(tight - tightness, 0)
        rows.append((levels[members].mean(), least * min(tightness / tight, 1), 0.15, bias))
    curve = Curve.of(rows, is_white=False)
    form = best_form([curve])
    if form != "speckle" or curve.levels[0] <= 0:
        return replace(curve, variances=curve.form(form))
    # Water is far darker than the lowest bin, and would look too quiet if the curve ended there.
    span = np.geomspace(levels[levels > 0].min(), levels.max(), 128)
    ratio = curve.form(form)[-1] / curve.levels[-1] ** 2
    return Curve.of([(level, ratio * level**2, 0.15, 0) for level in span], is_white=False)


def _evened(channels: Sequence[Blocks], curves: Sequence[Curve]) -> Array:
    """The ``(channel, block, coefficient)`` values that all can use, over the noise's sigma."""
    chosen = np.logical_and.reduce([blocks.usable for blocks in channels])
    clear = chosen & ~np.logical_or.reduce([b.at_ceiling | b.at_floor for b in channels])
    chosen = clear if clear.sum() > 0.1 * chosen.sum() else chosen
    indices = np.flatnonzero(chosen)
    even = np.empty((len(channels), len(indices), channels[0].coefficients.shape[1]), np.float32)
    for blocks, curve, own in zip(channels, curves, even, strict=True):
        variances = np.interp(blocks.levels[chosen], curve.levels, curve.variances) / blocks.unit**2
        # Any mode but "raise" writes straight into the output.
        blocks.coefficients.take(indices, axis=0, out=own, mode="clip")
        own *= (np.maximum(variances, 1e-14)[:, None] ** -0.5).astype(np.float32)
    return even


def _components(
    channels: Sequence[Blocks], curves: Sequence[Curve]
) -> list[tuple[list[int], Array]]:
    """Groups of channels, each with the basis (in columns) in which its noise is independent."""
    apart = [([channel], np.ones((1, 1))) for channel in range(len(channels))]
    if not 2 <= len(channels) <= 4:
        return apart
    even = _evened(channels, curves)
    if even.shape[1] < 10 * _FEWEST_BLOCKS:
        return apart
    upper = frequencies(channels[0].shape) > 0.45
    power = (even**2).sum(axis=0)
    flat = flat_blocks(Bands(power[:, ~upper].mean(axis=1), power[:, upper].mean(axis=1)))
    quietest = np.argsort(power[:, ~upper].sum(axis=1))[: max(len(flat), len(power) // 10)]
    samples = even[:, quietest][:, :, upper].reshape(len(even), -1).astype(float)
    mixing = samples @ samples.T
    sigmas = np.sqrt(np.maximum(np.diag(mixing), 1e-300))
    if (
        abs(mixing / np.outer(sigmas, sigmas))[~np.eye(len(even), dtype=bool)] < _LEAST_MIXING
    ).all():
        return apart
    return [(list(range(len(channels))), np.linalg.eigh(mixing)[1])]


def stands_on_white_floor(blocks: Blocks, covariance: Array) -> bool:
    """Whether a spectrum is a low-pass hump on a level floor: a smooth scene under white noise.

    A camera's color JPEG has such a floor too, from rounding, but is known by its shared noise.
    """
    if (
        max(blocks.shape) < 8
        or not blocks.usable.any()
        or (len(covariance) == 3 and (abs(covariance[0, 1]) > 0.9).any())
    ):
        return False
    frequency = frequencies(blocks.shape)
    hump, slope, floor = (
        np.median(blocks.band_power((frequency > low) & (frequency <= high))[blocks.usable])
        for low, high in ((0, 0.25), (0.6, 0.75), (0.75, 1))
    )
    # In a signal, a block's own leakage hides the floor under a high hump.
    return bool(
        hump > 100 * floor
        and (slope < 2 * floor or (len(blocks.shape) == 1 and hump > 1e3 * floor))
    )
