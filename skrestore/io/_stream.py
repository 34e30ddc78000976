"""Open a TIFF or Zarr file without reading its pixels, and write one box by box."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ._errors import decoding, explained
from ._files import format_of_content, loss_notes
from ._picture import Picture
from ._regions import Region
from .formats import _tiff, _tiff_stream, _zarr

SUFFIXES = _tiff.SUFFIXES + _zarr.SUFFIXES


@dataclass(frozen=True)
class Source:
    """A file whose pixels are read when they are needed.

    Attributes
    ----------
    path : Path
    format_name : str
    picture : Picture
        With blank pixels of the right shape and type, which take no memory.
    pixels : array-like
        Gives any box, and has the ``chunks`` in which it is stored.
    """

    path: Path
    format_name: str
    picture: Picture
    pixels: Any

    def lazy(self, chunks: Sequence[int]) -> Any:
        """The pixels as a dask array."""
        import dask.array as da

        blank = self.picture.pixels
        return da.map_blocks(
            _Reader(self.path, self.format_name, self.pixels, blank.dtype),
            chunks=da.core.normalize_chunks(tuple(chunks), blank.shape),
            meta=np.empty((0,) * blank.ndim, blank.dtype),
        )


class _Reader:
    """Reads one block. Unlike a `Source` it has no pixels of full size to be sent to a worker."""

    def __init__(self, path: Path, format_name: str, pixels: Any, dtype: np.dtype[Any]) -> None:
        self._path, self._format_name, self._pixels, self._dtype = path, format_name, pixels, dtype

    def __call__(self, block_info: Any = None) -> Any:
        region = tuple(slice(*span) for span in block_info[None]["array-location"])
        with explained("read", self._path), decoding(self._format_name):
            return np.asarray(self._pixels[region], self._dtype)


class _NotOfTheWriterError(Exception):
    """Carries an error in making the pixels past the handlers that would blame the output."""


def open_source(path: Path, max_pixels: int) -> Source | None:
    """Read a file's header. Give None if the file can only be read whole."""
    with explained("read", path):
        name = format_of_content(path).NAME
        if name not in (_tiff.NAME, _zarr.NAME):
            return None
        with decoding(name):
            found = (_zarr if name == _zarr.NAME else _tiff_stream).open_pixels(path, max_pixels)
    return None if found is None else Source(path, name, *found)


def write_blocks(
    path: Path, picture: Picture, blocks: Iterable[tuple[Region, Any]], *, overwrite: bool
) -> list[str]:
    """Write a file like ``picture`` from its boxes, and return notes on what it could not hold."""

    def shielded() -> Iterable[tuple[Region, Any]]:
        try:
            yield from blocks
        except Exception as error:
            raise _NotOfTheWriterError(error) from error

    writer = _zarr if _zarr.is_name_of_store(path) else _tiff_stream
    try:
        with explained("write", path):
            notes = writer.write_blocks(path, picture, shielded(), overwrite=overwrite)
    except _NotOfTheWriterError as carrier:
        raise carrier.args[0] from None
    return [*notes, *loss_notes(path, picture)]
