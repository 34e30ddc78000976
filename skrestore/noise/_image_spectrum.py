"""A smooth model of the clean image's power spectrum, fitted through noise and blur.

``log S`` is linear in log frequency, plus a quartic form in the direction: in an image, that is a
constant and two angular harmonics. It is fitted to a Welch spectrum by Whittle's likelihood.
Spectra lie on the grid of ``rfftn``, scaled so that white noise has its variance everywhere.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import fft

from .._arrays.images import Array
from ._correlation import spectrum

# The level is stated at this frequency, where it hardly depends on the slope.
_PIVOT = 0.125
_USUAL_SLOPE = -2.5
# Prior precisions, in independent bins. They decide only where the data say nothing.
_LEVEL_PRECISION, _SLOPE_PRECISION, _DIRECTION_PRECISION = 0.02, 1.0, 1.0
# Its slope, and the precision of its directional terms for each bin.
_FLATTEST_PHOTOGRAPH, _PHOTOGRAPH_PRECISION = -2.3, 0.02
_LOG_LIMIT = 100.0
_MOST_STEPS = 60


def windowed_spectrum(correlation: Array | None, windows: Sequence[Array]) -> Array:
    """The mean periodogram, under a separable window, of noise with this autocorrelation.

    Given a PSF's autocorrelation, it is ``|H|²`` smoothed by the window's own spectrum.
    """
    if correlation is not None:
        tapers = []
        for window, length in zip(windows, correlation.shape, strict=True):
            overlaps = np.correlate(np.pad(window, length // 2), window, "valid")
            tapers.append(overlaps / (window @ window))
        correlation = correlation * reduce(np.multiply.outer, tapers)
    return spectrum(correlation, [len(window) for window in windows])


@dataclass(frozen=True)
class Periodogram:
    """Welch's mean of the periodograms of half-overlapping segments under a Hann window.

    Attributes
    ----------
    power : ndarray
    shape : tuple of int
        The shape of a segment.
    count : float
        Roughly how many independent segments it stands for.
    """

    power: Array
    shape: tuple[int, ...]
    count: float

    def expected(self, correlation: Array | None) -> Array:
        """What ``power`` would be for noise with this autocorrelation."""
        return windowed_spectrum(correlation, [_hann(n) for n in self.shape])


def _hann(length: int) -> Array:
    return np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2


def welch(planes: Sequence[Array], side: int, known: Sequence[Array] | None = None) -> Periodogram:
    """Pool finite ``planes``, in segments at most ``side`` wide that fit in the largest.

    ``known`` marks the pixels that are not stand-ins. Segments with many of those hardly count.
    """
    shape = tuple(min(side, n) for n in max(planes, key=np.size).shape)
    window = reduce(np.multiply.outer, map(_hann, shape))
    averaging = window / window.sum()
    total, weights, covered = np.zeros((*shape[:-1], 2 * (shape[-1] // 2 + 1))), 0.0, 0.0
    for index, plane in enumerate(planes):
        if any(n < width for n, width in zip(plane.shape, shape, strict=True)):
            continue
        spans = [_spans(n, width) for n, width in zip(plane.shape, shape, strict=True)]
        mask = None if known is None or known[index].all() else known[index]
        for region in itertools.product(*spans):
            weight = 1.0 if mask is None else float(mask[region].mean()) ** 8
            segment = plane[region].astype(np.float64)
            segment -= np.vdot(segment, averaging)
            segment *= window
            parts = fft.rfftn(segment).view(float)  # Real and imaginary, side by side.
            total += np.square(parts, out=parts) if weight == 1 else weight * parts**2
            weights += weight
        covered += plane.size / window.size
    power = total[..., ::2] + total[..., 1::2]
    return Periodogram(power / ((weights or 1.0) * (window**2).sum()), shape, covered)


def _spans(length: int, width: int) -> list[slice]:
    starts = np.linspace(0, length - width, math.ceil(2 * (length - width) / width) + 1)
    return [slice(start, start + width) for start in starts.round().astype(int)]


def frequency_grid(shape: Sequence[int]) -> tuple[Array, ...]:
    """The frequencies of ``rfftn``, as one thin array for each axis."""
    return np.ix_(*map(fft.fftfreq, shape[:-1]), fft.rfftfreq(shape[-1]))


def _terms(frequencies: Array) -> Array:
    """The model's terms, along a last axis: 1, log frequency, and the direction's quartics.

    The quartics span the constant too. The prior settles that, in favor of the first term.
    """
    radius = np.sqrt((frequencies**2).sum(axis=0))
    radius[radius == 0] = _PIVOT
    factors = itertools.combinations_with_replacement(frequencies / radius, 4)
    quartics = [math.prod(four) for four in factors]
    return np.stack([np.ones_like(radius), np.log(radius / _PIVOT), *quartics], axis=-1)


def log_power(coefficients: Array, shape: Sequence[int], dtype: np.dtype) -> Array:
    """The model's log power on the grid of ``rfftn``. It says nothing about frequency zero."""
    level, slope, *directional = coefficients.tolist()
    *others, last = (f.astype(dtype) for f in frequency_grid(shape))
    # The quartic form is a polynomial in the last frequency, whose factors are thin arrays.
    factors = [np.zeros((), dtype)] * 5
    fours = itertools.combinations_with_replacement(range(len(shape)), 4)
    for coefficient, four in zip(directional, fours, strict=True):
        term = coefficient * math.prod(others[a] for a in four if a < len(others))
        factors[four.count(len(others))] = factors[four.count(len(others))] + term
    squares = sum(f**2 for f in others) + last**2
    squares.flat[0] = _PIVOT**2
    logs = np.zeros_like(squares)
    for factor in reversed(factors):
        logs *= last
        logs += factor
    logs /= squares
    logs /= squares
    logs += slope / 2 * np.log(squares / _PIVOT**2)
    return logs.clip(-_LOG_LIMIT, _LOG_LIMIT, out=logs) + level


