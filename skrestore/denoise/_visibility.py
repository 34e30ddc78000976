"""Anderson and Netravali's S-type filter, in a box and as Chan's cascade."""

import copy
import math
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from .._arrays import box
from .._arrays.images import Array, Batch, Images, read_images
from .._arrays.threads import interruptible, short_spans
from .._arrays.tiles import Tile, restore_batch
from .._ext import kernel
from .._parameters import MAX_VISITED_PIXELS, Rule, number, optional
from ..base import Denoiser
from ..noise._channel import ChannelNoise, Noises
from ..noise._correlation import at_lags
from ._cascade import Direction, cascade_reach, directions, lines
from ._lee import lee_cascade

_BOX_MASKING, _CASCADE_MASKING = 0.3, 1.1
# Chan's C: how fast a slope's masking falls with distance.
_DECAY = 0.35
_MASK_REACH = 2
# Noise left in the pilot would pass for detail, so it is smoothed beyond its own optimum.
_PILOT_RADIUS, _PILOT_STRENGTH = 2, 1.3
_TABLE_LENGTH = 256


class VisibilityFilter(Denoiser):
    """Smooth most where noise is most visible: in flat regions, and not where detail masks it.

    Parameters
    ----------
    size : int, or one per axis, default=5
        Full width of the window; odd.
    masking : float, default=None
        How fast smoothing stops as detail grows: the paper's ``β γ``, times the noise sigma.
        ``None`` is 0.3, or 1.1 if `directional`; a noise-free guide does best with about two
        thirds of that. At 0 the filter is a moving average.
    guide : same structure as X, default=None
        A cleaner picture of the scene, in the same units, on which detail is measured. ``None``
        takes the result of ``LeeFilter(directional=True, strength=1.3)``.
    directional : bool, default=False
        Run 1-D filters along the axes and the diagonals in turn, each masked by the slopes in its
        own direction. This also smooths along edges.
    $shared

    Attributes
    ----------
    noise_ : noise model
    noise_variance_ : float, or ndarray with one per channel

    See Also
    --------
    LeeFilter : Adapts to the local variance instead.

    Notes
    -----
    The masking function ``M`` sums the guide's absolute slopes within one pixel, weighted by
    ``0.35 ** distance``. The weight at distance ``r`` is proportional to ``1 / (α + (1 - α) r²)``,
    and ``α`` is set at each pixel so that the filter passes the share
    ``φ exp(masking * M / σ)`` of the noise's variance. ``φ`` is the share that a plain mean passes.
    Both shares allow for correlated noise. Its ``φ`` is larger, and the exponent is scaled so that
    smoothing still stops at the same ``M``.

    The thesis measures ``M`` on the clean image and in 8-bit units. Here it is relative to the
    noise, and the limits and slopes of eq. 4.12 are symmetric about the pixel.

    References
    ----------
    Anderson and Netravali (1976), Image restoration based on a subjective criterion.

    Chan (1984), One-dimensional processing for adaptive image restoration, section 4.3.

    Examples
    --------
    >>> import skimage.data, skrestore as skr
    >>> clean = skimage.data.camera()[:256, :256]
    >>> noisy = skr.GaussianNoise(variance=400).simulate(clean, random_state=0)
    >>> restored = skr.VisibilityFilter(directional=True).fit_transform(noisy)
    >>> bool((restored - clean).std() < 10)
    True
    """

    _rules: ClassVar[dict[str, Rule]] = {"masking": optional(number(0, 1e6))}
    _most_window_pixels = MAX_VISITED_PIXELS

    def __init__(
        self,
        size: Any = 5,
        *,
        masking: float | None = None,
        guide: Any = None,
        directional: bool = False,
        noise: Any = None,
        noise_variance: Any = None,
        strength: float = 1.0,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
        n_jobs: int | None = -1,
    ) -> None:
        self.size = size
        self.masking = masking
        self.guide = guide
        self.directional = directional
        self.noise = noise
        self.noise_variance = noise_variance
        self.strength = strength
        self.spatial_ndim = spatial_ndim
        self.channel_axis = channel_axis
        self.n_jobs = n_jobs

    def _reach(self) -> tuple[int, ...]:
        # The pilot and the mask come first, and the passes then spread what they decided.
        own = cascade_reach(self._radii()) if self.directional else self._radii()
        pilot = cascade_reach([_PILOT_RADIUS * (self.guide is None)] * self.spatial_ndim)
        if self.directional:
            return tuple(a + b + _MASK_REACH for a, b in zip(own, pilot, strict=True))
        return tuple(max(a, b + _MASK_REACH) for a, b in zip(own, pilot, strict=True))

    def _measure_leftover(self, images: Images, noises: Noises) -> list[float]:
        # It is measured on a flat field, which the guide does not show.
        unguided = copy.copy(self)
        unguided.guide = None
        return Denoiser._measure_leftover(unguided, images, noises)

    def _can_be_cut(self) -> bool:
        return self.guide is None

    def _transform_images(
        self, images: Images, n_threads: int, origin: Sequence[int] | None = None
    ) -> list[Array]:
        if self.guide is None:
            return super()._transform_images(images, n_threads, origin)
        guides = read_images(self.guide, self.spatial_ndim, self.channel_axis).batches
        shapes = [[batch.data.shape for batch in each] for each in (guides, images.batches)]
        if shapes[0] != shapes[1]:
            raise ValueError(
                f"As (image, channel, ...), guide has the shapes {shapes[0]}, but X {shapes[1]}. "
                "Give one guide for each image, of the same shape, or guide=None."
            )
        # As further channels, the guide is tiled, filled and stabilized like the image.
        noises, results = self._noises(images) * 2, []
        for batch, guide in zip(images.batches, guides, strict=True):
            data = np.concatenate([batch.read(), guide.read(dtype=batch.dtype)], axis=1)
            both = restore_batch(
                Batch(data, data, None, 1),
                lambda tile: self._restore_tile(tile, noises),
                self._tiling(),
                n_threads,
                origin,
            )
            results.append(batch.empty_result())
            results[-1][...] = both[:, : images.n_channels]
        return results

    def _restore_channels(self, tile: Tile, noises: Noises) -> Sequence[Array] | Array:
        if self.guide is None:
            return super()._restore_channels(tile, noises)
        planes, guides = np.split(tile.data, 2)
        return [*map(self._filter, planes, guides, noises), *guides]

    def _restore(self, plane: Array, noise: ChannelNoise) -> Array:
        pilot = lee_cascade(
            plane.copy(), [_PILOT_RADIUS] * plane.ndim, noise.stronger(_PILOT_STRENGTH)
        )
        return self._filter(plane, pilot, noise)

    def _filter(self, plane: Array, guide: Array, noise: ChannelNoise) -> Array:
        radii = self._radii()
        if not noise.variance or not any(radii):
            return plane
        usual = _CASCADE_MASKING if self.directional else _BOX_MASKING
        rate = float(usual if self.masking is None else self.masking) / math.sqrt(noise.variance)
        if not self.directional:
            near = box.offsets([1] * plane.ndim)
            mask = masking_function(guide, directions(plane.ndim)[: plane.ndim], near)
            return s_type(plane, mask, rate, box.offsets(radii), noise.correlation)
        for direction, _, radius in lines(plane.shape, radii):
            mask = masking_function(guide, [direction], box.offsets([1]) * direction)
            plane = s_type(plane, mask, rate, box.offsets([radius]), noise.correlation, direction)
        return plane


