"""What a method will do to pixels, as a value: a function on a tile, and how far it looks."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .images import Array, Images

MAX_REACHED_PIXELS = 1 << 26


@dataclass(frozen=True)
class Tile:
    """Pixels for an operation, which may overwrite them.

    Attributes
    ----------
    data : ndarray of shape (channel, *space)
        C-contiguous, native floats, with stand-ins for missing pixels.
    origin : one int per axis
        Where its first pixel lies in the image; negative in reflected padding.
    missing : bool ndarray like data, or None
        Which pixels are stand-ins.
    n_threads : int
        How many threads the operation may use.
    n_images, first_image : int
        How many images are joined along the first axis of space, and the first one's place in
        ``X``. They share ``origin``.
    frame : one int per axis, or None
        The shape of the whole image, if that is known.
    """

    data: Array
    origin: tuple[int, ...]
    missing: Array | None = None
    n_threads: int = 1
    n_images: int = 1
    first_image: int = 0
    frame: tuple[int, ...] | None = None

    def as_stack(self, values: Array) -> Array:
        """See ``(..., *space)`` values like the tile's as ``(..., image, *space)``."""
        ndim = self.data.ndim - 1
        return values.reshape(*values.shape[:-ndim], self.n_images, -1, *self.data.shape[2:])

    def with_holes(self, values: Array) -> Array:
        """Values like the tile's, with NaN where its pixels are missing."""
        return values if self.missing is None else np.where(self.missing, np.nan, values)


@dataclass(frozen=True)
class Operation:
    """A function on a tile, and the tiles that it wants.

    Attributes
    ----------
    apply : callable
        From a `Tile` to values of the size and order of its pixels. It runs on many threads.
    reach : one int per axis, or None
        How far a pixel's result looks. ``None`` asks for whole images.
    padded : bool
        Whether a tile has its full margin at the image's borders too, by reflection. ``apply``
        then needs no border rule, and may leave anything finite in the margin.
    period : int
        Tiles start at multiples of this, so that a grid of blocks is tied to the image's origin.
    pixels : int
        The preferred size of a tile.
    stackable : bool or None
        Whether small images may be joined along their first axis into one tile. By default padded
        ones are. Without padding, ``apply`` must keep them apart, with `Tile.as_stack`.
    threaded : bool
        Whether ``apply`` runs its own threads, and so takes one tile at a time.
    least_threaded_pixels : int
        Smaller images get one thread.
    fills : bool
        Whether ``apply`` gets NaN in place of stand-ins, and itself decides what stays missing.
    shortcut : callable or None
        Restores some rows of an image, unchecked, straight into the same rows of the result. It
        returns about the sum of the squares that it read, which tells if they were fit for it.
    checks : tuple of callable
        Each raises if the images do not suit the operation, before any is cut.
    """

    apply: Callable[[Tile], Array]
    reach: tuple[int, ...] | None
    padded: bool = True
    period: int = 1
    pixels: int = 1 << 18
    stackable: bool | None = None
    threaded: bool = False
    least_threaded_pixels: int = 0
    fills: bool = False
    shortcut: Callable[[Array, Array, slice], float] | None = None
    checks: tuple[Callable[[Images], None], ...] = ()

    def __post_init__(self) -> None:
        if self.padded:  # Padding costs this much even for an image of one pixel.
            check_reach(self.halo)

    def __call__(self, tile: Tile) -> Array:
        return self.apply(tile).reshape(tile.data.shape)

    @property
    def halo(self) -> tuple[int, ...]:
        """The reach, in whole periods."""
        return tuple(round_up(reach, self.period) for reach in self.reach or ())


def check_reach(reach: tuple[int, ...]) -> None:
    if math.prod(2 * each + 1 for each in reach) > MAX_REACHED_PIXELS:
        raise ValueError(
            f"The method reaches {reach} pixels each way, which covers more than the limit of "
            f"{MAX_REACHED_PIXELS:,}. Use a smaller size, or fewer levels or passes."
        )


def round_up(value: int, period: int) -> int:
    return -(-value // period) * period


def each_channel(
    formula: Callable[..., Array], *settings: Sequence[Any], stacked: bool = False
) -> Callable[[Tile], Array]:
    """Apply ``formula(plane, *own_settings)`` to a tile; if ``stacked``, to `Tile.as_stack`."""

    def apply(tile: Tile) -> Array:
        planes = tile.as_stack(tile.data) if stacked else tile.data
        return join_channels([formula(*own) for own in zip(planes, *settings, strict=True)])

    return apply


def join_channels(planes: Sequence[Array]) -> Array:
    return planes[0][None] if len(planes) == 1 else np.stack(planes)
