"""A color sensor's mosaic, restored as its four planes."""

import copy
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import clone

from .._arrays.images import Array, Batch, Images
from .._arrays.missing import with_fill_reach
from .._arrays.operation import Operation, Tile
from .._arrays.runner import run_on_tile
from .._parameters import Rules, instance_of, one_of, optional
from .._public import public
from ..base import Restorer
from ..denoise._sliding_dct import SlidingDCTFilter
from ..noise._channel import Noises
from ..noise._estimate import fit_noise
from ..noise._model import NoiseModel
from ..noise._sampling import gather

_PHASES = (0, 0), (0, 1), (1, 0), (1, 1)
_SIDE, _MOST_BLOCKS, _FEWEST_BLOCKS = 16, 256, 9
# In amplitude. Noise and scenes give 1, and a JPEG's grid up to 1.5.
_LEAST_RATIO = 2.5
_A_METHOD = "one of skrestore's methods, such as NonLocalFilter()"


class MosaicFilter(Restorer):
    """Restore a raw Bayer frame as its four planes of one color each, and give back a mosaic.

    Any other method takes the mosaic's pattern for detail, or smooths one color into the next.

    Parameters
    ----------
    estimator : transformer or None, default=None
        One of this package's methods; ``None`` is `SlidingDCTFilter`. It sees four channels of half
        the size, so a window or a PSF is in the planes' pixels.
    $shared

    Attributes
    ----------
    estimator_ : fitted transformer
        Its channels are the top left, top right, bottom left and bottom right pixel of each 2 × 2.

    See Also
    --------
    AutoRestore : Recognizes a mosaic, and uses this for each of its steps.

    Notes
    -----
    Any pattern that repeats every two pixels will do, and its colors need not be known. X-Trans and
    quad-Bayer sensors have longer periods.

    Examples
    --------
    >>> import numpy as np, skimage.data, skrestore as skr
    >>> clean = skr.defects.add_mosaic(skimage.data.astronaut()[:256, :256])
    >>> noisy = skr.GaussianNoise(variance=400).simulate(clean, random_state=0)
    >>> bool(np.std(skr.MosaicFilter().fit_transform(noisy) - clean) < 9)
    True
    """

    _dimensions: ClassVar[tuple[int, ...]] = (2, 3)
    _rules: ClassVar[Rules] = {"estimator": optional(instance_of(Restorer, _A_METHOD))}
    _stored: ClassVar[Rules] = {"estimator_": instance_of(Restorer)}

    def __init__(
        self,
        estimator: Any = None,
        *,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
        n_jobs: int | None = -1,
    ) -> None:
        self.estimator = estimator
        self.spatial_ndim, self.channel_axis, self.n_jobs = spatial_ndim, channel_axis, n_jobs

    def holding(self, fitted: Restorer) -> Self:
        """A fitted copy, around a method that was fitted on the planes.

        :meta private:
        """
        twin = copy.copy(self)
        twin.estimator, twin.estimator_ = clone(fitted), fitted
        twin.n_channels_in_ = fitted.n_channels_in_ // len(_PHASES)
        return twin

    def _fit(self, images: Images) -> None:
        member = SlidingDCTFilter() if self.estimator is None else clone(self.estimator)
        member.set_params(spatial_ndim=images.ndim, channel_axis=-1, n_jobs=self.n_jobs)
        planes = as_planes(images)
        self.estimator_ = member.fit(planes)
        params = member.get_params(deep=False)
        is_measured = params.get("noise", "") is None and params.get("noise_variance") is None
        if is_measured and is_misread(
            member.noise_, pooled := fit_noise(images, skip=["nonuniform"])
        ):
            member.set_params(noise=pooled).fit(planes)

    def _operation(self, noises: Noises) -> Operation:
        member = self.estimator_.operation(len(_PHASES) * len(noises))

        def apply(tile: Tile) -> Array:
            values, (*others, top, left) = tile.with_holes(tile.data), tile.origin
            *_, height, width = values.shape
            # Reflection about the last pixel keeps each color in its place.
            margins = [(at % 2, (at + n) % 2) for at, n in ((top, height), (left, width))]
            even = np.pad(values, [(0, 0)] * (values.ndim - 2) + margins, "reflect")
            frame = tile.frame and _halved(tile.frame)
            inner = Tile(_split(even, 0), (*others, top // 2, left // 2), frame=frame)
            planes = run_on_tile(member, replace(inner, n_threads=tile.n_threads))
            for (row, column), own in zip(_PHASES, np.split(planes, len(_PHASES)), strict=True):
                even[..., row::2, column::2] = own
            return even[..., top % 2 : top % 2 + height, left % 2 : left % 2 + width]

        def check(images: Images) -> None:
            for each in member.checks:
                each(as_planes(images))

        if member.reach is None:
            return Operation(apply, None, checks=(check,))
        *others, down, across = with_fill_reach(member.halo)
        return Operation(
            apply,
            (*others, 2 * down, 2 * across),
            padded=False,
            period=2 * member.period,
            pixels=len(_PHASES) * member.pixels,
            threaded=member.threaded,
            fills=member.fills,
            checks=(check,),
        )


def _halved(shape: tuple[int, ...]) -> tuple[int, ...]:
    return (*shape[:-2], *((n + 1) // 2 for n in shape[-2:]))


def _split(values: Any, axis: int) -> Any:
    """The planes of whole 2 × 2 cells, as channels along this axis."""
    height, width = (max(n // 2, 1) for n in values.shape[-2:])
    planes = [
        values[..., row % values.shape[-2] :: 2, column % values.shape[-1] :: 2]
        for row, column in _PHASES
    ]
    return np.concatenate([plane[..., :height, :width] for plane in planes], axis)


def as_planes(images: Images) -> Images:
    """The same images, with each plane of the mosaic as a channel."""
    batches = []
    for batch in images.batches:
        mask = None if batch.mask is None else _split(batch.mask, 1)
        cut = _halved(batch.origin), _halved(batch.frame)
        batches.append(replace(Batch.of(_split(batch.data, 1)), mask=mask, cut=cut))
    return Images(batches, list)


def is_mosaic(images: Images) -> bool:
    """Whether most of the image alternates from pixel to pixel, far more than at nearby periods.

    A mosaic alternates as a checkerboard, or else both down and across. Stripes do one way only.
    """
    if images.ndim != 2 or images.n_channels != 1:
        return False
    (blocks,) = gather(images.in_memory, (_SIDE, _SIDE), _MOST_BLOCKS)[0].astype(float)
    blocks = blocks[np.isfinite(blocks).all(axis=(1, 2))]
    blocks = blocks[np.ptp(blocks, axis=(1, 2)) > 0]
    if len(blocks) < _FEWEST_BLOCKS:
        return False
    window = np.hanning(_SIDE + 2)[1:-1]
    blocks -= blocks.mean(axis=(1, 2), keepdims=True)
    power = abs(np.fft.fft2(blocks * np.outer(window, window))) ** 2
    half, ratios = _SIDE // 2, []
    for u, v in (half, half), (half, 0), (0, half):
        # Along the axis where there is one, since edges of the scene put their power there.
        beside = [power[:, u + step * (u > 0), v + step * (v > 0)] for step in (-3, -2, 2, 3)]
        ratios.append(power[:, u, v] / (np.mean(beside, axis=0) + 1e-9 * power.max(axis=(1, 2))))
    checker, down, across = ratios
    return bool(np.median(np.maximum(checker, np.minimum(down, across))) > _LEAST_RATIO**2)


def is_misread(of_planes: NoiseModel, of_frame: NoiseModel) -> bool:
    """Whether the planes' shared texture was taken for noise. A sensor's own noise is white."""
    return isinstance(of_frame.correlation, str) and not isinstance(of_planes.correlation, str)


def psf_of_planes(psf: Array) -> Array:
    """What a blur of the frame is to each plane: every second value, from the center."""
    halved = psf[..., psf.shape[-2] // 2 % 2 :: 2, psf.shape[-1] // 2 % 2 :: 2]
    return halved if halved.sum() > 0 else np.ones((1,) * psf.ndim)


@public
def add_mosaic(image: Any, pattern: str = "RGGB") -> Array:
    """Keep one color of each pixel, as a Bayer sensor does.

    Parameters
    ----------
    image : array-like of shape (..., height, width, 3)
        RGB images.
    pattern : {"RGGB", "BGGR", "GRBG", "GBRG"}, default="RGGB"
        The colors of the top left 2 × 2 pixels, row by row.

    Returns
    -------
    mosaic : ndarray of shape (..., height, width)

    Examples
    --------
    >>> import numpy as np, skrestore as skr
    >>> skr.defects.add_mosaic(np.ones((2, 4, 3), int) * [1, 2, 3])
    array([[1, 2, 1, 2],
           [2, 3, 2, 3]])
    """
    one_of("RGGB", "BGGR", "GRBG", "GBRG")("pattern", pattern)
    colors = np.asanyarray(image)
    if colors.ndim < 3 or colors.shape[-1] != 3:
        raise ValueError(
            f"A mosaic is made of RGB images, got the shape {colors.shape}. Put the three colors "
            "on the last axis."
        )
    mosaic = colors[..., 0].copy()
    for (row, column), letter in zip(_PHASES, pattern, strict=True):
        mosaic[..., row::2, column::2] = colors[..., row::2, column::2, "RGB".index(letter)]
    return mosaic
