"""The profiles of stars, fitted to the point sources in a frame."""

from typing import Any, ClassVar

import numpy as np
from scipy import ndimage, optimize, special

from .._arrays.images import Array, Images
from .._parameters import MAX_WINDOW, Rules, number, optional
from ..noise._fields import open_fields
from ..noise._model import figures
from ._measured import CalibratedBlur, gray_planes
from ._model import LazyNoise
from ._parametric import require_plane
from ._points import REACH, find_points, stack_points
from ._shapes import moffat_profile
from ._support import FWHM_PER_SIGMA, cropped

_FWHM = optional(number(0.1, MAX_WINDOW // 8))
_BOUNDS = {
    "fwhm": (0.1, MAX_WINDOW // 8),
    "beta": (1.1, 100),
    "ellipticity": (0, 0.9),
    "angle": (-np.inf, np.inf),
    "obstruction": (0, 0.9),
}
# How far a star departs from any formula, as a share of its peak. The variance falls with the
# light, like shot noise, so that each part of the star counts by its flux.
_FORMULA_ERROR = 0.02


class _StellarBlur(CalibratedBlur):
    """A formula for the light at any offset from a star, and its fit to the mean star."""

    @staticmethod
    def _light(rows: Array, columns: Array, **fields: float) -> Array:
        raise NotImplementedError

    def _measure(self, images: Images, noise: LazyNoise) -> dict[str, Any]:
        require_plane(self, images.ndim)
        stack, names = stack_points(find_points(gray_planes(images))), open_fields(self)
        self.n_sources_ = stack.n_sources
        variances, axes = np.linalg.eigh(stack.covariance)
        fields = {name: getattr(self, name) for name in self._fields}
        start = {
            "fwhm": FWHM_PER_SIGMA * variances.prod() ** 0.25,
            "beta": 4,
            "ellipticity": 1 - np.sqrt(variances[0] / variances[1]),
            "angle": np.degrees(np.arctan2(-axes[0, 1], axes[1, 1])),
            "obstruction": 0.2,
        }
        rows, columns = np.ogrid[tuple(slice(-(n // 2), n // 2 + 1) for n in stack.mean.shape)]
        departure = _FORMULA_ERROR**2 * stack.light.max() * ndimage.maximum_filter(stack.light, 3)
        weights = 1 / np.sqrt(stack.variance + departure).ravel()
        target = stack.mean.ravel() * weights

        def residuals(values: Array) -> Array:
            light = self._light(rows, columns, **fields | dict(zip(names, values, strict=True)))
            basis = np.c_[light.ravel() * weights, weights]  # Its flux and its ground are free.
            return np.asarray(basis @ np.linalg.lstsq(basis, target)[0] - target)

        bounds = np.transpose([_BOUNDS[name] for name in names])
        first = np.clip([start[name] for name in names], *bounds)
        best = optimize.least_squares(residuals, first, bounds=bounds, x_scale="jac", ftol=1e-6).x
        found = dict(zip(names, best.tolist(), strict=True))
        return {name: value % 180 if name == "angle" else value for name, value in found.items()}

    def _kernel(self, ndim: int) -> Array:
        require_plane(self, ndim)
        fields = {name: self._value(name) for name in self._fields}
        reach = min(int(np.ceil(REACH * fields["fwhm"])), MAX_WINDOW // 2)
        return cropped(self._light(*np.ogrid[-reach : reach + 1, -reach : reach + 1], **fields))

    def _summary(self) -> str:
        return self._describe() + (f", fitted to {text}." if (text := self._counted()) else ".")


class MoffatBlur(_StellarBlur):
    """The seeing of a telescope on the ground: a round core, and wings that fall as a power.

    Parameters
    ----------
    fwhm : float or None, default=None
        The full width at half maximum in pixels; of an ellipse, the geometric mean of its two.
        ``None`` fits it to the stars.
    beta : float or None, default=None
        The smaller, the stronger the wings: 2.5 to 4.8 is usual, and 100 is all but a Gaussian.
        ``None`` fits it.
    ellipticity : float or None, default=0.0
        One less the ratio of the short axis to the long one, up to 0.9. ``None`` fits it.
    angle : float or None, default=0.0
        Of the long axis, in degrees counterclockwise from the horizontal, with row 0 on top.
        ``None`` fits it. To fit an ellipse, pass ``None`` for both.
    $shared

    Attributes
    ----------
    fwhm_, beta_, ellipticity_, angle_ : float
    n_sources_ : int or None
        How many stars were used. ``None`` if every field was given.
    psf_ : ndarray

    See Also
    --------
    MeasuredBlur : Picks the stars in the same way, and assumes no shape.
    AiryBlur : For optics that only diffraction limits.

    Notes
    -----
    The PSF is ``(1 + r² / alpha²) ** -beta`` at the pixel centers, where
    ``fwhm = 2 alpha sqrt(2 ** (1 / beta) - 1)``. It reaches as far as it has light, up to 12 times
    `fwhm` each way. With few or faint stars it is less noisy than a `MeasuredBlur`.

    References
    ----------
    Moffat (1969), A theoretical investigation of focal stellar images in the photographic
    emulsion and application to photographic photometry.

    Examples
    --------
    >>> import numpy as np, skrestore as skr
    >>> sky = np.zeros((96, 96))
    >>> sky[20, 30], sky[70, 25], sky[50, 70] = 3e5, 1e5, 2e5
    >>> blurred = skr.MoffatBlur(fwhm=3, beta=2.5).simulate(sky)
    >>> model = skr.MoffatBlur().fit(np.random.default_rng(0).poisson(100 + blurred))
    >>> round(model.fwhm_, 1), round(model.beta_, 1), model.n_sources_
    (3.0, 2.5, 3)
    """

    _fields = ("fwhm", "beta", "ellipticity", "angle")
    _rules: ClassVar[Rules] = {
        "fwhm": _FWHM,
        "beta": optional(number(1, 1e4, above=True)),
        "ellipticity": optional(number(0, 0.9)),
        "angle": optional(number()),
    }

    def __init__(
        self,
        fwhm: float | None = None,
        beta: float | None = None,
        *,
        ellipticity: float | None = 0.0,
        angle: float | None = 0.0,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
    ) -> None:
        self.fwhm = fwhm
        self.beta = beta
        self.ellipticity = ellipticity
        self.angle = angle
        self.spatial_ndim = spatial_ndim
        self.channel_axis = channel_axis

    @staticmethod
    def _light(rows: Array, columns: Array, **fields: float) -> Array:
        turned = (columns - 1j * rows) * np.exp(-1j * np.radians(fields["angle"]))
        squeeze = np.sqrt(1 - fields["ellipticity"])
        radii = np.hypot(turned.real * squeeze, turned.imag / squeeze)
        return moffat_profile(radii / fields["fwhm"], fields["beta"])

    def _describe(self) -> str:
        fwhm, beta, ellipticity, angle = (self._value(name) for name in self._fields)
        text = f"Moffat blur with a FWHM of {figures(fwhm)} pixels and beta {figures(beta)}"
        return text + f", of ellipticity {ellipticity:.2f} at {angle:.0f} degrees" * (
            ellipticity > 0
        )


class AiryBlur(_StellarBlur):
    """The diffraction of a round aperture: a core and its rings.

    Parameters
    ----------
    fwhm : float or None, default=None
        The full width at half maximum of the open aperture's pattern, in pixels:
        ``1.029 wavelength / diameter`` as an angle, or ``0.514 wavelength / NA``. The first dark
        ring has 1.185 times this radius. ``None`` fits it to the stars or beads.
    obstruction : float or None, default=0.0
        The diameter of a central obstruction as a share of the aperture's, up to 0.9. It narrows
        the core below `fwhm`, and brightens the rings. ``None`` fits it.
    $shared

    Attributes
    ----------
    fwhm_, obstruction_ : float
    n_sources_ : int or None
        How many stars or beads were used. ``None`` if every field was given.
    psf_ : ndarray

    See Also
    --------
    MeasuredBlur : Picks the points in the same way, and assumes no shape.
    MoffatBlur : For a telescope under the atmosphere.

    Notes
    -----
    The light is ``(A(x) - e² A(e x))²``, where ``A(x) = 2 J₁(x) / x``, ``x = 3.233 r / fwhm`` and
    ``e`` is the obstruction. Each pixel holds the integral over its area, so a star in the image
    is a little wider than `fwhm`. The PSF reaches 12 times `fwhm` each way, which holds 98.5% of
    an open aperture's light.

    Examples
    --------
    >>> import numpy as np, skrestore as skr
    >>> sky = np.zeros((96, 96))
    >>> sky[20, 30], sky[70, 25], sky[50, 70] = 3e5, 1e5, 2e5
    >>> blurred = skr.AiryBlur(fwhm=2.5).simulate(sky)
    >>> round(skr.AiryBlur().fit(np.random.default_rng(0).poisson(100 + blurred)).fwhm_, 1)
    2.5
    """

    _fields = ("fwhm", "obstruction")
    _rules: ClassVar[Rules] = {"fwhm": _FWHM, "obstruction": optional(number(0, 0.9))}

    def __init__(
        self,
        fwhm: float | None = None,
        *,
        obstruction: float | None = 0.0,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
    ) -> None:
        self.fwhm = fwhm
        self.obstruction = obstruction
        self.spatial_ndim = spatial_ndim
        self.channel_axis = channel_axis

    @staticmethod
    def _light(rows: Array, columns: Array, **fields: float) -> Array:
        fwhm, inner = fields["fwhm"], fields["obstruction"]
        nodes, weights = np.polynomial.legendre.leggauss(2 + int(4 / fwhm))
        y, x = (np.add.outer(places, nodes / 2) for places in (rows, columns))
        phase = 3.23268 / fwhm * np.hypot(y[..., None], x[..., None, :]) + 1e-12
        amplitude = 2 * (special.j1(phase) - inner * special.j1(inner * phase)) / phase
        return np.asarray(amplitude**2 @ weights @ weights)

    def _describe(self) -> str:
        fwhm, inner = self._value("fwhm"), self._value("obstruction")
        text = f"Airy blur with a FWHM of {figures(fwhm)} pixels"
        return text + f" and an obstruction of {inner:.2f}" * (inner > 0)
