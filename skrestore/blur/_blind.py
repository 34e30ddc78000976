"""Find a free-form kernel from the strong edges of blurred images, coarse to fine.

Two steps alternate at each scale. The first guesses a sharp scene that has few non-zero gradients
(Xu, Zheng and Jia 2013). The second finds the non-negative kernel that turns those gradients into
the observed ones (Cho and Lee 2009). Only strong edges survive the first step, which keeps the
search away from the trivial answer of no blur. But a cartoon misreads thin lines as blur, so a few
rounds of expectation-maximization over all gradients follow (Levin et al. 2011).
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage

from .._arrays.images import Array
from .._arrays.missing import fill_missing
from ._convolution import Convolution
from ._solve import conjugate_gradients
from ._support import Shape

_SCALE_STEP = math.sqrt(0.5)
_COARSEST_WIDTH = 5
_ROUNDS = 6
# The penalty on one non-zero gradient, for images that span 0 to 1. It falls from round to round,
# which lets in weaker edges as the kernel improves.
_FIRST_PENALTY = 2e-2
_LAST_PENALTY = 2e-3
_PENALTY_PER_NOISE_VARIANCE = 2.0
_COUPLING_GROWTH = 2.0
_LAST_COUPLING = 30.0
_RIDGE = 0.02  # As a share of the energy of the edges.
_KERNEL_STEPS = 40
_FAINT = 0.03  # As a share of the kernel's peak.
_STRAY_MASS = 0.03

_REFINEMENTS = 10
_GRADIENT_STEPS = 6
# Inverse variances of the gradients of photographs: flat areas, texture and edges.
_PRECISIONS = np.array([7000, 470, 40], np.float32)
_FIRST_DOUBT = 3.0  # A gradient's variance at the start, in noise variances.
_LAST_FAINT = 0.02
_MODEL_ERROR = 1e-4  # The least variance of a blurred gradient about its prediction.


def blind_kernel(planes: Sequence[Array], shape: Shape, noise_variance: float) -> Array:
    """The kernel shared by 2-D ``planes`` that span about 0 to 1, with NaN where unknown."""
    n_steps = max(math.ceil(math.log(_COARSEST_WIDTH / max(shape), _SCALE_STEP)), 0)
    penalties = np.geomspace(_FIRST_PENALTY, _LAST_PENALTY, (n_steps + 1) * _ROUNDS)
    kernel = np.ones((1, 1))
    for step, rounds in zip(range(n_steps, -1, -1), penalties.reshape(-1, _ROUNDS), strict=True):
        scale = _SCALE_STEP**step
        support = tuple(2 * math.ceil(n // 2 * scale) + 1 for n in shape)
        kernel = _enlarged(kernel, support)
        views = [_View(plane, scale, support) for plane in planes]
        lowest = _PENALTY_PER_NOISE_VARIANCE * noise_variance * scale**2
        for penalty in rounds:
            moments = [view.moments(kernel, float(max(penalty, lowest))) for view in views]
            auto, cross = (np.sum(terms, axis=0) for terms in zip(*moments, strict=True))
            kernel = _centered(_pruned(_solve_kernel(auto, cross, kernel, _RIDGE), _FAINT))
    return _refined(kernel, views, max(_MODEL_ERROR, 2 * noise_variance))


def _refined(kernel: Array, views: Sequence["_View"], variance: float) -> Array:
    """Let all gradients testify, each as far as it is certain (Levin et al. 2011)."""
    posteriors = [_Posterior(view, variance) for view in views]
    for _ in range(_REFINEMENTS):
        moments = [posterior.moments(kernel) for posterior in posteriors]
        auto, cross = (np.sum(terms, axis=0) for terms in zip(*moments, strict=True))
        kernel = _solve_kernel(auto, cross, kernel, 0.0)
        kernel /= kernel.sum()
    return _centered(_pruned(kernel, _LAST_FAINT))


class _View:
    """One plane at one scale, on a periodic canvas whose margin is unknown."""

    def __init__(self, plane: Array, scale: float, support: Shape) -> None:
        missing = np.isnan(plane)
        plane = plane.astype(np.float32)
        if missing.any():
            fill_missing(plane)
        if scale < 1:
            plane = _shrunk(plane, scale)
            missing = _shrunk(missing.astype(np.float32), scale) > 0.25
        self.shape = tuple(
            fft.next_fast_len(n + width + 2, real=True)
            for n, width in zip(plane.shape, support, strict=True)
        )
        self.canvas = _made_periodic(plane, self.shape)
        margins = [(0, total - n) for total, n in zip(self.shape, plane.shape, strict=True)]
        self.unknown = np.pad(missing, margins, constant_values=True)
        # An edge testifies only if most of its blurred trace was observed.
        unseen = ndimage.uniform_filter(self.unknown.astype(np.float32), support, mode="wrap")
        self.trusted = (unseen < 0.1) & ~ndimage.maximum_filter(self.unknown, 3, mode="wrap")
        rows, columns = fft.fftfreq(self.shape[0])[:, None], fft.rfftfreq(self.shape[1])
        self.laplacian = (4 * (np.sin(np.pi * rows) ** 2 + np.sin(np.pi * columns) ** 2)).astype(
            np.float32
        )

    def moments(self, kernel: Array, penalty: float) -> tuple[Array, Array]:
        """The sharp edges' correlation with themselves and with the blurred ones, by lag."""
        transfer = _transfer(kernel, self.shape)
        scene = self._sparse_scene(fft.rfft2(self.canvas), transfer, penalty)
        predicted = fft.irfft2(fft.rfft2(scene) * transfer, self.shape)
        np.copyto(self.canvas, predicted, where=self.unknown)
        self.edges = _gradients(scene)
        sharp = fft.rfft2(self.edges * self.trusted)
        return self.correlations(sharp, fft.rfft2(_gradients(self.canvas)), kernel.shape)

    def correlations(self, sharp: Array, blurred: Array, support: Shape) -> tuple[Array, Array]:
        """The two sides of the kernel's normal equations, from spectra of gradients."""
        auto = fft.irfft2((sharp.real**2 + sharp.imag**2).sum(axis=0), self.shape)
        cross = fft.irfft2((sharp.conj() * blurred).sum(axis=0), self.shape)
        return (
            auto[_lags([2 * n - 1 for n in support], self.shape)],
            cross[_lags(support, self.shape)],
        )

    def _sparse_scene(self, spectrum: Array, transfer: Array, penalty: float) -> Array:
        """Minimize ``|k * x - y|² + penalty * count(grad x)`` by half-quadratic splitting."""
        data, gain = transfer.conj() * spectrum, transfer.real**2 + transfer.imag**2
        scene, coupling = self.canvas, 2 * penalty
        while coupling < _LAST_COUPLING:
            edges = _gradients(scene)
            edges *= edges[0] ** 2 + edges[1] ** 2 > penalty / coupling
            pull = np.roll(edges[0], 1, 0) - edges[0] + np.roll(edges[1], 1, 1) - edges[1]
            update = data + fft.rfft2(coupling * pull)
            update *= 1 / (gain + coupling * self.laplacian)
            scene = fft.irfft2(update, self.shape)
            coupling *= _COUPLING_GROWTH
        return scene


