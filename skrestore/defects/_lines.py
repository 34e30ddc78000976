"""Single rows and columns that do not belong between their neighbors: dead, hot or weak ones.

Each pixel votes, so that a whole line outweighs a star or a hot pixel on it.
"""

from collections.abc import Sequence

import numpy as np

from .._arrays import box
from .._arrays.images import Array, Images

_WINDOW, _WIDEST = 32, 3
REACH = 3 * _WINDOW
_SHORTEST, _MOST_VOTERS = 48, 96
# Noise makes one pixel in twenty vote, and the straightest poles in Set12 one in three.
_MAJORITY, _ENOUGH = 0.6, 0.4


def _beyond(own: Array, before: Array, after: Array) -> Array:
    return np.maximum(own - np.maximum(before, after), np.minimum(before, after) - own)


def _votes(lines: Array, floor: float) -> tuple[Array, Array]:
    """Which pixels of the lines along the last axis speak against theirs, and by how much."""
    count = lines.shape[-2]
    padded = np.pad(lines, [(0, 0)] * (lines.ndim - 2) + [(_WIDEST, _WIDEST), (0, 0)], "reflect")
    is_level = np.diff(padded, append=padded[..., -1:]) == 0

    def sides(values: Array, distance: int) -> list[Array]:
        return [values[..., at : at + count, :] for at in (_WIDEST - distance, _WIDEST + distance)]

    (before, after), outer = sides(padded, 1), sides(padded, 2)
    excess = _beyond(lines, before, after)
    # A real line has wings, or parts two unlike sides.
    texture = np.maximum(abs(before - after), abs(before + after - outer[0] - outer[1]))
    furthest = np.maximum(
        np.maximum(excess, _beyond(lines, *outer)), _beyond(lines, *sides(padded, _WIDEST))
    )
    is_stuck = sides(is_level, 0)[0] & (furthest > floor)
    # In a drawing, all is level and every line is sharp.
    is_measured = ~np.logical_and(*sides(is_level, _WIDEST))
    is_apart = excess > np.maximum(1.5 * texture, floor)
    is_apart[..., :: max(count - 1, 1), :] = False  # The frame's last line has one side only.
    votes = is_measured & (is_stuck | is_apart)
    return votes, np.where(lines > before, 1, -1) * excess.clip(0)


def whole_lines(images: Images, axis: int, most: int) -> list[Array]:
    """Some pixels of every line of the first image, if parts of ``most`` pixels would miss some."""
    batch = images.batches[0]
    if images.n_pixels <= most or batch.is_lazy:
        return []
    spans = [slice(None, None, n // 4 + 1) for n in batch.shape[:-2]] + [slice(None)] * 2
    spans[axis] = slice(None, None, max(batch.shape[axis] // _MOST_VOTERS, 1))
    return list(batch.read((0, slice(None), *spans)))


def weigh_lines(planes: Sequence[Array], axis: int, step: float) -> tuple[int, float]:
    """How many lines along this axis are bad over most of their length, and the least that counts.

    That is several times what the others are off by, so that stripes on all lines do not count.
    """
    counts, floors = [0], [2 * step]
    for plane in planes:
        lines = np.moveaxis(plane, axis, -1)
        if lines.shape[-1] >= _SHORTEST and lines.shape[-2] > 4 * _WIDEST:
            lines = np.ascontiguousarray(lines[..., :: max(lines.shape[-1] // _MOST_VOTERS, 1)])
            offsets = np.nan_to_num(_votes(lines, 0.0)[1]).mean(axis=-1)
            floor = max(2 * step, 4 * float(np.quantile(abs(offsets), 0.8)))
            quarters = np.array_split(_votes(lines, floor)[0], 4, axis=-1)
            is_bad = np.median([part.mean(axis=-1) for part in quarters], axis=0) > _MAJORITY
            if count := is_bad.reshape(-1, is_bad.shape[-1])[:, 2:-2].any(axis=0).sum():
                counts.append(int(count))
                floors.append(floor)
    return sum(counts), max(floors)


def find_lines(plane: Array, axis: int, floor: float) -> Array:
    """The pixels of such lines, also where they happen to pass near the scene's level."""
    votes, others = _votes(np.moveaxis(plane, axis, -1), floor)[0], [0] * (plane.ndim - 1)
    shares = box.reflected_mean(np.ascontiguousarray(votes, np.float32), [*others, _WINDOW])
    near = box.reflected_mean((shares > _ENOUGH).astype(np.float32), [*others, 2 * _WINDOW])
    return np.moveaxis(near > 0.1, -1, axis)
