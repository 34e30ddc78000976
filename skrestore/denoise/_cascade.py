"""Chan's cascade: one 1-D filter along each direction in turn, each on the last one's output."""

import itertools
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

from .._arrays.box import flat_step

Direction = tuple[int, ...]


class Line(NamedTuple):
    """One pass: its direction, that as a step through the flattened tile, and its half-length."""

    direction: Direction
    step: int
    radius: int


@cache
def directions(ndim: int) -> list[Direction]:
    """The axes, last first, and then the diagonals: 1, 4 or 13 directions."""
    forward = [d for d in itertools.product((0, 1, -1), repeat=ndim) if d > (0,) * ndim]
    return sorted(forward, key=lambda d: (sum(map(abs, d)), tuple(map(abs, d)), d))


def _radius(direction: Direction, radii: Sequence[int]) -> int:
    """A diagonal is as long as the shortest axis that it runs along."""
    return min(radius for radius, step in zip(radii, direction, strict=True) if step)


def lines(shape: Sequence[int], radii: Sequence[int]) -> Iterator[Line]:
    """The passes over a padded tile, leaving out those only one pixel long."""
    for direction in directions(len(shape)):
        if radius := _radius(direction, radii):
            yield Line(direction, flat_step(direction, shape), radius)


def cascade_reach(radii: Sequence[int]) -> tuple[int, ...]:
    ndim = len(radii)
    return tuple(
        sum(_radius(d, radii) for d in directions(ndim) if d[axis]) for axis in range(ndim)
    )
