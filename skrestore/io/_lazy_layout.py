"""A `Layout` for a picture whose pixels are a dask array."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._arrays.images import result_dtype
from ._axes import assign_axes, relabeled
from ._layout import Layout, _color_index, _colors, _converted, _marks, _quantized
from ._picture import Picture


@dataclass(frozen=True)
class BlockRules:
    """What is done to each block of a picture before and after it is restored.

    Attributes
    ----------
    picture : Picture
        All but the pixels, of which it has none, so that it is cheap to send to a worker.
    nodata : float or None
        The user's mark of a missing pixel.
    hides : bool
        Whether transparent pixels are missing, which only the whole picture can tell.
    """

    picture: Picture
    nodata: float | None
    hides: bool

    def with_nan(self, block: NDArray[Any]) -> NDArray[Any]:
        """A block as floats, with NaN where it is missing; alpha still has its place."""
        values = block.astype(result_dtype(block.dtype))
        picture = replace(self.picture, pixels=block)
        index = _color_index(picture)
        values[index] = np.where(self._missing(picture), np.nan, values[index])
        return values

    def store(self, block: NDArray[Any], exact: NDArray[Any], dtype: Any) -> tuple[Any, int, int]:
        """A block with restored colors, and how many were clipped and moved off nodata."""
        picture = replace(self.picture, pixels=block)
        missing = self._missing(picture)
        picture = _converted(picture, np.dtype(dtype))
        values, n_clipped, n_moved = _quantized(
            exact, picture, missing, _marks(picture, self.nodata)
        )
        pixels = picture.pixels.copy()
        pixels[_color_index(picture)] = values
        return pixels, n_clipped, n_moved

    def _missing(self, picture: Picture) -> NDArray[np.bool_]:
        values = _colors(picture)
        missing = np.zeros(values.shape, bool)
        for mark in _marks(picture, self.nodata):
            missing |= values == mark
        if self.hides:
            missing |= _opacity(picture) == 0
        return missing


class LazyLayout(Layout):
    """Arrange a picture as `Layout` does, but read nothing until `load` is called.

    Attributes
    ----------
    picture : Picture
        With the axes as the user has named them.
    space, channels : list of int
        The picture's axes of each kind.
    """

    def __init__(
        self,
        picture: Picture,
        *,
        nodata: float | None = None,
        spatial_ndim: int | None = None,
        channel_axis: Any = "auto",
    ) -> None:
        self.picture = picture = relabeled(picture, spatial_ndim, channel_axis)
        self._images, self.space, self.channels = assign_axes(picture, spatial_ndim, channel_axis)
        self._order = self._images + self.space + self.channels
        self._nodata, self._has_marks = nodata, bool(_marks(picture, nodata))
        self.spatial_ndim = len(self.space)

        self._sizes = list(picture.pixels.shape)
        if picture.alpha:
            self._sizes[picture.axes.index("S")] -= len(picture.alpha)
        n_channels = math.prod(self._sizes[axis] for axis in self.channels)
        self.channel_axis = -1 if n_channels > 1 else None
        shape = [self._sizes[axis] for axis in self._images + self.space]
        shape += [n_channels] if n_channels > 1 else []
        self.image = np.broadcast_to(np.zeros((), picture.pixels.dtype), shape)

    def load(self, pixels: Any) -> BlockRules:
        """Make ``image`` a lazy view of ``pixels``, whose axis of samples must be one chunk."""
        picture = replace(self.picture, pixels=pixels)
        hides = bool(picture.alpha) and bool(_opacity(picture).any().compute())
        bare = replace(picture, pixels=np.empty(0, pixels.dtype), metadata=None, icc_profile=None)
        rules = BlockRules(bare, self._nodata, hides)
        if hides or self._has_marks:
            meta = np.empty((0,) * pixels.ndim, result_dtype(pixels.dtype))
            picture = replace(picture, pixels=pixels.map_blocks(rules.with_nan, meta=meta))
        self.image = _colors(picture).transpose(self._order).reshape(self.image.shape)
        return rules

    def in_file_order(self, restored: Any) -> Any:
        """A restored ``image`` with the picture's axes, and its samples in one chunk."""
        arranged = [self._sizes[axis] for axis in self._order]
        exact = restored.reshape(arranged).transpose(np.argsort(self._order).tolist())
        return exact.rechunk({i: -1 for i, name in enumerate(self.picture.axes) if name == "S"})


def _opacity(picture: Picture) -> Any:
    first = picture.alpha[0]
    return picture.pixels[*[slice(None)] * picture.axes.index("S"), first : first + 1]
