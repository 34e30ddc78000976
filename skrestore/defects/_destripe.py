"""Estimate the offset and the gain of each line, given their statistics, and take them out."""

from typing import TypedDict

import numpy as np
from scipy import fft, linalg

from .._arrays.images import Array, peak_of
from ._faulty_lines import find_faults, repaired
from ._flatness import flatness
from ._stripe_grid import (
    BIN,
    as_grid,
    binned,
    orientation,
    slanted,
)

LAGS = 1, 2, 4, 8
# The next four were chosen on photographs with offsets of sigma 3 and 10. A scene's steps go
# together along a line, so that this many bins are worth one independent measurement.
_BINS_PER_SAMPLE = 5
_N_ROUNDS = 5
# The scene's slopes go together across lines too, which calls for a steeper cut than Wiener's.
_SECOND_CUT = 0.6
# The most power in an octave that is taken for stripes, as a multiple of what is expected.
_MOST_POWER = 1.5
_MOST_LOG_GAIN = 3.0


class Stripes(TypedDict):
    """The statistics of the stripes of one direction, in one channel."""

    angle: float
    offset: float  # Sigma.
    gain: float  # Sigma of the logarithm.
    width: int  # Lines this far apart are about independent.
    span: float | None  # The pixels along a line between independent estimates, if they vary.
    faulty: bool  # Whether a few lines are far worse than the rest.


def destriped(values: Array, families: list[Stripes]) -> Array:
    """One slice without its stripes."""
    unit = peak_of(values) or 1.0
    result = values.reshape(values.shape[-2:]) / unit
    for stripes in families:
        transpose, slope = orientation(stripes["angle"])
        scaled: Stripes = {**stripes, "offset": min(stripes["offset"] / unit, 1)}
        result = (
            _without(result.T, slope, scaled).T if transpose else _without(result, slope, scaled)
        )
    return (result * unit).reshape(values.shape)


def _without(values: Array, slope: float, stripes: Stripes) -> Array:
    grid, (height, width) = as_grid(values, slope), values.shape
    has_faults = stripes["faulty"] and not slope
    if has_faults:
        faulty, dead = find_faults(grid)
        grid[faulty] = np.nan
    if stripes["offset"] or stripes["gain"]:
        n_nodes = 1 + (round(height / max(stripes["span"], BIN)) if stripes["span"] else 0)
        nodes = _hats(n_nodes, height)
        # Wide stripes have more power at the low frequencies than their variance says.
        sigmas = np.array([stripes["offset"], stripes["gain"]]) * min(stripes["width"] ** 0.5, 2)
        offsets, gains = solve(grid, sigmas, binned(nodes.T).T)
        result = values
        if stripes["offset"]:
            result = result - slanted(nodes.T @ offsets, slope, width)
        if stripes["gain"]:
            result = result * slanted(nodes.T @ np.exp(-gains), slope, width)
        # Nothing tells what all lines share, so the mean is kept.
        share = stripes["offset"] + stripes["gain"] * abs(result)
        values = result + share * (np.nansum(values - result) / (np.nansum(share) or 1))
    if has_faults:  # Weaker faults show once the other lines are level.
        values = repaired(values, faulty | find_faults(as_grid(values))[0], dead)
    return values


def _hats(count: int, length: int) -> Array:
    """Rows that interpolate linearly between ``count`` nodes."""
    return (1 - abs(np.linspace(0, count - 1, length) - np.arange(count)[:, None])).clip(0)


def solve(grid: Array, sigmas: Array, nodes: Array) -> Array:
    """The most probable offsets and log-gains, as ``(2, node, line)``, by reweighted least squares.

    ``nodes`` holds each node's share in each row. The unknowns are in units of their sigmas, and
    those of a line are adjacent, so that the normal equations are banded.
    """
    active = np.flatnonzero(sigmas)
    n_nodes, n_lines, n_kinds = len(nodes), grid.shape[1], len(active)
    floor = 1e-4 * (sigmas[0] ** 2 + sigmas[1] ** 2 * peak_of(grid) ** 2 / 100) + 1e-20
    unknowns, fields = np.zeros((n_nodes, n_lines, n_kinds)), np.zeros((2, n_nodes, n_lines))
    for number in range(_N_ROUNDS):
        scene = grid - nodes.T @ fields[0] if sigmas[0] else grid
        scene = scene * np.exp(-nodes.T @ fields[1]) if sigmas[1] else scene
        levels = np.nan_to_num(scene) * (sigmas[1] / 2) if sigmas[1] else scene
        bands, pull = np.zeros((n_kinds * (LAGS[-1] + 1), *unknowns.shape)), np.zeros_like(unknowns)
        bands[0] = 1
        for lag in (lag for lag in LAGS if lag < n_lines):
            steps, weights = flatness(scene[:, lag:] - scene[:, :-lag], floor)
            weights /= _BINS_PER_SAMPLE * lag
            effects = [levels[:, lag:] + levels[:, :-lag] if k else sigmas[0] for k in active]
            weighted = [weights * effect for effect in effects]
            # A step that stays along a whole line is an edge: Student's law, after the first round.
            surprise = (nodes @ (weights * steps)) ** 2 / (nodes @ weights + 1e-300)
            trust = 1 / (1 + surprise / 2) if number else 1
            apart = unknowns[:, lag:] - unknowns[:, :-lag]
            for a in range(n_kinds):
                force = trust * (nodes @ (weighted[a] * steps))
                for b in range(n_kinds):
                    stiffness = trust * (nodes @ (weighted[a] * effects[b]))
                    force += stiffness * apart[..., b]
                    bands[lag * n_kinds + a - b, :, :-lag, b] -= stiffness
                    if a >= b:
                        bands[a - b, :, lag:, b] += stiffness
                        bands[a - b, :, :-lag, b] += stiffness
                pull[:, lag:, a] += force
                pull[:, :-lag, a] -= force
        factor = linalg.cholesky_banded(bands.reshape(len(bands), -1), lower=True), True
        unknowns = linalg.cho_solve_banded(factor, pull.ravel()).reshape(unknowns.shape)
        if number == _N_ROUNDS - 1:
            doubtful = linalg.cho_solve_banded(factor, unknowns.ravel()).reshape(unknowns.shape)
            unknowns = _within_prior(unknowns - _SECOND_CUT * doubtful)
        fields[active] = np.moveaxis(unknowns * sigmas[active], -1, 0)
        fields[1] = fields[1].clip(-_MOST_LOG_GAIN, _MOST_LOG_GAIN)
    return fields


def _within_prior(unknowns: Array) -> Array:
    """Shrink the coarsest octaves where they hold more than stripes can: the rest is the scene."""
    modes, start = fft.dct(unknowns, axis=1, norm="ortho"), 1
    while start < unknowns.shape[1] / 16:
        band = modes[:, start : max(2 * start, start + 4)]
        band /= np.maximum((band**2).mean(axis=(0, 1)) / _MOST_POWER, 1)
        start += band.shape[1]
    return fft.idct(modes, axis=1, norm="ortho")
