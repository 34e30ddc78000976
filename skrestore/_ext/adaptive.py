"""Filters that adapt their window or their weights from pixel to pixel.

Arrays are flat. The caller pads them, and the margin of a result is finite but meaningless.
"""

import numpy as np

CHUNK = 512


# pythran export flat_radii(float32[:], int, int, float32[:], int32[:])
# pythran export flat_radii(float64[:], int, int, float64[:], int32[:])
def flat_radii(x, stride: int, largest: int, rule, chosen) -> None:
    """Raise ``chosen`` to the radius of each pixel's longest flat line, up to ``largest``.

    A line of ``n`` pixels is flat if its variance is at most ``1 + rule[3] / n`` times the
    noise's, which is a quadratic in the line's mean with the coefficients ``rule[:3]``.
    """
    real = x.dtype.type
    c0, c1, c2 = rule[0], rule[1], rule[2]
    sums = np.zeros(CHUNK, x.dtype)
    squares = np.zeros(CHUNK, x.dtype)
    margin = stride * largest
    for start in range(margin, len(x) - margin, CHUNK):
        count = min(CHUNK, len(x) - margin - start)
        at = max(start, 0)
        for radius in range(1, largest + 1):
            before = max(start - radius * stride, 0)
            after = max(start + radius * stride, 0)
            share = real(1.0 / (2 * radius + 1))
            limit = real(1) + rule[3] * share
            candidate = np.int32(radius)
            for j in range(count):
                # Centered on the pixel: E[x²] - E[x]² cancels in float32 on a bright background.
                a = x[before + j] - x[at + j]
                b = x[after + j] - x[at + j]
                sums[j] += a + b
                squares[j] += a * a + b * b
            for j in range(count):
                shift = sums[j] * share
                level = x[at + j] + shift
                noise = c0 + (c1 + c2 * level) * level
                is_flat = squares[j] * share - shift * shift <= limit * noise
                chosen[at + j] += np.int32(is_flat) * (candidate - chosen[at + j])
        for j in range(count):
            sums[j] = real(0)
            squares[j] = real(0)


# pythran export box_sums(float32[:], int64[:], int64[:], int32[:], float32[:], float32[:])
# pythran export box_sums(float64[:], int64[:], int64[:], int32[:], float64[:], float64[:])
def box_sums(x, strides, largest, radii, sums, squares) -> None:
    """Add up the differences from each pixel, and their squares, in a box of its own.

    ``radii`` holds every pixel's radius along the first axis, then the second, then the third.
    """
    zero = x.dtype.type(0)
    gate = np.zeros(CHUNK, np.int32)
    margin = strides[0] * largest[0] + strides[1] * largest[1] + largest[2]
    for start in range(margin, len(x) - margin, CHUNK):
        count = min(CHUNK, len(x) - margin - start)
        at = max(start, 0)
        second = max(start + len(x), 0)
        third = max(start + 2 * len(x), 0)
        for dz in range(-largest[0], largest[0] + 1):
            for dy in range(-largest[1], largest[1] + 1):
                far_z, far_y = np.int32(abs(dz)), np.int32(abs(dy))
                for j in range(count):
                    inside = (radii[at + j] >= far_z) & (radii[second + j] >= far_y)
                    gate[j] = np.int32(inside) * (radii[third + j] + np.int32(1))
                for dx in range(-largest[2], largest[2] + 1):
                    other = max(start + dz * strides[0] + dy * strides[1] + dx, 0)
                    far_x = np.int32(abs(dx))
                    for j in range(count):
                        difference = x[other + j] - x[at + j]
                        kept = difference if gate[j] > far_x else zero
                        sums[at + j] += kept
                        squares[at + j] += kept * kept


# pythran export lms_errors(float32[:], int64[:], int64[:], int64[:], float, float32[:])
# pythran export lms_errors(float64[:], int64[:], int64[:], int64[:], float, float64[:])
def lms_errors(x, corners, path, steps, rate: float, errors) -> None:
    """Each pixel minus its prediction from the pixels at the flat offsets ``steps``.

    The weights start afresh at each of ``corners``, and learn along the offsets ``path``.
    """
    n = len(steps)
    taps = np.zeros(n)
    weights = np.zeros(n)
    for corner in corners:
        for k in range(n):
            weights[k] = 0.0
        for offset in path:
            at = max(corner + offset, 0)
            # The annotations cut cycles in Pythran's type inference, which take minutes to compile.
            total: float = 0.0
            low: float = np.inf
            high: float = -np.inf
            for k in range(n):
                other = max(at + steps[k], 0)
                tap: float = np.float64(x[other]) - np.float64(x[at])
                taps[k] = tap
                total += tap
                low = min(low, tap)
                high = max(high, tap)
            level: float = total / n
            guess: float = level
            power: float = 0.0
            for k in range(n):
                centered: float = taps[k] - level
                guess += weights[k] * centered
                power += centered * centered
            errors[at] = -min(max(guess, low), high)
            # Counting the error in the power keeps a lone spike from throwing the weights.
            power += guess * guess
            if power > 1e-300:
                gain: float = rate * guess / power
                for k in range(n):
                    weights[k] += gain * (level - taps[k])
