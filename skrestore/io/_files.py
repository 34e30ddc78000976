"""Read and write a picture in whichever format its file calls for.

A format is a module with the members of `Format`, listed in ``_FORMATS``.
"""

from pathlib import Path
from typing import Any, BinaryIO, Protocol

from ._atomic import atomic_output, check_destination
from ._errors import MAX_PIXELS, ImageFileError, decoding, explained
from ._picture import Picture
from .formats import _fits, _jpeg, _npy, _png, _tiff, _zarr


class Format(Protocol):
    """What a format's module provides. Its errors are clauses that follow the file's name."""

    NAME: str
    SUFFIXES: tuple[str, ...]
    SIGNATURES: tuple[bytes, ...]

    def read(self, path: Path, max_pixels: int) -> Picture:
        """Decode a file that starts with one of the signatures."""

    def check(self, picture: Picture) -> list[str]:
        """Refuse pixels that the format cannot hold, and name the metadata that it would drop."""

    def write(self, file: BinaryIO, picture: Picture) -> list[str]:
        """Encode a picture that passed `check`, and return any notes for the user."""


_ZARR: Any = _zarr  # It differs in being a folder, which it writes by name.
_FORMATS: tuple[Format, ...] = (_png, _jpeg, _tiff, _fits, _npy, _ZARR)

_GZIP = b"\x1f\x8b"  # As FITS files often are.

# In lower case; compare them with ``path.suffix.lower()``.
SUFFIXES: tuple[str, ...] = tuple(suffix for each in _FORMATS for suffix in each.SUFFIXES)


def read(path: Path, *, max_pixels: int = MAX_PIXELS) -> Picture:
    """Read a file, telling its format from its content and not from its name."""
    with explained("read", path):
        file_format = format_of_content(path)
        with decoding(file_format.NAME):
            return file_format.read(path, max_pixels)


def check_writable(path: Path, picture: Picture | None = None, *, overwrite: bool) -> None:
    """Raise the error that `write` would, as far as it can be known beforehand."""
    with explained("write", path):
        is_zarr = _zarr.is_name_of_store(path)
        (_zarr.check_destination if is_zarr else check_destination)(path, overwrite=overwrite)
        file_format = _format_of_name(path)
        if picture is not None:
            file_format.check(_storable(picture, file_format))


def write(path: Path, picture: Picture, *, overwrite: bool = False) -> list[str]:
    """Write a file in the format of its extension, and return notes on what it could not hold."""
    with explained("write", path):
        file_format = _format_of_name(path)
        picture = _storable(picture, file_format)
        losses = loss_notes(path, picture)
        if file_format is _ZARR:
            notes = _zarr.write(path, picture, overwrite=overwrite)
        else:
            with atomic_output(path, overwrite=overwrite) as file:
                notes = file_format.write(file, picture)
    return notes + losses


def loss_notes(path: Path, picture: Picture) -> list[str]:
    """Tell what a file of this name will lack, or refuse a picture that it cannot hold."""
    file_format, notes = _format_of_name(path), []
    if dropped := file_format.check(picture):
        notes.append(f"Not carried over to {file_format.NAME}: {', '.join(dropped)}.")
    if _tiff.belies_name(path, picture):
        notes.append("Despite its name it is a plain TIFF, since the input is no OME-TIFF.")
    return notes


def _storable(picture: Picture, file_format: Format) -> Picture:
    # Only FITS can say that its numbers are scaled.
    return picture if file_format is _fits else picture.in_true_units()


def format_of_content(path: Path) -> Format:
    """Tell a file's format from its first bytes."""
    if _zarr.is_store(path):
        return _ZARR
    if path.exists() and not path.is_file():
        raise ImageFileError("it is a folder or a device. Give the name of an image file.")
    with path.open("rb") as file:
        start = file.read(16)
    if not start:
        raise ImageFileError("it is empty. Copy or export the file again.")
    for file_format in _FORMATS:
        if start.startswith(file_format.SIGNATURES):
            return file_format
    if start.startswith(_GZIP):
        raise ImageFileError("it is compressed with gzip. Unpack it first.")
    *others, last = (file_format.NAME for file_format in _FORMATS)
    names = f"{', '.join(others)} or {last}"
    raise ImageFileError(f"it is not a {names} file. Convert it to one of these.")


def _format_of_name(path: Path) -> Format:
    for file_format in _FORMATS:
        if path.suffix.lower() in file_format.SUFFIXES:
            return file_format
    suffixes = ", ".join(SUFFIXES)
    folder = "" if path.suffix else ", or end the name of a folder with a slash"
    raise ImageFileError(f"its extension names no supported format. Use one of {suffixes}{folder}.")
