"""FITS, on astropy. The first image is restored, and the other HDUs are copied byte for byte."""

import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from .._errors import ImageFileError, check_pixel_count, how_to_install
from .._picture import Picture

NAME: str = "FITS"
SUFFIXES: tuple[str, ...] = (".fits", ".fit", ".fts")
SIGNATURES: tuple[bytes, ...] = (b"SIMPLE  =",)

_BLOCK_BYTES = 2880
_BAYER = "RGGB", "BGGR", "GRBG", "GBRG"
# World coordinates name their axes by number: CRPIX3, CD1_3, PV3_1, each with an optional letter.
_AXIS_KEYWORD = re.compile(
    r"(?:C(?:TYPE|UNIT|RVAL|RPIX|DELT|ROTA|NAME|RDER|SYER)(\d+)"
    r"|(?:CD|PC)(\d+)_(\d+)|P[VS](\d+)_\d+)[A-Z]?"
)


@dataclass(frozen=True)
class _Units:
    """The image's header and axes, and the bytes of the HDUs before and after it."""

    header: Any
    shape: tuple[int, ...]
    before: bytes = b""
    after: bytes = b""

    def describe(self) -> list[str]:
        return ["the FITS header", *(["the other HDUs"] if self.before or self.after else [])]


def read(path: Path, max_pixels: int) -> Picture:
    """Read the first HDU that holds an image."""
    fits = _astropy_fits()
    with warnings.catch_warnings(record=True) as caught, path.open("rb") as file:
        warnings.simplefilter("always")
        hdus = fits.open(file, memmap=False, do_not_scale_image_data=True)
        hdu = next((h for h in hdus if h.is_image and len(h.shape) > 1 and all(h.shape)), None)
        if hdu is None:
            raise ImageFileError("it holds no image, only tables or spectra. Give another file.")
        check_pixel_count(hdu.shape, max_pixels)
        index, place = hdus.index(hdu), hdu.fileinfo()
        header, stored = hdu.header.copy(), hdu.data
        notes = []
        if isinstance(hdu, fits.CompImageHDU):
            header = fits.ImageHDU(stored, header, do_not_scale_image_data=True).header
            header.update({k: hdu.header[k] for k in ("BSCALE", "BZERO") if k in hdu.header})
            notes.append("The tile compression was undone.")
        header.tostring()  # Mends cards that break the standard now, while warnings are caught.
        if others := [f"{i} ({h.name})" for i, h in enumerate(hdus) if i != index and h.size]:
            notes.append(f"Only HDU {index} is restored, not HDU {', '.join(others)}.")
        file.seek(0)
        before = file.read(place["hdrLoc"])
        file.seek(place["datLoc"] + place["datSpan"])
        after = file.read()
    remarks = dict.fromkeys(" ".join(str(warning.message).split()) for warning in caught)
    notes += [f"The FITS reader remarked: {remark}" for remark in remarks]

    pixels = stored.astype(stored.dtype.name)
    blank = header.get("BLANK") if pixels.dtype.kind != "f" else None
    nodata = blank if isinstance(blank, int) else None
    scaling = header.get("BSCALE", 1), header.get("BZERO", 0)
    if not scaling[0]:
        raise ValueError("BSCALE is 0")
    if pixels.dtype.kind != "f" and scaling == (1, _zero_of(_other_sign(pixels.dtype))):
        pixels = _flip_sign(pixels)
        nodata = None if nodata is None else nodata + int(scaling[1])
        scaling = 1, 0
    return Picture(
        pixels,
        "YX".rjust(pixels.ndim, "Q"),
        axes_are_guessed=True,
        nodata=nodata,
        scaling=None if scaling == (1, 0) else (float(scaling[0]), float(scaling[1])),
        # A cube that was made of a mosaic often keeps the keyword.
        is_mosaic=pixels.ndim == 2 and str(header.get("BAYERPAT")).strip().upper() in _BAYER,
        metadata=_Units(header, pixels.shape, before, after),
        notes=tuple(notes),
    )


def check(picture: Picture) -> list[str]:
    """Name the metadata that FITS would drop."""
    _astropy_fits()
    return picture.describe_fields() + picture.describe_metadata(unless=_Units)


