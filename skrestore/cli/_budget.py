"""Divide ``--memory`` among the blocks that are being restored and those that wait."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

# Python, the libraries, and the sample that is measured.
_FIXED_BYTES = 300_000_000
# Floats in flight for each value: when a file is restored whole, and within one block.
_COPIES_OF_WHOLE = 6
_COPIES_OF_BLOCK = 16
# Smaller blocks are mostly margin and overhead, and larger ones gain nothing.
_LEAST_BLOCK, _GOOD_BLOCK, _LARGEST_BLOCK = 1 << 12, 1 << 19, 1 << 23


@dataclass(frozen=True)
class Budget:
    """``n_bytes`` of memory, for an image that is worked on in floats of ``itemsize`` bytes."""

    n_bytes: int
    itemsize: int

    @property
    def _free(self) -> int:
        return max(self.n_bytes - _FIXED_BYTES, self.n_bytes // 4)

    def holds(self, n_values: int) -> bool:
        """Whether so many values can be restored in one piece."""
        return n_values * _COPIES_OF_WHOLE * self.itemsize <= self._free

    def n_threads(self, n_cores: int) -> int:
        """As many as can each have a block of a good size."""
        return max(min(self._at_work // _GOOD_BLOCK, n_cores), 1)

    def block_size(self, n_threads: int) -> int:
        return min(max(self._at_work // n_threads, _LEAST_BLOCK), _LARGEST_BLOCK)

    @property
    def wave_size(self) -> int:
        """How many values are computed together: their sources, neighbors and results wait."""
        return self._free // 2 // (3 * self.itemsize)

    @property
    def _at_work(self) -> int:
        return self._free // 2 // (_COPIES_OF_BLOCK * self.itemsize)


def grow(
    cell: Sequence[int], shape: Sequence[int], groups: Sequence[Sequence[int]], size: int
) -> list[int]:
    """The box of whole cells, near to a cube, that has at most ``size`` values if one cell does.

    It grows along the first group of axes, and along the next only once it spans the first.
    """
    box = list(map(min, cell, shape))
    for axes in groups:
        while short := [axis for axis in axes if box[axis] < shape[axis]]:
            axis = min(short, key=box.__getitem__)
            longer = min(box[axis] + max(box[axis] // cell[axis] // 8, 1) * cell[axis], shape[axis])
            if math.prod(box) // box[axis] * longer > size:
                return box
            box[axis] = longer
    return box
