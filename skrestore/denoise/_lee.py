"""Lee's local-statistics filter, in a box and as Chan's cascade."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._arrays import box
from .._arrays.images import Array
from .._arrays.operation import Operation, Tile, each_channel
from .._ext import kernel
from ..base import Denoiser
from ..noise._channel import ChannelNoise, Noises
from ..noise._correlation import along, with_center, within_box
from ._cascade import Direction, beside, cascade, reach_along, with_sides


class LeeFilter(Denoiser):
    """Pull each pixel towards its local mean, as far as noise explains the variation.

    This is the adaptive Wiener filter, and MATLAB's ``wiener2``.

    Parameters
    ----------
    directional : bool, default=False
        Run 1-D filters along the axes and the diagonals in turn (4 directions in an image, 13 in
        a volume). This also cleans the pixels beside an edge, which a box leaves noisy.
    $shared

    See Also
    --------
    LeastSquaresPostFilter : The same idea around any filter.

    Notes
    -----
    With local mean ``m``, local variance ``v`` and noise variance ``σ²`` at level ``m``, the
    result is ``m + max(1 - σ² / v, 0) * (x - m)``. Correlated noise varies less within a window,
    and ``σ²`` is lowered to match.

    The cascade updates ``σ²`` at each pixel after each pass (Chan's eq. 4.10). It departs from
    the thesis in dividing ``v`` by ``n - 1``, which matters in so short a window.

    References
    ----------
    Lee (1980), Digital image enhancement and noise filtering by use of local statistics.

    Chan (1984), One-dimensional processing for adaptive image restoration, section 4.2.

    Examples
    --------
    >>> import numpy as np, skrestore as skr
    >>> clean = np.repeat([50.0, 200.0], 32) * np.ones((64, 1))
    >>> noisy = skr.GaussianNoise(variance=100).simulate(clean, random_state=0)
    >>> restored = skr.LeeFilter(directional=True).fit_transform(noisy)
    >>> bool(np.std(restored - clean) < 5)
    True
    """

    def __init__(
        self,
        size: Any = 5,
        *,
        directional: bool = False,
        noise: Any = None,
        noise_variance: Any = None,
        strength: float = 1.0,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
        n_jobs: int | None = -1,
    ) -> None:
        self.size = size
        self.directional = directional
        super().__init__(noise, noise_variance, strength, spatial_ndim, channel_axis, n_jobs)

    def _handles(self, noise: ChannelNoise) -> bool:
        return noise.is_additive if self.directional else noise.coefficients is not None

    def _formula(self, noises: Noises) -> Operation:
        radii = self._radii()
        if self.directional:
            # The cascade holds four arrays the size of a tile, where the box holds two.
            return replace(lee_cascade(radii, noises), pixels=Operation.pixels // 2)
        curves = [curve_in_box(noise, radii) for noise in noises]
        rows = partial(box.lee_rows, radii=radii, curve=curves[0])
        apply = each_channel(lambda plane, curve: box.lee(plane, radii, curve), curves)
        return Operation(apply, radii, shortcut=rows if box.is_small(radii) else None)


def curve_in_box(noise: ChannelNoise, radii: Sequence[int]) -> list[float]:
    """The noise's coefficients, lowered by as much as correlation lowers a box's variance."""
    assert noise.coefficients is not None
    sizes = [2 * radius + 1 for radius in radii]
    seen = 1.0
    if noise.correlation is not None and any(radii):
        seen = (1 - within_box(noise.correlation, sizes)) / (1 - within_box(None, sizes))
    return [seen * coefficient for coefficient in noise.coefficients]


def lee_cascade(radii: Sequence[int], noises: Noises) -> Operation:
    """Chan's cascade under additive noise, whose variance each pass updates (eq. 4.10)."""
    return beside(cascade(partial(_lee_along, noises), radii), [n.variance for n in noises])


def _lee_along(noises: Noises, direction: Direction, radius: int) -> Operation:
    length, shares = 2 * radius + 1, []
    for noise in noises:
        center = within = 1 / length
        if noise.correlation is not None:
            line = along(noise.correlation, direction, 2 * radius)
            center = with_center(line, np.full(length, 1 / length))
            within = within_box(line, [length])
        shares.append((center, within))

    def apply(tile: Tile) -> Array:
        step, before = box.flat_step(direction, tile.data.shape[1:]), tile.data
        after = np.empty((len(before), before[0].size), before.dtype)
        pairs = with_sides(before.reshape(after.shape)), with_sides(after)
        for source, target, own in zip(*pairs, shares, strict=True):
            kernel("cascade").lee_along(*source, *target, step, radius, *own)
        return after

    return Operation(apply, reach_along(direction, radius))
