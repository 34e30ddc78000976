"""Mean and variance in a sliding box, and Lee's rule on them.

The caller pads the array by the box's radius. The margin of a result is finite but meaningless.
"""

import numpy as np

CHUNK = 1024


def _lee_rule(value, mean, variance, c0, c1, c2, half_scale, tiny):
    # a + |a| is 2 max(a, 0), and vectorises better. The constants come halved.
    half_noise = c0 + (c1 + c2 * mean) * mean
    signal = variance - (half_noise + abs(half_noise))
    return half_scale * (signal + abs(signal)), abs(variance) + tiny, value - mean


# pythran export scan(float32[:], float32[:], float32[:], int64[:], int, float32[:])
# pythran export scan(float64[:], float64[:], float64[:], int64[:], int, float64[:])
def scan(x, out, variance_out, steps, radius: int, rule) -> None:
    """Lee's filter on a flattened array or, if ``variance_out`` is not empty, the moments.

    The box spans ``±radius`` along the last axis, and the flat offsets ``±steps`` across it.
    ``rule`` holds the last five arguments of ``_lee_rule``.
    """
    real = x.dtype.type
    c0, c1, c2, half_scale, tiny = rule[0], rule[1], rule[2], rule[3], rule[4]
    per_column = real(1.0 / (2 * len(steps) + 1))
    per_row = real(1.0 / (2 * radius + 1))
    means = np.zeros(CHUNK + 2 * radius, x.dtype)
    variances = np.zeros(CHUNK + 2 * radius, x.dtype)
    sums = np.zeros(CHUNK + 2 * radius, x.dtype)
    squares = np.zeros(CHUNK + 2 * radius, x.dtype)
    wants_moments = len(variance_out) > 0
    middle = max(radius, 0)
    margin = radius
    for step in steps:
        margin = max(margin, step + radius)
    for j in range(min(margin, len(x))):
        out[j] = x[j]
        out[len(x) - 1 - j] = x[len(x) - 1 - j]

    for start in range(margin, len(x) - margin, CHUNK):
        count = min(CHUNK, len(x) - margin - start)
        # Sums are centred on a pixel: E[x²] - E[x]² cancels in float32 on a bright background.
        first = max(start - radius, 0)
        for step in steps:
            above = max(first - step, 0)
            below = max(first + step, 0)
            for j in range(count + 2 * radius):
                a = x[above + j] - x[first + j]
                b = x[below + j] - x[first + j]
                sums[j] += a + b
                squares[j] += a * a + b * b
        for j in range(count + 2 * radius):
            shift = sums[j] * per_column
            means[j] = x[first + j] + shift
            variances[j] = (squares[j] - sums[j] * shift) * per_column
            sums[j] = real(0)
            squares[j] = real(0)

        # The box's variance is the variance of its columns' means plus their mean variance.
        for k in range(1, radius + 1):
            left = max(radius - k, 0)
            right = max(radius + k, 0)
            for j in range(count):
                c = means[left + j] - means[middle + j]
                d = means[right + j] - means[middle + j]
                sums[j] += c + d
                squares[j] += c * c + d * d + (variances[left + j] + variances[right + j])

        at = max(start, 0)
        for j in range(count):
            offset = sums[j] * per_row
            mean = means[middle + j] + offset
            variance = (squares[j] + variances[middle + j]) * per_row - offset * offset
            sums[j] = real(0)
            squares[j] = real(0)
            if wants_moments:
                out[at + j] = mean
                variance_out[at + j] = abs(variance)
            else:
                top, bottom, rest = _lee_rule(
                    x[at + j], mean, variance, c0, c1, c2, half_scale, tiny
                )
                out[at + j] = mean + real(top / bottom) * rest


# pythran export shrink(float32[:], float32[:], float32[:], float32[:])
# pythran export shrink(float64[:], float64[:], float64[:], float64[:])
def shrink(x, mean, variance, rule) -> None:
    """Lee's rule from moments computed elsewhere. The result replaces ``mean``."""
    c0, c1, c2, half_scale, tiny = rule[0], rule[1], rule[2], rule[3], rule[4]
    for j in range(len(x)):
        top, bottom, rest = _lee_rule(x[j], mean[j], variance[j], c0, c1, c2, half_scale, tiny)
        mean[j] += x.dtype.type(top / bottom) * rest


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
