"""Which pixels of a picture are missing: those that are nodata, or fully transparent."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import ImageFileError
from ._picture import Picture

# A float type's extreme is a common mark, and is written with as few as two digits: -3.4e38.
_EXTREME_TOLERANCE = 1e-3


def find_missing(picture: Picture, nodata: float | None, *, hides: bool) -> NDArray[np.bool_]:
    """Give a mask of the picture's colors. With ``hides``, transparent pixels are missing too."""
    colors = picture.colors
    missing = np.zeros(colors.shape, bool)
    for mark in nodata_marks(picture, nodata):
        missing |= colors == mark
    if hides:
        missing |= picture.opacity == 0
    return missing


def alpha_hides(picture: Picture) -> bool:
    """Whether transparent pixels are missing, which only the whole picture can tell.

    The color under such a pixel is arbitrary and must not bleed out. But an alpha of zero
    throughout is an unused channel, not an empty picture.
    """
    return bool(picture.alpha and picture.opacity.any())


def nodata_marks(picture: Picture, nodata: float | None) -> list[Any]:
    """Give the stored values that mean missing: the file's own, and ``nodata`` in true units."""
    dtype = picture.pixels.dtype
    own = picture.nodata
    if own is not None and dtype.kind == "f" and math.isfinite(own):
        # Some programs tag a float32 file with float64's extreme, and store float32's.
        own = math.copysign(min(abs(own), float(np.finfo(dtype).max)), own)
    marks = as_stored(own, dtype)
    if nodata is None or math.isnan(nodata):
        return marks
    stored = nodata
    if picture.scaling:
        factor, offset = picture.scaling
        stored = (nodata - offset) / factor
        stored = stored if dtype.kind == "f" else np.rint(stored)
    if not (given := as_stored(stored, dtype)):
        raise ImageFileError(
            f"no {dtype.name} pixel can equal the nodata value {nodata:g}. "
            "Give a value that the file can hold."
        )
    return marks + given


def as_stored(nodata: float | None, dtype: np.dtype[Any]) -> list[Any]:
    """Give the values of ``dtype`` that a nodata value stands for, which may be none."""
    if nodata is None or math.isnan(nodata):
        return []
    if dtype.kind != "f":
        limits = np.iinfo(dtype)
        fits = limits.min <= nodata <= limits.max and nodata == int(nodata)
        return [dtype.type(nodata)] if fits else []
    largest = float(np.finfo(dtype).max)
    values = [nodata] if abs(nodata) < largest or math.isinf(nodata) else []
    if math.isclose(abs(nodata), largest, rel_tol=_EXTREME_TOLERANCE):
        values.append(math.copysign(largest, nodata))
    return [dtype.type(value) for value in values]
