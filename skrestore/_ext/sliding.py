"""Shrinkage of the DCT of overlapping 8 × 8 blocks, with one block to a vector lane.

Rows are transformed first, once, for all the blocks that hold them. Blocks are summed while still
in that form, so each row is also transformed back only once.
"""

# The annotations of local variables are for Pythran, which compiles far faster with them.
# mypy: disable-error-code="annotation-unchecked"

import numpy as np

PERIOD = 4
LANES = 32
# A row of a block in every lane, and a whole block in every lane.
ROW = 256
BLOCK = 2048
# Rows a power of two apart would compete for the same lines of the cache.
PITCH = 272
C1 = 0.4903926402016152
C2 = 0.46193976625564337
C3 = 0.4157348061512726
C4 = 0.3535533905932738
C5 = 0.27778511650980114
C6 = 0.19134171618254492
C7 = 0.09754516100806417


def _forward(x, at, step, c):
    """The orthonormal DCT of eight values ``step`` apart; ``c[k]`` is ``cos(k π / 16) / 2``."""
    x0: type(c[0]) = x[at]
    x1: type(c[0]) = x[at + step]
    x2: type(c[0]) = x[at + 2 * step]
    x3: type(c[0]) = x[at + 3 * step]
    x4: type(c[0]) = x[at + 4 * step]
    x5: type(c[0]) = x[at + 5 * step]
    x6: type(c[0]) = x[at + 6 * step]
    x7: type(c[0]) = x[at + 7 * step]
    s0: type(c[0]) = x0 + x7
    s1: type(c[0]) = x1 + x6
    s2: type(c[0]) = x2 + x5
    s3: type(c[0]) = x3 + x4
    d0: type(c[0]) = x0 - x7
    d1: type(c[0]) = x1 - x6
    d2: type(c[0]) = x2 - x5
    d3: type(c[0]) = x3 - x4
    return (
        c[4] * ((s0 + s3) + (s1 + s2)),
        c[1] * d0 + c[3] * d1 + c[5] * d2 + c[7] * d3,
        c[2] * (s0 - s3) + c[6] * (s1 - s2),
        c[3] * d0 - c[7] * d1 - c[1] * d2 - c[5] * d3,
        c[4] * ((s0 + s3) - (s1 + s2)),
        c[5] * d0 - c[1] * d1 + c[7] * d2 + c[3] * d3,
        c[6] * (s0 - s3) - c[2] * (s1 - s2),
        c[7] * d0 - c[5] * d1 + c[3] * d2 - c[1] * d3,
    )


def _inverse(x, at, step, c):
    x0: type(c[0]) = x[at]
    x1: type(c[0]) = x[at + step]
    x2: type(c[0]) = x[at + 2 * step]
    x3: type(c[0]) = x[at + 3 * step]
    x4: type(c[0]) = x[at + 4 * step]
    x5: type(c[0]) = x[at + 5 * step]
    x6: type(c[0]) = x[at + 6 * step]
    x7: type(c[0]) = x[at + 7 * step]
    a0: type(c[0]) = c[4] * (x0 + x4)
    a1: type(c[0]) = c[4] * (x0 - x4)
    b0: type(c[0]) = c[2] * x2 + c[6] * x6
    b1: type(c[0]) = c[6] * x2 - c[2] * x6
    s0: type(c[0]) = a0 + b0
    s1: type(c[0]) = a1 + b1
    s2: type(c[0]) = a1 - b1
    s3: type(c[0]) = a0 - b0
    d0: type(c[0]) = c[1] * x1 + c[3] * x3 + c[5] * x5 + c[7] * x7
    d1: type(c[0]) = c[3] * x1 - c[7] * x3 - c[1] * x5 - c[5] * x7
    d2: type(c[0]) = c[5] * x1 - c[1] * x3 + c[7] * x5 + c[3] * x7
    d3: type(c[0]) = c[7] * x1 - c[5] * x3 + c[3] * x5 - c[1] * x7
    return s0 + d0, s1 + d1, s2 + d2, s3 + d3, s3 - d3, s2 - d2, s1 - d1, s0 - d0


