"""Write a file or a folder whole or not at all, and replace nothing unasked."""

import io
import os
import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, cast

from ._errors import ImageFileError


class _CheckedFile(io.RawIOBase):
    """A file without a descriptor, so that every write goes through Python.

    Given one, NumPy writes through C's buffer, and does not notice if emptying it fills the disk.
    """

    mode = "wb"

    def __init__(self, file: BinaryIO) -> None:
        self._file = file

    def write(self, data: Any) -> int:
        return self._file.write(data)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def writable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True


def check_destination(path: Path, *, overwrite: bool) -> None:
    """Refuse a path that cannot or must not be written, before any work is spent on it."""
    if path.exists() and not path.is_file():
        raise ImageFileError("it is a folder or a device. Give the name of a file.")
    if os.path.lexists(path) and not overwrite:
        raise already_exists()
    if not path.parent.is_dir():
        raise ImageFileError(f"the folder {path.parent} does not exist. Create it first.")
    if not os.access(path.parent, os.W_OK):
        raise ImageFileError(f"the folder {path.parent} is read-only. Choose another.")


@contextmanager
def atomic_output(path: Path, *, overwrite: bool) -> Iterator[BinaryIO]:
    """Give a temporary file, which takes the name ``path`` once it is complete."""
    check_destination(path, overwrite=overwrite)
    temporary = _name_beside(path)
    try:
        with temporary.open("xb") as file:
            yield cast(BinaryIO, _CheckedFile(file))
            file.flush()
            os.fsync(file.fileno())
        if overwrite:
            if path.exists():
                shutil.copymode(path, temporary)
            os.replace(temporary, path)
        else:
            _publish_if_absent(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def atomic_folder(path: Path, check: Callable[[], None]) -> Iterator[Path]:
    """Give a temporary folder, which replaces ``path`` once it is complete, if ``check`` agrees."""
    check()
    holder = _name_beside(path)
    new, old = holder / "new", holder / "old"
    try:
        new.mkdir(parents=True)
        yield new
        check()  # The name may have been taken meanwhile.
        if os.path.lexists(path):
            path.rename(old)  # One folder cannot be renamed over another.
        new.rename(path)
    finally:
        if os.path.lexists(old) and not os.path.lexists(path):
            old.rename(path)
        shutil.rmtree(holder, ignore_errors=True)


def _name_beside(path: Path) -> Path:
    # Not tempfile: its files are private to their owner, whatever the umask says.
    return path.with_name(f".skrestore-{secrets.token_hex(8)}.part")


def _publish_if_absent(temporary: Path, path: Path) -> None:
    # A link, unlike a rename, fails if the name was taken while we were writing.
    try:
        os.link(temporary, path)
    except OSError:
        if os.path.lexists(path):
            raise already_exists() from None
        os.rename(temporary, path)  # FAT and some network drives have no links.


def already_exists() -> ImageFileError:
    return ImageFileError("it already exists. Choose another name, or pass --overwrite.")
