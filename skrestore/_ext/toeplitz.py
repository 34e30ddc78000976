"""Many small Toeplitz systems at once, by Levinson's recursion. SciPy solves them one by one."""

import numpy as np

# Systems that are solved side by side, so that the loops vectorize and stay in cache.
LANES = 16


# pythran export solve(float64[:], float64[:], int)
def solve(columns, vectors, size) -> None:
    """Solve Hermitian positive definite systems in place.

    Both arrays are complex ones of shape ``(size, n_systems)``, seen as flat floats. ``columns``
    holds each matrix's first column.
    """
    count = len(vectors) // (2 * size)
    lanes = size + LANES - size
    t_re, t_im = np.zeros(size * lanes), np.zeros(size * lanes)
    a_re, a_im = np.zeros(size * lanes), np.zeros(size * lanes)
    b_re, b_im = np.zeros(size * lanes), np.zeros(size * lanes)
    x_re, x_im = np.zeros(size * lanes), np.zeros(size * lanes)
    k_re, k_im, s_re, s_im = np.zeros(lanes), np.zeros(lanes), np.zeros(lanes), np.zeros(lanes)
    error = np.zeros(lanes)
    for first in range(0, count, lanes):
        for i in range(size):
            for j in range(lanes):
                at = max(2 * (i * count + min(first + j, count - 1)), 0)
                own = max(i * lanes + j, 0)
                t_re[own], t_im[own] = columns[at], columns[at + 1]
                x_re[own], x_im[own] = vectors[at], vectors[at + 1]
                a_re[own] = a_im[own] = 0.0
        for j in range(lanes):
            a_re[j], error[j] = 1.0, t_re[j]
            x_re[j] /= t_re[j]
            x_im[j] /= t_re[j]
        # `a` is the prediction error filter so far, and `b` the last one, reversed and conjugated.
        for order in range(1, size):
            top = max(order * lanes, 0)
            for j in range(lanes):
                k_re[j] = k_im[j] = 0.0
                s_re[j], s_im[j] = x_re[top + j], x_im[top + j]
                x_re[top + j] = x_im[top + j] = b_re[j] = b_im[j] = 0.0
            for i in range(order):
                at = max(i * lanes, 0)
                lag = max((order - i) * lanes, 0)
                for j in range(lanes):
                    k_re[j] -= t_re[lag + j] * a_re[at + j] - t_im[lag + j] * a_im[at + j]
                    k_im[j] -= t_re[lag + j] * a_im[at + j] + t_im[lag + j] * a_re[at + j]
                    s_re[j] -= t_re[lag + j] * x_re[at + j] - t_im[lag + j] * x_im[at + j]
                    s_im[j] -= t_re[lag + j] * x_im[at + j] + t_im[lag + j] * x_re[at + j]
                    b_re[lag + j], b_im[lag + j] = a_re[at + j], -a_im[at + j]
            for j in range(lanes):
                k_re[j] /= error[j]
                k_im[j] /= error[j]
                error[j] *= 1.0 - k_re[j] * k_re[j] - k_im[j] * k_im[j]
                s_re[j] /= error[j]
                s_im[j] /= error[j]
            for i in range(order + 1):
                at = max(i * lanes, 0)
                for j in range(lanes):
                    re = b_re[at + j] + k_re[j] * a_re[at + j] + k_im[j] * a_im[at + j]
                    im = b_im[at + j] + k_re[j] * a_im[at + j] - k_im[j] * a_re[at + j]
                    x_re[at + j] += s_re[j] * re - s_im[j] * im
                    x_im[at + j] += s_re[j] * im + s_im[j] * re
                    a_re[at + j] += k_re[j] * b_re[at + j] - k_im[j] * b_im[at + j]
                    a_im[at + j] += k_re[j] * b_im[at + j] + k_im[j] * b_re[at + j]
        for i in range(size):
            for j in range(min(lanes, count - first)):
                at = max(2 * (i * count + first + j), 0)
                own = max(i * lanes + j, 0)
                vectors[at], vectors[at + 1] = x_re[own], x_im[own]
