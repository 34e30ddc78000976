"""The few lines of a detector that are far worse than the rest: strong, partial or dead.

Such a line has no blur. It begins and ends between two pixels, which sets it apart from a pole or
a joint that has come through a lens.
"""

import numpy as np
from scipy import ndimage

from .._arrays.images import Array
from ._stripe_grid import BIN, binned, running_median

_WIDEST = 4
# Bins of a line that are judged together.
_CELL = 4
# Both sides of a fault are this many times the steps beside them, which a blurred line is not.
_SHARPNESS = 3.0
# A larger share of the lines is a fence.
_MOST_LINES = 0.08


def _votes(grid: Array) -> tuple[Array, int]:
    """The cells that look faulty, and how many in a row make a quarter of a line."""
    cells = binned(grid, _CELL)
    run, n_lines = max(len(cells) // 4 | 1, 5), cells.shape[1]
    steps = np.pad(np.nan_to_num(np.diff(cells)), [(0, 0), (3, 3)])
    sizes = ndimage.uniform_filter1d(abs(steps), run, axis=0)
    rivals = np.maximum(sizes[:, 1:], sizes[:, :-1])
    usual = 1.5 * running_median(np.sort(sizes, axis=0)[None, len(sizes) // 2], 31, axis=1) + 1e-6
    votes = np.zeros(cells.shape, bool)
    for width in range(1, min(_WIDEST, n_lines - 1) + 1):
        count = n_lines - width + 1
        into, out = steps[:, 2:][:, :count], steps[:, 2 + width :][:, :count]
        beside = np.maximum(rivals[:, :count], rivals[:, 3 + width :][:, :count])
        bar = _SHARPNESS * np.maximum(beside, usual[:, 2:][:, :count])
        found = (np.minimum(into, -out) > bar) | (np.minimum(-into, out) > bar)
        for line in range(width):
            votes[:, line : line + count] |= found
    return votes, run


def _lasting(votes: Array, run: int) -> Array:
    return ndimage.uniform_filter1d(votes.astype(float), run, axis=0, mode="constant") > 0.7


def has_faults(grid: Array, partly: bool = False) -> bool:
    """Whether a few lines of 128 pixels or more are faulty: mostly, or for a long stretch."""
    if len(grid) < 8 * _CELL:
        return False
    votes, run = _votes(grid)
    is_faulty: Array = (
        _lasting(votes, run + 2).sum(axis=0) > 0 if partly else votes.mean(axis=0) >= 0.75
    )
    is_faulty = is_faulty[8:-8]  # The outermost lines of a photograph are often a frame.
    return bool(0 < is_faulty.sum() <= max(_MOST_LINES * len(is_faulty), _WIDEST))


def find_faults(grid: Array) -> tuple[Array, Array]:
    """The bins of the stretches that are faulty, and the lines that do not follow the scene."""
    votes, run = _votes(grid)
    faulty = ndimage.maximum_filter1d(_lasting(votes, run), run + 2, axis=0)
    faulty |= votes.mean(axis=0) > 0.7
    rises = abs(np.diff(grid, axis=0))
    counts = (~np.isnan(rises)).sum(axis=0)
    motion = np.nansum(rises, axis=0) / np.maximum(counts, 1)
    dead = (motion < 0.1 * running_median(motion[None], 15, axis=1)[0]) & (counts > len(grid) / 2)
    return faulty.repeat(_CELL, axis=0)[: len(grid)] | dead, dead


def repaired(values: Array, faulty: Array, dead: Array) -> Array:
    """Give faulty pixels the level of the sound ones beside them, and keep any detail they have."""
    missing = np.isnan(values)
    faulty = faulty.repeat(BIN, axis=0)[: len(values)] & ~missing
    result, sound = values.copy(), ~(faulty | missing)
    for row in np.flatnonzero(faulty.any(axis=1) & sound.any(axis=1)):
        good, bad = np.flatnonzero(sound[row]), np.flatnonzero(faulty[row])
        result[row, bad] = np.interp(bad, good, values[row, good])
    alive = np.flatnonzero(faulty.any(axis=0) & ~dead)
    excess = np.nan_to_num(values[:, alive] - result[:, alive])
    if len(alive):
        result[:, alive] += faulty[:, alive] * (excess - running_median(excess, 15, axis=0))
    return result
