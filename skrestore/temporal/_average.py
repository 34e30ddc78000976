"""One image from a stack of frames."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from scipy import special

from .._arrays.images import Array, Images
from .._arrays.threads import interruptible, run, thread_count
from .._parameters import Rules, one_of
from ..metrics._risk import stein_risk
from ..noise._bounded import Clipped
from ..noise._channel import ChannelNoise, Noises
from ..noise._model import NoiseModel, channel_noises
from ..noise._speckle import Multiplicative
from ._base import SequenceRestorer
from ._levels import from_levels, level_noise, to_levels
from ._stacks import Stack, first_frames, frames_per_stack, has_mask, stacks_in

# The median of a few frames is itself noisy, and a tighter limit would reject good values.
_CLIP_SIGMAS = 3.5
_VALUES_PER_BAND, _VALUES_IN_CACHE = 1 << 20, 1 << 16

Band = tuple[slice, slice]  # All channels of some rows.


class FrameAverage(SequenceRestorer):
    """Combine a stack of frames into one image, aligned with the first frame.

    Parameters
    ----------
    combine : {"mean", "median", "sigma_clip"}, default="mean"
        ``"sigma_clip"`` averages the values within 3.5 noise sigmas of the median. Like
        ``"median"`` it removes hot pixels and passers-by, given three frames or more, but it
        leaves hardly more noise than the mean.
    motion : {None, "translation", "flow"}, default=None
        How the scene moves between frames: not at all, as a whole, or differently at each pixel.
    strength : float, default=1.0
        Multiplies the noise sigma, which only ``"sigma_clip"`` uses: larger rejects less.
    $shared

    Attributes
    ----------
    shifts_ : ndarray of shape (n_frames, spatial_ndim), or a list with one per stack
        The translation that moves each fitted frame onto the first, as in
        ``scipy.ndimage.shift``. Under ``"flow"`` it is where the dense motion starts from.
    noise_ : noise model
        The noise of one frame, measured from differences of frames.

    See Also
    --------
    TemporalFilter : Keeps every frame.

    Notes
    -----
    The mean of ``n`` frames has ``1 / n`` of their noise variance, and the median about
    ``π / 2n``. A frame takes no part where it is missing or has moved out of view, and the result
    is missing only where no frame is left. Amplitudes of speckle are combined as intensities.

    Without motion, a band of rows is read at a time. With it, the mean reads a few frames at a
    time, and the other rules hold the aligned stack.

    References
    ----------
    Fessler, lecture notes on image processing, chapter 9, "Image restoration", section 9.6.

    Examples
    --------
    >>> import numpy as np, skrestore as skr
    >>> stack = np.random.default_rng(0).normal(100, 20, (16, 64, 64))
    >>> image = skr.FrameAverage().fit_transform(stack)
    >>> image.shape, round(image.std())
    ((64, 64), 5)
    """

    _rules: ClassVar[Rules] = {"combine": one_of("mean", "median", "sigma_clip")}

    def __init__(
        self,
        combine: str = "mean",
        motion: str | None = None,
        *,
        noise: Any = None,
        noise_variance: Any = None,
        strength: float = 1.0,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
        n_jobs: int | None = -1,
    ) -> None:
        self.combine = combine
        self.motion = motion
        super().__init__(noise, noise_variance, strength, spatial_ndim, channel_axis, n_jobs)

    def _find_shifts(self, stack: Stack) -> Array:
        return self._shifts_onto(stack[0], stack)

    def _restore_stacks(self, images: Images, shifts: Sequence[Array]) -> Any:
        noises, layout = self._noises(images.n_channels), first_frames(images)
        combine = self._mean if self.combine == "mean" else self._robust_mean
        pairs = zip(stacks_in(images), shifts, strict=True)
        batches = []
        for batch in layout.batches:
            result = batch.empty_result()
            for image, (stack, own) in zip(result, pairs, strict=False):
                image[...] = from_levels(combine(stack, own, noises), noises)
            source = replace(batch, source=np.asarray(batch.source)).give_back(result)
            if has_mask(images if layout.container is None else Images([batch])):
                fill_value = getattr(batch.source, "fill_value", None)
                source = np.ma.masked_array(source, np.isnan(source), fill_value=fill_value)
            batches.append(source)
        return batches[0] if layout.container is None else layout.container(batches)

    def _frames(self, stack: Stack, shifts: Array, noises: Noises) -> Iterator[Array]:
        """The aligned frames in order, made as many at a time as there are threads."""
        n_threads = 1 if self.motion is None else thread_count(self.n_jobs)

        def align(index: int) -> Array:
            return self._aligned(stack[index], stack[0], shifts[index], noises)

        for start in range(0, len(stack), n_threads):
            yield from run(align, range(len(stack))[start : start + n_threads], n_threads)

    def _mean(self, stack: Stack, shifts: Array, noises: Noises) -> Array:
        if self.motion is not None:
            return _mean_of(self._frames(stack, shifts, noises))
        result = np.empty((len(noises), *stack[0].shape))

        def combine(band: Band) -> None:
            result[band] = _mean_of(_levels_in(band, stack, noises))

        run(combine, _bands(result, _VALUES_IN_CACHE), thread_count(self.n_jobs))
        return result

    def _robust_mean(self, stack: Stack, shifts: Array, noises: Noises) -> Array:
        aligned = [] if self.motion is None else list(self._frames(stack, shifts, noises))
        result = np.empty((len(noises), *stack[0].shape))

        def combine(band: Band) -> None:
            parts = [frame[band] for frame in aligned] or list(_levels_in(band, stack, noises))
            for out, values, noise in zip(result[band], np.stack(parts, -1), noises, strict=True):
                if self.combine == "median":
                    out[...] = _unbiased_median(values, level_noise(noise))
                else:
                    origin = (band[1].start, *[0] * (out.ndim - 1))
                    local = level_noise(noise).over(origin, out.shape, stack[0].frame)
                    out[...] = _clipped_mean(values, local, _CLIP_SIGMAS * self.strength)

        run(combine, _bands(result, _VALUES_PER_BAND // len(stack)), thread_count(self.n_jobs))
        return result

    def _risk(self, images: Images) -> float:
        return first_frame_risk(self.transform, images, self._fresh_noise(images))


def first_frame_risk(
    transform: Callable[[Any], Any], images: Images, noise: NoiseModel, seed: int = 0
) -> float:
    """SURE for the first frame of each stack, which the result is an estimate of."""
    layout = first_frames(images)

    def restore(firsts: Images) -> Images:
        arrays = [batch.read() for batch in images.batches]
        for index, first in enumerate(firsts.batches):
            arrays[index] = arrays[index].astype(first.data.dtype, copy=False)
            arrays[index][:: frames_per_stack(images.batches[index])] = first.data
        return layout.read_like(transform(images.give_back(arrays)))

    return stein_risk(restore, layout, channel_noises(noise, images.n_channels, images.ndim), seed)


def _bands(image: Array, n_values: int) -> list[Band]:
    height = max(n_values // image[:, 0].size, 1)
    return [(slice(None), slice(at, at + height)) for at in range(0, image.shape[1], height)]


def _levels_in(band: Band, stack: Stack, noises: Noises) -> Iterator[Array]:
    return (to_levels(frame.read((0, *band), np.float64), noises) for frame in interruptible(stack))


def _mean_of(frames: Iterator[Array]) -> Array:
    """Leaving out NaN. It overwrites the frames."""
    total: Any = 0.0
    count: Any = 0
    for frame in frames:
        if (missing := np.isnan(frame)).any():
            frame[missing] = 0
            count = count - missing
        total += frame
        count += 1
    return total / np.where(count, count, np.nan)


def _median(values: Array) -> Array:
    """Along the last axis, leaving out NaN, which sorts last."""
    count = (~np.isnan(values)).sum(axis=-1, keepdims=True)
    middle = np.concatenate([np.maximum(count - 1, 0) // 2, count // 2], axis=-1)
    return np.take_along_axis(np.sort(values), middle, axis=-1).mean(axis=-1)


def _unbiased_median(values: Array, noise: ChannelNoise) -> Array:
    """The median, scaled under speckle: that of one look is only 69% of the mean."""
    median = _median(values)
    if isinstance(noise, Multiplicative) and not noise.is_additive:
        counts = (~np.isnan(values)).sum(axis=-1)
        for count in np.unique(counts[counts > 2]):
            median[counts == count] /= _expected_median(int(count), noise.looks)
    # Clipping leaves the median where it was, and `from_levels` expects it to be moved.
    return noise.mean_at(median) if isinstance(noise, Clipped) else median


def _expected_median(count: int, looks: float) -> float:
    """The mean of the median of ``count`` Gamma values of mean 1."""
    ranks = np.array([[math.floor((count + 1) / 2)], [math.ceil((count + 1) / 2)]])
    quantiles = special.betaincinv(ranks, count + 1 - ranks, (np.arange(256) + 0.5) / 256)
    return float(special.gammaincinv(looks, quantiles).mean() / looks)


def _clipped_mean(values: Array, noise: ChannelNoise, n_sigmas: float) -> Array:
    """The mean of the values near the median along the last axis; the median if none is."""
    median = _median(values)
    if noise.is_additive:
        kept = abs(values - median[..., None]) <= n_sigmas * math.sqrt(noise.variance)
    else:  # Stabilized noise is also less skewed, so that clipping hardly darkens the result.
        frames = np.moveaxis(np.nan_to_num(values), -1, 0)
        distance = np.moveaxis(
            noise.stabilize(frames) - noise.stabilize(np.nan_to_num(median)), 0, -1
        )
        kept = (abs(distance) <= n_sigmas) & ~np.isnan(values)
    count = kept.sum(axis=-1)
    return np.divide(values.sum(axis=-1, where=kept), count, out=median, where=count > 0)
