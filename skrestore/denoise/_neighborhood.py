"""Das's filter, which takes its statistics from a region grown around each pixel."""

import itertools
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from .._arrays import box
from .._arrays.images import Array
from .._arrays.threads import short_spans
from .._ext import kernel
from .._parameters import MAX_VISITED_PIXELS, Rules, integer, number, odd_width
from ..base import Denoiser
from ..noise._channel import ChannelNoise
from ._radar import kuan, kuan_weight


class AdaptiveNeighborhoodFilter(Denoiser):
    """Filter each pixel within the connected region of similar pixels around it.

    The region stops at edges, so pixels beside an edge are cleaned as well as those far from it.

    Parameters
    ----------
    size : int, or one per axis, default=11
        Full width of the window that bounds a region; odd. The time grows with the window's
        pixel count, so 5 or 7 suits a volume.
    tolerance : float, default=1.3
        How far a pixel of the pilot may differ from the seed and join its region, in sigmas of
        the noise.
    pilot_size : int, default=3
        Regions grow on a pilot, the result of `KuanFilter` in a window of this odd width. With 1
        they grow on the noisy image, as in the thesis, and need a `tolerance` near 2.
    n_iter : int, default=1
        Passes, each on the result of the last. More suit scenes made of flat shapes; on
        photographs they cost texture.
    $shared

    See Also
    --------
    KuanFilter : The same rule in a fixed box.
    AdaptiveWindowFilter : A rectangle of adaptive size.

    Notes
    -----
    With the mean ``m`` and the variance ``v`` of the noisy pixels in a region, the result is
    ``m + w * (x - m)``. Under multiplicative or shot noise ``w`` is the weight of `KuanFilter`.
    Under additive noise it is ``max(1 - sqrt(σ² / v), 0)``, the adaptive-neighborhood noise
    subtraction of eq. 2.24. A flat field keeps its mean, but at one look a scene of many point
    targets loses several percent of it, which `KuanFilter` keeps.

    Regions are 8-connected (26-connected in a volume). Their growth departs from the thesis,
    whose rule of widening the tolerance until four pixels join leaves most of the noise:

    - They grow on a pilot, with a tolerance tied to the noise.
    - The tolerance is taken at the levels of both pixels, not of the seed alone, which would
      favor darker neighbors.
    - Membership fades between half the tolerance and one and a half times it, and a pixel
      belongs as much as the weakest pixel on its best path from the seed. The result is then
      continuous in the image: round-off cannot open or close a whole branch.

    References
    ----------
    Das (1996), Region-based filtering of multiplicative noise, analysis of edge sharpness, and edge
    enhancement, section 2.6 and chapter 3.

    Paranjape, Rabie and Rangayyan (1994), Image restoration by adaptive-neighborhood noise
    subtraction.

    Examples
    --------
    >>> import numpy as np, skrestore as skr
    >>> clean = np.repeat([50.0, 200.0], 32) * np.ones((64, 1))
    >>> noisy = clean * np.random.default_rng(0).gamma(20, 1 / 20, clean.shape)
    >>> restored = skr.AdaptiveNeighborhoodFilter(noise="speckle").fit_transform(noisy)
    >>> bool(np.std(restored - clean) < np.std(noisy - clean) / 3)
    True
    """

    _rules: ClassVar[Rules] = {
        "tolerance": number(0, 1e6),
        "pilot_size": odd_width,
        "n_iter": integer(1, 100),
    }
    _most_window_pixels = MAX_VISITED_PIXELS

    def __init__(
        self,
        size: Any = 11,
        *,
        tolerance: float = 1.3,
        pilot_size: int = 3,
        n_iter: int = 1,
        noise: Any = None,
        noise_variance: Any = None,
        strength: float = 1.0,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
        n_jobs: int | None = -1,
    ) -> None:
        self.size = size
        self.tolerance = tolerance
        self.pilot_size = pilot_size
        self.n_iter = n_iter
        super().__init__(noise, noise_variance, strength, spatial_ndim, channel_axis, n_jobs)

    def _pilot_radii(self) -> tuple[int, ...]:
        return tuple(int(self.pilot_size) // 2 if radius else 0 for radius in self._radii())

    def _reach(self) -> tuple[int, ...]:
        pairs = zip(self._radii(), self._pilot_radii(), strict=True)
        return tuple(int(self.n_iter) * (region + pilot) for region, pilot in pairs)

    def _handles(self, noise: ChannelNoise) -> bool:
        return noise.coefficients is not None

    def _restore(self, plane: Array, noise: ChannelNoise) -> Array:
        for _ in range(self.n_iter):
            pilot = kuan(plane, self._pilot_radii(), noise)
            tolerance = float(self.tolerance) * np.sqrt(noise.variance_at(pilot))
            mean, variance = region_moments(plane, pilot, tolerance, self._radii())
            weight = kuan_weight(mean, variance, noise)
            if noise.is_additive:
                weight = 1 - np.sqrt(1 - weight)
            plane = mean + weight * (plane - mean)
        return plane


def region_moments(
    plane: Array, guide: Array, tolerance: Array, radii: Sequence[int]
) -> tuple[Array, Array]:
    """The mean and the variance of a padded plane, in regions grown on ``guide``."""
    offsets, adjacent = _window(tuple(radii))
    slack = np.maximum(tolerance / 2, np.finfo(plane.dtype).tiny).astype(plane.dtype, copy=False)
    mean, variance = plane.copy(), np.zeros_like(plane)
    steps = offsets @ np.array(box.flat_strides(plane.shape), np.int64)
    margin = int(steps.max())
    cost = adjacent.size * max(*radii, 1)  # A wider window takes more sweeps.
    for span in short_spans(margin, plane.size - margin, cost, multiple=128):
        near = slice(span.start - margin, span.stop + margin)
        kernel("region").region_moments(
            *(array.ravel()[near] for array in (plane, guide, slack)),
            steps,
            adjacent,
            mean.ravel()[near],
            variance.ravel()[near],
        )
    return mean, variance


@lru_cache(maxsize=8)
def _window(radii: tuple[int, ...]) -> tuple[Array, Array]:
    """The window's offsets from the center outwards, and which of them touch each one."""
    offsets = box.offsets(radii)
    offsets = offsets[np.argsort((offsets**2).sum(axis=1), kind="stable")]
    rank = np.empty([2 * r + 1 for r in radii], np.int64)
    rank[tuple((offsets + radii).T)] = np.arange(len(offsets))
    moves = [move for move in itertools.product((-1, 0, 1), repeat=len(radii)) if any(move)]
    # A move out of the window is clipped, onto the pixel itself or one that it touches anyway.
    touched = np.clip(offsets[:, None] + moves + radii, 0, 2 * np.array(radii))
    return offsets.astype(np.int64), np.ascontiguousarray(rank[tuple(np.moveaxis(touched, -1, 0))])
