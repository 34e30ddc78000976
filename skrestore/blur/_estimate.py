"""Choose a blur model, and turn what a user passes as ``psf`` into a fitted one."""

import copy
import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator

from .._arrays.images import Images, read_images
from .._public import public
from ..noise._estimate import fit_noise
from ..noise._fields import filled
from ._freeform import FreeformBlur
from ._measured import MeasuredBlur
from ._model import BlurModel, LazyNoise, check_psf
from ._parametric import DefocusBlur, GaussianBlur, MotionBlur
from ._search import choose
from ._stellar import AiryBlur, MoffatBlur

_NAMED: dict[str, Callable[..., BlurModel]] = {
    "gaussian": GaussianBlur,
    "motion": MotionBlur,
    "defocus": DefocusBlur,
    "moffat": MoffatBlur,
    "airy": AiryBlur,
    "point": MeasuredBlur,
}
_fitted: ContextVar[tuple[Any, BlurModel] | None] = ContextVar("fitted", default=None)


@public
def estimate_blur(
    X: Any, *, noise: Any = None, spatial_ndim: int = 2, channel_axis: int | str | None = "auto"
) -> BlurModel:
    """Measure the blur in images, and return the model that explains it best.

    Parameters
    ----------
    X : array-like, or list of array-like
        Images with the same blur all over. The measurement is pooled over all of them.
    noise : None, str or noise model, default=None
        The noise that came after the blur. ``None`` measures it. Only its correlation is used,
        since its level is fitted along with the blur.
    spatial_ndim : int, default=2
        How many axes make one image. Signals and volumes get a `GaussianBlur`.
    $shared

    Returns
    -------
    model : GaussianBlur, MotionBlur or DefocusBlur
        With every field filled in, ready to pass to any method as ``psf``. Without clear
        evidence of blur it is ``GaussianBlur(sigma=0)``, whose ``psf_`` is a single 1.

    See Also
    --------
    FreeformBlur : For camera shake.
    MeasuredBlur : From stars, beads or an edge.

    Notes
    -----
    The spectrum of the images (Welch, 1967) is modeled as ``|H|² S + N``, where ``H`` is the
    blur's transfer function, ``S`` a power law that varies smoothly with direction, and ``N``
    the noise. The blur that maximizes Whittle's (1953) likelihood wins.

    Some blur goes unreported: a PSF whose standard deviation is under 0.8 pixels, as in most
    photographs that pass for sharp; blur in a picture that also holds sharp edges; and a wide
    Gaussian that could be a soft scene. If you know the family, fit its model, which asks for
    less evidence. Stars and beads are better served by `MeasuredBlur`.

    Examples
    --------
    >>> import skimage.data, skrestore as skr
    >>> sharp = skimage.data.camera()
    >>> skr.estimate_blur(sharp).summary()
    'No blur.'
    >>> model = skr.estimate_blur(skr.DefocusBlur(radius=4).simulate(sharp).round())
    >>> type(model).__name__, round(model.radius_)
    ('DefocusBlur', 4)
    """
    images = read_images(X, spatial_ndim, channel_axis)
    fitted_noise = functools.cache(lambda: fit_noise(images, noise, blurred=True))
    if noise is not None:
        fitted_noise()  # A wrong value is refused even where the images are too small to use it.
    model = fit_blur(images, None, fitted_noise)
    model.channel_axis = channel_axis
    return model


@contextmanager
def already_fitted(psf: Any, blur: BlurModel) -> Iterator[None]:
    """Let several methods on the same images share one measurement of the parameter ``psf``."""
    token = _fitted.set((psf, blur))
    try:
        yield
    finally:
        _fitted.reset(token)


def fit_blur(images: Images, psf: Any, noise: LazyNoise | None = None) -> BlurModel:
    """Fit the model that the parameter ``psf`` asks for, and return it filled."""
    if (known := _fitted.get()) and known[0] is psf:
        return copy.copy(known[1])
    noise = noise or functools.cache(lambda: fit_noise(images, blurred=True))
    if psf is None:
        return weigh_blur(images, noise)[0]
    if isinstance(psf, FrozenEstimator) and isinstance(psf.estimator, BlurModel):
        return filled(psf.estimator, images.ndim)
    if isinstance(psf, BlurModel):
        model = clone(psf)
    elif isinstance(psf, str) and psf in _NAMED:
        model = _NAMED[psf]()
    elif isinstance(psf, list | tuple) or np.ndim(psf) > 0:
        model = FreeformBlur(kernel=check_psf(psf, images.ndim))
    else:
        raise ValueError(
            f"psf must be None, one of {list(_NAMED)}, a blur model or an array, got {psf!r}. "
            "For a width in pixels, pass GaussianBlur(sigma=...) or DefocusBlur(radius=...)."
        )
    return filled(model._fit(images, noise), images.ndim)


def weigh_blur(images: Images, noise: LazyNoise) -> tuple[BlurModel, float]:
    """The best model, and the evidence for blur: above 1 it is reported, and above 2 clear."""
    choice = choose(images, noise)
    return filled(_NAMED[choice.family](**choice.fields), images.ndim), choice.evidence
