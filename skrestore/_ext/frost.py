"""The weighted sums of Frost's filter, one ring of equally distant neighbors at a time.

The caller pads the array by the window's radius. The margin of a result is finite but meaningless.
"""


# pythran export add_ring(float32[:], float32[:], int64[:], float32[:], float32[:])
# pythran export add_ring(float64[:], float64[:], int64[:], float64[:], float64[:])
def add_ring(x, weight, steps, pull, mass) -> None:
    """Add the neighbors at the flat offsets ``±steps``, all with the center's ``weight``.

    ``pull`` gathers their weighted differences from the center, and ``mass`` their weights.
    """
    for step in steps:
        middle = max(step, 0)
        after = max(2 * step, 0)
        for j in range(len(x) - 2 * step):
            center = x[middle + j]
            share = weight[middle + j]
            pull[middle + j] += share * ((x[j] - center) + (x[after + j] - center))
            mass[middle + j] += share + share
