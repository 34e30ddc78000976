"""Restore a file that does not fit in memory, a few blocks at a time."""

import argparse
import importlib.util
import itertools
import math
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays.images import result_dtype
from .._arrays.threads import _callers, thread_count
from ..io._layout import rounding_notes
from ..io._lazy_layout import BlockRules, LazyLayout
from ..io._regions import Region, cut, whole
from ..io._stream import SUFFIXES, Source, open_source, write_blocks
from ._arguments import DEFAULT_MEMORY
from ._budget import Budget, grow
from ._console import Console
from ._extras import write_extras
from ._recipe import Recipe, describe

_INSTALL = 'pip install "skrestore[dask]"'
_CONNECT_SECONDS = 10
_REPORT_PIXELS = 1 << 20


def source_to_stream(
    sources: Sequence[Path],
    targets: Sequence[Path],
    recipe: Recipe,
    arguments: argparse.Namespace,
    console: Console,
) -> Source | None:
    """Open the input if it is to be streamed, and give None if it is to be read whole."""
    path, has_cluster = sources[0], arguments.scheduler != "threads"
    source = open_source(path, arguments.max_pixels)
    if source is None:
        if has_cluster or arguments.memory:
            console.note(path, "Only Zarr and plain TIFF are streamed, so it is read whole, here.")
        return None
    pixels = source.picture.pixels
    if not has_cluster and _budget(source, arguments).holds(pixels.size * len(sources)):
        return None

    if recipe.needs_frames:
        obstacle, cure = "methods for sequences take all frames at once", "Crop the frames."
    elif targets and targets[0].suffix.lower() not in SUFFIXES:
        obstacle, cure = "only TIFF and Zarr are written in parts", "Write a .tif or .zarr file."
    elif not all(map(importlib.util.find_spec, ["dask"] + ["distributed"] * has_cluster)):
        obstacle, cure = "streaming needs dask", f"Install it: {_INSTALL}"
    else:
        return source
    if has_cluster or arguments.memory:
        option = "use --scheduler" if has_cluster else "keep within --memory"
        raise ValueError(f"it cannot {option}, since {obstacle}. {cure}")
    console.note(path, f"It is large, but is read whole, since {obstacle}. {cure}")
    return None


def restore_streaming(
    source: Source,
    targets: Sequence[Path],
    recipe: Recipe,
    arguments: argparse.Namespace,
    console: Console,
) -> None:
    """Fit on a sample of the file, and restore it into the target, if there is one."""
    path, budget = source.path, _budget(source, arguments)
    layout, notes = recipe.arrange(source.picture, LazyLayout)
    assert isinstance(layout, LazyLayout)
    n_threads = budget.n_threads(thread_count(-1))
    chunks = _block_shape(source, layout, budget.block_size(n_threads))
    sides = " x ".join(map(str, chunks))
    console.say(f"Streaming {path}: {source.picture.describe()}, in blocks of {sides}")
    for note in notes:
        console.note(path, note)

    with _scheduler(arguments.scheduler, n_threads):
        console.progress(f"Measuring {path.name}", 0)
        pixels = source.lazy(chunks).pixels
        rules = layout.load(pixels)
        estimator = recipe.prepare(layout.image, layout)
        if arguments.model is None:
            estimator.fit(layout.image)
        console.say(describe(estimator))
        restored = estimator.transform(layout.image)

        for target in targets:
            exact = layout.in_file_order(restored)
            if not budget.holds(math.prod(exact.chunksize)):
                console.note(
                    path,
                    f"The method or the file needs blocks of {math.prod(exact.chunksize):,} "
                    "values, which may take more than --memory.",
                )
            dtype = np.dtype(arguments.dtype or pixels.dtype)
            result = _Result(pixels, exact, rules, dtype)
            blank = np.broadcast_to(np.zeros((), dtype), pixels.shape)
            picture = replace(layout.picture, pixels=blank)
            blocks = result.blocks(budget.wave_size, layout.space, console, path.name)
            notes = write_blocks(target, picture, blocks, overwrite=arguments.overwrite)
            changes = rounding_notes(dtype, exact.size, result.n_clipped, result.n_moved)
            for note in (*picture.notes, *changes, *notes):
                console.note(target, note)
            console.say(f"Wrote {target}")

        before = after = None
        if arguments.report:
            middle = _middle(layout)
            before, after = np.asarray(layout.image[middle]), np.asarray(restored[middle])
            console.note(arguments.report, "It shows only the middle of the first image.")
    for extra in write_extras(arguments, estimator, before, after, title=path.name):
        console.say(f"Wrote {extra}")


