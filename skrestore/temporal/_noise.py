"""Measure the noise of a sequence from the differences of its frames."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from .._arrays.images import Array, Images
from ..noise._estimate import fit_noise
from ..noise._gaussian import GaussianNoise
from ..noise._model import NoiseModel
from ..noise._speckle import SpeckleNoise
from ._motion import warp
from ._stacks import stacks_in

# Per stack. More would not measure the noise better, and would take memory.
_MOST_FRAMES_MEASURED = 6


def still_frames(images: Images, shifts: Sequence[Array], whole: bool = False) -> list[list[Array]]:
    """Some frames of each stack, aligned by whole pixels: interpolation would smooth the noise."""
    stacks = [stack[:_MOST_FRAMES_MEASURED] for stack in stacks_in(images)]
    if images.is_lazy and not whole and not any(own.any() for own in shifts):
        return [list(Images(stack).central(4)) for stack in stacks[:2]]
    return [
        [
            warp(frame.read(0), shift.round(), order=0)
            for frame, shift in zip(stack, own, strict=False)
        ]
        for stack, own in zip(stacks, shifts, strict=True)
    ]


def measure_noise(
    stacks: Sequence[Sequence[Array]],
    noise: Any = None,
    variance: Any = None,
    skip: Collection[str] = (),
) -> NoiseModel:
    """Fit the noise to differences of consecutive frames or, if there are none, to the frames."""
    frames = [frame for stack in stacks for frame in stack]
    singles = Images.of(frames, has_channels=len(frames[0]) > 1)
    if len(frames) == len(stacks):
        return fit_noise(singles, noise, variance, skip=skip)
    # A missing frame between two stacks keeps their difference out of the measurement.
    shape = np.max([frame.shape for frame in frames], axis=0)
    gap = np.broadcast_to(frames[0].dtype.type(np.nan), shape)
    chain = [x for stack in stacks for x in (gap, *(_padded(frame, shape) for frame in stack))]
    repeats = Images.of(chain[1:], singles.has_channels)
    model = fit_noise(repeats, noise, variance, repeats=True, skip=skip)
    if noise is None and not isinstance(model, GaussianNoise | SpeckleNoise):
        # A scene that changes between radar passes bends the curve of the differences.
        alone = fit_noise(singles, skip=skip)
        if isinstance(alone, SpeckleNoise):
            return fit_noise(repeats, SpeckleNoise(domain=alone.domain), repeats=True)
    return model


def _padded(frame: Array, shape: Array) -> Array:
    widths = [(0, extra) for extra in shape - frame.shape]
    is_full = frame.shape == tuple(shape)
    return frame if is_full else np.pad(frame, widths, constant_values=np.nan)
