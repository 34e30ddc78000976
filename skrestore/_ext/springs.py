"""Springs between neighboring pixels of a periodic canvas. All arrays are flat."""


# pythran export pull(float32[:], float32[:], int64[:], int, float32[:])
# pythran export pull(float64[:], float64[:], int64[:], int, float64[:])
def pull(scene, weights, lags, width, total) -> None:
    """Add to ``total`` each pixel's weighted steps from its neighbors.

    ``lags`` holds pairs of rows and columns, each from -1 to 1. For each pair, ``weights`` holds
    a canvas with the stiffness between a pixel and the one that lies that far before it.
    """
    height = len(scene) // width
    for row in range(height):
        own = max(row * width, 0)
        for k in range(len(lags) // 2):
            down, right = lags[2 * k], lags[2 * k + 1]
            above = (row - down + height) % height * width
            below = (row + down + height) % height * width
            layer = k * len(scene)
            at = max(own + 1, 0)
            before = max(above + 1 - right, 0)
            after = max(below + 1 + right, 0)
            near = max(layer + at, 0)
            far = max(layer + after, 0)
            for j in range(width - 2):
                value = scene[at + j]
                back = weights[near + j] * (value - scene[before + j])
                total[at + j] += back + weights[far + j] * (value - scene[after + j])
            for j in range(0, width, max(width - 1, 1)):
                value = scene[own + j]
                left, ahead = (
                    above + (j - right + width) % width,
                    below + (j + right + width) % width,
                )
                back = weights[layer + own + j] * (value - scene[left])
                total[own + j] += back + weights[layer + ahead] * (value - scene[ahead])
