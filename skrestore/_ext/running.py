"""Box statistics by running sums, whose cost does not depend on the box's size.

Arrays are flat. The caller pads them, and the margin of a result is finite but meaningless.
"""

import numpy as np


def _slide(x, enter, leave, base, sums, squares, with_squares):
    """Add the row that starts at ``enter`` to the column sums, and drop the one at ``leave``."""
    new = max(enter, 0)
    old = max(leave, 0)
    keep = 1.0 if leave >= 0 else 0.0
    if with_squares:
        for j in range(len(sums)):
            a = np.float64(x[new + j]) - base
            b = (np.float64(x[old + j]) - base) * keep
            sums[j] += a - b
            squares[j] += a * a - b * b
    else:
        for j in range(len(sums)):
            sums[j] += (np.float64(x[new + j]) - base) - (np.float64(x[old + j]) - base) * keep


def _accumulate(values, totals):
    # Four at a time, so that only one addition in four waits for the one before.
    total = 0.0
    whole = len(values) // 4
    for quad in range(whole):
        j = max(4 * quad, 0)
        pair = values[j] + values[j + 1]
        totals[j + 1] = total + values[j]
        totals[j + 2] = total + pair
        totals[j + 3] = total + (pair + values[j + 2])
        total += pair + (values[j + 2] + values[j + 3])
        totals[j + 4] = total
    for j in range(4 * whole, len(values)):
        total += values[j]
        totals[j + 1] = total


# pythran export running_moments(float32[:], float32[:], float32[:], (int, int, int), (int, int, int), float)
# pythran export running_moments(float64[:], float64[:], float64[:], (int, int, int), (int, int, int), float)
def running_moments(x, mean, variance, shape, radii, base: float) -> None:
    """Box moments by float64 running sums about ``base``, at a cost free of the box's size.

    The margin of the results is left as it was. An empty ``variance`` is skipped.
    """
    depth, height, width = shape
    rz, ry, rx = radii
    with_squares = len(variance) > 0
    share = 1.0 / ((2 * rz + 1) * (2 * ry + 1) * (2 * rx + 1))
    span = max(2 * rx + 1, 0)
    totals = np.zeros(width + 1)
    square_totals = np.zeros(width + 1)
    for z in range(rz, depth - rz):
        sums = np.zeros(width)
        squares = np.zeros(width)
        for y in range(height):
            for layer in range(z - rz, z + rz + 1):
                enter = (layer * height + y) * width
                leave = enter - (2 * ry + 1) * width if y > 2 * ry else -1
                _slide(x, enter, leave, base, sums, squares, with_squares)
            if y < 2 * ry:
                continue
            at = max((z * height + y - ry) * width + rx, 0)
            _accumulate(sums, totals)
            for j in range(width - 2 * rx):
                mean[at + j] = base + (totals[span + j] - totals[j]) * share
            if with_squares:
                _accumulate(squares, square_totals)
                for j in range(width - 2 * rx):
                    shift = (totals[span + j] - totals[j]) * share
                    power = (square_totals[span + j] - square_totals[j]) * share
                    variance[at + j] = abs(power - shift * shift)


def _add_row(x, y, start, sign, sums):
    at = max(start, 0)
    for j in range(len(sums)):
        residue = np.float64(x[at + j] - y[at + j])
        sums[j] += sign * residue * residue


# pythran export constrained(float32[:], float32[:], float32[:], (int, int, int), (int, int, int))
# pythran export constrained(float64[:], float64[:], float64[:], (int, int, int), (int, int, int))
def constrained(x, y, removed, shape, radii) -> None:
    """Unser's constrained post-filter: replace ``y`` by ``x - min(removed / P, 1) * (x - y)``.

    ``P`` is the box mean of ``(x - y)²``. ``removed`` is not negative, and as long as ``x`` or as
    one row.
    """
    real = x.dtype.type
    depth, height, width = shape
    rz, ry, rx = radii
    share = 1.0 / ((2 * rz + 1) * (2 * ry + 1) * (2 * rx + 1))
    tiny = real(1e-37 if x.itemsize == 4 else 1e-307)
    half = real(0.5)
    span = max(2 * rx + 1, 0)
    count = width - 2 * rx
    # A finished row waits in the row that has just left the box, so no third array is needed.
    lag = (rz * height + ry) * width
    totals = np.zeros(width + 1)
    row = np.zeros(count, x.dtype)
    for z in range(rz, depth - rz):
        sums = np.zeros(width)
        for line in range(height):
            for layer in range(z - rz, z + rz + 1):
                _add_row(x, y, (layer * height + line) * width, 1.0, sums)
            if line < 2 * ry:
                continue
            _accumulate(sums, totals)
            at = max((z * height + line - ry) * width + rx, 0)
            level = max(at if len(removed) == len(x) else rx, 0)
            for j in range(count):
                power = abs(real((totals[span + j] - totals[j]) * share))
                noise = removed[level + j]
                larger = half * (power + noise + abs(power - noise)) + tiny
                row[j] = x[at + j] - real(noise / larger) * (x[at + j] - y[at + j])
            for layer in range(z - rz, z + rz + 1):
                _add_row(x, y, (layer * height + line - 2 * ry) * width, -1.0, sums)
            waiting = max(at - lag, 0)
            for j in range(count):
                y[waiting + j] = row[j]

    if lag > 0:
        for index in range(depth * height - 1, rz * height + ry - 1, -1):
            target = max(index * width, 0)
            source = max(index * width - lag, 0)
            for j in range(width):
                y[target + j] = y[source + j]
