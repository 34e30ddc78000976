"""What a blurred plane says of the sharp scene, and how surely (after Levin et al. 2011).

Each gradient of the scene is Gaussian with a precision of its own, which is learned along
with it. The posterior's covariance is taken as locally that of a stationary scene.
"""

from functools import partial

import numpy as np
from scipy import fft

from .._arrays.images import Array
from ._canvas import Canvas, gathered, gradients, power, transfer_of
from ._solve import conjugate_gradients, spectral_dot

# For images that span 0 to 1. Covariances are tabulated at these precisions.
_PRECISIONS = np.geomspace(1, 1e5, 11, dtype=np.float32)
_FIRST_PRECISION = 200.0
_SHAPE = 0.85  # A gradient's precision times its expected square.
_CROSSWISE_SHARE = 0.2  # How much of that square is taken from the gradient across it.
_FIRST_ROUNDS, _STEPS = 3, 8


class Posterior:
    """The scene's mean spectrum and its gradients' precisions, kept from kernel to kernel."""

    def __init__(self, canvas: Canvas, kernel: Array, variance: float) -> None:
        self.canvas = canvas
        transfer = transfer_of(kernel, canvas.shape)
        self.mean = transfer.conj() * fft.rfft2(canvas.values)
        self.mean /= power(transfer) + variance * _FIRST_PRECISION * canvas.laplacian
        self.precision = np.full((2, *canvas.shape), _FIRST_PRECISION, np.float32)
        for _ in range(_FIRST_ROUNDS - 1):
            self._update(transfer, variance)

    def moments(self, kernel: Array, variance: float) -> tuple[Array, Array]:
        """Update the scene, and return its gradients' expected correlations."""
        canvas, transfer = self.canvas, transfer_of(kernel, self.canvas.shape)
        self._update(transfer, variance)
        seen = _places(self.precision[:, ~canvas.unknown][:, ::5], 1)
        counts = np.bincount(seen.ravel()) * np.count_nonzero(~canvas.unknown) / max(seen.size, 1)
        gain, doubt = power(transfer) / variance, np.zeros_like(canvas.laplacian)
        for count, precision in zip(counts.tolist(), _PRECISIONS, strict=False):
            doubt += count / (gain + precision * canvas.laplacian)
        return canvas.correlations(
            canvas.laplacian * (power(self.mean) + doubt),
            canvas.laplacian * self.mean.conj() * fft.rfft2(canvas.values),
        )

    def _update(self, transfer: Array, variance: float) -> None:
        shape, gain = self.canvas.shape, power(transfer)
        edges = gradients(fft.irfft2(self.mean, shape))
        squares = edges**2 + self._variances(gain / variance)
        squares += _CROSSWISE_SHARE * (squares[::-1] - squares)
        self.precision = _SHAPE / (squares + 1 / _PRECISIONS[-1])
        weights = variance * self.precision
        inverse = 1 / (gain + np.exp(np.log(weights[:, ::3, ::3]).mean()) * self.canvas.laplacian)

        def normal(spectrum: Array, edges: Array) -> Array:
            return np.asarray(gain * spectrum + fft.rfft2(gathered(weights * edges)))

        self.mean += conjugate_gradients(
            lambda change: normal(change, gradients(fft.irfft2(change, shape))),
            transfer.conj() * fft.rfft2(self.canvas.values) - normal(self.mean, edges),
            lambda residual: inverse * residual,
            _STEPS,
            dot=partial(spectral_dot, shape),
        )
        self.canvas.complete(self.mean * transfer)

    def _variances(self, gain: Array) -> Array:
        """Each gradient's posterior variance, if all around it had the same precision."""
        gain, bend = gain[::3, ::3].ravel(), self.canvas.laplacian[::3, ::3].ravel()
        logs = np.log((bend / 2 / (gain + _PRECISIONS[:, None] * bend)).mean(axis=1))
        table = np.exp(np.interp(np.arange(8 * len(logs)) / 8, range(len(logs)), logs))
        return np.asarray(table.astype(np.float32)[_places(self.precision, 8)])


def _places(precision: Array, fineness: int) -> Array:
    """The nearest entries of a table that is ``fineness`` times as fine as ``_PRECISIONS``."""
    steps = np.log(precision) * (fineness / np.log(_PRECISIONS[1]))
    return np.asarray(steps.clip(0) + 0.5, np.intp)
