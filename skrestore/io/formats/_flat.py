"""What the formats that hold one plain image have in common."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import ImageFileError
from .._picture import Picture


def check_flat(
    picture: Picture, name: str, dtypes: Collection[str], n_colors: Mapping[str, int]
) -> None:
    """Refuse all but one image of the given types and color models."""
    pixels, axes = picture.pixels, picture.axes
    n_samples = pixels.shape[axes.index("S")] if "S" in axes else 1
    if pixels.dtype.name not in dtypes:
        raise ImageFileError(
            f"{name} cannot hold {pixels.dtype.name} values. Give the output the extension .tif, "
            f"or round them with --dtype {max(dtypes, key=lambda own: np.dtype(own).itemsize)}."
        )
    if any(n > 1 and axis not in "YXS" for axis, n in zip(axes, pixels.shape, strict=True)):
        obstacle = f"a stack with axes {axes}"
    elif picture.color_model not in n_colors:
        obstacle = f"{picture.color_model} color"
    elif n_samples != n_colors[picture.color_model] + bool(picture.alpha):
        obstacle = f"{n_samples} bands"
    elif picture.nodata is not None:
        obstacle = "a nodata value"
    else:
        return
    raise cannot_hold(name, obstacle)


def cannot_hold(name: str, obstacle: str) -> ImageFileError:
    """Give the error for pixels that need TIFF."""
    return ImageFileError(f"{name} cannot hold {obstacle}. Give the output the extension .tif.")


def flat_pixels(picture: Picture) -> NDArray[Any]:
    """Give the pixels as a native, contiguous array of (rows, columns, samples)."""
    order = [picture.axes.index(name) for name in "YX"]
    pixels = np.moveaxis(picture.pixels, order, (0, 1))
    return np.ascontiguousarray(pixels.reshape(*pixels.shape[:2], -1), pixels.dtype.name)
