"""The Wiener filter: one linear filter for the whole image, from fitted spectra."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from scipy import fft

from .._arrays.images import Array, Images, for_channels
from .._arrays.operation import Operation, each_channel
from .._parameters import Rules, finite_array
from ..base import Denoiser
from ..noise._channel import Noises
from ..noise._correlation import spectrum
from ..noise._image_spectrum import fit_spectrum, log_power, welch
from ._training import Channel, training_channels

# By the number of axes.
_SEGMENT_SIDES = {1: 512, 2: 64, 3: 24}
_RADII = {1: 64, 2: 14, 3: 4}
# Powers are kept within this factor of the noise's, so that the equations stay well conditioned.
_POWER_RANGE = 1e6


class WienerFilter(Denoiser):
    """Weight each frequency by the share of its power that is signal.

    This is the best filter that is linear and the same everywhere. It suits textures; it blurs
    edges that the adaptive filters keep. MATLAB's ``wiener2`` is `LeeFilter`.

    Parameters
    ----------
    $shared

    See Also
    --------
    SpectralSubtraction : Measures the spectrum block by block.

    Notes
    -----
    The ideal response is ``S / (S + N)``, and 1 at frequency zero, so the mean passes. ``N`` is
    the noise's spectrum. The log of the signal's spectrum ``S`` is linear in log frequency and
    two angular harmonics; `fit` finds it for each channel, by Whittle's likelihood of a Welch
    spectrum. The filter applied is the best one for these spectra that reaches 14 pixels (64 in
    a signal, 4 in a volume).

    References
    ----------
    Wiener (1949), Extrapolation, interpolation, and smoothing of stationary time series.

    Whittle (1953), Estimation and information in stationary time series.

    Examples
    --------
    >>> import skimage.data, skrestore as skr
    >>> clean = skimage.data.camera()[:256, :256]
    >>> noisy = skr.GaussianNoise(variance=400).simulate(clean, random_state=0)
    >>> restored = skr.WienerFilter().fit_transform(noisy)
    >>> bool((restored - clean).std() < 10)
    True
    """

    _stored: ClassVar[Rules] = {"_kernels": finite_array}

    def __init__(
        self,
        *,
        noise: Any = None,
        noise_variance: Any = None,
        strength: float = 1.0,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
        n_jobs: int | None = -1,
    ) -> None:
        super().__init__(noise, noise_variance, strength, spatial_ndim, channel_axis, n_jobs)

    def _fit(self, images: Images) -> None:
        channels = training_channels(images, self._noises(images.n_channels), self.strength)
        self._kernels = np.array([_impulse_response(each, images.ndim) for each in channels])

    def _formula(self, noises: Noises) -> Operation:
        if self._kernels.ndim - 1 != self.spatial_ndim:
            raise ValueError("spatial_ndim has changed since the filter was fitted. Fit it again.")
        apply = each_channel(
            lambda stack, kernel, noise: _convolve(stack, kernel) if noise.variance else stack,
            for_channels(self._kernels, len(noises)),
            noises,
            stacked=True,
        )
        return Operation(apply, tuple(width // 2 for width in self._kernels.shape[1:]))


def _impulse_response(channel: Channel, ndim: int) -> Array:
    radius, noise = _RADII[ndim], channel.noise
    if not noise.variance:
        return np.pad(np.ones((1,) * ndim), radius)
    observed = welch(channel.planes, _SEGMENT_SIDES[ndim], channel.known)
    model = fit_spectrum(observed, noise.variance * observed.expected(noise.correlation))
    shape = (8 * radius,) * ndim
    power = np.exp(log_power(model, shape, np.dtype(float)))
    signal = np.minimum(power, _POWER_RANGE * noise.variance) / noise.variance
    noise_power = np.broadcast_to(spectrum(noise.correlation, shape), signal.shape)
    total = signal + noise_power + 1 / _POWER_RANGE
    return _best_kernel(fft.irfftn(total, shape), fft.irfftn(noise_power, shape), radius)


def _best_kernel(total: Array, noise: Array, radius: int) -> Array:
    """The symmetric kernel of sum 1 with least error, given two periodic autocovariances.

    Merely cutting the ideal kernel off would spoil the response where the signal is strongest.
    The unknowns weight the second differences ``2 x[0] - x[k] - x[-k]``, which predict the noise.
    """
    shape = (2 * radius + 1,) * total.ndim
    lags = np.indices(shape).reshape(total.ndim, -1)[:, math.prod(shape) // 2 + 1 :] - radius
    rows, columns = lags[:, :, None], lags[:, None, :]
    own = total[tuple(lags)]
    pairs = (total[tuple(rows + columns)] + total[tuple(rows - columns)]) / 2
    matrix = 2 * (total.flat[0] - own[:, None] - own + pairs)
    weights = np.linalg.solve(matrix, noise.flat[0] - noise[tuple(lags)])
    return np.concatenate([weights[::-1], [1 - 2 * weights.sum()], weights]).reshape(shape)


def _convolve(stack: Array, kernel: Array) -> Array:
    """Convolve padded images with a symmetric kernel of sum 1. Their margins come back invalid."""
    axes = tuple(range(1, stack.ndim))
    shape = [fft.next_fast_len(n, real=True) for n in stack.shape[1:]]
    # A bright background would swamp the detail in float32.
    level = stack.mean(axes, np.float64, keepdims=True).astype(stack.dtype)
    spectra = fft.rfftn(stack - level, shape, axes)
    spectra *= _response(kernel.astype(stack.dtype), shape)
    return fft.irfftn(spectra, shape, axes)[tuple(map(slice, stack.shape))] + level


def _response(kernel: Array, shape: Sequence[int]) -> Array:
    """The real spectrum of a symmetric kernel. Axis by axis, most of its zeros are never met."""
    response = kernel
    for axis in reversed(range(kernel.ndim)):
        radius, lines = kernel.shape[axis] // 2, response.swapaxes(axis, -1)
        wrapped = np.zeros((*lines.shape[:-1], shape[axis]), lines.dtype)
        wrapped[..., np.arange(-radius, radius + 1)] = lines
        transform = fft.rfft if axis == kernel.ndim - 1 else fft.fft
        response = transform(wrapped).swapaxes(axis, -1)
    return response.real
