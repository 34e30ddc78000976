"""Remove the blocks and ringing that JPEG compression leaves."""

import io
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from scipy import ndimage

from .._arrays.images import Array, Images
from .._arrays.operation import Operation, Tile
from .._parameters import Rules, each, integer, number, optional
from .._public import public
from ..denoise._block_shrinkage import sliding_dct
from ..denoise._joint import mix_channels
from ..noise._channel import Additive, Noises
from ..noise._model import NoiseModel
from ..noise._rounding import lattice_step
from . import _quantization as jpeg
from ._base import DefectFilter
from ._simulate import damaged
from ._tables import read_tables, source_rule, tables_rule

_MOST_PIXELS = 1 << 19
# With finer steps at the lowest frequencies, as above quality 90, the error is hardly seen.
_LEAST_STEP = 2.9
# The denoiser's sigma over the root of that step, and the share of its step by which a coefficient
# may move. Both were chosen on Set12 and a part of BSD68, from quality 10 to 85.
_SIGMA, _FREEDOM = 2.4, 0.35
_MARGIN = 16
# The measured noise is never less than the rounding's. Beyond this many times that, it is real.
_MOST_NOISE = 1.5


def _pair(low: int, high: int) -> Any:
    return lambda name, value: each(integer(low, high))(name, np.reshape(value, 2))


