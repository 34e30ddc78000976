"""One pass of Chan's cascade: a 1-D filter along a fixed step through a flattened, padded array."""

import numpy as np

CHUNK = 1024


# pythran export lee_along(float32[:], float32[:], float32[:], float32[:], int, int, float, float)
# pythran export lee_along(float64[:], float64[:], float64[:], float64[:], int, int, float, float)
def lee_along(
    x, noise, out, noise_out, step: int, radius: int, with_center: float, within: float
) -> None:
    """Lee's rule along a line, and the noise variance that it leaves (Chan's eqs. 4.6-4.10).

    ``with_center`` is the noise's mean correlation between the window and its center, and
    ``within`` that between any two of its pixels. Both are ``1 / length`` for white noise.
    """
    real = x.dtype.type
    length = 2 * radius + 1
    zero, half, one = real(0), real(0.5), real(1)
    tiny = real(1e-37 if x.itemsize == 4 else 1e-307)
    share = real(1.0 / length)
    # The noise's expected centered sum of squares, per unit of its variance.
    expected = real((1 - within) * length)
    cross, averaged = real(2 * with_center), real(within / length)
    sums = np.empty(CHUNK, x.dtype)
    squares = np.empty(CHUNK, x.dtype)
    noises = np.empty(CHUNK, x.dtype)
    margin = step * radius
    for j in range(min(margin, len(x))):
        last = len(x) - 1 - j
        out[j], out[last] = x[j], x[last]
        noise_out[j], noise_out[last] = noise[j], noise[last]
    for start in range(margin, len(x) - margin, CHUNK):
        count = min(CHUNK, len(x) - margin - start)
        at = max(start, 0)
        for j in range(count):
            sums[j] = zero
            squares[j] = zero
            noises[j] = noise[at + j]
        for k in range(1, radius + 1):
            before = max(start - k * step, 0)
            after = max(start + k * step, 0)
            for j in range(count):
                a = x[before + j] - x[at + j]
                b = x[after + j] - x[at + j]
                sums[j] += a + b
                squares[j] += a * a + b * b
                noises[j] += noise[before + j] + noise[after + j]
        for j in range(count):
            shift = sums[j] * share
            own = noise[at + j]
            spread = abs(squares[j] - sums[j] * shift)
            signal = spread - own * expected
            gain = real(half * (signal + abs(signal)) / (spread + tiny))
            pull = one - gain
            out[at + j] = x[at + j] + pull * shift
            noise_out[at + j] = (
                gain * (gain + pull * cross) * own + pull * pull * averaged * noises[j]
            )
