"""Restore a file that does not fit in memory, a few blocks at a time."""

import argparse
import importlib.util
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays.images import result_dtype
from .._arrays.threads import thread_count
from ..io._errors import explained, how_to_install
from ..io._layout import Layout
from ..io._lazy_image import LazyImage, LazyResult
from ..io._regions import Region, cut, shape_of, whole
from ..io._stream import SUFFIXES, Source, write_blocks
from ..plot._steps import describe
from ._arguments import DEFAULT_MEMORY
from ._budget import Budget, grow
from ._console import Console
from ._extras import write_extras
from ._recipe import Recipe
from ._scheduler import on_cluster, on_threads

_REPORT_PIXELS = 1 << 20


def will_stream(
    source: Source,
    n_files: int,
    targets: Sequence[Path],
    recipe: Recipe,
    arguments: argparse.Namespace,
    console: Console,
) -> bool:
    """Whether the first of ``n_files`` that are fitted together is streamed, or read whole."""
    has_cluster = arguments.scheduler != "threads"
    if not has_cluster and _budget(source, arguments).holds(source.picture.pixels.size * n_files):
        return False

    if recipe.needs_frames:
        obstacle, cure = "methods for sequences take all frames at once", "Crop the frames."
    elif recipe.fills_holes:
        obstacle, cure = "a streamed file keeps its missing pixels", "Use dask from Python."
    elif targets and targets[0].suffix.lower() not in SUFFIXES:
        obstacle, cure = "only TIFF and Zarr are written in parts", "Write a .tif or .zarr file."
    elif not all(map(importlib.util.find_spec, ["dask"] + ["distributed"] * has_cluster)):
        obstacle, cure = "streaming needs dask", how_to_install("dask")
    else:
        return True
    if has_cluster or arguments.memory:
        option = "use --scheduler" if has_cluster else "keep within --memory"
        raise ValueError(f"it cannot {option}, since {obstacle}. {cure}")
    console.note(source.path, f"It is large, but is read whole, since {obstacle}. {cure}")
    return False


def restore_streaming(
    source: Source,
    targets: Sequence[Path],
    recipe: Recipe,
    arguments: argparse.Namespace,
    console: Console,
) -> None:
    """Fit on a sample of the file, and restore it into the target, if there is one."""
    path, budget = source.path, _budget(source, arguments)
    with explained("restore", path):
        layout, notes = recipe.arrange(source.picture)
        planned = layout.planned(arguments.dtype)
    n_threads = budget.n_threads(thread_count(-1))
    chunks = _block_shape(source, layout, budget.block_size(n_threads))
    sides = " x ".join(map(str, chunks))
    console.say(f"Streaming {path}: {source.picture.describe()}, in blocks of {sides}")
    for note in notes:
        console.note(path, note)

    address = arguments.scheduler
    with on_threads(n_threads) if address == "threads" else on_cluster(address):
        console.progress(f"Measuring {path.name}", 0)
        lazy = LazyImage(layout, source.lazy(chunks))
        estimator = recipe.fit(lazy.image, layout)
        console.say(describe(estimator))
        restored = estimator.transform(lazy.image)

        for target in targets:
            result = lazy.rebuild(restored, planned.pixels.dtype)
            if not budget.holds(result.block_size):
                console.note(
                    path,
                    f"The method or the file needs blocks of {result.block_size:,} "
                    "values, which may take more than --memory.",
                )
            blocks = _in_waves(result, budget, layout, console, path.name)
            notes = write_blocks(target, planned, blocks, overwrite=arguments.overwrite)
            for note in (*planned.notes, *result.changes.notes(planned.pixels.dtype), *notes):
                console.note(target, note)
            console.say(f"Wrote {target}")

        before = after = None
        if arguments.report:
            middle = _middle(layout)
            before, after = np.asarray(lazy.image[middle]), np.asarray(restored[middle])
            console.note(arguments.report, "It shows only the middle of the first image.")
    for extra in write_extras(arguments, estimator, before, after, title=path.name):
        console.say(f"Wrote {extra}")


def _in_waves(
    result: LazyResult, budget: Budget, layout: Layout, console: Console, name: str
) -> Iterator[tuple[Region, Any]]:
    """Compute the blocks in waves of neighbors, since dask itself keeps to no budget."""
    grid, n_done = result.grid, 0
    n_blocks = budget.wave_size // result.block_size
    wave_shape = grow([1] * len(grid), grid, [layout.space, range(len(grid))], n_blocks)
    for wave in cut(whole(grid), wave_shape):
        console.progress(f"Restoring {name}", 0.1 + 0.8 * n_done / math.prod(grid))
        yield from result.compute(wave)
        n_done += math.prod(shape_of(wave))
    console.progress(f"Finishing {name}", 0.9)


def _budget(source: Source, arguments: argparse.Namespace) -> Budget:
    itemsize = result_dtype(source.picture.pixels.dtype).itemsize
    return Budget(arguments.memory or DEFAULT_MEMORY, itemsize)


def _block_shape(source: Source, layout: Layout, size: int) -> list[int]:
    """Whole tiles or strips of the file, with all their channels."""
    shape, axes = source.picture.pixels.shape, layout.picture.axes
    cell = [
        shape[axis] if axis in layout.channels or axes[axis] == "S" else length
        for axis, length in enumerate(source.pixels.chunks)
    ]
    return grow(cell, shape, [layout.space, range(len(shape))], size)


def _middle(layout: Layout) -> tuple[Any, ...]:
    side = round(_REPORT_PIXELS ** (1 / layout.spatial_ndim))
    spans = (slice(max(n - side, 0) // 2, (n + side) // 2) for n in layout.spatial_shape)
    return (*[0] * len(layout.frames), *spans)
