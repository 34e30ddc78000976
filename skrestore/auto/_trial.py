"""Judge fitted methods on a part of the image, with no clean image to compare with."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np
from scipy import ndimage

from .._arrays.images import Array, Batch, Images, Shape
from .._arrays.missing import fill_missing
from .._arrays.runner import run_on_images
from ..base import Restorer
from ..blur._grid import PsfGrid
from ..blur._model import BlurModel, blurred, psf_grids
from ..blur._spikes import find_spikes
from ..blur._support import extents
from ..deblur._response import LINEAR, Response
from ..noise._channel import Noises, noises_in
from ..noise._constant import saturation_level
from ..noise._fields import filled
from ..noise._model import NoiseModel, add_noise, channel_noises

_SIDES, _PSF_WIDTHS = {1: 4096, 2: 96, 3: 32}, {1: 3, 2: 3, 3: 1}
# Sound results leave 0.9 to 1.2 times the noise's variance, and those that exploded 9 or more.
_MOST_RESIDUAL = 3.0
# The same for a stand-in, with each pixel weighed by its own noise.
_MOST_MISFIT = 1.3
# Shares of the light above the darkest level: what may lie below that, and what may be lost.
_MOST_UNDERSHOOT, _MOST_FLUX_CHANGE = 0.5, 0.1
# In its sigmas, how far the lower envelope of noise lies below its median.
_NOISE_DEPTH = 2.5
_MOST_GROUND, _LEAST_SOURCE_SHARE = 0.1, 0.9


@dataclass(frozen=True)
class Trial:
    """A ``(channel, *space)`` part of the data, and the damage that it is taken to have."""

    crop: Array
    noise: NoiseModel
    grids: Sequence[PsfGrid]
    n_threads: int
    cut: tuple[Shape, Shape] | None = None  # Its origin, and the whole image's shape.
    curve: Response = LINEAR

    @classmethod
    def on(cls, images: Images, noise: NoiseModel, blur: BlurModel, n_threads: int) -> "Trial":
        """Take the part with the most detail, since most of any method's error lies there."""
        grids = psf_grids(filled(blur, images.ndim), images.n_channels)
        sides = [
            max(_SIDES[images.ndim], _PSF_WIDTHS[images.ndim] * width) for width in grids[0].window
        ]
        crop, cut = busiest_part(images, sides)
        return cls(crop, noise, grids, n_threads, cut)

    def restore(self, method: Restorer, image: Array | None = None) -> Array:
        images = Images([self._batch(self.crop if image is None else image)])
        return run_on_images(method.operation(images.n_channels), images, self.n_threads)[0]

    def _batch(self, image: Array) -> Batch:
        return replace(Batch.of(image[None]), cut=self.cut)

    def error_ratios(self, methods: Sequence[Restorer]) -> list[float]:
        """Each method's error over that of leaving the image alone, by a parametric bootstrap.

        Each one's result stands in for the truth in turn, is damaged again, and is restored by
        all. A method's own result flatters it, so the mean over the stand-ins counts: over those
        that still explain the image once they are made possible, by clipping what is negative.
        """
        noises, rng = self._noises(), np.random.default_rng(0)
        truths = [self.restore(m).astype(float).clip(min(np.nanmin(self.crop), 0)) for m in methods]
        misfits = np.array(list(map(self._chi_square, truths)))
        ratios = []
        for truth in compress(truths, ~(misfits > _MOST_MISFIT * max(misfits.min(), 1))):
            damaged = np.array(add_noise(self.noise, self._blurred(truth), noises, rng))
            damaged = self._clipped(damaged)
            damaged = np.where(np.isnan(self.crop), np.nan, damaged).astype(self.crop.dtype)
            results = [self._normalized(damaged), *(self.restore(m, damaged) for m in methods)]
            alone, *errors = (math.sqrt(np.nansum((x - truth) ** 2)) for x in results)
            ratios.append([error / alone if alone else 1.0 for error in errors])
        return np.mean(ratios, axis=0).tolist()

    @cached_property
    def shows_sources(self) -> bool:
        """Whether its contrast is that of things no wider than the PSF, on a level ground."""
        shares = []
        for plane, grid, noise in zip(_filled(self.crop), self.grids, self._noises(), strict=True):
            widths = extents(grid.mean, 0.99)
            sides = np.maximum(widths // 3, 1)
            means = ndimage.uniform_filter(plane.astype(float), sides)
            excess = means - ndimage.grey_opening(means, 2 * widths + 1)
            variance = float(np.median(noise.variance_at(means))) / sides.prod()
            # A ground is no further above the envelope than its noise, and far below the sources.
            ground = np.median(excess) - _NOISE_DEPTH * variance**0.5
            is_level = ground < _MOST_GROUND * excess.std() and excess.var() > 2 * variance
            shares.append(
                is_level * (excess.var() - variance) / max(means.var() - variance, 1e-300)
            )
        return bool(min(shares) > _LEAST_SOURCE_SHARE)

    def _chi_square(self, scene: Array) -> float:
        observed, judged = self._normalized(self.crop), self._judged
        levels = ndimage.uniform_filter(_filled(observed), (1, *[3] * (observed.ndim - 1)))
        variances = np.array(
            [n.variance_at(x) for n, x in zip(self._noises(), levels, strict=True)]
        )
        variances = variances[judged] + 0.01 * variances.mean()
        squares = (self._predicted(scene) - observed)[judged] ** 2
        return float(np.mean(squares / variances)) if variances.any() else 0.0

    def fault(self, method: Restorer) -> str | None:
        """What is wrong with a method's result, as a clause; ``None`` if nothing is."""
        result, observed = self.restore(method).astype(float), self._normalized(self.crop)
        judged = self._judged
        if not judged.any():
            return None
        if not np.isfinite(result[judged]).all():
            return "its result is not finite"
        pairs = zip(self._noises(), np.nan_to_num(observed), strict=True)
        variance = np.array([noise.variance_of(x) for noise, x in pairs])[judged].mean()
        residual = (self._predicted(result) - observed)[judged]
        # With little noise no model fits that well, but a result must beat the image itself.
        blurred_twice = (self._blurred(observed) - observed)[judged]
        rounding = (1e-5 * abs(observed[judged]).max()) ** 2
        allowed = max(_MOST_RESIDUAL * variance, np.mean(blurred_twice**2), rounding)
        mirrored = self._from_beyond(result)[judged]
        if np.mean(residual**2) ** 0.5 > allowed**0.5 + np.mean(mirrored**2) ** 0.5:
            return "its result does not explain the image"
        darkest = np.nanmin(observed, axis=tuple(range(1, observed.ndim)), keepdims=True, initial=0)
        light = (observed - darkest)[judged].mean() + rounding**0.5
        if (darkest - result).clip(0)[judged].mean() > _MOST_UNDERSHOOT * light:
            return "its result rings far below the darkest level"
        # A method may leave any share of a bias, which the prediction then counts twice.
        pairs = zip(self._noises(), _filled(result), strict=True)
        bias = np.array([noise.mean_at(x) - x for noise, x in pairs])[judged].mean()
        slack = abs(bias) + abs(mirrored.mean()) + 4 * (variance / judged.sum()) ** 0.5
        if abs(residual.mean()) > _MOST_FLUX_CHANGE * light + slack:
            return "its result does not keep the flux"
        return None

    def _noises(self) -> Noises:
        noises = channel_noises(self.noise, len(self.crop), self.crop.ndim - 1)
        return noises_in(self._batch(self.crop), noises)

    def _predicted(self, scene: Array) -> Array:
        """The mean of what the sensor would record."""
        pairs = zip(self._noises(), self._blurred(scene), strict=True)
        return self._clipped(np.array([noise.mean_at(plane) for noise, plane in pairs]))

    def _normalized(self, image: Array) -> Array:
        pairs = zip(self._noises(), image, strict=True)
        return np.array([noise.normalize(plane.astype(float)) for noise, plane in pairs])

    def _blurred(self, image: Array) -> Array:
        pairs = zip(self.curve.to_light(_filled(image)), self.grids, strict=True)
        origin = self._batch(image).origin
        return self.curve.from_light(np.array([blurred(x, grid, origin) for x, grid in pairs]))

    def _from_beyond(self, scene: Array) -> Array:
        """The light that the mirrored border adds to a level one. A wide PSF carries it far in."""
        scene = _filled(scene)
        ground = np.median(scene, axis=tuple(range(1, scene.ndim)), keepdims=True)
        pairs = zip(scene - ground, self.grids, strict=True)
        return np.array([blurred(x, grid) - blurred(x, grid, mode="constant") for x, grid in pairs])

    def _clipped(self, image: Array) -> Array:
        """As the sensor would record it, if the crop is saturated."""
        tops = [saturation_level(plane[~np.isnan(plane)]) for plane in self.crop]
        return np.minimum(image.T, [np.inf if top is None else top for top in tops]).T

    @cached_property
    def _judged(self) -> Array:
        """The measured pixels; of those, the ones that see no others, if there are enough."""
        planes = zip(self._noises(), _filled(self._normalized(self.crop)), self.grids, strict=True)
        spikes = np.array([find_spikes(x, n.variance_at(x), g.sharpest) for n, x, g in planes])
        measured = ~np.isnan(self.crop)
        pairs = zip(self.grids[0].window, self.crop.shape[1:], strict=True)
        sizes = 1, *(min(width, length // 2) | 1 for width, length in pairs)
        inner = ndimage.minimum_filter(measured, sizes, mode="constant")
        return ~spikes & (inner if inner.sum() > measured.sum() / 20 else measured)


def _filled(image: Array) -> Array:
    planes = image.copy()
    for plane in planes:
        fill_missing(plane)
    return planes


def busiest_part(
    images: Images, sides: Sequence[int], seen: Callable[[Array], Array] = np.asarray
) -> tuple[Array, tuple[Shape, Shape]]:
    """A ``(channel, *space)`` copy of the part with the most detail as ``seen``, and its cut."""
    windows = [(*_busiest(seen(b.data[0]), sides), b) for b in images.parts(1 << 20).batches]
    _, spans, batch = max(windows, key=lambda window: window[0])
    return batch.data[0, :, *spans].copy(), batch.cut_at(spans)


def _busiest(image: Array, sides: Sequence[int]) -> tuple[float, list[slice]]:
    """The window in which neighboring cells of 4 pixels differ most, and by how much."""
    cells = image[:, *[slice(None, None, 4)] * len(sides)].astype(float)
    energy = np.zeros(cells.shape[1:])
    for axis in range(1, cells.ndim):
        energy += np.nansum(np.diff(cells, axis=axis, append=np.nan) ** 2, axis=0)
    # A soft window, so that the detail lies in the middle and not on the rim.
    sums = ndimage.gaussian_filter(energy, [side / 20 for side in sides], mode="constant")
    centers = 4 * np.array(np.unravel_index(sums.argmax(), sums.shape))
    starts = np.minimum(centers - np.array(sides) // 2, np.subtract(image.shape[1:], sides)).clip(0)
    return float(sums.max()), list(map(slice, starts, starts + sides))
