"""Find a free-form kernel from the strong edges of blurred images, coarse to fine.

Two steps alternate at each scale. The first guesses a sharp scene that has few non-zero gradients
(Xu, Zheng and Jia 2013). The second finds the non-negative kernel that turns those gradients into
the observed ones (Cho and Lee 2009). Only strong edges survive the first step, which keeps the
search away from the trivial answer of no blur. But a cartoon misreads thin lines as blur, so at
full scale, expectation-maximization over all gradients takes its place (Levin et al. 2011).
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage

from .._arrays.images import Array
from ._canvas import Canvas, gathered, gradients, power, transfer_of
from ._posterior import Posterior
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

_REFINEMENTS = 12
_LAST_FAINT = 0.02
# The least noise variance. It falls as the kernel improves, and stands for the error in that.
_FIRST_ERROR, _LAST_ERROR = 4e-4, 2e-5
# The price of light far from the path, in units of the chance scatter of a correlation, and the
# share of the peak at which it is halved. Without it, the scene's long edges leave a haze.
_HAZE_PRICE, _HAZE = 30.0, 0.01


def blind_kernel(planes: Sequence[Array], shape: Shape, noise_variance: float) -> Array:
    """The kernel shared by 2-D ``planes`` that span about 0 to 1, with NaN where unknown."""
    n_steps = max(math.ceil(math.log(_COARSEST_WIDTH / max(shape), _SCALE_STEP)), 1)
    penalties = np.geomspace(_FIRST_PENALTY, _LAST_PENALTY, (n_steps + 1) * _ROUNDS)
    kernel = np.ones((1, 1))
    for step, rounds in zip(range(n_steps, 0, -1), penalties.reshape(-1, _ROUNDS), strict=False):
        scale = _SCALE_STEP**step
        support = tuple(2 * math.ceil(n // 2 * scale) + 1 for n in shape)
        kernel = _enlarged(kernel, support)
        cartoons = [_Cartoon(plane, scale, support) for plane in planes]
        lowest = _PENALTY_PER_NOISE_VARIANCE * noise_variance * scale**2
        for penalty in rounds:
            moments = [each.moments(kernel, float(max(penalty, lowest))) for each in cartoons]
            auto, cross = _pooled(moments)
            kernel = _centered(_pruned(_solve_kernel(auto, cross, kernel, _RIDGE), _FAINT), 0)
    return _refined(_enlarged(kernel, shape), planes, noise_variance)


def _refined(kernel: Array, planes: Sequence[Array], noise_variance: float) -> Array:
    """Let all gradients testify, each as far as it is certain."""
    first, last = (max(error, noise_variance) for error in (_FIRST_ERROR, _LAST_ERROR))
    posteriors = [Posterior(Canvas(plane, 1, kernel.shape), kernel, first) for plane in planes]
    scatter = math.sqrt(sum(each.canvas.values.size for each in posteriors))
    for variance in np.geomspace(first, last, _REFINEMENTS).tolist():
        moments = [posterior.moments(kernel, variance) for posterior in posteriors]
        auto, cross = _pooled(moments)
        path = ndimage.gaussian_filter(kernel, 1)
        price = _HAZE_PRICE * first * scatter / (1 + path / (_HAZE * path.max()))
        kernel = _solve_kernel(auto, cross - price.astype(np.float32), kernel, 0.0)
        kernel /= kernel.sum()
    return _centered(_pruned(kernel, _LAST_FAINT), 3)


class _Cartoon(Canvas):
    """A plane that is read as a scene with few edges."""

    def __init__(self, plane: Array, scale: float, support: Shape) -> None:
        super().__init__(plane, scale, support)
        # An edge testifies only if most of its blurred trace was observed.
        unseen = ndimage.uniform_filter(self.unknown.astype(np.float32), support, mode="wrap")
        self.trusted = (unseen < 0.1) & ~ndimage.maximum_filter(self.unknown, 3, mode="wrap")

    def moments(self, kernel: Array, penalty: float) -> tuple[Array, Array]:
        """The sharp edges' correlation with themselves and with the blurred ones, by lag."""
        transfer = transfer_of(kernel, self.shape)
        scene = self._sparse_scene(transfer, penalty)
        self.complete(fft.rfft2(scene) * transfer)
        sharp = fft.rfft2(gradients(scene) * self.trusted)
        cross = sharp.conj() * fft.rfft2(gradients(self.values))
        return self.correlations(power(sharp).sum(axis=0), cross.sum(axis=0))

    def _sparse_scene(self, transfer: Array, penalty: float) -> Array:
        """Minimize ``|k * x - y|² + penalty * count(grad x)`` by half-quadratic splitting."""
        data, gain = transfer.conj() * fft.rfft2(self.values), power(transfer)
        scene, coupling = self.values, 2 * penalty
        while coupling < _LAST_COUPLING:
            edges = gradients(scene)
            edges *= edges[0] ** 2 + edges[1] ** 2 > penalty / coupling
            update = data + fft.rfft2(coupling * gathered(edges))
            update *= 1 / (gain + coupling * self.laplacian)
            scene = fft.irfft2(update, self.shape)
            coupling *= _COUPLING_GROWTH
        return scene


def _pooled(moments: Sequence[tuple[Array, Array]]) -> list[Array]:
    return [np.sum(terms, axis=0) for terms in zip(*moments, strict=True)]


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
    spectrum = transfer_of(auto / energy, shape).real + ridge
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


def _centered(kernel: Array, order: int) -> Array:
    """Move the center of mass to the middle, with a spline of this order: 0 adds no blur."""
    shift = np.array(kernel.shape) // 2 - np.array(ndimage.center_of_mass(kernel))
    moved = ndimage.shift(kernel, shift, order=order, mode="grid-constant")
    moved[moved < 1e-3 * moved.max()] = 0
    return np.asarray(moved / moved.sum())
