"""Read and write a picture in whichever format its file calls for.

A format is a module with the members of `Format`, listed in ``_FORMATS``.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, Protocol

from . import _png, _tiff
from ._atomic import atomic_output, check_destination
from ._errors import MAX_PIXELS, ImageFileError
from ._picture import Picture


class Format(Protocol):
    """What a format's module provides. Its errors are clauses that follow the file's name."""

    NAME: str
    SUFFIXES: tuple[str, ...]
    SIGNATURES: tuple[bytes, ...]

    def read(self, path: Path, max_pixels: int) -> Picture:
        """Decode a file that starts with one of the signatures."""

    def check(self, picture: Picture) -> list[str]:
        """Refuse pixels that the format cannot hold, and name the metadata that it would drop."""

    def write(self, file: BinaryIO, picture: Picture) -> None:
        """Encode a picture that passed `check`."""


_FORMATS: tuple[Format, ...] = (_png, _tiff)


def read(path: Path, *, max_pixels: int = MAX_PIXELS) -> Picture:
    """Read a file, telling its format from its content and not from its name."""
    with _explained("read", path):
        file_format = _format_of_content(path)
        try:
            return file_format.read(path, max_pixels)
        except (ImageFileError, MemoryError):
            raise
        except Exception as error:  # On damaged bytes, decoders raise errors of every type.
            raise ImageFileError(
                f"the {file_format.NAME} data is damaged or of an unsupported kind ({error}). "
                "Copy or export the file again."
            ) from error


def check_writable(path: Path, picture: Picture | None = None, *, overwrite: bool) -> None:
    """Raise the error that `write` would, as far as it can be known beforehand."""
    with _explained("write", path):
        check_destination(path, overwrite=overwrite)
        file_format = _format_of_name(path)
        if picture is not None:
            file_format.check(picture)


def write(path: Path, picture: Picture, *, overwrite: bool = False) -> list[str]:
    """Write a file in the format of its extension, and return notes on what it could not hold."""
    with _explained("write", path):
        file_format = _format_of_name(path)
        dropped = file_format.check(picture)
        with atomic_output(path, overwrite=overwrite) as file:
            file_format.write(file, picture)
    if not dropped:
        return []
    return [f"Not carried over to {file_format.NAME}: {', '.join(dropped)}."]


def _format_of_content(path: Path) -> Format:
    if path.exists() and not path.is_file():
        raise ImageFileError("it is a folder or a device. Give the name of an image file.")
    with path.open("rb") as file:
        start = file.read(16)
    if not start:
        raise ImageFileError("it is empty. Copy or export the file again.")
    for file_format in _FORMATS:
        if start.startswith(file_format.SIGNATURES):
            return file_format
    names = " or ".join(file_format.NAME for file_format in _FORMATS)
    raise ImageFileError(f"it is not a {names} file. Convert it to one of these.")


def _format_of_name(path: Path) -> Format:
    for file_format in _FORMATS:
        if path.suffix.lower() in file_format.SUFFIXES:
            return file_format
    suffixes = ", ".join(suffix for file_format in _FORMATS for suffix in file_format.SUFFIXES)
    raise ImageFileError(f"its extension names no supported format. Use one of {suffixes}.")


@contextmanager
def _explained(verb: str, path: Path) -> Iterator[None]:
    try:
        yield
    except ImageFileError as error:
        raise ImageFileError(f"cannot {verb} {path}: {error}") from error
    except FileNotFoundError as error:
        raise ImageFileError(f"cannot {verb} {path}: no such file. Check the name.") from error
    except OSError as error:
        cure = "the name and permissions" if verb == "read" else "the permissions and free space"
        raise ImageFileError(
            f"cannot {verb} {path}: {error.strerror or error}. Check {cure}."
        ) from error
