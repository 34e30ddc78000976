"""One pass over an image: gather similar patches into groups, filter each, and average."""

from typing import NamedTuple

import numpy as np

from .._arrays.images import Array
from .._arrays.threads import run
from .._ext import kernel
from ..noise._channel import ChannelNoise, Noises
from ..noise._correlation import at_lags

PATCH = 8
STEP = 4

# A band of references is one task. It is matched in pieces whose costs stay in cache.
_BAND_ROWS, _PIECE_COLUMNS = 16, 48
# No real patch is as unlike another as one that holds this value.
_OUTSIDE = 1e15
_WINDOW = np.outer(np.kaiser(PATCH, 2), np.kaiser(PATCH, 2)).astype(np.float32).ravel()
_NO_COVARIANCE = np.empty(0, np.float32)


class Pass(NamedTuple):
    """The patches in a group, and its filter.

    ``gain`` and ``ridge`` are in units of the noise's energy in one patch.
    """

    size: int
    gain: float
    ridge: float


def pass_reach(radius: int) -> int:
    """From a pixel, to the reference of a group that holds it, to that group's other members."""
    return 2 * radius + PATCH


def filter_pass(
    noisy: Array, pilot: Array, step: Pass, noises: Noises, radius: int, n_threads: int
) -> Array:
    """Filter ``(component, row, column)`` float32 values, whose sides are multiples of ``STEP``.

    Patches are matched on the pilot's first component.
    """
    count, height, inner_width = noisy.shape
    margins = (0, 0), (radius, radius), (radius, radius)
    noisy, pilot = (np.pad(a, margins, constant_values=_OUTSIDE) for a in (noisy, pilot))
    width = noisy.shape[2]
    n_rows, n_columns = height // STEP - 1, inner_width // STEP - 1
    filters = [_filter_for(noise, step) for noise in noises]

    def band(first_row: int) -> Array:
        rows, top = min(_BAND_ROWS, n_rows - first_row), first_row * STEP
        sums = np.zeros((count, 2, (rows + 1) * STEP + 2 * radius, width), np.float32)
        scratch = _aligned_scratch()
        for column in range(0, n_columns, _PIECE_COLUMNS):
            columns = min(_PIECE_COLUMNS, n_columns - column)
            corner = (top + radius) * width + radius + column * STEP
            # These become indices, so they must be valid even if a NaN leaves some unmatched.
            found = np.full((rows, columns, step.size), corner, np.int32)
            kernel("matching").match(
                pilot[0].ravel(), width, corner, rows, columns, radius, found.ravel()
            )
            found = found[np.indices((rows, columns)).sum(axis=0) % 2 == 0]
            for c, (total, weights) in enumerate(sums.reshape(count, 2, -1)):
                kernel("groups").filter_groups(
                    *(noisy[c].ravel(), pilot[c].ravel(), width, found.ravel(), step.size),
                    *(*filters[c], _WINDOW, total, weights, top * width, *scratch),
                )
        return sums

    first_rows = range(0, n_rows, _BAND_ROWS)
    sums = np.zeros((count, 2, *noisy.shape[1:]), np.float32)
    # Bands are added in order, so the result does not depend on the threads.
    for first_row, part in zip(first_rows, run(band, first_rows, n_threads), strict=True):
        sums[:, :, first_row * STEP :][:, :, : part.shape[2]] += part
    total, weights = sums[:, :, radius:-radius, radius:-radius].swapaxes(0, 1)
    # The checkerboard of references leaves a few cells of the rim to chance.
    result = pilot[:, radius:-radius, radius:-radius].copy()
    return np.divide(total, weights, out=result, where=weights > 0)


def _aligned_scratch() -> Array:
    """Five matrices whose rows start on cache lines, which is worth a tenth of the time."""
    size = PATCH**4 + 80  # Not a multiple of the page, where the cache would confuse them.
    memory = np.zeros(5 * size + 16, np.float32)
    start = -memory.ctypes.data % 64 // 4
    return memory[start : start + 5 * size].reshape(5, size)


def _filter_for(noise: ChannelNoise, step: Pass) -> tuple[float, float, Array]:
    energy = PATCH**2 * noise.variance
    if noise.correlation is None:
        return step.gain * energy, step.ridge * energy, _NO_COVARIANCE
    pixels = np.indices((PATCH, PATCH)).reshape(2, -1).T
    covariance = step.gain * noise.variance * at_lags(noise.correlation, pixels[:, None] - pixels)
    # The small ridge outweighs any negative power that a correlation cut short may have.
    return 0.0, step.ridge * energy, covariance.astype(np.float32).ravel()
