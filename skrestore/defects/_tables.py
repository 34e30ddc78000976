"""Quantization tables as a user gives them: as numbers, or in a JPEG file."""

import os
from typing import Any

import numpy as np

from .._arrays.images import Array
from .._parameters import as_array, each, number


def tables_rule(name: str, value: Any) -> None:
    array = as_array(value)
    if (
        array.shape not in [(8, 8), *((n, 8, 8) for n in (1, 2, 3))]
        or array.dtype.kind not in "iuf"
    ):
        raise ValueError(
            f"{name} must be the path of a JPEG file, an 8 x 8 table of steps, or one such table "
            f"for each of luma and chroma, got {repr(value)[:60]}."
        )
    each(number(1, 65535))(name, array.ravel())


def source_rule(name: str, value: Any) -> None:
    if not isinstance(value, str | os.PathLike):
        tables_rule(name, value)


def tables_of(file: Any) -> Array:
    """Those of the first three components of a JPEG that Pillow has opened."""
    tables = [file.quantization[layer[3]] for layer in file.layer[:3]]
    return np.reshape(tables, (-1, 8, 8)).clip(1).astype(float)


def read_tables(source: Any) -> Array | None:
    """As ``(component, 8, 8)``."""
    if not isinstance(source, str | os.PathLike):
        return None if source is None else np.reshape(source, (-1, 8, 8)).astype(float)
    from PIL import JpegImagePlugin

    try:
        with JpegImagePlugin.JpegImageFile(os.fspath(source)) as file:
            return tables_of(file)
    except (OSError, SyntaxError, KeyError) as error:
        raise ValueError(
            f"Cannot read JPEG tables from {os.fspath(source)}: {error}. Name the JPEG file, or "
            "pass tables=None to recover them from the pixels."
        ) from error
