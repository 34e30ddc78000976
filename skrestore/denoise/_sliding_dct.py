"""Spectral subtraction over every block."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._arrays.images import Array
from .._arrays.tiles import Tiling
from ..noise._law import Law
from ._block_shrinkage import PERIOD, sliding_dct, sliding_reach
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

    def _tiling(self) -> Tiling:
        return Tiling(sliding_reach(self.spatial_ndim), period=PERIOD)

    def _restore_components(self, components: Array, laws: Sequence[Law], n_threads: int) -> Array:
        return np.stack([sliding_dct(x, law) for x, law in zip(components, laws, strict=True)])
