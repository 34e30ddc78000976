"""What the methods for sequences share: reading stacks, registering them, measuring their noise."""

import copy
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._arrays import lazy
from .._arrays.images import Array, Batch, Images
from .._arrays.threads import run
from .._parameters import Rule, one_of
from ..base import Restorer, mean_variances
from ..noise._estimate import fit_noise
from ..noise._gaussian import GaussianNoise
from ..noise._law import Law
from ..noise._model import NoiseModel
from ..noise._speckle import SpeckleNoise
from ._levels import interpolation_order, to_levels
from ._motion import find_flow, find_shift, guide, warp
from ._stacks import Stack, first_frames, frame_axis, is_one_stack, stacks_in

# Per stack. More would not measure the noise better, and would take memory.
_MOST_FRAMES_MEASURED = 6


class SequenceRestorer(Restorer):
    """Base class of the methods for which one sample is a stack of frames.

    An array has frames on the axis before those of one frame, and any earlier axes count stacks.
    A list of frames is one stack, and a list of stacks is several.

    Attributes
    ----------
    shifts_ : ndarray of shape (n_frames, spatial_ndim), or a list with one per stack
        The translation that moves each fitted frame onto the first, as in
        ``scipy.ndimage.shift``. It is a report: `transform` registers the stack that it is given.
    """

    _rules: ClassVar[dict[str, Rule]] = {"motion": one_of(None, "translation", "flow")}

    _keeps_frames: ClassVar[bool] = False

    motion: str | None
    strength: float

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
        if images.is_lazy and images.container is None:
            return self._restore_lazily(images)
        return self._restore_stacks(images, self._register(images))

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """Do `fit` and `transform`, but register the frames only once.

        Parameters
        ----------
        X : array-like, or list of array-like
            As in `fit`.
        y : ignored

        Returns
        -------
        restored : ndarray, or list of ndarray
        """
        images = self._read(X)
        shifts = self._fit_stacks(images)
        if images.is_lazy and images.container is None:
            return self._restore_lazily(images)
        return self._restore_stacks(images, shifts)

    def score(self, X: Any, y: Any = None) -> float:
        """Return minus the mean squared error of the result.

        Parameters
        ----------
        X : array-like, or list of array-like
            Noisy stacks.
        y : same structure as the result, default=None
            The clean images. Without them the error is estimated from `X` alone (SURE), under
            noise that is measured afresh. That estimate assumes that there are no outliers.

        Returns
        -------
        score : float
        """
        if y is not None:
            return super().score(X, y)
        check_is_fitted(self)
        images = self._read(X)
        noise = _measure_noise(_still_frames(images, self._register(images)))
        return -self._blind_risk(self.transform, images, noise)

    def _restore_lazily(self, images: Images) -> Any:
        """Frames that do not move are cut into chunks. Registration needs a whole stack."""
        (batch,), _ = images.batches, stacks_in(images)
        frames, channels, source = frame_axis(batch), batch.channel_axis, batch.source
        radii = iter(self._radii() if self._keeps_frames else (0,) * images.ndim)
        halo = [0 if axis < frames and axis != channels else None for axis in range(source.ndim)]
        for axis in range(frames + 1, source.ndim) if self.motion is None else ():
            halo[axis] = None if axis == channels else next(radii)
        own = copy.copy(self).set_params(channel_axis=channels, n_jobs=1)
        result = lazy.map_with_halo(
            own._restore_block,
            lazy.with_nan(source, batch.dtype) if lazy.is_masked(source) else source,
            halo,
            [1] * source.ndim,
            batch.dtype,
            drop_axis=None if self._keeps_frames else frames,
        )
        return (
            (images if self._keeps_frames else first_frames(images)).batches[0].with_labels(result)
        )

    def _restore_block(self, block: Array, origin: Sequence[int]) -> Array:
        return self.transform(block)

    def _fit_stacks(self, images: Images) -> list[Array]:
        shifts = self._register(images)
        if images.is_lazy and self.motion is None:
            frames = [
                Images(stack[:_MOST_FRAMES_MEASURED]).central(4) for stack in stacks_in(images)[:2]
            ]
            still = [list(stack) for stack in frames]
        else:
            still = _still_frames(images, shifts)
        self.noise_ = _measure_noise(still, vars(self)["noise"], vars(self)["noise_variance"])
        self.noise_variance_ = images.per_channel(mean_variances(images, self._laws(images)))
        self.n_channels_in_ = images.n_channels
        self.shifts_ = shifts[0] if is_one_stack(images) else shifts
        return shifts

    def _register(self, images: Images) -> list[Array]:
        if self.motion is None:
            return [np.zeros((len(stack), images.ndim)) for stack in stacks_in(images)]
        return [self._find_shifts(stack) for stack in stacks_in(images)]

    def _shifts_onto(self, reference: Batch | None, stack: Stack) -> Array:
        """The translation from each frame to ``reference``, or else to the frame before it."""
        fixed = None if reference is None else guide(reference.read(0))

        def find(index: int) -> Array:
            target = guide(stack[index - 1].read(0)) if fixed is None else fixed
            return find_shift(target, guide(stack[index].read(0)))

        found = run(find, range(1, len(stack)), self._n_threads())
        return np.array([np.zeros(len(stack[0].shape)), *found])

    def _aligned(self, frame: Batch, reference: Batch, shift: Array, laws: Sequence[Law]) -> Array:
        """A frame's levels at the pixels of ``reference``; NaN where it has none."""
        pixels = frame.read(0, np.float64)
        if self.motion == "flow" and frame is not reference:
            shift = find_flow(guide(reference.read(0)), guide(pixels), shift)
        return warp(to_levels(pixels, laws), shift, interpolation_order(laws))


