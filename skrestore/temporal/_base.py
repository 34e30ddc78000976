"""What the methods for sequences share: reading stacks, and registering them."""

import copy
import itertools
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._arrays import lazy
from .._arrays.images import Array, Batch, Images
from .._arrays.threads import LEAST_THREADED_PIXELS, interruptible, run, thread_count
from .._parameters import Rules, instance_of, one_of
from ..base import Restorer
from ..metrics._risk import denoising_risk
from ..noise._calibration import checked, spread_of
from ..noise._channel import Noises
from ..noise._estimate import mean_variances
from ..noise._map import check_frames
from ..noise._model import NoiseModel
from ..noise._nonuniform import asks_for_map
from ._levels import interpolation_order, to_levels
from ._motion import find_flow, find_shift, guide, warp
from ._noise import measure_noise, still_frames
from ._stacks import Stack, first_frames, frame_axis, is_one_stack, stacks_in


class SequenceRestorer(Restorer):
    """Base class of the methods for which one sample is a stack of frames.

    An array has frames on the axis before those of one frame, and any earlier axes count stacks.
    A list of frames is one stack, and a list of stacks is several."""

    _rules: ClassVar[Rules] = {"motion": one_of(None, "translation", "flow")}
    _stored: ClassVar[Rules] = {"shifts_": instance_of(np.ndarray | list, "an array")}
    _keeps_frames: ClassVar[bool] = False

    motion: str | None

    def _restore_stacks(self, images: Images, shifts: Sequence[Array]) -> Any:
        """The result in the user's form, given each stack's shifts."""
        raise NotImplementedError

    def _find_shifts(self, stack: Stack) -> Array:
        """The translation from each frame to the first."""
        raise NotImplementedError

    def fit(self, X: Any, y: Any = None) -> Self:
        """Register the frames, and measure the noise from their differences.

        Parameters
        ----------
        X : array-like, or list of array-like
            A stack with frames on its first axis, a list of frames, or several stacks. The noise
            is pooled over all stacks.
        y : ignored

        Returns
        -------
        self
        """
        self._fit_stacks(self._read(X))
        return self

    def transform(self, X: Any) -> Any:
        """Register these frames, and remove the noise that `fit` measured.

        Parameters
        ----------
        X : array-like, or list of array-like
            Stacks of any length and frame size. NaN and masked pixels take no part.

        Returns
        -------
        restored : ndarray, or list of ndarray
            One result per stack, in the units of `X`: float32 for float32, float16 and integers
            of up to 16 bits, and otherwise float64.
        """
        check_is_fitted(self)
        images = self._read(X)
        return self._restore(checked(images, self._noises(images.n_channels), self._spread))

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """Do `fit` and `transform`, but register the frames only once."""
        images = self._read(X)
        shifts = self._fit_stacks(images)
        check_frames(images, self._noises(images.n_channels))
        return self._restore(images, shifts)

    def _restore(self, images: Images, shifts: Sequence[Array] | None = None) -> Any:
        if images.is_lazy and images.container is None:
            return self._restore_lazily(images)
        return self._restore_stacks(images, shifts or self._register(images))

    def _risk(self, images: Images) -> float:
        return denoising_risk(self.transform, images, self._fresh_noise(images))

    def _fresh_noise(self, images: Images) -> NoiseModel:
        return measure_noise(still_frames(images, self._register(images), whole=True))

    def _restore_lazily(self, images: Images) -> Any:
        """Frames that do not move are cut into chunks. Registration and maps need whole frames."""
        stacks_in(images)  # Refuse a single image now, and not in a worker.
        (batch,) = images.batches
        frames, channels, source = frame_axis(batch), batch.channel_axis, batch.source
        radii = iter(self._radii() if self._keeps_frames else (0,) * images.ndim)
        halo = [0 if axis < frames and axis != channels else None for axis in range(source.ndim)]
        is_cut = self.motion is None and not asks_for_map(self.noise_)
        for axis in range(frames + 1, source.ndim) if is_cut else ():
            halo[axis] = None if axis == channels else next(radii)
        own = copy.copy(self).set_params(channel_axis=channels, n_jobs=1)
        result = lazy.map_with_halo(
            lambda block, origin: own.transform(block),
            lazy.with_nan(source, batch.dtype) if lazy.is_masked(source) else source,
            halo,
            [1] * source.ndim,
            batch.dtype,
            drop_axis=None if self._keeps_frames else frames,
        )
        layout = images if self._keeps_frames else first_frames(images)
        return layout.batches[0].with_labels(result)

    def _fit_stacks(self, images: Images) -> list[Array]:
        shifts = self._register(images)
        still = still_frames(images, shifts, whole=asks_for_map(self.noise))
        self.noise_ = measure_noise(still, self.noise, self.noise_variance, skip=["nonuniform"])
        variances = mean_variances(images, self._noises(images.n_channels))
        self.noise_variance_ = images.per_channel(variances)
        self.n_channels_in_ = images.n_channels
        self._spread, self._border = spread_of(images), None
        self.shifts_ = shifts[0] if is_one_stack(images) else shifts
        return shifts

    def _register(self, images: Images) -> list[Array]:
        if self.motion is None:
            return [np.zeros((len(stack), images.ndim)) for stack in stacks_in(images)]
        return [self._find_shifts(stack) for stack in stacks_in(images)]

    def _shifts_onto(self, reference: Batch | None, stack: Stack) -> Array:
        """The translation from each frame to ``reference``, or else to the frame before it."""
        fixed = None if reference is None else guide(reference.read(0))

        def find(start: int) -> list[Array]:
            target, found = guide(stack[start - 1].read(0)) if fixed is None else fixed, []
            for frame in interruptible(stack[start : start + length]):
                moving = guide(frame.read(0))
                found.append(find_shift(target, moving))
                target = moving if fixed is None else fixed
            return found

        n_threads = 1 if stack[0].data.size < LEAST_THREADED_PIXELS else thread_count(self.n_jobs)
        # Within a run of frames, each guide serves twice.
        length = max(len(stack) // (2 * n_threads), 1)
        runs = run(find, range(1, len(stack), length), n_threads)
        return np.array([np.zeros(len(stack[0].shape)), *itertools.chain(*runs)])

    def _aligned(self, frame: Batch, reference: Batch, shift: Array, noises: Noises) -> Array:
        """A frame's levels at the pixels of ``reference``; NaN where it has none."""
        pixels = frame.read(0, np.float64)
        if self.motion == "flow" and frame is not reference:
            shift = find_flow(guide(reference.read(0)), guide(pixels), shift)
        return warp(to_levels(pixels, noises), shift, interpolation_order(noises))
