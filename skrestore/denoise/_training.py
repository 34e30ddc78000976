"""The fitted images as a formula for additive noise meets them, for methods that learn a signal."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._arrays.images import Array, Images
from .._arrays.missing import fill_missing
from ..noise._channel import Additive, ChannelNoise, Noises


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
            if not known[-1].all():
                fill_missing(plane, None)
            plane = noise.normalize(plane)
            planes.append(
                plane if noise.is_additive else noise.stabilize(noise.fill_zeros(plane)[0])
            )
        seen = noise if noise.is_additive else Additive(1.0, correlation=noise.stable_correlation)
        yield Channel(planes, known, seen.stronger(strength))


def for_channels(fitted: Array, n_channels: int) -> Array:
    """What was fitted for each channel, along the first axis; a single one serves them all."""
    if len(fitted) not in (1, n_channels):
        raise ValueError(
            f"The filter was fitted to {len(fitted)} channels, but the image has {n_channels}. "
            "Fit it to images of this kind."
        )
    return np.broadcast_to(fitted, (n_channels, *fitted.shape[1:]))
