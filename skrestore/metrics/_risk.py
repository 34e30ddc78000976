"""Stein's unbiased risk estimate (SURE): a restorer's squared error, with no clean image."""

from collections.abc import Callable, Sequence

import numpy as np

from .._arrays.images import Array, Images, peak_of
from ..noise._correlation import probe
from ..noise._law import Law

# The probe, in sigmas: small enough to measure a derivative, and large enough that a hard
# threshold is crossed by many coefficients and not by a chance few.
PROBE_SIZE = 0.05


def draw_noise(noisy: Array, laws: Sequence[Law], seed: int, origin: Sequence[int]) -> Array:
    """A fresh sample of the noise in a normalised ``(channel, *space)`` image."""
    planes = []
    for channel, (plane, law) in enumerate(zip(noisy, laws, strict=True)):
        unit = probe(law.correlation, seed + channel, origin, plane.shape, plane.dtype)
        planes.append(unit * np.sqrt(law.variance_of(plane)))
    return np.stack(planes)


def needs_float64(noisy: Array, noise: Array) -> bool:
    """Whether the probe would drown in the rounding of float32 at this image's level."""
    return peak_of(noisy) > 2000 * peak_of(noise) > 0


def stein_risk(
    restore: Callable[[Images], Images],
    images: Images,
    laws: Sequence[Law],
    seed: int = 0,
) -> float:
    """Estimate the mean squared error of ``restore`` (Ramani, Blu and Unser 2008).

    It is ``mean((f(y) - y)²) - mean(variance) + 2 mean(n * J n)``, where ``J n`` is the change
    in the result along a sample ``n`` of the noise.
    """
    noisy = [_normalized(image, laws) for image in images]
    noises = [
        draw_noise(image, laws, seed + index * len(laws), (0,) * images.ndim)
        for index, image in enumerate(noisy)
    ]
    is_fine = any(map(needs_float64, noisy, noises))

    def results(step: float) -> Images:
        moved = iter(zip(noisy, noises, strict=True))
        arrays = []
        for batch in images.batches:
            array = batch.empty_result().astype(np.float64 if is_fine else batch.dtype, copy=False)
            for sample, (image, noise) in zip(array, moved, strict=False):
                sample[...] = [
                    law.denormalize(x + step * n)
                    for law, x, n in zip(laws, image, noise, strict=True)
                ]
            arrays.append(array)
        return restore(images.with_data(arrays))

    total, count = 0.0, 0
    for image, noise, plain, probed in zip(
        noisy, noises, results(0), results(PROBE_SIZE), strict=True
    ):
        variance = np.stack([law.variance_of(x) for law, x in zip(laws, image, strict=True)])
        risk = (plain - image) ** 2 - variance + 2 * noise * (probed - plain) / PROBE_SIZE
        valid = ~np.isnan(image)
        total, count = total + risk[valid].sum(), count + valid.sum()
    if not count:
        raise ValueError("Every pixel is missing, so there is nothing to score. Check the mask.")
    return float(total / count)


def _normalized(image: Array, laws: Sequence[Law]) -> Array:
    return np.stack([law.normalize(x.astype(float)) for law, x in zip(laws, image, strict=True)])
