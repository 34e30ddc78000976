"""A denoiser inside another: one of ours, any other transformer, or a plain function."""

from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from .._arrays.images import Array, Images
from .._arrays.operation import Operation, Tile, each_channel
from ..base import Restorer
from ..noise._model import NoiseModel
from ..noise._nonuniform import NonuniformNoise, as_uniform, asks_for_map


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
    own = steps[0].get_params(deep=False) if isinstance(steps[0], Restorer) else {}
    is_evened = isinstance(noise, NonuniformNoise) and asks_for_map(own.get("noise"))
    if is_evened or (own.get("noise", "") is None and own.get("noise_variance") is None):
        steps[0].set_params(noise=as_uniform(noise, images.n_channels, images.ndim))
    if isinstance(fitted, Restorer) and asks_for_map(getattr(fitted, "noise", None)):
        return fitted.fit(images.parts())
    arrays = [np.moveaxis(x, 0, -1) if images.has_channels else x[0] for x in images.crops()]
    return fitted.fit(arrays[0] if len(arrays) == 1 else arrays)


def noise_models(member: Any) -> list[NoiseModel]:
    """Those that a member has. With one, it expects values as they were observed."""
    steps = [step for _, step in member.steps] if isinstance(member, Pipeline) else [member]
    return [step.noise_ for step in steps if hasattr(step, "noise_")]


def member_operation(member: Any, n_channels: int) -> Operation:
    """What a fitted member does. A foreign one gets whole images; a function, one channel's."""
    if isinstance(member, Restorer):
        return member.operation(n_channels)
    if not hasattr(member, "transform"):
        return Operation(each_channel(lambda plane: same_shape(member(plane), plane)), None)
    first = member.steps[0][1] if isinstance(member, Pipeline) else member
    has_axis = n_channels > 1 or getattr(first, "channel_axis", None) == -1

    def apply(tile: Tile) -> Array:
        image = np.moveaxis(tile.data, 0, -1).copy() if has_axis else tile.data[0]
        result = same_shape(member.transform(image), image)
        return np.moveaxis(result, -1, 0) if has_axis else result

    return Operation(apply, None)


def same_shape(result: Any, image: Array) -> Array:
    """Check what foreign code returned for ``image``, and give it the image's dtype."""
    if not isinstance(result, np.ndarray) or result.shape != image.shape:
        found = f"shape {result.shape}" if isinstance(result, np.ndarray) else type(result).__name__
        raise ValueError(
            f"The denoiser must return an array of its input's shape {image.shape}, got {found}. "
            "Wrap it in a function that returns the image alone."
        )
    return np.ascontiguousarray(result, image.dtype)
