"""The arithmetic between the transforms of a Richardson-Lucy step. All arrays are flat."""

import numpy as np


# pythran export misfit(float32[:], float32[:], uint8[:], int64[:], float32[:])
# pythran export misfit(float64[:], float64[:], uint8[:], int64[:], float64[:])
def misfit(blurred, observed, known, starts, constants) -> None:
    """Turn a blurred canvas into ``gain`` times its relative misfit, and zero where unknown.

    Row ``i`` of ``observed`` and ``known`` lies at ``starts[i]`` in the canvas.
    """
    background, lift, least, gain = constants[0], constants[1], constants[2], constants[3]
    width = len(observed) // len(starts)
    end = 0
    for row in range(len(starts)):
        at = max(starts[row], 0)
        own = max(row * width, 0)
        blurred[end:at] = 0
        for j in range(width):
            expected = blurred[at + j] + background
            ratio = blurred.dtype.type((observed[own + j] - expected) / max(expected + lift, least))
            blurred[at + j] = max(ratio * gain, -gain) * blurred.dtype.type(known[own + j])
        end = at + width
    blurred[end:] = 0


# pythran export advance(float32[:], uint8[:], float32[:], float32[:], float32[:])
# pythran export advance(float64[:], uint8[:], float64[:], float64[:], float64[:])
def advance(spread, coverage, scene, guess, constants) -> None:
    """Correct ``guess`` into the new ``scene``, and extrapolate from there to the next guess."""
    momentum, least_share, tiny = constants[0], constants[1], constants[2]
    for j in range(len(spread)):
        old = guess[j]
        change = spread.dtype.type(spread[j] / spread.dtype.type(coverage[j]))
        new = max(old + old * change, min(old, tiny))
        guess[j] = max(new + momentum * (new - scene[j]), least_share * new)
        scene[j] = new


# pythran export relax(float32[:], float32[:], int64[:], float32[:])
# pythran export relax(float64[:], float64[:], int64[:], float64[:])
def relax(guess, stiffness, lines, constants) -> None:
    """Each pixel's stiffness, from its steps to its neighbors.

    ``lines`` is the width and the number of neighboring lines, and then for each line where it
    starts and where those do. At the border, a line is its own neighbor.
    """
    lift, least, softness, weight = constants[0], constants[1], constants[2], constants[3]
    width, count = lines[0], lines[1]
    squares = np.empty(width, guess.dtype)
    for at in range(2, len(lines), count + 1):
        own = max(lines[at], 0)
        squares[:] = 0
        for side in range(count + 2):
            first, other = max(int(side == count), 0), max(_beside(lines, at, side), 0)
            for j in range(width - int(side >= count)):
                step = guess[own + first + j] - guess[other + j]
                squares[first + j] += step * step
        for j in range(width):
            stiffness[own + j] = weight / (
                max(guess[own + j] + lift, least) + squares[j] / softness
            )


def _beside(lines, at, side) -> int:
    """Where a line's neighbors begin: the other lines, then the pixels to the left and right."""
    return lines[at + 1 + side] if side < lines[1] else lines[at] + side - lines[1]


# pythran export descend(float32[:], uint8[:], float32[:], float32[:], int64[:], float32[:])
# pythran export descend(float64[:], uint8[:], float64[:], float64[:], int64[:], float64[:])
def descend(spread, coverage, guess, stiffness, lines, constants) -> None:
    """Turn ``spread``, which holds these lines alone, into the corrected ``guess``."""
    lift, least, gain = constants[0], constants[1], constants[2]
    width, count = lines[0], lines[1]
    pull, total = np.empty(width, guess.dtype), np.empty(width, guess.dtype)
    for line in range(len(spread) // width):
        at, start = 2 + (count + 1) * line, max(line * width, 0)
        own = max(lines[at], 0)
        pull[:] = 0
        total[:] = 0
        for side in range(count + 2):
            first, other = max(int(side == count), 0), max(_beside(lines, at, side), 0)
            for j in range(width - int(side >= count)):
                spring = gain * min(stiffness[own + first + j], stiffness[other + j])
                pull[first + j] += spring * (guess[own + first + j] - guess[other + j])
                total[first + j] += spring + spring
        for j in range(width):
            level = max(guess[own + j] + lift, least)
            curvature = guess.dtype.type(coverage[own + j]) + total[j] * level
            spread[start + j] = guess[own + j] + level * (spread[start + j] - pull[j]) / curvature


# pythran export leap(float32[:], float32[:], float32[:], float32[:], float32[:])
# pythran export leap(float64[:], float64[:], float64[:], float64[:], float64[:])
def leap(corrected, floor, scene, guess, constants) -> None:
    """Raise ``corrected`` to the floor as the new ``scene``, and extrapolate to the next guess."""
    momentum, least_share = constants[0], constants[1]
    for j in range(len(scene)):
        new = max(corrected[j], floor[j])
        guess[j] = max(new + momentum * (new - scene[j]), floor[j] + least_share * (new - floor[j]))
        scene[j] = new
