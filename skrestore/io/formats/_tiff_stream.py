"""Read any box of a TIFF file, and write one from boxes, without holding the whole."""

import math
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import tifffile
from numpy.typing import NDArray
from tifffile import COMPRESSION

from .._atomic import atomic_output
from .._errors import ImageFileError
from .._picture import Picture, blank
from .._regions import RawArray, Region, cut, shape_of, whole, within
from . import _tiff
from ._decoder_log import captured_log

_TILE = 256, 256
# How much is encoded at a time.
_BUFFER_BYTES = 1 << 24


class TiffPixels:
    """Where the pixels of a TIFF lie. It holds no open file, so it can be sent to a worker.

    Attributes
    ----------
    chunks : tuple of int
        The least that has to be decoded at once, along each axis.
    """

    def __init__(self, path: Path, series: list[Any], shape: tuple[int, ...]) -> None:
        page, self._path, self._shape = series[0].keyframe, path.absolute(), shape
        self._dtype, self._page = series[0].dtype, page.index
        self._n_leading = len(shape) - 2 - (page.shaped[-1] > 1)
        self._raw = None
        self.chunks = (1,) * len(shape)
        if len(series) == 1 and series[0].dataoffset is not None:
            stored = self._dtype.newbyteorder(page.parent.byteorder)
            self._raw = RawArray(shape, stored, series[0].dataoffset)
            return
        cell = (page.tilelength, page.tilewidth) if page.is_tiled else (page.rowsperstrip, 1 << 62)
        self._cell = min(cell[0], page.imagelength), min(cell[1], page.imagewidth)
        self.chunks = (1,) * self._n_leading + self._cell + shape[self._n_leading + 2 :]
        grid = -(-page.imagelength // cell[0]), -(-page.imagewidth // cell[1])
        places = [(each.dataoffsets, each.databytecounts) for part in series for each in part]
        segments = np.array(places, np.int64).transpose(0, 2, 1)
        self._segments = segments.reshape(*shape[: self._n_leading], *grid, 2)

    def __getitem__(self, region: Region) -> NDArray[Any]:
        if self._raw is not None:
            with self._path.open("rb") as file:
                return self._raw.read(file, region)
        block = np.empty(shape_of(region), self._dtype)
        with self._path.open("rb") as file, tifffile.TiffFile(file) as tiff:
            page: Any = tiff.pages[self._page]
            for part in cut(region, self.chunks):
                block[within(part, region)] = self._decode(file, page, part)
        return block

    def _decode(self, file: BinaryIO, page: Any, part: Region) -> Any:
        """The pixels of a box that lies within one tile or strip."""
        rows, columns, *samples = part[self._n_leading :]
        (row, top), (column, left) = map(divmod, (rows.start, columns.start), self._cell)
        plane = [span.start for span in part[: self._n_leading]]
        offset, n_bytes = self._segments[*plane, row, column].tolist()
        if not offset or not n_bytes:  # A sparse file leaves out its empty tiles.
            return page.nodata
        file.seek(offset)
        data = file.read(n_bytes)
        if len(data) < n_bytes:
            raise ValueError("the file ends before its pixels do")
        index = row * self._segments.shape[-2] + column
        segment = page.decode(data, index, jpegtables=page.jpegtables, jpegheader=page.jpegheader)
        height, width = shape_of((rows, columns))
        return segment[0][0, top : top + height, left : left + width, samples[0] if samples else 0]


def open_pixels(path: Path, max_pixels: int) -> tuple[Picture, TiffPixels] | None:
    """The picture with blank pixels, and its real ones; None if it can only be read whole."""
    with captured_log("tifffile"), tifffile.TiffFile(path) as tiff:
        if not tiff.series or not all(map(_is_plain, tiff.series)):
            return None
    found = []

    def locate(series: list[Any], shape: tuple[int, ...]) -> NDArray[Any]:
        found.append(TiffPixels(path, series, shape))
        return blank(shape, series[0].dtype)

    return _tiff.read(path, max_pixels, locate), found[0]


def _is_plain(series: Any) -> bool:
    """Whether a series is a pile of planes whose stored numbers are the pixels."""
    page = series.keyframe
    if page.is_reduced:
        return True  # It is left out.
    _, depth, *plane = page.shaped
    axes = "YXS" if plane[-1] > 1 else "YX"
    return (
        depth == 1
        and not _tiff.is_indexed(series)
        and isinstance(page.bitspersample, int)
        and page.bitspersample >= 8
        and series.axes.endswith(axes)
        and series.shape[-len(axes) :] == tuple(plane[: len(axes)])
    )


def write_blocks(
    path: Path, picture: Picture, blocks: Iterable[tuple[Region, Any]], *, overwrite: bool
) -> list[str]:
    """Write a TIFF like ``picture`` from boxes that come in any order, and return any notes."""
    arguments, notes = _tiff.write_arguments(picture)
    shape, dtype = picture.pixels.shape, picture.pixels.dtype
    n_leading = len(shape) - 2 - picture.axes.endswith("S")
    if not picture.axes.endswith(("YX", "YXS")):
        raise ImageFileError(f"TIFF cannot hold the axes {picture.axes}. Write a .zarr store.")
    is_compressed = arguments["compression"] != COMPRESSION.NONE
    plane_bytes = math.prod(shape[n_leading:]) * dtype.itemsize
    if is_compressed and plane_bytes > _BUFFER_BYTES and not arguments.get("tile"):
        arguments["tile"] = _TILE  # tifffile compresses strips only from a whole plane.
        notes.append("The pixels are stored in tiles, not strips.")

    # A TIFF is written in order, plane by plane, and a box of a volume spans many planes.
    raw = RawArray(shape, dtype)
    with (
        atomic_output(path, overwrite=overwrite) as file,
        tempfile.TemporaryFile(dir=path.parent) as scratch,
    ):
        for region, block in blocks:
            raw.write(scratch, region, block)
        if arguments.get("tile"):
            pieces: Iterator[Any] = _tiles(raw, scratch, n_leading, arguments["tile"])
        else:
            cell = [1] * n_leading + list(shape[n_leading:])
            if not is_compressed:
                cell[n_leading] = max(cell[n_leading] * _BUFFER_BYTES // plane_bytes, 1)
            pieces = (raw.read(scratch, part)[(0,) * n_leading] for part in cut(whole(shape), cell))
            if not is_compressed:  # tifffile takes less than a plane only as bytes.
                stored = dtype.newbyteorder(arguments.get("byteorder", "="))
                pieces = (piece.astype(stored, copy=False).tobytes() for piece in pieces)
        tifffile.imwrite(
            file, pieces, shape=shape, dtype=dtype, buffersize=_BUFFER_BYTES, **arguments
        )
    return notes


def _tiles(raw: RawArray, file: BinaryIO, n_leading: int, tile: tuple[int, int]) -> Iterator[Any]:
    (height, width), samples = tile, raw.shape[n_leading + 2 :]
    in_a_row = max(_BUFFER_BYTES // (math.prod((*tile, *samples)) * raw.dtype.itemsize), 1)
    for part in cut(whole(raw.shape), (*[1] * n_leading, height, width * in_a_row, *samples)):
        band = raw.read(file, part)[(0,) * n_leading]
        for left in range(0, band.shape[1], width):
            yield band[:, left : left + width].copy()
