"""Anderson and Netravali's S-type filter on a flattened, padded array."""

import numpy as np

CHUNK = 1024


# pythran export smooth(float32[:], float32[:], float32[:], int64[:], float32[:], float32[:])
# pythran export smooth(float64[:], float64[:], float64[:], int64[:], float64[:], float64[:])
def smooth(x, place, out, steps, squares, table) -> None:
    """Average with weights ``1 / (alpha + (1 - alpha) * square)`` (Chan's eq. 4.19).

    ``steps`` holds one of each opposite pair of offsets, and ``squares`` their squared lengths.
    Each pixel's alpha is ``table`` interpolated at ``place``, from 0 to ``len(table) - 2``.
    """
    real = x.dtype.type
    zero, one = real(0), real(1)
    alphas = np.empty(CHUNK, x.dtype)
    sums = np.empty(CHUNK, x.dtype)
    totals = np.empty(CHUNK, x.dtype)
    margin = 0
    for k in range(len(steps)):
        margin = max(margin, int(steps[k]))
    for j in range(min(margin, len(x))):
        last = len(x) - 1 - j
        out[j], out[last] = x[j], x[last]
    for start in range(margin, len(x) - margin, CHUNK):
        count = min(CHUNK, len(x) - margin - start)
        at = max(start, 0)
        for j in range(count):
            row = max(int(place[at + j]), 0)
            part = place[at + j] - real(row)
            alphas[j] = table[row] + part * (table[row + 1] - table[row])
            sums[j] = zero
            totals[j] = one
        for k in range(len(steps)):
            before = max(start - int(steps[k]), 0)
            after = max(start + int(steps[k]), 0)
            square = squares[k]
            for j in range(count):
                # Relative to the center's weight, which is infinite where alpha is zero.
                weight = real(alphas[j] / (alphas[j] + (one - alphas[j]) * square))
                sums[j] += weight * ((x[before + j] - x[at + j]) + (x[after + j] - x[at + j]))
                totals[j] += weight + weight
        for j in range(count):
            out[at + j] = x[at + j] + real(sums[j] / totals[j])


# pythran export add_slopes(float32[:], float32[:], int, int64[:], float32[:])
# pythran export add_slopes(float64[:], float64[:], int, int64[:], float64[:])
def add_slopes(x, mask, step: int, offsets, weights) -> None:
    """Add ``weights[k] * abs(x[i + offsets[k] + step] - x[i + offsets[k]])`` to ``mask[i]``."""
    for start in range(0, len(x), CHUNK):
        for k in range(len(offsets)):
            offset, weight = int(offsets[k]), weights[k]
            at = max(max(start, -offset), 0)
            count = min(min(start + CHUNK, len(x)), len(x) - offset - step) - at
            here = max(at + offset, 0)
            there = max(at + offset + step, 0)
            for j in range(count):
                mask[at + j] += weight * abs(x[there + j] - x[here + j])
