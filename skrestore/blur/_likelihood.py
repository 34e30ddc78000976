"""How well a blur explains the spectrum of the images, whatever their content and noise.

The model is ``|H|² S + N``. ``log S`` is linear in a few smooth terms, and ``N`` is white noise
plus noise of the measured color. All of these are fitted anew along with each blur.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import fft, ndimage

from .._arrays.images import Array
from ..noise._image_spectrum import frequency_grid, welch
from ..noise._model import channel_covariance
from ._gray import Gray
from ._model import LazyNoise

KernelOf = Callable[[Array], Array]

_SEGMENT = {1: 256, 2: 128, 3: 32}
_LARGEST_SEGMENT = 512 * 512
_FEWEST_PIXELS = {1: 64, 2: 32 * 32, 3: 12**3}
_MOST_BINS = 20000
_PIVOT = 0.125
_N_RIDGES, _RIDGE_SPREAD = 60, 2.0
# The mean and spread, among sharp scenes, of the spectrum's slope and of their own softness,
# which is the variance of a Gaussian blur in pixels².
_SLOPE, _SLOPE_SPREAD = -2.6, 0.3
_SOFTNESS, _SOFTNESS_SPREAD = 0.05, 0.2
# The slope among scenes of points, which is 0, and of thin lines, which is -1.
_SPARSE_SLOPE, _SPARSE_SLOPE_SPREAD = -0.5, 0.7
# No real PSF follows its formula far below this share of the contrast, squared.
_FLOOR, _SHAKE_FLOOR = 5e-5, 4e-4
_COMPRESSED_BAND = 0.2  # In cycles per pixel. JPEG leaves its error, and the noise, below this.
# A scene departs from the model by more than chance, so all bins count as only this many.
_INDEPENDENT_BINS = 600.0
# A periodic texture makes peaks. Beyond this log ratio to the model they pull no harder.
_PEAK = 1.0


@dataclass(frozen=True)
class Spectrum:
    """The bins of a Welch spectrum that take part in a fit, and the model's terms at each."""

    shape: tuple[int, ...]
    bins: Array
    log_power: Array
    weights: Array
    terms: Array
    noises: Array
    prior: Array
    precision: Array

    def thinned(self, count: int) -> "Spectrum":
        """About ``count`` bins that stand for all, for a rough fit."""
        chance = np.minimum(self.weights * (count / self.weights.sum()), 1)
        kept = np.random.default_rng(0).random(len(chance)) < chance
        return replace(
            self,
            bins=self.bins[kept],
            log_power=self.log_power[kept],
            weights=(self.weights / chance)[kept],
            terms=self.terms[:, kept],
            noises=self.noises[:, kept],
        )

    def above(self, share: float, gray: Gray) -> "Spectrum":
        """With detail below this share of the images' variance drowned."""
        floor = math.log(share * np.mean([plane.var() for plane in gray.planes]))
        return replace(self, log_power=np.logaddexp(self.log_power, floor))

    def with_ridges(self) -> "Spectrum":
        """The same in 2-D, for a scene whose straight edges may run at any angle."""
        down, right = (
            f.ravel()[self.bins] for f in np.broadcast_arrays(*frequency_grid(self.shape))
        )
        offsets = np.arctan2(down, right) / np.pi * _N_RIDGES - np.arange(_N_RIDGES)[:, None]
        wedges = (1 - abs((offsets + 1) % _N_RIDGES - 1)).clip(0)
        at = [len(self.terms)] * _N_RIDGES
        prior, precision = (
            np.insert(self.prior, at, 0),
            np.insert(self.precision, at, _RIDGE_SPREAD**-2),
        )
        terms = np.vstack([self.terms, wedges])
        return replace(self, terms=terms, prior=prior, precision=precision)

    def of_sparse_scene(self) -> "Spectrum":
        """The same bins, with the prior of points and thin lines, which have no softness."""
        prior, precision = self.prior.copy(), self.precision.copy()
        prior[1:3], precision[1] = (_SPARSE_SLOPE, 0), _SPARSE_SLOPE_SPREAD**-2
        return replace(self, prior=prior, precision=precision)

    def response(self, kernel: Array) -> Array:
        """``|H|²`` at each bin, as the window sees it."""
        return _windowed(_autocorrelation(kernel), self.shape).ravel()[self.bins]


@dataclass(frozen=True)
class Fit:
    """A blur's parameters, the model's other coefficients, and minus the log posterior."""

    parameters: Array
    kernel: Array
    coefficients: Array
    cost: float
    signal: Array
    noise: Array


