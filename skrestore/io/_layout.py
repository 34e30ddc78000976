"""From a file's axes and type to the array that an estimator takes, and back."""

import math
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ._axes import assign_axes, relabeled
from ._errors import ImageFileError
from ._picture import Picture

_USE_FLOATS = "Use --dtype float32."


class Layout:
    """Arrange a picture as ``(*images, *space, channels)``, leaving out axes that it lacks.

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
    image : ndarray or masked array
        The values to restore: no alpha, and masked where nodata or fully transparent.
    spatial_ndim : int
        3 for a volume, otherwise 2.
    channel_axis : int or None
        -1 when there is more than one channel.
    """

    def __init__(
        self,
        picture: Picture,
        *,
        nodata: float | None = None,
        spatial_ndim: int | None = None,
        channel_axis: int | Literal["auto"] | None = "auto",
    ) -> None:
        self._picture = picture = relabeled(picture, spatial_ndim, channel_axis)
        self._images, space, channels = assign_axes(picture, spatial_ndim, channel_axis)
        self._order = self._images + space + channels
        self._nodata = nodata
        self.spatial_ndim = len(space)

        values = _colors(picture.in_true_units())
        n_channels = math.prod(values.shape[axis] for axis in channels)
        self.channel_axis = -1 if n_channels > 1 else None
        shape = [values.shape[axis] for axis in self._images + space]
        if n_channels > 1:
            shape.append(n_channels)

        self._missing = self._find_missing()
        self.image: NDArray[Any] = values.transpose(self._order).reshape(shape)
        if self._missing.any():
            mask = self._missing.transpose(self._order).reshape(shape)
            self.image = np.ma.MaskedArray(self.image, mask)

    def rebuild(self, restored: NDArray[Any], dtype: DTypeLike | None = None) -> Picture:
        """Put a restored ``image`` in the picture's place, with a note on any clipping.

        ``restored`` may lack the leading axis of ``image``, if that counts frames. The values keep
        their units under another ``dtype``.
        """
        picture, missing, order = self._picture, self._missing, self._order
        if self._images and restored.shape == self.image.shape[1:]:
            frames, *rest = order
            picture = _without_frames(picture, missing, frames)
            missing = np.asarray(missing.all(frames))
            order = [axis - (axis > frames) for axis in rest]
        elif restored.shape != self.image.shape:
            raise ImageFileError(
                f"the result has shape {restored.shape}, but the image {self.image.shape}. "
                "Choose a method that keeps the shape."
            )
        if dtype is not None:
            picture = _converted(picture, np.dtype(dtype))

        arranged = [missing.shape[axis] for axis in order]
        exact = np.ma.getdata(restored).reshape(arranged).transpose(np.argsort(order))
        values, *counts = _quantized(exact, picture, missing, _marks(picture, self._nodata))
        notes = rounding_notes(values.dtype, values.size, *counts)
        pixels = picture.pixels.copy()
        pixels[_color_index(picture)] = values
        return replace(picture, pixels=pixels, notes=(*picture.notes, *notes))

    def _find_missing(self) -> NDArray[np.bool_]:
        picture = self._picture
        values = _colors(picture)
        missing = np.zeros(values.shape, bool)
        for mark in _marks(picture, self._nodata):
            missing |= values == mark
        if picture.alpha:
            # The color under a fully transparent pixel is arbitrary and must not bleed out. An
            # alpha of zero throughout is an unused channel, not an empty picture.
            hidden = picture.pixels.take(picture.alpha[:1], picture.axes.index("S")) == 0
            if not hidden.all():
                missing |= hidden
        return missing


def _color_index(picture: Picture) -> tuple[Any, ...]:
    if not picture.alpha:
        return (...,)
    axis = picture.axes.index("S")
    samples = [i for i in range(picture.pixels.shape[axis]) if i not in picture.alpha]
    return (*[slice(None)] * axis, samples)


def _colors(picture: Picture) -> NDArray[Any]:
    return picture.pixels[_color_index(picture)]


