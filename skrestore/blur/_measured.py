"""Blur measured from an image of a known target."""

from typing import Any, ClassVar, Self

import numpy as np

from .._arrays.images import Array, Images
from .._parameters import Rules, each, integer, odd_width, one_of, optional, per_axis
from ..noise._model import figures
from ._edge import psf_from_edges
from ._model import BlurModel, LazyNoise, check_psf
from ._points import find_points, stack_points
from ._speckle_field import psf_from_speckle
from ._support import cropped, describe_extent, full_widths

_TARGETS = {"point": "point sources", "edge": "an edge", "speckle": "a speckle field"}
_ROUND = 1.1  # The largest ratio of two widths that are reported as one.


class CalibratedBlur(BlurModel):
    """Base class of the blurs that are measured on point sources, and count them."""

    _stored: ClassVar[Rules] = {"n_sources_": optional(integer(1))}

    def _fit(self, images: Images, noise: LazyNoise) -> Self:
        self.n_sources_: int | None = None
        return super()._fit(images, noise)

    def _derive(self) -> None:
        super()._derive()
        self.n_sources_ = getattr(self, "n_sources_", None)

    def _counted(self) -> str:
        """The sources in words, or nothing if none was measured."""
        count = getattr(self, "n_sources_", None)
        return f"{count} point source{'s' * (count > 1)}" if count else ""


def gray_planes(images: Images) -> list[Array]:
    """The mean of the channels of each image that is not all missing."""
    planes = [image.mean(axis=0, dtype=np.float64) for image in images.in_memory]
    planes = [plane for plane in planes if not np.isnan(plane).all()]
    if not planes:
        raise ValueError("Every pixel is missing, so no blur can be measured. Check the mask.")
    return planes


class MeasuredBlur(CalibratedBlur):
    """The PSF as it shows in an image of point sources, a sharp edge or a speckle field.

    Parameters
    ----------
    source : {"point", "edge", "speckle"}, default="point"
        What the fitted images show.

        - ``"point"``: stars or beads on a darker background, in any number of axes.
        - ``"edge"``: one straight edge between two flat areas, best slanted by a few degrees.
          In 2-D only. The PSF is taken to be round.
        - ``"speckle"``: an evenly lit random field whose grain is finer than a pixel. The PSF is
          taken to have a non-negative transfer function.
    size : int, one per axis or None, default=None
        The odd width of the PSF's window. ``None`` follows the PSF as far as it has light: for
        point sources, up to 12 times its width at half maximum each way.
    kernel : ndarray or None, default=None
        The result of an earlier measurement. ``None`` measures it.
    $shared

    Attributes
    ----------
    kernel_ : ndarray
        As given, or else as measured: non-negative, and centered at ``shape // 2``.
    psf_ : ndarray
        The kernel, normalized to sum to 1.
    fwhm_ : float, or tuple with one per axis
        The full width at half maximum in pixels: one number, or one per axis for a volume and
        where the axes differ by over 10%.
    n_sources_ : int or None
        How many stars or beads were averaged, at most 100. ``None`` for the other sources, and
        for a kernel that was given.

    See Also
    --------
    GaussianBlur, DefocusBlur, MotionBlur, FreeformBlur : These need no calibration image.

    Notes
    -----
    Stars and beads all have one shape, and only cosmic rays and hot pixels are narrower. So a
    Gaussian is fitted to each bright spot, and the narrowest tight cluster of shapes is taken,
    less the spots that are saturated or cut. They are aligned to a fraction of a pixel, freed of
    their neighbors and of a sloping background, and averaged with robust weights. Where the mean
    sinks into noise, a fitted profile continues it, so that the wings keep their flux.

    A field with no point source but with galaxies or clumps gives the shape of the smallest of
    these: check `fwhm_` and `n_sources_`. A bead's own size is part of the result, so use beads
    well below the resolution.

    An edge's slope is a projection of the PSF, so its Fourier transform is the transfer function
    ``H`` along one line. A speckle field has the spectrum ``c |H|² + noise``, which leaves out
    the phase of ``H``: the result suits a Gaussian-like or diffraction blur, but not defocus or
    motion. What remains at the highest frequencies counts as noise. It is the least exact of the
    three: it needs a large field, and noise makes its PSF a little too wide.

    Channels are averaged. Where their blurs differ, fit and restore each channel alone.

    References
    ----------
    Fessler, Image restoration (lecture notes, chapter 9), section 9.1.

    Examples
    --------
    >>> import numpy as np
    >>> from skrestore import GaussianBlur, MeasuredBlur
    >>> sky = np.zeros((64, 64))
    >>> sky[20, 18], sky[45, 40] = 900, 500
    >>> psf = MeasuredBlur(size=13).fit(100 + GaussianBlur(sigma=1.5).simulate(sky)).psf_
    >>> round(float(psf[6, 6]), 2)  # 1 / (2 pi sigma²)
    0.07
    """

    _fields = ("kernel",)
    _rules: ClassVar[Rules] = {"source": one_of(*_TARGETS), "size": optional(each(odd_width))}

    def __init__(
        self,
        source: str = "point",
        *,
        size: Any = None,
        kernel: Any = None,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
    ) -> None:
        self.source = source
        self.size = size
        self.kernel = kernel
        self.spatial_ndim = spatial_ndim
        self.channel_axis = channel_axis

    def _measure(self, images: Images, noise: LazyNoise) -> dict[str, Any]:
        if self.source == "edge" and images.ndim != 2:
            raise ValueError(
                f'source="edge" works in 2-D only, got spatial_ndim={images.ndim}. '
                'Use source="point" or "speckle".'
            )
        shape = None if self.size is None else per_axis("size", self.size, images.ndim)
        planes = gray_planes(images)
        if self.source != "point":
            kernel = (psf_from_edges if self.source == "edge" else psf_from_speckle)(planes, shape)
        else:
            stack = stack_points(find_points(planes), shape)
            self.n_sources_, kernel = stack.n_sources, stack.light
            if shape:
                margins = np.subtract(kernel.shape, shape) // 2
                kernel = kernel[tuple(map(slice, margins, margins + shape))]
                kernel = kernel / kernel.sum()
        return {"kernel": kernel if shape else cropped(kernel)}

    @property
    def fwhm_(self) -> float | tuple[float, ...]:
        """The full width at half maximum, in pixels."""
        return _fwhm(self.psf_)

    def _kernel(self, ndim: int) -> Array:
        return check_psf(self._value("kernel"), ndim)

    def _describe(self) -> str:
        kernel = self._value("kernel")
        fwhm = figures(_fwhm(self._kernel(np.ndim(kernel))))
        target = self._counted() or _TARGETS[self.source]
        if self.source != "point":
            return f"Blur measured from {target}, {describe_extent(kernel)}; its FWHM is {fwhm}"
        window = " by ".join(map(str, np.shape(kernel)))
        return f"Blur measured from {target}, with a FWHM of {fwhm} pixels, in a window of {window}"


def _fwhm(psf: Array) -> float | tuple[float, ...]:
    widths = full_widths(psf)
    is_round = psf.ndim < 3 and max(widths) <= _ROUND * min(widths)
    return float(np.mean(widths)) if is_round else widths
