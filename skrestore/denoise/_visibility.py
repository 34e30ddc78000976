"""Anderson and Netravali's S-type filter, in a box and as Chan's cascade."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from .._arrays import box
from .._arrays.images import Array, Images, read_images
from .._arrays.operation import Operation, Tile
from .._arrays.runner import run_on_tile
from .._arrays.threads import interruptible, short_spans
from .._ext import kernel
from .._parameters import MAX_VISITED_PIXELS, Rules, number, optional
from ..base import Denoiser
from ..noise._channel import Noises
from ..noise._correlation import at_lags
from ._cascade import Direction, beside, cascade, directions, reach_along, with_sides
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

    _rules: ClassVar[Rules] = {"masking": optional(number(0, 1e6))}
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
        super().__init__(noise, noise_variance, strength, spatial_ndim, channel_axis, n_jobs)

    def _operation(self, noises: Noises) -> Operation:
        if self.guide is None:
            return super()._operation(noises)
        # As further channels, the guide is tiled, filled and stabilized like the image.
        both = self._under([*noises, *noises], lambda seen: self._guided(seen[: len(noises)]))
        batches = read_images(self.guide, self.spatial_ndim, self.channel_axis).batches
        guides = [(batch, sample) for batch in batches for sample in range(len(batch.data))]

        def check(images: Images) -> None:
            shapes = [[batch.data.shape for batch in each] for each in (batches, images.batches)]
            if shapes[0] != shapes[1]:
                raise ValueError(
                    f"As (image, channel, ...), guide has the shapes {shapes[0]}, but X "
                    f"{shapes[1]}. Give one guide for each image, of the same shape, or guide=None."
                )

        def apply(tile: Tile) -> Array:
            batch, sample = guides[tile.first_image]
            data = np.concatenate([tile.with_holes(tile.data), batch.read(sample, tile.data.dtype)])
            return run_on_tile(both, replace(tile, data=data))[: len(noises)]

        return Operation(apply, None, threaded=True, checks=(check,))

    def _formula(self, noises: Noises) -> Operation:
        stronger = [noise.stronger(_PILOT_STRENGTH) for noise in noises]
        pilot = lee_cascade([_PILOT_RADIUS] * self.spatial_ndim, stronger)
        return beside(self._guided(noises), pilot)

    def _guided(self, noises: Noises) -> Operation:
        """The filter, with the guide as its side planes."""
        usual = _CASCADE_MASKING if self.directional else _BOX_MASKING
        masking, radii = float(usual if self.masking is None else self.masking), self._radii()
        if not self.directional:
            axes, near = directions(len(radii))[: len(radii)], box.offsets([1] * len(radii))
            apply = partial(_smooth, noises, masking, axes, near, box.offsets(radii), None)
            return Operation(apply, tuple(max(radius, _MASK_REACH) for radius in radii))

        def one_pass(direction: Direction, radius: int) -> Operation:
            near, lags = box.offsets([1]) * direction, box.offsets([radius])
            apply = partial(_smooth, noises, masking, [direction], near, lags, direction)
            return Operation(apply, reach_along(direction, radius))

        # The mask comes first, and the passes then spread what it decided.
        passes = cascade(one_pass, radii)
        return replace(passes, reach=tuple(reach + _MASK_REACH for reach in passes.halo))


def _smooth(
    noises: Noises,
    masking: float,
    slopes: Sequence[Direction],
    near: Array,
    lags: Array,
    direction: Direction | None,
    tile: Tile,
) -> Array:
    for (plane, guide), noise in zip(with_sides(tile.data), noises, strict=True):
        if noise.variance and len(lags) > 1:
            mask, rate = masking_function(guide, slopes, near), masking / math.sqrt(noise.variance)
            plane[...] = s_type(plane, mask, rate, lags, noise.correlation, direction)
    return tile.data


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
