"""What the filters that run the sliding DCT share: its scales, and the camera's allowances."""

from functools import partial

import numpy as np

from .._arrays.images import Array, Images
from .._arrays.threads import run
from .._arrays.tiles import Tiling
from ..noise._channel import Noises
from ._block_shrinkage import PERIOD, sliding_dct, sliding_reach
from ._coarse_scales import across_scales, coarse_reach, coarse_scales
from ._joint import JointDenoiser

# A camera smooths and compresses flat areas most, and those are where the noise is measured. Near
# detail, fine noise is taken to have at least this share of the power of the strongest.
_CAMERA_FLOOR = 0.25
# For the same reason its sigma over the whole image is about this many times the measured one.
_CAMERA_STRENGTH = 1.5
# What blurs the noise mostly blurs the scene too. A fine coefficient that passes the threshold is
# then likely to be noise, and would print as a checkerboard or a row of dashes.
_CAUTION = 2.0


class BlockwiseDenoiser(JointDenoiser):
    """Base class of the denoisers that run the sliding DCT, as their result or as a pilot."""

    def _fit(self, images: Images) -> None:
        super()._fit(images)
        noises = (
            self._noises(images) if self.basis_ is None else self._component_noises(images.ndim)
        )
        self._n_scales = max(coarse_scales(noise, images.ndim) for noise in noises)
        covariance = self.noise_._covariance(images.n_channels, images.ndim)
        # Noise that colors share has been through a camera's processing.
        self._is_processed = covariance is not None and len(noises) == 3 and covariance[0, 1].any()

    def _dct_tiling(self) -> Tiling:
        reach = tuple(coarse_reach(r, self._n_scales) for r in sliding_reach(self.spatial_ndim))
        return Tiling(reach, period=PERIOD << self._n_scales)

    def _strength(self) -> float:
        return self.strength * (_CAMERA_STRENGTH if self._is_processed else 1.0)

    def _dct_of_padded(self, components: Array, noises: Noises, n_threads: int) -> Array:
        one_scale = partial(sliding_dct, caution=_CAUTION)
        if self._is_processed:
            one_scale = partial(one_scale, floor=_CAMERA_FLOOR)

        def restore(c: int) -> Array:
            n_scales = min(coarse_scales(noises[c], components[c].ndim), self._n_scales)
            return across_scales(one_scale, components[c], noises[c], n_scales)

        results = run(restore, range(len(noises)), n_threads)
        return results[0][None] if len(results) == 1 else np.stack(results)
