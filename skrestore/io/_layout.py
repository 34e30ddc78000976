"""From a file's axes and type to the array that an estimator takes, and back."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._picture import Picture


class Layout:
    """Arrange a picture as ``(*images, *space, channels)``, leaving out axes that it lacks.

    Attributes
    ----------
    image : ndarray or masked array
        The values to restore: no alpha, and masked where nodata or fully transparent.
    spatial_ndim : int
        3 for a Z stack, otherwise 2.
    channel_axis : int or None
        -1 when there is more than one channel.
    """

    def __init__(self, picture: Picture) -> None:
        self._picture = picture
        axes, shape = picture.axes, picture.pixels.shape
        is_volume = "Z" in axes and shape[axes.index("Z")] > 1
        space = [axes.index(name) for name in ("ZYX" if is_volume else "YX")]
        channels = [axes.index(name) for name in "CS" if name in axes]
        images = [axis for axis in range(len(axes)) if axis not in space + channels]
        self._order = images + space + channels
        self.spatial_ndim = len(space)

        values = self._colors(picture.pixels)
        self._colors_shape = values.shape
        n_channels = math.prod(values.shape[len(images + space) :])
        self.channel_axis = -1 if n_channels > 1 else None
        image_shape = [shape[axis] for axis in images + space]
        if n_channels > 1:
            image_shape.append(n_channels)

        self._values = values.reshape(image_shape)
        self._nodata = _as_stored(picture.nodata, values.dtype)
        self._missing = self._find_missing(values).reshape(image_shape)
        self.image: NDArray[Any] = (
            np.ma.MaskedArray(self._values, self._missing) if self._missing.any() else self._values
        )

    def rebuild(self, restored: NDArray[Any]) -> Picture:
        """Put a restored ``image`` in the picture's place, with a note on any clipping."""
        notes = []
        exact = np.where(self._missing, 0, np.ma.getdata(restored))
        values, n_clipped = _round_to(exact, self._values.dtype)
        if n_clipped:
            notes.append(
                f"{n_clipped:,} of {values.size:,} values fell outside the range of "
                f"{values.dtype.name} and were clipped."
            )
        if self._nodata is not None:
            collided = (values == self._nodata) & ~self._missing
            if collided.any():
                values[collided] = _step_towards(self._nodata, self._values[collided])
                notes.append(
                    f"{collided.sum():,} values landed on the nodata value and were moved one step."
                )
        np.copyto(values, self._values, where=self._missing)

        pixels = self._picture.pixels.copy()
        pixels.transpose(self._order)[..., self._color_index()] = values.reshape(self._colors_shape)
        return replace(self._picture, pixels=pixels, notes=(*self._picture.notes, *notes))

    def _color_index(self) -> slice | list[int]:
        picture = self._picture
        if not picture.alpha:
            return slice(None)
        n_samples = picture.pixels.shape[picture.axes.index("S")]
        return [sample for sample in range(n_samples) if sample not in picture.alpha]

    def _colors(self, pixels: NDArray[Any]) -> NDArray[Any]:
        return pixels.transpose(self._order)[..., self._color_index()]

    def _find_missing(self, values: NDArray[Any]) -> NDArray[np.bool_]:
        missing = np.zeros(values.shape, bool) if self._nodata is None else values == self._nodata
        if self._picture.alpha:
            # The color under a fully transparent pixel is arbitrary and must not bleed out. An
            # alpha of zero throughout is an unused channel, not an empty picture.
            hidden = self._picture.pixels.transpose(self._order)[..., self._picture.alpha[0]] == 0
            if not hidden.all():
                missing |= hidden[..., np.newaxis]
        return missing


def _as_stored(nodata: float | None, dtype: np.dtype[Any]) -> Any:
    """Give the nodata value as a pixel holds it, or None if no pixel can equal it."""
    if nodata is None or math.isnan(nodata):
        return None
    if dtype.kind == "f":
        if math.isinf(nodata):
            return dtype.type(nodata)
        # The tag is decimal text, which may round the type's extreme value outwards.
        largest = float(np.finfo(dtype).max)
        return dtype.type(min(max(nodata, -largest), largest))
    limits = np.iinfo(dtype)
    if limits.min <= nodata <= limits.max and nodata == int(nodata):
        return dtype.type(nodata)
    return None


def _round_to(exact: NDArray[Any], dtype: np.dtype[Any]) -> tuple[NDArray[Any], int]:
    """Round to the nearest value of ``dtype``, and count the values beyond its range."""
    if dtype.kind == "f":
        high = float(np.finfo(dtype).max)
        low = -high
    else:
        exact = np.rint(exact)
        low, high = float(np.iinfo(dtype).min), float(np.iinfo(dtype).max)
        if high > np.iinfo(dtype).max:  # A 64-bit maximum rounds up, and would wrap around.
            high = math.nextafter(high, 0)
    n_clipped = np.count_nonzero(exact < low) + np.count_nonzero(exact > high)
    return np.clip(exact, low, high).astype(dtype), int(n_clipped)


def _step_towards(value: Any, targets: NDArray[Any]) -> NDArray[Any]:
    """Give the representable neighbor of ``value`` on the side of each target."""
    if targets.dtype.kind == "f":
        return np.nextafter(value, targets)
    stepped = np.full_like(targets, value)
    stepped[targets > value] += 1
    stepped[targets < value] -= 1
    return stepped
