"""What a file holds, in terms that do not depend on its format."""

from dataclasses import dataclass, field
from typing import Any, Protocol

from numpy.typing import NDArray


class FormatMetadata(Protocol):
    """Metadata that only the format that it came from can write back."""

    def describe(self) -> list[str]:
        """Name what would be left behind by writing another format."""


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
    color_model : str
        ``"gray"``, ``"rgb"``, or the format's own name for anything else.
    alpha : tuple of int
        The positions along ``S`` that hold opacity.
    nodata : float or None
        The value that marks a missing pixel.
    icc_profile : bytes or None
        The color profile.
    pixels_per_meter : (float, float) or None
        Along ``X``, then ``Y``.
    metadata : FormatMetadata or None
        The rest.
    notes : tuple of str
        What reading changed or left behind, in sentences for the user.
    """

    pixels: NDArray[Any]
    axes: str
    color_model: str = "gray"
    alpha: tuple[int, ...] = ()
    nodata: float | None = None
    icc_profile: bytes | None = None
    pixels_per_meter: tuple[float, float] | None = None
    metadata: FormatMetadata | None = None
    notes: tuple[str, ...] = field(default=())

    def describe(self) -> str:
        """Give the shape, axes and type in a few words."""
        return f"{' x '.join(map(str, self.pixels.shape))} ({self.axes}), {self.pixels.dtype.name}"
