"""The error for a file that cannot be used, and how other failures are put in its terms."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

MAX_PIXELS = 1_000_000_000


class ImageFileError(ValueError):
    """A file cannot be read or written. The message is meant for the user."""


def check_pixel_count(shape: Sequence[int], max_pixels: int) -> None:
    """Refuse the shape that a header claims, before anything is allocated for it."""
    count = math.prod(shape)
    if count > max_pixels:
        raise ImageFileError(
            f"it claims {count:,} pixel values ({' x '.join(map(str, shape))}), over the limit of "
            f"{max_pixels:,}. If that is its true size, raise the limit with --max-pixels."
        )


def check_array(shape: Sequence[int], dtype: Any, max_pixels: int, kinds: str = "buif") -> None:
    """Refuse the header of an array that is no image, or is too large."""
    if dtype.kind == "c":
        raise ImageFileError(f"it holds {dtype} values. Save their magnitude instead.")
    if dtype.kind not in kinds or dtype.itemsize > 8:
        raise ImageFileError(f"it holds {dtype} values. Save an array of integers or float64.")
    if len(shape) < 2 or 0 in shape:
        raise ImageFileError(f"its shape is {shape}. Save an array with rows and columns.")
    check_pixel_count(shape, max_pixels)


def how_to_install(extra: str) -> str:
    # Double quotes work in every shell.
    return f'Install it: pip install "skrestore[{extra}]"'


@contextmanager
def decoding(name: str) -> Iterator[None]:
    """Blame any failure on the data of the format ``name``."""
    try:
        yield
    except (ImageFileError, MemoryError):
        raise
    except Exception as error:  # On damaged bytes, decoders raise errors of every type.
        raise ImageFileError(
            f"the {name} data is damaged or of an unsupported kind ({error}). "
            "Copy or export the file again."
        ) from error


@contextmanager
def explained(verb: str, path: Path) -> Iterator[None]:
    """Start an error with what was being done to which file."""
    try:
        yield
    except ImageFileError as error:
        raise ImageFileError(f"cannot {verb} {path}: {error}") from error
    except FileNotFoundError as error:
        raise ImageFileError(f"cannot {verb} {path}: no such file. Check the name.") from error
    except OSError as error:
        cure = "the permissions and free space" if verb == "write" else "the name and permissions"
        raise ImageFileError(
            f"cannot {verb} {path}: {error.strerror or error}. Check {cure}."
        ) from error
