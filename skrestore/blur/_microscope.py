"""The PSF of a fluorescence microscope, from the instrument's numbers."""

import math
from typing import Any, ClassVar, Self

import numpy as np

from .._arrays.images import Array, Images, Shape
from .._estimator import check_parameters
from .._parameters import (
    MAX_WINDOW,
    Rules,
    check_window,
    each,
    number,
    odd_width,
    optional,
    per_axis,
)
from ._aberration import fit_depth
from ._diffraction import DEEPEST, Microscope
from ._model import BlurModel, LazyNoise

# What no image reveals.
NEEDED = {
    "numerical_aperture": "as engraved on the objective, such as 1.4",
    "wavelength": "of the emission in micrometers, such as 0.52",
    "spacing": "the voxel size in micrometers, z first",
    "immersion_index": "1.0 for air, 1.33 for water, 1.515 for oil",
}
PER_CHANNEL = "wavelength", "excitation_wavelength", "pinhole"
# Beyond these sizes of a voxel, in Airy radii or axial zeros, the unit must be wrong.
_FINEST, _COARSEST = 0.005, 20.0
_MOST_DEFAULT_PIXELS = 1 << 22


def _wavelength(name: str, value: Any) -> None:
    number(0, above=True)(name, value)
    if not 0.2 <= value <= 2:
        cure = f"For {value:g} nm, pass {value / 1000:g}." if value > 2 else "Green light is 0.52."
        raise ValueError(f"{name} is in micrometers, from 0.2 to 2, got {value:g}. {cure}")


def _pinhole(name: str, value: Any) -> None:
    number(0)(name, value)
    if value > 20:
        raise ValueError(
            f"{name} is a diameter in Airy units, at most 20, got {value:g}. Divide micrometers by "
            "the magnification at the pinhole, and by 1.22 * wavelength / numerical_aperture."
        )