class JPEGArtifactFilter(DefectFilter):
    """Remove the blocks and ringing of JPEG compression, from gray or RGB pixels.

    Parameters
    ----------
    tables : None, path or array-like, default=None
        The quantization tables: the path of the JPEG file to read them from, or 8 × 8 steps for
        luma, and then for chroma. ``None`` recovers them from the pixels, and finds nothing to do
        above a quality of about 90.
    $shared

    Attributes
    ----------
    found_ : bool
        Whether the pixels were compressed. If not, `transform` changes nothing.
    tables_ : ndarray of shape (n_components, 8, 8)
        The steps of luma, and of each chroma. A step that no block shows is extrapolated.
    grid_ : list of two ints
        The row and the column at which a block of chroma starts, or one of luma in a gray image.
    subsampling_ : list of two ints
        How many pixels share one sample of chroma, down and across.

    Notes
    -----
    Each component is denoised by the sliding DCT, at its own resolution. Each coefficient is then
    drawn back to within a third of its step from the stored value, so the result would compress
    to the same file. Where the pixels do not lie on the tables' lattice, as in an image of another
    quality, they are left as they are.

    The image may have been cropped, turned by right angles or scaled to 0–1, but not resized. In
    a volume, each slice is one JPEG.

    References
    ----------
    Fan and de Queiroz (2003), Identification of bitmap compression history: JPEG detection and
    quantizer estimation.

    Examples
    --------
    >>> import numpy as np, skimage.data, skrestore as skr
    >>> clean = skimage.data.camera()
    >>> blocky = skr.defects.add_jpeg_artifacts(clean, quality=20)
    >>> deblock = skr.JPEGArtifactFilter().fit(blocky[3:, 5:])
    >>> deblock.grid_, deblock.tables_[0, 0, :3]
    ([5, 3], array([40., 28., 25.]))
    """

    kind, smooths = "jpeg", True
    _dimensions: ClassVar[tuple[int, ...]] = (2, 3)
    _rules: ClassVar[Rules] = {"tables": optional(source_rule)}
    _stored: ClassVar[Rules] = {
        "tables_": tables_rule,
        "grid_": _pair(0, 15),
        "subsampling_": _pair(1, 2),
        "_level": number(0, above=True),
    }

    def __init__(
        self,
        tables: Any = None,
        *,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
        n_jobs: int | None = -1,
    ) -> None:
        self.tables = tables
        self.spatial_ndim, self.channel_axis, self.n_jobs = spatial_ndim, channel_axis, n_jobs

    def _fit(self, images: Images) -> None:
        self.found_, self.grid_, self.subsampling_ = False, [0, 0], [1, 1]
        self.tables_, given = np.ones((1, 8, 8)), read_tables(self.tables)
        pixels = images.sample_pixels()
        span = np.fmax.reduce(pixels, None, initial=-np.inf) - np.fmin.reduce(
            pixels, None, initial=np.inf
        )
        self._level = lattice_step(pixels.ravel()) or (1.0 if span > 1.5 else 1 / 255)
        if not 0 < span < 256 * self._level:
            return
        # These cut at multiples of 16, so that the grid is the same in each crop.
        crops = images.crops(_MOST_PIXELS if images.ndim == 2 else 1 << 18)
        lumas, *chromas = zip(*(_components(crop / self._level) for crop in crops), strict=True)
        grid = jpeg.find_grid(lumas)
        for crop, *components in zip(crops, lumas, *chromas, strict=True):
            is_clipped = ((crop <= 0) | (crop >= 254.5 * self._level)).any(axis=0)
            if is_clipped.mean() < 0.2:  # Or else few blocks would be left.
                for plane in components:
                    plane[is_clipped] = np.nan
        spectra = _spectra(lumas, grid, (1, 1))
        if given is None and not jpeg.is_quantized(spectra):
            return
        if given is not None:  # The pixels may have been turned, as the file's EXIF data asks.
            turns = given, given.swapaxes(1, 2)
            given = max(turns, key=lambda tables: jpeg.weigh_lattice(spectra, tables[0]).sum())
        tables, self.grid_ = [jpeg.find_table(spectra) if given is None else given[0]], grid
        if given is None and tables[0][:3, :3].mean() < _LEAST_STEP:
            return
        if images.n_channels == 3:
            self.grid_, self.subsampling_ = jpeg.find_subsampling(sum(chromas, ()), grid)
            for index, planes in enumerate(chromas, start=1):
                own = _spectra(planes, self.grid_, self.subsampling_)
                tables.append(
                    jpeg.find_table(own) if given is None else given[min(index, len(given) - 1)]
                )
        self.found_, self.tables_ = True, np.array(tables)

    def objection(self, noise: NoiseModel) -> str | None:
        rounding = (self._level * np.median(self.tables_[0, :3, :3])) ** 2 / 12
        variance = np.mean(noise.variance_at(128 * self._level))
        is_noisy = variance > _MOST_NOISE * rounding
        return "The noise is stronger, and the denoiser removes both." if is_noisy else None

    def _describe(self) -> str:
        text = f"JPEG compression, in steps of about {self.tables_[0, :3, :3].mean():.0f} levels"
        return text + (", with subsampled color." if max(self.subsampling_) > 1 else ".")

    def _mend(self, noises: Noises) -> Operation:
        tables, level, grid = np.reshape(self.tables_, (-1, 8, 8)), self._level, self.grid_
        is_color, subsampling = len(noises) == len(tables) == 3, self.subsampling_

        def apply(tile: Tile) -> Array:
            start, values = np.subtract(grid, tile.origin[-2:]), tile.data / level
            if not is_color:
                return tile.data + level * np.array(
                    [_change(x, start, tables[0])[0] for x in values]
                )
            luma, *chromas = _components(values)
            change, trust = _change(luma, start, tables[0])
            changes = [change]
            for chroma, table in zip(chromas, tables[1:], strict=True):
                small = jpeg.shrunk(chroma, start, subsampling)
                change = _change(small, start // subsampling, table, is_trusted=True)[0]
                changes.append(trust * jpeg.enlarged(change, start, subsampling, luma.shape))
            return tile.data + level * mix_channels(np.linalg.inv(jpeg.TO_YCC), np.array(changes))

        reach = [0] * (self.spatial_ndim - 2) + [32 * factor + 8 for factor in subsampling]
        return Operation(apply, tuple(reach), padded=False)


def _components(image: Array) -> Array:
    return mix_channels(jpeg.TO_YCC, image) if len(image) == 3 else image


def _spectra(planes: Sequence[Array], grid: Sequence[int], factors: Sequence[int]) -> Array:
    start = [at // factor % 8 for at, factor in zip(grid, factors, strict=True)]
    parts = [jpeg.to_blocks(jpeg.shrunk(plane, grid, factors), start) for plane in planes]
    spectra = np.concatenate([part.reshape(-1, 8, 8) for part in parts])
    return spectra[~np.isnan(spectra[:, 0, 0])]


def _change(
    plane: Array, start: Array, table: Array, is_trusted: bool = False
) -> tuple[Array, Array]:
    """What to add to a component, and 1 where its blocks lie on the lattice or 0 where not."""
    if plane.ndim == 3:
        changes, trusts = zip(*(_change(x, start, table, is_trusted) for x in plane), strict=True)
        return np.array(changes), np.array(trusts)
    if not plane.size:
        return plane, plane
    before = _MARGIN + -start % 8
    margins = np.c_[before, _MARGIN + -(before + plane.shape) % 8]
    padded, steps = np.pad(plane, margins, "symmetric"), table.astype(plane.dtype)
    smooth = sliding_dct(padded, Additive(_SIGMA**2 * float(table[:3, :3].mean())))
    limits = _FREEDOM * steps
    moves = limits * np.tanh(jpeg.to_blocks(smooth - padded, (0, 0)) / limits)
    trust = np.ones(moves.shape[:2], plane.dtype)
    if not is_trusted:
        # Partial and clipped blocks are off the lattice, and so go by their neighbors.
        spectra = jpeg.to_blocks(padded, (0, 0))
        errors = (spectra - steps * np.round(spectra / steps)).reshape(*trust.shape, 64)[..., 1:]
        fits = (errors**2).mean(axis=-1) < (2 * jpeg.SIGMA) ** 2
        trust *= ndimage.uniform_filter(fits.astype(float), 5) > 0.3
    inside = tuple(map(slice, before, before + plane.shape))
    return jpeg.from_blocks(moves * trust[..., None, None])[inside], trust.repeat(8, 0).repeat(
        8, 1
    )[inside]


@public
def add_jpeg_artifacts(
    image: Any, quality: int = 30, *, spatial_ndim: int = 2, channel_axis: int | str | None = "auto"
) -> Any:
    """Compress as JPEG and decode again, as `JPEGArtifactFilter` is meant to mend.

    Parameters
    ----------
    image : array-like, or list of array-like
        Gray or RGB images, with values from 0 to 255. Color is subsampled by 2 both ways.
    quality : int, default=30
        From 1 to 100, on libjpeg's scale.
    $shared

    Returns
    -------
    damaged : same structure as image

    Examples
    --------
    >>> import numpy as np, skimage.data, skrestore as skr
    >>> clean = skimage.data.camera()
    >>> round(float(np.std(skr.defects.add_jpeg_artifacts(clean, 10) - clean)))
    10
    """
    from PIL import Image

    integer(1, 100)("quality", quality)

    def compressed(pixels: Array) -> Array:
        file = io.BytesIO()
        Image.fromarray(pixels.round().astype(np.uint8)).save(file, "JPEG", quality=int(quality))
        return np.asarray(Image.open(file))

    def damage(clean: Array, rng: np.random.Generator) -> Array:
        if clean.ndim < 3 or len(clean) not in (1, 3) or not ((clean >= 0) & (clean <= 255)).all():
            raise ValueError(
                "JPEG holds gray or RGB images with values from 0 to 255, and no NaN. Rescale or "
                "clip the image first."
            )
        slices = np.moveaxis(clean, 0, -1).reshape(-1, *clean.shape[-2:], len(clean))
        decoded = [compressed(x if len(clean) == 3 else x[..., 0]) for x in slices]
        return np.moveaxis(np.reshape(decoded, (*clean.shape[1:], -1)), -1, 0)

    return damaged(image, damage, None, spatial_ndim, channel_axis)
