"""The forward model: how scenes like the fitted ones were blurred, clipped and made noisy."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypedDict

import numpy as np
from scipy import ndimage, signal

from .._arrays.images import Array, Images
from .._arrays.missing import fill_missing
from .._arrays.operation import Tile
from ..blur._convolution import Convolution
from ..noise._channel import Noises
from ..noise._image_spectrum import fit_spectrum, welch
from ._channel import ChannelModel
from ._problem import Problem

MOST_FITTED_PIXELS = 1 << 20
# Room, by the number of axes, for a periodic prior to join the canvas's opposite sides.
GAPS = {1: 32, 2: 12, 3: 4}

_SEGMENT_SIDES = {1: 1024, 2: 128, 3: 48}
# float32 keeps the noise's detail only if it is at least this share of the image's variance.
_LEAST_FLOAT32_NOISE = 2e-5


class Scene(TypedDict):
    """One channel's standard deviation, its sharp spectrum in those units, and where it clips."""

    sigma: float
    spectrum: Array
    saturation: float | None


@dataclass(frozen=True)
class ForwardModel:
    """All that deconvolution assumes. The sequences have one item for each channel.

    ``variances`` are the noise's means, as observed. ``psf_error`` is how far an image departs
    from an estimated PSF's model, in its own sigmas, and acts like noise.
    """

    psf: Array
    noises: Noises
    variances: Sequence[float]
    wrap: bool
    gap: int
    strength: float = 1.0
    psf_error: float = 0.0
    scenes: Sequence[Scene] = ()
    # Setting the channels' models up takes longer than using them, so like tiles share the last.
    _last: dict[tuple, list[ChannelModel]] = field(default_factory=dict, init=False, repr=False)

    def measure_scenes(self, images: Images) -> list[Scene]:
        crops, scenes = images.crops(MOST_FITTED_PIXELS), []
        blur = signal.correlate(self.psf, self.psf)
        for channel, noise in enumerate(self.noises):
            planes = [noise.normalize(crop[channel].astype(float)) for crop in crops]
            known = [~np.isnan(plane) for plane in planes]
            values = np.concatenate([p[k] for p, k in zip(planes, known, strict=True)])
            variance = self._variance(channel)
            sigma = float(np.sqrt(max(values.var(), variance))) if len(values) else 0.0
            # Rounding alone makes a constant vary a little.
            peak = float(abs(values).max(initial=0))
            sigma = sigma if sigma > 1e-12 * peak else peak or 1.0
            for plane in planes:
                fill_missing(plane)
            observed = welch([p / sigma for p in planes], _SEGMENT_SIDES[images.ndim], known)
            power = self._noise_share(channel, sigma) * observed.expected(noise.correlation)
            spectrum = fit_spectrum(observed, power, observed.expected(blur))
            saturation = _saturation(values) if variance > 0 else None
            scenes.append(Scene(sigma=sigma, spectrum=spectrum, saturation=saturation))
        return scenes

    def problems(self, tile: Tile) -> list[Problem]:
        """One for each channel. The tile is overwritten, so that it holds the only copy."""
        sigmas = [scene["sigma"] for scene in self.scenes]
        is_coarse = min(map(self._noise_share, range(len(sigmas)), sigmas)) > _LEAST_FLOAT32_NOISE
        # In the fitted units, the squares of a far brighter image would overflow float32.
        is_coarse &= max(float(tile.data.max()), -float(tile.data.min())) < 1e9 * min(sigmas)
        data, problems = tile.data if is_coarse else tile.data.astype(np.float64, copy=False), []
        for c, model in enumerate(self._models(data.shape[1:], data.dtype, tile.n_threads)):
            model.noise.check(data[c])
            values = model.noise.normalize(data[c])
            known = ~_saturated_rim(values, self.scenes[c]["saturation"], self.psf.shape)
            if tile.missing is not None:
                known &= ~tile.missing[c]
            observed = np.divide(values, model.unit, out=data[c])
            problems.append(Problem(model, observed, known, origin=tile.origin))
        return problems

    def _variance(self, channel: int) -> float:
        return self.variances[channel] * (self.noises[channel].scale * self.strength) ** 2

    def _noise_share(self, channel: int, sigma: float) -> float:
        return max(self._variance(channel) / sigma**2, (self.psf_error * self.strength) ** 2)

    def _models(self, shape: tuple[int, ...], dtype: np.dtype, threads: int) -> list[ChannelModel]:
        if models := self._last.get((shape, dtype, threads)):
            return models
        self._last.clear()
        blur = Convolution(self.psf, shape, dtype, gap=self.gap, wrap=self.wrap, n_threads=threads)
        least, models = (self.psf_error * self.strength) ** 2, []
        for c, (noise, scene) in enumerate(zip(self.noises, self.scenes, strict=True)):
            sigma, share = scene["sigma"], self._noise_share(c, scene["sigma"])
            models.append(
                ChannelModel(blur, sigma, noise, share, self.strength, scene["spectrum"], least)
            )
        self._last[shape, dtype, threads] = models
        return models


def filled_tile(image: Array, n_threads: int, origin: tuple[int, ...] | None = None) -> Tile:
    """A ``(channel, *space)`` image, whose NaN are overwritten, as a tile."""
    missing = np.isnan(image)
    for plane in image:
        fill_missing(plane)
    return Tile(image, origin or (0,) * (image.ndim - 1), missing, n_threads)


def _saturation(values: Array) -> float | None:
    """The level at which noisy values are clipped: the top, if far more lie at it than near it."""
    top = values.max(initial=-np.inf)
    below = values[values < top]
    count = len(values) - len(below)
    is_clipped = len(below) and count >= 8 and count > 2 * (below == below.max()).sum()
    return float(top) if is_clipped else None


def _saturated_rim(values: Array, level: float | None, widths: Sequence[int]) -> Array:
    """Clipped pixels break the blur model, and would ring. Deep in a white area they do not."""
    if level is None:
        return np.zeros(values.shape, bool)
    saturated = abs(values - level) <= 1e-7 * abs(level)
    if not saturated.any():
        return saturated
    return saturated & ~ndimage.minimum_filter(saturated, [n | 1 for n in widths])
