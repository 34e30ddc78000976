"""Exactly constant areas in noisy data, which are no measurements: borders, and saturation."""

from dataclasses import replace
from typing import Any, TypedDict

import numpy as np
from scipy import ndimage

from .._arrays.compose import around
from .._arrays.images import Array, Images, for_channels
from .._arrays.missing import with_fill_reach
from .._arrays.operation import Operation, Tile
from .._arrays.runner import run_on_images, run_on_tile
from .._parameters import each, integer, number, records

_LINES_PER_AXIS, _MOST_IMAGES, _FEWEST_ENDS = 48, 4, 12
# How many pixels beyond a border are compared with it.
_DEPTH = 6
# A ramp into saturation lies two of its own steps from the limit at its second pixel.
_LEAST_JUMP = 3.0
# Noise hardly gives this many equal pixels in a row, at the border's very level.
_RUN = 5
# Data may hold the border's level too, where they are clipped, but in no larger a share than this.
_MOST_AGAIN = 0.1


class Border(TypedDict):
    """Its level in each channel, and how many pixels beyond it interpolation has blended."""

    levels: list[float]
    blended: int


def border_rule(name: str, value: Any) -> None:
    records(levels=each(number()), blended=integer(0, 1))(name, [value])


def saturation_level(values: Array) -> float | None:
    """The level at which noisy values are clipped: the top, if far more lie at it than near it."""
    top = values.max(initial=-np.inf)
    below = values[values < top]
    count = len(values) - len(below)
    is_clipped = len(below) and count >= 8 and count > 2 * (below == below.max()).sum()
    return float(top) if is_clipped else None


def _find_border(images: Images) -> Border | None:
    """A constant that lines start with at the frame's edge, and leave by a jump into noisy data.

    Zero counts in sparse data are no border, nor is a drawing's ground, since the constant comes
    again further in. A blurred scene leaves its ground with no jump.
    """
    lines = _lines(images.in_memory)
    if not lines:
        return None
    starts = np.concatenate([group[..., 0] for group in lines])
    values, counts = np.unique(starts[~np.isnan(starts).any(axis=1)], axis=0, return_counts=True)
    if counts.max(initial=0) < _FEWEST_ENDS:
        return None
    levels, beyond = values[counts.argmax()][:, None], []
    n_outer = n_between = n_again = 0
    for group in lines:
        equal = (group == levels).all(axis=1)
        lengths = equal.argmin(axis=1)
        ends = np.flatnonzero((lengths > 0) & (lengths + _DEPTH <= group.shape[2]))
        places = lengths[ends, None, None] + np.arange(_DEPTH)
        beyond.append(np.take_along_axis(group[ends], places, axis=2) - levels)
        outer = lengths[ends].sum() + equal[ends, ::-1].argmin(axis=1).sum()
        n_outer += outer
        n_between += equal[ends].size - outer
        n_again += equal[ends].sum() - outer
    gaps = np.concatenate(beyond)
    gaps = gaps[~np.isnan(gaps).any(axis=(1, 2))]
    returns = (gaps == 0).all(axis=1)
    if len(gaps) < _FEWEST_ENDS or max(returns.mean(), n_again / n_between) > _MOST_AGAIN:
        return None
    if n_again > n_outer / 2:  # Dead lines, of which one happens to be the frame's last.
        return None
    first, second = np.median(abs(gaps[..., :2]).sum(axis=1), axis=0)
    steps = np.median(abs(np.diff(gaps[..., 1:])).sum(axis=1))
    bends = np.median(abs(np.diff(gaps[..., 1:], 3)).sum(axis=1))
    # Under white noise a third difference is 3.2 times a first. In a smooth scene it is far less.
    if not (second > _LEAST_JUMP * steps and bends > 0.1 * steps > 0):
        return None
    return Border(levels=levels.ravel().tolist(), blended=int(first < 0.8 * second))


def _lines(images: Images) -> list[Array]:
    """Spread lines along each axis, from either end, as ``(line, channel, pixel)``."""
    lines = []
    for batch in images.batches[:_MOST_IMAGES]:
        count = _LINES_PER_AXIS ** (1 / max(images.ndim - 1, 1))
        across = [
            slice(step // 2, None, step) for step in (int(n / count) + 1 for n in batch.shape)
        ]
        for axis in (axis for axis, n in enumerate(batch.shape) if n > 2 * _DEPTH):
            spans = [*across[:axis], slice(None), *across[axis + 1 :]]
            values = batch.read((slice(_MOST_IMAGES), slice(None), *spans), np.float64)
            values = np.moveaxis(values, (1, axis + 2), (-2, -1))
            values = values.reshape(-1, *values.shape[-2:])
            lines += [values, values[..., ::-1]]
    return lines


def _border_in(tile: Tile, border: Border) -> Array:
    """Its pixels, in each image of the tile: runs at its levels, and their rims."""
    stacks = tile.as_stack(tile.data)
    levels = np.array(for_channels(border["levels"], len(stacks)), stacks.dtype)
    equal = (levels == stacks.T).all(axis=-1).T
    runs = np.zeros_like(equal)
    for axis in range(1, equal.ndim) if equal.any() else ():
        inner = ndimage.minimum_filter1d(equal, _RUN, axis, mode="constant")
        runs |= ndimage.maximum_filter1d(inner, _RUN, axis)
    if runs.any():
        spatial = np.array([0] + [2] * (equal.ndim - 1))
        runs = equal & ndimage.maximum_filter(runs, 1 + spatial * (_RUN // 2))  # A wedge's tip.
        runs = ndimage.maximum_filter(runs, 1 + spatial * border["blended"])
    return runs.reshape(tile.data.shape[1:])


def sparing(operation: Operation, border: Border | None) -> Operation:
    """Show an operation the border as missing pixels, and give it back as it was."""
    if border is None:
        return operation

    def apply(tile: Tile) -> Array:
        spared = _border_in(tile, border)
        holed = np.where(spared, np.nan, tile.with_holes(tile.data))
        return np.where(spared, tile.data, run_on_tile(operation, replace(tile, data=holed)))

    margins = np.subtract(with_fill_reach(operation.halo), operation.halo) + 2 * _RUN
    return around([operation], apply, margins.astype(int).tolist())


def without_border(images: Images, n_threads: int) -> Images:
    """The images to measure. If they have a border, it is missing, and is named in ``border``."""
    border = None if images.border else _find_border(images)
    if border is None:
        return images

    def hide(tile: Tile) -> Array:
        return np.where(_border_in(tile, border), np.nan, tile.data)

    hiding = Operation(hide, (2 * _RUN,) * images.ndim, padded=False)
    return replace(images.read_like(run_on_images(hiding, images, n_threads)), border=border)
