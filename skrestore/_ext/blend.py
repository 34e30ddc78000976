"""Unser's constrained post-filter, in one sweep of running sums over a flattened, padded array."""

import numpy as np


def _add_row(x, y, start, sign, sums):
    at = max(start, 0)
    for j in range(len(sums)):
        residue = np.float64(x[at + j] - y[at + j])
        sums[j] += sign * residue * residue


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


# pythran export constrained(float32[:], float32[:], float32[:], (int, int, int), (int, int, int))
# pythran export constrained(float64[:], float64[:], float64[:], (int, int, int), (int, int, int))
def constrained(x, y, removed, shape, radii) -> None:
    """Replace ``y`` by ``x - min(removed / P, 1) * (x - y)``, ``P`` being the box mean of (x - y)².

    ``removed`` is not negative, and as long as ``x`` or as one row. The margin of the result is
    finite but meaningless.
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