class _Posterior:
    """The mean and variance of each sharp gradient, under a mixture of Gaussians."""

    def __init__(self, view: _View, noise_variance: float) -> None:
        self.view, self.noise_variance = view, noise_variance
        self.observed = _gradients(view.canvas)
        self.seen = ~np.stack([view.unknown | np.roll(view.unknown, -1, axis) for axis in (0, 1)])
        self.mean = view.edges
        self.variance = np.full_like(self.mean, _FIRST_DOUBT * noise_variance)

    def moments(self, kernel: Array) -> tuple[Array, Array]:
        """Update the gradients for this kernel, and return their expected correlations."""
        shape, transfer = self.view.shape, _transfer(kernel, self.view.shape)
        gain, energy = transfer.real**2 + transfer.imag**2, float((kernel**2).sum())
        spectrum = fft.rfft2(self.mean)
        predicted = fft.irfft2(spectrum * transfer, shape)
        blurred = fft.rfft2(np.where(self.seen, self.observed, predicted))
        prior = self.noise_variance * _precision(self.mean**2 + self.variance)
        inverse = 1 / (energy + prior)
        # Conjugate gradients from the last mean, preconditioned by the diagonal.
        residual = (
            fft.irfft2(transfer.conj() * blurred - gain * spectrum, shape) - prior * self.mean
        )
        self.mean += conjugate_gradients(
            lambda change: fft.irfft2(gain * fft.rfft2(change), shape) + prior * change,
            residual,
            lambda values: inverse * values,
            _GRADIENT_STEPS,
        )
        self.variance = self.noise_variance * inverse
        auto, cross = self.view.correlations(fft.rfft2(self.mean), blurred, kernel.shape)
        auto[len(kernel) - 1, kernel.shape[1] - 1] += self.variance.sum()
        return auto, cross


