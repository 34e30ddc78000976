"""A sensor's own bad pixels, which show in the median of its frames."""

from typing import Any

import numpy as np

from .._arrays import box
from .._arrays.images import Array, Images
from .._arrays.missing import fill_missing
from .._arrays.operation import Tile
from .._warnings import warn
from ..denoise._median import reflected_median
from ..noise._channel import Noises, noises_in
from . import _spikes
from ._census import choose_thresholds

_FEWEST_FRAMES, _MOST_FRAMES, _MOST_VALUES = 3, 31, 1 << 25


def fixed_rule(name: str, value: Any) -> None:
    if not (isinstance(value, np.ndarray) and value.dtype.kind == "i" and value.ndim == 2):
        raise ValueError(f"{name} must be a table of integers.")


def find_fixed(images: Images, noises: Noises, step: float) -> Array:
    """The channel and the place of each, as rows. There are none unless all frames are alike."""
    frames = [(batch, index) for batch in images.batches for index in range(len(batch.data))]
    size = images.n_pixels // len(frames) * images.n_channels
    count = min(len(frames), _MOST_FRAMES, _MOST_VALUES // size)
    none = np.empty((0, 1 + images.ndim), np.int64)
    if count < _FEWEST_FRAMES or len({(b.origin, b.shape) for b in images.batches}) > 1:
        return none
    chosen = frames[:: len(frames) // count][:count]
    stack = np.array([batch.read(index) for batch, index in chosen])
    typical = np.zeros_like(stack[0])
    radii = box.in_slice(images.ndim, 1)
    for frame in stack:
        for plane in frame:
            fill_missing(plane, _spikes.REACH)
        smooth = np.array([reflected_median(x, radii) for x in frame])
        frame -= smooth
        typical += smooth / count
    # The median of whole frames would jump between their scenes from one pixel to the next.
    stack.sort(axis=0)
    typical = typical + (stack[count // 2] + stack[(count - 1) // 2]) / 2
    quieter = [
        noise.stronger((np.pi / 2 / count) ** 0.5) for noise in noises_in(frames[0][0], noises)
    ]
    pairs = list(zip(typical, quieter, strict=True))
    scores = [_spikes.score(plane, plane, noise, step) for plane, noise in pairs]
    thresholds, is_certain = choose_thresholds(scores, typical.size)
    if not is_certain:
        return none
    return np.argwhere([_spikes.find_spikes(*pair, step, thresholds)[0] for pair in pairs])


def mark_fixed(places: Array, tile: Tile) -> Array:
    """A mask of those of them that lie in an unpadded tile."""
    mask, within = np.zeros(tile.data.shape, bool), places - (0, *tile.origin)
    mask[*within[((within >= 0) & (within < mask.shape)).all(axis=1)].T] = True
    return mask


def check_frames(places: Array, shape: list[int], images: Images) -> None:
    if len(places) and (others := {batch.frame for batch in images.batches} - {tuple(shape)}):
        warn(
            "fixed pixels",
            f"Bad pixels were learned on frames of the shape {tuple(shape)}, and this one has "
            f"{min(others)}. Their places are counted from its first pixel. If it is from "
            "elsewhere on the sensor, crop after restoring, or fit on frames like it.",
        )
