"""What `Layout.image` and `Layout.rebuild` do, block by block, for pixels in a dask array."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._arrays.images import result_dtype
from ._layout import Layout
from ._missing import alpha_hides, find_missing
from ._picture import Picture
from ._regions import Region
from ._rounding import Changes, store


@dataclass(frozen=True)
class _BlockRules:
    """What is done to each block before and after it is restored. It is sent to the workers."""

    picture: Picture
    nodata: float | None
    hides: bool

    def with_nan(self, block: NDArray[Any]) -> NDArray[Any]:
        """A block as floats, with NaN where it is missing; alpha still has its place."""
        picture = replace(self.picture, pixels=block)
        missing = find_missing(picture, self.nodata, hides=self.hides)
        values, index = block.astype(result_dtype(block.dtype)), picture.color_index
        values[index] = np.where(missing, np.nan, values[index])
        return values

    def store(
        self, block: NDArray[Any], exact: NDArray[Any], dtype: np.dtype[Any]
    ) -> tuple[NDArray[Any], Changes]:
        picture = replace(self.picture, pixels=block)
        missing = find_missing(picture, self.nodata, hides=self.hides)
        picture, changes = store(picture, exact, missing, self.nodata, dtype)
        return picture.pixels, changes


class LazyImage:
    """The ``pixels`` of a layout's picture, as a dask array whose samples lie in one chunk.

    Attributes
    ----------
    image : dask array
        The values to restore: no alpha, and NaN where nodata or fully transparent.
    """

    def __init__(self, layout: Layout, pixels: Any) -> None:
        self._layout, self._pixels = layout, pixels
        picture = replace(layout.picture, pixels=pixels)
        bare = replace(picture, pixels=np.empty(0, pixels.dtype), metadata=None, icc_profile=None)
        self._rules = _BlockRules(bare, layout.nodata, alpha_hides(picture))
        if self._rules.hides or layout.has_marks:
            meta = np.empty((0,) * pixels.ndim, result_dtype(pixels.dtype))
            picture = replace(picture, pixels=pixels.map_blocks(self._rules.with_nan, meta=meta))
        self.image = layout.arranged(picture.colors)

    def rebuild(self, restored: Any, dtype: np.dtype[Any]) -> "LazyResult":
        """Put a restored `image` in the picture's place. Nothing is computed yet."""
        axes = self._layout.picture.axes
        exact = self._layout.in_file_order(restored)
        exact = exact.rechunk({axis: -1 for axis, name in enumerate(axes) if name == "S"})
        # The result's chunks rule: a method may have merged the file's. Only alpha differs.
        pairs = zip(exact.chunks, self._pixels.shape, strict=True)
        pixels = self._pixels.rechunk(tuple(own if len(own) > 1 else (n,) for own, n in pairs))
        return LazyResult(pixels, exact, self._rules, dtype)


class LazyResult:
    """The blocks of an output file, which are computed when they are asked for.

    Attributes
    ----------
    grid : tuple of int
        The number of blocks along each axis.
    block_size : int
        The number of values in the largest.
    changes : Changes
        What storing did to the blocks computed so far.
    """

    def __init__(self, pixels: Any, exact: Any, rules: _BlockRules, dtype: np.dtype[Any]) -> None:
        self.grid, self.block_size = pixels.numblocks, math.prod(pixels.chunksize)
        self.changes = Changes()
        self._edges = [list(itertools.accumulate(own, initial=0)) for own in pixels.chunks]
        # Unoptimized, the two share the tasks that read the file.
        self._before, self._after = (a.to_delayed(optimize_graph=False) for a in (pixels, exact))
        self._rules, self._dtype = rules, dtype

    def compute(self, part: Region) -> Iterator[tuple[Region, NDArray[Any]]]:
        """Compute a part of the grid at once, and yield each block with its place in the file."""
        import dask

        cells = list(itertools.product(*(range(span.start, span.stop) for span in part)))
        task = dask.delayed(self._rules.store)
        tasks = (task(self._before[cell], self._after[cell], self._dtype) for cell in cells)
        done = list(dask.compute(*tasks))
        for cell in cells:
            block, changes = done.pop(0)  # Each is freed once it is written.
            self.changes += changes
            spans = (slice(own[i], own[i + 1]) for own, i in zip(self._edges, cell, strict=True))
            yield tuple(spans), block
