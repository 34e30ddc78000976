"""Zarr arrays in local folders, in versions 2 and 3 of the format."""

import importlib.util
import json
import os
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .. import _atomic
from .._axes import guessed
from .._errors import ImageFileError, check_array, how_to_install
from .._picture import Picture, blank
from .._regions import Region, cut, whole, within

NAME: str = "Zarr"
SUFFIXES: tuple[str, ...] = (".zarr",)
SIGNATURES: tuple[bytes, ...] = ()

_MARKERS = ("zarr.json", ".zarray", ".zgroup")
_CHUNK_SIDE = 512
_NAMES = {"X": "x", "Y": "y", "Z": "z", "T": "t", "C": "c", "S": "sample"}
_LETTERS = {name: letter for letter, name in _NAMES.items()} | {
    **dict.fromkeys(("channel", "band"), "C"),
    **dict.fromkeys(("lon", "longitude"), "X"),
    **dict.fromkeys(("lat", "latitude"), "Y"),
    "time": "T",
}
_OWN_ATTRIBUTE = "skrestore"
_OWN_FIELDS = ("color_model", "alpha", "pixels_per_meter")


@dataclass(frozen=True)
class _Options:
    """The arguments that make ``zarr.create_array`` create an array like the one that was read."""

    arguments: dict[str, Any]
    axes: str
    dtype: np.dtype[Any]

    def describe(self) -> list[str]:
        names = set(self.arguments["attributes"]) - {_OWN_ATTRIBUTE, "nodata", "_ARRAY_DIMENSIONS"}
        return [f"the attribute {name}" for name in sorted(names)]


def is_store(path: Path) -> bool:
    """Whether a path is a Zarr array or group, and so no folder of images."""
    return any(os.path.isfile(path / name) for name in _MARKERS)