def _still_frames(images: Images, shifts: Sequence[Array]) -> list[list[Array]]:
    """Some frames of each stack, aligned by whole pixels: interpolation would smooth the noise."""
    return [
        [
            warp(frame.read(0), shift.round(), order=0)
            for frame, shift in zip(stack[:_MOST_FRAMES_MEASURED], own, strict=False)
        ]
        for stack, own in zip(stacks_in(images), shifts, strict=True)
    ]


def _measure_noise(
    stacks: Sequence[Sequence[Array]], noise: Any = None, variance: Any = None
) -> NoiseModel:
    """Fit the noise to differences of consecutive frames or, if there are none, to the frames."""
    frames = [frame for stack in stacks for frame in stack]
    if len(frames) == len(stacks):
        return fit_noise(_as_images(frames), noise, variance)
    # A missing frame between two stacks keeps their difference out of the measurement.
    shape = np.max([frame.shape for frame in frames], axis=0)
    gap = np.broadcast_to(np.float32(np.nan), shape)
    chain = [x for stack in stacks for x in (gap, *(_padded(frame, shape) for frame in stack))]
    repeats = _as_images(chain[1:])
    model = fit_noise(repeats, noise, variance, repeats=True)
    if noise is None and not isinstance(model, GaussianNoise | SpeckleNoise):
        # A scene that changes between radar passes bends the curve of the differences.
        alone = fit_noise(_as_images(frames))
        if isinstance(alone, SpeckleNoise):
            return fit_noise(repeats, SpeckleNoise(domain=alone.domain), repeats=True)
    return model


def _padded(frame: Array, shape: Array) -> Array:
    widths = [(0, extra) for extra in shape - frame.shape]
    return np.pad(frame, widths, constant_values=np.nan) if np.any(widths) else frame


def _as_images(frames: Sequence[Array]) -> Images:
    axis = 0 if len(frames[0]) > 1 else None
    return Images([Batch(f[0] if axis is None else f, f[None], None, axis) for f in frames], list)
