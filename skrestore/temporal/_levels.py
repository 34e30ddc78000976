"""The values that frames are averaged in: unbiased levels, and intensities for amplitudes."""

from dataclasses import replace

import numpy as np

from .._arrays.images import Array
from ..noise._channel import ChannelNoise, Noises
from ..noise._speckle import Multiplicative


def _is_amplitude(noise: ChannelNoise) -> bool:
    return isinstance(noise, Multiplicative) and noise.domain == "amplitude"


def to_levels(frame: Array, noises: Noises) -> Array:
    """A ``(channel, *space)`` frame as values whose mean over many frames tells the true level."""
    planes = []
    for plane, noise in zip(frame, noises, strict=True):
        noise.check(plane)
        plane = noise.normalize(plane)
        if isinstance(noise, Multiplicative) and _is_amplitude(noise):
            plane = plane**2 / (1 + noise.spread)
        planes.append(plane)
    return planes[0][None] if len(planes) == 1 else np.stack(planes)


def from_levels(levels: Array, noises: Noises) -> Array:
    """Levels in the units of the frames."""
    pairs = zip(levels, noises, strict=True)
    return np.stack(
        [np.sqrt(x) if _is_amplitude(noise) else noise.level_of(x) for x, noise in pairs]
    )


def level_noise(noise: ChannelNoise) -> ChannelNoise:
    """The noise of what ``to_levels`` gives."""
    if isinstance(noise, Multiplicative) and _is_amplitude(noise):
        return replace(noise, domain="intensity", spread=1 / noise.looks if noise.spread else 0.0)
    return noise


def interpolation_order(noises: Noises) -> int:
    """Cubic, unless its ringing could make the intensity of speckle negative."""
    return 1 if any(isinstance(noise, Multiplicative) for noise in noises) else 3
