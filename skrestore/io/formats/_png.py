"""PNG: libpng codes the pixels, since Pillow cuts 16-bit color to 8; the chunks are copied here."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import imagecodecs
from numpy.typing import NDArray

from .._errors import ImageFileError, check_pixel_count
from .._picture import Picture
from ._decoder_log import captured_log
from ._flat import check_flat, flat_pixels

NAME: str = "PNG"
SUFFIXES: tuple[str, ...] = (".png",)
SIGNATURES: tuple[bytes, ...] = (b"\x89PNG\r\n\x1a\n",)

_Chunk = tuple[bytes, bytes]

_PALETTE = 3
_SAMPLES_OF_COLOR_TYPE = {0: 1, 2: 3, _PALETTE: 3, 4: 2, 6: 4}
_PIXEL_CHUNKS = (b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"IEND")
# These describe the color space, so they stay true although they are not marked safe to copy.
_COLOR_CHUNKS = (b"gAMA", b"cHRM", b"sRGB", b"iCCP", b"cICP", b"mDCV", b"cLLI")
_MAX_PROFILE_BYTES = 1 << 26


@dataclass(frozen=True)
class _Chunks:
    """The chunks to copy, and the one color that stands for transparency, if there is one."""

    chunks: tuple[_Chunk, ...]
    transparent_color: tuple[int, ...] | None

    def describe(self) -> list[str]:
        kinds = {kind for kind, body in self.chunks if not _is_portable(kind, body)}
        names = [f"the {kind.decode()} chunk" for kind in sorted(kinds)]
        if self.transparent_color:
            names.append("the transparent color (it became an alpha channel)")
        return names


def read(path: Path, max_pixels: int) -> Picture:
    """Read a PNG file as 8- or 16-bit gray or RGB, with or without alpha."""
    data = path.read_bytes()
    chunks = _split(data)
    width, height, depth, color_type = struct.unpack_from(">IIBB", next(chunks)[1])
    check_pixel_count((height, width, _SAMPLES_OF_COLOR_TYPE[color_type]), max_pixels)
    others = [chunk for chunk in chunks if chunk[0] != b"IDAT"]
    bodies = dict(others)
    if b"acTL" in bodies:
        raise ImageFileError("it is an animated PNG. Save its frames as a TIFF stack.")
    with captured_log("imagecodecs"):  # libpng raises on damage; its warnings are for programmers.
        pixels = imagecodecs.png_decode(data)

    notes = []
    if color_type == _PALETTE:
        notes.append("The palette was expanded to 8-bit color.")
    elif depth < 8:
        notes.append(f"The {depth}-bit values were scaled to 8 bits.")
    n_samples = pixels.shape[2] if pixels.ndim == 3 else 1
    transparent_color = None
    # The decoder makes alpha of a valid tRNS chunk, and ignores any other.
    if b"tRNS" in bodies and color_type == _PALETTE:
        notes.append("The transparent colors became an alpha channel.")
    elif n_samples > _SAMPLES_OF_COLOR_TYPE[color_type]:
        scale = max(255 // (2**depth - 1), 1)
        samples = struct.unpack(f">{n_samples - 1}H", bodies[b"tRNS"])
        transparent_color = tuple(sample % 2**depth * scale for sample in samples)

    same_encoding = not notes
    kept = tuple(chunk for chunk in others if _stays_true(chunk[0], same_encoding))
    dropped = bodies.keys() - dict(kept).keys() - {*_PIXEL_CHUNKS, b"tIME"}
    if dropped:
        names = ", ".join(sorted(kind.decode() for kind in dropped))
        notes.append(f"Chunks that describe the old pixels were left out: {names}.")

    return Picture(
        pixels,
        "YXS"[: pixels.ndim],
        color_model="rgb" if n_samples >= 3 else "gray",
        alpha=(n_samples - 1,) if n_samples in (2, 4) else (),
        icc_profile=_profile(bodies.get(b"iCCP")),
        pixels_per_meter=_pixels_per_meter(bodies.get(b"pHYs")),
        tone_curve="srgb" if b"sRGB" in bodies else _gamma(bodies.get(b"gAMA", b"")),
        metadata=_Chunks(kept, transparent_color),
        notes=tuple(notes),
    )


def _gamma(body: bytes) -> float | None:
    """The chunk holds 100,000 times the exponent from light to values."""
    exponent = int.from_bytes(body[:4]) / 1e5
    return round(1 / exponent, 2) if 0.1 <= exponent <= 10 else None


def check(picture: Picture) -> list[str]:
    """Refuse what PNG cannot hold, and name the metadata that it would drop."""
    check_flat(picture, NAME, ("uint8", "uint16"), {"gray": 1, "rgb": 3})
    return picture.describe_metadata(unless=_Chunks)


def write(file: BinaryIO, picture: Picture) -> list[str]:
    """Write a picture as PNG."""
    pixels, chunks, notes = flat_pixels(picture), list(_metadata_chunks(picture)), []
    if isinstance(picture.metadata, _Chunks) and (color := picture.metadata.transparent_color):
        pixels, n_moved = _without_alpha(pixels, color)
        chunks.append((b"tRNS", struct.pack(f">{len(color)}H", *color)))
        if n_moved:
            notes.append(
                f"{n_moved:,} pixels landed on the transparent color and were moved one step."
            )
    header, *rest = _split(bytes(imagecodecs.png_encode(pixels)))
    file.write(SIGNATURES[0])
    for kind, body in (header, *chunks, *rest):
        file.write(struct.pack(">I4s", len(body), kind) + body)
        file.write(struct.pack(">I", zlib.crc32(kind + body)))
    return notes


def _without_alpha(pixels: NDArray[Any], color: tuple[int, ...]) -> tuple[NDArray[Any], int]:
    """Give ``color`` to the transparent pixels alone, and count the others that had it."""
    colors, is_opaque = pixels[..., :-1].copy(), pixels[..., -1] > 0
    collided = is_opaque & (colors == color).all(axis=-1)
    colors[collided, -1] = color[-1] - 1 if color[-1] else 1
    colors[~is_opaque] = color
    return colors, int(collided.sum())


def _split(data: bytes) -> Iterator[_Chunk]:
    start, kind = len(SIGNATURES[0]), b""
    while kind != b"IEND":
        end = start + 8 + int.from_bytes(data[start : start + 4])
        if end + 4 > len(data):
            raise ValueError("the file is cut short")
        if zlib.crc32(data[start + 4 : end]) != int.from_bytes(data[end : end + 4]):
            raise ValueError("a checksum is wrong")
        kind = data[start + 4 : start + 8]
        yield kind, data[start + 8 : end]
        start = end + 4


def _stays_true(kind: bytes, same_encoding: bool) -> bool:
    """Tell whether a chunk still holds once the pixels have changed."""
    safe_to_copy = kind[3:].islower()
    return safe_to_copy or kind in _COLOR_CHUNKS or (same_encoding and kind == b"bKGD")


def _is_portable(kind: bytes, body: bytes) -> bool:
    """Tell whether a chunk is also a field of `Picture`."""
    return kind == b"iCCP" or (kind == b"pHYs" and _pixels_per_meter(body) is not None)


def _profile(body: bytes | None) -> bytes | None:
    if body is None:
        return None
    decompressor = zlib.decompressobj()
    profile = decompressor.decompress(body.partition(b"\0")[2][1:], _MAX_PROFILE_BYTES)
    if not decompressor.eof:
        raise ValueError("the color profile is cut short or oversized")
    return profile


def _pixels_per_meter(body: bytes | None) -> tuple[float, float] | None:
    if body is None:
        return None
    x, y, in_meters = struct.unpack(">IIB", body)
    return (x, y) if in_meters and x and y else None


def _metadata_chunks(picture: Picture) -> Iterator[_Chunk]:
    if isinstance(picture.metadata, _Chunks):
        yield from picture.metadata.chunks
        return
    if picture.icc_profile:
        yield b"iCCP", b"ICC profile\0\0" + zlib.compress(picture.icc_profile)
    if picture.pixels_per_meter and max(picture.pixels_per_meter) < 2**31:
        yield b"pHYs", struct.pack(">IIB", *map(round, picture.pixels_per_meter), 1)
