"""Hadhoud and Thomas's filter, whose weights learn as it moves over the image."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from .._arrays import box
from .._arrays.images import Array, Images
from .._arrays.operation import Operation, each_channel
from .._arrays.threads import short_spans
from .._ext import kernel
from .._parameters import MAX_VISITED_PIXELS, MAX_WINDOW, Rules, each, integer, number, per_axis
from ..base import Denoiser
from ..noise._channel import ChannelNoise, Noises
from ..noise._correlation import along

# By number of axes, the width of the blocks in which the weights learn without a restart.
_BLOCK = {1: 1024, 2: 32, 3: 12}
# By number of axes, the radius of a box of about 25 pixels, in which errors are averaged.
_ERROR_RADIUS = {1: 12, 2: 2, 3: 1}
_NEGLIGIBLE_CORRELATION = 0.25


class LMSFilter(Denoiser):
    """Predict each pixel from its neighbors, with weights learned by least mean squares.

    Noise cannot be predicted, so the weights learn the scene alone. This suits regular texture,
    such as stripes, which a local mean wipes out.

    Parameters
    ----------
    size : int, or one per axis, default=5
        Full width of the predictor, in taps; odd.
    learning_rate : float, default=0.03
        The normalized step, from 0 to 1. Larger follows the scene faster and jitters more.
    $shared

    Attributes
    ----------
    delay_ : tuple of int
        The spacing of the taps along each axis: 1 for white noise, and otherwise far enough
        that the noise cannot be predicted from them.

    See Also
    --------
    LeeFilter : Faster, and as good where the scene has no regular texture.

    Notes
    -----
    With ``m`` the mean of a pixel's neighbors and ``u`` their differences from it, the error
    of the prediction is ``e = x - m - w · u``, and the weights move by
    ``learning_rate * e * u / (u · u + e²)``. The result is ``x - min(σ² / P, 1) * e``, where
    ``P`` is the local mean of ``e²`` and the prediction is held within the neighbors' range.

    This departs from the thesis in four ways. The step is normalized and the mean removed, so
    that neither the scale nor the offset of the image matters. The window is centered, since a
    causal one shifts the image. The part of the error that noise does not explain is kept,
    which makes the best predictor the Wiener filter; a large `strength` returns the bare
    prediction. And the weights restart from zero in each block of a fixed grid (32 by 32 pixels
    in an image), which they cross back and forth, so that blocks can run in parallel.

    References
    ----------
    Hadhoud and Thomas (1988), The two-dimensional adaptive LMS (TDLMS) algorithm.

    Das (1996), Region-based filtering of multiplicative noise, analysis of edge sharpness, and edge
    enhancement, section 2.4.

    Examples
    --------
    >>> import numpy as np, skrestore as skr
    >>> stripes = 40 * np.sin(2.0 * np.arange(64)) * np.ones((64, 1))
    >>> noisy = skr.GaussianNoise(variance=100).simulate(stripes, random_state=0)
    >>> restored = skr.LMSFilter(noise_variance=100).fit_transform(noisy)
    >>> bool(np.std(restored - stripes) < 7)
    True
    """

    _rules: ClassVar[Rules] = {"learning_rate": number(0, 1)}
    _stored: ClassVar[Rules] = {"delay_": each(integer(1, MAX_WINDOW))}
    _most_window_pixels = MAX_VISITED_PIXELS

    def __init__(
        self,
        size: Any = 5,
        *,
        learning_rate: float = 0.03,
        noise: Any = None,
        noise_variance: Any = None,
        strength: float = 1.0,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
        n_jobs: int | None = -1,
    ) -> None:
        self.size = size
        self.learning_rate = learning_rate
        super().__init__(noise, noise_variance, strength, spatial_ndim, channel_axis, n_jobs)

    def _fit(self, images: Images) -> None:
        noises = self._noises(images.n_channels)
        self.delay_ = tuple(
            max(_delay(noise, axis) for noise in noises)
            for axis in np.eye(images.ndim, dtype=int).tolist()
        )

    def _spans(self) -> list[int]:
        delays = per_axis("delay_", self.delay_, self.spatial_ndim)
        return [radius * delay for radius, delay in zip(self._radii(), delays, strict=True)]

    def _handles(self, noise: ChannelNoise) -> bool:
        return noise.coefficients is not None

    def _formula(self, noises: Noises) -> Operation:
        block, apply = _BLOCK[self.spatial_ndim], each_channel(self._filter, noises, stacked=True)
        reach = tuple(span + block - 1 + _ERROR_RADIUS[self.spatial_ndim] for span in self._spans())
        # A padded tile would spend most of a small image's time learning on its reflections.
        return Operation(apply, reach, padded=False, period=block, stackable=True)

    def _filter(self, stack: Array, noise: ChannelNoise) -> Array:
        errors, radii = self._errors(stack), (_ERROR_RADIUS[self.spatial_ndim],) * self.spatial_ndim
        expected: Array | float = noise.variance
        if not noise.is_additive:
            expected = np.maximum(box.reflected_mean(noise.variance_of(stack), radii), 0)
        power = box.reflected_mean(errors * errors, radii).clip(np.finfo(stack.dtype).tiny)
        return stack - np.minimum(expected, power) / power * errors

    def _errors(self, stack: Array) -> Array:
        """The prediction errors of images that start on the grid of blocks."""
        block, axes = _BLOCK[stack.ndim - 1], list(zip(self._spans(), stack.shape[1:], strict=True))
        margins = [(span, span + -length % block) for span, length in axes]
        padded = np.pad(stack, [(0, 0), *margins], mode="symmetric")
        starts = [range(len(stack)), *(range(span, span + length, block) for span, length in axes)]
        corners = np.ravel_multi_index(np.ix_(*starts), padded.shape).ravel().astype(np.int64)
        shape = padded.shape[1:]
        steps = (box.offsets(self._radii()) * self.delay_ @ box.flat_strides(shape)).astype(
            np.int64
        )
        if not steps.any():
            return np.zeros_like(stack)
        errors, path = np.zeros_like(padded), _back_and_forth(block, shape)
        for part in short_spans(0, len(corners), len(path) * len(steps), multiple=16):
            kernel("adaptive").lms_errors(
                padded.ravel(),
                corners[part],
                path,
                steps[steps != 0],
                float(self.learning_rate),
                errors.ravel(),
            )
        return errors[:, *(slice(span, span + length) for span, length in axes)]


def _delay(noise: ChannelNoise, axis: Sequence[int]) -> int:
    """The first lag along an axis at which the noise is nearly independent."""
    if noise.correlation is None:
        return 1
    radius = max(noise.correlation.shape)
    beyond = along(noise.correlation, axis, radius)[radius:]
    return int(np.argmax(abs(beyond) < _NEGLIGIBLE_CORRELATION))


def _back_and_forth(block: int, shape: Sequence[int]) -> Array:
    """The flat offsets of a block's pixels, in an order in which each touches the last."""
    path, stride = np.zeros(1, np.int64), 1
    for length in reversed(shape):
        path = np.concatenate([path[:: -1 if i % 2 else 1] + i * stride for i in range(block)])
        stride *= length
    return path
