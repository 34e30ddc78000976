"""The fitted images as a formula for additive noise meets them, for methods that learn a signal."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._arrays.images import Array, Images
from .._arrays.missing import fill_missing
from ..noise._channel import ChannelNoise, Noises
from ..noise._stabilize import as_stabilized


class Channel(NamedTuple):
    """One channel: finite float64 planes, which of their pixels are real, and their noise."""

    planes: list[Array]
    known: list[Array]
    noise: ChannelNoise


def training_channels(images: Images, noises: Noises, strength: float) -> Iterator[Channel]:
    crops = images.crops(1 << 20)
    for index, noise in enumerate(noises):
        planes, known = [], []
        for crop in crops:
            plane = crop[index].astype(np.float64)
            known.append(~np.isnan(plane))
            fill_missing(plane)
            is_plain = noise.is_additive
            planes.append(noise.normalize(plane) if is_plain else as_stabilized(plane, noise))
        seen = noise if noise.is_additive else noise.stabilized()
        yield Channel(planes, known, seen.stronger(strength))
