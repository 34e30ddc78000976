"""Fill holes by shrinking the spectra of the blocks around them, with one block to a vector lane."""

# The annotations of local variables are for Pythran, which compiles far faster with them.
# mypy: disable-error-code="annotation-unchecked, valid-type"

import numpy as np

LANES = 16
# A row of a block in every lane, and a whole plane of one.
ROW = 192
PLANE = 2304


def _multiply(matrix, source, target, start, step, count):
    """A 12 × 12 matrix times ``count`` adjacent vectors, whose elements lie ``step`` apart."""
    at: int = max(start, 0)
    for k in range(len(matrix)):
        m = matrix[k]
        a0, a1, a2, a3, a4, a5 = m[0], m[1], m[2], m[3], m[4], m[5]
        b0, b1, b2, b3, b4, b5 = m[6], m[7], m[8], m[9], m[10], m[11]
        into: int = max(at + k * step, 0)
        for j in range(count):
            i: int = at + j
            target[into + j] = (
                (a0 * source[i] + a1 * source[i + step] + a2 * source[i + 2 * step])
                + (a3 * source[i + 3 * step] + a4 * source[i + 4 * step])
                + (a5 * source[i + 5 * step] + b0 * source[i + 6 * step])
            ) + (
                (b1 * source[i + 7 * step] + b2 * source[i + 8 * step])
                + (b3 * source[i + 9 * step] + b4 * source[i + 10 * step])
                + b5 * source[i + 11 * step]
            )


def _transform(basis, across, block, spare):
    """Apply ``basis`` along both axes of each plane, and ``across`` from plane to plane."""
    side, depth = len(basis), len(across)
    for z in range(depth):
        _multiply(basis, block, spare, z * PLANE, ROW, side * LANES)
        for y in range(side):
            _multiply(basis, spare, block, z * PLANE + y * ROW, LANES, side + 4)
    if depth > 1:
        for j in range(depth * PLANE):
            spare[j] = block[j]
            block[j] = 0
        for k in range(depth):
            for z in range(depth):
                weight = across[k, z]
                for j in range(side * ROW):
                    block[k * PLANE + j] += weight * spare[z * PLANE + j]


def _shrink(block, depth, lanes, threshold):
    """Coefficients come as cosines, then sines. Each four make two waves, mirror images."""
    real = block.dtype.type
    half = lanes - 10
    mean: type(block) = block[:LANES].copy()
    block[:LANES] = 0
    level: type(block) = np.full(LANES, 1e-30, block.dtype)
    share = real(4 * threshold * threshold / (144 * depth))
    for k in range(144 * depth):
        at: int = max(k * LANES, 0)
        for j in range(lanes):
            level[j] += share * block[at + j] * block[at + j]
    for j in range(lanes):
        level[j] = real(1) / level[j]
    for z in range(depth):
        for y in range(half):
            for x in range(half):
                i: int = max(z * PLANE + y * ROW + x * LANES, 0)
                for j in range(lanes):
                    cc: type(share) = block[i + j]
                    cs: type(share) = block[i + j + 6 * LANES]
                    sc: type(share) = block[i + j + 6 * ROW]
                    ss: type(share) = block[i + j + 6 * ROW + 6 * LANES]
                    p: type(share) = ((cc - ss) * (cc - ss) + (cs + sc) * (cs + sc)) * level[j]
                    q: type(share) = ((cc + ss) * (cc + ss) + (cs - sc) * (cs - sc)) * level[j]
                    g: type(share) = real(0.5) * p * p / (real(1) + p * p)
                    h: type(share) = real(0.5) * q * q / (real(1) + q * q)
                    block[i + j] = g * (cc - ss) + h * (cc + ss)
                    block[i + j + 6 * LANES] = g * (cs + sc) + h * (cs - sc)
                    block[i + j + 6 * ROW] = g * (cs + sc) - h * (cs - sc)
                    block[i + j + 6 * ROW + 6 * LANES] = h * (cc + ss) - g * (cc - ss)
    for j in range(lanes):
        block[j] += mean[j]


# pythran export shrink(float32[:], float32[:], int64[:], int64[:], float32[:, :], float32[:, :], float)
# pythran export shrink(float64[:], float64[:], int64[:], int64[:], float64[:, :], float64[:, :], float)
def shrink(x, total, corners, rows, basis, across, threshold: float) -> None:
    """Add the filtered blocks of 12 × 12 × ``len(across)`` that start at ``corners`` to ``total``.

    ``rows`` says where each row of a block starts, from its corner. A wave of power ``P`` gets the
    gain ``r² / (1 + r²)``, where ``r`` is ``P`` over ``threshold²`` times the block's mean power.
    """
    side, depth = len(basis), len(across)
    back, back_across = basis.T.copy(), across.T.copy()
    block: type(x) = np.zeros(depth * PLANE, x.dtype)
    spare: type(x) = np.zeros(depth * PLANE, x.dtype)
    for first in range(0, len(corners), LANES):
        count = min(LANES, len(corners) - first)
        for j in range(count):
            for y in range(len(rows)):
                source: int = max(corners[first + j] + rows[y], 0)
                into: int = max(y * ROW + j, 0)
                for k in range(side):
                    block[into + k * LANES] = x[source + k]
        _transform(basis, across, block, spare)
        _shrink(block, depth, side + 4, threshold)
        _transform(back, back_across, block, spare)
        for j in range(count):
            for y in range(len(rows)):
                target: int = max(corners[first + j] + rows[y], 0)
                out: int = max(y * ROW + j, 0)
                for k in range(side):
                    total[target + k] += block[out + k * LANES]


# pythran export surroundings(float32[:], int64[:], int64[:], float32[:])
# pythran export surroundings(float64[:], int64[:], int64[:], float64[:])
def surroundings(x, places, offsets, weights):
    """The least, weighted mean, greatest and number of the values around each place, NaN aside."""
    result = np.zeros((4, len(places)), x.dtype)
    for i in range(len(places)):
        low, high, total, weight, count = np.inf, -np.inf, 0.0, 1e-30, 0
        for k in range(len(offsets)):
            value = float(x[places[i] + offsets[k]])
            if value == value:
                low, high = min(low, value), max(high, value)
                total += weights[k] * value
                weight += weights[k]
                count += 1
        result[0, i], result[1, i], result[2, i], result[3, i] = low, total / weight, high, count
    return result
