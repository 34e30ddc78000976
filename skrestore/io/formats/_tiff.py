"""TIFF, with its ImageJ, OME and GeoTIFF dialects, on tifffile."""

import logging
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, RESUNIT

from .._errors import ImageFileError, check_array
from .._picture import Optics, Picture
from . import _ome, _optics
from ._decoder_log import captured_log
from ._tiff_changes import adapt
from ._tiff_tags import copy_tags

NAME: str = "TIFF"
SUFFIXES: tuple[str, ...] = (".tif", ".tiff")
SIGNATURES: tuple[bytes, ...] = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")

_OPEN_KINDS = ("generic", "uniform", "shaped", "imagej", "ome", "geotiff")
# Releases of tifffile differ in the level at which they log these.
_SIGNS_OF_DAMAGE = re.compile("missing|invalid value offset", re.IGNORECASE)
_COLOR_MODELS: dict[int, str] = {
    PHOTOMETRIC.MINISBLACK: "gray",
    PHOTOMETRIC.RGB: "rgb",
    PHOTOMETRIC.SEPARATED: "cmyk",
}
_PHOTOMETRICS = {name: code for code, name in _COLOR_MODELS.items()}
_UNITS_PER_METER: dict[int, float] = {RESUNIT.INCH: 1 / 0.0254, RESUNIT.CENTIMETER: 100}
_KEPT_COMPRESSIONS = (COMPRESSION.NONE, COMPRESSION.LZW, COMPRESSION.PACKBITS, COMPRESSION.ZSTD)
_JPEG = (COMPRESSION.JPEG, COMPRESSION.OJPEG)
_ALPHA = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)
# Leaves room below 4 GiB for the tags, and for data that compression enlarges.
_BIGTIFF_BYTES = 2**31


@dataclass(frozen=True)
class _Options:
    """The arguments that make ``tifffile.imwrite`` write a file like the one that was read."""

    arguments: dict[str, Any]
    axes: str
    dtype: np.dtype[Any]

    def describe(self) -> list[str]:
        codes = [tag[0] for tag in self.arguments["extratags"]]
        names = [f"the {tifffile.TIFF.TAGS.get(code, code)} tag" for code in codes]
        if self.arguments["description"] or set(self.arguments["metadata"] or ()) - {"axes"}:
            names.append("the description")
        if EXTRASAMPLE.ASSOCALPHA in (self.arguments["extrasamples"] or ()):
            names.append("the mark that alpha is premultiplied")
        return names


def _load(series: list[Any], shape: tuple[int, ...]) -> Any:
    return series[0].asarray() if len(series) == 1 else np.stack([s.asarray() for s in series])


def read(path: Path, max_pixels: int, load: Callable[..., Any] = _load) -> Picture:
    """Read the one image or stack of a TIFF file, with the pixels that ``load`` gives."""
    with captured_log("tifffile") as log, tifffile.TiffFile(path) as tiff:
        picture = _read(tiff, max_pixels, load)
    # tifffile reads past lost pages, and fills them with zeros. Nodata is parsed here instead.
    records = [record for record in log if "GDAL_NODATA" not in record.getMessage()]
    for record in records:
        if record.levelno >= logging.ERROR or _SIGNS_OF_DAMAGE.search(record.getMessage()):
            raise ValueError(record.getMessage())
    remarks = (f"The TIFF reader remarked: {record.getMessage()}" for record in records)
    return replace(picture, notes=(*picture.notes, *remarks))


def check(picture: Picture) -> list[str]:
    """Name the metadata that TIFF would drop; it holds pixels of every kind."""
    return picture.describe_metadata(unless=_Options)


def write(file: BinaryIO, picture: Picture) -> list[str]:
    """Write a picture as TIFF."""
    arguments, notes = write_arguments(picture)
    tifffile.imwrite(file, picture.pixels, **arguments)
    return notes


def belies_name(path: Path, picture: Picture) -> bool:
    """Whether the name promises OME metadata, which only an OME-TIFF input can supply."""
    options = picture.metadata
    description = options.arguments["description"] if isinstance(options, _Options) else None
    is_named_ome = path.name.lower().endswith(tuple(f".ome{suffix}" for suffix in SUFFIXES))
    return is_named_ome and not _ome.is_ome(description)


def write_arguments(picture: Picture) -> tuple[dict[str, Any], list[str]]:
    """Give the options of ``tifffile.imwrite`` for a picture, and notes on what they leave out."""
    if isinstance(options := picture.metadata, _Options):
        arguments, notes = adapt(options.arguments, options.axes, options.dtype, picture)
    else:
        arguments, notes = _plain_arguments(picture), []
    arguments["bigtiff"] = arguments.get("bigtiff") or picture.pixels.nbytes > _BIGTIFF_BYTES
    return arguments | {"iccprofile": picture.icc_profile, "ome": False}, notes


