"""Blurs that one or two numbers describe."""

from typing import Any, ClassVar

import numpy as np

from .._arrays.images import Array, Images
from .._parameters import MAX_WINDOW, Rules, each, number, optional, per_axis
from ..noise._model import figures
from . import _search, _shapes
from ._model import BlurModel, LazyNoise


class GaussianBlur(BlurModel):
    """The soft blur of optics, turbulence and resampling. A sigma of 0 is no blur.

    Parameters
    ----------
    sigma : float, one per axis, or None, default=None
        The standard deviation in pixels. ``None`` measures it: one number, or one per axis for
        a volume and for an image whose axes clearly differ.
    angle : float, default=0.0
        In 2-D, the degrees by which the axes of an uneven `sigma` are turned, counterclockwise as
        displayed. It is not measured.
    $shared

    Attributes
    ----------
    sigma_ : float, or tuple with one per axis
    psf_ : ndarray

    See Also
    --------
    estimate_blur : Chooses the family too, and describes the measurement.

    Notes
    -----
    The PSF is ``exp(-x² / (2 sigma²))`` at the pixel centers, out to four sigmas, as in
    `scipy.ndimage.gaussian_filter`. It suits signals, images and volumes.

    Examples
    --------
    >>> import skimage.data, skrestore as skr
    >>> blurred = skr.GaussianBlur(sigma=2).simulate(skimage.data.camera())
    >>> noisy = skr.GaussianNoise(variance=4).simulate(blurred, random_state=0)
    >>> round(skr.GaussianBlur().fit(noisy).sigma_)
    2
    """

    _fields = ("sigma",)
    _rules: ClassVar[Rules] = {
        "sigma": optional(each(number(0, MAX_WINDOW // 8))),
        "angle": number(),
    }

    def __init__(
        self,
        sigma: Any = None,
        *,
        angle: float = 0.0,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
    ) -> None:
        self.sigma = sigma
        self.angle = angle
        self.spatial_ndim = spatial_ndim
        self.channel_axis = channel_axis

    def _measure(self, images: Images, noise: LazyNoise) -> dict[str, Any]:
        if self.angle:
            raise ValueError("GaussianBlur measures sigma only with angle=0. Give sigma too.")
        return _search.measure(images, noise, "gaussian")

    def _kernel(self, ndim: int) -> Array:
        sigmas = per_axis("sigma", self._value("sigma"), ndim)
        if self.angle and (ndim != 2 or not all(sigmas)):
            raise ValueError("An angle needs spatial_ndim=2, and sigmas above 0. Leave it out.")
        return (
            _shapes.turned_gaussian(sigmas, self.angle) if self.angle else _shapes.gaussian(sigmas)
        )

    def _describe(self) -> str:
        sigma = self._value("sigma")
        turn = f", turned by {self.angle:.0f} degrees" if self.angle else ""
        return (
            f"Gaussian blur with sigma {figures(sigma)} pixels{turn}"
            if np.any(sigma)
            else "No blur"
        )


class MotionBlur(BlurModel):
    """The streak of steady motion along a straight line.

    Parameters
    ----------
    length : float or None, default=None
        In pixels; 1 or less is no blur. ``None`` measures it.
    angle : float or None, default=None
        In degrees counterclockwise from the horizontal, as displayed. ``None`` measures it,
        from 0 up to 180.
    $shared

    Attributes
    ----------
    length_, angle_ : float
    psf_ : ndarray

    See Also
    --------
    estimate_blur : Chooses the family too, and describes the measurement.
    FreeformBlur : For a curved path, as in camera shake.

    Notes
    -----
    The PSF is an anti-aliased line (Wu, 1991). Along the motion, its transfer function is close
    to ``sinc(length * f)``, whose zeros give the length away.

    Examples
    --------
    >>> import skimage.data, skrestore as skr
    >>> blurred = skr.MotionBlur(length=15, angle=30).simulate(skimage.data.camera())
    >>> noisy = skr.GaussianNoise(variance=4).simulate(blurred, random_state=0)
    >>> model = skr.MotionBlur().fit(noisy)
    >>> round(model.length_), round(model.angle_)
    (15, 30)
    """

    _fields = ("length", "angle")
    _rules: ClassVar[Rules] = {
        "length": optional(number(0, MAX_WINDOW)),
        "angle": optional(number()),
    }

    def __init__(
        self,
        length: float | None = None,
        angle: float | None = None,
        *,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
    ) -> None:
        self.length = length
        self.angle = angle
        self.spatial_ndim = spatial_ndim
        self.channel_axis = channel_axis

    def _measure(self, images: Images, noise: LazyNoise) -> dict[str, Any]:
        require_plane(self, images.ndim)
        return _search.measure(images, noise, "motion", length=self.length, angle=self.angle)

    def _kernel(self, ndim: int) -> Array:
        require_plane(self, ndim)
        return _shapes.line(self._value("length"), self._value("angle"))

    def _describe(self) -> str:
        length, angle = self._value("length"), self._value("angle")
        if length <= 1:
            return "No blur"
        return f"Motion blur over {figures(length)} pixels at {angle:.1f} degrees"


class DefocusBlur(BlurModel):
    """The uniform disk of a lens that is out of focus.

    Parameters
    ----------
    radius : float or None, default=None
        In pixels; 0.5 or less is no blur. ``None`` measures it.
    $shared

    Attributes
    ----------
    radius_ : float
    psf_ : ndarray

    See Also
    --------
    estimate_blur : Chooses the family too, and describes the measurement.

    Notes
    -----
    Each pixel of the PSF holds its exact share of the disk's area. The transfer function is
    close to ``2 J₁(x) / x`` with ``x = 2 pi radius f``, whose rings of zeros give the radius away.

    Examples
    --------
    >>> import skimage.data, skrestore as skr
    >>> blurred = skr.DefocusBlur(radius=4).simulate(skimage.data.camera())
    >>> noisy = skr.GaussianNoise(variance=4).simulate(blurred, random_state=0)
    >>> round(skr.DefocusBlur().fit(noisy).radius_)
    4
    """

    _fields = ("radius",)
    _rules: ClassVar[Rules] = {"radius": optional(number(0, MAX_WINDOW // 2))}

    def __init__(
        self,
        radius: float | None = None,
        *,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
    ) -> None:
        self.radius = radius
        self.spatial_ndim = spatial_ndim
        self.channel_axis = channel_axis

    def _measure(self, images: Images, noise: LazyNoise) -> dict[str, Any]:
        require_plane(self, images.ndim)
        return _search.measure(images, noise, "defocus")

    def _kernel(self, ndim: int) -> Array:
        require_plane(self, ndim)
        return _shapes.disk(self._value("radius"))

    def _describe(self) -> str:
        radius = self._value("radius")
        return f"Defocus blur with radius {figures(radius)} pixels" if radius > 0.5 else "No blur"


def require_plane(model: BlurModel, ndim: int) -> None:
    if ndim != 2:
        raise ValueError(
            f"{type(model).__name__} describes images of 2 axes, but spatial_ndim is {ndim}. "
            "Use GaussianBlur, or pass the PSF as an array."
        )
