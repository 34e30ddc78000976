"""A denoiser inside another: one of ours, any other transformer, or a plain function."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from .._arrays.images import Array, Batch, Images
from .._arrays.tiles import Tile, Tiling
from ..base import Restorer
from ..noise._model import NoiseModel


def member_rule(name: str, value: Any) -> None:
    is_transformer = hasattr(value, "fit") and hasattr(value, "transform")
    if isinstance(value, type) or not (is_transformer or callable(value)):
        raise ValueError(
            f"{name} must be a transformer, such as LeeFilter(), or a function from an image to "
            f"an image, got {value!r}."
        )


def fit_member(member: Any, images: Images, noise: NoiseModel, n_jobs: int | None) -> Any:
    """Fit a copy of ``member``. One with no noise of its own takes ``noise``."""
    if not hasattr(member, "fit"):
        return member
    fitted = clone(member)
    steps = [step for _, step in fitted.steps] if isinstance(fitted, Pipeline) else [fitted]
    axis = -1 if images.has_channels else None
    for step in steps:
        if isinstance(step, Restorer):
            step.set_params(spatial_ndim=images.ndim, channel_axis=axis, n_jobs=n_jobs)
    # Later steps of a pipeline see less noise, and measure it themselves.
    own = vars(steps[0]) if isinstance(steps[0], Restorer) else {}
    if own.get("noise", "") is None and own.get("noise_variance") is None:
        steps[0].set_params(noise=noise)
    arrays = [_channels_last(image) for image in images.crops()]
    if images.n_channels == 1 and images.has_channels:
        arrays = [array[..., None] for array in arrays]
    return fitted.fit(arrays[0] if len(arrays) == 1 else arrays)


def knows_noise(member: Any) -> bool:
    """Whether a member has a noise model, and so expects values as they were observed."""
    steps = [step for _, step in member.steps] if isinstance(member, Pipeline) else [member]
    return any(hasattr(step, "noise_") for step in steps)


def _channels_last(image: Array) -> Array:
    return image[0] if len(image) == 1 else np.moveaxis(image, 0, -1)


def apply_member(member: Any, tile: Tile) -> Array:
    """What a fitted member makes of a tile. A function is given one channel at a time."""
    data = tile.data
    if isinstance(member, Restorer):
        stack = tile.as_stack(data)
        images = Images([Batch(stack, stack.swapaxes(0, 1), None, 0)])
        (result,) = member._transform_images(images, tile.n_threads, tile.origin)
        return result.swapaxes(0, 1).reshape(data.shape)
    if not hasattr(member, "transform"):
        return np.stack([same_shape(member(plane.copy()), plane) for plane in data])
    first = member.steps[0][1] if isinstance(member, Pipeline) else member
    has_axis = len(data) > 1 or getattr(first, "channel_axis", None) == -1
    image = np.moveaxis(data, 0, -1).copy() if has_axis else data[0].copy()
    result = same_shape(member.transform(image), image)
    return np.ascontiguousarray(np.moveaxis(result, -1, 0)) if has_axis else result[None]


def same_shape(result: Any, image: Array) -> Array:
    """Check what foreign code returned for ``image``, and give it the image's dtype."""
    if not isinstance(result, np.ndarray) or result.shape != image.shape:
        found = f"shape {result.shape}" if isinstance(result, np.ndarray) else type(result).__name__
        raise ValueError(
            f"The denoiser must return an array of its input's shape {image.shape}, got {found}. "
            "Wrap it in a function that returns the image alone."
        )
    return np.ascontiguousarray(result, image.dtype)


def tiling_around(members: Sequence[Any], radii: Sequence[int]) -> Tiling:
    """Tiles for a method that looks ``radii`` around its members' results.

    Members deal with the image's borders themselves. Foreign ones get whole images, one at a time.
    Ours may get several, which the method must keep apart too.
    """
    tilings = [m._tiling() if isinstance(m, Restorer) else Tiling(None) for m in members]
    if any(tiling.reach is None for tiling in tilings):
        return Tiling(None)
    halo = np.max([tiling.halo for tiling in tilings], axis=0)
    return Tiling(
        tuple((halo + radii).tolist()),
        padded=False,
        period=math.lcm(*(tiling.period for tiling in tilings)),
        pixels=max(tiling.pixels for tiling in tilings),
        stackable=True,
        threaded=any(tiling.threaded for tiling in tilings),
    )
