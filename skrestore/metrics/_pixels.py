"""The images given to a measure, checked and turned into comparable float64 pixels."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._parameters import number, optional

Pixels = NDArray[np.float64]


def with_nan(image: Any) -> Pixels:
    """Return an array of numbers as float64, with NaN where it is masked."""
    return np.asarray(np.ma.filled(image.astype(np.float64, copy=False), np.nan))


def as_pixels(image: ArrayLike, name: str) -> Pixels:
    """Return `with_nan` of a user's argument, or say what is wrong with it."""
    array: np.ma.MaskedArray = np.ma.asarray(image)
    if array.dtype.kind == "c":
        raise ValueError(f"{name} is complex. Pass its magnitude, np.abs({name}), or one part.")
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold numbers, got dtype {array.dtype}. Pass a pixel array.")
    if array.size == 0:
        raise ValueError(f"{name} is empty, with shape {array.shape}. Pass at least one pixel.")
    pixels = with_nan(array)
    if np.isinf(pixels).any():
        raise ValueError(f"{name} has infinite values. Set them to NaN to leave them out.")
    return pixels


def shared_pixels(**images: ArrayLike) -> list[Pixels]:
    """Return, as one flat array per image, the pixels that are missing from none of them."""
    arrays = [as_pixels(image, name) for name, image in images.items()]
    if len({array.shape for array in arrays}) > 1:
        shapes = ", ".join(f"{name} {a.shape}" for name, a in zip(images, arrays, strict=True))
        raise ValueError(
            f"The images must have the same shape, got {shapes}. Crop them to a common region."
        )
    missing = np.logical_or.reduce([np.isnan(array) for array in arrays])
    if missing.all():
        raise ValueError(
            f"Every pixel is NaN or masked in {' or '.join(images)}, so none can be compared. "
            "Check the masks: True means missing."
        )
    return [array[~missing] if missing.any() else array.ravel() for array in arrays]


data_range_rule = optional(number(0, above=True))


def choose_data_range(data_range: float | None, *references: ArrayLike) -> float:
    """Return ``data_range``, or else the range that the references span together.

    An integer image spans its dtype's range, and any other its own values.
    """
    data_range_rule("data_range", data_range)
    if data_range is not None:
        return float(data_range)
    lows, highs = np.array([_ends(np.ma.asarray(reference)) for reference in references]).T
    extent = float(np.fmax.reduce(highs) - np.fmin.reduce(lows))
    if not extent > 0:
        raise ValueError(
            "The reference is constant or wholly missing, so it has no range of values. "
            "Pass data_range, such as 255 or 1.0."
        )
    return extent


def _ends(image: Any) -> tuple[float, float]:
    if image.dtype.kind in "iu":
        return float(np.iinfo(image.dtype).min), float(np.iinfo(image.dtype).max)
    if image.dtype.kind == "b":
        return 0.0, 1.0
    pixels = as_pixels(image, "The reference").ravel()
    return np.fmin.reduce(pixels), np.fmax.reduce(pixels)
