"""Denoise binned pixels where there are too few photons for a stabilizing transform.

Below about one photon a pixel, no transform makes the noise even or normal. A sum of pixels is a
count too, and holds most of the detail that so little light can show. Azzari and Foi (2016) bin
for the same reason.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import ndimage

from .._arrays.compose import around
from .._arrays.images import Array
from .._arrays.operation import Operation, Tile
from .._arrays.runner import run_on_tile
from ..noise._channel import Noises
from ..noise._poisson import PoissonGaussian
from ._coarse_scales import halve

# Photons a pixel. An image with few on average is binned, and the binned result's share falls from
# all in the dark to none where there are enough. From Set12, and drawn cells, filaments and stars.
_FEW, _ENOUGH = 1.5, 3.0
_MOST_HALVINGS = 2
# After each value is repeated, this completes Catmull and Rom's cubic interpolation.
_CUBIC = np.array([-3, -6, 35, 76, 35, -6, -3]) / 128


def with_binning(
    under: Callable[[Noises], Operation], noises: Noises, variances: Array, n_halvings: int = 0
) -> Operation:
    """The operation for these noises, helped by the same on binned pixels if photons are few.

    ``variances`` are the noises' means. They count read noise as photons, as the transform does.
    """
    fine = under(noises)
    shots = [n for n in noises if isinstance(n, PoissonGaussian) and n.correlation is None]
    if len(shots) < len(noises) or n_halvings == _MOST_HALVINGS:
        return fine
    if (variances > _FEW * np.array([noise.gain for noise in shots]) ** 2).all():
        return fine
    ndim = len(fine.halo)
    share = 0.5**ndim
    binned = [
        replace(n, gain=n.gain * share, intercept=n.intercept * share, read=n.read * share)
        for n in shots
    ]
    coarse = with_binning(under, binned, variances * share, n_halvings + 1)

    def apply(tile: Tile) -> Array:
        stacks = tile.as_stack(tile.data)
        shape = stacks.shape[2:]
        even = np.pad(stacks, [(0, 0), (0, 0), *((0, n % 2) for n in shape)], "symmetric")
        small = np.array([np.concatenate([halve(image) for image in own]) for own in even])
        half = Tile(
            small, tuple(at // 2 for at in tile.origin), None, tile.n_threads, tile.n_images
        )
        smooth = half.as_stack(run_on_tile(coarse, half))
        for axis, length in enumerate(shape, start=2):
            smooth = ndimage.correlate1d(smooth.repeat(2, axis), _CUBIC, axis)
            smooth = smooth.take(range(length), axis)
        result = tile.as_stack(run_on_tile(fine, replace(tile, data=tile.with_holes(tile.data))))
        for own, dim, noise in zip(result, smooth, shots, strict=True):
            # The rim of a bright object belongs with it.
            level = ndimage.maximum_filter(dim, (1, *[5] * ndim))
            photons = noise.variance_at(level) / noise.gain**2
            own += (1 - photons / _ENOUGH).clip(0) * (dim - own)
        return result

    whole = around([fine], apply)
    reach = tuple(2 * each + 8 for each in coarse.halo)
    return replace(whole, reach=reach, period=2 * coarse.period)
