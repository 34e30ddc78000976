"""The moving mean and median: baselines that know nothing of the noise."""

from typing import Any

import numpy as np
from scipy import ndimage

from .._arrays import box
from .._arrays.images import Array
from ..base import Denoiser
from ..noise._channel import ChannelNoise
from ._median import moving_median


class _PlainFilter(Denoiser):
    def __init__(
        self,
        size: Any = 3,
        *,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
        n_jobs: int | None = -1,
    ) -> None:
        self.size = size
        self.spatial_ndim = spatial_ndim
        self.channel_axis = channel_axis
        self.n_jobs = n_jobs


class MeanFilter(_PlainFilter):
    """Replace each pixel by the mean of a box around it.

    Parameters
    ----------
    $shared

    See Also
    --------
    LeeFilter : Averages only as far as noise explains the variation, and so keeps edges.

    Notes
    -----
    A box of ``n`` pixels divides the variance of white noise by ``n``, and blurs edges as much
    as noise. The result is that of `scipy.ndimage.uniform_filter`, except that missing pixels
    do not spread and integers are not rounded.

    References
    ----------
    Das (1996), Region-based filtering of multiplicative noise, analysis of edge sharpness, and edge
    enhancement, chapter 2.

    Examples
    --------
    >>> import numpy as np, skrestore as skr
    >>> skr.MeanFilter(spatial_ndim=1).fit_transform(np.array([0.0, 0, 9, 0, 0]))
    array([0., 3., 3., 3., 0.])
    """

    def _restore(self, plane: Array, noise: ChannelNoise) -> Array:
        # No running sums, as in uniform_filter: they leave negative round-off in a region of zeros.
        if box.is_small(self._radii()):
            return box.moments(plane, self._radii())[0]
        for axis, radius in enumerate(self._radii()):
            width = 2 * radius + 1
            plane = ndimage.correlate1d(plane, np.full(width, 1 / width), axis)
        return plane


class MedianFilter(_PlainFilter):
    """Replace each pixel by the median of a box around it.

    Parameters
    ----------
    $shared

    See Also
    --------
    KuanFilter : Keeps the mean level under speckle.

    Notes
    -----
    The median removes isolated outliers, such as hot pixels, and keeps straight edges. It does
    not keep the mean of skewed noise: it darkens one-look speckle by up to 31%. The result is
    that of `scipy.ndimage.median_filter`, except that missing pixels do not spread.

    References
    ----------
    Tukey (1977), Exploratory Data Analysis.

    Examples
    --------
    >>> import numpy as np, skrestore as skr
    >>> skr.MedianFilter(spatial_ndim=1).fit_transform(np.array([1.0, 1, 90, 1, 5, 5]))
    array([1., 1., 1., 5., 5., 5.])
    """

    def _restore(self, plane: Array, noise: ChannelNoise) -> Array:
        if plane.ndim == 1:  # Here SciPy has a running median.
            return ndimage.median_filter(plane, 2 * self._radii()[0] + 1)
        return moving_median(plane, self._radii())
