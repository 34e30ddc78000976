"""Find a stack's spherical aberration from the phase of its spectrum.

The power spectrum is the same for an aberration and its mirror image, so it cannot give the sign.
Fluorescence is bright detail on a dark ground, however, and its whitened image is most skewed
when the phase of the transfer function has been undone (Wiggins, 1978). A filter that changes
only the phase leaves noise and variance as they are, so no candidate wins by being narrower.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import reduce

import numpy as np
from scipy import fft, ndimage, optimize, signal

from .._arrays.images import Array, Images
from ._diffraction import DEEPEST, Microscope
from ._gray import to_gray

_CROP, _MOST_CROPS, _LEAST_SIDE = (64, 96, 96), 3, 8
# The lengths of caustic that are tried, in distances to the first axial zero.
_CAUSTICS = (0.5, 1.0, 1.5, 2.2, 3.2, 4.5, 6.5, 9.0)
# A gain must beat chance, and what the shapes of a few objects add to the skewness by accident.
_LEAST_SIGMAS, _LEAST_GAIN = 4.0, 0.03
# Below this, the detail is the edges of solid bodies, whose one-sided phase would pass for an
# aberration's. In the benchmark's scenes those stay under 1, and points and lines reach 1.5 to 40.
_LEAST_SKEWNESS = 1.0
# Of the transfer function, against its peak at the same lateral frequency.
_PASSED = 0.05


def fit_depth(microscope: Microscope, spacing: tuple[float, ...], images: Images) -> float:
    """The depth whose phase explains the stacks best, or 0 if none is clearly better than 0."""
    low, high = replace(microscope, depth=1.0).caustic
    depths = [length * microscope.axial_zero / max(high - low, 1e-9) for length in _CAUSTICS]
    depths = [depth for depth in depths if depth <= DEEPEST]
    crops = _richest_crops(images) if depths else []
    if not crops:
        return 0.0
    shape = crops[0].shape
    window = tuple(n - 1 + n % 2 for n in shape)

    def transfer(depth: float) -> Array:
        psf = replace(microscope, depth=depth).psf(spacing, window) * _taper(window)
        psf = np.pad(psf, [(n - w, 0) for n, w in zip(shape, window, strict=True)])
        return np.asarray(fft.rfftn(fft.ifftshift(psf).astype(np.float32)))

    ideal = transfer(0.0)
    undone = _phase_filter(crops, abs(ideal), spacing)
    plain = undone(ideal)
    skews = {0.0: _cubes(plain)}
    if skews[0.0] <= _LEAST_SKEWNESS * plain.size * float(plain.std()) ** 3:
        return 0.0
    for depth in depths:
        response = transfer(depth)
        skews[depth], skews[-depth] = _cubes(undone(response)), _cubes(undone(response.conj()))
    tried = sorted(skews)
    index = tried.index(max(skews, key=skews.__getitem__))
    near = tried[max(index - 1, 0) : index + 2]
    best = optimize.minimize_scalar(
        lambda depth: -_cubes(undone(transfer(depth))),
        bounds=(near[0], near[-1]),
        options={"xatol": (near[-1] - near[0]) / 30},
    ).x
    mended = undone(transfer(best))
    gain = _cubes(mended) - skews[0.0]
    needed = max(_LEAST_SIGMAS * _chance(plain, mended), _LEAST_GAIN * skews[0.0])
    return float(f"{best:.3g}") if gain > needed else 0.0


def _richest_crops(images: Images) -> list[Array]:
    """Parts of one shape, around the places with the most fine detail."""
    found = []
    for stack in to_gray(images).planes:
        if min(stack.shape) < _LEAST_SIDE:
            continue
        stack = stack.astype(np.float32)
        detail = ndimage.gaussian_laplace(stack, 1.5, axes=(1, 2)) ** 2
        sides = np.minimum(_CROP, stack.shape)
        detail = ndimage.uniform_filter(detail, sides // 2, mode="constant")
        for _ in range(_MOST_CROPS):
            middle = np.array(np.unravel_index(detail.argmax(), detail.shape))
            start = np.clip(middle - sides // 2, 0, stack.shape - sides)
            if detail.max() > 0:
                found.append((detail.max(), stack[tuple(map(slice, start, start + sides))]))
            detail[tuple(map(slice, (start - sides // 4).clip(0), start + sides + sides // 4))] = 0
    crops = [crop for _, crop in sorted(found, key=lambda pair: -pair[0])]
    return [crop for crop in crops if crop.shape == crops[0].shape][:_MOST_CROPS]


def _taper(shape: tuple[int, ...]) -> Array:
    windows = (signal.windows.tukey(n + 2, 0.5)[1:-1].astype(np.float32) for n in shape)
    return np.asarray(reduce(np.multiply.outer, windows))


def _phase_filter(
    crops: list[Array], passed: Array, spacing: tuple[float, ...]
) -> Callable[[Array], Array]:
    """A function from a transfer function to the whitened crops without its phase."""
    shape = crops[0].shape
    spectra = np.array([fft.rfftn((crop - np.median(crop)) * _taper(shape)) for crop in crops])
    across = np.hypot(
        fft.fftfreq(shape[1], spacing[1])[:, None], fft.rfftfreq(shape[2], spacing[2])
    )
    rings = np.rint(across * min(np.multiply(shape, spacing)[1:])).astype(int)
    counts = np.maximum(np.bincount(rings.ravel()), 1)
    power = np.mean(abs(spectra) ** 2, axis=0)
    power = np.array([np.bincount(rings.ravel(), plane.ravel()) / counts for plane in power])
    power = ndimage.gaussian_filter(power, 1, mode=("wrap", "nearest"))[:, rings] + 1e-30
    # The optics pass nothing at most frequencies, and there the noise is alone.
    noise = np.quantile(power, 0.25)
    weight = (1 - noise / power).clip(0) / np.sqrt(power)
    weight *= (passed > _PASSED * passed.max(axis=0)) * (rings > 1)
    spectra *= weight.astype(np.float32)
    # With half as many planes again, a sum of cubes does not depend on where the planes fall.
    planes = np.rint(fft.fftfreq(shape[0]) * shape[0]).astype(int)
    finer = (fft.next_fast_len(3 * shape[0] // 2 + 1), *shape[1:])

    def undone(response: Array) -> Array:
        padded = np.zeros((len(crops), finer[0], *spectra.shape[2:]), np.complex64)
        padded[:, planes] = spectra * (response.conj() / (abs(response) + 1e-30))
        return np.asarray(fft.irfftn(padded, finer, axes=(1, 2, 3), norm="ortho"))

    return undone


def _cubes(values: Array) -> float:
    return float(np.sum(values * values * values, dtype=np.float64))


def _chance(first: Array, second: Array) -> float:
    """The sigma of the difference of their `_cubes`, if they were jointly normal fields."""
    one, other = fft.rfftn(first, axes=(1, 2, 3)), fft.rfftn(second, axes=(1, 2, 3))
    own, shared = (
        fft.irfftn((one * each.conj()).mean(axis=0), first.shape[1:]) / first[0].size
        for each in (one, other)
    )
    # Cubes of normal values with the covariance c have the covariance 6 c³, and the taper leaves
    # the light in about half of the crop.
    return math.sqrt(max(4 * 12 * first.size * (_cubes(own) - _cubes(shared)), 0))
