"""Simulate outliers."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._arrays.images import Array
from .._parameters import number, one_of
from .._public import public
from ._simulate import damaged

Rng = np.random.Generator


def _salt_and_pepper(image: Array, share: float, low: float, high: float, rng: Rng) -> Array:
    return np.where(rng.random(image.shape) < share, rng.choice([low, high], image.shape), image)


def _random(image: Array, share: float, low: float, high: float, rng: Rng) -> Array:
    return np.where(rng.random(image.shape) < share, rng.uniform(low, high, image.shape), image)


def _hot(image: Array, share: float, low: float, high: float, rng: Rng) -> Array:
    return image + _random(np.zeros(image.shape), share, high - low, 4 * (high - low), rng)


def _bits(image: Array, share: float, low: float, high: float, rng: Rng) -> Array:
    if (image < 0).any() or (image % 1 > 0).any() or high >= 2**53:
        raise ValueError('kind="bits" needs whole numbers from 0 up. Round the image first.')
    bits = 1 << rng.integers(max(int(high).bit_length(), 1), size=image.shape)
    flipped = np.nan_to_num(image).astype(np.int64) ^ bits
    return np.where(rng.random(image.shape) < share, flipped, image)


def _lines(image: Array, share: float, low: float, high: float, rng: Rng) -> Array:
    for axis in range(image.ndim)[1:][-2:]:
        lines = np.moveaxis(image, axis, -1)
        places = rng.permutation(lines.shape[-1])[: round(share * lines.shape[-1] / 2)]
        lines[..., places] = rng.choice([low, high], len(places))
    return image


def _cosmic_rays(image: Array, share: float, low: float, high: float, rng: Rng) -> Array:
    for _ in range(round(share * image.size / 4)):  # A track covers about four pixels.
        heading = np.zeros(image.ndim)
        heading[1:][-2:] = rng.normal(size=min(image.ndim - 1, 2))
        steps = np.arange(rng.geometric(0.25))[:, None] * heading / abs(heading).max()
        track = (rng.uniform(0, image.shape) + steps).astype(int)
        track = track[((track >= 0) & (track < image.shape)).all(axis=1)]
        image[*track.T] += (high - low) * 10 ** rng.uniform(-2, 0) * rng.uniform(0.5, 1, len(track))
    return image


_KINDS: dict[str, Callable[[Array, float, float, float, Rng], Array]] = {
    "salt_and_pepper": _salt_and_pepper,
    "random": _random,
    "hot": _hot,
    "bits": _bits,
    "lines": _lines,
    "cosmic_rays": _cosmic_rays,
}


@public
def add_outliers(
    image: Any,
    share: float = 0.01,
    *,
    kind: str = "salt_and_pepper",
    random_state: Any = None,
    spatial_ndim: int = 2,
    channel_axis: int | str | None = "auto",
) -> Any:
    """Spoil pixels at random, as `OutlierFilter` is meant to mend.

    Parameters
    ----------
    image : array-like, or list of array-like
        Images, clean or noisy.
    share : float, default=0.01
        About the share of the pixels that are spoiled.
    kind : str, default="salt_and_pepper"
        ``"salt_and_pepper"`` sets pixels, and ``"lines"`` whole rows and columns, to the image's
        least or greatest value. ``"random"`` draws a value between the two. ``"hot"`` adds 1 to 4
        times that range, and ``"cosmic_rays"`` up to once that range along short tracks. ``"bits"``
        flips one bit of a whole number.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the places and the values.
    $shared

    Returns
    -------
    damaged : same structure as image

    Examples
    --------
    >>> import numpy as np, skrestore as skr
    >>> ramp = np.arange(256) * np.ones((256, 1))
    >>> damaged = skr.defects.add_outliers(ramp, 0.1, kind="random", random_state=0)
    >>> round(float(np.mean(damaged != ramp)), 2)
    0.1
    """
    number(0, 1)("share", share)
    one_of(*_KINDS)("kind", kind)

    def damage(clean: Array, rng: Rng) -> Array:
        missing = np.isnan(clean)
        low, high = (0, 0) if missing.all() else (np.nanmin(clean), np.nanmax(clean))
        return np.where(missing, np.nan, _KINDS[kind](clean, share, low, high, rng))

    return damaged(image, damage, random_state, spatial_ndim, channel_axis)
