"""Chan's cascade: one 1-D filter along each direction in turn, each on the last one's output.

A pass needs one more value at each pixel, such as the noise that is left. So its tile holds the
channels and then a side plane for each, which `beside` supplies.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from .._arrays.images import Array
from .._arrays.operation import Operation, Tile

Direction = tuple[int, ...]


@cache
def directions(ndim: int) -> list[Direction]:
    """The axes, last first, and then the diagonals: 1, 4 or 13 directions."""
    forward = [d for d in itertools.product((0, 1, -1), repeat=ndim) if d > (0,) * ndim]
    return sorted(forward, key=lambda d: (sum(map(abs, d)), tuple(map(abs, d)), d))


def cascade(along: Callable[[Direction, int], Operation], radii: Sequence[int]) -> Operation:
    """The passes ``along(direction, radius)`` on one tile, but for those only one pixel long."""
    passes = []
    for direction in directions(len(radii)):
        # A diagonal is as long as the shortest axis that it runs along.
        if radius := min(r for r, step in zip(radii, direction, strict=True) if step):
            passes.append(along(direction, radius))

    def apply(tile: Tile) -> Array:
        for one in passes:
            tile = replace(tile, data=one(tile))
        return tile.data

    first = passes[0] if passes else Operation(apply, (0,) * len(radii))
    return replace(first, apply=apply, reach=_total_reach(passes or [first]))


def reach_along(direction: Direction, radius: int) -> tuple[int, ...]:
    return tuple(radius * abs(step) for step in direction)


def beside(operation: Operation, side: Operation | Sequence[float]) -> Operation:
    """Give an operation its side planes: another's result, or a constant for each channel."""

    def apply(tile: Tile) -> Array:
        both = np.empty((2, *tile.data.shape), tile.data.dtype)
        both[0] = tile.data
        for plane, values in zip(both[1], side(tile) if callable(side) else side, strict=True):
            with np.errstate(over="ignore"):
                plane[...] = values
        return operation(replace(tile, data=both.reshape(-1, *both.shape[2:])))[: len(tile.data)]

    parts = [operation, side] if callable(side) else [operation]
    return replace(operation, apply=apply, reach=_total_reach(parts))


def with_sides(values: Array) -> Array:
    """See a pass's values as ``(channel, 2, ...)``: each channel with its side plane."""
    return values.reshape(2, -1, *values.shape[1:]).swapaxes(0, 1)


def _total_reach(parts: Sequence[Operation]) -> tuple[int, ...]:
    return tuple(map(sum, zip(*(part.reach or () for part in parts), strict=True)))