class MicroscopeBlur(BlurModel):
    """The PSF of a widefield or confocal fluorescence microscope, from its optics.

    All lengths are in micrometers.

    Parameters
    ----------
    numerical_aperture : float
        The objective's. It is required.
    wavelength : float
        That of the emitted light, such as 0.52. It is required. For channels of several colors,
        put one model for each into a `PerChannelBlur`.
    spacing : float or one per axis
        The size of a voxel in the sample, z first. It is required.
    immersion_index : float or None, default=None
        The refractive index that the objective is made for: 1.0 for air, 1.33 for water, 1.515
        for oil. A stack requires it, and so does a ``depth``.
    sample_index : float, default=1.33
        That of the sample or its mounting medium. It matters only away from the coverslip.
    depth : float or None, default=None
        How far the sample lies beyond the coverslip. Where the two indices differ, this causes
        spherical aberration. It is negative if the stack's planes run toward the coverslip.
        ``None`` fits it to a stack, and gives 0 if there is no clear evidence, or only a plane.
    pinhole : float or None, default=None
        The diameter of a confocal microscope's pinhole, in Airy units. ``None`` is widefield.
    excitation_wavelength : float or None, default=None
        That of a confocal microscope's laser. ``None`` takes ``wavelength``.
    size : int, one per axis, or None, default=None
        The odd width of the PSF's window. ``None`` chooses one that holds the rings and the
        bright part of a widefield PSF's cones, but is less than twice as wide as the fitted images.
        A smaller one is faster, and leaves more haze.
    $shared

    Attributes
    ----------
    depth_ : float
        If fitted, an effective depth: it also stands for a wrong coverslip, oil or
        ``sample_index``.
    size_ : tuple of int
    psf_ : ndarray
        With its brightest plane in the middle, so that restored objects stay where they appear.

    See Also
    --------
    MeasuredBlur : From an image of beads, with all of the instrument's faults.
    ResampledBlur : For a PSF that has another voxel size.

    Notes
    -----
    With ``k = 2 pi / wavelength``, the widefield PSF at the radius ``r`` and the stage position
    ``z`` is the scalar model of Gibson and Lanni (1992)::

        | integral of J₀(k s r) exp(i k W) s ds, from 0 to numerical_aperture |²
        W = depth * sqrt(sample_index² - s²) - z * sqrt(immersion_index² - s²)

    The confocal PSF is that of the excitation, times that of the emission summed over the
    pinhole. Each is averaged over a pixel's area, and over a plane's thickness if the planes are
    too far apart to sample it. In 2-D the sample is thin and in focus. Polarization is left out,
    which makes the PSF somewhat too narrow at the highest apertures.

    The fitted depth maximizes the skewness of the whitened stack after the phase of the transfer
    function is undone (Wiggins, 1978). It is kept if it beats no aberration by four sigmas of
    what a Gaussian scene would give. That takes bright, fine detail, such as beads or fibers, and
    indices that differ. Solid, even bodies give 0.

    References
    ----------
    Gibson and Lanni (1992), Experimental test of an analytical model of aberration in an
    oil-immersion objective lens used in three-dimensional light microscopy.

    Wiggins (1978), Minimum entropy deconvolution.

    Examples
    --------
    >>> import numpy as np, skrestore as skr
    >>> optics = dict(spacing=(0.2, 0.1, 0.1), immersion_index=1.515, spatial_ndim=3)
    >>> bead = np.pad([[[1e5]]], 16)
    >>> stack = skr.MicroscopeBlur(1.3, 0.52, depth=5, **optics).simulate(bead)
    >>> round(skr.MicroscopeBlur(1.3, 0.52, **optics).fit(stack).depth_)
    5
    """

    _fields = ("depth",)
    _settings = ("size",)
    _dimensions = (2, 3)
    _rules: ClassVar[Rules] = {
        "numerical_aperture": optional(number(0.01, 2)),
        # The command takes lists apart, and gives each channel its own model.
        "wavelength": optional(each(_wavelength)),
        "excitation_wavelength": optional(each(_wavelength)),
        "pinhole": optional(each(optional(_pinhole))),
        "spacing": optional(each(number(0, above=True))),
        "immersion_index": optional(number(1, 2.5)),
        "sample_index": number(1, 2.5),
        "depth": optional(number(-DEEPEST, DEEPEST)),
        "size": optional(each(odd_width)),
    }

    def __init__(
        self,
        numerical_aperture: float | None = None,
        wavelength: float | None = None,
        spacing: Any = None,
        *,
        immersion_index: float | None = None,
        sample_index: float = 1.33,
        depth: float | None = None,
        pinhole: float | None = None,
        excitation_wavelength: float | None = None,
        size: Any = None,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
    ) -> None:
        self.numerical_aperture = numerical_aperture
        self.wavelength = wavelength
        self.spacing = spacing
        self.immersion_index = immersion_index
        self.sample_index = sample_index
        self.depth = depth
        self.pinhole = pinhole
        self.excitation_wavelength = excitation_wavelength
        self.size = size
        self.spatial_ndim = spatial_ndim
        self.channel_axis = channel_axis

    def _fit(self, images: Images, noise: LazyNoise) -> Self:
        check_parameters(self)
        self._store(self._measure(images, noise) if self.depth is None else {})
        frame = np.max([batch.frame for batch in images.batches], axis=0)
        self.size_ = self._window(images.ndim, 2 * frame - 1)
        self.psf_ = self._kernel(images.ndim)
        return self

    def _measure(self, images: Images, noise: LazyNoise) -> dict[str, Any]:
        optics = self._optics(images.ndim, 0.0)
        return {"depth": fit_depth(*optics, images) if images.ndim == 3 else 0.0}

    def _kernel(self, ndim: int) -> Array:
        microscope, spacing = self._optics(ndim)
        size = getattr(self, "size_", None) if self.size is None else self.size
        shape = self._window(ndim) if size is None else per_axis("size", size, ndim)
        check_window("size", shape)
        return microscope.psf(spacing, shape)

    def _window(self, ndim: int, most: Any = MAX_WINDOW) -> Shape:
        if self.size is not None:
            return per_axis("size", self.size, ndim)
        microscope, spacing = self._optics(ndim)
        along, across = microscope.reach(ndim)
        reach = np.ceil(np.divide((along, across, across)[-ndim:], spacing))
        widths = np.minimum(2 * reach + 1, np.minimum(most, MAX_WINDOW))
        shrink = min(_MOST_DEFAULT_PIXELS / widths.prod(), 1) ** (1 / ndim)
        return tuple(2 * math.floor(width * shrink / 2) + 1 for width in widths)

    def _optics(
        self, ndim: int, depth: float | None = None
    ) -> tuple[Microscope, tuple[float, ...]]:
        """The instrument and the voxel, once they are known to be complete and to agree."""
        if ndim == 1:
            raise ValueError("MicroscopeBlur describes images and stacks. Set spatial_ndim=2 or 3.")
        if missing := lacking(self, ndim):
            listed = "; ".join(f"{name} ({NEEDED[name]})" for name in missing)
            raise ValueError(f"MicroscopeBlur needs what no image reveals. Give it {listed}.")
        for name in PER_CHANNEL:
            if np.ndim(getattr(self, name)):
                raise ValueError(
                    f"{name} must be one number. For one per channel, pass PerChannelBlur("
                    f"[MicroscopeBlur({name}=value, ...) for value in {getattr(self, name)}])."
                )
        assert self.numerical_aperture is not None
        assert self.wavelength is not None
        # Without depth, the pattern in the focal plane is the same in any medium.
        index = self.immersion_index or 2.5
        if self.numerical_aperture >= index:
            raise ValueError(
                f"numerical_aperture must be below immersion_index, got {self.numerical_aperture} "
                f"and {index}. The index is {NEEDED['immersion_index']}."
            )
        if depth is None:
            depth = 0.0 if ndim == 2 and self.depth is None else self._value("depth")
        microscope = Microscope(
            float(self.numerical_aperture),
            float(self.wavelength),
            float(self.excitation_wavelength or self.wavelength),
            float(index),
            float(self.sample_index),
            float(depth),
            self.pinhole,
        )
        spacing = per_axis("spacing", self.spacing, ndim)
        scales = (microscope.axial_zero, *[microscope.airy_radius] * 2)[-ndim:]
        for step, scale in zip(spacing, scales, strict=True):
            if not _FINEST <= step / scale <= _COARSEST:
                raise ValueError(
                    f"spacing is {step:g} along an axis where the objective resolves {scale:.2g} "
                    "micrometers. Give it in micrometers, z first, and in the sample: a camera's "
                    "pixel is divided by the magnification."
                )
        return microscope, spacing

    def _describe(self) -> str:
        if lacking(self, 2):
            self._optics(2)
        kind, depth = "Widefield", getattr(self, "depth_", 0) if self.depth is None else self.depth
        extras = ""
        if self.pinhole is not None:
            kind, extras = "Confocal", f", with a pinhole of {_listed(self.pinhole)} Airy units"
        if depth:
            extras += f", {depth:.3g} micrometers deep in an index of {self.sample_index:g}"
        return (
            f"{kind} microscope of NA {self.numerical_aperture:g} at "
            f"{_listed(np.multiply(self.wavelength or 0, 1000))} nm{extras}, on a grid of "
            f"{_listed(self.spacing)} micrometers"
        )


def lacking(model: MicroscopeBlur, ndim: int) -> list[str]:
    """The parameters that must still be given."""
    spared = () if ndim == 3 or model.depth else ("immersion_index",)
    return [name for name in NEEDED if getattr(model, name) is None and name not in spared]


def _listed(values: Any) -> str:
    return " by ".join(f"{value:.4g}" for value in np.ravel(values))
