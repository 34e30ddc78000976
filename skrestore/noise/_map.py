"""Noise whose variance follows a map, and how an operation for uniform noise serves under it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._arrays.box import reflected_mean
from .._arrays.compose import around
from .._arrays.images import Array, Images, Shape
from .._arrays.missing import with_fill_reach
from .._arrays.operation import Operation, Tile, join_channels
from .._arrays.runner import run_on_images, run_on_tile
from .._warnings import warn
from ._channel import Additive, ChannelNoise, Noises

# By the number of axes. Two box means of this radius keep under 0.1% of the noise's variance.
_GROUND_RADII = {1: 384, 2: 12, 3: 4}
# The same for a map, which then changes little within a denoiser's block.
_MAP_RADII = {1: 4, 2: 3, 3: 2}
# No part is magnified more than this many times, however quiet it is.
_MOST_GAIN = 32.0
_MOST_OCTAVES = 3
# About the share of the noise's variance that a denoiser's error has.
_USUAL_ERROR = 0.15


@dataclass(frozen=True)
class Mapped(Additive):
    """Additive noise with a map. It passes for uniform noise of its mean, unless asked `over`.

    ``shares`` are its sigmas, relative to that mean's, on an even grid from the first pixel of the
    ``frame`` to the last. If it ``is_strict``, it refuses any other frame.
    """

    shares: Array
    frame: Shape
    is_strict: bool

    def shares_over(self, origin: Sequence[int], shape: Shape, frame: Shape | None) -> Array:
        """The relative sigma at each pixel of a box, which is reflected beyond the frame."""
        if frame not in (None, self.frame):
            self.refuse_if_strict(frame)
            return np.full(shape, self.shares.min())
        cells, fractions = [], []
        for start, n, length, nodes in zip(
            origin, shape, self.frame, self.shares.shape, strict=True
        ):
            place = np.arange(start, start + n) % (2 * length)
            place = np.minimum(place, 2 * length - 1 - place) * ((nodes - 1) / max(length - 1, 1))
            cells.append(place.astype(int))
            fractions.append(place % 1)
        if self.shares.shape == self.frame:
            return self.shares[np.ix_(*cells)]
        values = self.shares
        for axis, (cell, fraction) in enumerate(zip(cells, fractions, strict=True)):
            lower, upper = (values.take(at, axis, mode="clip") for at in (cell, cell + 1))
            values = lower + fraction.reshape(-1, *[1] * (len(shape) - axis - 1)) * (upper - lower)
        return values

    def smooth_over(self, tile: Tile) -> tuple[Array, Array]:
        """The relative sigmas of a tile's pixels, and the same smoothed over a few pixels."""
        shape = tile.as_stack(tile.data).shape[2:]
        shares = smooth = self.shares_over(tile.origin, shape, tile.frame)
        if max(np.divide(self.shares.shape, self.frame)) > 1 / 4:
            smooth = _blurred(shares, _MAP_RADII[len(shape)])
        return shares, np.maximum(smooth, 1 / _MOST_GAIN)

    def over(self, origin: Sequence[int], shape: Shape, frame: Shape | None) -> ChannelNoise:
        variances = self.power * self.shares_over(origin, shape, frame) ** 2
        return Local(variances, correlation=self.correlation)

    def refuse_if_strict(self, frame: Shape | None) -> None:
        if self.is_strict:
            raise ValueError(
                f"The map of the noise's variance has the shape {self.frame}, but the image has "
                f"{frame}. Cut the map as the image was cut, or pass NonuniformNoise(variance, "
                f"shape={frame}) to stretch it over the image."
            )


@dataclass(frozen=True)
class Local(ChannelNoise):
    """Additive noise with one variance for each pixel of the values that it is asked about."""

    variances: Array

    def variance_at(self, level: Array) -> Array:
        return np.broadcast_to(self.variances, level.shape).astype(level.dtype)

    def stabilize(self, noisy: Array) -> Array:
        return noisy / np.sqrt(np.where(self.variances, self.variances, 1))

    def invert(self, stable: Array) -> Array:
        return stable * np.sqrt(np.where(self.variances, self.variances, 1))

    def stronger(self, strength: float) -> Self:
        return replace(self, variances=self.variances * strength**2)


def has_map(noises: Noises) -> bool:
    return any(isinstance(noise, Mapped) for noise in noises)