def _autocorrelation(kernel: Array) -> Array:
    size = [fft.next_fast_len(2 * n - 1, True) for n in kernel.shape]
    lags = fft.irfftn(abs(fft.rfftn(kernel, size)) ** 2, size)
    result: Array = lags[np.ix_(*(np.arange(1 - n, n) for n in kernel.shape))]
    return result


@cache
def _waves(side: int) -> Array:
    """The DFT from lags to frequencies, tapered by the Hann window's autocorrelation."""
    window = np.sin(np.pi * (np.arange(side) + 0.5) / side) ** 2
    taper = np.correlate(window, window, "full") / (window @ window)
    result: Array = taper * np.exp(
        -2j * np.pi * np.outer(fft.fftfreq(side), np.arange(1 - side, side))
    )
    return result


def _windowed(lags: Array, shape: Sequence[int]) -> Array:
    """``windowed_spectrum`` by small matrix products, since a search needs hundreds."""
    for axis, side in reversed(list(enumerate(shape))):
        middle = lags.shape[-1] // 2
        reach = min(middle, side - 1)
        rows = side // 2 + 1 if axis == len(shape) - 1 else side
        waves = _waves(side)[:rows, side - 1 - reach : side + reach]
        lags = np.tensordot(waves, lags[..., middle - reach : middle + reach + 1], (1, -1))
    return np.maximum(lags.real, 0)


def observe(gray: Gray, noise: LazyNoise | None, scale: int = 1) -> Spectrum | None:
    """The spectrum in segments ``scale`` times the usual, unless the images are too small.

    Without ``noise``, that is taken to be white.
    """
    largest = max(gray.planes, key=np.size, default=np.empty(0))
    ndim = largest.ndim
    if largest.size < _FEWEST_PIXELS[ndim] or min(largest.shape) < 5:
        return None
    side = scale * _SEGMENT[ndim]
    if scale > 1 and (side > min(largest.shape) or side**ndim > _LARGEST_SEGMENT):
        return None
    # The Laplacian removes shading, which would leak through the window and pass for blur.
    inner = (slice(1, -1),) * ndim
    planes = [ndimage.laplace(plane)[inner] for plane in gray.planes]
    observed = welch(planes, side, [known[inner] for known in gray.known])
    shape = observed.shape
    laplacian = ndimage.laplace(np.pad(np.ones((1,) * ndim), 1), mode="constant")
    frequencies = np.array(np.broadcast_arrays(*frequency_grid(shape))).reshape(ndim, -1)
    steps = abs(frequencies) * np.array(shape)[:, None]
    # The window leaks each segment's mean, which was removed, into the bins beside zero.
    bins = np.flatnonzero(steps.max(axis=0) > 1.5)
    power = observed.power.ravel()[bins]
    power /= _windowed(_autocorrelation(laplacian), shape).ravel()[bins]
    floor = _FLOOR * np.mean([plane.var() for plane in gray.planes])
    if not (power > floor).any():
        return None
    power += floor
    frequencies, steps = frequencies[:, bins], steps[:, bins]
    radius = np.sqrt((frequencies**2).sum(axis=0))

    fours = itertools.combinations_with_replacement(frequencies / radius, 4)
    directions = [math.prod(four) for four in fours]
    # Upright and level edges put ridges along the axes.
    ridges = [np.exp(-(step**2)) for step in steps] if ndim > 1 else []
    smooth = [np.ones_like(radius), np.log(radius / _PIVOT), -((2 * np.pi * radius) ** 2)]
    terms = np.array([*smooth, *directions, *ridges])

    noises = [np.ones_like(radius)]
    covariance = channel_covariance(noise(), gray.n_channels, ndim) if noise else None
    if covariance is not None:
        color = _windowed(covariance.sum(axis=(0, 1)), shape).ravel()[bins]
        if color.any():
            noises.append(color / color.mean())

    prior, precision = np.zeros(len(terms) + len(noises)), np.ones(len(terms) + len(noises))
    # Edges give a slope of -2 in a signal, and one more for each further axis.
    slope = {1: -2.0, 2: _SLOPE, 3: _SLOPE - 1}[ndim]
    logs = np.log(power)
    lowest = radius <= np.sort(radius)[min(4**ndim, len(radius) - 1)]
    prior[:3] = np.mean((logs - slope * terms[1])[lowest]), slope, _SOFTNESS
    precision[:3] = 0.01, _SLOPE_SPREAD**-2, _SOFTNESS_SPREAD**-2
    prior[len(terms) :], precision[len(terms) :] = np.quantile(logs, 0.2), 0.05
    # Every band of frequencies gets an equal say, however many bins it has.
    weights = np.maximum(radius, 0.03) ** (1 - ndim)
    weights *= min(_INDEPENDENT_BINS, observed.count * len(bins) / 2**ndim) / weights.sum()
    spectrum = Spectrum(shape, bins, logs, weights, terms, np.array(noises), prior, precision)
    return spectrum if len(bins) <= _MOST_BINS else spectrum.thinned(_MOST_BINS)


