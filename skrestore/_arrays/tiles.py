"""Run a method over a batch in overlapping tiles, on threads.

Conversion, missing pixels and borders are all dealt with one tile at a time, while it is in
cache. The tiling depends on the shape and the method alone, never on the number of threads.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .images import Array, Batch, Region, refuse_infinite
from .missing import fill_missing, fill_reach
from .threads import run

# float32 holds squares, and products of squares with small factors, for magnitudes in here.
_FLOAT32_RANGE = 1e-12, 1e13
_LARGEST_TILE = 1 << 30
MAX_REACHED_PIXELS = 1 << 26

# Restores some rows of an image, unchecked, straight into the same rows of the result. It returns
# about the sum of the squares of the pixels that it read, which tells whether they were fit for it.
Shortcut = Callable[[Array, Array, slice], float]


@dataclass(frozen=True)
class Tiling:
    """How a method wants its pixels.

    Attributes
    ----------
    reach : one int per axis, or None
        How far a pixel's result looks. ``None`` asks for whole images.
    padded : bool
        Whether a tile has its full margin at the image's borders too, by reflection. The method
        then needs no border rule, and may leave anything finite in the margin.
    period : int
        Tiles start at multiples of this, so that a grid of blocks is tied to the image's origin.
    pixels : int
        The preferred size of a tile.
    stackable : bool or None
        Whether small images may be joined along their first axis into one tile. By default padded
        ones are. Without padding, the method must keep them apart, with `Tile.as_stack`.
    threaded : bool
        Whether the method runs its own threads, and so takes one tile at a time.
    """

    reach: tuple[int, ...] | None
    padded: bool = True
    period: int = 1
    pixels: int = 1 << 18
    stackable: bool | None = None
    threaded: bool = False

    def __post_init__(self) -> None:
        if self.padded:  # Padding costs this much even for an image of one pixel.
            self.check_reach()

    def check_reach(self) -> None:
        if math.prod(2 * halo + 1 for halo in self.halo) > MAX_REACHED_PIXELS:
            raise ValueError(
                f"The method reaches {self.reach} pixels each way, which covers more than the "
                f"limit of {MAX_REACHED_PIXELS:,}. Use a smaller size, or fewer levels or passes."
            )

    @property
    def halo(self) -> tuple[int, ...]:
        return tuple(_round_up(reach, self.period) for reach in self.reach or ())


@dataclass(frozen=True)
class Tile:
    """Pixels for a method to restore. It may overwrite them.

    Attributes
    ----------
    data : ndarray of shape (channel, *space)
        C-contiguous, native floats, with stand-ins for missing pixels.
    origin : one int per axis
        Where its first pixel lies in the image; negative in reflected padding.
    missing : bool ndarray like data, or None
        Which pixels are stand-ins.
    n_threads : int
        How many threads the method may use.
    n_images : int
        How many images are joined along the first axis of space. They share ``origin``.
    """

    data: Array
    origin: tuple[int, ...]
    missing: Array | None = None
    n_threads: int = 1
    n_images: int = 1

    def as_stack(self, values: Array) -> Array:
        """See ``(..., *space)`` values like the tile's as ``(..., image, *space)``."""
        ndim = self.data.ndim - 1
        return values.reshape(*values.shape[:-ndim], self.n_images, -1, *self.data.shape[2:])


