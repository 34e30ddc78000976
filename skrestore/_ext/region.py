"""Statistics in a region grown around each pixel.

A run of seeds grows side by side, one to a vector lane, so there is no queue and no branch.
The caller pads the array by the window's radius. The margin of a result is left as it was.
"""

import numpy as np

CHUNK = 64
FULL = 1024


# pythran export region_moments(float32[:], float32[:], float32[:], int64[:], int64[:, :] order(C), float32[:], float32[:])
# pythran export region_moments(float64[:], float64[:], float64[:], int64[:], int64[:, :] order(C), float64[:], float64[:])
def region_moments(x, guide, slack, steps, adjacent, mean, variance) -> None:
    """The mean and the variance of ``x`` in each pixel's region.

    ``steps`` are the window's flat offsets, the seed first and the farthest last. Row ``k`` of
    ``adjacent`` lists the entries of ``steps`` that touch entry ``k``, an even number of them.

    A pixel's likeness to the seed falls from 1 to 0 as their difference in ``guide`` goes from
    one to three times the mean of their ``slack``, which is positive. Its membership is the
    lowest likeness on the best path from the seed.
    """
    real = x.dtype.type
    zero, one, three, full = real(0), real(1), real(1.5), real(FULL)
    n = len(steps)
    lanes = n + CHUNK - n  # Hidden from Pythran's unroller, but not from the C++ compiler.
    likeness = np.zeros(n * CHUNK, np.int16)
    member = np.zeros(n * CHUNK, np.int16)
    best = np.zeros(CHUNK, np.int16)
    mass = np.zeros(CHUNK, x.dtype)
    sums = np.zeros(CHUNK, x.dtype)
    squares = np.zeros(CHUNK, x.dtype)
    margin = 0
    for step in steps:
        margin = max(margin, step)

    for start in range(margin, len(x) - margin, CHUNK):
        count = min(CHUNK, len(x) - margin - start)
        seed = max(start, 0)
        for k in range(n):
            other = max(start + steps[k], 0)
            row = max(k * CHUNK, 0)
            for j in range(count):
                gap = abs(guide[other + j] - guide[seed + j])
                like = three - real(gap / (slack[other + j] + slack[seed + j]))
                like = like if like > zero else zero
                like = like if like < one else one
                likeness[row + j] = np.int16(np.int32(like * full))
                member[row + j] = 0
        for j in range(count):
            member[j] = FULL

        # Sweeps alternate outward and inward, since a path may turn back.
        outwards = True
        grown = np.int16(1)
        while grown:
            grown = np.int16(0)
            for i in range(1, n):
                k = i if outwards else n - i
                row = max(k * CHUNK, 0)
                # Most entries soon reach their likeness, which is as far as they can go.
                short = np.int16(0)
                for j in range(lanes):
                    short |= np.int16(likeness[row + j] ^ member[row + j])
                    best[j] = min(likeness[row + j], member[row + j])
                if not short:
                    continue
                for pair in range(adjacent.shape[1] // 2):
                    a = max(adjacent[k, 2 * pair] * CHUNK, 0)
                    b = max(adjacent[k, 2 * pair + 1] * CHUNK, 0)
                    for j in range(lanes):
                        best[j] = max(best[j], max(member[a + j], member[b + j]))
                for j in range(lanes):
                    reached = min(best[j], likeness[row + j])
                    grown |= np.int16(reached ^ member[row + j])
                    member[row + j] = reached
            outwards = not outwards

        # Sums are centered on the seed: E[x²] - E[x]² cancels in float32 on a bright background.
        for k in range(n):
            other = max(start + steps[k], 0)
            row = max(k * CHUNK, 0)
            for j in range(count):
                weight = real(member[row + j])
                difference = x[other + j] - x[seed + j]
                mass[j] += weight
                sums[j] += weight * difference
                squares[j] += weight * difference * difference
        for j in range(count):
            shift = real(sums[j] / mass[j])
            mean[seed + j] = x[seed + j] + shift
            variance[seed + j] = abs(real(squares[j] / mass[j]) - shift * shift)
            mass[j] = zero
            sums[j] = zero
            squares[j] = zero
