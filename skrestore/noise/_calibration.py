"""Check, from a few pixels, that images are in the units in which the noise was calibrated."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays.images import Array, Batch, Images
from .._warnings import warn
from ._channel import Noises
from ._correlation import along
from ._fields import FieldModel, open_fields
from ._map import check_frames

_PAIRS, _FEWEST_PAIRS = 1024, 16
# Exposure changes the spread of values by less than this, and a change of type by more.
_MOST_RESCALED = 20.0
# Neighbors differ by at least the noise. The lower quartile of that is 0.32 sigma, and a scene can
# raise it, though hardly this far.
_LEAST_DIFFERENCE, _MOST_DIFFERENCE = 0.25, 3.0


def is_stated(noise: Any, variance: Any) -> bool:
    """Whether the parameters ``noise`` and ``noise_variance`` leave nothing to be measured."""
    noise = getattr(noise, "estimator", noise)
    return variance is not None or (isinstance(noise, FieldModel) and not open_fields(noise))


def spread_of(images: Images) -> float:
    """About the standard deviation of the values."""
    values = _neighbors(images.in_memory)[0]
    return float(values[~np.isnan(values)].std()) if not np.isnan(values).all() else 0.0


def checked(images: Images, noises: Noises, fitted_spread: float | None) -> Images:
    """The same images, with a warning if they cannot hold this noise.

    A lazy array is checked on its middle chunk, when that is computed.
    """
    check_frames(images, noises)
    first, *others = images.batches
    if not first.is_lazy:
        _check(images, noises, fitted_spread)
        return images
    data = first.data.rechunk({1: -1})

    def watch(block: Array, block_id: tuple[int, ...] = ()) -> Array:
        if block_id == tuple(count // 2 for count in data.numblocks):
            _check(Images([Batch.of(block)]), noises, fitted_spread)
        return block

    watched = data.map_blocks(watch, meta=np.empty((0,) * data.ndim, data.dtype))
    return replace(images, batches=[replace(first, data=watched), *others])


def _check(images: Images, noises: Noises, fitted_spread: float | None) -> None:
    ratios, sigmas, pairs = [], [], _neighbors(images)
    for left, right, noise in zip(*pairs, noises, strict=True):
        differ = abs(left - right) > 0
        left, right = noise.normalize(left[differ]), noise.normalize(right[differ])
        sigma = np.sqrt(noise.variance_at((left + right) / 2))
        shared = along(noise.correlation, [0] * (images.ndim - 1) + [1], 1)[0]
        expected = sigma * max(2 - 2 * shared, 0) ** 0.5
        ratios.append(abs(left - right)[expected > 0] / expected[expected > 0])
        sigmas.append(sigma)
    ratio = np.concatenate(ratios)
    if len(ratio) < _FEWEST_PAIRS:
        return
    spread, sigma = float(pairs[~np.isnan(pairs)].std()), float(np.concatenate(sigmas).mean())
    growth = spread / fitted_spread if fitted_spread else 1.0
    if (spread < sigma or growth < 1 / _MOST_RESCALED) and ratio.mean() < _LEAST_DIFFERENCE:
        effect = "the result will be flattened"
    elif growth > _MOST_RESCALED and np.quantile(ratio, 0.25) > _MOST_DIFFERENCE:
        effect = "the noise will stay"
    else:
        return
    warn(
        "calibration",
        f"The noise was calibrated to sigma {sigma:.3g}, but this image has values from "
        f"{np.nanmin(pairs):.3g} to {np.nanmax(pairs):.3g}, which do not suit that, so {effect}. "
        "Is it on another scale, such as 0 to 1 against 0 to 255? Rescale it, or fit on it.",
    )


def _neighbors(images: Images) -> Array:
    """Spread pixels of the first image, and their right neighbors, as ``(2, channel, pixel)``."""
    batch = images.batches[0]
    *across, width = batch.shape
    count = _PAIRS ** (1 / images.ndim)
    *steps, step = (int(n / count) + 1 for n in batch.shape)
    rows = [slice(min(step // 2, n - 1), None, step) for step, n in zip(steps, across, strict=True)]
    columns = slice(0, max(width - 1, 1), step), slice(min(1, width - 1), None, step)
    pair = [batch.read((0, slice(None), *rows, span), np.float64) for span in columns]
    return np.reshape(pair, (2, images.n_channels, -1))