def check_frames(images: Images, noises: Noises) -> None:
    """Refuse images that a given map does not fit, or warn of them if it was measured."""
    noise = next((noise for noise in noises if isinstance(noise, Mapped)), None)
    if noise and (others := {batch.frame for batch in images.batches} - {noise.frame}):
        noise.refuse_if_strict(min(others))
        warn(
            "frame",
            f"The noise was mapped on a frame of shape {noise.frame}, but this image has "
            f"{min(others)}. It is taken to have the noise of the map's quietest part, so any "
            "stronger noise will stay. Fit on this image.",
        )


def _blurred(values: Array, radius: int, ndim: int | None = None) -> Array:
    radii = [radius] * (ndim or values.ndim)
    return reflected_mean(reflected_mean(values, radii), radii)


class _Evening:
    """Scales one channel's departures from its smooth ground, so that their noise is uniform.

    Scaling the values themselves would bend a bright flat area into the shape of the map. Only a
    smooth map can be divided out. Where a pixel is noisier than that, it is first drawn toward its
    more precise neighbors, and where it is quieter, the result is drawn back toward it.
    """

    def __init__(self, noise: ChannelNoise, plane: Array, tile: Tile) -> None:
        self.noisy = self.even = stack = tile.as_stack(plane)
        self._ground: Array | None = None
        if not isinstance(noise, Mapped):
            return
        ndim, (shares, smooth) = stack.ndim - 1, noise.smooth_over(tile)
        ratios, self._scale = shares / smooth, smooth.astype(stack.dtype)
        self._trust = (_USUAL_ERROR * (1 - ratios**2).clip(0) / (_USUAL_ERROR + ratios**2)).astype(
            stack.dtype
        )
        if ratios.max() > 1:
            weights, radii = 1 / (_USUAL_ERROR + ratios**2) ** 2, [1] * ndim
            near = reflected_mean(stack * weights, radii) / reflected_mean(weights, radii)
            stack = (near + (stack - near) / np.maximum(ratios, 1)).astype(stack.dtype)
        self._ground = _blurred(stack, _GROUND_RADII[ndim], ndim)
        self.even = self._ground + (stack - self._ground) / self._scale

    def back(self, result: Array) -> Array:
        result = result.reshape(self.noisy.shape)
        if self._ground is None:
            return result
        result = self._ground + (result - self._ground) * self._scale
        return result + self._trust * (self.noisy - result)


def _evenings(tile: Tile, noises: Noises) -> list[_Evening]:
    return [_Evening(noise, plane, tile) for noise, plane in zip(noises, tile.data, strict=True)]


def _reach(ndim: int) -> int:
    return 2 * (_GROUND_RADII[ndim] + _MAP_RADII[ndim]) + 1


def evened(operation: Operation, noises: Noises) -> Operation:
    """Make an operation for uniform noise follow the channels' maps, if they have any."""
    if not has_map(noises):
        return operation

    def apply(tile: Tile) -> Array:
        channels = _evenings(tile, noises)
        even = np.stack([channel.even for channel in channels]).reshape(tile.data.shape)
        result = run_on_tile(operation, replace(tile, data=tile.with_holes(even)))
        return join_channels([own.back(x) for own, x in zip(channels, result, strict=True)])

    margins = np.subtract(with_fill_reach(operation.halo), operation.halo)
    return around([operation], apply, (margins + _reach(len(margins) or 1)).astype(int).tolist())


def blended(restore: Callable[[Tile, float], Array], noises: Noises, tile: Tile) -> Array:
    """Restore a tile at powers of two times the mean sigma, and give each pixel its nearest two.

    This costs several runs, but leaves the values as they are, which a model of blur needs.
    """
    octaves, total = np.zeros(tile.data.shape, np.float32), np.zeros_like(tile.data)
    for own, noise in zip(octaves, noises, strict=True):
        if isinstance(noise, Mapped):
            own[...] = np.log2(noise.smooth_over(tile)[1]).clip(-_MOST_OCTAVES, _MOST_OCTAVES)
    for octave in range(-_MOST_OCTAVES, _MOST_OCTAVES + 1):
        if (weights := (1 - abs(octaves - octave)).clip(0)).any():
            total += weights * restore(replace(tile, data=tile.data.copy()), 2.0**octave)
    return total


def as_evened(images: Images, noises: Noises) -> Images:
    """Parts of the images as `evened` hands them on, for the members of a method to learn from."""
    if not has_map(noises):
        return images

    def apply(tile: Tile) -> Array:
        return join_channels([channel.even for channel in _evenings(tile, noises)])

    parts = images.parts()
    return parts.read_like(run_on_images(Operation(apply, None), parts, 1))
