"""Read ``X`` as stacks of frames, without copying them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays.images import Batch, Images
from ..noise._frames import samples

# Each frame is a batch of one image, so that lists and arrays of frames look alike.
Stack = Sequence[Batch]


def _leading_axes(batch: Batch) -> list[int]:
    """The axes of the user's array that count stacks and, last of all, frames."""
    axes = [axis for axis in range(batch.source.ndim) if axis != batch.channel_axis]
    return axes[: -len(batch.shape)]


def _lists_frames(images: Images) -> bool:
    return images.container is not None and not any(map(_leading_axes, images.batches))


def frame_axis(batch: Batch) -> int:
    """The axis of the user's array that counts the frames of a stack."""
    return _leading_axes(batch)[-1]


def frames_per_stack(batch: Batch) -> int:
    """How many of a batch's consecutive images belong to one stack."""
    axes = _leading_axes(batch)
    return int(batch.source.shape[axes[-1]]) if axes else 1


def stacks_in(images: Images) -> list[Stack]:
    """Group the images into stacks: by a list of frames, or by each array's axis of frames."""
    if _lists_frames(images):
        shapes = sorted({batch.source.shape for batch in images.batches})
        if len(shapes) > 1:
            raise ValueError(
                f"The frames of a stack must have one size, got {shapes}. Crop them, or pad them "
                "with NaN, which takes no part."
            )
        return [images.batches]
    stacks: list[Stack] = []
    for batch in images.batches:
        if not _leading_axes(batch):
            channels = "" if batch.channel_axis is None else f" with {images.n_channels} channel(s)"
            raise ValueError(
                f"A stack has frames on its first axis, but an array of shape {batch.source.shape} "
                f"is one image{channels} (spatial_ndim={images.ndim}). Reshape your data to "
                "(frames, ...), as X[None] does for one, or check spatial_ndim and channel_axis."
            )
        frames = [samples(batch, slice(i, i + 1)) for i in range(len(batch.data))]
        length = frames_per_stack(batch)
        stacks += [frames[start : start + length] for start in range(0, len(frames), length)]
    return stacks


def first_frames(images: Images) -> Images:
    """The first frame of each stack, laid out as ``X`` would be without its axis of frames."""
    if _lists_frames(images):
        return Images(images.batches[:1])
    batches = []
    for batch in images.batches:
        axis, channel = frame_axis(batch), batch.channel_axis
        index: Any = (*[slice(None)] * axis, 0)
        batches.append(
            replace(
                samples(batch, slice(None, None, frames_per_stack(batch))),
                source=batch.source[index],
                labeled=None
                if batch.labeled is None
                else batch.labeled[index].drop_vars(batch.labeled.dims[axis], errors="ignore"),
                channel_axis=None if channel is None else channel - (channel > axis),
            )
        )
    return replace(images, batches=batches)


def is_one_stack(images: Images) -> bool:
    """Whether ``X`` is a bare stack, rather than a list or an array of stacks."""
    is_array = images.container is None and len(_leading_axes(images.batches[0])) == 1
    return is_array or _lists_frames(images)


def has_mask(images: Images) -> bool:
    return any(np.ma.isMaskedArray(batch.source) for batch in images.batches)