def is_indexed(series: Any) -> bool:
    """Whether the stored numbers are only positions in a palette."""
    # In ImageJ and OME files a palette is only a display table over real intensities.
    has_table = series.keyframe.photometric == PHOTOMETRIC.PALETTE
    return has_table and series.kind not in ("imagej", "ome")


def _read(tiff: tifffile.TiffFile, max_pixels: int, load: Callable[..., Any]) -> Picture:
    # First, because listing the series of an OME set opens its other files.
    ome_xml = _ome.relocate(tiff.ome_metadata) if tiff.ome_metadata else None
    series, notes = _main_series(tiff)
    first = series[0]
    page, kind = first.keyframe, first.kind
    shape, axes = first.shape, first.axes
    if len(series) > 1:
        shape, axes = (len(series), *shape), "I" + axes
    has_palette = is_indexed(first)
    check_array((*shape, 3) if has_palette else shape, first.dtype, max_pixels)
    if "X" not in axes or "Y" not in axes:
        raise ImageFileError(f"its axes are {axes}. Save it with axes that include Y and X.")
    pixels = load(series, shape)

    arguments = _page_arguments(tiff, page, notes)
    nodata = _nodata(page)
    same_values = not has_palette and page.bitspersample == 8 * pixels.dtype.itemsize
    if has_palette:
        pixels, axes = _expand_palette(pixels, page, nodata), axes + "S"
        extrasamples = None if nodata is None else (EXTRASAMPLE.UNASSALPHA,)
        arguments.update(photometric=PHOTOMETRIC.RGB, colormap=None, extrasamples=extrasamples)
        nodata = None
        notes.append("The palette was expanded to 8-bit color.")
    elif isinstance(page.bitspersample, int) and page.bitspersample < 8:
        scale = 255 / (2**page.bitspersample - 1)
        pixels = np.rint(pixels * np.float32(scale)).astype(np.uint8)
        nodata = None if nodata is None else round(nodata * scale)
        notes.append(f"The {page.bitspersample}-bit values were scaled to 8 bits.")
    elif not same_values:
        same_values = True
        notes.append(f"The {page.bitspersample}-bit values are stored as {pixels.dtype}, unscaled.")

    arguments["extratags"], dropped = copy_tags(
        page, same_values=same_values, is_vendor_file=kind not in _OPEN_KINDS
    )
    if dropped:
        notes.append(f"Tags that cannot be copied were left out: {', '.join(dropped)}.")
    arguments.update(_description_arguments(tiff, first, axes, ome_xml))

    extras = arguments["extrasamples"] or ()
    n_colors = pixels.shape[axes.index("S")] - len(extras) if "S" in axes else 0
    photometric = PHOTOMETRIC(arguments["photometric"])
    return Picture(
        pixels,
        axes,
        color_model=_COLOR_MODELS.get(photometric, photometric.name.lower()),
        alpha=tuple(n_colors + i for i, extra in enumerate(extras) if n_colors and extra in _ALPHA),
        nodata=nodata,
        icc_profile=page.tags.valueof("InterColorProfile"),
        pixels_per_meter=_pixels_per_meter(page),
        # The tag is CFARepeatPatternDim. Longer patterns are not Bayer's.
        is_mosaic=photometric == PHOTOMETRIC.CFA and page.tags.valueof(33421, (2, 2)) == (2, 2),
        optics=_read_optics(tiff, ome_xml, arguments.get("resolution")),
        metadata=_Options(arguments, axes, pixels.dtype),
        notes=tuple(notes),
    )


def _read_optics(tiff: tifffile.TiffFile, ome_xml: bytes | None, resolution: Any) -> Optics:
    if ome_xml is not None:
        return _optics.from_ome(ome_xml)
    return _optics.from_imagej(tiff.imagej_metadata or {}, resolution)


def _main_series(tiff: tifffile.TiffFile) -> tuple[list[Any], list[str]]:
    """Give the full-size series, which must be one image or the like pages of one stack."""
    if not tiff.series:
        raise ValueError("it holds no image")
    series = [each for each in tiff.series if not each.keyframe.is_reduced] or tiff.series[:1]
    forms = {(each.shape, each.dtype, each.keyframe.photometric) for each in series}
    if len(forms) > 1 or (len(series) > 1 and series[0].kind == "ome"):
        raise ImageFileError(
            f"it holds {len(series)} separate images. Save each in a file of its own."
        )
    if len(series) < len(tiff.series) or series[0].is_pyramidal:
        return series, ["Thumbnails and reduced-resolution copies were left out."]
    return series, []


