"""Bound the work of methods that need a wide view: they see parts, and mend in windows."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from .._arrays.images import Array, Batch, Images, Region, scattered
from .._arrays.operation import Operation, Tile, join_channels
from .._arrays.threads import run
from ._flatness import clipped

_MOST_PARTS = 4

Mend = Callable[[Array], Array]


def in_windows(menders: Sequence[Mend | None], sizes: Sequence[int]) -> Operation:
    """Mend each channel in overlapping windows of about ``sizes``, tied to the image's origin.

    A mender takes float64 values with NaN where they are missing, and must not write to them.
    Clipped areas are missing too, and are left alone, as is a channel whose mender is ``None``.
    """

    def mended(plane: Array, mend: Mend, tile: Tile) -> Array:
        windows = list(itertools.product(*map(_spans, tile.origin, plane.shape, sizes)))
        result = plane.copy()

        def change_in(window: tuple[tuple[slice, Array], ...]) -> tuple[Region, Array]:
            region, tapers = zip(*window, strict=True)
            values = plane[region].astype(np.float64)
            spared = clipped(values, np.flatnonzero(np.greater(sizes, 1)))
            values[spared] = np.nan
            change = values if np.isnan(values).all() else mend(values) - values
            change[spared] = 0
            return region, (change * functools.reduce(np.multiply.outer, tapers)).astype(
                plane.dtype
            )

        for region, change in run(change_in, windows, tile.n_threads):
            result[region] += change
        return result

    def apply(tile: Tile) -> Array:
        pairs = zip(tile.with_holes(tile.data), menders, strict=True)
        return join_channels([mended(each, mend, tile) if mend else each for each, mend in pairs])

    return Operation(apply, tuple(n + n // 2 + _overlap(n) - 1 for n in sizes), padded=False)


def middle(length: int, most: int) -> slice:
    return slice(max(length - most, 0) // 2, (length + most) // 2)


def some_parts(images: Images, channel: int, ndim: int, least: int) -> list[Batch]:
    """Up to four spread images, or slices of ``ndim`` axes, whose sides are at least ``least``."""
    parts = []
    for batch in images.in_memory.batches:
        shape = (len(batch.data), *batch.shape[:-ndim])
        places = scattered(shape, _MOST_PARTS / math.prod(shape))
        for sample, *depth in (
            zip(*places, strict=True) if min(batch.shape[-ndim:]) >= least else ()
        ):
            at = sample, channel, *depth
            mask = None if batch.mask is None else batch.mask[at]
            parts.append(replace(batch, data=batch.data[at], mask=mask))
    return parts[:: math.ceil(len(parts) / _MOST_PARTS) or 1]


def _overlap(size: int) -> int:
    return size // 16


def _spans(origin: int, length: int, size: int) -> list[tuple[slice, Array]]:
    """The windows along one axis, and their weights. One of under half a size joins the next."""
    overlap, least = _overlap(size), (size + 1) // 2
    cuts = [0, *(n for n in range(-origin % size, length - least + 1, size) if n >= least), length]
    ramp = (np.arange(2 * overlap) + 0.5) / max(2 * overlap, 1)
    spans = []
    for start, stop in itertools.pairwise(cuts):
        span = slice(max(start - overlap, 0), min(stop + overlap, length))
        taper = np.ones(span.stop - span.start)
        if start > 0:
            taper[: len(ramp)] = ramp
        if stop < length:
            taper[len(taper) - len(ramp) :] = ramp[::-1]
        spans.append((span, taper))
    return spans
