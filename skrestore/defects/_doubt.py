"""Bright spikes may be all there is to see: stars that the optics do not spread, or photons."""

from collections.abc import Sequence

import numpy as np

from .._arrays import box
from .._arrays.images import Array
from .._arrays.missing import fill_missing
from ..denoise._median import reflected_median
from ..noise._channel import ChannelNoise

NOTHING_ELSE = (
    "Only single pixels and thin lines stand out in the image. They may be outliers, or the scene "
    "itself if the optics do not spread it. OutlierFilter removes them."
)
# A nebula departs from its local mean by up to this share of its range, and an edge by twice that.
_GROUND_DETAIL = 0.15
# The upper quartile of stars' fluxes is more than this many times the lower.
_STAR_LIKE = 4.0


def may_be_the_scene(
    finds: Sequence[tuple[Array, Array, Array]],
    holes: Sequence[Array],
    noises: Sequence[ChannelNoise],
) -> bool:
    """Whether the rest is level, or the spikes are as unlike as stars and the rest is smooth.

    Each find is a plane's values, the mask of its spikes, and the values with stand-ins for them.
    """
    sizes = np.concatenate([(values - rest)[found] for values, found, rest in finds])
    is_star_like = len(sizes) and np.quantile(sizes, 0.75) > _STAR_LIKE * np.quantile(sizes, 0.25)
    for (_, _, rest), missing, noise in zip(finds, holes, noises, strict=True):
        # A point beside a hole must not spread into it.
        fill_missing(capped := np.where(missing, np.nan, rest.clip(max=np.quantile(rest, 0.99))))
        rest = np.where(missing, capped, rest)
        wide = reflected_median(rest, box.in_slice(rest.ndim, 2))
        ground = box.reflected_mean(wide, box.in_slice(rest.ndim, 4))
        allowed = 2 * np.sqrt(noise.variance_at(wide))
        is_smooth = (abs(wide - ground) <= allowed + _GROUND_DETAIL * np.ptp(wide))[~missing].all()
        if not (is_smooth and (is_star_like or np.ptp(ground) < allowed.mean())):
            return False
    return True
