"""A blind score for deblurring: regularized SURE (Ramani et al. 2012).

Where the blur has wiped a frequency out, the data cannot judge a result, and plain SURE is all
variance. So the error is weighed by a filter that fades there. The score ranks candidates under
one PSF; it is not their mean squared error.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage

from .._arrays.images import Array, Images
from .._arrays.missing import fill_missing
from .._arrays.threads import thread_count
from ..blur._model import psf_grids
from ..metrics._pooled import need_pixels
from ..metrics._risk import as_observed, draw_noise, noises_by_image, normalized
from ..noise._estimate import mean_variances
from ..noise._model import NoiseModel, channel_noises
from ._forward import GAPS, ForwardModel, Scene, filled_tile
from ._problem import Problem
from ._response import Response

# The weighing filter is Wiener's with this share of the noise: bolder than any good candidate.
_BOLDNESS = 0.1
_PROBE_SIZE = 0.1


def deconvolution_risk(
    step: Any, transform: Callable[[Any], Any], images: Images, noise: NoiseModel, seed: int = 0
) -> float:
    """Estimate ``mean((M H (f(y) - x))²)``, for a regularized inverse ``M`` of the blur ``H``.

    The PSF and the boundary are those of the fitted ``step``, and nothing else that a search may
    vary is. ``transform`` is its own, or that of a pipeline around it.
    """
    noises = channel_noises(noise, images.n_channels, images.ndim)
    wrap, restore = step.boundary == "wrap", images.through(transform)
    grids = psf_grids(step.blur_, images.n_channels)
    model = ForwardModel(grids, noises, mean_variances(images, noises), wrap, GAPS[images.ndim])
    scenes: list[Scene] = [{**own, "saturation": None} for own, *_ in model.measure_scenes(images)]
    model = replace(model, scenes=scenes)
    noisy = [normalized(image, noises) for image in images]
    origin = (0,) * images.ndim
    pairs = enumerate(zip(noisy, noises_by_image(images, noises), strict=True))
    probes = [draw_noise(y, own, seed + i * len(noises), origin) for i, (y, own) in pairs]
    moved = [y + _PROBE_SIZE * n for y, n in zip(noisy, probes, strict=True)]
    plain, probed = (restore(as_observed(images, ys, noises, True)) for ys in (noisy, moved))
    total, count = 0.0, 0
    for image, *rest in zip(images, probes, plain, probed, strict=True):
        problems = model.problems(filled_tile(image.astype(float), thread_count(step.n_jobs)))
        for problem, *own in zip(problems, *rest, strict=True):
            total += _risk_sum(problem, step.response_curve(), *own) * problem.model.unit**2
            count += int(problem.known.sum())
    need_pixels(count)
    return total / count


def _risk_sum(
    problem: Problem, curve: Response, noise: Array, before: Array, after: Array
) -> float:
    operator = problem.operator
    # Only pixels that see nothing but the restored frame can be predicted from it.
    is_periodic = operator.shape == noise.shape
    sizes = [n | 1 for n in operator.psf.shape]
    seen = ndimage.minimum_filter(problem.known, sizes, mode="wrap" if is_periodic else "constant")
    seen = seen if seen.any() else problem.known
    # A sharp edge of that region would leak the residual into the frequencies that M magnifies.
    taper = ndimage.uniform_filter(
        seen.astype(float), 5, mode="wrap" if is_periodic else "constant"
    )
    taper = np.maximum(2 * taper - 1, 0.05) * seen
    response = problem.model.regularized(
        _BOLDNESS * problem.model.noise_power / problem.model.signal_power
    )

    def weigh(values: Array) -> Array:
        return operator.filter(operator.embed(np.where(seen, values * taper, 0)), response)

    def predict(result: Array) -> Array:
        scene = curve.to_light(result.astype(float))
        fill_missing(scene)
        if problem.grid.varies:
            light = problem.varying().forward(operator.extend(scene))[operator.frame]
        else:
            light = operator.forward(operator.extend(scene))
        return curve.from_light(light) / problem.model.unit

    predicted = predict(before)
    residual, probe = weigh(predicted - problem.observed), weigh(noise / problem.model.unit)
    slope = weigh((predict(after) - predicted) / _PROBE_SIZE)
    return float((residual**2 - probe**2 + 2 * probe * slope).sum())
