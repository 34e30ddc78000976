"""Recover from decoded pixels how a JPEG cut them into blocks, and how it rounded their spectra.

A coefficient lies on its table's lattice, to within the rounding of the pixels, unless its block
was clipped. The step with the greatest likelihood over that of no lattice is taken.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from .._arrays.images import Array
from ..noise._blocks import dct_matrix

# From RGB to luma and the two chromas, as in JFIF.
TO_YCC = np.array([[0.299, 0.587, 0.114], [-0.299, -0.587, 0.886], [0.701, -0.587, -0.114]])
TO_YCC /= [[1], [1.772], [1.402]]
# Rounding the pixels moves a coefficient by 0.29, and undoing the colors by a little more.
SIGMA = 0.45
# Coarse steps leave blocks so plain that their pixels are all rounded the same way.
_COHERENCE = 0.012
_OFF_LATTICE = 0.2
_STEPS = np.arange(2, 256, dtype=np.float32)
_MOST_VALUES = 96
# In nats. Chance gives up to about 7 with the best of the steps.
_LEAST_EVIDENCE = 10.0
_GROWTH = 1.15
# The share of the third differences that is left in doubled chroma. Whole chroma has 0.2 to 0.9.
_MOST_BENT = 0.15


def to_blocks(plane: Array, start: Sequence[int]) -> Array:
    """The spectra of the whole blocks from ``start`` on, as ``(..., row, column, 8, 8)``."""
    rows, columns = (max(n - at, 0) // 8 for n, at in zip(plane.shape[-2:], start, strict=True))
    part = plane[..., start[0] : start[0] + 8 * rows, start[1] : start[1] + 8 * columns]
    blocks = part.reshape(*plane.shape[:-2], rows, 8, columns, 8).swapaxes(-3, -2)
    basis = dct_matrix(8).astype(plane.dtype)
    return basis @ blocks @ basis.T


def from_blocks(spectra: Array) -> Array:
    basis = dct_matrix(8).astype(spectra.dtype)
    *others, rows, columns, _, _ = spectra.shape
    return (basis.T @ spectra @ basis).swapaxes(-3, -2).reshape(*others, 8 * rows, 8 * columns)


def shrunk(plane: Array, start: Sequence[int] | Array, factors: Sequence[int]) -> Array:
    """Chroma as it was stored, before a decoder doubled it by linear interpolation."""
    for axis, at, factor in zip((-2, -1), start, factors, strict=True):
        if factor > 1:
            lines = plane.swapaxes(axis, -1)[..., at % 2 :]
            # Doubling and averaging blur by (1, 6, 1) / 8, of which these taps are the inverse.
            taps = (8**0.5 - 3) ** abs(np.arange(-4, 5))
            pairs = (lines[..., :-1:2] + lines[..., 1::2]) / 2
            plane = ndimage.correlate1d(pairs, taps / taps.sum()).swapaxes(axis, -1)
    return plane


def enlarged(
    small: Array, start: Sequence[int] | Array, factors: Sequence[int], shape: Sequence[int]
) -> Array:
    """The inverse of `shrunk`."""
    if not small.size:
        return np.zeros(shape, small.dtype)
    for axis, at, factor in zip((-2, -1), start, factors, strict=True):
        if factor > 1:
            doubled = small.take((np.arange(shape[axis]) - at % 2) // 2, axis, mode="clip")
            small = ndimage.correlate1d(doubled, [0.25, 0.5, 0.25], axis)
    return small


def _seams(planes: Sequence[Array], axis: int) -> Array:
    """The finest frequency's strength in blocks that start at 0 to 7. A seam inside raises it."""
    costs = np.zeros(8)
    for plane in planes:
        finest = ndimage.correlate1d(
            plane.swapaxes(axis, -1)[..., ::3, :], dct_matrix(8)[7], origin=-4
        )
        count = max(finest.shape[-1] - 7, 0) // 8
        costs += np.nansum(abs(finest[..., : 8 * count].reshape(-1, 8)) ** 0.5, axis=0)
    return costs


