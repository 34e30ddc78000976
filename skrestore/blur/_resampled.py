"""A PSF that was sampled on another grid than the image."""

import math
from typing import Any, ClassVar

import numpy as np
from scipy.interpolate import CubicSpline

from .._arrays.images import Array, Images
from .._parameters import MAX_WINDOW, MAX_WINDOW_PIXELS, Rules, each, number, optional, per_axis
from .._warnings import warn
from ..noise._fields import open_fields
from ._model import BlurModel, LazyNoise, check_psf
from ._repair import repaired
from ._support import describe_extent

# A greater ratio of two spacings is a mix of units, such as nanometers and micrometers.
_MOST_RATIO = 50.0


class ResampledBlur(BlurModel):
    """A known PSF, brought from its own voxel size to that of the image.

    Parameters
    ----------
    kernel : ndarray
        The PSF as it was measured or computed, with its center at ``shape // 2``.
    kernel_spacing : float or one per axis
        The size of its voxels, in any unit.
    spacing : float or one per axis
        The size of the image's voxels, in the same unit.
    $shared

    Attributes
    ----------
    kernel_spacing_, spacing_ : as given
    psf_ : ndarray
        On the image's grid, in an odd window that covers the kernel's.

    See Also
    --------
    MicroscopeBlur : Computes a PSF on any grid.

    Notes
    -----
    Each new voxel gets the light that falls within it: along each axis, a cubic spline through
    the running sum is read at the new edges. This keeps the sum and the center. Negative values
    then become 0. A finer grid brings back no detail that the kernel's own grid has lost.

    A kernel that is centered in its corner, lies off center or stands on a background is
    repaired first, with a warning, since resampling would hide the fault.

    Examples
    --------
    >>> import numpy as np, skrestore as skr
    >>> fine = skr.GaussianBlur(sigma=4).simulate(np.pad([[1.0]], 16))
    >>> skr.ResampledBlur(fine, kernel_spacing=0.05, spacing=0.1).summary()
    'Resampled blur with a standard deviation of 2 by 2 pixels, in a window of 17 by 17.'
    """

    _fields = ("kernel_spacing", "spacing")
    _rules: ClassVar[Rules] = dict.fromkeys(_fields, optional(each(number(0, above=True))))

    def __init__(
        self,
        kernel: Any = None,
        kernel_spacing: Any = None,
        spacing: Any = None,
        *,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
    ) -> None:
        self.kernel = kernel
        self.kernel_spacing = kernel_spacing
        self.spacing = spacing
        self.spatial_ndim = spatial_ndim
        self.channel_axis = channel_axis

    def _measure(self, images: Images, noise: LazyNoise) -> dict[str, Any]:
        missing = " and ".join(open_fields(self))
        raise ValueError(f"ResampledBlur cannot measure the size of a voxel. Give it {missing}.")

    def _kernel(self, ndim: int) -> Array:
        psf, faults = repaired(check_psf(self.kernel, ndim))
        for fault in faults:
            warn(fault.cause, f"{fault.cause} That was repaired. To be rid of this: {fault.cure}")
        old, new = (per_axis(name, self._value(name), ndim) for name in self._fields)
        ratios = np.divide(new, old)
        if abs(np.log(ratios)).max() > math.log(_MOST_RATIO):
            raise ValueError(
                f"The PSF's voxels measure {old} and the image's {new}, which is more than "
                f"{_MOST_RATIO:g} times apart. Give both in the same unit."
            )
        reach = np.ceil((np.array(psf.shape) // 2 + 0.5) / ratios - 0.5 - 1e-9).astype(int)
        shape = 2 * reach + 1
        if shape.max() > MAX_WINDOW or shape.prod() > MAX_WINDOW_PIXELS:
            raise ValueError(
                f"On the image's grid the PSF would span {' by '.join(map(str, shape))} pixels, "
                "which is too many. Check the spacings, or crop it around its center."
            )
        for axis in np.argsort(-ratios).tolist():  # What shrinks goes first.
            psf = np.tensordot(_shares(psf.shape[axis], shape[axis], ratios[axis]), psf, (1, axis))
            psf = np.moveaxis(psf, 0, axis)
        psf = np.ascontiguousarray(psf.clip(0))
        return np.asarray(psf / psf.sum())

    def _describe(self) -> str:
        return f"Resampled blur {describe_extent(self._kernel(np.ndim(self.kernel)))}"


def _shares(n_old: int, n_new: int, ratio: float) -> Array:
    """How much of each old cell's light goes to each new cell, which is ``ratio`` times as wide."""
    old = np.arange(n_old + 1) - n_old // 2 - 0.5
    new = ratio * (np.arange(n_new + 1) - n_new / 2)
    running = CubicSpline(old, np.tri(n_old + 1, n_old, -1), bc_type="natural")
    return np.diff(running(new.clip(old[0], old[-1])), axis=0)
