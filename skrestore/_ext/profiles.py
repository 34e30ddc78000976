"""Read an image along short straight lines, by bilinear interpolation.

The caller pads the array by one pixel more than a line's half length.
"""


# pythran export line_changes(float64[:], int, int64[:], float64[:], float64[:], int, int, float64[:], float64[:], float64[:])
def line_changes(x, width, centers, down, across, half, inner, step, total, steepest) -> None:
    """How ``x`` changes from ``-half`` to ``half`` unit steps around each of the flat ``centers``.

    ``step`` is the size of the change from ``-inner`` to ``inner``. ``total`` and ``steepest`` are
    the sum and the largest of the changes between successive samples.
    """
    for line in range(len(centers)):
        corner = centers[line] - (half + 1) * (width + 1)
        before = 0.0
        rise = 0.0
        changes = 0.0
        largest = 0.0
        for k in range(-half, half + 1):
            # Counted from the corner, a position is positive, and so truncation rounds it down.
            row = half + 1 + k * down[line]
            column = half + 1 + k * across[line]
            i = min(int(row), 2 * half + 1)
            j = min(int(column), 2 * half + 1)
            top = max(corner + i * width + j, 0)
            bottom = max(top + width, 0)
            upper = x[top] + (column - j) * (x[top + 1] - x[top])
            lower = x[bottom] + (column - j) * (x[bottom + 1] - x[bottom])
            value = upper + (row - i) * (lower - upper)
            change = abs(value - before) if k > -half else 0.0
            changes += change
            largest = max(largest, change)
            if abs(k) == inner:
                rise = value - rise
            before = value
        step[line] = abs(rise)
        total[line] = changes
        steepest[line] = largest
