"""Cut images into overlapping tiles, and load each one ready for a formula.

Conversion, missing pixels and borders are all dealt with one tile at a time, while it is in
cache. The cut depends on the shape and the operation alone, never on the number of threads.
"""

import itertools
import math

import numpy as np

from .images import Array, Batch, Region, peak_of, refuse_infinite
from .missing import fill_missing, fill_reach
from .operation import Operation, round_up

# float32 holds squares, and products of squares with small factors, for magnitudes in here.
FLOAT32_RANGE = 1e-12, 1e13
_LARGEST_TILE = 1 << 30


def plan(batch: Batch, operation: Operation) -> tuple[range, list[Region]]:
    """The first rows of the bands that a shortcut may take, and the cores of all the tiles."""
    bands = _bands(batch, operation) if operation.shortcut else range(0)
    if not bands:
        return bands, _cut(batch.shape, operation)
    height, width = batch.shape
    rows = itertools.pairwise(sorted({0, *bands, bands.stop, height}))
    return bands, [(slice(*ends), slice(0, width)) for ends in rows]


def group_size(whole: Region, shape: tuple[int, ...], operation: Operation) -> int:
    """How many uncut images are joined into one tile."""
    stackable = operation.padded if operation.stackable is None else operation.stackable
    if operation.reach is None or not stackable:
        return 1
    return max(operation.pixels // _size(with_margin(whole, shape, operation)), 1)


def _size(region: Region) -> int:
    return math.prod(span.stop - span.start for span in region)


def _cut(shape: tuple[int, ...], operation: Operation) -> list[Region]:
    """Halve the axis where that adds least overlap, until tiles are small or mostly margin."""
    extents = list(shape)
    if operation.reach is not None:
        halo = operation.halo
        # A method with its own threads gains no speed from tiles, but holds many copies of each.
        halos_wide = 10 if operation.threaded else 24
        # Cutting rows also costs strided copies and short inner loops.
        costs = [h + 0.5 for h in halo[:-1]] + [halo[-1] + 24]
        while (pixels := math.prod(extents)) > operation.pixels:
            least = (
                halos_wide
                if pixels <= 16 * operation.pixels
                else 6
                if pixels <= 128 * operation.pixels
                else 2
            )
            axes = [
                a for a, n in enumerate(extents) if n >= max(least * halo[a], 2 * operation.period)
            ]
            if not axes:
                break
            axis = max(axes, key=lambda a: extents[a] / costs[a])
            extents[axis] = round_up(-(-extents[axis] // 2), operation.period)
    spans = [
        [slice(start, min(start + extent, length)) for start in range(0, length, extent)]
        for length, extent in zip(shape, extents, strict=True)
    ]
    return list(itertools.product(*spans))


def _bands(batch: Batch, operation: Operation) -> range:
    """None, unless the image can be read as it lies, with no conversion."""
    flags = batch.data.flags
    is_ready = batch.data.dtype == batch.dtype and flags.c_contiguous and flags.aligned
    if not is_ready or batch.mask is not None or batch.data.shape[1] > 1 or len(batch.shape) != 2:
        return range(0)
    (height, width), (above, beside) = batch.shape, operation.halo
    rows = operation.pixels // width
    # A band that turns out to need a tile must not be mostly margin.
    if not 4 * above < rows < height or width <= beside:
        return range(0)
    return range(above, height - above, rows)


def with_margin(core: Region, shape: tuple[int, ...], operation: Operation) -> Region:
    if operation.reach is None:
        return core
    region = tuple(
        slice(span.start - halo, round_up(span.stop, operation.period) + halo)
        for span, halo in zip(core, operation.halo, strict=True)
    )
    if not operation.padded:
        return _clip(region, shape)
    if _size(region) > _LARGEST_TILE:
        raise ValueError(
            f"The window reaches {operation.reach} pixels, which makes one tile larger than the "
            f"limit of {_LARGEST_TILE} pixels. Use a smaller size."
        )
    return region


def _clip(region: Region, shape: tuple[int, ...], grow: int = 0) -> Region:
    return tuple(
        slice(max(span.start - grow, 0), min(span.stop + grow, length))
        for span, length in zip(region, shape, strict=True)
    )


def relative(inner: Region, outer: Region) -> Region:
    return tuple(
        slice(a.start - b.start, a.stop - b.start) for a, b in zip(inner, outer, strict=True)
    )


def load(
    batch: Batch, samples: slice, region: Region, operation: Operation
) -> tuple[Array, Array | None]:
    """A region's pixels as ``(channel, sample, *space)``, and which of them are missing."""
    seen = _clip(region, batch.shape)
    index = (samples, slice(None), *seen)
    source = batch.data[index].swapaxes(0, 1)
    data = np.empty((*source.shape[:2], *(span.stop - span.start for span in region)), batch.dtype)
    inside = relative(seen, region)
    interior = data[:, :, *inside]
    interior[...] = source
    if batch.mask is not None:
        interior[batch.mask[index].swapaxes(0, 1)] = np.nan
    _reflect(data, inside)
    if batch.data.dtype.kind != "f" and batch.mask is None:
        return data, None

    missing = None
    peak = max(float(data.max()), -float(data.min()))
    if math.isnan(peak) and operation.fills:
        peak = peak_of(data)
    elif math.isnan(peak):
        missing = np.isnan(data)
        reach = None if operation.reach is None else max(operation.reach)
        wider = _clip(seen, batch.shape, 0 if reach is None else fill_reach(reach))
        filled = batch.read((samples, slice(None), *wider))
        for plane in filled.reshape(-1, *filled.shape[2:]):
            fill_missing(plane, reach)
        interior[...] = filled[:, :, *relative(seen, wider)].swapaxes(0, 1)
        _reflect(data, inside)
        peak = float(np.abs(data).max())
    refuse_infinite(peak)
    if peak and not FLOAT32_RANGE[0] < peak < FLOAT32_RANGE[1]:
        data = data.astype(np.float64, copy=False)
    return data, missing


def _reflect(data: Array, inside: Region) -> None:
    """Fill what lies outside ``inside``, on the last axes, with its mirror images."""
    for axis, span in enumerate(inside, start=data.ndim - len(inside)):
        start, stop, length = span.start, span.stop, data.shape[axis]
        if start == 0 and stop == length:
            continue
        lines = data.swapaxes(0, axis)
        # A margin wider than the image takes several reflections, each of whole images.
        while start > 0 or stop < length:
            before, after = min(start, stop - start), min(length - stop, stop - start)
            lines[start - before : start] = lines[start : start + before][::-1]
            lines[stop : stop + after] = lines[stop - after : stop][::-1]
            start, stop = start - before, stop + after
