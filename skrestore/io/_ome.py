"""Carry an OME-XML description over to a new file."""

import uuid
from xml.dom import minidom

from ._errors import ImageFileError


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
