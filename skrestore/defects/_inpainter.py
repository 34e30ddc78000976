"""Fill missing pixels."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from scipy import ndimage

from .._arrays import lazy
from .._arrays.images import Array, Batch, Images
from .._arrays.operation import Operation, Tile, join_channels
from .._parameters import Rules, number, optional
from .._public import public
from ..base import Restorer
from ..noise._channel import Noises
from ._fill import inpaint, inpainting_reach
from ._simulate import damaged


def _mask_rule(name: str, value: Any) -> None:
    is_array = isinstance(value, np.ndarray) and value.dtype.kind in "biu"
    if not (is_array and value.ndim and value.size):
        found = f"an array of {value.dtype}" if isinstance(value, np.ndarray) else repr(value)[:60]
        raise ValueError(
            f"{name} must be a boolean array that is true at the pixels to fill, got {found}. "
            "Pass a comparison, such as np.asarray(mask) > 0."
        )


class Inpainter(Restorer):
    """Fill missing pixels, from scattered ones to scratches and small holes.

    A pixel is missing if it is NaN, masked, or named in `mask`. No other pixel changes. A masked
    array comes back as a plain one.

    Parameters
    ----------
    mask : bool ndarray or None, default=None
        True at further pixels to fill, in every image and channel. It has an image's spatial shape.
    $shared

    See Also
    --------
    OutlierFilter : Finds the bad pixels itself.

    Notes
    -----
    Blocks of 12 × 12 pixels (4 × 12 × 12 voxels) around the holes are written as sums of windowed
    waves. The weak waves are dropped and the known pixels put back, eight times over with a falling
    threshold. That carries edges and stripes across a gap. The threshold follows each block's own
    contrast, so there is nothing for `fit` to measure.

    A wider hole starts from the same method at half the size. It gets a smooth fill, and no texture
    is invented. In a dask array or an image of many megapixels, a hole deeper than 24 pixels may
    show a seam between chunks, and a chunk with no known pixel in reach stays missing.

    References
    ----------
    Guleryuz (2006), Nonlinear approximation based image recovery using adaptive sparse
    reconstructions and iterated denoising.

    Examples
    --------
    >>> import numpy as np, skimage.data, skrestore as skr
    >>> clean = skimage.data.camera()
    >>> holed = skr.defects.add_holes(clean, 0.5, random_state=0)
    >>> bool(np.std(skr.Inpainter().fit_transform(holed) - clean) < 8)
    True
    """

    _rules: ClassVar[Rules] = {"mask": optional(_mask_rule)}

    def __init__(
        self,
        mask: Any = None,
        *,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
        n_jobs: int | None = -1,
    ) -> None:
        self.mask = mask
        self.spatial_ndim, self.channel_axis, self.n_jobs = spatial_ndim, channel_axis, n_jobs

    def _read(self, X: Any) -> Images:
        images = super()._read(X)
        return replace(images, batches=[_unmasked(batch) for batch in images.batches])

    def _fit(self, images: Images) -> None:
        _check_shape(self.mask, images)

    def _operation(self, noises: Noises) -> Operation:
        mask = self.mask

        def apply(tile: Tile) -> Array:
            if mask is not None:
                tile.data[:, _part_under(tile, mask) != 0] = np.nan
            return join_channels([inpaint(plane, tile.origin) for plane in tile.data])

        return Operation(
            apply,
            inpainting_reach(self.spatial_ndim),
            padded=False,
            pixels=1 << 21,
            fills=True,
            checks=(lambda images: _check_shape(mask, images),),
        )

    def _risk(self, images: Images) -> float:
        raise ValueError("Inpainter has no score without a clean image. Pass that as y.")


def _part_under(tile: Tile, whole: Array) -> Array:
    """The part of an array of the image's shape that an unpadded tile covers."""
    return whole[tuple(map(slice, tile.origin, np.add(tile.origin, tile.data.shape[1:])))]


def _unmasked(batch: Batch) -> Batch:
    """The same pixels, to be given back without the source's mask."""
    source = batch.source
    if not lazy.is_masked(source):
        return batch
    return replace(batch, source=np.broadcast_to(False, source.shape))


def _check_shape(mask: Any, images: Images) -> None:
    for batch in images.batches if mask is not None else ():
        if np.shape(mask) != batch.shape:
            raise ValueError(
                f"mask has the shape {np.shape(mask)}, but an image has {batch.shape}. For holes "
                "that differ between images or channels, pass np.ma.array(X, mask=mask) as X."
            )


@public
def add_holes(
    image: Any,
    share: float = 0.1,
    *,
    width: float = 1.0,
    random_state: Any = None,
    spatial_ndim: int = 2,
    channel_axis: int | str | None = "auto",
) -> Any:
    """Lose pixels at random, in all channels alike, as `Inpainter` is meant to mend.

    Parameters
    ----------
    image : array-like, or list of array-like
        Clean images.
    share : float, default=0.1
        The share of the pixels that become NaN.
    width : float, default=1.0
        About the width of a hole, in pixels.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the places.
    $shared

    Returns
    -------
    damaged : same structure as image

    Examples
    --------
    >>> import numpy as np, skrestore as skr
    >>> int(np.isnan(skr.defects.add_holes(np.ones((10, 10)), 0.25)).sum())
    25
    """
    number(0, 1)("share", share)
    number(1, 1000)("width", width)

    def damage(clean: Array, rng: np.random.Generator) -> Array:
        field = ndimage.gaussian_filter(rng.normal(size=clean.shape[1:]), (width - 1) / 2)
        lost = np.argsort(field, axis=None)[: round(share * field.size)]
        clean.reshape(len(clean), -1)[:, lost] = np.nan
        return clean

    return damaged(image, damage, random_state, spatial_ndim, channel_axis)