def _strip(x, total, weight, width, phase, first_row, step, start, count, rule):
    """Filter ``count`` columns of blocks, from top to bottom."""
    # Pythran unrolls loops of known length, for minutes. Only the C++ compiler sees through this.
    side = 8 + (width - width)
    lanes, row_size = 4 * side, 32 * side
    real = x.dtype.type
    zero = real(0)
    one = real(1)
    c = (zero, real(C1), real(C2), real(C3), real(C4), real(C5), real(C6), real(C7))
    height, n_planes, run = len(total) // width, len(x) // len(total), width // PERIOD
    rows: type(x) = np.empty(n_planes * height * PITCH, x.dtype)
    sums: type(x) = np.zeros(height * PITCH, x.dtype)
    weights: type(x) = np.zeros(height * LANES, x.dtype)
    block: type(x) = np.zeros(2 * BLOCK, x.dtype)
    line: type(x) = np.zeros(ROW, x.dtype)
    trust: type(x) = np.zeros(LANES, x.dtype)
    offsets = np.zeros(8, np.int64)
    for k in range(side):
        offsets[k] = (phase + k) % PERIOD * run + (phase + k) // PERIOD + start

    for y in range(n_planes * height):
        for k in range(side):
            source: int = max(y * width + offsets[k], 0)
            for j in range(count):
                line[k * LANES + j] = x[source + j]
        row: int = max(y * PITCH, 0)
        for j in range(lanes):
            f: type(c) = _forward(line, j, LANES, c)
            for k in range(side):
                rows[row + k * LANES + j] = f[k]

    for y in range(first_row, height - 7, step):
        for plane in range(n_planes):
            top: int = max((plane * height + y) * PITCH, 0)
            into: int = max(plane * BLOCK, 0)
            for j in range(row_size):
                g: type(c) = _forward(rows, top + j, PITCH, c)
                for k in range(side):
                    block[into + k * ROW + j] = g[k]

        floor: type(zero) = rule[192]
        for j in range(lanes):
            trust[j] = floor
        if n_planes == 1:
            for k in range(8 * side):
                variance: type(zero) = rule[k]
                a: type(zero) = rule[64 + k]
                b: type(zero) = rule[128 + k]
                for j in range(lanes):
                    value: type(zero) = block[k * LANES + j]
                    ramp: type(zero) = a * value * value + b
                    raised: type(zero) = ramp if ramp > zero else zero
                    gain: type(zero) = raised if raised < one else one
                    block[k * LANES + j] = gain * value
                    trust[j] += variance * gain * gain
        else:
            for k in range(8 * side):
                variance: type(zero) = rule[k]
                a: type(zero) = rule[64 + k]
                b: type(zero) = rule[128 + k]
                for j in range(lanes):
                    pilot: type(zero) = block[BLOCK + k * LANES + j]
                    kept: type(zero) = one - real(b / (a * pilot * pilot + one))
                    block[k * LANES + j] *= kept
                    trust[j] += variance * kept * kept
        for j in range(lanes):
            trust[j] = real(one / trust[j])

        for k in range(side):
            sink: int = max(y * PITCH + k * LANES, 0)
            for j in range(lanes):
                h: type(c) = _inverse(block, k * LANES + j, ROW, c)
                t: type(zero) = trust[j]
                sums[sink + j] += t * h[0]
                sums[sink + PITCH + j] += t * h[1]
                sums[sink + 2 * PITCH + j] += t * h[2]
                sums[sink + 3 * PITCH + j] += t * h[3]
                sums[sink + 4 * PITCH + j] += t * h[4]
                sums[sink + 5 * PITCH + j] += t * h[5]
                sums[sink + 6 * PITCH + j] += t * h[6]
                sums[sink + 7 * PITCH + j] += t * h[7]
            below: int = max((y + k) * LANES, 0)
            for j in range(lanes):
                weights[below + j] += trust[j]

    for y in range(height):
        done: int = max(y * PITCH, 0)
        own: int = max(y * LANES, 0)
        for j in range(lanes):
            e: type(c) = _inverse(sums, done + j, LANES, c)
            for k in range(side):
                line[k * LANES + j] = e[k]
        for k in range(side):
            target: int = max(y * width + offsets[k], 0)
            for j in range(count):
                total[target + j] += line[k * LANES + j]
                weight[target + j] += weights[own + j]


# pythran export shrink(float32[:], float32[:], float32[:], int, int64[:, :], float32[:])
# pythran export shrink(float64[:], float64[:], float64[:], int, int64[:, :], float64[:])
def shrink(x, total, weight, width: int, grid, rule) -> None:
    """Add the weighted, filtered blocks of a plane to ``total``, and their weights to ``weight``.

    Each row holds its columns ``0, 4, 8…``, then ``1, 5, 9…`` and so on, which makes blocks four
    apart neighbors in memory. A row ``p, r, n`` of ``grid`` asks for the blocks that start in the
    columns ``p, p + 4…`` and the rows ``r, r + n…``.

    ``rule`` holds 64 values each of ``variance``, ``a`` and ``b``, then ``floor``. The gain of a
    coefficient ``c`` is ``clip(a c² + b, 0, 1)``. If a pilot plane follows the noisy one in ``x``,
    it is ``1 - b / (a p² + 1)``, where ``p`` is the pilot's coefficient. A block's weight is
    ``1 / (floor + Σ variance gain²)``.
    """
    for i in range(len(grid)):
        phase, first_row, step = grid[i, 0], grid[i, 1], grid[i, 2]
        n_blocks = (width - 8 - phase + PERIOD) // PERIOD
        for start in range(0, n_blocks, LANES):
            count = min(LANES, n_blocks - start)
            _strip(x, total, weight, width, phase, first_row, step, start, count, rule)