class _Result:
    """The blocks of the output, and a count of the values that had to move to be stored."""

    def __init__(self, pixels: Any, exact: Any, rules: BlockRules, dtype: np.dtype[Any]) -> None:
        # The result's chunks rule: a method may have merged the file's. Only alpha differs.
        pairs = zip(exact.chunks, pixels.shape, strict=True)
        self._pixels = pixels.rechunk(tuple(own if len(own) > 1 else (n,) for own, n in pairs))
        self._exact, self._rules, self._dtype = exact, rules, dtype
        self.n_clipped = self.n_moved = 0

    def blocks(
        self, wave_size: int, space: Sequence[int], console: Console, name: str
    ) -> Iterator[tuple[Region, Any]]:
        """Compute the blocks in waves of neighbors, since dask itself keeps to no budget."""
        import dask

        pixels, grid, n_done = self._pixels, self._pixels.numblocks, 0
        edges = [list(itertools.accumulate(own, initial=0)) for own in pixels.chunks]
        # Unoptimized, the two share the tasks that read the file.
        before, after = (a.to_delayed(optimize_graph=False) for a in (pixels, self._exact))
        store = dask.delayed(self._rules.store)
        n_blocks = wave_size // math.prod(pixels.chunksize)
        wave_shape = grow([1] * len(grid), grid, [space, range(len(grid))], n_blocks)
        for wave in cut(whole(grid), wave_shape):
            console.progress(f"Restoring {name}", 0.1 + 0.8 * n_done / pixels.npartitions)
            cells = list(itertools.product(*(range(span.start, span.stop) for span in wave)))
            done = list(dask.compute(*(store(before[c], after[c], self._dtype) for c in cells)))
            for cell in cells:
                block, n_clipped, n_moved = done.pop(0)
                self.n_clipped += n_clipped
                self.n_moved += n_moved
                spans = (slice(own[i], own[i + 1]) for own, i in zip(edges, cell, strict=True))
                yield tuple(spans), block
            n_done += len(cells)
        console.progress(f"Finishing {name}", 0.9)


def _budget(source: Source, arguments: argparse.Namespace) -> Budget:
    itemsize = result_dtype(source.picture.pixels.dtype).itemsize
    return Budget(arguments.memory or DEFAULT_MEMORY, itemsize)


def _block_shape(source: Source, layout: LazyLayout, size: int) -> list[int]:
    """Whole tiles or strips of the file, with all their channels."""
    shape, axes = source.picture.pixels.shape, layout.picture.axes
    cell = [
        shape[axis] if axis in layout.channels or axes[axis] == "S" else length
        for axis, length in enumerate(source.pixels.chunks)
    ]
    return grow(cell, shape, [layout.space, range(len(shape))], size)


def _middle(layout: LazyLayout) -> tuple[Any, ...]:
    shape = layout.image.shape[:-1] if layout.channel_axis else layout.image.shape
    ndim = layout.spatial_ndim
    side = round(_REPORT_PIXELS ** (1 / ndim))
    spans = (slice(max(n - side, 0) // 2, (n + side) // 2) for n in shape[-ndim:])
    return (*[0] * (len(shape) - ndim), *spans)


@contextmanager
def _scheduler(address: str, n_threads: int) -> Iterator[None]:
    """Have dask compute on threads, or on the cluster at ``address``."""
    import dask

    if address == "threads":
        # After Ctrl-C or an error, the blocks under way end at their next interruptible step.
        gave_up = threading.Event()
        pool = ThreadPoolExecutor(
            n_threads, initializer=lambda: setattr(_callers, "gave_up", (gave_up,))
        )
        try:
            with dask.config.set(scheduler="threads", pool=pool):
                yield
        finally:
            gave_up.set()
            pool.shutdown(cancel_futures=True)
        return

    from distributed import Client

    try:
        client = Client(address, timeout=_CONNECT_SECONDS)
    except OSError as error:
        raise OSError(
            f"no dask scheduler answers at {address}. Check the address, or leave out --scheduler."
        ) from error
    with client:
        yield
