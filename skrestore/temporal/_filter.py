"""Lee's rule along the trajectory of each pixel."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from .._arrays.box import reflected_mean
from .._arrays.images import Array, Images
from .._arrays.threads import LEAST_THREADED_PIXELS, run, thread_count
from .._parameters import Rules, odd_width
from ..noise._channel import Noises, noises_in
from ._base import SequenceRestorer
from ._levels import from_levels, level_noise
from ._stacks import Stack, stacks_in


class TemporalFilter(SequenceRestorer):
    """Pull each frame toward the mean of its neighbors in time, as far as noise explains the gap.

    Every frame is kept, in its own position. Whatever moves on its own is left as it is, and
    leaves no ghost in the other frames.

    Parameters
    ----------
    n_frames : int, default=9
        Full length of the window in time: odd. At the ends of the stack it moves inward.
    motion : {None, "translation", "flow"}, default="translation"
        How the scene moves between frames: not at all, as a whole, or differently at each pixel.
        ``"flow"`` is measured for each pair of frames in a window, and is by far the slowest.
    size : int or one per axis, default=3
        Full width of the window in space over which change is judged: odd. A larger one removes
        more noise, and fades small faint objects.
    $shared

    Attributes
    ----------
    shifts_ : ndarray of shape (n_frames_in_stack, spatial_ndim), or a list with one per stack
        The translation that moves each fitted frame onto the first, as in
        ``scipy.ndimage.shift``. It is summed from frame to frame, and so follows a long pan.
    noise_ : noise model
        The noise of one frame, measured from differences of frames.

    See Also
    --------
    FrameAverage : Makes one image of the stack.
    LeeFilter : The same rule in space. After this filter, it cleans what moved.

    Notes
    -----
    With ``m`` the mean of the ``n`` values along a pixel's trajectory, the result is
    ``m + max(1 - σ² (1 - 1/n) / v, 0) (x - m)``. Here ``v`` is the larger of two local means: of
    the variance along the trajectory, which keeps ghosts out, and of ``(x - m)²`` in the frame
    itself, which keeps in what only this frame shows. Amplitudes of speckle are filtered as
    intensities.

    References
    ----------
    Lee (1980), Digital image enhancement and noise filtering by use of local statistics.

    Fessler, lecture notes on image processing, chapter 9, "Image restoration", section 9.6.

    Examples
    --------
    >>> import numpy as np, skrestore as skr
    >>> stack = np.random.default_rng(0).normal(100, 10, (12, 64, 64))
    >>> frames = skr.TemporalFilter().fit_transform(stack)
    >>> frames.shape, bool(frames.std() < 5)
    ((12, 64, 64), True)
    """

    _rules: ClassVar[Rules] = {"n_frames": odd_width}

    _keeps_frames = True

    def __init__(
        self,
        n_frames: int = 9,
        motion: str | None = "translation",
        *,
        size: int | Sequence[int] = 3,
        noise: Any = None,
        noise_variance: Any = None,
        strength: float = 1.0,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
        n_jobs: int | None = -1,
    ) -> None:
        self.n_frames = n_frames
        self.motion = motion
        self.size = size
        super().__init__(noise, noise_variance, strength, spatial_ndim, channel_axis, n_jobs)

    def _read(self, X: Any) -> Images:
        images = super()._read(X)
        self._radii()  # So that fit already refuses a size with the wrong number of axes.
        return images

    def _find_shifts(self, stack: Stack) -> Array:
        return self._shifts_onto(None, stack).cumsum(axis=0)

    def _restore_stacks(self, images: Images, shifts: Sequence[Array]) -> Any:
        noises = self._noises(images.n_channels)
        results = [batch.empty_result() for batch in images.batches]
        outputs = [frame for result in results for frame in result]
        pairs = zip(stacks_in(images), shifts, strict=True)
        frames = [(stack, own, index) for stack, own in pairs for index in range(len(stack))]

        def restore(number: int) -> None:
            outputs[number][...] = from_levels(self._filter(*frames[number], noises), noises)

        is_brief = max(output.size for output in outputs) < LEAST_THREADED_PIXELS
        run(restore, range(len(frames)), 1 if is_brief else thread_count(self.n_jobs))
        return images.give_back(results)

    def _filter(self, stack: Stack, shifts: Array, index: int, noises: Noises) -> Array:
        frame = self._aligned(stack[index], stack[index], 0 * shifts[index], noises)
        start = max(min(index - self.n_frames // 2, len(stack) - self.n_frames), 0)
        window = range(len(stack))[start : start + self.n_frames]
        # Sums of differences from the frame do not cancel on a bright background.
        total, squares = np.zeros((2, *frame.shape))
        count = np.full(frame.shape, len(window), np.int16)
        for other in window:
            if other != index:
                shift = shifts[other] - shifts[index]
                gap = self._aligned(stack[other], stack[index], shift, noises) - frame
                if (unseen := np.isnan(gap)).any():
                    gap[unseen] = 0
                    count[unseen] -= 1
                total += gap
                squares += np.square(gap, out=gap)
        pull, radii = total / count, self._radii()
        variance = squares / count - pull**2
        for c, noise in enumerate(noises_in(stack[index], noises)):
            # Missing pixels add zero to all three local means, and so drop out of their ratio.
            power = level_noise(noise).variance_at(np.nan_to_num(frame[c] + pull[c]))
            expected = reflected_mean(self.strength**2 * power * (1 - 1 / count[c]), radii)
            seen = np.maximum(*(reflected_mean(v, radii) for v in (variance[c], pull[c] ** 2)))
            share = np.divide(expected, seen, out=np.zeros(seen.shape), where=seen > 0)
            frame[c] += share.clip(0, 1) * pull[c]
        return frame
