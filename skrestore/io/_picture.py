"""What a file holds, in terms that do not depend on its format."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import DTypeLike, NDArray


class FormatMetadata(Protocol):
    """Metadata that only the format that it came from can write back."""

    def describe(self) -> list[str]:
        """Name what would be left behind by writing another format."""


@dataclass(frozen=True)
class Optics:
    """What a file says of the instrument. It is read only: the format's metadata write it back.

    Attributes
    ----------
    spacing : dict
        The size of a voxel in micrometers, for those of ``Z``, ``Y`` and ``X`` that have one.
    channels : tuple of dict
        For each channel, whichever are known of ``numerical_aperture``, ``immersion_index``,
        OME's acquisition ``mode``, and in micrometers ``wavelength``, ``excitation_wavelength``
        and ``pinhole_size``.
    """

    spacing: dict[str, float] = field(default_factory=dict)
    channels: tuple[dict[str, Any], ...] = ()


@dataclass(frozen=True)
class Picture:
    """The pixels of a file, with all that is needed to write them back.

    Attributes
    ----------
    pixels : ndarray
        In the file's own axis order and type, alpha included.
    axes : str
        One letter per axis: ``X``, ``Y`` and ``Z`` are space, ``C`` is channels, ``S`` is the
        samples of a pixel (such as RGBA), and any other letter counts separate images.
    axes_are_guessed : bool
        Whether the file leaves open even which axes are ``Y`` and ``X``.
    color_model : str
        ``"gray"``, ``"rgb"``, or the format's own name for anything else.
    alpha : tuple of int
        The positions along ``S`` that hold opacity.
    nodata : float or None
        The value that marks a missing pixel.
    scaling : (float, float) or None
        ``(factor, offset)``, if a pixel stands for ``factor * pixel + offset``.
    icc_profile : bytes or None
        The color profile.
    pixels_per_meter : (float, float) or None
        Along ``X``, then ``Y``.
    is_mosaic : bool
        Whether the header says that the pixels lie under a sensor's color filters.
    jpeg_tables : ndarray or None
        The quantization tables of a JPEG file, one for each component.
    tone_curve : str, float or None
        ``"srgb"`` or a gamma, if the header says how the values follow from light.
    optics : Optics
    metadata : FormatMetadata or None
        The rest.
    notes : tuple of str
        What reading changed or left behind, in sentences for the user.
    """

    pixels: NDArray[Any]
    axes: str
    axes_are_guessed: bool = False
    color_model: str = "gray"
    alpha: tuple[int, ...] = ()
    nodata: float | None = None
    scaling: tuple[float, float] | None = None
    icc_profile: bytes | None = None
    pixels_per_meter: tuple[float, float] | None = None
    is_mosaic: bool = False
    jpeg_tables: NDArray[Any] | None = None
    tone_curve: str | float | None = None
    optics: Optics = field(default_factory=Optics)
    metadata: FormatMetadata | None = None
    notes: tuple[str, ...] = ()

    @property
    def color_index(self) -> tuple[Any, ...]:
        """The index of all of `pixels` but alpha."""
        if not self.alpha:
            return (...,)
        axis = self.axes.index("S")
        samples = [i for i in range(self.pixels.shape[axis]) if i not in self.alpha]
        return (*[slice(None)] * axis, samples)

    @property
    def colors(self) -> NDArray[Any]:
        return self.pixels[self.color_index]

    @property
    def opacity(self) -> NDArray[Any]:
        """The first alpha sample, which keeps its axis."""
        first = self.alpha[0]
        return self.pixels[*[slice(None)] * self.axes.index("S"), first : first + 1]

    def in_true_units(self) -> "Picture":
        """Apply any scaling, which gives floats with NaN for nodata."""
        if self.scaling is None:
            return self
        factor, offset = self.scaling
        pixels = self.pixels * np.float64(factor) + offset
        if self.nodata is not None:
            pixels[self.pixels == self.nodata] = np.nan
        return replace(self, pixels=pixels, nodata=None, scaling=None)

    def describe(self) -> str:
        """Give the shape, axes and type in a few words."""
        return f"{' x '.join(map(str, self.pixels.shape))} ({self.axes}), {self.pixels.dtype.name}"

    def describe_fields(self) -> list[str]:
        """Name what a format that holds only an array of numbers would leave behind."""
        is_present = {
            "the names of the axes": not self.axes_are_guessed and self.axes.strip("QIS") != "YX",
            "the mark of the alpha channel": self.alpha,
            f"the {self.color_model} color model": self.color_model not in ("gray", "rgb"),
            "the color profile": self.icc_profile,
            "the resolution": self.pixels_per_meter,
        }
        return [name for name, value in is_present.items() if value]

    def describe_metadata(self, unless: type | tuple[type, ...] = ()) -> list[str]:
        """Name the metadata that a format leaves behind, ``unless`` it is of that format's kind."""
        if self.metadata is None or isinstance(self.metadata, unless):
            return []
        return self.metadata.describe()


def blank(shape: Sequence[int], dtype: DTypeLike) -> NDArray[Any]:
    """Pixels that stand in for those not yet read or made, and take no memory."""
    return np.broadcast_to(np.zeros((), dtype), shape)
