"""Which tags of a TIFF page are copied to the restored file."""

import struct
from typing import Any

import tifffile


def _codes(names: str) -> frozenset[int]:
    return frozenset(tifffile.TIFF.TAGS[name] for name in names.split())


# The writer derives these from the pixels and from its options.
_REWRITTEN = _codes(
    """NewSubfileType SubfileType ImageWidth ImageLength BitsPerSample Compression
    PhotometricInterpretation FillOrder ImageDescription StripOffsets SamplesPerPixel RowsPerStrip
    StripByteCounts XResolution YResolution PlanarConfiguration FreeOffsets FreeByteCounts
    T4Options T6Options ResolutionUnit PageNumber Software Predictor ColorMap TileWidth TileLength
    TileOffsets TileByteCounts SubIFDs ExtraSamples SampleFormat JPEGTables JPEGProc
    JPEGInterchangeFormat JPEGInterchangeFormatLength JPEGRestartInterval JPEGQTables JPEGDCTables
    JPEGACTables YCbCrCoefficients YCbCrSubSampling YCbCrPositioning ReferenceBlackWhite
    ImageDepth TileDepth InterColorProfile"""
)
# These hold positions in the old file.
_POINTERS = _codes("ExifTag GPSTag InteroperabilityTag GlobalParametersIFD")
_POINTER_TYPES = (tifffile.DATATYPE.IFD, tifffile.DATATYPE.IFD8)
# These are in the units of the stored samples.
VALUE_TAGS = _codes(
    "MinSampleValue MaxSampleValue SMinSampleValue SMaxSampleValue TransferFunction GDAL_NODATA"
)
_FIRST_PRIVATE_CODE = 32768
# GeoTIFF's codes are private, but they mean the same whatever wrote the file.
_GEO_TAGS = _codes(
    """ModelPixelScaleTag ModelTiepointTag ModelTransformationTag GeoKeyDirectoryTag
    GeoDoubleParamsTag RPCCoefficientTag"""
)
_RATIONAL_FORMATS: dict[int, str] = {
    tifffile.DATATYPE.RATIONAL: "I",
    tifffile.DATATYPE.SRATIONAL: "i",
}


def copy_tags(
    page: tifffile.TiffPage, *, same_values: bool, is_vendor_file: bool
) -> tuple[list[Any], list[str]]:
    """Return the tags that stay true, as tifffile's ``extratags``, and the names of the others.

    The values are raw bytes, so the new file must have the byte order of the old.
    """
    kept, dropped = [], []
    for tag in page.tags.values():
        if tag.code in _REWRITTEN:
            continue
        # An instrument's own binary tags point into the file, and tell readers how it is laid out.
        is_vendor_block = (
            is_vendor_file
            and tag.code >= _FIRST_PRIVATE_CODE
            and tag.code not in _GEO_TAGS
            and tag.dtype != tifffile.DATATYPE.ASCII
        )
        is_pointer = tag.code in _POINTERS or tag.dtype in _POINTER_TYPES
        if is_pointer or is_vendor_block or (tag.code in VALUE_TAGS and not same_values):
            dropped.append(tag.name)
        else:
            kept.append(_as_extratag(tag))
    return kept, dropped


def _as_extratag(tag: tifffile.TiffTag) -> tuple[Any, ...]:
    code, dtype, count, value, once = tag.astuple()
    if tag.dtype in _RATIONAL_FORMATS:
        # Given as bytes, each fraction would be counted as two by tifffile's writer.
        layout = f"{tag.parent.tiff.byteorder}{2 * tag.count}{_RATIONAL_FORMATS[tag.dtype]}"
        value = struct.unpack(layout, value)
    return code, dtype, count, value, once
