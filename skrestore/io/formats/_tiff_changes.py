"""Keep a TIFF's metadata true when the pixels change their type or lose an axis."""

import math
from typing import Any

import numpy as np
from tifffile import PHOTOMETRIC, TIFF

from .._picture import Picture
from . import _ome
from ._tiff_tags import VALUE_TAGS

_IMAGEJ_COUNTS = {"T": b"frames", "Z": b"slices", "C": b"channels"}
_IMAGEJ_STEPS = {"T": (b"finterval", b"fps", b"tunit"), "Z": (b"spacing", b"zunit", b"zorigin")}
_IMAGEJ_TAGS = (TIFF.TAGS["IJMetadata"], TIFF.TAGS["IJMetadataByteCounts"])
_NODATA_TAG = TIFF.TAGS["GDAL_NODATA"]


def adapt(
    arguments: dict[str, Any], axes: str, dtype: np.dtype[Any], picture: Picture
) -> tuple[dict[str, Any], list[str]]:
    """Fit the options for a file of ``axes`` and ``dtype`` to ``picture``, and note the losses."""
    arguments = dict(arguments)
    lost = next((name for name in axes if axes.count(name) > picture.axes.count(name)), None)
    is_retyped = picture.pixels.dtype.name != dtype.name
    if not lost and not is_retyped:
        return arguments, []

    stale: set[int] = set()
    dropped = []
    if is_retyped:
        stale |= VALUE_TAGS - {_NODATA_TAG}
        if picture.pixels.dtype.kind != "f" and picture.pixels.dtype.itemsize > 4:
            arguments["predictor"] = False
        if arguments["photometric"] == PHOTOMETRIC.PALETTE:
            arguments.update(photometric=PHOTOMETRIC.MINISBLACK, colormap=None)
            dropped.append("the display table")
    if lost == "S":
        arguments.update(photometric=PHOTOMETRIC.MINISBLACK, planarconfig=None, extrasamples=None)
    if arguments["metadata"]:
        arguments["metadata"] = arguments["metadata"] | {"axes": picture.axes}

    description = arguments["description"] or b""
    if _ome.is_ome(description):
        arguments["description"] = _ome.adapt(description, picture.pixels.dtype, lost)
    elif lost and description.startswith(b"ImageJ="):
        arguments["description"] = _imagej_without(description, lost, picture)
        stale.update(_IMAGEJ_TAGS)  # They hold labels and overlays by page.

    tags = arguments["extratags"]
    dropped += [TIFF.TAGS[tag[0]] for tag in tags if tag[0] in stale]
    arguments["extratags"] = [tag for tag in tags if tag[0] not in stale]
    note = f"Tags that describe the old pixels were left out: {', '.join(dropped)}."
    return arguments, [note] if dropped else []


def _imagej_without(description: bytes, lost: str, picture: Picture) -> bytes:
    stale = (b"images", _IMAGEJ_COUNTS.get(lost), *_IMAGEJ_STEPS.get(lost, ()))
    first, *lines = (line for line in description.splitlines() if line.split(b"=")[0] not in stale)
    sizes = zip(picture.axes, picture.pixels.shape, strict=True)
    n_pages = math.prod(size for name, size in sizes if name not in "YXS")
    return b"\n".join([first, b"images=%d" % n_pages, *lines, b""])