def observe_for_shake(gray: Gray, n_bins: int = 6000, ridges: bool = True) -> Spectrum | None:
    """The spectrum, allowing for straight edges, compression and the error in a blind kernel."""
    if (spectrum := observe(gray, None)) is None:
        return None
    spectrum = (spectrum.with_ridges() if ridges else spectrum).thinned(n_bins)
    radius = _PIVOT * np.exp(spectrum.terms[1])
    return replace(
        spectrum.above(_SHAKE_FLOOR, gray),
        noises=np.vstack([spectrum.noises, np.exp(-((radius / _COMPRESSED_BAND) ** 2))]),
        prior=np.pad(spectrum.prior, (0, 1), "edge"),
        precision=np.append(spectrum.precision, 1.0),
    )


def misfit(spectrum: Spectrum, kernel: Array) -> float:
    """Minus the log posterior of one blur."""
    return float(fit_model(spectrum, lambda _: kernel, [], spectrum.prior).cost)


def fit_model(
    spectrum: Spectrum,
    kernel_of: KernelOf,
    start: Sequence[float] | Array,
    coefficients: Array,
    *,
    bounds: tuple[Array | float, Array | float] | None = None,
    max_steps: int = 20,
) -> Fit:
    """Fisher scoring of the coefficients, and of the blur's parameters if they have ``bounds``."""
    n_terms, n_shared = len(spectrum.terms), len(coefficients)

    def evaluate(parameters: Array, kernel: Array, coefficients: Array, response: Array) -> Fit:
        scene = np.exp((coefficients[:n_terms] @ spectrum.terms).clip(-60, 60))
        signal = (response + 1e-30) * scene
        noise = np.exp(coefficients[n_terms:]) @ spectrum.noises
        excess = spectrum.log_power - np.log(signal + noise)
        capped = np.minimum(excess, _PEAK)
        whittle = np.exp(capped) * (1 + excess - capped) - excess - 1
        penalty = spectrum.precision @ (coefficients - spectrum.prior) ** 2 / 2
        return Fit(
            parameters, kernel, coefficients, spectrum.weights @ whittle + penalty, signal, noise
        )

    parameters = np.array(start, float)
    response = spectrum.response(kernel := kernel_of(parameters))
    fit = evaluate(parameters, kernel, coefficients, response)
    for _ in range(max_steps):
        total = fit.signal + fit.noise
        share = fit.signal / total
        levels = np.exp(fit.coefficients[n_terms:, None])
        rows = [spectrum.terms * share, levels * spectrum.noises / total]
        if bounds is not None:
            for nudge in 0.02 * np.eye(len(parameters)):
                change = spectrum.response(kernel_of(fit.parameters + nudge)) - response
                rows.append((change * share / (0.02 * (response + 1e-30)))[None])
        slopes = np.concatenate(rows)
        ratio = np.exp(np.minimum(spectrum.log_power - np.log(total), _PEAK))
        gradient = slopes @ (spectrum.weights * (1 - ratio))
        gradient[:n_shared] += spectrum.precision * (fit.coefficients - spectrum.prior)
        damping = np.concatenate([spectrum.precision, np.full(len(slopes) - n_shared, 1.0)])
        curvature = (slopes * spectrum.weights) @ slopes.T + np.diag(damping)
        step = np.linalg.solve(curvature, gradient)
        if gradient @ step < 2e-3:
            break
        step /= max(abs(step).max() / 3, 1)
        for _ in range(4):
            if bounds is not None:
                parameters = (fit.parameters - step[n_shared:]).clip(*bounds)
                response = spectrum.response(kernel := kernel_of(parameters))
            trial = evaluate(parameters, kernel, fit.coefficients - step[:n_shared], response)
            if trial.cost < fit.cost:
                break
            step /= 3
        else:
            break
        fit = trial
    return fit
