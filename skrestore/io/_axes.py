"""Which axes of a picture count images, span space and hold channels."""

from dataclasses import replace
from typing import Literal

from ._errors import ImageFileError
from ._picture import Picture

ChannelAxis = int | Literal["auto"] | None
_MAX_GUESSED_CHANNELS = 4


def guessed(picture: Picture, channel_axis: ChannelAxis = "auto") -> Picture:
    """Name the axes of a bare array: channels apart, the last two are the image."""
    shape = picture.pixels.shape
    if channel_axis == "auto":
        channel_axis = -1 if len(shape) > 2 and shape[-1] <= _MAX_GUESSED_CHANNELS else None
    names = list("YX".rjust(len(shape) - (channel_axis is not None), "Q"))
    if channel_axis is not None:
        axis = channel_axis % len(shape)
        # Formats store the samples of a pixel only next to the image's own axes.
        names.insert(axis, "S" if axis in (len(shape) - 1, len(shape) - 3) else "C")
    is_rgb = "S" in names and shape[names.index("S")] == 3
    color_model = "rgb" if is_rgb else "gray"
    return replace(picture, axes="".join(names), axes_are_guessed=True, color_model=color_model)


def relabeled(picture: Picture, spatial_ndim: int | None, channel_axis: ChannelAxis) -> Picture:
    """Check what the user says of the axes, and let it replace a guess."""
    ndim = picture.pixels.ndim
    if spatial_ndim not in (None, 2, 3):
        raise ImageFileError(f"an image has 2 spatial axes and a volume 3, got {spatial_ndim}.")
    if isinstance(channel_axis, int) and (ndim == 2 or not -ndim <= channel_axis < ndim):
        raise ImageFileError(
            f"it is {picture.describe()}, so axis {channel_axis} cannot hold channels. "
            "Leave the channel axis unset."
        )
    if not picture.axes_are_guessed:
        return picture
    if channel_axis == "auto" and spatial_ndim == ndim:
        channel_axis = None
    return picture if channel_axis == "auto" else guessed(picture, channel_axis)


def assign_axes(
    picture: Picture, spatial_ndim: int | None, channel_axis: ChannelAxis
) -> tuple[list[int], list[int], list[int]]:
    """Give the axes that count images, those of space, and those of channels."""
    axes, shape = picture.axes, picture.pixels.shape
    space = [axes.index(name) for name in "YX"]
    if channel_axis == "auto":
        channels = [axes.index(name) for name in "CS" if name in axes]
    else:
        channels = [] if channel_axis is None else [channel_axis % len(axes)]
    if set(channels) & set(space):
        raise ImageFileError(
            f"it is {picture.describe()}, so axis {channel_axis} is a side of the image. "
            "Name another axis for the channels."
        )
    images = [axis for axis in range(len(axes)) if axis not in space + channels]
    stacks = [axis for axis in images if shape[axis] > 1]
    depths = [axis for axis in stacks if axes[axis] == "Z"]
    if spatial_ndim == 3 and not stacks:
        raise ImageFileError(
            f"it is {picture.describe()}, which is not a volume. Leave the spatial axes unset."
        )
    if spatial_ndim == 3 or (spatial_ndim is None and depths):
        space.insert(0, (depths or stacks)[-1])
        images.remove(space[0])
    # Methods for sequences take the frames from the leading axis.
    images.sort(key=lambda axis: (shape[axis] == 1, axes[axis] != "T"))
    return images, space, channels
