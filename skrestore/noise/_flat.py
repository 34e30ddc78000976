"""Find the flat blocks, and read the noise from them.

Blocks are chosen by their low frequencies and measured by their high ones. Under white noise the
two are independent, so the choice does not bias the reading, as taking the flattest window does.
"""

import numpy as np

from .._arrays.images import Array

_LEAST_SHARE = 0.005
_LEAST_BLOCKS = 12


def flat_blocks(low: Array, high: Array) -> Array:
    """Indices of the blocks whose low-frequency power noise alone explains, flattest first.

    The flattest few always count, since a textured image may have no block that is quite flat.
    """
    order = np.argsort(low)
    variances = np.cumsum(high[order], dtype=float) / np.arange(1, len(order) + 1)
    least = min(max(round(_LEAST_SHARE * len(order)), _LEAST_BLOCKS), len(order))
    ranked, count = low[order], len(order)
    while count > least:
        kept = max(int(np.searchsorted(ranked, variances[count - 1], side="right")), least)
        if kept >= count:
            break
        count = kept
    return order[:count]