def write(file: BinaryIO, picture: Picture) -> list[str]:
    """Write a picture as FITS, in the place of the image that was read."""
    pixels, units, notes = picture.pixels, picture.metadata, []
    if not isinstance(units, _Units):
        if not picture.axes.endswith("YX"):  # FITS viewers take the last two axes as the image.
            pixels = np.moveaxis(pixels, [picture.axes.index(name) for name in "YX"], (-2, -1))
            notes.append(f"The axes {picture.axes} were reordered, into planes of a cube.")
        units = _Units(_astropy_fits().PrimaryHDU().header, ())
    header = units.header.copy()
    _set_shape(header, pixels.shape, units.shape)
    stored = _encode(header, pixels, picture)

    valid = picture.in_true_units().pixels if {"DATAMIN", "DATAMAX"} & set(header) else np.empty(0)
    valid = valid[np.isfinite(valid) & (valid != (None if picture.scaling else picture.nodata))]
    for keyword, extreme in (("DATAMIN", np.min), ("DATAMAX", np.max)):
        if keyword in header and valid.size:
            header[keyword] = extreme(valid).item()
    if stale := [keyword for keyword in ("CHECKSUM", "DATASUM") if keyword in header]:
        notes.append(f"Cards that describe the old pixels were left out: {', '.join(stale)}.")
        for keyword in stale:
            del header[keyword]

    file.write(units.before + header.tostring().encode("ascii"))
    file.write(stored.astype(stored.dtype.newbyteorder(">")).tobytes())
    file.write(bytes(-stored.nbytes % _BLOCK_BYTES) + units.after)
    return notes


def _astropy_fits() -> Any:
    try:
        from astropy.io import fits
    except ImportError as error:
        raise ImageFileError(f"FITS needs astropy. {how_to_install('fits')}") from error
    return fits


def _zero_of(dtype: np.dtype[Any]) -> int:
    """Give the BZERO by which FITS, with unsigned bytes and signed words, holds another type."""
    if dtype.kind == "u" and dtype.itemsize > 1:
        return 1 << (8 * dtype.itemsize - 1)
    return -128 if dtype.name == "int8" else 0


def _other_sign(dtype: np.dtype[Any]) -> np.dtype[Any]:
    return np.dtype(f"{'u' if dtype.kind == 'i' else 'i'}{dtype.itemsize}")


def _flip_sign(pixels: NDArray[Any]) -> NDArray[Any]:
    """Shift integers by half their range, from signed to unsigned or back."""
    size = pixels.dtype.itemsize
    return (pixels.astype(f"u{size}") ^ (1 << (8 * size - 1))).view(_other_sign(pixels.dtype))


def _set_shape(header: Any, shape: tuple[int, ...], old_shape: tuple[int, ...]) -> None:
    if len(shape) < len(old_shape):
        # FITS counts axes from the last. Only axes of length 1 can precede the lost one.
        lost = len(old_shape) - next(i for i, n in enumerate((*old_shape[:-3], 0)) if n != 1)
        del header[f"NAXIS{len(old_shape)}"]
        for keyword in set(header):
            match = _AXIS_KEYWORD.fullmatch(keyword)
            if match and any(int(number) >= lost for number in match.groups() if number):
                del header[keyword]
            elif keyword.startswith("WCSAXES"):
                header[keyword] = len(shape)
    header["NAXIS"] = len(shape)
    for axis, length in enumerate(reversed(shape), 1):
        header.set(f"NAXIS{axis}", length, after=f"NAXIS{axis - 1 or ''}")


def _encode(header: Any, pixels: NDArray[Any], picture: Picture) -> NDArray[Any]:
    """Give the numbers to store, and enter in the header how to read them."""
    blank, shift = picture.nodata, _zero_of(pixels.dtype)
    factor, offset = picture.scaling or (1, shift)
    if pixels.dtype.kind == "f":
        if blank is not None:
            pixels = np.where(pixels == blank, np.nan, pixels)
        pixels, blank = pixels.astype(np.result_type(pixels, np.float32), copy=False), None
    elif shift:
        pixels = _flip_sign(pixels)
    header["BITPIX"] = 8 * pixels.dtype.itemsize * (-1 if pixels.dtype.kind == "f" else 1)
    for keyword, value, default in (("BSCALE", factor, 1), ("BZERO", offset, 0)):
        if header.get(keyword, default) != value:
            header[keyword] = value
    if blank is not None and float(blank).is_integer():
        header["BLANK"] = int(blank) - shift
    else:
        header.remove("BLANK", ignore_missing=True)
    return pixels
