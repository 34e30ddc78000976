"""The flat region that a user names."""

from typing import Any

import numpy as np

from .._arrays.images import Array, Batch, Images, Region
from .._parameters import is_integer

_EXAMPLE = "np.s_[:32, :32]"


def cut_patch(images: Images, patch: Any) -> Images:
    """The patch of every image, with NaN outside it if it is a mask."""
    batches = []
    for batch in images.batches:
        region, inside = locate(patch, batch.shape)
        values = batch.read((slice(None), slice(None), *region), np.float64)
        if inside is not None:
            values[:, :, ~inside] = np.nan
        batches.append(Batch(values, values, None, batch.channel_axis))
    return Images(batches)


def locate(patch: Any, shape: tuple[int, ...]) -> tuple[Region, Array | None]:
    spans = (patch,) if isinstance(patch, slice) else patch
    if isinstance(spans, tuple | list) and spans and all(isinstance(s, slice) for s in spans):
        return _check_slices(tuple(spans), shape), None
    mask = patch if isinstance(patch, np.ndarray) else None
    if mask is None or mask.dtype != bool:
        raise ValueError(
            f"patch must be slices, such as {_EXAMPLE}, or a boolean mask, got {patch!r}."
        )
    if mask.shape != shape:
        raise ValueError(
            f"The patch mask has shape {mask.shape}, but the image has {shape}. "
            "Give a mask of the image's shape, without its channels."
        )
    if not mask.any():
        raise ValueError("The patch mask is empty. Mark a flat region with True, or pass None.")
    region = tuple(slice(index.min(), index.max() + 1) for index in np.nonzero(mask))
    return region, mask[region]


def _check_slices(spans: Region, shape: tuple[int, ...]) -> Region:
    if len(spans) > len(shape):
        raise ValueError(
            f"patch has {len(spans)} slices, but an image has {len(shape)} axes. "
            "Give one slice per axis, without the channels."
        )
    for span, length in zip(spans, shape, strict=False):
        if not all(n is None or is_integer(n) for n in (span.start, span.stop, span.step)):
            raise ValueError(f"patch must have whole numbers, as in {_EXAMPLE}, got {spans}.")
        ends = [end for end in (span.start, span.stop) if end is not None]
        if any(abs(end) > length for end in ends) or not range(*span.indices(length)):
            raise ValueError(
                f"patch {spans} is empty or lies outside the image, whose shape is {shape}. "
                f"Name a flat region inside it, such as {_EXAMPLE}, or pass patch=None."
            )
    return spans


def patch_moments(patches: Images, channel: int) -> tuple[Array, Array, Array]:
    """The mean, variance and degrees of freedom of each image's patch.

    A plane is fitted and removed first, since no real region is lit quite evenly.
    """
    rows = []
    for image in patches:
        valid = ~np.isnan(image[channel])
        values = image[channel][valid]
        if values.size < 2:
            continue
        residual, used = values - values[0], 1
        residual -= residual.mean()
        if values.size >= 64:
            position = np.argwhere(valid).astype(float)
            position -= position.mean(axis=0)
            slope, _, rank, _ = np.linalg.lstsq(position, residual)
            residual, used = residual - position @ slope, 1 + int(rank)
        freedom = values.size - used
        rows.append((values.mean(), residual @ residual / freedom, freedom))
    if not rows:
        raise ValueError(
            "The patch has fewer than 2 valid pixels, which show no noise. "
            "Name a larger flat region, or pass patch=None."
        )
    means, variances, freedoms = np.array(rows).T
    return means, variances, freedoms
