"""From ``--noise``, ``--patch``, ``--blur`` and ``--psf`` to the models that estimators take."""

from collections.abc import Collection
from typing import Any

import numpy as np

from ..io._layout import Layout
from ._catalog import estimator_class


def blur_model(name: str) -> Any:
    """The model that ``--blur`` names, with its fields left to be measured."""
    return estimator_class("MeasuredBlur" if name == "point" else f"{name.title()}Blur")()


_PROFILES: dict[bytes, str | float] = {
    b"linear": "linear",
    b"srgb": "srgb",
    b"display p3": "srgb",
    b"adobe rgb": 2.2,
    b"prophoto": 1.8,
}


def noise_model(name: str) -> Any:
    """The model that ``--noise`` names, with its fields left to be measured."""
    if name == "speckle":
        return estimator_class("SpeckleNoise")(domain=None)
    return estimator_class(
        "PoissonGaussianNoise" if name == "poisson" else f"{name.title()}Noise"
    )()


def is_planar(psf: Any) -> bool:
    """Whether a PSF or a blur model is for images only, and not for volumes."""
    if isinstance(psf, np.ndarray | list | tuple):
        return np.ndim(psf) == 2
    planar = "MotionBlur", "DefocusBlur", "FreeformBlur", "MoffatBlur", "AiryBlur"
    return type(psf).__name__ in planar


def measure_noise(image: Any, layout: Layout, noise: Any, patch: tuple[slice, ...] | None) -> Any:
    """Measure the noise of an image that is arranged as ``layout``, in a patch if one is given."""
    from ..noise._estimate import estimate_noise

    if patch is not None:
        if len(patch) > layout.spatial_ndim:
            raise ValueError("--patch has three ranges, but this is no volume. Give ROWS,COLUMNS.")
        patch = (slice(None),) * (layout.spatial_ndim - len(patch)) + patch
        shape = layout.spatial_shape
        for span, length in zip(patch, shape, strict=True):
            beyond = max(abs(span.start or 0), abs(span.stop or 0)) > length
            if beyond or not range(length)[span]:
                raise ValueError(
                    f"--patch is empty or lies outside the image, which has {shape[-2]} rows and "
                    f"{shape[-1]} columns. Name a flat region inside it."
                )
    return estimate_noise(image, noise=noise, patch=patch, **layout.axes_parameters)


def tell_header(estimator: Any, layout: Layout, settings: Collection[str] = ()) -> None:
    """Hand on what the file says of its own damage, unless the user has said otherwise."""
    picture, params = layout.picture, estimator.get_params(deep=False)
    if picture.is_mosaic and params.get("mosaic") == "auto" and "mosaic" not in params["skip"]:
        estimator.mosaic = True
    if params.get("tables", "") is None:
        estimator.tables = picture.jpeg_tables
    curve = _tone_curve(picture)
    # Left to itself, AutoRestore tries sRGB's curve, and sees if an editor made the blur instead.
    is_usual = curve == "srgb" or (isinstance(curve, float) and abs(curve - 2.2) < 0.1)
    if curve and "response" in params and "response" not in settings:
        estimator.response = "auto" if params["response"] == "auto" and is_usual else curve


def _tone_curve(picture: Any) -> str | float | None:
    """A profile overrules the header. The common ones are known by their names."""
    if not picture.icc_profile:
        return picture.tone_curve
    text = picture.icc_profile.replace(b"\0", b"").lower()  # Newer names are in UTF-16.
    return next((curve for name, curve in _PROFILES.items() if name in text), None)
