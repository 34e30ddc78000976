"""Cut an array into boxes, and read and write boxes of an uncompressed array in a file."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

Region = tuple[slice, ...]  # Each has a start and a stop within the array, and no step.


def whole(shape: Sequence[int]) -> Region:
    return tuple(slice(0, length) for length in shape)


def shape_of(region: Region) -> tuple[int, ...]:
    return tuple(span.stop - span.start for span in region)


def within(region: Region, outer: Region) -> Region:
    """``region``, counted from the corner of ``outer``."""
    pairs = zip(region, outer, strict=True)
    return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in pairs)


def cut(region: Region, cell: Sequence[int]) -> Iterator[Region]:
    """The parts of ``region`` in the cells of a grid that starts at the origin, row by row."""
    spans = (
        [
            slice(max(at, span.start), min(at + step, span.stop))
            for at in range(span.start - span.start % step, span.stop, step)
        ]
        for span, step in zip(region, cell, strict=True)
    )
    return itertools.product(*spans)


@dataclass(frozen=True)
class RawArray:
    """An array in C order at an offset in a file.

    Not a memory map, whose pages count as the process's memory, and which meets a full disk with
    a signal in place of an error.
    """

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    offset: int = 0

    def read(self, file: BinaryIO, region: Region) -> NDArray[Any]:
        block = np.empty(shape_of(region), self.dtype)
        for position, run in self._runs(region, block):
            file.seek(position)
            if file.readinto(run) != len(run):  # type: ignore[attr-defined]
                raise ValueError("the file ends before its pixels do")
        return block.astype(self.dtype.newbyteorder("="), copy=False)

    def write(self, file: BinaryIO, region: Region, block: NDArray[Any]) -> None:
        for position, run in self._runs(region, np.ascontiguousarray(block, self.dtype)):
            file.seek(position)
            file.write(run)

    def _runs(self, region: Region, block: NDArray[Any]) -> Iterator[tuple[int, Any]]:
        """The unbroken stretches of a region: where each is in the file, and its bytes."""
        last = max((i for i, n in enumerate(self.shape) if block.shape[i] != n), default=0)
        strides = [math.prod(self.shape[i + 1 :]) * self.dtype.itemsize for i in range(last + 1)]
        starts = np.array([self.offset + region[last].start * strides[last]], np.int64)
        for span, stride in zip(region[:last], strides[:last], strict=True):
            steps = np.arange(span.start, span.stop, dtype=np.int64) * stride
            starts = np.add.outer(starts, steps).ravel()
        return zip(starts.tolist(), block.reshape(len(starts), -1).view(np.uint8), strict=True)