def _page_arguments(tiff: tifffile.TiffFile, page: Any, notes: list[str]) -> dict[str, Any]:
    """Give the options that store pixels as ``page`` does, but always without loss."""
    photometric = page.photometric
    if photometric == PHOTOMETRIC.YCBCR and page.compression in _JPEG:
        photometric = PHOTOMETRIC.RGB  # The decoder has converted it.
    compression = page.compression
    if compression not in _KEPT_COMPRESSIONS:
        if compression not in (COMPRESSION.ADOBE_DEFLATE, COMPRESSION.DEFLATE):
            notes.append(f"{COMPRESSION(compression).name} compression gave way to Deflate.")
        compression = COMPRESSION.ADOBE_DEFLATE
    arguments = {
        "byteorder": tiff.byteorder,
        "bigtiff": tiff.is_bigtiff,
        "photometric": photometric,
        "planarconfig": page.planarconfig if page.samplesperpixel > 1 else None,
        "extrasamples": page.extrasamples or None,
        "colormap": page.colormap if photometric == PHOTOMETRIC.PALETTE else None,
        "compression": compression,
        "predictor": page.predictor != 1 and compression != COMPRESSION.NONE,
        "tile": (page.tilelength, page.tilewidth) if page.is_tiled else None,
        "software": page.software.encode() or False,
    }
    resolution = page.tags.valueof("XResolution"), page.tags.valueof("YResolution")
    if all(ratio and all(ratio) for ratio in resolution):
        arguments.update(resolution=resolution, resolutionunit=page.resolutionunit)
    return arguments


def _description_arguments(
    tiff: tifffile.TiffFile, series: Any, axes: str, ome_xml: bytes | None
) -> dict[str, Any]:
    """Give the options that keep the description, and with it the names of the axes."""
    if series.kind == "ome":
        return {"description": ome_xml, "metadata": None}
    if series.kind == "shaped" and tiff.shaped_metadata:
        stale = ("shape", "truncated")
        metadata = {k: v for k, v in tiff.shaped_metadata[0].items() if k not in stale}
        page = series.keyframe
        texts = {page.description, page.description1} - {page.shaped_description, ""}
        return {
            "description": "".join(texts).encode() or None,
            "metadata": metadata | {"axes": axes},
        }
    description = series.keyframe.description.encode() or None
    return {
        "description": description,
        "metadata": None if series.kind in _OPEN_KINDS else {"axes": axes},
    }


def _nodata(page: Any) -> float | None:
    # tifffile's own ``nodata`` is 0 both when the tag says so and when there is none.
    text = page.tags.valueof("GDAL_NODATA")
    if not text:
        return None
    try:
        return int(text)  # A float cannot hold every 64-bit value.
    except ValueError:
        return float(text.replace(",", "."))


def _expand_palette(indices: Any, page: Any, nodata: float | None) -> Any:
    table = page.colormap.T
    # Some writers put 8-bit colors in the 16-bit table.
    table = (table >> 8 if table.max() > 255 else table).astype(np.uint8)
    if nodata is not None:
        opacity = np.where(np.arange(len(table)) == nodata, 0, 255).astype(np.uint8)
        table = np.column_stack([table, opacity])
    return np.take(table, indices, axis=0)


def _pixels_per_meter(page: Any) -> tuple[float, float] | None:
    if "XResolution" not in page.tags or page.resolutionunit not in _UNITS_PER_METER:
        return None
    x, y = (_UNITS_PER_METER[page.resolutionunit] * value for value in page.resolution)
    return x, y


def _plain_arguments(picture: Picture) -> dict[str, Any]:
    """Give the options for a picture that came from another format."""
    arguments: dict[str, Any] = {
        "photometric": _PHOTOMETRICS.get(picture.color_model, "minisblack"),
        "extrasamples": ["unassalpha"] * len(picture.alpha) or None,
        "compression": "adobe_deflate",
        "metadata": {"axes": picture.axes},
    }
    if "S" in picture.axes:
        arguments["planarconfig"] = "contig" if picture.axes.endswith("S") else "separate"
    if picture.pixels_per_meter:
        x, y = picture.pixels_per_meter
        arguments.update(resolution=(x / 100, y / 100), resolutionunit="centimeter")
    if picture.nodata is not None:
        arguments["extratags"] = [("GDAL_NODATA", "s", 0, str(picture.nodata), True)]
    return arguments
