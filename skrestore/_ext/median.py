"""The moving median, by a network of comparisons that runs on many windows side by side.

The caller pads the array by the window's radius.
"""

import numpy as np

LANES = 128


# pythran export select(float32[:], int64[:], int64[:], int64[:], int, int, float32[:])
# pythran export select(float64[:], int64[:], int64[:], int64[:], int, int, float64[:])
def select(x, steps, pairs, ranks, start, stop, out) -> None:
    """Fill ``out[start:stop]`` with the one of a given rank among the values at offsets ``steps``.

    ``out`` has equal parts, one for each of ``ranks``.
    ``pairs`` lists, two by two, the places in a window whose values are to be put in order.
    """
    wires = np.zeros(len(steps) * LANES, x.dtype)
    for first in range(start, stop, LANES):
        count = min(LANES, stop - first)
        for k in range(len(steps)):
            wire = max(k * LANES, 0)
            at = max(first + steps[k], 0)
            for j in range(count):
                wires[wire + j] = x[at + j]
        for k in range(len(pairs) // 2):
            low = max(pairs[2 * k] * LANES, 0)
            high = max(pairs[2 * k + 1] * LANES, 0)
            for j in range(count):
                a = wires[low + j]
                b = wires[high + j]
                # From min and max, GCC makes masked stores, which take three times as long.
                wires[low + j] = a if a < b else b
                wires[high + j] = a if a > b else b
        for k in range(len(ranks)):
            wire = max(ranks[k] * LANES, 0)
            at = max(first + k * (len(out) // len(ranks)), 0)
            for j in range(count):
                out[at + j] = wires[wire + j]
