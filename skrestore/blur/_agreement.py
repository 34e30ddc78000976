"""Whether an image can have been through a given blur: or does a weaker one explain it better?"""

import math
from dataclasses import dataclass, fields, replace
from functools import partial

import numpy as np

from .._arrays.images import Array, Images
from ._gray import to_gray
from ._likelihood import Spectrum, fit_model, observe
from ._model import LazyNoise

_BINS = 1500
_NEEDED_GAIN, _NEEDED_SHARE = 3.0, 0.07
_SLOPE_SPREAD = 3.0
# Powers of the transfer function. Under a Gaussian, the root of one is the share of the width.
_WEAKER, _AS_GIVEN = (0.0, 0.15, 0.3, 0.5), (0.75, 1.0)
# Shares of the width. On small photographs, cells and stars, they beat a true PSF by up to 5 nats.
_NARROWER, _NEEDED_GAIN_IF_NARROWER = (0.4, 0.6), 6.0
# The price of a level spectrum. It is less than that gain, so that points alone contradict no PSF.
_PRICE_OF_POINTS = 5.0
# Real images depart from a true PSF's model by this share of their sigma. Whole numbers may have
# been through JPEG, which at quality 75 leaves up to this variance at middle frequencies.
_USUAL_MISFIT, _COMPRESSION = 0.035, 12.0


@dataclass(frozen=True)
class _Weakened(Spectrum):
    """A spectrum whose "kernels" are powers of one blur."""

    passed: Array

    def response(self, kernel: Array) -> Array:
        return self.passed**kernel


def usual_misfit(images: Images) -> float:
    """The share of the images' variance that may depart from their true blur's model."""
    pixels = images.sample_pixels(2048)
    pixels = pixels[~np.isnan(pixels)]
    is_rounded = len(pixels) and pixels.std() and not (pixels % 1).any()
    return max(_USUAL_MISFIT**2, _COMPRESSION / pixels.var() if is_rounded else 0.0)


def evidence_against(psf: Array, images: Images, noise: LazyNoise, misfit: float) -> float:
    """The evidence that the blur is clearly weaker than this one, which counts from 1 up.

    Detail below the share ``misfit`` of the images' variance does not count.
    """
    gray = to_gray(images)
    spectrum = observe(gray, noise, 2) or observe(gray, noise, 1) if gray.planes else None
    if spectrum is None:
        return 0.0
    spectrum = spectrum.above(misfit, gray).thinned(_BINS)
    return max(_evidence_for_weaker(psf, spectrum), _evidence_for_narrower(psf, spectrum))


def _with_slope_spread(spectrum: Spectrum, spread: float) -> Spectrum:
    precision = spectrum.precision.copy()
    precision[1] = spread**-2
    return replace(spectrum, precision=precision)


def _evidence_for_weaker(psf: Array, spectrum: Spectrum) -> float:
    # Points, lines and solids have slopes far apart, so only the spectrum's bend may count.
    spectrum = _with_slope_spread(spectrum, _SLOPE_SPREAD)
    held = {field.name: getattr(spectrum, field.name) for field in fields(spectrum)}
    weakened = _Weakened(**held, passed=spectrum.response(psf) + 1e-30)
    costs, start = {}, spectrum.prior
    for power in (*_WEAKER, *_AS_GIVEN):
        fit = fit_model(weakened, np.asarray, [power], start)
        costs[power], start = fit.cost, fit.coefficients
    given, weaker = (min(costs[power] for power in each) for each in (_AS_GIVEN, _WEAKER))
    # Where the model fits badly either way, a gain is more easily an accident.
    return float((given - weaker) / max(_NEEDED_GAIN, _NEEDED_SHARE * weaker))


def _evidence_for_narrower(psf: Array, spectrum: Spectrum) -> float:
    """Where noise hides the spectrum's bend, its slope still tells, and so do misplaced zeros."""
    spread = abs(spectrum.prior[1]) / math.sqrt(2 * _PRICE_OF_POINTS)
    spectrum = _with_slope_spread(spectrum, spread)
    given, *narrower = (
        fit_model(spectrum, partial(_shrunk, psf), [share], spectrum.prior).cost
        for share in (1.0, *_NARROWER)
    )
    return float((given - min(narrower)) / _NEEDED_GAIN_IF_NARROWER)


def _shrunk(psf: Array, share: Array) -> Array:
    """The PSF with each tap's light moved to this share of its distance from the middle."""
    for axis, length in enumerate(psf.shape):
        places = np.arange(length) - length // 2
        parts = np.maximum(1 - abs(places[:, None] - share * places), 0)
        psf = np.moveaxis(np.tensordot(parts, psf, (1, axis)), 0, axis)
    return psf
