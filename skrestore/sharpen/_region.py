"""Das's edge enhancement along the normals of region boundaries."""

from typing import Any, ClassVar

import numpy as np
from scipy import ndimage

from .._arrays.images import Array, Images
from .._arrays.operation import Operation, Tile
from .._parameters import Rules, as_array, integer, number, optional
from ..base import Restorer
from ..metrics._grow import grow_region
from ..noise._channel import Noises
from ._find import find_regions
from ._steepen import steepen


def _regions(name: str, value: Any) -> None:
    array = as_array(value)
    if array.size and (array.dtype.kind not in "biu" or (array.ndim != 2 and array.shape != (2,))):
        raise ValueError(
            f"{name} must be a bool mask, an integer label image or integer (row, column) seeds, "
            f"got {array.dtype} of shape {array.shape}. Pass None to have them found."
        )
    if not array.size or (array.ndim == 2 and array.shape[1] != 2 and not array.any()):
        raise ValueError(f"{name} is empty. Mark an object, or pass None to have them found.")


class RegionSharpener(Restorer):
    """Steepen the edges of regions, without overshoot and without knowing the blur.

    Parameters
    ----------
    regions : None, mask, label image or seeds, default=None
        A bool or integer array of one image's shape, or one or several ``(row, column)`` seeds.
        All their boundaries are sharpened, in every image and channel. ``None`` finds the
        boundaries that are blurred steps between flat areas, and leaves all else as it is.
    tolerance : float, default=None
        With seeds: a region is the 4-connected pixels this close to its seed's value. Half the
        contrast keeps the edge in its place.
    reach : int, default=5
        How many pixels a normal takes on each side of the boundary. Use at least half the width
        of the blur, and less than the gaps between objects.
    max_change : float, default=None
        The most that a pixel may change, in the image's units. ``None`` sets no limit.
    $shared

    Attributes
    ----------
    n_channels_in_ : int
        The number of channels seen in `fit`. Nothing else is learned.

    See Also
    --------
    skrestore.metrics.acutance : Measures the gain.
    WienerDeconvolution : Restores texture too, so prefer it for photographs.

    Notes
    -----
    On each side, from the far end of the normal toward the boundary, a pixel becomes
    ``n(j) = 2 n(j - 1) - n(j + 1)``, where ``n(j - 1)`` is already processed. The result is
    clamped between ``n(j - 1)`` and the pixel's own value; the thesis rejects it instead, which
    leaves a monotone ramp untouched. So no pixel leaves the range of those within `reach` of it.

    The normals follow the distance from the boundary, in place of the thesis's polygon. Each pixel
    then lies on one normal, with no gaps at corners and curves.

    The method is for objects that are nearly flat, such as print, drawings and silhouettes. Edges
    in noise are not found: denoise first, or give the regions.

    References
    ----------
    Das (1996), Region-based filtering of multiplicative noise, analysis of edge sharpness, and edge
    enhancement, chapter 5.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.ndimage import uniform_filter
    >>> from skrestore import RegionSharpener
    >>> step = np.repeat([[0.0] * 16 + [70.0] * 16], 32, axis=0)
    >>> blurred = uniform_filter(step, 7)
    >>> blurred[0, 13:19].round()
    array([10., 20., 30., 40., 50., 60.])
    >>> RegionSharpener().fit_transform(blurred)[0, 13:19].round()
    array([ 0.,  0.,  0., 70., 70., 70.])
    """

    _rules: ClassVar[Rules] = {
        "regions": optional(_regions),
        "tolerance": optional(number(0)),
        "reach": integer(2, 100),
        "max_change": optional(number(0)),
    }
    _dimensions = (2,)

    def __init__(
        self,
        regions: Any = None,
        *,
        tolerance: float | None = None,
        reach: int = 5,
        max_change: float | None = None,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
        n_jobs: int | None = -1,
    ) -> None:
        self.regions = regions
        self.tolerance = tolerance
        self.reach = reach
        self.max_change = max_change
        self.spatial_ndim = spatial_ndim
        self.channel_axis = channel_axis
        self.n_jobs = n_jobs

    def _fit(self, images: Images) -> None:
        """Nothing is learned, but regions that do not fit the images are refused early."""
        if self.regions is not None:
            for batch in images.batches:
                self._given_labels(batch.read((0, 0), np.float64))
        elif self.tolerance is not None:
            raise ValueError("tolerance applies to seeds. Pass them as regions, or leave it out.")

    def _operation(self, noises: Noises) -> Operation:
        # A normal, the boundary near its foot, and the profiles that judge that boundary.
        reach = (5 * self.reach + 4,) * 2 if self.regions is None else None
        return Operation(self._sharpen, reach, padded=False)

    def _sharpen(self, tile: Tile) -> Array:
        for channel, target in enumerate(tile.data):
            plane = target.astype(np.float64)
            missing = np.zeros(plane.shape, bool) if tile.missing is None else tile.missing[channel]
            if self.regions is None:
                labels, trust, cover = find_regions(plane, self.reach)
            else:
                labels = self._given_labels(np.where(missing, np.nan, plane))
                trust, cover = np.ones((2, *plane.shape))
            if missing.any():  # Stand-ins must not be carried into real pixels.
                trust[ndimage.maximum_filter(missing, 2 * self.reach + 1)] = 0
            sharp = steepen(plane, labels, trust, cover, self.reach)
            if self.max_change is not None:
                sharp = np.clip(sharp, plane - self.max_change, plane + self.max_change)
            target[...] = sharp
        return tile.data

    def _given_labels(self, plane: Array) -> Array:
        regions = np.asarray(self.regions)
        are_seeds = regions.dtype != bool and regions.shape[-1] == 2
        if regions.shape == plane.shape and not (are_seeds and self.tolerance is not None):
            if self.tolerance is not None:
                raise ValueError("tolerance applies to seeds, but regions is an image. Drop it.")
            return regions
        if not are_seeds:
            raise ValueError(
                f"regions has shape {regions.shape}, but the image has {plane.shape}. Pass a mask "
                "or labels of the image's shape, without channels, or (row, column) seeds."
            )
        labels = np.zeros(plane.shape, int)
        for label, seed in enumerate(regions.reshape(-1, 2), start=1):
            labels[grow_region(plane, seed, self.tolerance) & (labels == 0)] = label
        return labels
