"""Lee's local-statistics filter, in a box and as Chan's cascade."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from .._arrays import box
from .._arrays.images import Array
from .._arrays.tiles import Shortcut, Tiling
from .._ext import kernel
from ..base import Denoiser
from ..noise._channel import ChannelNoise
from ..noise._correlation import along, with_center, within_box
from ._cascade import cascade_reach, lines


class LeeFilter(Denoiser):
    """Pull each pixel towards its local mean, as far as noise explains the variation.

    This is the adaptive Wiener filter, and MATLAB's ``wiener2``.

    Parameters
    ----------
    size : int, or one per axis, default=5
        Full width of the window; odd.
    directional : bool, default=False
        Run 1-D filters along the axes and the diagonals in turn (4 directions in an image, 13 in
        a volume). This also cleans the pixels beside an edge, which a box leaves noisy.
    $shared

    Attributes
    ----------
    noise_ : noise model
    noise_variance_ : float, or ndarray with one per channel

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
        self.noise = noise
        self.noise_variance = noise_variance
        self.strength = strength
        self.spatial_ndim = spatial_ndim
        self.channel_axis = channel_axis
        self.n_jobs = n_jobs

    def _reach(self) -> tuple[int, ...]:
        return cascade_reach(self._radii()) if self.directional else self._radii()

    def _tiling(self) -> Tiling:
        # The cascade holds four arrays the size of a tile, where the box holds two.
        return Tiling(self._reach(), pixels=Tiling.pixels // (2 if self.directional else 1))

    def _handles(self, noise: ChannelNoise) -> bool:
        return noise.is_additive if self.directional else noise.coefficients is not None

    def _restore(self, plane: Array, noise: ChannelNoise) -> Array:
        if self.directional:
            return lee_cascade(plane, self._radii(), noise)
        return box.lee(plane, self._radii(), curve_in_box(noise, self._radii()))

    def _restore_rows(self, noise: ChannelNoise) -> Shortcut | None:
        radii = self._radii()
        if self.directional or not box.is_small(radii):
            return None
        return partial(box.lee_rows, radii=radii, curve=curve_in_box(noise, radii))


def curve_in_box(noise: ChannelNoise, radii: Sequence[int]) -> list[float]:
    """The noise's coefficients, lowered by as much as correlation lowers a box's variance."""
    assert noise.coefficients is not None
    sizes = [2 * radius + 1 for radius in radii]
    seen = 1.0
    if noise.correlation is not None and any(radii):
        seen = (1 - within_box(noise.correlation, sizes)) / (1 - within_box(None, sizes))
    return [seen * coefficient for coefficient in noise.coefficients]


def lee_cascade(plane: Array, radii: Sequence[int], noise: ChannelNoise) -> Array:
    """Chan's cascade of Lee filters under additive noise. It overwrites the padded ``plane``."""
    source, target = plane.ravel(), np.empty(plane.size, plane.dtype)
    variance, left = np.full_like(source, noise.variance), np.empty_like(source)
    for direction, step, radius in lines(plane.shape, radii):
        length = 2 * radius + 1
        center = within = 1 / length
        if noise.correlation is not None:
            line = along(noise.correlation, direction, 2 * radius)
            center = with_center(line, np.full(length, 1 / length))
            within = within_box(line, [length])
        kernel("cascade").lee_along(source, variance, target, left, step, radius, center, within)
        source, target, variance, left = target, source, left, variance
    return source.reshape(plane.shape)
