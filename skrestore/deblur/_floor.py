"""The level below which a scene of bright things does not sink: its local background.

Deconvolution rings into whatever light lies under a source. A floor there leaves it nothing to
take. It is tight where most of the surroundings are level sky, and it gives way where they hold
structure, whose troughs were deeper before the blur.
"""

import numpy as np
from scipy import ndimage

from .._arrays.images import Array
from ..blur._support import extents
from ._problem import Problem

# In cells, of which about three span the PSF: a window that no point source fills, the reach of
# a trough, and the surroundings that tell sky from structure.
_OPENING, _TROUGH, _SURROUNDINGS = 5, 3, 7
_CELLS_PER_PSF, _PSF_SHARE = 2.8, 0.99
# The opening of mere noise lies about this many of a cell's sigmas below its median.
_NOISE_DEPTH = 2.0
_DIP_SIGMAS = 4.0
# A trough may be this many times as deep as the blurred image suggests.
_DEEPEST = 4.0
# As a share of a source's height, the depth of the moat that an ordinary error in the PSF digs.
_PSF_ERROR = 0.5


class Floor:
    """Measured on the means of cells, which are tied to the image's origin."""

    def __init__(self, problem: Problem) -> None:
        psf, self._operator = problem.operator.psf, problem.operator
        self._sides = np.maximum(np.rint(extents(psf, _PSF_SHARE) / _CELLS_PER_PSF), 2).astype(int)
        self._offsets = np.mod(problem.origin, self._sides)
        sums, counts = _by_cell(np.add, problem.observed, self._sides, self._offsets)
        self._means = sums / counts
        self._opened = ndimage.grey_opening(self._means, _OPENING, mode="nearest")
        variances = problem.model.variance_at(self._opened)
        self._noise = _NOISE_DEPTH * np.sqrt(variances / counts)
        # The scene is nowhere brighter than the image's darkest pixel there, beyond noise.
        darkest = _by_cell(np.minimum, problem.observed, self._sides, self._offsets)[0]
        self._dips = darkest + _DIP_SIGMAS * np.sqrt(variances)
        # Fine structure keeps about the share of its contrast that the PSF has in its core.
        self._magnification = 1 / max(float(psf[psf >= psf.max() / 2].sum()), 0.01)

    def lowest(self) -> float:
        """The level of the darkest sky, or far less if no quarter of the frame lies near it."""
        darkest = np.unravel_index(self._opened.argmin(), self._opened.shape)
        level, noise = self._opened[darkest], self._noise[darkest]
        structure = max(np.quantile(self._means, 0.25) - level - noise, 0)
        return float(level - self._magnification * structure)

    def on_canvas(self, lowest: float) -> Array:
        """``lowest`` bounds how far it gives way."""
        low = ndimage.minimum_filter(np.minimum(self._opened, self._dips), _TROUGH, mode="nearest")
        steps = ndimage.maximum_filter(self._opened, _TROUGH, mode="nearest") - low
        excess = self._means - self._opened - self._noise
        structure = ndimage.median_filter(excess, _SURROUNDINGS, mode="reflect").clip(0)
        depth = steps + self._magnification * structure
        loose = np.maximum(low - _DEEPEST * depth, np.minimum(low, lowest))
        # Smoothing must not raise it above any cell's own.
        give = low - ndimage.minimum_filter(loose, 3, mode="nearest")
        # Beside a far brighter source, a trough cannot be told from an error in the PSF.
        height, contrast = (ndimage.maximum_filter(x, _OPENING) for x in (excess, steps + depth))
        share = (_PSF_ERROR * height.clip(0) / (contrast + self._noise + 1e-30)).clip(max=1e3)
        floor = (low - give / (1 + share**4)).astype(self._operator.dtype)
        for axis in reversed(range(floor.ndim)):
            places = np.arange(self._operator.shape[axis]) - self._operator.frame[axis].start
            places = (places + self._offsets[axis] + 0.5) / self._sides[axis] - 0.5
            floor = _interpolated(floor, places, axis)
        return floor


def _by_cell(join: np.ufunc, frame: Array, sides: Array, offsets: Array) -> tuple[Array, Array]:
    """Each cell's pixels joined, and their number."""
    counts = np.ones(())
    for axis, (side, offset) in enumerate(zip(sides, offsets, strict=True)):
        bounds = np.arange(-offset, frame.shape[axis] + side, side).clip(0, frame.shape[axis])
        counts = np.multiply.outer(counts, np.diff(bounds))
        frame = join.reduceat(frame, bounds[:-1], axis)
    return frame, counts


def _interpolated(values: Array, places: Array, axis: int) -> Array:
    places = places.clip(0, values.shape[axis] - 1)
    before = places.astype(int)
    slopes = np.diff(values, axis=axis, append=values.take([-1], axis))
    result = slopes.take(before, axis)
    result *= (places - before).astype(values.dtype).reshape(-1, *[1] * (values.ndim - 1 - axis))
    result += values.take(before, axis)
    return result
