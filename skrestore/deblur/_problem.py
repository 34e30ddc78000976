"""One channel of one tile to deconvolve."""

from dataclasses import dataclass, field

from .._arrays.images import Array
from ..blur._convolution import Convolution
from ..blur._grid import PsfGrid, VaryingConvolution
from ._channel import ChannelModel
from ._completion import complete
from ._plane import Plane


@dataclass(frozen=True)
class Problem:
    """The data and their model.

    Attributes
    ----------
    model : ChannelModel
    observed : ndarray
        The frame in the model's units, normalized for the noise's mean, with stand-ins where it is
        not ``known``.
    known : bool ndarray
        False where a pixel is missing, saturated or defective.
    origin : one int per axis
        Where the frame lies in the image.
    grid : PsfGrid
        The PSF at every place. The model's operator has its mean.
    """

    model: ChannelModel
    observed: Array
    known: Array
    origin: tuple[int, ...] = field(kw_only=True)
    grid: PsfGrid = field(kw_only=True)

    @property
    def operator(self) -> Convolution:
        return self.model.operator

    def varying(self) -> VaryingConvolution:
        """The blur on the canvas, where the PSF varies."""
        blur = self.operator
        corner = [at - span.start for at, span in zip(self.origin, blur.frame, strict=True)]
        return VaryingConvolution(self.grid, corner, blur.shape, blur.dtype, blur.n_threads)

    def completed(self) -> tuple[Array, Plane]:
        """The spectrum of the whole blurred canvas less its plane, and that plane."""
        plane = Plane(self.observed, self.operator)
        return complete(self.model, plane.taken_from(self.observed), self.known), plane

    def filtered(self, response: Array) -> Array:
        """The scene on the canvas, as a linear filter with this frequency response restores it."""
        spectrum, plane = self.completed()
        spectrum *= response
        return plane.added_to(self.operator.inverse(spectrum))
