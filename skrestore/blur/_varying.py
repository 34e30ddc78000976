"""A blur that changes across the frame."""

from collections.abc import Sized
from itertools import pairwise
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.exceptions import NotFittedError

from .._arrays.images import Array, Images, Shape
from .._estimator import check_parameters
from .._parameters import Rules, each, finite_array, instance_of, integer, optional, per_axis
from .._warnings import warn
from ._estimate import fit_blur
from ._grid import PsfGrid, stacked
from ._model import BlurModel, LazyNoise, check_psf
from ._nested import as_model, depth_of, is_measured
from ._support import describe_extent

_MOST_NODES = 1024


def _positions_rule(name: str, value: Any) -> None:
    instance_of(list | tuple | np.ndarray, "one list of pixel positions for each axis")(name, value)
    for nodes in value:
        finite_array(f"Each item of {name}", np.asarray(nodes, float))
        if np.ndim(nodes) != 1 or (np.diff(nodes) <= 0).any():
            raise ValueError(f"Each item of {name} must be a list that rises, got {nodes!r}.")


class SpaceVariantBlur(BlurModel):
    """A PSF that changes across the frame or with depth: a grid of them, blended smoothly.

    Parameters
    ----------
    psfs : nested list, ndarray, blur model or str, default="point"
        The grid of arrays or blur models: ``psfs[i][j]`` belongs to row ``i`` and column ``j``.
        With fewer levels than the image has axes it varies along the first ones, so a plain list
        in a volume varies with depth. An array has the shape ``(*grid, *window)``.

        A single model or name is fitted to each cell of `grid`. ``"point"`` measures the stars
        or beads there.
    grid : int, or one per axis, default=3
        The number of cells for a single model. Use 1 along an axis where nothing changes.
    positions : one list per axis, or None, default=None
        The pixel coordinates of the grid's nodes, rising. ``None`` takes the centers of equal
        cells of the fitted image.
    $shared

    Attributes
    ----------
    psfs_ : ndarray
        The kernels, as ``(*grid, *window)``, with one axis of the grid for each axis of the image.
    positions_ : list of lists
    psf_ : ndarray
        Their mean, for display.

    Notes
    -----
    The image of a point is the PSF that is interpolated linearly at its place (Nagy and O'Leary,
    1998), so every point keeps its flux. Beyond the outermost nodes the PSF stays as it is there.
    Positions count from the image's first pixel: a crop needs its own.

    `RichardsonLucy` and `RegularizedRichardsonLucy` iterate with exactly this blur. The other
    methods restore overlapping sections, in each of which the PSF hardly changes, and blend them.

    A cell in which nothing can be measured is enlarged until something can, with a warning.

    References
    ----------
    Nagy and O'Leary (1998), Restoring images degraded by spatially variant blur.

    Examples
    --------
    >>> import numpy as np, skrestore as skr
    >>> points = np.zeros((21, 80))
    >>> points[10, [10, 70]] = 1
    >>> blur = skr.SpaceVariantBlur([[skr.GaussianBlur(sigma=1), skr.GaussianBlur(sigma=2)]])
    >>> blur.simulate(points)[10, [10, 70]].round(2).tolist()
    [0.16, 0.04]
    """

    _holder = "psfs"
    _rules: ClassVar[Rules] = {
        "grid": each(integer(1, _MOST_NODES)),
        "positions": optional(_positions_rule),
    }
    _stored: ClassVar[Rules] = {"psfs_": finite_array, "positions_": _positions_rule}

    def __init__(
        self,
        psfs: Any = "point",
        *,
        grid: Any = 3,
        positions: Any = None,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
    ) -> None:
        self.psfs = psfs
        self.grid = grid
        self.positions = positions
        self.spatial_ndim = spatial_ndim
        self.channel_axis = channel_axis

    def _nodes(self, ndim: int) -> Array:
        """What was given for each node, in an array of objects."""
        levels = depth_of(self.psfs, ndim) - ndim
        if not levels and not isinstance(self.psfs, list | tuple | np.ndarray):
            counts = per_axis("grid", self.grid, ndim)
            counts = counts if self.positions is None else tuple(map(len, self.positions))
        elif 0 < levels <= ndim:
            counts, level = (), [self.psfs]
            for _ in range(levels):
                lengths = {len(row) if isinstance(row, Sized) else 0 for row in level}
                if len(lengths) > 1 or 0 in lengths:
                    raise ValueError("The rows of psfs must be lists of one length, and not empty.")
                counts, level = (*counts, len(level[0])), [item for row in level for item in row]
            counts += (1,) * (ndim - levels)
        else:
            raise ValueError(
                f"psfs must be a grid of PSFs with {ndim} axes each (spatial_ndim={ndim}), in "
                f"lists that are nested 1 to {ndim} deep, or a blur model to fit to each cell."
            )
        if np.prod(counts) > _MOST_NODES:
            raise ValueError(f"The grid {counts} has over {_MOST_NODES} nodes. Use a coarser one.")
        nodes = np.empty(counts, object)
        for flat in range(nodes.size):
            nodes.flat[flat] = level[flat] if levels else self.psfs
        return nodes

    def _positions(self, counts: Shape, shape: Shape | None) -> list[list[float]]:
        if self.positions is not None:
            if tuple(map(len, self.positions)) != counts:
                raise ValueError(
                    f"positions must have one list for each axis, of the lengths {counts}, which "
                    f"are the grid's. Got {self.positions!r}."
                )
            return [np.asarray(nodes, float).tolist() for nodes in self.positions]
        if shape is None:
            raise NotFittedError("This SpaceVariantBlur has no positions yet. Give them, or fit.")
        pairs = zip(counts, shape, strict=True)
        return [((np.arange(count) + 0.5) * n / count - 0.5).tolist() for count, n in pairs]

    def _fit(self, images: Images, noise: LazyNoise) -> Self:
        check_parameters(self)
        nodes, frames = self._nodes(images.ndim), {batch.frame for batch in images.batches}
        if len(frames) > 1 and self.positions is None:
            raise ValueError(
                f"The images have the sizes {sorted(frames)}, so the grid's place is unclear. "
                "Fit images of one size, or give positions."
            )
        positions = self._positions(nodes.shape, frames.pop())
        kernels = [_fit_node(images, nodes[at], positions, at) for at in np.ndindex(nodes.shape)]
        stack = stacked(kernels)
        self.psfs_, self.positions_ = stack.reshape(*nodes.shape, *stack.shape[1:]), positions
        self.psf_ = self._kernel(images.ndim)
        return self

    def _fill(self) -> None:
        grid = self._grids(self.spatial_ndim, 1, None)[0]
        self.psfs = self.psfs_ = grid.kernels
        self.positions = self.positions_ = list(map(list, grid.positions))

    def _kernels(self, ndim: int) -> Array:
        if not hasattr(self, "psfs_"):
            nodes = self._nodes(ndim)
            stack = stacked([as_model(node, ndim).psf_ for node in nodes.flat])
            return stack.reshape(*nodes.shape, *stack.shape[1:])
        counts = tuple(map(len, self.positions_))
        if len(counts) != ndim or self.psfs_.ndim != 2 * ndim or self.psfs_.shape[:ndim] != counts:
            raise ValueError(f"This SpaceVariantBlur was not fitted with spatial_ndim={ndim}.")
        return self.psfs_

    def _grids(self, ndim: int, n_channels: int, shape: Shape | None) -> list[PsfGrid]:
        kernels = self._kernels(ndim)
        positions = getattr(self, "positions_", None) or self._positions(
            kernels.shape[:ndim], shape
        )
        return [PsfGrid(kernels, positions)] * n_channels

    def _kernel(self, ndim: int) -> Array:
        return check_psf(self._kernels(ndim).mean(axis=tuple(range(ndim))), ndim)

    def _describe(self) -> str:
        kernels = self._kernels(self.spatial_ndim)
        counts = " by ".join(map(str, kernels.shape[: self.spatial_ndim]))
        mean = describe_extent(self._kernel(self.spatial_ndim))
        return f"Blur that varies over a grid of {counts} PSFs, on average {mean}"


def _fit_node(images: Images, blur: Any, positions: list[list[float]], at: Shape) -> Array:
    """The kernel at one node, from the pixels that are nearer to it than to any other."""
    if isinstance(blur, BlurModel) and blur._holder:
        raise ValueError(
            f"A SpaceVariantBlur cannot hold a {type(blur).__name__}. For a grid in each channel, "
            "put it inside a PerChannelBlur."
        )
    if not is_measured(blur):
        return as_model(blur, images.ndim).psf_
    for growth in range(max(map(len, positions))):
        cell = []
        for nodes, i in zip(positions, at, strict=True):
            bounds = [0, *(max(round((a + b + 1) / 2), 0) for a, b in pairwise(nodes)), None]
            cell.append(slice(bounds[max(i - growth, 0)], bounds[min(i + 1 + growth, len(nodes))]))
        try:
            kernel = fit_blur(images.sliced([slice(None), *cell]), blur).psf_
        except ValueError as error:
            failure = error
            continue
        if growth:
            warn(
                "grid",
                f"The blur could not be measured in cell {at} of the grid, so it is taken from "
                "the cells around. Use a coarser grid, or more images.",
            )
        return kernel
    raise failure
