"""Color is deblurred as brightness and two differences, which have far less detail than noise."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._arrays.images import Array
from .._arrays.operation import Tile
from ..denoise._joint import mix_channels
from ..noise._channel import Noises


def opponent_basis(variances: Array) -> Array:
    """Gray lies wholly in the first component, or smoothing the others would tint its detail."""
    return np.linalg.qr(np.transpose([1 / np.sqrt(variances), [1, 0, -1], [1, -2, 1]]))[0]


@dataclass(frozen=True)
class Colors:
    """The components in an orthonormal basis, of channels in units of their noise's sigma."""

    basis: Array
    noises: Noises
    variances: Sequence[float]

    def split(self, channels: Array) -> Array:
        """NaN in one channel makes all the components missing."""
        missing = np.isnan(channels)
        pairs = zip(self.noises, np.nan_to_num(channels), strict=True)
        unbiased = np.where(missing, np.nan, [noise.unbiased(plane) for noise, plane in pairs])
        return mix_channels(self.basis.T / np.sqrt(self.variances), unbiased)

    def around(self, restore: Callable[[Tile], Array]) -> Callable[[Tile], Array]:
        def apply(tile: Tile) -> Array:
            missing = tile.missing
            if missing is not None:
                missing = np.broadcast_to(missing.any(axis=0), missing.shape)
            components = restore(replace(tile, data=self.split(tile.data), missing=missing))
            return mix_channels((self.basis.T * np.sqrt(self.variances)).T, components)

        return apply