def _precision(power: Array) -> Array:
    """The expected inverse variance of gradients of this power, under the Gaussian mixture."""
    precisions = _PRECISIONS[:, None, None, None]
    # The bound keeps the exponential from underflowing, which is slow.
    exponents = np.maximum(-0.5 * (precisions - precisions.min()) * power, -50)
    odds = np.sqrt(precisions) * np.exp(exponents)
    return np.asarray((odds * precisions).sum(axis=0) / odds.sum(axis=0))


def _gradients(plane: Array) -> Array:
    return np.stack([np.roll(plane, -1, axis) - plane for axis in (0, 1)])


def _lags(widths: Sequence[int], shape: Shape) -> tuple[Array, ...]:
    """Where a centered window lies in a periodic array whose origin is its first cell."""
    return np.ix_(*((np.arange(w) - w // 2) % n for w, n in zip(widths, shape, strict=True)))


def _transfer(kernel: Array, shape: Shape) -> Array:
    return Convolution(kernel, shape, np.float32, wrap=True).transfer


def _made_periodic(plane: Array, shape: Shape) -> Array:
    """Extend each axis with a ramp from its last value back to its first."""
    for total in shape:
        ramp = np.linspace(0, 1, total - len(plane) + 2, dtype=np.float32)[1:-1, None]
        plane = np.concatenate([plane, plane[-1] + ramp * (plane[0] - plane[-1])]).T
    return np.ascontiguousarray(plane)


def _shrunk(plane: Array, scale: float) -> Array:
    smooth = ndimage.gaussian_filter(plane, 0.35 * math.sqrt(scale**-2 - 1))
    shape = [int((n - 1) * scale) + 1 for n in plane.shape]
    return np.asarray(ndimage.affine_transform(smooth, np.eye(2) / scale, 0, shape, order=1))


def _enlarged(kernel: Array, support: Shape) -> Array:
    """The kernel at the next finer scale."""
    offset = np.array(kernel.shape) // 2 - _SCALE_STEP * (np.array(support) // 2)
    larger = ndimage.affine_transform(
        kernel, _SCALE_STEP * np.eye(2), offset, support, order=1, mode="grid-constant"
    )
    return np.asarray(larger / larger.sum())


def _solve_kernel(auto: Array, cross: Array, start: Array, ridge: float) -> Array:
    """Solve ``auto * k = cross`` for ``k >= 0`` by accelerated projected gradients."""
    energy = float(auto.max())
    if energy < 1e-8:
        return start
    shape = tuple(fft.next_fast_len(n, real=True) for n in auto.shape)
    spectrum = _transfer(auto / energy, shape).real + ridge
    target, step = cross / energy, 1 / float(spectrum.max())
    kernel = ahead = start.astype(np.float32)
    for count in range(_KERNEL_STEPS):
        product = fft.irfft2(spectrum * fft.rfft2(ahead, shape), shape)
        slope = product[: len(start), : start.shape[1]] - target
        previous, kernel = kernel, np.maximum(ahead - step * slope, 0)
        ahead = kernel + count / (count + 3) * (kernel - previous)
    return kernel.astype(np.float64) if kernel.any() else start


def _pruned(kernel: Array, faint: float) -> Array:
    """Drop faint values and light islands: a camera's path is connected, and noise is not."""
    labels, _ = ndimage.label(kernel > faint * kernel.max(), np.ones((3, 3)))
    mass = np.bincount(labels.ravel(), kernel.ravel())
    mass[0] = 0
    kept = np.where(mass[labels] >= min(_STRAY_MASS * mass.sum(), mass.max()), kernel, 0)
    return np.asarray(kept / kept.sum())


def _centered(kernel: Array) -> Array:
    """Move the center of mass to the middle, by whole pixels so as to add no blur."""
    shift = np.round(np.array(kernel.shape) // 2 - np.array(ndimage.center_of_mass(kernel)))
    moved = ndimage.shift(kernel, shift, order=0)
    return np.asarray(moved / moved.sum())
