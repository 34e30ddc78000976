"""Blur measured from an image of a known target."""

from typing import Any, ClassVar

import numpy as np

from .._arrays.images import Array, Images
from .._parameters import Rules, each, odd_width, one_of, optional, per_axis
from ._edge import psf_from_edges
from ._model import BlurModel, LazyNoise, check_psf
from ._points import psf_from_points
from ._speckle_field import psf_from_speckle
from ._support import cropped, describe_extent

_SOURCES = {
    "point": (psf_from_points, "point sources"),
    "edge": (psf_from_edges, "an edge"),
    "speckle": (psf_from_speckle, "a speckle field"),
}


class MeasuredBlur(BlurModel):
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
        The odd width of the PSF's window. ``None`` follows the PSF out to where it is lost in
        noise, up to several times its width at half maximum.
    kernel : ndarray or None, default=None
        The result of an earlier measurement. ``None`` measures it.
    $shared

    Attributes
    ----------
    kernel_ : ndarray
        As given, or else as measured: non-negative, and centered at ``shape // 2``.
    psf_ : ndarray
        The kernel, normalized to sum to 1.

    See Also
    --------
    GaussianBlur, DefocusBlur, MotionBlur, FreeformBlur : These need no calibration image.

    Notes
    -----
    Point sources are aligned to a fraction of a pixel and averaged, less their local background.
    Hot pixels are left out, as are sources that are saturated, crowded, cut by the border or
    beside missing pixels. A bead's own size is part of the result, so use beads well below the
    resolution.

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
    _rules: ClassVar[Rules] = {"source": one_of(*_SOURCES), "size": optional(each(odd_width))}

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
        planes = [image.mean(axis=0, dtype=np.float64) for image in images.in_memory]
        planes = [plane for plane in planes if not np.isnan(plane).all()]
        if not planes:
            raise ValueError("Every pixel is missing, so no blur can be measured. Check the mask.")
        measure, _ = _SOURCES[self.source]
        kernel = measure(planes, shape)
        return {"kernel": kernel if shape else cropped(kernel)}

    def _kernel(self, ndim: int) -> Array:
        return check_psf(self._value("kernel"), ndim)

    def _describe(self) -> str:
        _, target = _SOURCES[self.source]
        return f"Blur measured from {target}, {describe_extent(self._value('kernel'))}"
