"""Read the voxel size and the microscope's numbers from OME-XML and ImageJ descriptions.

A value that is absent, malformed or in an unknown unit is left out, since the pixels are good
without it. Whoever needs it then asks for it.
"""

import math
from typing import Any
from xml.etree import ElementTree

from .._picture import Optics

_MICROMETERS = {"å": 1e-4, "nm": 1e-3, "mm": 1e3, "cm": 1e4, "m": 1e6} | dict.fromkeys(
    ("µm", "\N{GREEK SMALL LETTER MU}m", "\\u00b5m", "um", "micron", "microns", "micrometer"), 1.0
)
_INDICES = {"Air": 1.0, "Water": 1.333, "WaterDipping": 1.333, "Glycerol": 1.47, "Oil": 1.515}


def from_ome(xml: bytes) -> Optics:
    """What the description says of its first image."""
    root = ElementTree.fromstring(xml)

    def attributes(path: str) -> list[dict[str, str]]:
        return [element.attrib for element in root.iterfind(path)]

    pixels, *_ = *attributes("{*}Image/{*}Pixels"), {}
    settings, *_ = *attributes("{*}Image/{*}ObjectiveSettings"), {}
    # An instrument may list its whole turret.
    turret = attributes("{*}Instrument/{*}Objective")
    used = [each for each in turret if each.get("ID") == settings.get("ID")] or turret
    objective = used[0] if len(used) == 1 else {}
    index = _INDICES.get(objective.get("Immersion", settings.get("Medium", "")))
    shared = {
        "numerical_aperture": _positive(objective.get("LensNA")),
        "immersion_index": _positive(settings.get("RefractiveIndex")) or index,
    }
    channels = (
        shared
        | {
            "wavelength": _length(channel, "EmissionWavelength", "nm"),
            "excitation_wavelength": _length(channel, "ExcitationWavelength", "nm"),
            "pinhole_size": _length(channel, "PinholeSize"),
            "mode": channel.get("AcquisitionMode"),
        }
        for channel in attributes("{*}Image/{*}Pixels/{*}Channel") or [{}]
    )
    spacing = {axis: _length(pixels, f"PhysicalSize{axis}") for axis in "ZYX"}
    return Optics(_known(spacing), tuple(map(_known, channels)))


def from_imagej(description: dict[str, Any], resolution: Any) -> Optics:
    """The calibration, whose pixels to a unit along X and Y are the TIFF's resolution."""
    steps = {"Z": description.get("spacing")}
    steps |= {axis: b / a for axis, (a, b) in zip("XY", resolution or (), strict=False)}
    spacing = {
        axis: _in_micrometers(step, description.get(f"{axis.lower()}unit", description.get("unit")))
        for axis, step in steps.items()
    }
    return Optics(_known(spacing))


def _length(attributes: dict[str, str], name: str, default_unit: str = "µm") -> float | None:
    return _in_micrometers(attributes.get(name), attributes.get(f"{name}Unit", default_unit))


def _in_micrometers(value: Any, unit: Any) -> float | None:
    number, factor = _positive(value), _MICROMETERS.get(str(unit).lower())
    return None if number is None or factor is None else float(f"{number * factor:.9g}")


def _positive(text: Any) -> float | None:
    try:
        return float(text) if 0 < float(text) < math.inf else None
    except (TypeError, ValueError):
        return None


def _known(values: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}
