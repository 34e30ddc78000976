"""Mean and variance in a sliding box, and Lee's rule on them.

The caller pads the array by the box's radius. The margin of each result is finite but
meaningless. ``max(i, 0)`` shows Pythran that an index does not wrap, so that the loop vectorises.
"""

import numpy as np

CHUNK = 1024


def _like(array, value):
    """A constant in the array's own precision; a float64 one would halve the vector width."""
    return array.dtype.type(value)


def _column_moments(x, start, count, steps, mean, squares):
    """Mean and centred sum of squares of ``x[i]`` and ``x[i ± step]``."""
    center = max(start, 0)
    for j in range(count):
        mean[j] = _like(mean, 0)
        squares[j] = _like(mean, 0)
    # Sums are centred on a pixel: E[x²] - E[x]² cancels in float32 on a bright background.
    for step in steps:
        before = max(start - step, 0)
        after = max(start + step, 0)
        for j in range(count):
            a = x[before + j] - x[center + j]
            b = x[after + j] - x[center + j]
            mean[j] += a + b
            squares[j] += a * a + b * b
    share = _like(mean, 1.0 / (2 * len(steps) + 1))
    for j in range(count):
        shift = mean[j] * share
        squares[j] = (squares[j] - mean[j] * shift) * share
        mean[j] = x[center + j] + shift


def _merge_columns(means, variances, count, radius, mean, variance):
    """The box's variance is the variance of its columns' means plus their mean variance."""
    center = max(radius, 0)
    for j in range(count):
        mean[j] = _like(mean, 0)
        variance[j] = variances[center + j]
    for k in range(1, radius + 1):
        left = max(radius - k, 0)
        right = max(radius + k, 0)
        for j in range(count):
            a = means[left + j] - means[center + j]
            b = means[right + j] - means[center + j]
            mean[j] += a + b
            variance[j] += a * a + b * b + variances[left + j] + variances[right + j]
    share = _like(mean, 1.0 / (2 * radius + 1))
    for j in range(count):
        shift = mean[j] * share
        variance[j] = variance[j] * share - shift * shift
        mean[j] = means[center + j] + shift


def _shrink(x, out, start, count, mean, variance, law, scale):
    c0, c1, c2, most = (
        _like(mean, law[0]),
        _like(mean, law[1]),
        _like(mean, law[2]),
        _like(mean, scale),
    )
    zero, one, tiny = _like(mean, 0), _like(mean, 1), _like(mean, _tiny(x))
    at = max(start, 0)
    for j in range(count):
        m = mean[j]
        noise = max(c0 + (c1 + c2 * m) * m, zero)
        gain = most * max(one - noise / max(variance[j], tiny), zero)
        out[at + j] = m + gain * (x[at + j] - m)


def _tiny(x):
    return 1e-37 if x.itemsize == 4 else 1e-307


def _margin(steps, radius):
    margin = 0
    for step in steps:
        margin = max(margin, step)
    return margin + radius


def _keep_ends(x, out, margin):
    for j in range(min(margin, len(x))):
        out[j] = x[j]
        out[len(x) - 1 - j] = x[len(x) - 1 - j]


# pythran export lee(float32[:], float32[:], int64[:], int, (float, float, float), float)
# pythran export lee(float64[:], float64[:], int64[:], int, (float, float, float), float)
def lee(x, out, steps, radius: int, law, scale: float) -> None:
    """Lee's filter on a flattened array, for noise variance ``law[0] + law[1] m + law[2] m²``.

    The box spans ``±radius`` along the last axis, and the flat offsets ``±steps`` across it.
    """
    means = np.empty(CHUNK + 2 * radius, x.dtype)
    variances = np.empty(CHUNK + 2 * radius, x.dtype)
    mean = np.empty(CHUNK, x.dtype)
    variance = np.empty(CHUNK, x.dtype)
    margin = _margin(steps, radius)
    _keep_ends(x, out, margin)
    for start in range(margin, len(x) - margin, CHUNK):
        count = min(CHUNK, len(x) - margin - start)
        _column_moments(x, start - radius, count + 2 * radius, steps, means, variances)
        _merge_columns(means, variances, count, radius, mean, variance)
        _shrink(x, out, start, count, mean, variance, law, scale)


# pythran export moments(float32[:], float32[:], float32[:], int64[:], int)
# pythran export moments(float64[:], float64[:], float64[:], int64[:], int)
def moments(x, mean_out, variance_out, steps, radius: int) -> None:
    """The mean and variance that ``lee`` works from. ``variance_out`` starts as zeros."""
    means = np.empty(CHUNK + 2 * radius, x.dtype)
    variances = np.empty(CHUNK + 2 * radius, x.dtype)
    mean = np.empty(CHUNK, x.dtype)
    variance = np.empty(CHUNK, x.dtype)
    margin = _margin(steps, radius)
    _keep_ends(x, mean_out, margin)
    for start in range(margin, len(x) - margin, CHUNK):
        count = min(CHUNK, len(x) - margin - start)
        _column_moments(x, start - radius, count + 2 * radius, steps, means, variances)
        _merge_columns(means, variances, count, radius, mean, variance)
        at = max(start, 0)
        for j in range(count):
            mean_out[at + j] = mean[j]
            variance_out[at + j] = max(variance[j], x.dtype.type(0))


# pythran export shrink(float32[:], float32[:], float32[:], float32[:], (float, float, float), float)
# pythran export shrink(float64[:], float64[:], float64[:], float64[:], (float, float, float), float)
def shrink(x, out, mean, variance, law, scale: float) -> None:
    """Lee's rule, from moments computed elsewhere."""
    _shrink(x, out, 0, len(x), mean, variance, law, scale)


def _slide(x, enter, leave, base, sums, squares, with_squares):
    """Add the row that starts at ``enter`` to the column sums, and drop the one at ``leave``."""
    new, old = max(enter, 0), max(leave, 0)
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
                    variance[at + j] = max(power - shift * shift, 0.0)
