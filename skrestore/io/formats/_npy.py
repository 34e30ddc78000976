"""NumPy's NPY files, of numbers only."""

from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from .._axes import guessed
from .._errors import check_array
from .._picture import Picture

NAME: str = "NPY"
SUFFIXES: tuple[str, ...] = (".npy",)
SIGNATURES: tuple[bytes, ...] = (b"\x93NUMPY",)


def read(path: Path, max_pixels: int) -> Picture:
    """Read an array of two or more axes; a short last axis is taken as channels."""
    with path.open("rb") as file:
        is_first_version = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)
    check_array(shape, dtype, max_pixels)
    picture = guessed(Picture(np.load(path, allow_pickle=False), ""))
    if dtype.kind == "b":
        note = "The 1-bit values were scaled to 8 bits."
        return replace(picture, pixels=picture.pixels * np.uint8(255), notes=(note,))
    return picture


def check(picture: Picture) -> list[str]:
    """Name the metadata that NPY would drop, which is all of it."""
    dropped = picture.describe_fields()
    if picture.nodata is not None:
        dropped.append(f"the mark that {picture.nodata:g} is nodata")
    return dropped + picture.describe_metadata()


def write(file: BinaryIO, picture: Picture) -> list[str]:
    """Write the pixels in their own axis order."""
    np.save(file, picture.pixels, allow_pickle=False)
    return []
