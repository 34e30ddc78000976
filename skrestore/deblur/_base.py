"""What all deconvolution methods share."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from itertools import cycle
from typing import Any, ClassVar

import numpy as np
from scipy import ndimage, signal

from .._arrays.images import Array, Batch, Images
from .._arrays.missing import fill_missing
from .._arrays.threads import LEAST_THREADED_PIXELS
from .._arrays.tiles import Tile, Tiling, restore_batch
from .._parameters import Rule, one_of
from ..base import Restorer, mean_variances
from ..blur._convolution import Convolution
from ..blur._estimate import fit_blur
from ..blur._freeform import FreeformBlur
from ..blur._model import BlurModel
from ..noise._channel import Noises
from ..noise._estimate import fit_noise
from ..noise._gaussian import GaussianNoise
from ..noise._image_spectrum import fit_spectrum, welch
from ..noise._model import NoiseModel
from ._channel import ChannelModel
from ._problem import Problem
from ._risk import projected_risk

PERIOD = 16

# Gives the model of each channel, from a frame's shape, the precision and the number of threads.
Models = Callable[[tuple[int, ...], np.dtype, int], list[ChannelModel]]

_SEGMENT_SIDES = {1: 1024, 2: 128, 3: 48}
_FITTED_ERROR, _FREEFORM_ERROR = 0.035, 0.045
# As a share of the image's variance.
_MOST_CAMERA_NOISE = 0.015
_MOST_FITTED_PIXELS = 1 << 20
# float32 keeps the noise's detail only if it is at least this share of the image's variance.
_LEAST_FLOAT32_NOISE = 2e-5


class Deconvolver(Restorer):
    """Base class of the methods that remove blur.

    A method supplies ``_deconvolve``, which gets a ``Problem`` for each channel of each tile.
    It may make choices in ``_fit_problems``.
    """

    _rules: ClassVar[dict[str, Rule]] = {"boundary": one_of("unknown", "wrap")}

    _expects_blur = True
    # Room, by the number of axes, for a periodic prior to join the canvas's opposite sides.
    _gaps: ClassVar[dict[int, int]] = {1: 32, 2: 12, 3: 4}

    psf: Any
    boundary: str
    strength: float

    def _deconvolve(self, problem: Problem, channel: int) -> Array:
        """The formula: the sharp scene on the problem's canvas."""
        raise NotImplementedError

    def _deconvolve_channels(self, problems: Sequence[Problem]) -> Sequence[Array]:
        """The formula, for a method that treats the channels together."""
        return [self._deconvolve(problem, channel) for channel, problem in enumerate(problems)]

    def _fit_problems(self, problems: Sequence[Problem]) -> None:
        """Make the method's own choices, on one problem per channel from a typical image."""

    def _fit_noise(self, images: Images) -> NoiseModel:
        model = super()._fit_noise(images)
        covariance = model._covariance(images.n_channels, images.ndim)
        if vars(self)["noise"] is not None or covariance is None or not covariance[0, 1:].any():
            return model
        # A blurred color JPEG with no flat area passes its whole texture off as camera noise.
        noise = mean_variances(images, model._noises(images.n_channels, images.ndim))
        if sum(noise) < _MOST_CAMERA_NOISE * np.nanvar(images.sample_pixels(), axis=1).sum():
            return model
        return fit_noise(images, GaussianNoise(correlation="white"))

    def _fit(self, images: Images) -> None:
        self.blur_ = fit_blur(images, self.psf, lambda: self.noise_)
        self.psf_ = self.blur_._kernel(images.ndim)
        noises = self._noises(images)
        self._fit_scene(images, noises, _psf_error(self.psf, self.psf_))
        self._fit_problems(
            self._problems(self._typical_tile(images), partial(self._models_for, noises))
        )

    def _fit_scene(self, images: Images, noises: Noises, psf_error: float) -> None:
        """Measure each channel's scale, spectrum, mean noise and saturation level."""
        self._least_variance = (psf_error * self.strength) ** 2
        crops = images.crops(_MOST_FITTED_PIXELS)
        blur = signal.correlate(self.psf_, self.psf_)
        self._units, self._spectra, self._variances, self._ceilings = [], [], [], []
        variances = mean_variances(images, noises)
        for channel, (noise, variance) in enumerate(zip(noises, variances, strict=True)):
            planes = [noise.normalize(crop[channel].astype(float)) for crop in crops]
            known = [~np.isnan(plane) for plane in planes]
            values = np.concatenate([p[k] for p, k in zip(planes, known, strict=True)])
            variance *= (noise.scale * self.strength) ** 2
            unit = float(np.sqrt(max(values.var(), variance))) if len(values) else 0.0
            # Rounding alone makes a constant vary a little.
            peak = float(abs(values).max(initial=0))
            unit = unit if unit > 1e-12 * peak else peak or 1.0
            is_noisy, variance = variance > 0, max(variance, self._least_variance * unit**2)
            for plane in planes:
                fill_missing(plane)
            observed = welch([p / unit for p in planes], _SEGMENT_SIDES[images.ndim], known)
            power = variance / unit**2 * observed.expected(noise.correlation)
            self._spectra.append(
                fit_spectrum(observed, power, observed.expected(blur)).coefficients
            )
            self._units.append(unit)
            self._variances.append(variance / unit**2)
            self._ceilings.append(_ceiling(values) if is_noisy else np.inf)

    def _typical_tile(self, images: Images) -> Tile:
        """The part of the fitted data whose contrast is the median one."""
        crops = images.crops(_MOST_FITTED_PIXELS)
        holes = [np.isnan(crop) for crop in crops]
        for plane in (plane for crop in crops for plane in crop):
            fill_missing(plane)
        index = np.argsort([crop.std(dtype=float) for crop in crops])[len(crops) // 2]
        return Tile(crops[index], (0,) * images.ndim, holes[index], self._n_threads())

    def _tiling(self) -> Tiling:
        if self.boundary == "wrap":
            return Tiling(None, threaded=True)
        # An inverse filter never quite ends, but by here it has faded far below the noise.
        reach = tuple(2 * width + (48 if self.spatial_ndim < 3 else 8) for width in self.psf_.shape)
        return Tiling(reach, padded=False, period=PERIOD, pixels=1 << 23, threaded=True)

    def _models_for(
        self, noises: Noises, shape: tuple[int, ...], dtype: np.dtype, n_threads: int
    ) -> list[ChannelModel]:
        if len(self._units) not in (1, len(noises)):
            raise ValueError(
                f"{type(self).__name__} was fitted on {len(self._units)} channels, but the image "
                f"has {len(noises)}. Fit on images with the same channels, and check channel_axis."
            )
        gap, wrap = self._gaps[len(shape)], self.boundary == "wrap"
        operator = Convolution(self.psf_, shape, dtype, gap=gap, wrap=wrap, n_threads=n_threads)
        fitted = cycle(zip(self._units, self._variances, self._spectra, strict=True))
        return [
            ChannelModel(
                operator, unit, noise, variance, self.strength, spectrum, self._least_variance
            )
            for noise, (unit, variance, spectrum) in zip(noises, fitted, strict=False)
        ]

    def _problems(self, tile: Tile, models_for: Models) -> list[Problem]:
        is_coarse = min(self._variances) > _LEAST_FLOAT32_NOISE
        # In the fitted units, the squares of a far brighter image would overflow float32.
        is_coarse &= max(float(tile.data.max()), -float(tile.data.min())) < 1e9 * min(self._units)
        dtype = tile.data.dtype if is_coarse else np.dtype(np.float64)
        problems = []
        for channel, model in enumerate(models_for(tile.data.shape[1:], dtype, tile.n_threads)):
            model.noise.check(tile.data[channel])
            values = model.noise.normalize(tile.data[channel].astype(dtype, copy=False))
            known = ~self._saturated_rim(values, self._ceilings[channel % len(self._ceilings)])
            if tile.missing is not None:
                known &= ~tile.missing[channel]
            problems.append(Problem(model, values / model.unit, known))
        return problems

    def _saturated_rim(self, values: Array, ceiling: float) -> Array:
        """Clipped pixels break the blur model, and would ring. Deep in a white area they do not."""
        if ceiling == np.inf:
            return np.zeros(values.shape, bool)
        saturated = abs(values - ceiling) <= 1e-7 * abs(ceiling)
        if not saturated.any():
            return saturated
        return saturated & ~ndimage.minimum_filter(saturated, [n | 1 for n in self.psf_.shape])

    def _transform_images(
        self, images: Images, n_threads: int, origin: Sequence[int] | None = None
    ) -> list[Array]:
        # Setting a model up takes longer than using it, so a run of like tiles shares one.
        models_for = lru_cache(maxsize=1)(partial(self._models_for, self._noises(images)))
        restore, tiling = partial(self._restore_under, models_for), self._tiling()
        return [
            restore_batch(batch, restore, tiling, 1 if self._is_brief(batch) else n_threads, origin)
            for batch in images.batches
        ]

    def _is_brief(self, batch: Batch) -> bool:
        """Whether each step on these images is too short for threads to help."""
        return math.prod(batch.shape) < LEAST_THREADED_PIXELS

    def _restore_tile(self, tile: Tile, noises: Noises) -> Array:
        return self._restore_under(partial(self._models_for, noises), tile)

    def _restore_under(self, models_for: Models, tile: Tile) -> Array:
        problems = self._problems(tile, models_for)
        scenes = self._deconvolve_channels(problems)
        restored = np.empty(tile.data.shape, problems[0].operator.dtype)
        for target, scene, problem in zip(restored, scenes, problems, strict=True):
            np.multiply(scene[problem.operator.frame], problem.model.unit, out=target)
        return restored

    def _blind_risk(
        self, transform: Callable[[Any], Any], images: Images, noise: NoiseModel, seed: int = 0
    ) -> float:
        # The yardstick takes the PSF from this step, and nothing else that a search may vary.
        judge = Deconvolver()
        judge.psf_, judge.boundary, judge.strength = self.psf_, self.boundary, 1.0
        noises = noise._noises(images.n_channels, images.ndim)
        judge._fit_scene(images, noises, psf_error=0.0)
        judge._ceilings = [np.inf] * len(noises)

        def problems_of(image: Array) -> list[Problem]:
            missing, filled = np.isnan(image), image.astype(float)
            for plane in filled:
                fill_missing(plane)
            tile = Tile(filled, (), missing, self._n_threads())
            return judge._problems(tile, partial(judge._models_for, noises))

        return projected_risk(images.through(transform), images, noises, problems_of, seed)


def _psf_error(psf: Any, kernel: Array) -> float:
    """How far an image departs from its blur model if that is estimated, in its own sigmas."""
    if kernel.size == 1:
        return 0.0
    if isinstance(psf, BlurModel) and psf._open_fields():
        return _FREEFORM_ERROR if isinstance(psf, FreeformBlur) else _FITTED_ERROR
    return _FITTED_ERROR if isinstance(psf, str | None) else 0.0


def _ceiling(values: Array) -> float:
    """The level at which noisy values are clipped: the top, if far more lie at it than near it."""
    if not len(values):
        return np.inf
    top = values.max()
    below = values[values < top]
    count = len(values) - len(below)
    return (
        float(top)
        if len(below) and count >= 8 and count > 2 * (below == below.max()).sum()
        else np.inf
    )
