"""Whether a photograph was blurred in linear light, before a tone curve."""

import numpy as np

from .._arrays.images import Array, Images, peak_of
from ..blur._model import BlurModel, blurred, psf_grids
from ..deblur._edge_adaptive import EdgeAdaptiveDeconvolution
from ..deblur._response import Response, white_of
from ..noise._gaussian import GaussianNoise
from ._trial import busiest_part

# In nepers a pixel. Chance reaches about this on so many pixels, and more on fewer.
_NEEDED_GAIN, _USUAL_PIXELS = 0.015, 20_000
_STEP_IN_SIGMAS = 1.2
_SIDE = 224


def choose_response(images: Images, blur: BlurModel, variance: float, n_threads: int) -> str:
    """The one under which a detailed part comes out with fewer ripples."""
    pixels, (grid, *others) = images.sample_pixels(), psf_grids(blur, images.n_channels)
    white = white_of(peak_of(pixels))
    is_picture = images.ndim == 2 and images.n_channels in (1, 3) and white in (1, 255)
    is_uniform = all(other is grid for other in others) and not grid.varies
    if not (is_picture and is_uniform and np.nanmin(pixels, initial=0) > -0.1 * white):
        return "linear"
    curve = Response.of("srgb", white)

    def effect(image: Array) -> Array:
        """Where the curve matters: at strong edges that the blur crosses."""
        gray = image.mean(axis=0)
        return (curve.from_light(blurred(curve.to_light(gray), grid)) - blurred(gray, grid))[None]

    crop = busiest_part(images, [_SIDE + 2 * n for n in grid.window], effect)[0].mean(axis=0)
    if np.isnan(crop).any() or white_of(peak_of(crop)) != white or min(crop.shape) < 32:
        return "linear"
    variance = max(variance, (0.005 * white) ** 2)
    margins = np.minimum(np.array(grid.window) // 2, np.array(crop.shape) // 4)
    inner = tuple(map(slice, margins, crop.shape - margins))

    def cost(response: str) -> float:
        method = EdgeAdaptiveDeconvolution(blur, noise=GaussianNoise(variance), response=response)
        sharp = method.set_params(n_jobs=n_threads).fit_transform(crop)
        steps = (np.diff(sharp[inner], axis=axis) / _STEP_IN_SIGMAS for axis in (0, 1))
        return float(np.mean([np.log1p(step**2 / variance).mean() for step in steps]))

    needed = _NEEDED_GAIN * max(_USUAL_PIXELS / crop.size, 1)
    return "srgb" if cost("srgb") < cost("linear") - needed else "linear"
