"""The median of each window that lies inside a plane.

Not SciPy's filter: it is many times slower, it cannot be interrupted, and its memory grows as the
window's pixels squared.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._arrays import box
from .._arrays.images import Array
from .._arrays.threads import interruptible, short_spans
from .._ext import kernel

# A network grows as n log² n, and a larger one no longer stays in cache.
_MOST_WIRES = 512
_VALUES_AT_A_TIME = 1 << 18


def moving_median(plane: Array, radii: Sequence[int]) -> Array:
    """The margin of the result is finite but meaningless."""
    count = math.prod(2 * radius + 1 for radius in radii)
    if count > _MOST_WIRES:
        return _by_partition(plane, radii)
    steps = (box.offsets(radii) @ box.flat_strides(plane.shape)).astype(np.int64)
    result, margin = plane.copy(), int(steps[-1])
    select_ranks(plane.ravel(), steps, (count // 2,), range(margin, plane.size - margin), result)
    return result


def reflected_median(plane: Array, radii: Sequence[int]) -> Array:
    """The moving median of an unpadded plane, whose borders reflect."""
    return box.trim(moving_median(box.pad(plane, radii), radii), radii)


def select_ranks(
    flat: Array, steps: Array, ranks: tuple[int, ...], span: range, out: Array
) -> None:
    """For ``i`` in the span, write these ranks of ``flat[i + steps]`` at ``i`` in out's parts."""
    pairs, wanted = _network(len(steps), ranks), np.array(ranks, np.int64)
    for part in short_spans(span.start, span.stop, len(pairs)):
        kernel("median").select(flat, steps, pairs, wanted, part.start, part.stop, out.ravel())


def _merge_exchange(count: int) -> Iterator[tuple[int, int]]:
    """The comparisons of Batcher's sort (Knuth, 1998, algorithm 5.2.2M)."""
    bits = [1 << power for power in reversed(range((count - 1).bit_length()))]
    for bit in bits:
        for distance, side in [(bit, 0), *((q - bit, bit) for q in bits if q > bit)]:
            yield from ((i, i + distance) for i in range(count - distance) if i & bit == side)


@lru_cache(maxsize=16)
def _network(count: int, ranks: tuple[int, ...]) -> Array:
    """Those comparisons that the values of these ranks depend on, flattened."""
    needed, kept = set(ranks), []
    for pair in reversed(list(_merge_exchange(count))):
        if needed.intersection(pair):
            needed.update(pair)
            kept.append(pair)
    return np.array(kept[::-1], np.int64).ravel()


def _by_partition(plane: Array, radii: Sequence[int]) -> Array:
    windows = sliding_window_view(plane, [2 * radius + 1 for radius in radii])
    places, count = windows.shape[: plane.ndim], math.prod(windows.shape[plane.ndim :])
    result = plane.copy()
    inside = result[tuple(slice(r, r + n) for r, n in zip(radii, places, strict=True))]
    room = _VALUES_AT_A_TIME // count
    extents: list[int] = []
    for length in reversed(places):
        extents.insert(0, min(max(room, 1), length))
        room //= length
    spans = [
        [slice(at, at + extent) for at in range(0, length, extent)]
        for length, extent in zip(places, extents, strict=True)
    ]
    for part in interruptible(itertools.product(*spans)):
        values = windows[part].copy().reshape(-1, count)
        values.partition(count // 2)
        inside[part] = values[:, count // 2].reshape(inside[part].shape)
    return result
