"""JPEG, on Pillow. Pixels are upright in between, and stored again as the camera stored them."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from PIL import ExifTags, Image, JpegImagePlugin

from ...defects._tables import tables_of
from .._errors import check_pixel_count
from .._picture import Picture
from ._flat import cannot_hold, check_flat, flat_pixels

NAME: str = "JPEG"
SUFFIXES: tuple[str, ...] = (".jpg", ".jpeg")
SIGNATURES: tuple[bytes, ...] = (b"\xff\xd8\xff",)

_QUALITY = 95
_MAX_SIDE = 65500
_MAX_DENSITY = 65535
_METERS_PER_INCH = 0.0254
_COLOR_MODELS = {"L": "gray", "RGB": "rgb", "CMYK": "cmyk"}
_MODES = {model: mode for mode, model in _COLOR_MODELS.items()}
# For each EXIF orientation, the turn that sets the image upright and the one that undoes it.
_TURNS: dict[Any, tuple[Image.Transpose, Image.Transpose]] = {
    2: (Image.Transpose.FLIP_LEFT_RIGHT, Image.Transpose.FLIP_LEFT_RIGHT),
    3: (Image.Transpose.ROTATE_180, Image.Transpose.ROTATE_180),
    4: (Image.Transpose.FLIP_TOP_BOTTOM, Image.Transpose.FLIP_TOP_BOTTOM),
    5: (Image.Transpose.TRANSPOSE, Image.Transpose.TRANSPOSE),
    6: (Image.Transpose.ROTATE_270, Image.Transpose.ROTATE_90),
    7: (Image.Transpose.TRANSVERSE, Image.Transpose.TRANSVERSE),
    8: (Image.Transpose.ROTATE_90, Image.Transpose.ROTATE_270),
}
_SIDEWAYS = (5, 6, 7, 8)
# APP1 holds EXIF and XMP, and APP13 holds IPTC. The encoder writes its own of the second kind.
_COPIED_MARKERS = {"APP1": b"\xff\xe1", "APP13": b"\xff\xed", "COM": b"\xff\xfe"}
_REWRITTEN_SEGMENTS = (b"JFIF", b"ICC_PROFILE", b"Adobe")


@dataclass(frozen=True)
class _Segments:
    segments: tuple[tuple[str, bytes], ...]
    orientation: Any

    def describe(self) -> list[str]:
        names = {"APP1": "the XMP data", "APP13": "the IPTC data", "COM": "the comment"}
        found = (
            "the EXIF data" if body.startswith(b"Exif") else names[marker]
            for marker, body in self.segments
        )
        return sorted(set(found))


def read(path: Path, max_pixels: int) -> Picture:
    """Read a JPEG file, turned as its EXIF data says."""
    # Not Image.open, which has a limit of its own on the number of pixels.
    with warnings.catch_warnings(record=True) as caught, path.open("rb") as file:
        warnings.simplefilter("always")
        image = JpegImagePlugin.JpegImageFile(file)
        check_pixel_count((image.height, image.width, len(image.mode)), max_pixels)
        orientation = image.getexif().get(ExifTags.Base.Orientation)
        space = image.getexif().get_ifd(ExifTags.IFD.Exif).get(ExifTags.Base.ColorSpace)
        turned = image.transpose(_TURNS[orientation][0]) if orientation in _TURNS else image
        pixels = np.array(turned)

    notes = [f"The JPEG reader remarked: {warning.message}" for warning in caught]
    segments = [each for each in image.applist if not each[1].startswith(_REWRITTEN_SEGMENTS)]
    if dropped := sorted({marker for marker, _ in segments} - _COPIED_MARKERS.keys()):
        notes.append(f"Previews and the maker's own data were left out: {', '.join(dropped)}.")

    resolution = None
    # Without a unit in the JFIF segment, Pillow makes up 72 dpi.
    if image.info.get("jfif_unit") in (1, 2) and all(image.info["dpi"]):
        x, y = (dpi / _METERS_PER_INCH for dpi in image.info["dpi"])
        resolution = (y, x) if orientation in _SIDEWAYS else (x, y)
    kept = tuple(segment for segment in segments if segment[0] in _COPIED_MARKERS)
    return Picture(
        pixels,
        "YXS"[: pixels.ndim],
        color_model=_COLOR_MODELS[image.mode],
        icc_profile=image.info.get("icc_profile"),
        pixels_per_meter=resolution,
        jpeg_tables=tables_of(image),
        tone_curve="srgb" if space == 1 else None,
        metadata=_Segments(kept, orientation),
        notes=tuple(notes),
    )


def check(picture: Picture) -> list[str]:
    """Refuse what JPEG cannot hold, and name the metadata that it would drop."""
    check_flat(picture, NAME, ("uint8",), {model: len(mode) for model, mode in _MODES.items()})
    if picture.alpha:
        raise cannot_hold(NAME, "an alpha channel")
    if max(picture.pixels.shape) > _MAX_SIDE:
        raise cannot_hold(NAME, f"a side of over {_MAX_SIDE:,} pixels")
    dropped = ["the resolution"] if picture.pixels_per_meter and not all(_dpi(picture)) else []
    return dropped + picture.describe_metadata(unless=_Segments)


def write(file: BinaryIO, picture: Picture) -> list[str]:
    """Write a picture as JPEG, with its color at full resolution."""
    own = picture.metadata if isinstance(picture.metadata, _Segments) else _Segments((), None)
    pixels = flat_pixels(picture)
    image = Image.frombytes(_MODES[picture.color_model], pixels.shape[1::-1], pixels.tobytes())
    if own.orientation in _TURNS:
        image = image.transpose(_TURNS[own.orientation][1])
    segments = (
        _COPIED_MARKERS[marker] + (len(body) + 2).to_bytes(2) + body
        for marker, body in own.segments
    )
    image.save(
        file,
        "JPEG",
        quality=_QUALITY,
        subsampling="4:4:4",
        dpi=_dpi(picture)[:: -1 if own.orientation in _SIDEWAYS else 1],
        icc_profile=picture.icc_profile,
        extra=b"".join(segments),
    )
    return [f"JPEG is lossy (written at quality {_QUALITY}). A .tif output keeps every value."]


def _dpi(picture: Picture) -> tuple[int, ...]:
    """Give the resolution as JFIF holds it, or zeros if it cannot."""
    dpi = tuple(round(value * _METERS_PER_INCH) for value in picture.pixels_per_meter or (0, 0))
    return dpi if all(0 < value <= _MAX_DENSITY for value in dpi) else (0, 0)
