"""From a file's axes to the array that an estimator takes, and back."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ._axes import ChannelAxis, assign_axes, relabeled
from ._errors import ImageFileError
from ._missing import alpha_hides, find_missing, nodata_marks
from ._picture import Picture, blank
from ._rounding import check_conversion, store


class Layout:
    """Arrange a picture as ``(*frames, *space, channels)``, leaving out axes that it lacks.

    Only `image` and `rebuild` look at the pixels, so a picture that is streamed may have blank
    ones.

    Parameters
    ----------
    picture : Picture
    nodata : float, optional
        A value that marks missing pixels, besides any that the file names.
    spatial_ndim : {2, 3}, optional
        3 takes a stack as a volume and 2 as separate images, whatever the file says.
    channel_axis : "auto", int or None
        The axis of ``picture.pixels`` that holds channels, or None if none does.

    Attributes
    ----------
    picture : Picture
        With the axes as the user has named them.
    frames, space, channels : list of int
        The picture's axes of each kind. Frames are separate images.
    shape : tuple of int
        That of `image`.
    spatial_ndim : int
        3 for a volume, otherwise 2.
    n_channels : int
    channel_axis : int or None
        -1 when there is more than one channel.
    """

    def __init__(
        self,
        picture: Picture,
        *,
        nodata: float | None = None,
        spatial_ndim: int | None = None,
        channel_axis: ChannelAxis = "auto",
    ) -> None:
        self.picture = picture = relabeled(picture, spatial_ndim, channel_axis)
        self.frames, self.space, self.channels = assign_axes(picture, spatial_ndim, channel_axis)
        self._order = self.frames + self.space + self.channels
        self.nodata = nodata
        self.has_marks = bool(nodata_marks(picture, nodata))

        self._sizes = list(picture.pixels.shape)
        if picture.alpha:
            self._sizes[picture.axes.index("S")] -= len(picture.alpha)
        self.spatial_ndim = len(self.space)
        self.spatial_shape = tuple(self._sizes[axis] for axis in self.space)
        self.n_channels = math.prod(self._sizes[axis] for axis in self.channels)
        self.channel_axis = -1 if self.n_channels > 1 else None
        self.shape = (*(self._sizes[axis] for axis in self.frames), *self.spatial_shape)
        self.shape += (self.n_channels,) if self.n_channels > 1 else ()

    @property
    def axes_parameters(self) -> dict[str, Any]:
        """What an estimator must be told of `image`."""
        return {"spatial_ndim": self.spatial_ndim, "channel_axis": self.channel_axis}

    @cached_property
    def image(self) -> NDArray[Any]:
        """The values to restore: no alpha, and masked where nodata or fully transparent."""
        values = self.arranged(self.picture.in_true_units().colors)
        if self._missing.any():
            return np.ma.MaskedArray(values, self.arranged(self._missing))
        return values

    @cached_property
    def _missing(self) -> NDArray[np.bool_]:
        return find_missing(self.picture, self.nodata, hides=alpha_hides(self.picture))

    def arranged(self, colors: Any) -> Any:
        """Take a NumPy or dask array from the order of the file to that of `image`."""
        return colors.transpose(self._order).reshape(self.shape)

    def in_file_order(self, image: Any) -> Any:
        """Undo `arranged`."""
        return _in_order(image, self._sizes, self._order)

    def planned(self, dtype: DTypeLike | None = None) -> Picture:
        """Give the result with blank pixels, so that what cannot be stored is refused early."""
        if dtype is None:
            return self.picture
        check_conversion(self.picture, self.nodata, np.dtype(dtype))
        pixels = blank(self.picture.pixels.shape, dtype)
        nodata = None if self.picture.scaling else self.picture.nodata
        return replace(self.picture, pixels=pixels, nodata=nodata, scaling=None)

    def rebuild(
        self, restored: NDArray[Any], dtype: DTypeLike | None = None, is_filled: bool = False
    ) -> Picture:
        """Put a restored `image` in the picture's place, with a note on any clipping.

        ``restored`` may lack the leading axis of `image`, if that counts frames. The values keep
        their units under another ``dtype``. With ``is_filled``, only its NaN are still missing.
        """
        picture, missing, order = self.picture, self._missing, self._order
        if self.frames and restored.shape == self.shape[1:]:
            lost, *rest = order
            picture = _without_frames(picture, missing, lost)
            missing = np.asarray(missing.all(lost))
            order = [axis - (axis > lost) for axis in rest]
        elif restored.shape != self.shape:
            raise ImageFileError(
                f"the result has shape {restored.shape}, but the image {self.shape}. "
                "Choose a method that keeps the shape."
            )
        exact = _in_order(np.ma.getdata(restored), list(missing.shape), order)
        missing = missing & np.isnan(exact) if is_filled else missing
        new_dtype = None if dtype is None else np.dtype(dtype)
        picture, changes = store(picture, exact, missing, self.nodata, new_dtype)
        return replace(picture, notes=(*picture.notes, *changes.notes(picture.pixels.dtype)))


def _in_order(image: Any, sizes: list[int], order: list[int]) -> Any:
    return image.reshape([sizes[axis] for axis in order]).transpose(np.argsort(order).tolist())


def _without_frames(picture: Picture, missing: NDArray[np.bool_], axis: int) -> Picture:
    """Give one frame that is opaque and valid wherever any frame is."""
    axes = picture.axes[:axis] + picture.axes[axis + 1 :]
    merged = replace(picture, pixels=picture.pixels.max(axis), axes=axes)
    first_valid = missing.argmin(axis, keepdims=True)
    colors = np.take_along_axis(picture.colors, first_valid, axis)
    merged.pixels[merged.color_index] = colors.squeeze(axis)
    return merged