def _marks(picture: Picture, nodata: float | None) -> list[Any]:
    """Give the stored values that mean missing: the file's own, and ``nodata`` in true units."""
    dtype = picture.pixels.dtype
    marks = [_as_stored(picture.nodata, dtype)]
    if nodata is not None and not math.isnan(nodata):
        stored = nodata
        if picture.scaling:
            stored = (nodata - picture.scaling[1]) / picture.scaling[0]
            stored = stored if dtype.kind == "f" else np.rint(stored)
        marks.append(_as_stored(stored, dtype))
        if marks[-1] is None:
            raise ImageFileError(
                f"no {dtype.name} pixel can equal the nodata value {nodata:g}. "
                "Give a value that the file can hold."
            )
    return [mark for mark in marks if mark is not None]


def _without_frames(picture: Picture, missing: NDArray[np.bool_], axis: int) -> Picture:
    """Give one frame that is opaque and valid wherever any frame is."""
    axes = picture.axes[:axis] + picture.axes[axis + 1 :]
    merged = replace(picture, pixels=picture.pixels.max(axis), axes=axes)
    first_valid = missing.argmin(axis, keepdims=True)
    colors = np.take_along_axis(_colors(picture), first_valid, axis)
    merged.pixels[_color_index(merged)] = colors.squeeze(axis)
    return merged


def _converted(picture: Picture, dtype: np.dtype[Any]) -> Picture:
    """Change the type of the pixels, of which only the missing ones and alpha will remain."""
    picture = picture.in_true_units()
    if dtype == picture.pixels.dtype:
        return picture
    pixels, nodata = picture.pixels, picture.nodata
    if dtype.kind != "f":
        has_lost_nodata = nodata is not None and _as_stored(nodata, dtype) is None
        if has_lost_nodata or np.isnan(pixels).any():
            raise ImageFileError(f"{dtype.name} cannot mark its missing pixels. {_USE_FLOATS}")
        if picture.alpha:
            raise ImageFileError(f"{dtype.name} would change its opacity. {_USE_FLOATS}")
    return replace(picture, pixels=_round_to(pixels, dtype)[0])


def _quantized(
    exact: NDArray[Any], picture: Picture, missing: NDArray[np.bool_], marks: list[Any]
) -> tuple[NDArray[Any], int, int]:
    """Give ``exact`` as the picture stores its colors, and how many were clipped and moved."""
    original, n_moved = _colors(picture), 0
    if picture.scaling:
        exact = (exact - np.float64(picture.scaling[1])) / picture.scaling[0]
    if missing.any():
        exact = np.where(missing, 0, exact)
    if original.dtype.kind != "f" and np.isnan(exact).any():
        raise ImageFileError(
            f"the result has NaNs, which {original.dtype.name} cannot hold. {_USE_FLOATS}"
        )
    values, n_clipped = _round_to(exact, original.dtype)
    for mark in marks:
        collided = (values == mark) & ~missing
        if collided.any():
            values[collided] = _step_towards(mark, original[collided])
            n_moved += int(collided.sum())
    np.copyto(values, original, where=missing)
    return values, n_clipped, n_moved


def rounding_notes(dtype: np.dtype[Any], size: int, n_clipped: int, n_moved: int) -> list[str]:
    """Tell of the values that had to move to be stored as ``dtype``."""
    notes = []
    if n_clipped:
        is_narrow = dtype.kind != "f" or dtype.itemsize < 4
        notes.append(
            f"{n_clipped:,} of {size:,} values fell outside the range of "
            f"{dtype.name} and were clipped."
            + (" --dtype float32 keeps them." if is_narrow else "")
        )
    if n_moved:
        notes.append(f"{n_moved:,} values landed on the nodata value and were moved one step.")
    return notes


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
        if np.can_cast(exact.dtype, dtype):
            return exact.astype(dtype), 0
        exact = exact.astype(np.result_type(exact, dtype), copy=False)
        high = float(np.finfo(dtype).max)
        low = -high
    else:
        # float32 cannot hold the limits of the wider integers.
        exact = np.rint(exact, dtype=np.result_type(exact, dtype, np.float32))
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
