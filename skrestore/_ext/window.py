"""Mean and variance in a small sliding box by direct sums, and Lee's rule on them."""

# The annotations of local variables are for Pythran, which compiles far faster with them.
# mypy: disable-error-code="annotation-unchecked, no-redef, valid-type"

import numpy as np

CHUNK = 256


def _lee_rule(mean, variance, c0, c1, c2, half_scale, tiny):
    """The two sides of the fraction that weights a pixel against its local mean."""
    # a + |a| is 2 max(a, 0), and vectorizes better. The constants come halved.
    half_noise = c0 + (c1 + c2 * mean) * mean
    signal = variance - (half_noise + abs(half_noise))
    return half_scale * (signal + abs(signal)), variance + tiny


# pythran export scan(float32[:], float32[:], float32[:], (int, int, int), int64[:], int, float32[:])
# pythran export scan(float64[:], float64[:], float64[:], (int, int, int), int64[:], int, float64[:])
def scan(x, out, variance_out, lines, steps, radius: int, rule) -> float:
    """Lee's filter on a flattened array or, if ``variance_out`` is not empty, the moments.

    ``lines`` is where the first line starts, how many there are, and their length. Nothing else is
    written. The box spans ``±radius`` along a line, whose ends reflect, and the flat offsets
    ``±steps`` across it. ``rule`` holds the last five arguments of ``_lee_rule``.

    The filter returns the sum of the boxes' mean squares, which any NaN or overflow spoils.
    """
    real = x.dtype.type
    c0, c1, c2, half_scale, tiny = rule[0], rule[1], rule[2], rule[3], rule[4]
    per_column = real(1.0 / (2 * len(steps) + 1))
    per_row = real(1.0 / (2 * radius + 1))
    # Two pairs of taps are summed in registers, which is all of a 5 × 5 box. Any others are summed
    # beforehand, in memory. A pair that the box lacks has the offset or the weight zero.
    near = steps[0] if len(steps) > 0 else 0
    far = steps[1] if len(steps) > 1 else 0
    zero, inner, outer = real(0), real(radius > 0), real(radius > 1)
    middle = max(radius, 2)
    means: type(x) = np.zeros(CHUNK + 2 * middle, x.dtype)
    variances: type(x) = np.zeros(CHUNK + 2 * middle, x.dtype)
    column_sums: type(x) = np.zeros(CHUNK + 2 * radius, x.dtype)
    column_squares: type(x) = np.zeros(CHUNK + 2 * radius, x.dtype)
    sums: type(x) = np.zeros(CHUNK, x.dtype)
    squares: type(x) = np.zeros(CHUNK, x.dtype)
    box_means: type(x) = np.zeros(CHUNK, x.dtype)
    box_variances: type(x) = np.zeros(CHUNK, x.dtype)
    energy: type(x) = np.zeros(CHUNK, x.dtype)
    origin, n_lines, length = lines
    chunks = (length + CHUNK - 1) // CHUNK

    for chunk in range(n_lines * chunks):
        done = chunk % chunks * CHUNK
        start = origin + chunk // chunks * length + done
        count = min(CHUNK, length - done)
        before, after = min(radius, done), min(radius, length - done - count)
        n_columns = before + count + after
        # Sums are centered on a pixel: E[x²] - E[x]² cancels in float32 on a bright background.
        first = max(start - before, 0)
        for i in range(2, len(steps)):
            above = max(first - steps[i], 0)
            below = max(first + steps[i], 0)
            for j in range(n_columns):
                a: type(zero) = x[above + j] - x[first + j]
                b: type(zero) = x[below + j] - x[first + j]
                column_sums[j] = (column_sums[j] if i > 2 else zero) + (a + b)
                column_squares[j] = (column_squares[j] if i > 2 else zero) + (a * a + b * b)
        near_above = max(first - near, 0)
        near_below = max(first + near, 0)
        far_above = max(first - far, 0)
        far_below = max(first + far, 0)
        column = max(middle - before, 0)
        for j in range(n_columns):
            a: type(zero) = x[near_above + j] - x[first + j]
            b: type(zero) = x[near_below + j] - x[first + j]
            c: type(zero) = x[far_above + j] - x[first + j]
            d: type(zero) = x[far_below + j] - x[first + j]
            shift: type(zero) = (column_sums[j] + (a + b) + (c + d)) * per_column
            power: type(zero) = (column_squares[j] + a * a + b * b) + (c * c + d * d)
            means[column + j] = x[first + j] + shift
            variances[column + j] = power * per_column - shift * shift
        for k in range(radius - before):
            means[column - 1 - k] = means[column + k]
            variances[column - 1 - k] = variances[column + k]
        end = column + n_columns
        for k in range(radius - after):
            means[end + k] = means[end - 1 - k]
            variances[end + k] = variances[end - 1 - k]

        # The box's variance is the variance of its columns' means plus their mean variance.
        low = max(middle - 2, 0)
        for k in range(3, radius + 1):
            left = max(radius - k, 0)
            right = max(radius + k, 0)
            for j in range(count):
                a: type(zero) = means[left + j] - means[low + j + 2]
                b: type(zero) = means[right + j] - means[low + j + 2]
                within: type(zero) = variances[left + j] + variances[right + j]
                sums[j] = (sums[j] if k > 3 else zero) + (a + b)
                squares[j] = (squares[j] if k > 3 else zero) + (a * a + b * b + within)
        for j in range(count):
            a: type(zero) = means[low + j + 1] - means[low + j + 2]
            b: type(zero) = means[low + j + 3] - means[low + j + 2]
            c: type(zero) = means[low + j] - means[low + j + 2]
            d: type(zero) = means[low + j + 4] - means[low + j + 2]
            shift: type(zero) = (sums[j] + inner * (a + b) + outer * (c + d)) * per_row
            close: type(zero) = (variances[low + j + 1] + a * a) + (variances[low + j + 3] + b * b)
            apart: type(zero) = (variances[low + j] + c * c) + (variances[low + j + 4] + d * d)
            power: type(zero) = squares[j] + variances[low + j + 2] + inner * close + outer * apart
            box_means[j] = means[low + j + 2] + shift
            box_variances[j] = abs(power * per_row - shift * shift)

        # In a loop of its own, the division does not wait for the sums.
        at = max(start, 0)
        if len(variance_out) > 0:
            for j in range(count):
                out[at + j] = box_means[j]
                variance_out[at + j] = box_variances[j]
        else:
            for j in range(count):
                mean: type(zero) = box_means[j]
                variance: type(zero) = box_variances[j]
                top, bottom = _lee_rule(mean, variance, c0, c1, c2, half_scale, tiny)
                out[at + j] = mean + real(top / bottom) * (x[at + j] - mean)
                energy[j] += variance + mean * mean
    return float(energy.sum())


# pythran export shrink(float32[:], float32[:], float32[:], float32[:])
# pythran export shrink(float64[:], float64[:], float64[:], float64[:])
def shrink(x, mean, variance, rule) -> None:
    """Lee's rule from moments computed elsewhere. The result replaces ``mean``."""
    c0, c1, c2, half_scale, tiny = rule[0], rule[1], rule[2], rule[3], rule[4]
    for j in range(len(x)):
        top, bottom = _lee_rule(mean[j], variance[j], c0, c1, c2, half_scale, tiny)
        mean[j] += x.dtype.type(top / bottom) * (x[j] - mean[j])
