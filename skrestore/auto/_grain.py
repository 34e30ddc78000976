"""Give back a share of the grain, and with it the faint texture that went with the noise."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage

from .._arrays.compose import around
from .._arrays.images import Array, Images
from .._arrays.missing import with_fill_reach
from .._arrays.operation import Operation, Tile
from .._arrays.runner import run_on_tile
from ..base import Restorer
from ..defects._mosaic import MosaicFilter
from ..denoise._sliding_dct import SlidingDCTFilter

# What a box this wide keeps, applied twice, is a blotch or a bias, and is not given back.
_WIDEST = 9


def with_grain(last: Restorer, denoiser: Restorer, n_channels: int, share: float) -> Operation:
    """What the ``last`` step gives, plus a share of what the denoiser takes from the same input.

    Under a deconvolver, that is noise and no blur. Channels that were denoised together, as a
    photograph's are, all get the same grain, so that it has no color.
    """
    restoring = last.operation(n_channels)
    denoising = restoring if denoiser is last else denoiser.operation(n_channels)
    is_mosaic = isinstance(denoiser, MosaicFilter)
    colors = _color_channels(denoiser, n_channels)

    def apply(tile: Tile) -> Array:
        noisy = tile.with_holes(tile.data)
        result = run_on_tile(restoring, replace(tile, data=noisy))
        smooth = result if denoiser is last else run_on_tile(denoising, replace(tile, data=noisy))
        grain = tile.as_stack(np.nan_to_num(noisy - smooth))
        axes = range(2, grain.ndim)
        if colors:
            grain[:colors] = grain[:colors].mean(axis=0)
        for axis in axes[-2:] if is_mosaic else ():  # Each color counts alike at every pixel.
            grain = ndimage.correlate1d(grain, [0.25, 0.5, 0.25], axis, mode="mirror")
        coarse, box = grain, np.ones(_WIDEST) / _WIDEST
        for axis in axes:
            coarse = ndimage.correlate1d(coarse, np.convolve(box, box), axis)
        return result + share * (grain - coarse).reshape(result.shape)

    operation = around([restoring, denoising], apply, _WIDEST)
    return (
        operation
        if operation.reach is None
        else replace(operation, reach=with_fill_reach(operation.reach))
    )


def _color_channels(denoiser: Restorer, n_channels: int) -> int:
    """How many leading channels show one scene in colors, and not separate stains or bands."""
    if getattr(denoiser, "basis_", None) is not None:
        return n_channels
    has_alpha = n_channels == 4 and not np.ravel(getattr(denoiser, "noise_variance_", 1))[-1]
    return 3 * has_alpha


def denoiser_beside(deconvolver: Restorer, images: Images, **shared: Any) -> Restorer:
    """A fitted denoiser for the noise that the deconvolver removes."""
    inner: Any = getattr(deconvolver, "estimator_", deconvolver)
    denoiser = SlidingDCTFilter(noise=inner.noise_, **shared)
    is_mosaic = isinstance(deconvolver, MosaicFilter)
    return (MosaicFilter(denoiser, **shared) if is_mosaic else denoiser).fit(images)
