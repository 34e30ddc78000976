"""Regroup many images of one shape, so that sampling them takes few steps."""

import itertools
from dataclasses import replace

import numpy as np

from .._arrays.images import Batch, Images

# Copying an image of up to this many values is quicker than sampling it on its own.
_MOST_VALUES_JOINED = 1 << 16
_FEWEST_JOINED = 8


def samples(batch: Batch, span: slice) -> Batch:
    """Some of a batch's images."""
    mask = None if batch.mask is None else batch.mask[span]
    return replace(batch, data=batch.data[span], mask=mask)


def joined(images: Images) -> Images:
    """The same images in order, with each long run of small, like ones in one batch."""
    batches: list[Batch] = []
    for _, group in itertools.groupby(
        images.batches, lambda b: (b.data.shape, b.data.dtype, b.origin, b.frame)
    ):
        run = list(group)
        if len(run) < _FEWEST_JOINED or run[0].data.size > _MOST_VALUES_JOINED:
            batches += run
            continue
        data = np.concatenate([b.data if b.mask is None else b.read() for b in run])
        batches.append(replace(Batch.of(data, images.has_channels), cut=run[0].cut))
    return Images(batches)


def in_pairs(frames: Images) -> tuple[Images, Images]:
    """Each frame but the last, and the one after it."""
    count = sum(len(batch.data) for batch in frames.batches)
    shapes = sorted({batch.shape for batch in frames.batches})
    if count < 2 or len(shapes) > 1:
        raise ValueError(
            f"repeats=True needs two or more frames of one size, got {count} of shape "
            f"{shapes}. Pass a stack or a list of aligned frames, or repeats=False."
        )
    pairs = []
    for index, batch in enumerate(frames.batches):
        if index:
            pairs.append(
                (samples(frames.batches[index - 1], np.s_[-1:]), samples(batch, np.s_[:1]))
            )
        if len(batch.data) > 1:
            pairs.append((samples(batch, np.s_[:-1]), samples(batch, np.s_[1:])))
    earlier, later = zip(*pairs, strict=True)
    return Images(earlier), Images(later)
