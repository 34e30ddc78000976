"""Das's recursion along the normals of given boundaries."""

import numpy as np
from scipy import ndimage

from .._arrays.images import Array
from ._find import boundaries

_STEPS = np.array([(0, 1), (1, 0), (0, -1), (-1, 0), (1, 1), (1, -1), (-1, 1), (-1, -1)])


def steepen(plane: Array, labels: Array, trust: Array, cover: Array, reach: int) -> Array:
    """Equations 5.1 and 5.2, blended with the input by the trust in the nearest boundary pixel."""
    boundary = boundaries(labels)
    if not np.logical_and(trust, boundary).any():
        return plane
    nearest = ndimage.distance_transform_edt(~boundary, return_distances=False, return_indices=True)

    def distance(rows: Array, columns: Array) -> Array:
        down, across = nearest[0][rows, columns] - rows, nearest[1][rows, columns] - columns
        return np.sqrt(down**2 + across**2)

    weight = trust[tuple(nearest)] * cover
    rows, columns = np.nonzero(weight)
    is_near = distance(rows, columns) < reach - 1
    here = rows[is_near], columns[is_near]

    def moved(steps: Array) -> tuple[Array, ...]:
        return tuple(np.clip(here[a] + steps[..., a], 0, plane.shape[a] - 1) for a in (0, 1))

    # The normal leads to the neighbor in the same region that gets away from the boundary fastest.
    around = moved(_STEPS[:, None])
    gains = (distance(*around) - distance(*here)) * (labels[around] == labels[here])
    gains /= np.hypot(*_STEPS.T)[:, None]
    steps = _STEPS[gains.argmax(axis=0)] * (gains.max(axis=0) > 0)[:, None]
    farther, nearer = moved(steps), moved(-steps)

    # Each sweep settles one more pixel of every normal, counted from its far end.
    own, ahead, sharp = plane[here], plane[nearer], plane.copy()
    for _ in range(reach):
        behind = sharp[farther]
        sharp[here] = _between(2 * behind - ahead, behind, own)
    sharp[here] = _between(own + weight[here] * (sharp[here] - own), sharp[here], own)
    return sharp


def _between(values: Array, one: Array, other: Array) -> Array:
    return np.clip(values, np.minimum(one, other), np.maximum(one, other))
