"""The forward model: how scenes like the fitted ones were blurred, clipped and made noisy."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import starmap
from typing import NamedTuple, TypedDict

import numpy as np
from scipy import ndimage

from .._arrays.images import Array, Images
from .._arrays.missing import fill_missing
from .._arrays.operation import Tile
from ..blur._coarse_noise import coarse_power, measure_coarse_noise
from ..blur._convolution import Convolution
from ..blur._grid import PsfGrid
from ..blur._spikes import find_spikes
from ..blur._stop_band import StopBand
from ..noise._bounded import Clipped
from ..noise._channel import ChannelNoise, Noises
from ..noise._constant import saturation_level
from ..noise._image_spectrum import fit_spectrum, welch
from ._channel import ChannelModel
from ._problem import Problem

MOST_FITTED_PIXELS = 1 << 20
# Room, by the number of axes, for a periodic prior to join the canvas's opposite sides.
GAPS = {1: 32, 2: 12, 3: 4}

SEGMENT_SIDES = {1: 1024, 2: 128, 3: 48}
# float32 keeps the noise's detail only if it is at least this share of the image's variance.
_LEAST_FLOAT32_NOISE = 2e-5
# Chance and stand-ins raise the power in a stop band, so a stated noise this far below it stands.
_TRUSTED_SHARE = 0.7
# An image with this many times its noise in a stop band is searched for hot pixels.
_DEFECTIVE = 2.0
# Less than this share of the variance may mean that compression has wiped the flat parts clean.
_LEAST_REAL_NOISE = 2e-4
# As a share of the peak, where a PSF ends as far as saturation goes.
_FAINTEST_TAP = 0.003


class Scene(TypedDict):
    """One channel's standard deviation, and where it clips.

    In units of that sigma: the sharp scene's spectrum, the power where the blur passes none, and
    the levels of coarse noise.
    """

    sigma: float
    spectrum: Array
    saturation: float | None
    unexplained: float
    coarse: list[float]


class Measurement(NamedTuple):
    """A scene, and the spectrum and the completed planes, in its sigmas, that it was fitted to."""

    scene: Scene
    band: StopBand
    planes: list[Array]


@dataclass(frozen=True)
class ForwardModel:
    """All that deconvolution assumes. The sequences have one item for each channel.

    ``variances`` are the noise's means, as observed. ``psf_error`` is how far an image departs
    from an estimated PSF's model, in its own sigmas, and acts like noise. If the channels
    ``are_colors``, the sigma is the first one's: a lens turns some of the brightness into fringes.
    """

    grids: Sequence[PsfGrid]
    noises: Noises
    variances: Sequence[float]
    wrap: bool
    gap: int | Sequence[int]
    strength: float = 1.0
    psf_error: float = 0.0
    scenes: Sequence[Scene] = ()
    are_colors: bool = False
    # Setting the channels' models up takes longer than using them, so like tiles share the last.
    _last: dict[tuple, list[ChannelModel]] = field(default_factory=dict, init=False, repr=False)

    def measure_scenes(self, images: Images) -> list[Measurement]:
        """Stand-ins would pass for sharp detail, so holes are filled by a first, rough model."""
        crops = [crop.astype(float) for crop in images.crops(MOST_FITTED_PIXELS)]
        scenes = []
        for c, noise in enumerate(self.noises):
            psf = self.grids[c].mean
            planes = [noise.normalize(crop[c]) for crop in crops]
            values = np.concatenate([plane[~np.isnan(plane)] for plane in planes])
            sigma = float(np.sqrt(max(values.var(), self._variance(c)))) if len(values) else 0.0
            # Rounding alone makes a constant vary a little.
            peak = float(abs(values).max(initial=0))
            sigma = sigma if sigma > 1e-12 * peak else peak or 1.0
            level = saturation_level(values) if self._variance(c) > 0 else None
            known = [~np.isnan(x) & ~_saturated_rim(x, level, psf, noise) for x in planes]
            for plane in planes:
                fill_missing(plane)
                np.divide(noise.unbiased(plane), sigma, out=plane)
            scene, band = self._fit_scene(c, sigma, level, planes, known)
            if not all(mask.all() for mask in known) and psf.size > 1:
                pairs = zip(planes, known, strict=True)
                planes = [self._completed(c, scene, *pair) for pair in pairs]
                scene, band = self._fit_scene(c, sigma, level, planes, known)
            scenes.append(Measurement(scene, band, planes))
        return scenes

    def _fit_scene(
        self, c: int, sigma: float, level: float | None, planes: list[Array], known: list[Array]
    ) -> tuple[Scene, StopBand]:
        observed = welch(planes, SEGMENT_SIDES[planes[0].ndim], known)
        band = StopBand(observed, self.grids[c].kernels)
        share = max(self._variance(c) / sigma**2, (self.psf_error * self.strength) ** 2)
        power = np.maximum(share * observed.expected(self.noises[c].correlation), band.power)
        coarse, is_white = [], self.noises[c].correlation is None
        stated = self._variance(c) / sigma**2
        is_doubted = (
            self.psf_error or band.power > _DEFECTIVE * stated or stated < _LEAST_REAL_NOISE
        )
        if planes[0].ndim == 2 and self.grids[c].mean.size > 1 and (is_doubted or not is_white):
            coarse = measure_coarse_noise(planes, known, self.grids[c].mean)
            power = np.maximum(power, band.power + coarse_power(coarse, observed.shape))
        spectrum = fit_spectrum(observed, power, band.blur_power, is_photograph=bool(coarse))
        scene = Scene(
            sigma=sigma, spectrum=spectrum, saturation=level, unexplained=band.power, coarse=coarse
        )
        return scene, band

    def _completed(self, c: int, scene: Scene, plane: Array, known: Array) -> Array:
        if known.all() or not known.any():
            return plane
        blur = Convolution(self.grids[c].mean, plane.shape, gap=GAPS[plane.ndim], wrap=self.wrap)
        problem = Problem(
            self._channel_model(blur, c, scene), plane, known, origin=(), grid=self.grids[c]
        )
        spectrum, ramp = problem.completed()
        return plane + blur.inverse(spectrum)[blur.frame] - ramp.taken_from(plane)

    def problems(self, tile: Tile) -> list[Problem]:
        """One for each channel. The tile is overwritten, so that it holds the only copy."""
        sigmas = [scene["sigma"] for scene in self.scenes]
        is_coarse = min(starmap(self._noise_share, enumerate(self.scenes))) > _LEAST_FLOAT32_NOISE
        # In the fitted units, the squares of a far brighter image would overflow float32.
        is_coarse &= max(float(tile.data.max()), -float(tile.data.min())) < 1e9 * min(sigmas)
        data, problems = tile.data if is_coarse else tile.data.astype(np.float64, copy=False), []
        for c, model in enumerate(self._models(data.shape[1:], data.dtype, tile.n_threads)):
            model.noise.check(data[c])
            values, grid = model.noise.normalize(data[c]), self.grids[c]
            known = ~_saturated_rim(values, self.scenes[c]["saturation"], grid.mean, model.noise)
            if self._has_defects(c):
                known &= ~find_spikes(values, model.noise.variance_at(values), grid.sharpest)
            if tile.missing is not None:
                known &= ~tile.missing[c]
            observed = np.divide(model.noise.unbiased(values), model.unit, out=data[c])
            problems.append(Problem(model, observed, known, origin=tile.origin, grid=grid))
        return problems

    def has_spikes(self) -> bool:
        return any(map(self._has_defects, range(len(self.scenes))))

    def _has_defects(self, c: int) -> bool:
        scene = self.scenes[c]
        measured = self.variances[c] * (self.noises[c].scale / scene["sigma"]) ** 2
        return scene["unexplained"] > _DEFECTIVE * measured

    def _variance(self, channel: int) -> float:
        return self.variances[channel] * (self.noises[channel].scale * self.strength) ** 2

    def _least_share(self, scene: Scene) -> float:
        """What does not fit the blur acts like noise, whatever the noise is said to be."""
        unexplained = _TRUSTED_SHARE * scene["unexplained"] * min(self.strength, 1) ** 2
        ratio = self.scenes[0]["sigma"] / scene["sigma"] if self.are_colors and self.scenes else 1
        return max((self.psf_error * self.strength * max(ratio, 1)) ** 2, unexplained)

    def _noise_share(self, c: int, scene: Scene) -> float:
        return max(self._variance(c) / scene["sigma"] ** 2, self._least_share(scene))

    def _channel_model(self, blur: Convolution, c: int, scene: Scene) -> ChannelModel:
        share, least = self._noise_share(c, scene), self._least_share(scene)
        noise, spectrum = self.noises[c], scene["spectrum"]
        return ChannelModel(
            blur, scene["sigma"], noise, share, self.strength, spectrum, least, scene["coarse"]
        )

    def _models(self, shape: tuple[int, ...], dtype: np.dtype, threads: int) -> list[ChannelModel]:
        if models := self._last.get((shape, dtype, threads)):
            return models
        self._last.clear()
        blurs: dict[int, Convolution] = {}  # Channels with one PSF share its spectrum.
        models = []
        for c, (grid, scene) in enumerate(zip(self.grids, self.scenes, strict=True)):
            blur = Convolution(
                grid.mean, shape, dtype, gap=self.gap, wrap=self.wrap, n_threads=threads
            )
            models.append(self._channel_model(blurs.setdefault(id(grid), blur), c, scene))
        self._last[shape, dtype, threads] = models
        return models


def filled_tile(image: Array, n_threads: int, origin: tuple[int, ...] | None = None) -> Tile:
    """A ``(channel, *space)`` image, whose NaN are overwritten, as a tile."""
    missing = np.isnan(image)
    for plane in image:
        fill_missing(plane)
    return Tile(image, origin or (0,) * (image.ndim - 1), missing, n_threads)


def _saturated_rim(values: Array, level: float | None, psf: Array, noise: ChannelNoise) -> Array:
    """Clipped pixels break the blur model, and would ring. Deep in a white area they do not."""
    if level is None:
        return np.zeros(values.shape, bool)
    saturated = abs(values - level) <= 1e-7 * abs(level)
    if isinstance(noise, Clipped) and noise.high <= level:
        # Where noise alone reaches the limit, the pixels tell the level, once they are unbiased.
        saturated &= ndimage.uniform_filter(values, 3) >= noise.mean_at(np.array(level))
    if not saturated.any():
        return saturated
    # A wider rim would leave the deconvolver to extrapolate, and it overshoots.
    core = np.argwhere(abs(psf) >= _FAINTEST_TAP * abs(psf).max())
    return saturated & ~ndimage.minimum_filter(saturated, (np.ptp(core, axis=0) + 1) | 1)