def is_name_of_store(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES


def open_pixels(path: Path, max_pixels: int) -> tuple[Picture, Any]:
    """The picture with blank pixels, and the array that holds its real ones."""
    zarr = _import_zarr()
    array = zarr.open(zarr.storage.LocalStore(path.absolute(), read_only=True), mode="r")
    if isinstance(array, zarr.Group):
        example = path / min(array.array_keys(), default="NAME")
        raise ImageFileError(f"it is a group of arrays. Name one of them, such as {example}.")
    check_array(array.shape, array.dtype, max_pixels, kinds="uif")

    pixels = blank(array.shape, array.dtype.newbyteorder("="))
    attributes, notes = dict(array.attrs), []
    names = getattr(array.metadata, "dimension_names", None) or attributes.get("_ARRAY_DIMENSIONS")
    if is_store(parent := path.absolute().parent):
        group = zarr.open_group(zarr.storage.LocalStore(parent, read_only=True), mode="r")
        names = names or _ome_axis_names(dict(group.attrs))
        notes.append("The attributes and other arrays of its group were left out.")
    axes = "".join(_LETTERS.get(str(name).lower(), "Q") for name in names or ())
    is_named = len(axes) == array.ndim and axes.count("X") == axes.count("Y") == 1
    picture = Picture(pixels, axes) if is_named else guessed(Picture(pixels, ""))

    arguments = {
        "zarr_format": array.metadata.zarr_format,
        "chunks": array.chunks,
        "shards": array.shards,
        "compressors": array.compressors or None,
        "fill_value": array.fill_value,
        "attributes": attributes,
    }
    if array.metadata.zarr_format > 2:
        arguments["dimension_names"] = names
    marks = (attributes.get(name) for name in ("nodata", "_FillValue"))
    own = attributes.get(_OWN_ATTRIBUTE, {}) if is_named else {}
    fields: dict[str, Any] = {
        name: tuple(value) if isinstance(value, list) else value
        for name, value in own.items()
        if name in _OWN_FIELDS
    }
    return replace(
        picture,
        nodata=next((mark for mark in marks if isinstance(mark, int | float)), None),
        metadata=_Options(arguments, picture.axes, pixels.dtype),
        notes=tuple(notes),
        **fields,
    ), array


def read(path: Path, max_pixels: int) -> Picture:
    """Read a whole array."""
    picture, array = open_pixels(path, max_pixels)
    return replace(picture, pixels=np.asarray(array[...], picture.pixels.dtype))


def check(picture: Picture) -> list[str]:
    """Name the metadata that Zarr would drop; it holds pixels of every kind."""
    dropped = ["the color profile"] if picture.icc_profile else []
    return dropped + picture.describe_metadata(unless=_Options)


def check_destination(path: Path, *, overwrite: bool) -> None:
    """Refuse a path that cannot be written. No folder is ever replaced but a Zarr array."""
    _import_zarr()
    if not os.path.lexists(path):
        _atomic.check_destination(path, overwrite=overwrite)
    elif not _is_array(path):
        raise ImageFileError("it exists, and is not a Zarr array. Choose another name.")
    elif not overwrite:
        raise _atomic.already_exists()


def write_blocks(
    path: Path, picture: Picture, blocks: Iterable[tuple[Region, Any]], *, overwrite: bool
) -> list[str]:
    """Write an array like ``picture`` from boxes that come in any order."""
    zarr, pixels = _import_zarr(), picture.pixels
    check = partial(check_destination, path, overwrite=overwrite)
    # zarr writes in the background, and would go on after Ctrl-C or an error, into the folder that
    # is being removed. So it gets one chunk at a time, from a thread that is waited for.
    with _atomic.atomic_folder(path, check) as folder, ThreadPoolExecutor(1) as writer:
        store, arguments = zarr.storage.LocalStore(folder), _arguments(picture)
        array = writer.submit(
            zarr.create_array, store, shape=pixels.shape, dtype=pixels.dtype, **arguments
        ).result()
        for region, block in blocks:
            for part in cut(region, array.shards or array.chunks):
                writer.submit(array.__setitem__, part, block[within(part, region)]).result()
    return []


def write(path: Path, picture: Picture, *, overwrite: bool) -> list[str]:
    """Write a whole array."""
    blocks = [(whole(picture.pixels.shape), picture.pixels)]
    return write_blocks(path, picture, blocks, overwrite=overwrite)


def _arguments(picture: Picture) -> dict[str, Any]:
    options, attributes = picture.metadata, {}
    if isinstance(options, _Options):
        if options.axes == picture.axes:
            is_retyped = options.dtype != picture.pixels.dtype
            return options.arguments | ({"fill_value": 0} if is_retyped else {})
        attributes = dict(options.arguments["attributes"])
        attributes.pop("_ARRAY_DIMENSIONS", None)
    if picture.nodata is not None and np.isfinite(picture.nodata):
        attributes["nodata"] = np.asarray(picture.nodata).item()
    attributes[_OWN_ATTRIBUTE] = {name: getattr(picture, name) for name in _OWN_FIELDS}
    names = [_NAMES.get(letter, f"axis_{i}") for i, letter in enumerate(picture.axes)]
    sizes = zip(picture.axes, picture.pixels.shape, strict=True)
    return {
        "chunks": tuple(min(n, _CHUNK_SIDE) if letter in "YXS" else 1 for letter, n in sizes),
        "dimension_names": None if picture.axes_are_guessed else names,
        "attributes": attributes,
    }


def _ome_axis_names(attributes: dict[str, Any]) -> list[str]:
    """The names that an OME-Zarr group gives to the axes of its arrays."""
    scales = attributes.get("ome", attributes).get("multiscales") or [{}]
    return [axis["name"] if isinstance(axis, dict) else axis for axis in scales[0].get("axes", ())]


def _is_array(path: Path) -> bool:
    try:
        return bool(json.loads((path / "zarr.json").read_bytes())["node_type"] == "array")
    except (OSError, ValueError, LookupError, TypeError):
        return os.path.isfile(path / ".zarray")


def _import_zarr() -> Any:
    if importlib.util.find_spec("zarr") is None:
        raise ImageFileError(f"Zarr needs the zarr package. {how_to_install('dask')}")
    return importlib.import_module("zarr")
