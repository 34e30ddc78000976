"""Noise that is level up to some frequency and gone beyond it, as a camera and JPEG leave it.

Flat patches show little of it, and in a spectrum it passes for the scene. Under a blur it can be
measured, since it fills the blur's zeros and goes on where the blur has ended.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._arrays.images import Array, Images, peak_of
from ..noise._image_spectrum import frequency_grid
from ..noise._rounding import jpeg_step
from ._gray import Gray
from ._likelihood import Spectrum, fit_model, observe

# In cycles per pixel: luminance under light and strong compression, and then color.
CUTOFFS = 0.3, 0.18, 0.1, 0.05
# In nepers, how far a level may lie from the one that is expected.
_SPREAD, _JPEG_SPREAD = 2.0, 0.7
# In squared steps of the lowest frequencies.
_JPEG_FLOOR, _JPEG_NOISE = 0.3, 0.2
_BINS, _NEEDED_GAIN = 2000, 3.0


def coarse_power(levels: Sequence[float] | Array, shape: Sequence[int]) -> Array:
    """The spectrum on the grid of ``rfftn``, from the level below each of the `CUTOFFS`."""
    squares = sum((f**2).astype(np.float32) for f in frequency_grid(shape))
    pairs = zip(levels, CUTOFFS, strict=False)
    return np.asarray(sum(level / (1 + (squares / cutoff**2) ** 3) for level, cutoff in pairs))


def _with_coarse_noise(spectrum: Spectrum, expected: Sequence[float], spread: float) -> Spectrum:
    """A spectrum whose model has such noise too, at about these levels."""
    count = len(expected)
    shapes = [coarse_power(unit, spectrum.shape).ravel()[spectrum.bins] for unit in np.eye(count)]
    return replace(
        spectrum,
        noises=np.concatenate([spectrum.noises, shapes]),
        prior=np.append(spectrum.prior, np.log(expected)),
        precision=np.append(spectrum.precision, [spread**-2] * count),
    )


def compression_step(images: Images) -> float:
    """That of a JPEG's lowest frequencies, in values up to 255 or 1; 0 for any other image."""
    pixels = images.sample_pixels(2048)
    step = 1.0 if peak_of(pixels) > 1 else 1 / 255
    is_rounded = not (abs(pixels / step - np.round(pixels / step)) > 1e-3).any()
    return jpeg_step(images.in_memory, step) if is_rounded else 0.0


def under_jpeg(spectrum: Spectrum, step: float) -> Spectrum:
    """The same for a JPEG with this step. What is left beyond its cutoff follows no model."""
    drowned = np.logaddexp(spectrum.log_power, np.log(_JPEG_FLOOR * step**2))
    expected = [_JPEG_NOISE * step**2] * 2
    return _with_coarse_noise(replace(spectrum, log_power=drowned), expected, _JPEG_SPREAD)


def measure_coarse_noise(planes: list[Array], known: list[Array], psf: Array) -> list[float]:
    """Its levels in finite planes, which were blurred by this PSF."""
    gray = Gray(planes, known, 1)
    scales = (scale for scale in (4, 2, 1) if scale == 1 or 32 * scale < 2 * max(psf.shape))
    spectrum = next(filter(None, (observe(gray, None, scale) for scale in scales)), None)
    if spectrum is None:
        return []
    level = float(np.exp(spectrum.prior[-1]))
    spectrum = spectrum.thinned(_BINS)
    plain, fit = (
        fit_model(each, lambda _: psf, [], each.prior, max_steps=30)
        for each in (spectrum, _with_coarse_noise(spectrum, [level] * len(CUTOFFS), _SPREAD))
    )
    is_seen = fit.cost < plain.cost - _NEEDED_GAIN
    return np.exp(fit.coefficients[-len(CUTOFFS) :]).tolist() if is_seen else []
