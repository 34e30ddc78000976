"""Stein's unbiased risk estimate (SURE): a restorer's squared error, with no clean image."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from .._arrays.images import Array, Images, peak_of
from ..noise._channel import Noises, noises_in
from ..noise._correlation import probe
from ..noise._map import check_frames
from ..noise._model import NoiseModel, channel_noises
from ._darkening import darken, is_skewed, n_draws
from ._pooled import need_pixels

# The probe, in sigmas. A small one measures a derivative, and seldom changes the step at which an
# iteration stops.
PROBE_SIZE = 0.01
# A smooth denoiser passes at most about all of a probe's power. More means that its result jumped.
_MOST_SMOOTH_GAIN = 1.5
# The opposite probe avoids a single jump. Larger ones average over a hard threshold's many.
_FURTHER_PROBES = ((0, -PROBE_SIZE), (1, 0.1), (2, 0.1), (3, 0.1), (4, 0.1))


def draw_noise(noisy: Array, noises: Noises, seed: int, origin: Sequence[int]) -> Array:
    """A fresh sample of the noise in a normalized ``(channel, *space)`` image."""
    planes = []
    for channel, (plane, noise) in enumerate(zip(noisy, noises, strict=True)):
        unit = probe(
            noise.correlation, seed + channel, origin, plane.shape[-len(origin) :], plane.dtype
        )
        planes.append(unit * np.sqrt(noise.variance_of(plane)))
    return np.stack(planes)


def noises_by_image(images: Images, noises: Noises) -> list[Noises]:
    check_frames(images, noises)
    return [own for b in images.batches for own in [noises_in(b, noises)] * len(b.data)]


def needs_float64(noisy: Array, noise: Array) -> bool:
    """Whether the probe would drown in the rounding of float32 at this image's level."""
    return peak_of(noisy) > 2000 * peak_of(noise) > 0


def denoising_risk(
    transform: Callable[[Any], Any], images: Images, noise: NoiseModel, seed: int = 0
) -> float:
    """`stein_risk` of a method or a pipeline, which takes and gives a user's arrays."""
    noises = channel_noises(noise, images.n_channels, images.ndim)
    return stein_risk(images.through(transform), images, noises, seed)


def stein_risk(
    restore: Callable[[Images], Images],
    images: Images,
    noises: Noises,
    seed: int = 0,
) -> float:
    """Estimate the mean squared error of ``restore`` (Ramani, Blu and Unser 2008).

    It is ``mean((f(y) - y)²) - mean(variance) + 2 mean(n * J n)``, where ``J n`` is the change
    in the result along a sample ``n`` of the noise. Where the result jumps, several probes are
    averaged, each weighted by the inverse of its variance. White speckle is too skewed for a
    derivative, and takes finite steps instead: see `darken`.
    """
    noisy = [normalized(image, noises) for image in images]
    local = noises_by_image(images, noises)
    valid = [~np.isnan(image) for image in noisy]
    count = sum(int(where.sum()) for where in valid)
    need_pixels(count)

    def mean(arrays: Iterable[Array]) -> float:
        return sum(float(a.sum(where=w)) for a, w in zip(arrays, valid, strict=True)) / count

    def draw(number: int) -> list[Array]:
        first = seed + number * len(noisy) * len(noises)
        origin = (0,) * images.ndim
        pairs = enumerate(zip(noisy, local, strict=True))
        return [draw_noise(x, own, first + i * len(noises), origin) for i, (x, own) in pairs]

    def means(values: Iterable[Array]) -> list[Array]:
        """What the results predict for the observed values, which biased noise moves."""
        results = restore(as_observed(images, values, noises, is_fine))
        return [
            np.stack([n.mean_at(x) for n, x in zip(noises, own, strict=True)]) for own in results
        ]

    probes = draw(0)
    is_fine = any(map(needs_float64, noisy, probes))
    plain = means(noisy)

    def respond(probes: list[Array], step: float) -> tuple[float, float]:
        """``mean(n * J n)``, and ``mean((J n)²)``, to which its variance is proportional."""
        moved = (x + step * n for x, n in zip(noisy, probes, strict=True))
        slopes = [(b - a).astype(float) / step for a, b in zip(plain, means(moved), strict=True)]
        return mean(map(np.multiply, probes, slopes)), mean(map(np.square, slopes))

    def respond_to_darkening(rng: np.random.Generator) -> float:
        moved, weights = zip(*(darken(image, noises, rng) for image in noisy), strict=True)
        return mean(w * (a - b) for w, a, b in zip(weights, plain, means(moved), strict=True))

    variance = mean(
        np.stack([n.variance_of(x) for n, x in zip(own, image, strict=True)])
        for image, own in zip(noisy, local, strict=True)
    )
    if is_skewed(noises):
        rng = np.random.default_rng(seed)
        kept = float(np.mean([respond_to_darkening(rng) for _ in range(n_draws(count))]))
    else:
        kept, power = respond(probes, PROBE_SIZE)
        if power > _MOST_SMOOTH_GAIN * variance > 0:
            trials = [(kept, power), *(respond(draw(n), step) for n, step in _FURTHER_PROBES)]
            weights = [variance / (spread + 1e-6 * variance) for _, spread in trials]
            kept = float(np.average([value for value, _ in trials], weights=weights))
    return mean((a - x) ** 2 for a, x in zip(plain, noisy, strict=True)) - variance + 2 * kept


def as_observed(images: Images, values: Iterable[Array], noises: Noises, is_fine: bool) -> Images:
    """Normalized images in the units and the layout of ``images``."""
    remaining = iter(values)
    arrays = []
    for batch in images.batches:
        array = batch.empty_result()
        array = np.empty_like(array, np.float64) if is_fine else array
        for sample, image in zip(array, remaining, strict=False):
            sample[...] = [n.denormalize(x) for n, x in zip(noises, image, strict=True)]
        arrays.append(array)
    return images.with_data(arrays)


def normalized(image: Array, noises: Noises) -> Array:
    return np.stack([n.normalize(x.astype(float)) for n, x in zip(noises, image, strict=True)])
