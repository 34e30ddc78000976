"""Strong point targets under speckle, which a filter in the logarithm would lose most of."""

from dataclasses import replace

import numpy as np
from scipy import ndimage, special

from .._arrays import box
from .._arrays.images import Array
from .._arrays.operation import Operation, Tile
from ..noise._channel import Noises
from ..noise._speckle import Multiplicative

# Speckle lifts about one pixel of a megapixel this far above its level.
_CHANCE = 1e-6


def keeping_targets(operation: Operation, noises: Noises) -> Operation:
    """Give back a pixel that speckle cannot have lifted so far above the result around it."""
    speckled = [
        (c, noise, _highest_factor(noise))
        for c, noise in enumerate(noises)
        if isinstance(noise, Multiplicative) and not noise.is_additive
    ]
    if not speckled or operation.reach is None:
        return operation

    def apply(tile: Tile) -> Array:
        observed = tile.as_stack(tile.data.copy())
        result = operation(tile)
        for c, noise, factor in speckled:
            stack, values = tile.as_stack(result)[c], noise.normalize(observed[c])
            near = box.offsets([0] + [1] * (stack.ndim - 1))
            lowest = ndimage.minimum_filter(stack, np.ptp(near, axis=0) + 1)
            where = np.nonzero(values > factor * lowest)
            places = (np.transpose(where)[:, None] + near).clip(0, np.subtract(stack.shape, 1))
            # The third highest is no lower than a line or the bright side of an edge.
            ground = np.sort(stack[*places.T], axis=0)[-min(3, len(near) - 1)]
            limit = np.maximum(factor * ground, np.finfo(stack.dtype).tiny)
            # A ramp and not a step, which keeps the result continuous in the input.
            share = (values[where] - limit).clip(0, limit) / limit
            stack[where] += share * (values[where] - stack[where])
        return result

    return replace(operation, apply=apply, reach=tuple(reach + 1 for reach in operation.reach))


def _highest_factor(noise: Multiplicative) -> float:
    intensity = special.gammainccinv(noise.looks, _CHANCE) / noise.looks
    return float(intensity ** (1 / noise.exponent))