def find_grid(planes: Sequence[Array]) -> list[int]:
    """The row and the column where the first whole block starts."""
    return [int(_seams(planes, axis).argmin()) for axis in (-2, -1)]


def find_subsampling(chromas: Sequence[Array], grid: Sequence[int]) -> tuple[list[int], list[int]]:
    """The chroma's own grid, given the luma's, and by how much it was shrunk along each axis.

    After doubling by linear interpolation, every second third difference is zero.
    """
    starts, found = list(grid), [1, 1]
    for index, factors in enumerate([(2, 1), (1, 2)]):
        bends = [
            np.diff(x.swapaxes(index - 2, -1)[..., ::3, grid[index] % 2 :], 3) for x in chromas
        ]
        # Less what rounding gives. Where nothing shows, the usual subsampling is taken.
        even, odd = (
            sum(np.nansum((abs(x[..., at::2]) - 10 * SIGMA).clip(0)) for x in bends)
            for at in (0, 1)
        )
        if odd < _MOST_BENT * even + 10 * SIGMA:
            costs = _seams([shrunk(plane, grid, factors) for plane in chromas], index - 2)
            starts[index] += 8 * int(costs[grid[index] // 2 + 4] < costs[grid[index] // 2])
            found[index] = 2
    return starts, found


def evidence(values: Array, steps: Array) -> Array:
    """The log-likelihood ratio of each step. Zeros, and repeats of a pattern, say nothing."""
    values = np.unique(abs(values[abs(values) > 3 * SIGMA]).round(2)).astype(np.float32)
    values = values[:: len(values) // _MOST_VALUES + 1]
    steps = steps[:, None]
    multiples, sigmas = np.round(values / steps), SIGMA + _COHERENCE * steps
    errors = np.minimum(abs(values - multiples * steps) / sigmas, 9)
    ratios = np.exp(-0.5 * errors**2) * (steps * (1 - _OFF_LATTICE) / (sigmas * (2 * np.pi) ** 0.5))
    return np.log(np.where((multiples == 0) & (errors < 4), 1, ratios + _OFF_LATTICE)).sum(axis=1)


def _coefficient(spectra: Array, u: int, v: int) -> Array:
    """The mean's lattice has an unknown origin, which differences between blocks lose."""
    if u or v:
        return spectra[:, u, v]
    # A level block's mean is rounded once more, to a whole pixel value.
    is_level = abs(spectra.reshape(-1, 64)[:, 1:]).max(axis=1) < 3 * SIGMA
    values = spectra[:, 0, 0] if (~is_level).sum() < _MOST_VALUES // 4 else spectra[~is_level, 0, 0]
    return values - np.roll(values, len(values) // 3)


def weigh_lattice(spectra: Array, table: Array | None = None) -> Array:
    """The evidence in each of the six lowest frequencies of ``(block, 8, 8)`` spectra."""
    places = (0, 0), (0, 1), (1, 0), (1, 1), (0, 2), (2, 0)
    return np.array([
        evidence(_coefficient(spectra, *at), _STEPS if table is None else table[at][None]).max()
        for at in places
    ])  # fmt: skip


def is_quantized(spectra: Array) -> bool:
    return bool(np.sort(weigh_lattice(spectra)[1:])[-3] > _LEAST_EVIDENCE)


def find_table(spectra: Array) -> Array:
    """A step that no value shows is taken to follow from those of the lower frequencies."""
    table = np.ones((8, 8))
    for u, v in np.ndindex(8, 8):
        values = _coefficient(spectra, u, v)
        weights = evidence(values, _STEPS)
        lower = _GROWTH * max(table[max(u - 1, 0), v], table[u, max(v - 1, 0)])
        if weights.max() > _LEAST_EVIDENCE:
            table[u, v] = _STEPS[weights.argmax()]
        elif len(values) and np.median(abs(values)) < 3 * SIGMA + _COHERENCE * lower:
            table[u, v] = min(round(lower), 255)
    return table
