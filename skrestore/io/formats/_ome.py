"""Carry an OME-XML description over to a new file."""

import uuid
from typing import Any
from xml.dom import minidom

import numpy as np

from .._errors import ImageFileError


def is_ome(description: bytes | None) -> bool:
    return description is not None and description.rstrip().endswith(b"OME>")


def relocate(xml: str) -> bytes:
    """Point the description at the pages of a new file, in their natural order.

    Copied as it is, the description may name the old file, and a reader would then show the old
    pixels in place of the restored ones.
    """
    document = minidom.parseString(xml)
    files = {node.getAttribute("FileName") for node in document.getElementsByTagNameNS("*", "UUID")}
    if len(files) > 1 or document.getElementsByTagNameNS("*", "BinaryOnly"):
        raise ImageFileError(
            "it is one part of an OME-TIFF set of several files. Export the set as one file."
        )
    for pixels in document.getElementsByTagNameNS("*", "Pixels"):
        for position, block in enumerate(pixels.getElementsByTagNameNS("*", "TiffData")):
            if position == 0:  # Without attributes, one element stands for all pages in order.
                pixels.insertBefore(document.createElement(block.tagName), block)
            pixels.removeChild(block)
    for root in document.getElementsByTagNameNS("*", "OME"):
        if root.hasAttribute("UUID"):
            # Derived, not random, so that the same input gives the same bytes.
            root.setAttribute("UUID", uuid.uuid5(uuid.NAMESPACE_URL, xml).urn)
    return document.toxml(encoding="UTF-8")


def adapt(xml: bytes, dtype: np.dtype[Any], lost_axis: str | None) -> bytes:
    """Enter a new pixel type, and take out an axis with all that is said of its planes."""
    name = {"float32": "float", "float64": "double"}.get(dtype.name, dtype.name)
    document = minidom.parseString(xml)
    for pixels in document.getElementsByTagNameNS("*", "Pixels"):
        if pixels.getAttribute("Type") != name:
            pixels.setAttribute("Type", name)
            _remove_attributes(pixels, ("SignificantBits",))
        if lost_axis is None:
            continue
        if lost_axis not in "TZ":
            raise ImageFileError(
                f"OME cannot lose the axis {lost_axis}. Give the output the extension .npy."
            )
        pixels.setAttribute(f"Size{lost_axis}", "1")
        step = "TimeIncrement" if lost_axis == "T" else "PhysicalSizeZ"
        _remove_attributes(pixels, (step, step + "Unit"))
        for plane in pixels.getElementsByTagNameNS("*", "Plane"):
            pixels.removeChild(plane)
    return document.toxml(encoding="UTF-8")


def _remove_attributes(element: minidom.Element, names: tuple[str, ...]) -> None:
    for name in filter(element.hasAttribute, names):
        element.removeAttribute(name)
