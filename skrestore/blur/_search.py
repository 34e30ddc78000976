"""Find the parametric blur that best explains the spectrum of the images."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import fft, ndimage

from .._arrays.images import Array, Images
from . import _shapes
from ._coarse_noise import compression_step, under_jpeg
from ._gray import Gray, to_gray
from ._likelihood import Fit, KernelOf, Spectrum, fit_model, observe
from ._model import LazyNoise

_ROUGH_BINS = 900
_SMALL, _LARGE = 96, 640  # Sides of an image.
_SMALLEST_SIGMA = 0.3
_BIN, _LEAST_BINNED_WIDTH = 4, 1.5
# Gains are in log posterior over a sharp scene. A family pays for the many shapes that it tries.
_PENALTIES = {"gaussian": 0.0, "defocus": 0.5, "motion": 2.0}
_SLIGHT_GAIN, _NEEDED_GAIN = 1.0, 6.0
# Lenses, demosaicing and resampling leave nearly this much in pictures that pass for sharp.
_NEEDED_WIDTH = 0.8
_NEEDED_SHARE = 0.2
# A camera smooths before it compresses, and the noise's model is looser, so a JPEG must show more.
_JPEG_DOUBT = 1.6
# A blurred line or point is up to half as steep again as a blurred step.
_STEEPEST = 1.5
# Some photographs have the spectrum of thin lines, but not their few bright values.
_SPARSE_SKEWNESS, _SPARSE_GAIN = 1.2, 3.0
_CLOUD_WIDTHS = 3.0, 9.0
_TERRACE = 17  # Two blocks of a JPEG.
_ANGLE_SLACK = 6.0  # Degrees by which an angle judged by eye may be off.
_NO_BLUR: dict[str, dict[str, Any]] = {
    "gaussian": {"sigma": 0.0},
    "motion": {"length": 1.0, "angle": 0.0},
    "defocus": {"radius": 0.0},
}


@dataclass(frozen=True)
class Choice:
    """A family, its fields, and the evidence for blur, which counts from 1 up."""

    family: str
    fields: dict[str, Any]
    evidence: float


@dataclass(frozen=True)
class _Candidate:
    family: str
    fields: dict[str, Any]
    gain: float
    width: float  # The PSF's standard deviation along its longest axis.
    fit: Fit
    is_at_limit: bool


class _Search:
    """The best fit of each family to one spectrum."""

    def __init__(self, spectrum: Spectrum, may_be_sparse: bool) -> None:
        self.may_be_sparse = may_be_sparse
        self.spectrum, self.rough = spectrum, spectrum.thinned(_ROUGH_BINS)
        self.ndim, self.side = len(spectrum.shape), max(spectrum.shape)
        point = np.ones((1,) * self.ndim)
        rough = fit_model(self.rough, lambda _: point, [], spectrum.prior)
        sharp = fit_model(spectrum, lambda _: point, [], rough.coefficients)
        # A wide blur hides the scene, so it must also do better than no scene at all.
        empty = fit_model(self.rough, lambda _: 0 * point, [], spectrum.prior, max_steps=6)
        empty = fit_model(spectrum, lambda _: 0 * point, [], empty.coefficients, max_steps=3)
        self.baseline = min(sharp.cost, empty.cost)
        # Fits start from the prior, and from the Gaussian's coefficients once they are known.
        self.start = spectrum.prior
        sigmas = np.geomspace(0.6, self.side / 10, 7)[:, None]
        self.round = self._best(self._round_kernel, sigmas, _SMALLEST_SIGMA, self.side / 6)
        self.start = self.round.coefficients

    def _round_kernel(self, parameters: Array) -> Array:
        return _shapes.gaussian(parameters.tolist() * self.ndim)

    def _best(self, kernel_of: KernelOf, starts: Iterable[Any], low: Any, high: Any) -> Fit:
        """Try every start on a few bins, refine the best three there, and the winner on all."""
        fits = [fit_model(self.rough, kernel_of, s, self.start, max_steps=3) for s in starts]

        def refined(spectrum: Spectrum, fit: Fit) -> Fit:
            start = fit.parameters, fit.coefficients
            return fit_model(spectrum, kernel_of, *start, bounds=(low, high), max_steps=10)

        fits = [refined(self.rough, fit) for fit in sorted(fits, key=_cost)[:3]]
        return refined(self.spectrum, min(fits, key=_cost))

    def _candidate(self, family: str, fit: Fit, width: float, **fields: Any) -> _Candidate:
        # Such a PSF spans half a segment, where its zeros can no longer be resolved.
        is_at_limit = width > self.side / 7.2
        return _Candidate(family, fields, float(self.baseline - fit.cost), width, fit, is_at_limit)

    def gaussian(self) -> _Candidate:
        (sigma,) = self.round.parameters.tolist()
        if self.ndim > 1:
            start = [np.full(self.ndim, max(sigma, 0.6))]
            fit = self._best(_oval_kernel, start, _SMALLEST_SIGMA, self.side / 6)
            sigmas = fit.parameters
            # The scene's own grain makes the axes of a round blur differ a little.
            is_oval = sigmas.max() > 1.3 * sigmas.min() and fit.cost < self.round.cost - 3
            if is_oval or self.ndim == 3:
                width = float(sigmas.max() * (sigmas.max() > _SMALLEST_SIGMA))
                each = self._sigmas(_oval_kernel, fit)
                return self._candidate("gaussian", fit, width, sigma=each)
        width = sigma * (sigma > _SMALLEST_SIGMA)
        (sigma,) = self._sigmas(self._round_kernel, self.round)
        return self._candidate("gaussian", self.round, width, sigma=sigma)

    def _sigmas(self, kernel_of: KernelOf, fit: Fit) -> tuple[float, ...]:
        """A Gaussian's width trades against the scene's slope, so a sparse scene is tried too.

        That only corrects the width. As evidence of blur, it would also pass sharp textures.
        """
        if self.may_be_sparse and fit.cost < self.baseline - _NEEDED_GAIN:
            start, bounds = (fit.parameters, fit.coefficients), (_SMALLEST_SIGMA, self.side / 6)
            sparse = fit_model(self.spectrum.of_sparse_scene(), kernel_of, *start, bounds=bounds)
            fit = sparse if sparse.cost < fit.cost - _SPARSE_GAIN else fit
        return tuple(s * (s > _SMALLEST_SIGMA) for s in fit.parameters.tolist())

    def defocus(self) -> _Candidate:
        radii, largest = [0.8], self.side / 5
        while radii[-1] < largest:
            radii.append(radii[-1] + max(0.3, 0.08 * radii[-1]))
        fit = self._best(lambda p: _shapes.disk(p[0]), np.array(radii)[:, None], 0.5, radii[-1])
        (radius,) = fit.parameters.tolist()
        return self._candidate("defocus", fit, radius / 2, radius=radius)

    def motion(self, length: float | None = None, angle: float | None = None) -> _Candidate:
        held = self._streak(length, angle)
        if angle is None or length is not None:
            return held
        # A long streak's zeros move a lot with its angle. If the given one is slightly off, a
        # wrong length can suit it better than the true one, which a free angle still finds.
        free = self._streak(None, None)
        error = abs((free.fields["angle"] - angle + 90) % 180 - 90)
        if error < _ANGLE_SLACK and free.gain > held.gain + _SLIGHT_GAIN:
            return replace(free, fields=free.fields | {"angle": angle})
        return held

    def _streak(self, length: float | None, angle: float | None) -> _Candidate:
        # The parameters are the streak's extent to the right and upward, both in pixels.
        def polar(extent: Array) -> tuple[float, float]:
            right, up = extent.tolist()
            return (
                math.hypot(right, up) if length is None else length,
                math.degrees(math.atan2(up, right)) % 180 if angle is None else angle,
            )

        longest = self.side / 2
        guesses = [(n, a) for n in (2.5, 4.5) for a in (0.0, 45.0, 90.0, 135.0)]
        guesses += self._echoes(length, angle)
        starts = {(length or n, a if angle is None else angle) for n, a in guesses}
        extents = [
            (n * np.cos(np.radians(a)), n * np.sin(np.radians(a))) for n, a in sorted(starts)
        ]
        limit = max(longest, length or 0)
        fit = self._best(lambda p: _shapes.line(*polar(p)), extents, -limit, limit)
        span, direction = polar(fit.parameters)
        return self._candidate("motion", fit, span / math.sqrt(12), length=span, angle=direction)

    def _echoes(self, length: float | None, angle: float | None) -> list[tuple[float, float]]:
        """Lengths and angles of the cepstrum's deepest dips: a streak leaves one at its end."""
        shape, fit = self.spectrum.shape, self.round
        total = fit.signal + fit.noise
        ripple = np.zeros((shape[0], shape[1] // 2 + 1))
        excess = (self.spectrum.log_power - np.log(total)).clip(-2, 2)
        ripple.flat[self.spectrum.bins] = excess * (fit.signal / total) ** 0.25
        cepstrum = fft.irfft2(ripple, shape)
        cepstrum -= ndimage.gaussian_filter(cepstrum, 2, mode="wrap")
        down, right = np.meshgrid(*(fft.fftfreq(n, 1 / n) for n in shape), indexing="ij")
        lengths, angles = np.hypot(down, right), np.degrees(np.arctan2(-down, right)) % 180
        allowed = (down <= 0) & (lengths > 3) & (lengths < self.side / 2)
        if length is not None:
            allowed &= abs(lengths - length) < 1.5
        if angle is not None:
            allowed &= lengths * abs(np.sin(np.radians(angles - angle))) < 1.5
        depth = np.where(allowed, cepstrum * np.sqrt(lengths), np.inf)
        dips = np.flatnonzero(allowed & (depth == ndimage.minimum_filter(depth, 3, mode="wrap")))
        deepest = dips[np.argsort(depth.flat[dips])[:12]]
        return [(float(lengths.flat[i]), float(angles.flat[i])) for i in deepest]


def _oval_kernel(sigmas: Array) -> Array:
    return _shapes.gaussian(sigmas.tolist())


def _cost(fit: Fit) -> float:
    return fit.cost


def _best_of(
    gray: Gray, step: float, noise: LazyNoise, families: Sequence[str], given: dict[str, Any]
) -> _Candidate | None:
    """Search in short segments, and again in longer ones while the blur is wide for them."""
    is_large = any(plane.ndim == 2 and min(plane.shape) >= _LARGE for plane in gray.planes)
    best, scale = None, 2 if is_large else 1
    may_be_sparse = gray.skewness() > _SPARSE_SKEWNESS
    while (spectrum := observe(gray, noise, scale)) is not None:
        if step:
            spectrum = under_jpeg(spectrum, step / gray.contrast)
        search = _Search(spectrum, may_be_sparse)
        found = [getattr(search, family)(**given) for family in families]
        best = max(found, key=lambda each: each.gain - _PENALTIES[each.family])
        is_plausible = best.gain >= _NEEDED_GAIN or given.get("length") is not None
        if best.width < search.side / 14 or not is_plausible:
            break
        if len(families) > 1 and best.family == "gaussian":
            break  # It is already too wide to be told from a soft scene.
        scale *= 2
    if (
        is_large
        and best is not None
        and best.gain >= _NEEDED_GAIN / 2
        and all(x is None for x in given.values())
    ):
        wide = _best_when_binned(gray, families)
        best = wide if wide and wide.gain > best.gain else best
    return best


def _best_when_binned(gray: Gray, families: Sequence[str]) -> _Candidate | None:
    """A wide blur has its zeros at frequencies that have little say, until the image is reduced."""
    spectrum = observe(gray.binned(_BIN), None)
    if spectrum is None or not (with_zeros := [name for name in families if name != "gaussian"]):
        return None
    search = _Search(spectrum, may_be_sparse=False)
    best = max((getattr(search, name)() for name in with_zeros), key=lambda each: each.gain)
    if best.width < _LEAST_BINNED_WIDTH or best.is_at_limit:
        return None
    fields = {name: x if name == "angle" else _BIN * x for name, x in best.fields.items()}
    kernel = (_shapes.disk if best.family == "defocus" else _shapes.line)(**fields)
    fit = replace(best.fit, kernel=kernel, noise=best.fit.noise * _BIN**2)
    return replace(best, fields=fields, width=_BIN * best.width, fit=fit)


def parametric_kernels(spectrum: Spectrum) -> list[Array]:
    """The best of each family for a 2-D image, however weak the evidence for it."""
    search = _Search(spectrum, may_be_sparse=False)
    return [getattr(search, family)().fit.kernel for family in _PENALTIES]


def measure(images: Images, noise: LazyNoise, family: str, **given: Any) -> dict[str, Any]:
    """The fields of one family. The user vouches for the family, so slight evidence will do."""
    best = _best_of(to_gray(images), compression_step(images), noise, [family], given)
    if best is None:
        return _NO_BLUR[family]
    # A wide blur rests on a few low bins, which chance can supply, and does more harm if wrong.
    needed = min(_SLIGHT_GAIN * max(best.width, 1.0), _NEEDED_GAIN)
    is_seen = best.gain - _PENALTIES[family] >= needed or given.get("length") is not None
    return best.fields if is_seen else _NO_BLUR[family]


def choose(images: Images, noise: LazyNoise) -> Choice:
    """The family and fields that explain the images best, or no blur."""
    gray, step = to_gray(images), compression_step(images)
    best = _best_of(
        gray,
        compression_step(images),
        noise,
        list(_PENALTIES) if images.ndim == 2 else ["gaussian"],
        {},
    )
    if best is None or _overall_width(best) < _NEEDED_WIDTH or best.is_at_limit:
        return Choice("gaussian", _NO_BLUR["gaussian"], 0.0)
    # Where the model fits badly even with the blur, a gain is more easily an accident.
    needed = max(_NEEDED_GAIN, _NEEDED_SHARE * best.fit.cost)
    if images.ndim == 2:
        # A small crop may hold a single edge, whose spectrum is like that of a streak.
        needed *= max(1.0, _SMALL / math.sqrt(images.n_pixels))
    needed *= _JPEG_DOUBT if step else 1
    # Stand-ins are smooth along the rim of a hole, as if under a streak.
    needed /= max(float(np.mean([known.mean() for known in gray.known])), 0.1) ** 2
    evidence = float(max(best.gain - _PENALTIES[best.family], 0.0) / needed)
    if evidence > 1 and (_is_the_scene(gray, best) or _is_terraced(images, gray)):
        evidence = 0.0
    if evidence <= 1:
        return Choice("gaussian", _NO_BLUR["gaussian"], evidence)
    return Choice(best.family, best.fields, evidence)


def _is_terraced(images: Images, gray: Gray) -> bool:
    """Whether it is shading in whole numbers. Evenly spaced terraces pass for a streak's zeros."""
    if (np.nan_to_num(images.sample_pixels(2048)) % 1).any():
        return False
    details = [plane - ndimage.uniform_filter(plane, _TERRACE) for plane in gray.planes]
    return bool(max(detail.std() for detail in details) * gray.contrast < 1)


def _overall_width(best: _Candidate) -> float:
    """A scanner or a video frame may be soft along one axis, so an oval counts by both."""
    sigmas = np.ravel(best.fields.get("sigma", 0))
    return float(np.sqrt(np.mean(sigmas**2))) if len(sigmas) == 2 else best.width


def _is_the_scene(gray: Gray, best: _Candidate) -> bool:
    """Whether what looks like blur in the spectrum belongs to the scene."""
    if gray.steepness(best.fit.kernel, float(np.median(best.fit.noise))) > _STEEPEST:
        return True
    # A Gaussian leaves no zeros to know it by, and clouds have the same spectrum.
    if best.family != "gaussian" or best.fit.kernel.ndim != 2 or best.width < _CLOUD_WIDTHS[0]:
        return False
    return best.width > _CLOUD_WIDTHS[1] or not gray.has_edges(best.width / 2)