def masking_function(guide: Array, slopes: Sequence[Direction], near: Array) -> Array:
    """Chan's eq. 4.12, flattened. A pixel's slope is the mean magnitude of those on either side."""
    mask = np.zeros(guide.size, guide.dtype)
    for direction in slopes:
        step = box.flat_step(direction, guide.shape)
        weights: dict[int, float] = {}
        for lag in near.tolist():
            # A line counts distance in its own steps, diagonal or not.
            weight = _DECAY ** (math.hypot(*lag) / math.hypot(*direction)) / 2
            offset = box.flat_step(lag, guide.shape)
            for start in (offset - step, offset):
                weights[start] = weights.get(start, 0.0) + weight
        offsets = np.array(list(weights), np.int64)
        values = np.array(list(weights.values()), guide.dtype)
        kernel("visibility").add_slopes(guide.ravel(), mask, step, offsets, values)
    return mask


def s_type(
    plane: Array,
    mask: Array,
    rate: float,
    lags: Array,
    correlation: Array | None,
    direction: Direction | None = None,
) -> Array:
    """Filter over a box of ``lags``, or over that many steps in one direction."""
    squares = (lags**2).sum(axis=1)
    offsets = lags if direction is None else lags * direction
    table = alpha_table(squares, offsets, correlation)
    # Under white noise the table spans log(1 / φ). Correlated noise is stretched to the same.
    span = math.log(len(lags))
    scale = min(rate * (len(table) - 2) / span, 1 / float(np.finfo(plane.dtype).tiny))
    with np.errstate(over="ignore"):
        place = np.fmin(mask * scale, len(table) - 2)
    half = slice(len(lags) // 2 + 1, None)
    steps = offsets[half] @ box.flat_strides(plane.shape)
    rule = steps.astype(np.int64), squares[half].astype(plane.dtype), table.astype(plane.dtype)
    pixels, margin = plane.ravel(), int(steps.max(initial=0))
    result = pixels.copy()
    for part in short_spans(margin, len(pixels) - margin, len(steps), multiple=1024):
        near = slice(part.start - margin, part.stop + margin)
        # The kernel copies its margins from the input, over the end of the part before.
        done = result[near.start : part.start].copy()
        kernel("visibility").smooth(pixels[near], place[near], result[near], *rule)
        result[near.start : part.start] = done
    return result.reshape(plane.shape)


def alpha_table(squares: Array, offsets: Array, correlation: Array | None) -> Array:
    """Alpha at even steps of the log of the noise passed.

    It runs from the plain mean to the identity, whose entry is repeated for interpolation.
    """
    alphas = np.sin(np.linspace(np.pi / 2, 1e-4, _TABLE_LENGTH))[:, None] ** 2
    weights = 1 / (alphas + (1 - alphas) * squares)
    weights /= weights.sum(axis=1, keepdims=True)
    mixed = weights
    if correlation is not None:
        rows = [weights @ at_lags(correlation, offsets - lag) for lag in interruptible(offsets)]
        mixed = np.array(rows).T
    passed = np.log(np.maximum((weights * mixed).sum(axis=1), 1e-12))
    passed = np.maximum.accumulate(passed) - passed[0]
    span = max(float(passed[-1]), 1e-6)
    table = np.interp(np.linspace(0, span, _TABLE_LENGTH), passed, alphas[:, 0])
    return np.append(table[:-1], [0.0, 0.0])