def restore_batch(
    batch: Batch,
    restore: Callable[[Tile], Array],
    tiling: Tiling,
    n_threads: int,
    origin: Sequence[int] | None = None,
    shortcut: Shortcut | None = None,
) -> Array:
    """Apply ``restore`` to every tile; the result is shaped like ``batch.data``.

    What ``restore`` returns need only have the size and the order of the tile's pixels. A
    ``shortcut`` spares a fast method the copies, where an image can be read as it lies.
    """
    result = batch.empty_result()
    n_samples = len(batch.data)
    bands = _bands(batch, result, tiling) if shortcut else []
    cores = [*bands, *_around(bands, batch.shape)] if bands else _cut(batch.shape, tiling)
    is_padded = tiling.padded and tiling.reach is not None
    group = 1
    if len(cores) == 1 and (is_padded if tiling.stackable is None else tiling.stackable):
        region = _with_margin(cores[0], batch.shape, tiling, is_padded)
        group = max(tiling.pixels // math.prod(span.stop - span.start for span in region), 1)
    tasks = [(slice(i, i + group), core) for i in range(0, n_samples, group) for core in cores]
    one_at_a_time = tiling.threaded and (n_samples < 4 * n_threads or len(cores) > 1)
    inner_threads = n_threads if one_at_a_time or len(tasks) == 1 else 1

    def work(task: tuple[slice, Region]) -> None:
        samples, core = task
        if shortcut and bands and bands[0][0].start <= core[0].start < bands[-1][0].stop:
            energy = shortcut(batch.data[samples.start, 0], result[samples.start, 0], core[0])
            if _FLOAT32_RANGE[0] ** 2 * tiling.pixels < energy < _FLOAT32_RANGE[1] ** 2:
                return
        region = _with_margin(core, batch.shape, tiling, is_padded)
        data, missing = _load(batch, samples, region, tiling)
        joined = (len(data), -1, *data.shape[3:])
        start = tuple(r.start + o for r, o in zip(region, origin or (0,) * len(core), strict=True))
        holes = None if missing is None else missing.reshape(joined)
        restored = restore(Tile(data.reshape(joined), start, holes, inner_threads, data.shape[1]))
        inside = (slice(None), slice(None), *_relative(core, region))
        target = result[(samples, slice(None), *core)].swapaxes(0, 1)
        target[...] = restored.reshape(data.shape)[inside]
        if missing is not None:
            target[missing[inside]] = np.nan

    run(work, tasks, 1 if one_at_a_time else n_threads)
    return result


def _round_up(value: int, period: int) -> int:
    return -(-value // period) * period


def _cut(shape: tuple[int, ...], tiling: Tiling) -> list[Region]:
    """Halve the axis where that adds least overlap, until tiles are small or mostly margin."""
    extents = list(shape)
    if tiling.reach is not None:
        halo = tiling.halo
        # A method with its own threads gains no speed from tiles, but holds many copies of each.
        halos_wide = 10 if tiling.threaded else 24
        # Cutting rows also costs strided copies and short inner loops.
        costs = [h + 0.5 for h in halo[:-1]] + [halo[-1] + 24]
        while (pixels := math.prod(extents)) > tiling.pixels:
            least = (
                halos_wide
                if pixels <= 16 * tiling.pixels
                else 6
                if pixels <= 128 * tiling.pixels
                else 2
            )
            axes = [
                a for a, n in enumerate(extents) if n >= max(least * halo[a], 2 * tiling.period)
            ]
            if not axes:
                break
            axis = max(axes, key=lambda a: extents[a] / costs[a])
            extents[axis] = _round_up(-(-extents[axis] // 2), tiling.period)
    spans = [
        [slice(start, min(start + extent, length)) for start in range(0, length, extent)]
        for length, extent in zip(shape, extents, strict=True)
    ]
    return list(itertools.product(*spans))


def _bands(batch: Batch, result: Array, tiling: Tiling) -> list[Region]:
    """The bands of whole rows that a shortcut may take: none, unless they need no conversion."""
    flags = batch.data.flags
    is_ready = batch.data.dtype == result.dtype and flags.c_contiguous and flags.aligned
    if not is_ready or batch.mask is not None or batch.data.shape[1] > 1 or len(batch.shape) != 2:
        return []
    (height, width), (above, beside) = batch.shape, tiling.halo
    rows = tiling.pixels // width
    # A band that turns out to need a tile must not be mostly margin.
    if not 4 * above < rows < height or width <= beside:
        return []
    starts = range(above, height - above, rows)
    return [(slice(at, min(at + rows, height - above)), slice(0, width)) for at in starts]


def _around(bands: Sequence[Region], shape: tuple[int, ...]) -> list[Region]:
    rims = slice(0, bands[0][0].start), slice(bands[-1][0].stop, shape[0])
    return [(rim, slice(0, shape[1])) for rim in rims if rim.start < rim.stop]


def _with_margin(core: Region, shape: tuple[int, ...], tiling: Tiling, is_padded: bool) -> Region:
    if tiling.reach is None:
        return core
    region = tuple(
        slice(span.start - halo, _round_up(span.stop, tiling.period) + halo)
        for span, halo in zip(core, tiling.halo, strict=True)
    )
    if not is_padded:
        return _clip(region, shape)
    if math.prod(span.stop - span.start for span in region) > _LARGEST_TILE:
        raise ValueError(
            f"The window reaches {tiling.reach} pixels, which makes one tile larger than the "
            f"limit of {_LARGEST_TILE} pixels. Use a smaller size."
        )
    return region


def _clip(region: Region, shape: tuple[int, ...], grow: int = 0) -> Region:
    return tuple(
        slice(max(span.start - grow, 0), min(span.stop + grow, length))
        for span, length in zip(region, shape, strict=True)
    )


def _relative(inner: Region, outer: Region) -> Region:
    return tuple(
        slice(a.start - b.start, a.stop - b.start) for a, b in zip(inner, outer, strict=True)
    )


def _load(
    batch: Batch, samples: slice, region: Region, tiling: Tiling
) -> tuple[Array, Array | None]:
    """A region's pixels as ``(channel, sample, *space)``, and which of them are missing."""
    seen = _clip(region, batch.shape)
    index = (samples, slice(None), *seen)
    source = batch.data[index].swapaxes(0, 1)
    data = np.empty((*source.shape[:2], *(span.stop - span.start for span in region)), batch.dtype)
    inside = _relative(seen, region)
    interior = data[:, :, *inside]
    interior[...] = source
    if batch.mask is not None:
        interior[batch.mask[index].swapaxes(0, 1)] = np.nan
    _reflect(data, inside)
    if batch.data.dtype.kind != "f" and batch.mask is None:
        return data, None

    missing = None
    peak = max(float(data.max()), -float(data.min()))
    if math.isnan(peak):
        missing = np.isnan(data)
        reach = None if tiling.reach is None else max(tiling.reach)
        wider = _clip(seen, batch.shape, 0 if reach is None else fill_reach(reach))
        filled = batch.read((samples, slice(None), *wider))
        for plane in filled.reshape(-1, *filled.shape[2:]):
            fill_missing(plane, reach)
        interior[...] = filled[:, :, *_relative(seen, wider)].swapaxes(0, 1)
        _reflect(data, inside)
        peak = float(np.abs(data).max())
    refuse_infinite(peak)
    if peak and not _FLOAT32_RANGE[0] < peak < _FLOAT32_RANGE[1]:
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
