"""Filter groups of similar 8×8 patches, and add them back into the image.

Matrices are flat, with rows of ``N`` values, so that every inner loop is a short run of vectors.
"""

import numpy as np

SIDE = 8
N = 64
# Ridge terms are at least this share of a matrix's trace, so that float32 can invert it.
CONDITION = 4e-6


def _multiply(out, left, right, rows, depth, columns):
    """``out += left @ right``, in 4×4 blocks of ``left``, which stay in registers."""
    for block in range(rows // 4):
        for quad in range(depth // 4):
            row = max(4 * block * N, 0)
            k = max(row + 4 * quad, 0)
            at = max(4 * quad * N, 0)
            a0: np.float32 = left[k]
            a1: np.float32 = left[k + 1]
            a2: np.float32 = left[k + 2]
            a3: np.float32 = left[k + 3]
            b0: np.float32 = left[k + N]
            b1: np.float32 = left[k + N + 1]
            b2: np.float32 = left[k + N + 2]
            b3: np.float32 = left[k + N + 3]
            c0: np.float32 = left[k + 2 * N]
            c1: np.float32 = left[k + 2 * N + 1]
            c2: np.float32 = left[k + 2 * N + 2]
            c3: np.float32 = left[k + 2 * N + 3]
            d0: np.float32 = left[k + 3 * N]
            d1: np.float32 = left[k + 3 * N + 1]
            d2: np.float32 = left[k + 3 * N + 2]
            d3: np.float32 = left[k + 3 * N + 3]
            for j in range(columns):
                r0: np.float32 = right[at + j]
                r1: np.float32 = right[at + N + j]
                r2: np.float32 = right[at + 2 * N + j]
                r3: np.float32 = right[at + 3 * N + j]
                out[row + j] = out[row + j] + a0 * r0 + a1 * r1 + a2 * r2 + a3 * r3
                out[row + N + j] = out[row + N + j] + b0 * r0 + b1 * r1 + b2 * r2 + b3 * r3
                out[row + 2 * N + j] = out[row + 2 * N + j] + c0 * r0 + c1 * r1 + c2 * r2 + c3 * r3
                out[row + 3 * N + j] = out[row + 3 * N + j] + d0 * r0 + d1 * r1 + d2 * r2 + d3 * r3


def _add_patch(out, corner, width, source, start, step):
    """Add 8×8 values. All of a row is read before any is written, so that it is one vector."""
    for i in range(width + SIDE - width):
        to = max(corner + i * width, 0)
        at = max(start + i * step, 0)
        v0: np.float32 = out[to] + source[at]
        v1: np.float32 = out[to + 1] + source[at + 1]
        v2: np.float32 = out[to + 2] + source[at + 2]
        v3: np.float32 = out[to + 3] + source[at + 3]
        v4: np.float32 = out[to + 4] + source[at + 4]
        v5: np.float32 = out[to + 5] + source[at + 5]
        v6: np.float32 = out[to + 6] + source[at + 6]
        v7: np.float32 = out[to + 7] + source[at + 7]
        out[to] = v0
        out[to + 1] = v1
        out[to + 2] = v2
        out[to + 3] = v3
        out[to + 4] = v4
        out[to + 5] = v5
        out[to + 6] = v6
        out[to + 7] = v7


def _invert(matrix, size, pivots, factors):
    """Invert a positive definite matrix in place, by Gauss-Jordan steps of four rows."""
    for quad in range(size // 4):
        first = max(4 * quad, 0)
        for k in range(first, first + 4):
            own = max(k * N, 0)
            scale: np.float32 = np.float32(1 / matrix[own + k])
            for j in range(size):
                pivots[j] = matrix[own + j] * scale
            pivots[k] = scale
            for i in range(first, first + 4):
                row = max(i * N, 0)
                factor: np.float32 = matrix[row + k]
                for j in range(size):
                    matrix[row + j] -= factor * pivots[j]
                matrix[row + k] = -factor * scale
            same = max(k * N, 0)
            for j in range(size):
                matrix[same + j] = pivots[j]
        block = max(first * N, 0)
        for j in range(size + 4 * N - size):
            pivots[j] = matrix[block + j]
        for i in range(size):
            for k in range(size + 4 - size):
                factors[max(i * N, 0) + k] = -matrix[max(i * N + first, 0) + k]
                matrix[max(i * N + first, 0) + k] = 0
        _multiply(matrix, factors, pivots, size, 4, size)
        again = max(first * N, 0)
        for j in range(size + 4 * N - size):
            matrix[again + j] = pivots[j]


# pythran export filter_groups(float32[:], float32[:], int, int32[:], int, float, float, float32[:], float32[:], float32[:], float32[:], int, float32[:], float32[:], float32[:], float32[:], float32[:])
def filter_groups(
    noisy,
    pilot,
    width: int,
    found,
    size: int,
    gain: float,
    ridge: float,
    covariance,
    window,
    total,
    weights,
    start: int,
    x,
    y,
    turned,
    matrix,
    pivots,
) -> None:
    """Filter the groups of ``size`` patches in ``found``, and add them to the accumulators.

    With noisy patches ``Y`` and pilot patches ``X`` as rows, less their means, the result is
    ``Y - gain (X Xᵀ + ridge I)⁻¹ Y``. If the noise's 64×64 ``covariance`` is given instead, it is
    ``Y - Y (Xᵀ X + size C)⁻¹ size C``. ``size`` is a multiple of 8, up to 64. The accumulators
    begin at the image's flat position ``start``. The last five arguments are 64×64 scratch.
    """
    area: int = width + N - width  # Hidden from Pythran's unroller, but not from GCC.
    is_white = len(covariance) == 0
    order: int = size if is_white else N
    x_mean: type(noisy) = np.zeros(area, np.float32)
    y_mean: type(noisy) = np.zeros(area, np.float32)
    kept: type(noisy) = np.zeros(area, np.float32)
    share: np.float32 = np.float32(1 / size)
    pull: np.float32 = np.float32(gain if is_white else size)

    for group in range(len(found) // size):
        for j in range(area):
            x_mean[j] = 0
            y_mean[j] = 0
        for j in range(size * N):
            x[j] = 0
            y[j] = 0
        for k in range(size):
            corner: int = found[group * size + k]
            _add_patch(x, k * N, SIDE, pilot, corner, width)
            _add_patch(y, k * N, SIDE, noisy, corner, width)
            here = max(k * N, 0)
            for j in range(area):
                x_mean[j] += x[here + j] * share
                y_mean[j] += y[here + j] * share
        if is_white:
            x_level: float = 0.0
            y_level: float = 0.0
            for j in range(area):
                x_level += x_mean[j]
                y_level += y_mean[j]
            for j in range(area):
                x_mean[j] = x_level / N
                y_mean[j] = y_level / N
        for k in range(size):
            row = max(k * N, 0)
            for j in range(area):
                x[row + j] -= x_mean[j]
                y[row + j] -= y_mean[j]
            for j in range(area):
                turned[max(j * N + k, 0)] = x[row + j]

        for j in range(order * N):
            matrix[j] = 0
        if is_white:
            _multiply(matrix, x, turned, size, N, size)
        else:
            _multiply(matrix, turned, x, N, size, N)
        trace: float = 0.0
        for k in range(order):
            trace += matrix[k * N + k]
        for k in range(order):
            matrix[k * N + k] += max(ridge, CONDITION * trace)
        for j in range(len(covariance)):
            matrix[j] += pull * covariance[j]
        _invert(matrix, order, pivots, turned)

        # From here on, x holds what the filter takes away.
        for j in range(size * N):
            x[j] = 0
        if is_white:
            _multiply(x, matrix, y, size, size, area)
            # A patch counts in inverse proportion to the noise that its filter lets through.
            for k in range(size):
                kept[k] = 1 + share - 2 * pull * matrix[k * N + k]
            for k in range(size):
                row = max(k * N, 0)
                for j in range(size):
                    kept[j] += (pull * matrix[row + j]) * (pull * matrix[row + j])
        else:
            for j in range(size * N):
                turned[j] = 0
            _multiply(turned, y, matrix, size, N, area)
            _multiply(x, turned, covariance, size, N, area)
            trace = 0.0
            for j in range(area * N):
                trace += matrix[j] * covariance[j]
            for k in range(size):
                kept[k] = share + max(1 - trace * size / N, 0.0) ** 2

        for k in range(size):
            row = max(k * N, 0)
            weight: np.float32 = np.float32(1 / max(kept[k], share))
            for j in range(area):
                pivots[N + j] = weight * window[j]
                pivots[j] = pivots[N + j] * (y_mean[j] + (y[row + j] - pull * x[row + j]))
            corner = found[group * size + k]
            _add_patch(total, corner - start, width, pivots, 0, SIDE)
            _add_patch(weights, corner - start, width, pivots, N, SIDE)
