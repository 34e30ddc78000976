"""Spectral subtraction over every block."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._arrays.images import Array, Images
from .._arrays.threads import run
from .._arrays.tiles import Tiling
from ..noise._law import Law
from ._block_shrinkage import PERIOD, sliding_dct, sliding_reach
from ._coarse_scales import across_scales, coarse_reach, coarse_scales
from ._joint import JointDenoiser

__all__ = ["PERIOD", "SlidingDCTFilter", "sliding_dct", "sliding_reach"]


class SlidingDCTFilter(JointDenoiser):
    """Shrink the spectrum of every small block, and average the overlapping results."""

    def __init__(
        self,
        *,
        joint_channels: bool = True,
        noise: Any = None,
        noise_variance: Any = None,
        strength: float = 1.0,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
        n_jobs: int | None = -1,
    ) -> None:
        self.joint_channels = joint_channels
        self.noise = noise
        self.noise_variance = noise_variance
        self.strength = strength
        self.spatial_ndim = spatial_ndim
        self.channel_axis = channel_axis
        self.n_jobs = n_jobs

    def _fit(self, images: Images) -> None:
        super()._fit(images)
        laws = self._laws(images) if self.basis_ is None else self._component_laws(images.ndim)
        self._n_scales = max(coarse_scales(law, images.ndim) for law in laws)

    def _tiling(self) -> Tiling:
        reach = tuple(coarse_reach(r, self._n_scales) for r in sliding_reach(self.spatial_ndim))
        return Tiling(reach, period=PERIOD << self._n_scales)

    def _restore_components(self, components: Array, laws: Sequence[Law], n_threads: int) -> Array:
        def restore(c: int) -> Array:
            n_scales = min(coarse_scales(laws[c], components[c].ndim), self._n_scales)
            return across_scales(sliding_dct, components[c], laws[c], n_scales)

        results = run(restore, range(len(laws)), n_threads)
        return results[0][None] if len(results) == 1 else np.stack(results)
