"""What all blur models share."""

import functools
from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np
from scipy import signal

from .._arrays.images import Array, Images, Shape
from .._arrays.missing import fill_missing
from .._estimator import check_parameters
from .._parameters import MAX_WINDOW, check_window
from ..noise._estimate import fit_noise
from ..noise._fields import FieldModel, open_fields
from ..noise._model import NoiseModel
from ._grid import PsfGrid, VaryingConvolution

LazyNoise = Callable[[], NoiseModel]

_MOST_RAW_PIXELS = 1 << 27


class BlurModel(FieldModel):
    """Base class of the blur models.

    A model supplies the names of its fields, how to measure them, the kernel that they describe,
    and a description.
    """

    _holder: ClassVar[str | None] = None  # The parameter that holds other blurs, if one does.

    def _measure(self, images: Images, noise: LazyNoise) -> dict[str, Any]:
        """The fields that were left ``None``. It is called only if there is one."""
        raise NotImplementedError

    def _kernel(self, ndim: int) -> Array:
        """The PSF in float64, with its center at ``shape // 2`` and a sum of 1."""
        raise NotImplementedError

    def _grids(self, ndim: int, n_channels: int, shape: Shape | None) -> list[PsfGrid]:
        """Each channel's PSF at every place, in an image of this shape if that is known."""
        return [PsfGrid.uniform(self._kernel(ndim))] * n_channels

    def _fit_alone(self, images: Images) -> Self:
        return self._fit(images, functools.cache(lambda: fit_noise(images, blurred=True)))

    def _fit(self, images: Images, noise: LazyNoise) -> Self:
        """Set each field's fitted attribute, and ``psf_``."""
        check_parameters(self)
        self._store(self._measure(images, noise) if open_fields(self) else {})
        self.psf_ = self._kernel(images.ndim)
        return self

    def _derive(self) -> None:
        self.psf_ = self._kernel(self.spatial_ndim)

    def simulate(self, image: Any, random_state: Any = None) -> Any:
        """Blur a sharp image. Borders reflect, and missing pixels stay missing.

        Parameters
        ----------
        image : array-like, or list of array-like
        random_state : ignored
            Blur is not random. Noise models take the same arguments.

        Returns
        -------
        blurred : same structure as image
        """
        images = self._read(image)
        results = [batch.empty_result() for batch in images.batches]
        for batch, result in zip(images.batches, results, strict=True):
            grids = self._grids(images.ndim, images.n_channels, batch.shape)
            for index in np.ndindex(result.shape[:2]):
                result[index] = blurred(batch.read(index, np.float64), grids[index[1]])
        return images.give_back(results)


def psf_grids(model: BlurModel, n_channels: int) -> list[PsfGrid]:
    """Each channel's PSF at every place, from a filled model. They have one window."""
    return model._grids(model.spatial_ndim, n_channels, None)


def blurred(plane: Array, grid: PsfGrid, origin: Shape | int = 0, mode: Any = "symmetric") -> Array:
    if grid.kernels.size == 1:
        return plane
    missing = np.isnan(plane)
    fill_missing(plane, max(grid.window))
    margins = [((n - 1) // 2, n // 2) for n in grid.window]
    padded = np.pad(plane, margins, mode)
    if grid.varies:
        starts = np.array(margins)[:, 0]
        blur = VaryingConvolution(grid, (origin - starts).tolist(), padded.shape, padded.dtype)
        result = blur.forward(padded)[*map(slice, starts, starts + plane.shape)]
        # Where the PSF changes, light may gather a little above the scene's peak.
        low, high = 0 if padded.min() >= 0 else -np.inf, np.inf
    else:
        result, low, high = (
            signal.fftconvolve(padded, grid.mean, "valid"),
            padded.min(),
            padded.max(),
        )
    if grid.kernels.min() >= 0:
        # Rounding in the FFT must not turn a black background negative.
        result = result.clip(low, high)
    result[missing] = np.nan
    return result


def check_psf(array: Any, ndim: int, is_raw: bool = False) -> Array:
    """A user's PSF as a new float64 array that sums to 1. A raw image of beads may be larger."""
    try:
        values = np.ma.array(array, order="K")  # No copy, until the size is checked.
    except ValueError:
        values = np.ma.asarray(None)
    if values.dtype.kind not in "biuf" or values.size == 0:
        raise ValueError(f"The PSF must be a non-empty array of real numbers, got {array!r}.")
    if values.ndim != ndim:
        raise ValueError(
            f"The PSF has {values.ndim} axes (shape {values.shape}), but an image has {ndim} "
            f"(spatial_ndim={ndim}). For one PSF to each channel, pass a list of them; "
            "for signals or volumes, pass spatial_ndim=1 or 3."
        )
    is_beads = is_raw and values.size <= _MOST_RAW_PIXELS
    if max(values.shape) > MAX_WINDOW and not is_beads:
        raise ValueError(
            f"The PSF has shape {values.shape}, and may be at most {MAX_WINDOW} wide. "
            "Crop it around its center, which is at shape // 2."
        )
    if not is_beads:
        check_window("The PSF", values.shape)
    psf = np.array(np.ma.filled(values.astype(np.float64), np.nan), order="C")
    if not np.isfinite(psf).all():
        raise ValueError("The PSF is not finite. Replace its NaN, masked or infinite values by 0.")
    if not psf.any():
        raise ValueError("The PSF is all zero. For no blur, pass a single 1 at shape // 2.")
    psf /= abs(psf).max()
    if psf.sum() <= 1e-6 * abs(psf).sum():
        raise ValueError(
            "The PSF's sum is not positive, so it describes no blur. If a background was "
            "subtracted from it, set its negative values to 0."
        )
    return psf / float(psf.sum())
