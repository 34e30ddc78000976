"""A PSF that varies, for methods that need one PSF: overlapping sections, blended.

The PSF's error is opposite on a section's two sides, so the blend cancels most of it (Trussell and
Hunt, 1978).
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from .._arrays.images import Array
from .._arrays.operation import Tile
from ..blur._grid import PsfGrid, hats, patches
from ._forward import ForwardModel

# The share of its light that a PSF may move from section to section. A Gaussian then grows by 10%.
_MOST_CHANGE = 0.07
_LEAST_STEP = 8


def in_sections(
    restore_under: Callable[[ForwardModel], Callable[[Tile], Array]],
    model: ForwardModel,
    tile: Tile,
) -> Array:
    shape, total = tile.data.shape[1:], np.zeros(0)
    positions = [_nodes(model.grids, axis) for axis in range(len(shape))]
    for index, region, share in patches(positions, tile.origin, shape):
        place = [nodes[i] for nodes, i in zip(positions, index, strict=True)]
        grids = [PsfGrid.uniform(grid.at(place)) for grid in model.grids]
        margins = np.array(model.grids[0].window) // 2
        starts = np.maximum([span.start for span in region] - margins, 0)
        around = slice(None), *map(slice, starts, [span.stop for span in region] + margins)
        section = replace(
            tile,
            data=tile.data[around].copy(),
            origin=tuple((starts + tile.origin).tolist()),
            missing=None if tile.missing is None else tile.missing[around],
        )
        inside = (slice(s.start - at, s.stop - at) for s, at in zip(region, starts, strict=True))
        result = restore_under(replace(model, grids=grids))(section)
        total = total if total.size else np.zeros((len(result), *shape), tile.data.dtype)
        total[:, *region] += share * result[:, *inside]
    return total


def _nodes(grids: Sequence[PsfGrid], axis: int) -> list[float]:
    """The sections' centers along one axis: the grids' nodes, and enough between them."""
    known = sorted({at for grid in grids for at in grid.positions[axis] if grid.varies})
    nodes = known[:1]
    for start, stop in pairwise(known):
        change = max(_change(grid, axis, start, stop) for grid in grids)
        count = min(math.ceil(change / _MOST_CHANGE), int(stop - start) // _LEAST_STEP)
        nodes += np.linspace(start, stop, max(count, 1) + 1)[1:].tolist()
    return nodes


def _change(grid: PsfGrid, axis: int, start: float, stop: float) -> float:
    weights = np.diff(hats(grid.positions[axis], np.array([start, stop])))[:, 0]
    changes = abs(np.tensordot(weights, grid.kernels, (0, axis)))
    return float(changes.reshape(-1, math.prod(grid.window)).sum(axis=1).max()) / 2
