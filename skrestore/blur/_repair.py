"""The mistakes that a PSF array is commonly stored with, and whose cure is certain."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._arrays.images import Array
from ._points import find_points, stack_points
from ._sources import Source
from ._support import FWHM_PER_SIGMA, cropped, rim, spread, trimmed

# A pedestal is as high on the rim as over the rest of the window, where true wings fall off.
_LEVEL_RIM, _LEAST_PEDESTAL_SHARE, _LEAST_PEAK = 0.9, 0.1, 3.0
# In pixels. An even window's center of symmetry lies half a pixel from ``shape // 2``.
_MOST_OFFSET = 0.75
# A spot equals its own mirror image, and is wider than a pixel every way. A shake's trail is not.
_LEAST_SYMMETRY, _LEAST_WIDTH = 0.97, 0.55
# The lobes of one PSF lie within this many FWHMs of each other (a double helix spans about 4), or
# are joined by light of this share of their height, as along a shake's trail.
_MOST_SPAN, _LEAST_BRIDGE = 7, 0.05


class Fault(NamedTuple):
    """What is wrong with a PSF, and what mends it, as sentences."""

    cause: str
    cure: str


def repaired(psf: Array) -> tuple[Array, list[Fault]]:
    """A PSF of sum 1 without its faults, and what they were."""
    faults: list[Fault] = []
    if max(psf.shape) <= 2:
        return psf, faults
    if beads := _separate_points(psf):
        stack = stack_points(beads)
        cause = (
            "The PSF is a raw image of several beads or stars, of which "
            f"{stack.n_sources} can be averaged."
        )
        cure = 'Pass MeasuredBlur("point").fit(image).psf_, with spatial_ndim=3 for a stack.'
        return cropped(stack.light), [Fault(cause, cure)]
    if _is_in_the_corner(psf):
        psf = np.fft.fftshift(psf)
        faults.append(
            Fault(
                "The PSF has its peak in the corner, as for an FFT, and not at shape // 2.",
                "Pass np.fft.fftshift(psf).",
            )
        )
    level = float(np.median(psf))
    share = level * psf.size
    is_level = _LEVEL_RIM * level < np.median(rim(psf)) < level / _LEVEL_RIM
    if is_level and _LEAST_PEDESTAL_SHARE < share < 1 and psf.max() > _LEAST_PEAK * level:
        psf = trimmed(psf - level)
        faults.append(
            Fault(
                f"The PSF stands on a background, which holds {share:.0%} of its sum.",
                'Subtract that, or measure the PSF with MeasuredBlur("point").',
            )
        )
    if (offset := _offset_of_spot(psf)).any():
        margins = [(max(-2 * step, 0), max(2 * step, 0)) for step in offset.tolist()]
        psf = np.pad(psf, margins)
        faults.append(
            Fault(
                f"The PSF's center lies {tuple(offset.tolist())} pixels from shape // 2, which "
                "shifts the result.",
                "Crop it around its center.",
            )
        )
    return psf, faults


def _separate_points(psf: Array) -> list[Source]:
    """The points in an array that is a camera's image of several; none for any other."""
    # A camera leaves an offset or noise in the darkest pixels too, where a kernel has next to none.
    dark = abs(np.percentile(psf, [10, 30])).max()
    if psf.ndim == 1 or dark * psf.size < _LEAST_PEDESTAL_SHARE / 2 or _is_in_the_corner(psf):
        return []
    try:
        points = find_points([psf])
    except ValueError:
        return []
    centers = np.array([point.center for point in points])
    width = FWHM_PER_SIGMA * np.linalg.det(points[0].covariance[-2:, -2:]) ** 0.25
    if np.linalg.norm(np.ptp(centers[:, -2:], axis=0)) < _MOST_SPAN * width:
        return []
    bridge = _LEAST_BRIDGE * max(point.height for point in points)
    labels, _ = ndimage.label(ndimage.gaussian_filter(psf, 1) > np.median(psf) + bridge)
    return points if len({*labels[tuple(centers.round().astype(int).T)]} - {0}) > 1 else []


def _is_in_the_corner(psf: Array) -> bool:
    """Whether it is one spot that the window's edges have cut into pieces."""
    light = (psf - np.median(psf)).clip(0) ** 2
    if psf.flat[0] < psf.max() / 2 or not light.any():
        return False
    return bool(spread(np.fft.fftshift(light)).trace() < spread(light).trace() / 4)


def _offset_of_spot(psf: Array) -> Array:
    """In whole pixels; zero for a PSF that is centered, or that has no center of symmetry."""
    light = psf.clip(0)
    center = np.array(ndimage.center_of_mass(light**2))
    offset = center - np.array(psf.shape) // 2
    none = np.zeros(psf.ndim, int)
    if abs(offset).max() < _MOST_OFFSET or np.linalg.eigvalsh(spread(light))[0] < _LEAST_WIDTH**2:
        return none
    mirrored = ndimage.shift(np.flip(light), 2 * center - np.array(psf.shape) + 1, order=1)
    symmetry = np.vdot(light, mirrored) / np.linalg.norm(light) / np.linalg.norm(mirrored)
    return offset.round().astype(int) if symmetry > _LEAST_SYMMETRY else none
