"""Give faint stars and spots the flux that shrinkage takes from them.

A faint source spreads over many small coefficients, and each is shrunk. What it loses is too little
to be significant in the residual, but the source itself is significant in the image. So around each
compact, isolated peak, the smooth part of the residual goes back into the result.

That also gives back noise, which in a photograph outweighs the gain. So it is done only for fields
of point sources. All the work is on cells of 2 by 2 pixels.
"""

import itertools
from dataclasses import replace

import numpy as np

from .._arrays.images import Array, Images
from .._arrays.operation import Operation, Tile
from ..noise._channel import ChannelNoise, Noises
from ..noise._correlation import within_box
from ..noise._map import Mapped
from ..noise._speckle import Multiplicative

# Ramps and not steps, which keep the result continuous in the input: of a peak's height above its
# ring in sigmas, and of the share of that height by which it tops all of the ring.
_SIGNIFICANCE, _ISOLATION = (2.8, 3.6), (0.2, 0.4)
_RING = np.array([(0, 3), (3, 0), (0, -3), (-3, 0), (2, 2), (2, -2), (-2, 2), (-2, -2)])
_PATCH = np.argwhere(np.ones((5, 5))) - 2
_TAPER = (2.7 - np.hypot(*_PATCH.T)).clip(0, 1)
# In pixels: how far the residual is read, and how far the image is.
_REACH, _IMAGE_REACH = 2, 16
# Peaks count as evidence from this many times that significance, which noise does not reach. Any
# other scene has dark spots too: 98% of noisy Set12 and BSD68 images stay under this ratio.
_CERTAIN, _LEAST_RATIO = 1.6, 4


def has_point_sources(images: Images, noises: Noises) -> bool:
    """Whether bright, isolated peaks far outnumber dark ones."""
    if images.ndim != 2:
        return False
    bright = dark = 0.0
    for image, c in itertools.product(images.crops(1 << 19), _channels(noises)):
        cells = noises[c].normalize(_binned(_whole_cells(image[c : c + 1])))
        _, gates = _peaks(cells, noises[c], _CERTAIN)
        bright, dark = bright + gates.clip(0).sum(), dark - gates.clip(max=0).sum()
    return bool(bright > _LEAST_RATIO * dark + 1)


def _channels(noises: Noises) -> list[int]:
    """Those with unbiased noise that the level fixes. Targets under speckle are kept elsewhere."""
    return [
        c
        for c, noise in enumerate(noises)
        if not (noise.is_biased or isinstance(noise, Multiplicative | Mapped))
    ]


def keeping_flux(operation: Operation, noises: Noises, strength: float) -> Operation:
    """The operation on images, with the flux of point sources restored."""
    channels = _channels(noises)
    if not (channels and strength) or operation.reach is None or len(operation.reach) != 2:
        return operation

    def apply(tile: Tile) -> Array:
        stacks = tile.as_stack(tile.data)
        cells = {c: noises[c].normalize(_binned(_whole_cells(stacks[c]))) for c in channels}
        result = operation(tile)
        for c in channels:
            shares = _shares(cells[c], noises[c], strength)
            _give_back(_whole_cells(tile.as_stack(result)[c]), cells[c], shares)
        return result

    reach = tuple(max(reach + _REACH, _IMAGE_REACH) for reach in operation.reach)
    return replace(operation, apply=apply, reach=reach)


def _whole_cells(stack: Array) -> Array:
    return stack[:, : stack.shape[1] // 2 * 2, : stack.shape[2] // 2 * 2]


def _binned(stack: Array) -> Array:
    rows = stack[:, ::2] + stack[:, 1::2]
    return np.asarray((rows[..., ::2] + rows[..., 1::2]) / 4)


def _ramp(values: Array, ends: tuple[float, float]) -> Array:
    return ((values - ends[0]) / (ends[1] - ends[0])).clip(0, 1)


def _peaks(cells: Array, noise: ChannelNoise, strength: float) -> tuple[tuple[Array, ...], Array]:
    """The cells on isolated peaks, and how surely each is: up to 1, or down to -1 for dark ones."""
    if not cells.size:
        return np.nonzero(cells), np.zeros(0)
    smooth = np.pad(cells, [(0, 0), (4, 4), (4, 4)], "symmetric")
    for _ in range(2):  # With the binning, nearly a Gaussian with a sigma of 1.5 pixels.
        smooth = smooth[:, 1:] + smooth[:, :-1]
        smooth = smooth[..., 1:] + smooth[..., :-1]
    smooth /= 16
    n_rows, n_columns = cells.shape[1:]
    middle, *ring = (
        smooth[:, 3 + y : 3 + y + n_rows, 3 + x : 3 + x + n_columns] for y, x in [(0, 0), *_RING]
    )
    heights = middle - sum(ring[1:], ring[0]) / len(ring)
    # The smoothing is worth a box of 5 by 5, the ring's own noise included.
    variances = (
        noise.variance_at(middle.astype(float))
        * strength**2
        * within_box(noise.correlation, (5, 5))
    )
    where = np.nonzero(abs(heights) > _SIGNIFICANCE[0] * np.sqrt(variances) + 1e-6 * abs(middle))
    heights = heights[where]
    clear = np.min([(middle[where] - values[where]) / heights for values in ring], axis=0)
    ratios = abs(heights) / np.maximum(np.sqrt(variances[where]), 1e-3 * abs(heights))
    return where, np.sign(heights) * _ramp(ratios, _SIGNIFICANCE) * _ramp(clear, _ISOLATION)


def _shares(cells: Array, noise: ChannelNoise, strength: float) -> Array:
    """How much of its residual each cell gets back."""
    where, gates = _peaks(cells, noise, strength)
    image, row, column = (index[gates > 0, None] for index in where)
    shares = np.zeros(np.add(cells.shape, (0, 4, 4)), cells.dtype)
    places = image, row + 2 + _PATCH[:, 0], column + 2 + _PATCH[:, 1]
    np.maximum.at(shares, places, np.outer(gates[gates > 0], _TAPER).astype(cells.dtype))
    return shares[:, 2:-2, 2:-2]


def _give_back(result: Array, cells: Array, shares: Array) -> None:
    """Spread each cell's share of its residual over the 4 by 4 pixels around it, bilinearly."""
    image, row, column = where = np.nonzero(shares)
    kept = sum(result[image, 2 * row + y, 2 * column + x] for y, x in np.ndindex(2, 2)) / 4
    lost = shares[where] * (cells[where] - kept)
    weights = 0.25, 0.75, 0.75, 0.25
    for y, x in np.ndindex(4, 4):
        rows = (2 * row + y - 1).clip(0, result.shape[1] - 1)
        columns = (2 * column + x - 1).clip(0, result.shape[2] - 1)
        result[image, rows, columns] += weights[y] * weights[x] * lost
