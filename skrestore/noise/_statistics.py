"""The measurements that noise models are fitted to, each taken once and only if asked for."""

import copy
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays.images import Array, Images, Shape
from ._blocks import Blocks, frequencies, high_band, to_pixels
from ._camera import CameraNoise, measure_camera_noise
from ._climb import Climb
from ._correlation import least_power, within_box
from ._covariance import measure_covariance, spectrum_of
from ._curve import ORIGIN, Form, Polynomial, Readings, Table, constant, line, speckle, table
from ._frames import joined
from ._patch import cut_patch, patch_moments
from ._quiet import allowed_share, is_blurred_scene
from ._rounding import jpeg_step, lattice_step
from ._sampling import sample_blocks

# Below about this many photons a pixel, the coefficients of a block are far from normal.
_FEW_PHOTONS = 1.5


class NoiseStatistics:
    """Images, or the flat ``patch`` of each, as evidence about their noise.

    With ``repeats``, the images are frames of one scene, and their differences are the noise. With
    ``blurred``, the scene may be as smooth as correlated noise is; a signal often is in any case.
    """

    def __init__(
        self, images: Images, patch: Any = None, repeats: bool = False, blurred: bool = False
    ) -> None:
        images = images if patch is None else cut_patch(images, patch)
        self.images = joined(images.central(8) if repeats and images.is_lazy else images.in_memory)
        frames = {batch.frame for batch in images.batches}
        # The shape that the images share, if they are whole.
        self.frame: Shape | None = frames.pop() if len(frames) == 1 and patch is None else None
        self._is_rescaled = False
        self._is_flat = patch is not None and not repeats
        self._repeats = repeats
        self._blurred = blurred
        self._climbs: dict[int, Climb] = {}
        self._bounded: set[int] = set()

    def with_blocks(self, blocks: list[Blocks]) -> "NoiseStatistics":
        """The statistics of rescaled blocks, of whose noise the pixels themselves tell nothing."""
        other = NoiseStatistics(self.images, blurred=self._blurred)
        other.blocks, other.steps = blocks, [None] * len(blocks)
        other._repeats, other._is_rescaled = self._repeats, True
        return other

    @cached_property
    def blocks(self) -> list[Blocks]:
        return sample_blocks(self.images, self._repeats)

    @cached_property
    def pixels(self) -> Array:
        return self.images.sample_pixels()

    @cached_property
    def steps(self) -> list[float | None]:
        """The spacing of each channel's values, if they lie on a grid."""
        return [lattice_step(own) for own in self.pixels]

    @cached_property
    def floors(self) -> list[float]:
        """The variance that rounding and compression leave in each channel."""
        steps = [step or 0.0 for step in self.steps]
        if all(steps) and np.nanmax(self.pixels) - np.nanmin(self.pixels) < 256 * min(steps):
            # The steps grow with the frequency, by half over those that deconvolution amplifies.
            coarse = jpeg_step(self.images, min(steps)) * (1.5 if self._blurred else 1)
            steps = [max(step, coarse) for step in steps]
        return [step**2 / 12 for step in steps]

    def _start(self, channel: int, correlation: Array | None) -> Climb:
        blocks, floor = self.blocks[channel], self.floors[channel]
        shares = spectrum_of(correlation, blocks.shape)
        weakest = least_power(correlation) if floor else 1.0
        return Climb(blocks, blocks.unclipped(), shares, self._is_flat, floor, weakest)

    def _start_white(self, channel: int) -> tuple[Climb, Polynomial | None]:
        """The readings under white noise, and their line if the values are bare photon counts."""
        blocks, step = self.blocks[channel], self.steps[channel]
        dark = float(np.nanmin(self.pixels[channel], initial=np.inf))
        if step and (sparse := _read_sparse_counts(blocks, step, dark)):
            is_dim, reading = sparse
            chosen, shares = blocks.unclipped(), spectrum_of(None, blocks.shape)
            climb = Climb(blocks, chosen[~is_dim[chosen]], shares, self._is_flat, known=reading)
            if _explains(counts := Polynomial(gain=step, origin=dark, n_parameters=ORIGIN), climb):
                return climb, counts
        climb = self._start(channel, None)
        if step and not len(climb.chosen) and _flickers(blocks, step, self.pixels[channel]):
            rounding = Readings(*np.array([[dark], [step**2 / 12], [1.0], [0.0]]))
            return Climb(blocks, climb.chosen, np.ones(1), self._is_flat, known=rounding), None
        counts = Polynomial(gain=step or 0.0, n_parameters=ORIGIN)
        return climb, counts if step and dark >= 0 and _explains(counts, climb) else None

    @cached_property
    def _white(self) -> list[tuple[Climb, Polynomial | None]]:
        return [self._start_white(channel) for channel in range(len(self.blocks))]

    def white_climbs(self) -> list[Climb]:
        """Each channel's readings if its noise is white."""
        return [climb for climb, _ in self._white]

    def counts(self, channel: int) -> Polynomial | None:
        """The line of bare photon counts, which has nothing to fit, if the values are such."""
        return self._white[channel][1] if self.correlation(channel) is None else None

    @cached_property
    def camera(self) -> CameraNoise | None:
        """The noise of a developed color photograph, if that is what the images are.

        It is the noise of flat areas. Deconvolution amplifies other frequencies, and reads its own.
        """
        is_exempt = self._repeats or self._is_flat or self._is_rescaled or self._blurred
        return None if is_exempt else measure_camera_noise(self.images, max(self.floors))

    @cached_property
    def covariance(self) -> Array | None:
        """The correlation as ``(channel, channel, *lags)``, or ``None``. Set it if it is known."""
        if self.camera is not None:
            return self.camera.correlation
        climbs, counts = zip(*self._white, strict=True)
        may_be_smooth = (self._blurred or self.images.ndim == 1) and not self._repeats
        # Their finest detail has all the variance that photons give, which leaves none to smooth.
        covariance = None if all(counts) else measure_covariance(climbs, may_be_smooth)
        if covariance is None:
            return None
        supposed = copy.copy(self)
        supposed.covariance = covariance
        return None if supposed._is_scene() else covariance

    def _is_scene(self) -> bool:
        """Whether the image's quietest places forbid the correlated noise that is supposed."""
        correlation = self.correlation(0)
        if correlation is None or (curve := self._curve_to_check(0)) is None:
            return False
        # What the channels share between them is a camera's doing.
        is_own = self.covariance is not None and not self.covariance[0, 1:].any()
        return self._share(0) < 1 or (
            is_own and is_blurred_scene(self.images, 0, curve, correlation)
        )

    def _curve_to_check(self, channel: int) -> Polynomial | Table | None:
        """The variance at each level, if it was read among a scene that may have raised it."""
        climb = self.climb(channel)
        is_exempt = self._repeats or self._is_flat or self._is_rescaled
        if is_exempt or not len(climb.readings.levels) or self.counts(channel):
            return None
        return self._best_form(channel, [constant, speckle, line, table])(climb.readings)

    def _share(self, channel: int) -> float:
        """The share of the readings that the image's quietest places allow."""
        if (curve := self._curve_to_check(channel)) is None:
            return 1.0
        step = (12 * self.floors[channel]) ** 0.5
        return allowed_share(self.images, channel, curve, self.correlation(channel), step)

    def _best_form(self, channel: int, forms: list[Form]) -> Form:
        return min(forms, key=self.climb(channel).cost) if self.has_levels(channel) else constant

    def covariance_with_floor(self) -> Array | None:
        """The measured correlation, once the white noise that the floor asks for is added."""
        if self.covariance is None:
            return None
        kept = [self.climb(channel).share_above_floor for channel in range(len(self.blocks))]
        covariance = (self.covariance.T * np.sqrt(np.outer(kept, kept))).T
        center = tuple(n // 2 for n in covariance.shape[2:])
        covariance[(range(len(kept)), range(len(kept)), *center)] = 1
        return covariance

    def correlation(self, channel: int) -> Array | None:
        own = None if self.covariance is None else self.covariance[channel, channel]
        return own if own is not None and np.count_nonzero(own) > 1 else None

    def climb(self, channel: int) -> Climb:
        """The readings of one channel, under its correlation."""
        correlation = self.correlation(channel)
        if correlation is None:
            white = self._white[channel][0]
            if channel not in self._bounded:
                self._bounded.add(channel)
                white.share = self._share(channel)
            return white
        if channel not in self._climbs:
            self._climbs[channel] = self._start(channel, correlation)
        return self._climbs[channel]

    def brightest_unread(self, channel: int) -> float | None:
        """The brightest value, if it is more than twice the brightest level that has a reading."""
        readings, pixels = self.climb(channel).readings, self.pixels[channel]
        if len(readings.levels) < 2 or np.nanmin(pixels) < 0:
            return None
        top = float(np.nanmax(pixels))
        return top if top > 2 * readings.levels[-1] + 8 * readings.variances[-1] ** 0.5 else None

    def variance(self, channel: int) -> float:
        """The noise's variance; its mean over the image if it plainly depends on the level."""
        if self._is_flat:
            _, variances, freedoms = patch_moments(self.images, channel)
            return float(np.average(variances, weights=freedoms))
        climb, blocks = self.climb(channel), self.blocks[channel]
        if not len(climb.readings.levels):
            return 0.0
        if counts := self.counts(channel):
            return float(np.nanmean(counts(self.pixels[channel])))
        form = self._best_form(channel, [constant, speckle, line])
        # Pixels are drawn evenly, and blocks with more of the bright ones.
        levels = blocks.levels[climb.chosen] if len(climb.chosen) else climb.readings.levels
        variances = climb.summit(form)(np.clip(self.pixels[channel], levels.min(), levels.max()))
        return max(float(np.nanmean(variances)), climb.floor)

    def relative_variance(self, channel: int) -> float:
        """The variance over the squared level, of noise that multiplies the signal."""
        if self._is_flat:
            means, variances, freedoms = patch_moments(self.images, channel)
            return float(np.average(variances / np.where(means, means, 1) ** 2, weights=freedoms))
        ratio = self.climb(channel).summit(speckle).spread
        # A block's own mean follows its noise a little, and hides that much of it.
        hidden = ratio * within_box(self.correlation(channel), self.blocks[channel].shape)
        return ratio / (1 - min(hidden, 0.5))

    def _flat_ratios(self, channel: int) -> Array:
        """The pixels of the flat blocks over their means, less 1."""
        blocks, climb = self.blocks[channel], self.climb(channel)
        flat = climb.flat[blocks.levels[climb.flat] > 0]
        return to_pixels(blocks, flat) * (blocks.unit / blocks.levels[flat, None])

    def log_deficit(self, channel: int, exponent: int) -> float:
        """How far the mean log of ``pixels**exponent`` falls short of the log of their mean.

        It is taken in flat blocks, and is NaN where zeros or differences of frames spoil it.
        """
        ratios = 1 + self._flat_ratios(channel)
        if self._repeats or self._is_flat or len(ratios) < 100 or np.mean(ratios < 1e-5) > 0.002:
            return np.nan
        powers = np.maximum(ratios, 1e-4 ** (1 / exponent)) ** exponent
        return float(np.log(powers.mean(axis=1)).mean() - np.log(powers).mean())

    def skewness(self) -> float:
        """The skewness of multiplicative noise over its sigma / mean; NaN if too uncertain."""
        if self._repeats:  # A difference of frames has none.
            return NoiseStatistics(self.images).skewness()
        seconds, thirds, count, kept = [], [], 0, 1.0
        for channel, blocks in enumerate(self.blocks):
            ratios = self._flat_ratios(channel)
            seconds.append((ratios * ratios).sum())
            thirds.append((ratios * ratios * ratios).sum())
            count += ratios.size
            kept = 1 - within_box(self.correlation(channel), blocks.shape)
        # The ratio's standard error is about sqrt(6 / sum of squares), on overlapping blocks.
        return count * sum(thirds) / sum(seconds) ** 2 / kept if sum(seconds) > 150 else np.nan

    def has_levels(self, channel: int) -> bool:
        """Whether the blocks' means spread further than the noise alone would spread them."""
        readings, blocks = self.climb(channel).readings, self.blocks[channel]
        if len(readings.levels) < 2:
            return False
        noise = np.median(readings.variances) * within_box(self.correlation(channel), blocks.shape)
        return bool(np.ptp(readings.levels) > 10 * np.sqrt(noise))

    def need_levels(self, model: str, cure: str) -> None:
        """Raise if there is noise, but no way to see how it depends on the level."""
        channels = range(self.images.n_channels)
        is_noisy = any(len(self.climb(c).chosen) and not self.counts(c) for c in channels)
        if is_noisy and not any(map(self.has_levels, channels)):
            raise ValueError(
                f"{model} measures the noise against brightness, but the data have only one "
                f"level. Fit it on darker and brighter flat areas together, {cure}."
            )


def _read_sparse_counts(blocks: Blocks, gain: float, dark: float) -> tuple[Array, Readings] | None:
    """The blocks with few photons and their reading, if they vary as counts do.

    Most have constant lines, and would otherwise pass for free of noise.
    """
    is_dim = blocks.levels - dark < _FEW_PHOTONS * gain
    photons = (blocks.levels[is_dim] - dark).sum() / gain * blocks.coefficients.shape[1]
    if photons < 1 or is_dim.sum() < 0.1 * np.isfinite(blocks.levels).sum():
        return None
    upper = frequencies(blocks.shape)[1:] > 0.5
    variance = blocks.power(np.flatnonzero(is_dim))[:, upper].mean(dtype=float) * blocks.unit**2
    level, error = blocks.levels[is_dim].mean(), np.hypot(0.03, photons**-0.5)
    if abs(variance / (gain * (level - dark)) - 1) > 3 * error:
        return None
    return is_dim, Readings(*np.array([[level], [variance], [error], [0.0]]))


def _flickers(blocks: Blocks, step: float, pixels: Array) -> bool:
    """Whether most blocks vary, but by less than rounding does: noise that it has nearly erased.

    An image of two values is a drawing, whatever their step.
    """
    if np.nanmax(pixels) - np.nanmin(pixels) < 1.5 * step or max(blocks.shape) < 8:
        return False
    finest = (blocks.coefficients[:, high_band(blocks.shape)] ** 2).mean(axis=1) * blocks.unit**2
    return bool(np.mean((finest > 1e-6 * step**2) & (finest < step**2 / 6)) > 0.5)


def _explains(counts: Polynomial, climb: Climb) -> bool:
    """Whether readings good to 15% together follow this line, at less cost than any fitted form."""
    forms: list[Form] = [constant, speckle, line, table]
    if (climb.readings.errors**-2).sum() < 0.15**-2:
        return False
    cost = climb.cost(lambda _: counts)
    return all(cost < climb.cost(form) for form in forms)
