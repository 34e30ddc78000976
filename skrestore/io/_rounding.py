"""Put restored values into a picture's type, and count what that changes."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import ImageFileError
from ._missing import as_stored, nodata_marks
from ._picture import Picture

_USE_FLOATS = "Use --dtype float32."
# Floats no larger than this are on a scale such as 0 to 1, which rounding destroys.
_SMALL_FLOAT = 4


@dataclass(frozen=True)
class Changes:
    """What storing did to the values. Those of a picture's blocks add up.

    Attributes
    ----------
    n_values, n_clipped : int
    n_moved : int
        How many valid values were moved off a nodata value.
    largest_float : float
        The largest magnitude, if a file of floats became one of integers.
    """

    n_values: int = 0
    n_clipped: int = 0
    n_moved: int = 0
    largest_float: float = 0.0

    def __add__(self, other: "Changes") -> "Changes":
        return Changes(
            self.n_values + other.n_values,
            self.n_clipped + other.n_clipped,
            self.n_moved + other.n_moved,
            max(self.largest_float, other.largest_float),
        )

    def notes(self, dtype: np.dtype[Any]) -> list[str]:
        notes = []
        if self.n_clipped:
            is_narrow = dtype.kind != "f" or dtype.itemsize < 4
            notes.append(
                f"{self.n_clipped:,} of {self.n_values:,} values fell outside the range of "
                f"{dtype.name} and were clipped."
                + (" --dtype float32 keeps them, though not in PNG or JPEG." if is_narrow else "")
            )
        if self.n_moved:
            notes.append(
                f"{self.n_moved:,} values landed on the nodata value and were moved one step."
            )
        if 0 < self.largest_float < _SMALL_FLOAT:
            notes.append(
                f"The values reach only {self.largest_float:.3g}, so rounding to {dtype.name} "
                "lost most of the picture. --dtype does not rescale: leave it out."
            )
        return notes


def store(
    picture: Picture,
    exact: NDArray[Any],
    missing: NDArray[np.bool_],
    nodata: float | None,
    dtype: np.dtype[Any] | None,
) -> tuple[Picture, Changes]:
    """Give the picture with ``exact`` for its colors, except where they are missing.

    ``exact`` and ``nodata`` are in true units, which the values keep under another ``dtype``.
    """
    had_floats = picture.pixels.dtype.kind == "f" or picture.scaling is not None
    if dtype is not None:
        picture = _converted(picture, nodata, dtype)
    original, largest = picture.colors, 0.0
    if picture.scaling:
        factor, offset = picture.scaling
        exact = (exact - np.float64(offset)) / factor
    if missing.any():
        exact = np.where(missing, 0, exact)
    if original.dtype.kind != "f":
        if np.isnan(exact).any():
            raise ImageFileError(
                f"the result has NaNs, which {original.dtype.name} cannot hold. {_USE_FLOATS}"
            )
        if had_floats and dtype is not None:
            largest = float(max(exact.max(), -exact.min()))

    values, n_clipped = _round_to(exact, original.dtype)
    n_moved = 0
    for mark in nodata_marks(picture, nodata):
        collided = (values == mark) & ~missing
        if collided.any():
            values[collided] = _step_off(mark, original[collided])
            n_moved += int(collided.sum())
    np.copyto(values, original, where=missing)
    pixels = picture.pixels.copy()
    pixels[picture.color_index] = values
    return replace(picture, pixels=pixels), Changes(values.size, n_clipped, n_moved, largest)


def check_conversion(picture: Picture, nodata: float | None, dtype: np.dtype[Any]) -> None:
    """Refuse a type that cannot hold a picture's marks or opacity. No pixel is looked at."""
    # Scaled integers become floats first, and their own mark becomes NaN.
    for mark in (nodata,) if picture.scaling else (picture.nodata, nodata):
        if mark is not None and not math.isnan(mark) and not as_stored(mark, dtype):
            if not picture.scaling and not as_stored(mark, picture.pixels.dtype):
                continue  # A mark that no pixel bears.
            wide = "float32" if as_stored(mark, np.dtype("float32")) else "float64"
            raise ImageFileError(
                f"{dtype.name} cannot hold the nodata value {mark:g}. Use --dtype {wide}."
            )
    if picture.alpha and dtype.kind != "f" and dtype.name != picture.pixels.dtype.name:
        raise ImageFileError(f"{dtype.name} would change its opacity. {_USE_FLOATS}")


def _converted(picture: Picture, nodata: float | None, dtype: np.dtype[Any]) -> Picture:
    """Change the type of the pixels, of which only the missing ones and alpha will remain."""
    check_conversion(picture, nodata, dtype)
    picture = picture.in_true_units()
    if dtype == picture.pixels.dtype:
        return picture
    if dtype.kind != "f" and np.isnan(picture.pixels).any():
        raise ImageFileError(f"{dtype.name} cannot mark its missing pixels. {_USE_FLOATS}")
    pixels = _round_to(picture.pixels, dtype)[0]
    if dtype.kind == "f":  # An infinite mark is not a value to be clipped.
        np.copyto(pixels, picture.pixels, where=np.isinf(picture.pixels), casting="unsafe")
    return replace(picture, pixels=pixels)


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


def _step_off(mark: Any, originals: NDArray[Any]) -> NDArray[Any]:
    """Give the representable neighbor of ``mark`` on the side of each original value.

    Rounding to another type may have put an original on the mark as well. It then steps up, or
    down from the type's maximum.
    """
    if originals.dtype.kind == "f":
        is_down = (originals < mark) | (mark >= np.finfo(originals.dtype).max)
        return np.nextafter(mark, np.where(is_down, -np.inf, np.inf).astype(originals.dtype))
    is_down = (originals < mark) | (mark == np.iinfo(originals.dtype).max)
    stepped = np.full_like(originals, mark)
    stepped[is_down] -= 1
    stepped[~is_down] += 1
    return stepped
