"""The Wiener filter: one linear filter for the whole image, from fitted spectra."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
from scipy import fft

from .._arrays.images import Array, Images
from .._arrays.tiles import Tile
from ..base import Denoiser
from ..noise._correlation import spectrum
from ..noise._image_spectrum import fit_spectrum, welch
from ..noise._law import Law
from ._training import Channel, for_channels, training_channels

# By the number of axes.
_SEGMENT_SIDES = {1: 512, 2: 64, 3: 24}
_RADII = {1: 128, 2: 24, 3: 8}


class WienerFilter(Denoiser):
    """Weight each frequency by the share of its power that is signal.

    This is the best filter that is linear and the same everywhere. It suits textures; it blurs
    edges that the adaptive filters keep. MATLAB's ``wiener2`` is `LeeFilter`.

    Parameters
    ----------
    $shared

    Attributes
    ----------
    noise_ : noise model
    noise_variance_ : float, or ndarray with one per channel

    See Also
    --------
    SpectralSubtraction : Measures the spectrum block by block.

    Notes
    -----
    The response is ``S / (S + N)``, and 1 at frequency zero, so that the mean passes. ``N`` is
    the noise's spectrum. The log of the signal's spectrum ``S`` is linear in log frequency and
    two angular harmonics; `fit` finds it for each channel, by Whittle's likelihood of a Welch
    spectrum. The impulse response is cut off at 24 pixels (128 in a signal, 8 in a volume).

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
        self.noise = noise
        self.noise_variance = noise_variance
        self.strength = strength
        self.spatial_ndim = spatial_ndim
        self.channel_axis = channel_axis
        self.n_jobs = n_jobs

    def _fit(self, images: Images) -> None:
        channels = training_channels(images, self._laws(images), self.strength)
        self._kernels = np.array([_impulse_response(each, images.ndim) for each in channels])

    def _reach(self) -> tuple[int, ...]:
        if self._kernels.ndim - 1 != self.spatial_ndim:
            raise ValueError("spatial_ndim has changed since the filter was fitted. Fit it again.")
        return (_RADII[self.spatial_ndim],) * self.spatial_ndim

    def _restore_channels(self, tile: Tile, laws: Sequence[Law]) -> list[Array]:
        kernels = for_channels(self._kernels, len(laws))
        return [
            _convolve(plane, kernel) if law.variance else plane
            for plane, kernel, law in zip(tile.data, kernels, laws, strict=True)
        ]


def _impulse_response(channel: Channel, ndim: int) -> Array:
    radius, noise = _RADII[ndim], channel.noise
    shape = (4 * radius,) * ndim
    response = np.ones((*shape[:-1], 2 * radius + 1))
    if noise.variance:
        observed = welch(channel.planes, _SEGMENT_SIDES[ndim], channel.known)
        model = fit_spectrum(observed, noise.variance * observed.expected(noise.correlation))
        signal = model.on_grid(shape)
        total = signal + noise.variance * spectrum(noise.correlation, shape)
        np.divide(signal, total, out=response, where=total > 0)
    kernel = fft.fftshift(fft.irfftn(response, shape))[(slice(radius, 3 * radius + 1),) * ndim]
    # A broad bump brings the sum to 1, and leaves all but the lowest frequencies alone.
    bump = reduce(np.multiply.outer, [np.hanning(2 * radius + 3)[1:-1]] * ndim)
    return kernel + (1 - kernel.sum()) * bump / bump.sum()


def _convolve(plane: Array, kernel: Array) -> Array:
    """Convolve a padded plane with a kernel that sums to 1. Its margin comes back invalid."""
    shape = [fft.next_fast_len(n, real=True) for n in plane.shape]
    # A bright background would swamp the detail in float32.
    level = plane.dtype.type(plane.mean(dtype=np.float64))
    product = fft.rfftn(plane - level, shape) * fft.rfftn(kernel.astype(plane.dtype), shape)
    centered = np.roll(
        fft.irfftn(product, shape), [-(n // 2) for n in kernel.shape], tuple(range(plane.ndim))
    )
    return centered[tuple(map(slice, plane.shape))] + level
