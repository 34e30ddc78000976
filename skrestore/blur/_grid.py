"""One channel's PSF at every place: kernels at the nodes of a grid, and linear between them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, Self

import numpy as np

from .._arrays.images import Array, Region, Shape
from ._convolution import Convolution


@dataclass(frozen=True)
class PsfGrid:
    """``kernels`` has the shape ``(*grid, *window)``, and ``positions`` one list for each axis.

    Beyond the outermost nodes the PSF stays as it is there.
    """

    kernels: Array
    positions: Sequence[Sequence[float]]

    @classmethod
    def uniform(cls, kernel: Array) -> Self:
        return cls(kernel[(None,) * kernel.ndim], [[0.0]] * kernel.ndim)

    @property
    def window(self) -> Shape:
        return self.kernels.shape[len(self.positions) :]

    @property
    def varies(self) -> bool:
        return self.kernels.size > math.prod(self.window)

    @cached_property
    def mean(self) -> Array:
        return self._listed.mean(axis=0) if self.varies else self._listed[0]

    @property
    def sharpest(self) -> Array:
        return max(self._listed, key=lambda kernel: float(np.vdot(kernel, kernel)))

    @property
    def _listed(self) -> Array:
        return self.kernels.reshape(-1, *self.window)

    def at(self, place: Sequence[float]) -> Array:
        """The image of a point at this place."""
        kernel = self.kernels
        for nodes, position in zip(self.positions, place, strict=True):
            kernel = np.tensordot(hats(nodes, np.array([position]))[:, 0], kernel, 1)
        return kernel

    def widened(self, window: Shape) -> Self:
        grid = self.kernels.shape[: len(window)]
        kernels = stacked(list(self._listed), window).reshape(*grid, *window)
        return replace(self, kernels=kernels)


def stacked(kernels: Sequence[Array], window: Shape | None = None) -> Array:
    """Kernels in one window, by default the smallest that holds them, with their centers kept."""
    window = window or tuple(np.max([kernel.shape for kernel in kernels], axis=0).tolist())
    stack = np.zeros((len(kernels), *window))
    for target, kernel in zip(stack, kernels, strict=True):
        starts = np.array(window) // 2 - np.array(kernel.shape) // 2
        target[*map(slice, starts, starts + kernel.shape)] = kernel
    return stack


def hats(nodes: Sequence[float], places: Array) -> Array:
    """Each node's share of each place. The shares of a place sum to 1."""
    return np.array([np.interp(places, nodes, unit) for unit in np.eye(len(nodes))])


def patches(
    positions: Sequence[Sequence[float]], origin: Sequence[int], shape: Shape
) -> Iterator[tuple[tuple[int, ...], Region, Array]]:
    """For each node that has a share in a box: its index, the part where, and the share there."""
    lines = []
    for nodes, start, length in zip(positions, origin, shape, strict=True):
        shares = hats(nodes, start + np.arange(length))
        found = ((i, np.flatnonzero(share)) for i, share in enumerate(shares))
        spans = [(i, slice(int(at[0]), int(at[-1]) + 1)) for i, at in found if len(at)]
        # Along an axis with one node the share is 1, and takes no room.
        lines.append([(i, s, shares[i, s] if len(nodes) > 1 else np.ones(1)) for i, s in spans])
    for choice in np.ndindex(*map(len, lines)):
        index, region, shares = zip(*map(list.__getitem__, lines, choice), strict=True)
        yield index, region, reduce(np.multiply.outer, shares)


class VaryingConvolution:
    """Nagy and O'Leary's (1998) blur on a canvas: ``sum(convolve(share * scene, kernel))``.

    The shares weigh the scene and not the result, so that every point keeps its flux. Light that
    leaves the canvas is lost. ``origin`` is where the canvas's first pixel lies in the image.
    """

    def __init__(
        self, grid: PsfGrid, origin: Sequence[int], shape: Shape, dtype: Any, n_threads: int = 1
    ) -> None:
        self._pieces = []
        for index, region, share in patches(grid.positions, origin, shape):
            lengths = [span.stop - span.start for span in region]
            # An odd window has the same room on both sides.
            kernel = stacked([grid.kernels[index]], tuple(n | 1 for n in grid.window))[0]
            blur = Convolution(kernel, lengths, dtype, n_threads=n_threads)
            lit, own = [], []
            for span, inner, n, length in zip(region, blur.frame, blur.shape, shape, strict=True):
                corner = span.start - inner.start
                lit.append(slice(max(corner, 0), min(corner + n, length)))
                own.append(slice(lit[-1].start - corner, lit[-1].stop - corner))
            self._pieces.append((blur, region, share.astype(dtype), tuple(lit), tuple(own)))

    def forward(self, scene: Array) -> Array:
        total = np.zeros_like(scene)
        for blur, region, share, lit, own in self._pieces:
            total[lit] += blur.filter(blur.embed(scene[region] * share), blur.transfer)[own]
        return total

    def adjoint(self, image: Array) -> Array:
        total = np.zeros_like(image)
        for blur, region, share, lit, own in self._pieces:
            canvas = np.zeros(blur.shape, blur.dtype)
            canvas[own] = image[lit]
            total[region] += share * blur.filter(canvas, blur.transfer.conj())[blur.frame]
        return total
