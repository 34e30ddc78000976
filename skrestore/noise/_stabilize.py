"""Make an operation for additive noise serve under any: stabilize the variance, and return."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from .._arrays.images import Array, Images
from .._arrays.operation import Operation, Tile, each_channel, join_channels
from .._arrays.runner import run_on_images
from ._channel import ChannelNoise, Noises
from ._map import evened
from ._model import NoiseModel, add_noise, channel_noises

_FLAT_FIELD_SIDES = {1: 25600, 2: 160, 3: 30}


def for_any_noise(
    formula: Callable[[Noises], Operation],
    noises: Noises,
    handles: Callable[[ChannelNoise], bool],
    strength: float,
    residuals: Sequence[float] | None,
) -> Operation:
    """The formula's operation on values as observed, stabilized or evened where it needs that."""
    seen = [noise if handles(noise) else noise.stabilized() for noise in noises]
    operation = formula([noise.stronger(float(strength)) for noise in seen])
    if not all(map(handles, noises)):
        unhandled = [None if handles(noise) else noise for noise in noises]
        operation = stabilized(operation, unhandled, residuals or [1.0])
    if any(noise.is_biased for noise in seen):
        operation = _unbiased(operation, seen, residuals or [1.0])
    return evened(normalized(operation, noises), noises)


def _unbiased(operation: Operation, noises: Noises, residuals: Sequence[float]) -> Operation:
    """Turn the means that an operation estimates into true levels, as far as it smooths."""

    def to_level(mean: Array, noise: ChannelNoise, residual: float) -> Array:
        return mean + (1 - residual) * (noise.level_of(mean) - mean)

    to_levels = each_channel(to_level, noises, np.resize(residuals, len(noises)).tolist())

    def apply(tile: Tile) -> Array:
        return to_levels(replace(tile, data=operation(tile)))

    return replace(operation, apply=apply, shortcut=None)


def normalized(operation: Operation, noises: Noises) -> Operation:
    """First refuse values that the noise cannot have given, and remove the bias of the rest."""
    is_unbiased = all((noise.scale, noise.shift) == (1, 0) for noise in noises)
    # A noise from data of another magnitude may overflow float32.
    variances = np.array([noise.variance_at(np.ones(1)) for noise in noises])
    is_extreme = ((variances > 1e60) | ((variances > 0) & (variances < 1e-60))).any()
    normalize = each_channel(lambda plane, noise: noise.normalize(plane), noises)

    def apply(tile: Tile) -> Array:
        for plane, noise in zip(tile.data, noises, strict=True):
            noise.check(plane)
        if is_extreme:
            tile = replace(tile, data=tile.data.astype(float, copy=False))
        return operation.apply(tile if is_unbiased else replace(tile, data=normalize(tile)))

    def shortcut(image: Array, result: Array, rows: slice) -> float:
        assert operation.shortcut
        if np.isfinite(energy := operation.shortcut(image, result, rows)):
            noises[0].check(image[rows])
        return energy

    has_shortcut = operation.shortcut and is_unbiased
    return replace(operation, apply=apply, shortcut=shortcut if has_shortcut else None)


def stabilized(
    operation: Operation, noises: Sequence[ChannelNoise | None], residuals: Sequence[float]
) -> Operation:
    """Run between each channel's variance-stabilizing transform, if it has one, and its inverse.

    ``residuals`` is the share of each channel's noise that the operation leaves.
    """
    transformed = [(c, noise) for c, noise in enumerate(noises) if noise is not None]

    def apply(tile: Tile) -> Array:
        planes, blanks = list(tile.data), {}
        for c, noise in transformed:
            filled, blanks[c] = _fill_zeros(noise, planes[c], tile)
            planes[c] = noise.stabilize(filled)
        planes = list(operation(replace(tile, data=join_channels(planes))))
        for c, noise in transformed:
            planes[c] = noise.unstabilize(planes[c], residuals[c % len(residuals)])
            if blanks[c] is not None:
                planes[c][blanks[c]] = 0
        return join_channels(planes)

    return replace(operation, apply=apply, shortcut=None)


def as_stabilized(plane: Array, noise: ChannelNoise) -> Array:
    """An observed plane as `stabilized` hands it on, for a method to learn from."""
    return noise.stabilize(noise.fill_zeros(noise.normalize(plane))[0])


def _fill_zeros(noise: ChannelNoise, plane: Array, tile: Tile) -> tuple[Array, Array | None]:
    """Image by image, so that none takes stand-ins from the one that it is joined to."""
    pairs = [noise.fill_zeros(image) for image in tile.as_stack(plane)]
    if all(blank is None for _, blank in pairs):
        return plane, None
    blanks = [np.zeros(image.shape, bool) if blank is None else blank for image, blank in pairs]
    return np.concatenate([image for image, _ in pairs]), np.concatenate(blanks)


def measure_residual_noise(
    operation: Operation, model: NoiseModel, images: Images, n_threads: int
) -> list[float]:
    """The share of each channel's noise that an operation with the algebraic inverse leaves.

    The unbiased inverse is made for noise-free values, and would brighten what a mild filter
    gives. The share is chosen so that a simulated flat field keeps its mean. Biased noise has no
    mean to keep, and there it is the share of the variance.
    """
    noises = channel_noises(model, images.n_channels, images.ndim)
    pixels = np.nan_to_num(images.sample_pixels(), nan=0.0)
    levels = [noise.normalize(own.mean()) for noise, own in zip(noises, pixels, strict=True)]
    flat = np.multiply.outer(levels, np.ones((_FLAT_FIELD_SIDES[images.ndim],) * images.ndim))
    noisy = np.array(add_noise(model, flat, noises, np.random.default_rng(0)))
    ((restored,),) = run_on_images(operation, Images.of([noisy], True), n_threads)
    shares = []
    for noise, before, after in zip(noises, noisy, restored, strict=True):
        if noise.is_biased:
            shares.append(min(float(after.var() / (before.var() or 1)), 1.0))
            continue
        gap = noise.expected_level(noise.stabilize(after)).mean() - after.mean()
        lost = noise.normalize(before).mean() - after.mean()
        is_bent = gap and not noise.is_additive
        shares.append(float(np.clip(1 - lost / gap, -1, 1)) if is_bent else 0.0)
    return shares
