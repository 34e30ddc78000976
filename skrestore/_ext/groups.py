"""Filter groups of similar 8×8 patches, and add them back into the image.

Matrices are flat, with rows of ``N`` values, so that every inner loop is a short run of vectors.
"""

# mypy: disable-error-code="annotation-unchecked, valid-type"

import numpy as np

SIDE = 8
N = 64
# Ridge terms are at least this share of a matrix's trace, so that float32 can invert it.
CONDITION = 4e-6


def _multiply(out, left, right, top: int, first: int, last: int, begin: int, end: int):
    """Add ``left[first:last].T @ right[first:last]`` to ``out[top : top + 8, begin:end]``.

    It goes by 4×4 blocks of ``left``, which stay in registers.
    """
    columns: int = (end - begin) // SIDE * SIDE
    for i in range(top, top + SIDE, 4):
        for depth in range(first, last, 4):
            row: int = max(i * N + begin, 0)
            k: int = max(depth * N + i, 0)
            at: int = max(depth * N + begin, 0)
            a0: np.float32 = left[k]
            a1: np.float32 = left[k + N]
            a2: np.float32 = left[k + 2 * N]
            a3: np.float32 = left[k + 3 * N]
            b0: np.float32 = left[k + 1]
            b1: np.float32 = left[k + N + 1]
            b2: np.float32 = left[k + 2 * N + 1]
            b3: np.float32 = left[k + 3 * N + 1]
            c0: np.float32 = left[k + 2]
            c1: np.float32 = left[k + N + 2]
            c2: np.float32 = left[k + 2 * N + 2]
            c3: np.float32 = left[k + 3 * N + 2]
            d0: np.float32 = left[k + 3]
            d1: np.float32 = left[k + N + 3]
            d2: np.float32 = left[k + 2 * N + 3]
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


def _add_patch(out, corner, width, source, start, step, side):
    """Add a square of values. The compiler vectorizes its rows only if it cannot unroll them."""
    for i in range(side):
        to: int = max(corner + i * width, 0)
        at: int = max(start + i * step, 0)
        for j in range(side // SIDE * SIDE):
            out[to + j] += source[at + j]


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
    inverse,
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
    side: int = width + SIDE - width
    block: type(noisy) = np.zeros(area, np.float32)
    patch: type(noisy) = np.zeros(2 * area, np.float32)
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
            _add_patch(x, k * N, SIDE, pilot, corner, width, len(window) // SIDE)
            _add_patch(y, k * N, SIDE, noisy, corner, width, len(window) // SIDE)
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
        for k in range(0, size, 4):
            rows: int = max(k * N, 0)
            column: int = max(k, 0)
            for j in range(area if is_white else 0):
                v0: np.float32 = x[rows + j]
                v1: np.float32 = x[rows + N + j]
                v2: np.float32 = x[rows + 2 * N + j]
                v3: np.float32 = x[rows + 3 * N + j]
                turned[column + j * N] = v0
                turned[column + j * N + 1] = v1
                turned[column + j * N + 2] = v2
                turned[column + j * N + 3] = v3

        # The Gram matrix is symmetric, so only its upper 8×8 tiles are formed.
        for j in range(order * N):
            matrix[j] = 0
            inverse[j] = 0
        for i in range(0, order, SIDE):
            if is_white:
                _multiply(matrix, turned, turned, i, 0, area, i, order)
            else:
                _multiply(matrix, x, x, i, 0, size, i, order)
        trace: float = 0.0
        for k in range(order):
            trace += matrix[k * N + k]
        for k in range(order):
            matrix[k * N + k] += max(ridge, CONDITION * trace)
        for k in range(len(covariance) // N):
            for j in range(k * N + k - k % SIDE, k * N + N):
                matrix[j] += pull * covariance[j]

        # Cholesky's Rᵀ R, eight rows at a time. R replaces the tiles above the diagonal, and the
        # same row operations on the identity leave W, the inverse of Rᵀ, in the others.
        for i in range(0, order, SIDE):
            for k in range(0, i, SIDE):
                _multiply(matrix, turned, matrix, i, k, k + SIDE, 0, k + SIDE)
            _multiply(matrix, turned, matrix, i, 0, i, i, order)
            for k in range(side):
                source: int = max((i + k) * N + i, 0)
                into: int = max(k * SIDE, 0)
                for j in range(side):
                    block[into + j] = matrix[source + j]
                for j in range(side):
                    matrix[source + j] = 0
                matrix[source + k] = 1
            for k in range(side):
                own: int = max((i + k) * N, 0)
                pivot: int = max(k * SIDE, 0)
                scale: np.float32 = np.float32(1 / block[pivot + k])
                for m in range(k + 1, side):
                    factor: np.float32 = scale * block[pivot + m]
                    below: int = max(m * SIDE, 0)
                    for j in range(side):
                        block[below + j] -= factor * block[pivot + j]
                    other: int = max((i + m) * N, 0)
                    for j in range(order // SIDE * SIDE):
                        matrix[other + j] -= factor * matrix[own + j]
                root: np.float32 = np.float32(np.sqrt(scale))
                for j in range(order // SIDE * SIDE):
                    matrix[own + j] *= root
                    turned[own + j] = -matrix[own + j]
        # The inverse is Wᵀ W.
        for i in range(0, order, SIDE):
            for k in range(i, order, SIDE):
                _multiply(inverse, matrix, matrix, i, k, k + SIDE, 0, k + SIDE)

        # From here on, x holds what the filter takes away.
        for j in range(size * N):
            x[j] = 0
        if is_white:
            for i in range(0, size, SIDE):
                _multiply(x, inverse, y, i, 0, size, 0, area)
            # A patch counts in inverse proportion to the noise that its filter lets through.
            for k in range(size):
                kept[k] = 1 + share - 2 * pull * inverse[k * N + k]
            for k in range(size):
                row = max(k * N, 0)
                for j in range(size):
                    kept[j] += (pull * inverse[row + j]) * (pull * inverse[row + j])
        else:
            for j in range(area * N):
                matrix[j] = 0
            for k in range(size):
                for j in range(area):
                    turned[max(j * N + k, 0)] = y[max(k * N, 0) + j]
            for i in range(0, area, SIDE):
                _multiply(matrix, inverse, turned, i, 0, area, 0, size)
            for i in range(0, size, SIDE):
                _multiply(x, matrix, covariance, i, 0, area, 0, area)
            for j in range(area):
                kept[j] = 0
            for k in range(area):
                row = max(k * N, 0)
                for j in range(area):
                    kept[j] += inverse[row + j] * covariance[row + j]
            trace = 0.0
            for j in range(area):
                trace += kept[j]
            for k in range(size):
                kept[k] = share + max(1 - trace * size / N, 0.0) ** 2

        for k in range(size):
            row = max(k * N, 0)
            weight: np.float32 = np.float32(1 / max(kept[k], share))
            for j in range(area):
                patch[N + j] = weight * window[j]
                patch[j] = patch[N + j] * (y_mean[j] + (y[row + j] - pull * x[row + j]))
            corner = found[group * size + k]
            _add_patch(total, corner - start, width, patch, 0, SIDE, len(window) // SIDE)
            _add_patch(weights, corner - start, width, patch, N, SIDE, len(window) // SIDE)
