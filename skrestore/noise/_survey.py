"""The measurements that noise models are fitted to, each taken once and only if asked for."""

from functools import cached_property
from typing import Any

import numpy as np

from .._arrays.images import Images
from ._blocks import Blocks, sample_blocks
from ._flat import flat_blocks
from ._patch import cut_patch, patch_moments


class Survey:
    """Images, or the flat ``patch`` of each, as evidence about their noise."""

    def __init__(self, images: Images, patch: Any = None) -> None:
        self.is_flat = patch is not None
        self.images = cut_patch(images, patch) if self.is_flat else images

    @cached_property
    def blocks(self) -> list[Blocks]:
        return sample_blocks(self.images)

    def variance(self, channel: int) -> float:
        """The variance of noise that is the same at every level."""
        if self.is_flat:
            _, variances, freedoms = patch_moments(self.images, channel)
            return float(np.average(variances, weights=freedoms))
        blocks = self.blocks[channel]
        chosen = blocks.unclipped()
        if not len(chosen):
            return 0.0
        flat = chosen[flat_blocks(blocks.low[chosen], blocks.high[chosen])]
        return float(blocks.high[flat].mean(dtype=float)) * blocks.unit**2
