"""The arithmetic between the transforms of a Richardson-Lucy step. All arrays are flat."""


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
