"""Apply an operation to any ``X``: in overlapping tiles, on threads, or lazily on dask's chunks."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from . import tiles
from .images import Array, Batch, Images, Region
from .lazy import map_with_halo
from .missing import with_fill_reach
from .operation import Operation, Tile
from .threads import run


def run_on_images(operation: Operation, images: Images, n_threads: int) -> Any:
    """The result, in the structure of the user's ``X``."""
    for check in operation.checks:
        check(images)
    counts = itertools.accumulate((len(batch.data) for batch in images.batches), initial=0)
    results = []
    for batch, first in zip(images.batches, counts, strict=False):
        run_on_batch = _run_lazily if batch.is_lazy else _run_now
        results.append(run_on_batch(operation, batch, n_threads, first))
    return images.give_back(results)


def run_on_tile(operation: Operation, tile: Tile) -> Array:
    """The result on another operation's tile, which is cut and padded as if it were the image."""
    batch = Batch.of(tile.as_stack(tile.data).swapaxes(0, 1))
    batch = replace(batch, cut=(tile.origin, tile.frame or batch.shape))
    result = _run_now(operation, batch, tile.n_threads, tile.first_image)
    return result.swapaxes(0, 1).reshape(tile.data.shape)


def _run_lazily(operation: Operation, batch: Batch, n_threads: int, first: int) -> Any:
    # The scheduler runs chunks side by side.
    n_threads = n_threads if batch.data.npartitions == 1 else 1
    frame = batch.shape

    def restore(block: Array, at: Sequence[int]) -> Array:
        chunk = replace(Batch.of(block), cut=(tuple(at[2:]), frame))
        return _run_now(operation, chunk, n_threads, first + at[0])

    halo = [0, None, *(with_fill_reach(operation.halo) or [None] * len(frame))]
    periods = [1, 1] + [operation.period] * len(frame)
    return map_with_halo(restore, batch.data, halo, periods, batch.dtype)


def _run_now(operation: Operation, batch: Batch, n_threads: int, first: int) -> Array:
    """The result is shaped like ``batch.data``, whose first image is number ``first`` in ``X``."""
    result, n_samples = batch.empty_result(), len(batch.data)
    bands, cores = tiles.plan(batch, operation)
    group = tiles.group_size(cores[0], batch.shape, operation) if len(cores) == 1 else 1
    tasks = [(slice(i, i + group), core) for i in range(0, n_samples, group) for core in cores]
    if math.prod(batch.shape) < operation.least_threaded_pixels:
        n_threads = 1
    one_at_a_time = operation.threaded and (n_samples < 4 * n_threads or len(cores) > 1)
    inner_threads = n_threads if one_at_a_time or len(tasks) == 1 else 1
    low, high = tiles.FLOAT32_RANGE

    def work(task: tuple[slice, Region]) -> None:
        samples, core = task
        if operation.shortcut and core[0].start in bands:
            image, target = batch.data[samples.start, 0], result[samples.start, 0]
            energy = operation.shortcut(image, target, core[0])
            if low**2 * operation.pixels < energy < high**2:
                return
        region = tiles.with_margin(core, batch.shape, operation)
        data, missing = tiles.load(batch, samples, region, operation)
        joined = (len(data), -1, *data.shape[3:])
        tile = Tile(
            data.reshape(joined),
            origin=tuple(span.start + at for span, at in zip(region, batch.origin, strict=True)),
            missing=None if missing is None else missing.reshape(joined),
            n_threads=inner_threads,
            n_images=data.shape[1],
            first_image=first + samples.start,
            frame=batch.frame,
        )
        inside = (slice(None), slice(None), *tiles.relative(core, region))
        target = result[(samples, slice(None), *core)].swapaxes(0, 1)
        target[...] = operation.apply(tile).reshape(data.shape)[inside]
        if missing is not None:
            target[missing[inside]] = np.nan

    run(work, tasks, 1 if one_at_a_time else n_threads)
    return result
