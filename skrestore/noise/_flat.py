"""Find the flat blocks, and read the noise from them.

Blocks are chosen by some of their frequencies and measured by the others. Under Gaussian noise the
two are independent, so the choice does not bias the reading, as taking the flattest window does.
"""

from typing import NamedTuple

import numpy as np

from .._arrays.images import Array
from ._blocks import Blocks, dct_matrix, frequencies
from ._correlation import in_basis

_LEAST_SHARE = 0.005
_LEAST_BLOCKS = 12


class Bands(NamedTuple):
    """Two readings of each block. Under noise alone, both have the noise's variance as mean.

    Image structure raises ``low`` first, and ``high`` last.
    """

    low: Array
    high: Array
    is_white: bool = True

    def of(self, chosen: Array) -> "Bands":
        return Bands(self.low[chosen], self.high[chosen], self.is_white)


def read_bands(blocks: Blocks, correlation: Array | None) -> Bands:
    """The bands in the image's own units, whitened for the noise's correlation."""
    if correlation is None:
        return Bands(*(band.astype(float) * blocks.unit**2 for band in (blocks.low, blocks.high)))
    shares = in_basis(correlation, [dct_matrix(n) for n in blocks.shape]).ravel()
    frequency = frequencies(blocks.shape)
    # An image's power falls as frequency squared, so this is where noise stands out most.
    merit = shares * np.minimum(frequency, 0.6) ** 1.5
    high = merit >= np.quantile(merit, 0.75)
    # Where the noise has hardly any power, its share is too uncertain to divide by.
    low = ~high * (frequency > 0) * (frequency < 0.65) * np.minimum(shares / 0.3, 1)
    scale = blocks.unit**2 / np.maximum(shares, 1e-6)
    low, high_power = (blocks.power @ (w * scale / (w.sum() or 1)) for w in (low, high))
    return Bands(low, high_power, is_white=False)


def flat_blocks(bands: Bands, slack: float = 1.0) -> Array:
    """Indices of the blocks whose ``low`` is at most ``slack`` times the noise, flattest first.

    The flattest few always count, since a textured image may have no block that is quite flat.
    Noise that is not Gaussian ties the bands together, and needs a ``slack`` above 1.
    """
    low, high, is_white = bands
    order = np.argsort(low)
    bounds = slack * np.cumsum(high[order], dtype=float) / np.arange(1, len(order) + 1)
    least = min(max(round(_LEAST_SHARE * len(order)), _LEAST_BLOCKS), len(order))
    ranked, count = low[order], len(order)
    if not is_white:
        # Texture can mimic correlated noise at a higher power, so grow up from the floor.
        beyond = np.flatnonzero(ranked[least:] > bounds[least - 1 : -1])
        return order[: least + beyond[0]] if len(beyond) else order
    while count > least:
        kept = max(int(np.searchsorted(ranked, bounds[count - 1], side="right")), least)
        if kept >= count:
            break
        count = kept
    return order[:count]