def fit_spectrum(
    observed: Periodogram,
    noise_power: Array | float,
    blur_power: Array | float = 1.0,
    is_photograph: bool = False,
) -> Array:
    """The coefficients of the ``S`` for which ``blur_power * S + noise_power`` fits best.

    They are the log power at the pivot, the slope against log frequency, and the directional
    terms. Both powers are as the window sees them: see ``Periodogram.expected``. A photograph is
    held to a falling spectrum with little direction, or the ridges of JPEG would pass for it.
    """
    frequencies = np.array(np.broadcast_arrays(*frequency_grid(observed.shape)))
    # The window leaks each segment's mean, which was removed, into the bins beside zero.
    used = (abs(np.moveaxis(frequencies, 0, -1)) * observed.shape).max(axis=-1) > 1.5
    terms = _terms(frequencies[:, used])
    power, noise, blur = (
        np.broadcast_to(each, used.shape)[used]
        for each in (observed.power, noise_power, blur_power)
    )
    unit = float((power + noise).mean()) if used.any() else float(np.mean(noise_power))
    unit = unit or 1.0
    power, noise = power / unit, noise / unit + 1e-15
    prior = np.zeros(terms.shape[1])
    prior[1] = _USUAL_SLOPE
    precision = np.full(len(prior), _DIRECTION_PRECISION)
    precision[:2] = _LEVEL_PRECISION, _SLOPE_PRECISION
    flattest = _FLATTEST_PHOTOGRAPH if is_photograph else 0.0
    precision[2:] += is_photograph * _PHOTOGRAPH_PRECISION * observed.count * len(power)

    def evaluate(coefficients: Array) -> tuple[float, Array]:
        signal = blur * np.exp((terms @ coefficients).clip(-_LOG_LIMIT, _LOG_LIMIT))
        whittle = (np.log(signal + noise) + power / (signal + noise)).sum()
        return observed.count * whittle + precision @ (coefficients - prior) ** 2 / 2, signal

    coefficients = prior.copy()
    cost, signal = evaluate(coefficients)
    for _ in range(_MOST_STEPS):
        share, ratio = signal / (signal + noise), power / (signal + noise)
        gradient = observed.count * (share * (1 - ratio)) @ terms
        gradient += precision * (coefficients - prior)
        # Fisher's curvature, raised where the data exceed the model and it would overshoot.
        curvature = observed.count * (terms.T * (share**2 * np.maximum(ratio, 1))) @ terms
        curvature += np.diag(precision)
        step = np.linalg.solve(curvature, gradient)
        if gradient @ step < 1e-4:
            break
        if step[1] < coefficients[1] - flattest:  # No scene's power rises with frequency.
            others = np.arange(len(step)) != 1
            step[1] = coefficients[1] - flattest
            rest = (gradient - curvature[:, 1] * step[1])[others]
            step[others] = np.linalg.solve(curvature[np.ix_(others, others)], rest)
            if gradient @ step < 1e-4:
                break
        while (trial := evaluate(coefficients - step))[0] > cost and abs(step).max() > 1e-9:
            step /= 2
        coefficients, (cost, signal) = coefficients - step, trial
    coefficients[0] += math.log(unit)
    return coefficients
