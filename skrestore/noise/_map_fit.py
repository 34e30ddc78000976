"""Measure the noise's variance across the frame.

The blocks have the likelihood of `Mixture`, with a variance that depends on their place and not on
their level. Its logarithm is interpolated between the nodes of a grid, and is penalized for
bending. Fisher scoring raises the penalized likelihood.
"""

import copy
import math
from dataclasses import replace
from functools import cache, reduce

import numpy as np
from scipy import linalg, sparse

from .._arrays.images import Array, Shape
from ._blocks import Blocks, frequencies
from ._climb import STEPS, Climb
from ._curve import PRICE
from ._likelihood import Mixture, texture_spectra
from ._statistics import NoiseStatistics

# Nodes along an axis, by the number of axes: to look for a map, and to measure one.
_FEW_NODES, _MANY_NODES = {1: 12, 2: 6, 3: 4}, {1: 48, 2: 17, 3: 7}
_LEAST_SPACING, _FEWEST_BLOCKS = 16, 100
# The penalty's weights among which the marginal likelihood chooses, and the one to start from.
# These, the doubt and the slope's weight restored Set12 best under ramps, bowls and blobs.
_STIFFNESSES, _FIRST_STIFFNESS = tuple(10.0 ** np.arange(-2, 1.1, 0.5)), (0.03,)
# Texture misleads many neighboring blocks alike, so its doubt counts this many times for each.
_DOUBT = 40.0
_SLOPE = 3.0
# Color is the scatter of a log spectrum, which real maps seldom take above this limit. With the
# gain, in nats a block for each unit of color, it passes none of 400 noisy crops of BSD68. Near the
# limit, as on gravel, more gain is asked for: this much for each unit of the color's square.
_LEAST_GAIN, _MOST_COLOR, _GAIN_IF_COLORED = 2.0, 0.33, 15.0


@cache
def _penalty(grid: Shape) -> Array:
    """A thin plate's energy over the unit cube, and a little of a membrane's."""

    def energy(*axes: int) -> Array:
        orders = np.bincount(axes, minlength=len(grid))
        parts = [
            np.diff(np.eye(n), k, axis=0) * (n - 1) ** k for n, k in zip(grid, orders, strict=True)
        ]
        return reduce(np.kron, [part.T @ part / len(part.T) for part in parts])

    axes = range(len(grid))
    return np.sum([_SLOPE * energy(a) + sum(energy(a, b) for b in axes) for a in axes], axis=0)


