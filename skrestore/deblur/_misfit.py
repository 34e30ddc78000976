"""Warn where the image contradicts what a deconvolver was told. It still does as it is told."""

from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from .._arrays.images import Images
from .._warnings import warn
from ..blur._agreement import evidence_against, usual_misfit
from ..blur._model import check_psf
from ..blur._nested import is_measured, parts_of
from ..blur._repair import repaired
from ..noise._calibration import is_stated
from ..noise._estimate import fit_noise
from ._forward import ForwardModel, Measurement
from ._response import is_linear

# In variance.
_MOST_UNDERSTATED = 9.0


def warn_of_misfit(
    method: Any, psf: Any, model: ForwardModel, measured: Sequence[Measurement], images: Images
) -> None:
    if model.grids[0].kernels.size == 1:
        return
    for part in parts_of(psf):
        is_array = isinstance(part, np.ndarray | list | tuple) and np.ndim(part) == images.ndim
        for fault in repaired(check_psf(part, images.ndim))[1] if is_array else ():
            warn(fault.cause, f"{fault.cause} It is used as it is. {fault.cure}")
    usual, is_contradicted = usual_misfit(images), False
    for (scene, band, _), stated_noise, mean in zip(
        measured, model.noises, model.variances, strict=True
    ):
        variance, shown = mean * stated_noise.scale**2, band.power * scene["sigma"] ** 2
        stated = variance * band.observed.expected(stated_noise.correlation)
        is_contradicted |= band.is_contradicted(np.maximum(stated / scene["sigma"] ** 2, usual))
        is_understated = shown > _MOST_UNDERSTATED * max(np.max(stated), 1e-6 * scene["sigma"] ** 2)
        if is_understated and is_stated(method.noise, method.noise_variance):
            warn(
                "noise",
                f"The noise is said to have sigma {variance**0.5:.3g}, but the image shows "
                f"{shown**0.5:.3g} where the blur leaves nothing else, so that is allowed for. "
                "Check the noise's units, or leave it to be measured.",
            )
    # A PSF that was fitted to this spectrum has beaten the weaker ones already.
    if not is_contradicted and not is_measured(psf):
        is_shared = all(grid is model.grids[0] for grid in model.grids)
        for own in [slice(None)] if is_shared else [slice(c, c + 1) for c in range(len(measured))]:
            crops = map(np.array, zip(*(each.planes for each in measured[own]), strict=True))
            completed = Images.of(crops, has_channels=True)
            noise = (
                (lambda: method.noise_)
                if is_shared
                else partial(fit_noise, completed, blurred=True)
            )
            kernel = model.grids[own][0].sharpest
            is_contradicted |= evidence_against(kernel, completed, cache(noise), usual) > 1
    if is_contradicted:
        warn(
            "psf",
            "The image holds detail that this PSF would have removed, and deconvolution would "
            "ring. The PSF is too wide or is another image's: check its pixel size. If the image "
            "has dead lines or other defects, mask them. If its noise is correlated, measure "
            "that on a flat patch." + " Check the response too." * (not is_linear(method.response)),
        )