def _grid(frame: Shape, most_nodes: int) -> Shape:
    return tuple(min(max(n // _LEAST_SPACING + 1, 3), n, most_nodes) for n in frame)


class Surface:
    """The most likely log variance at the nodes of a grid, from some of a white climb's blocks."""

    def __init__(self, climb: Climb, indices: Array, frame: Shape, most_nodes: int) -> None:
        blocks = climb.blocks
        self.grid = _grid(frame, most_nodes)
        self.design = _design(blocks.corners[indices], blocks.shape, frame, self.grid)
        power = blocks.power(indices)
        textures = texture_spectra(blocks.shape)
        self.mixture = Mixture(power, np.ones(power.shape[1]), textures)
        fine = frequencies(blocks.shape)[1:] >= 0.5
        rough = np.log(power[:, fine].mean(axis=1, dtype=float) + 1e-16)
        # Texture only raises a block's power, so start from a surface below most of them.
        weights = np.ones(len(rough))
        for _ in range(STEPS):
            self.nodes = self._smooth(rough, weights, _FIRST_STIFFNESS)
            weights = 4 / (1 + (3 * (rough - self.logs).clip(0)) ** 2)
        for _ in range(STEPS):
            self.step(_FIRST_STIFFNESS)

    @property
    def logs(self) -> Array:
        return self.design @ self.nodes

    def step(self, stiffnesses: tuple[float, ...]) -> None:
        logs = self.logs
        self.mixture.expect(np.exp(logs))
        score, information, textured, missing = self.mixture.evidence()
        information = information.astype(float) + 1e-9
        kept = max(1 - missing.sum() / information.sum(), 0.25)
        # As for the bins of a climb, with the doubt that subtracting texture leaves.
        weights = 1 / (4 / (kept * information) + _DOUBT * (textured / information) ** 2)
        self.nodes = self._smooth(
            logs + (score / information / kept).clip(-2, 2), weights, stiffnesses
        )

    def _smooth(self, values: Array, weights: Array, stiffnesses: tuple[float, ...]) -> Array:
        weighted = self.design.T * weights
        mean = np.average(values, weights=weights)
        normal, right = (weighted @ self.design).toarray(), weighted @ (values - mean)
        normal += 1e-6 * np.eye(len(normal))
        trials = []
        for stiffness in stiffnesses:
            factor = linalg.cho_factor(normal + stiffness * _penalty(self.grid), check_finite=False)
            nodes = linalg.cho_solve(factor, right)
            volume = 2 * np.log(factor[0].diagonal()).sum() - (len(nodes) - 1) * np.log(stiffness)
            trials.append((volume - right @ nodes, nodes))
        return mean + min(trials, key=lambda trial: trial[0])[1]


def _design(corners: Array, block: Shape, frame: Shape, grid: Shape) -> sparse.csr_array:
    """The weights that interpolate a grid's nodes at the middles of blocks."""
    columns, weights = np.zeros((len(corners), 1), int), np.ones((len(corners), 1))
    for first, width, length, nodes in zip(corners.T[2:], block, frame, grid, strict=True):
        place = (first + (width - 1) / 2)[:, None] * ((nodes - 1) / max(length - 1, 1))
        pair = np.minimum(place.astype(int) + np.arange(2), nodes - 1)
        columns = (nodes * columns[:, :, None] + pair[:, None]).reshape(-1, 2 * columns.shape[1])
        weights = (weights[:, :, None] * abs([1, 0] - place % 1)[:, None]).reshape(columns.shape)
    starts = np.arange(len(columns) + 1) * columns.shape[1]
    return sparse.csr_array(
        (weights.ravel(), columns.ravel(), starts), (len(columns), np.prod(grid))
    )


def divided(blocks: Blocks, shares: Array, frame: Shape) -> Blocks:
    """Blocks whose detail is divided by a grid of relative sigmas."""
    own = _design(blocks.corners, blocks.shape, frame, shares.shape) @ shares.ravel()
    even = blocks.coefficients / np.where(own, own, 1)[:, None].astype(np.float32)
    return replace(blocks, coefficients=even)


def _follows_map(climb: Climb, frame: Shape) -> bool:
    """Whether a map explains the blocks better than any curve of their level, and as white noise.

    Texture gains from a map too. But what the map then adds to the noise is far from white.
    """
    surface = Surface(climb, climb.taken, frame, _FEW_NODES[len(frame)])
    mixture, by_place = surface.mixture, np.exp(surface.logs)
    by_level = climb.readings.at(climb.levels) / climb.blocks.unit**2
    rival = copy.copy(climb.mixture)
    rival.expect(by_level)
    mixture.expect(by_place)
    information = mixture.evidence().information.astype(float)
    # A block counts by the noise that it shows, or a small noisy area would be outvoted.
    gains = mixture.log_likelihoods - rival.log_likelihoods
    gain = np.average(gains, weights=by_place * information) - 2 * PRICE / len(gains)
    weights = (1 - by_level / by_place).clip(0) * information**3
    added = (weights @ mixture.power)[frequencies(climb.blocks.shape)[1:] > 1 / 3]
    color = np.log(added).std() if added.all() else np.inf
    return bool(color < _MOST_COLOR and gain > max(_LEAST_GAIN, _GAIN_IF_COLORED * color) * color)


def has_clear_map(statistics: NoiseStatistics) -> bool:
    """Whether the noise plainly varies across the frame, in every channel that has any."""
    if statistics.frame is None:
        return False
    climbs = [climb for climb in statistics.white_climbs() if len(climb.chosen)]
    return bool(climbs) and all(
        len(climb.chosen) >= _FEWEST_BLOCKS and _follows_map(climb, statistics.frame)
        for climb in climbs
    )


def measure_maps(statistics: NoiseStatistics, frame: Shape) -> tuple[list[Array], NoiseStatistics]:
    """Each channel's map of relative variances, and the statistics once that is divided out."""
    grid, maps, channels = _grid(frame, _MANY_NODES[len(frame)]), [], []
    for climb in statistics.white_climbs():
        blocks, nodes = climb.blocks, np.zeros(math.prod(grid))
        if len(climb.chosen):
            surface = Surface(climb, climb.chosen, frame, _MANY_NODES[len(frame)])
            for _ in range(2):
                surface.step(_STIFFNESSES)
            # Far from any block, a slope must not go on for ever.
            logs = surface.logs
            nodes = surface.nodes.clip(logs.min() - 0.5, logs.max() + 0.5) - logs.mean()
        maps.append(np.exp(nodes).reshape(grid))
        channels.append(divided(blocks, np.sqrt(maps[-1]), frame))
    return maps, statistics.with_blocks(channels)
