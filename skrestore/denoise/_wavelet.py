"""Wavelet shrinkage, on PyWavelets' transforms."""

import itertools
from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np
import pywt

from .._arrays.images import Array, Images, for_channels
from .._arrays.operation import Operation, check_reach, each_channel
from .._parameters import Rules, boolean, finite_array, integer, number, one_of, optional
from ..base import Denoiser
from ..noise._channel import ChannelNoise, Noises
from ..noise._correlation import in_basis
from ._training import Channel, training_channels

_LEVELS = {1: 5, 2: 4, 3: 2}
_HARD_THRESHOLD = 3.0
# In sigmas. A band that held only noise when fitted must still pass another image's edges.
_LARGEST_THRESHOLD = 4.0


def _discrete_wavelet(name: str, value: Any) -> None:
    if not isinstance(value, str) or value not in pywt.wavelist(kind="discrete"):
        raise ValueError(
            f'{name} must name a discrete wavelet, such as "haar", "db2" or "sym4", got '
            f'{value!r}. pywt.wavelist(kind="discrete") lists them.'
        )


class WaveletShrinkage(Denoiser):
    """Remove the wavelet coefficients that are small enough to be noise.

    Parameters
    ----------
    wavelet : str, default="db2"
        The name of a discrete wavelet in PyWavelets.
    thresholding : {"soft", "hard"}, default="soft"
        Whether the coefficients above the threshold are lowered by it, or kept as they are.
    threshold : float, default=None
        In noise sigmas of each band. ``None`` is 3 for hard thresholding; for soft thresholding
        `fit` chooses one for each band (BayesShrink).
    n_levels : int, default=None
        The number of scales. ``None`` is 4 for an image, 5 for a signal and 2 for a volume.
    shift_invariant : bool, default=False
        Average over every shift of the wavelet grid. This is slower, and removes the blocks and
        most of the ringing. It is best with hard thresholding.
    $shared

    See Also
    --------
    SlidingDCTFilter : Thresholds local cosines instead, and does better.

    Notes
    -----
    Soft thresholding takes a coefficient ``c`` to ``sign(c) * max(|c| - t, 0)``; hard thresholding
    keeps it if ``|c| > t``. The noise variance ``σ²`` of each band follows from the noise's
    spectrum. In a band of mean square ``P``, BayesShrink is ``t = σ² / sqrt(P - σ²)``, here at
    most ``4 σ``. The coarsest approximation is kept.

    Hard thresholding jumps, which the blind `score` does not see: tune it against clean images.

    References
    ----------
    Donoho and Johnstone (1994), Ideal spatial adaptation by wavelet shrinkage.

    Coifman and Donoho (1995), Translation-invariant de-noising.

    Chang, Yu and Vetterli (2000), Adaptive wavelet thresholding for image denoising and
    compression.

    Examples
    --------
    >>> import skimage.data, skrestore as skr
    >>> clean = skimage.data.camera()[:256, :256]
    >>> noisy = skr.GaussianNoise(variance=400).simulate(clean, random_state=0)
    >>> shrinkage = skr.WaveletShrinkage(thresholding="hard", shift_invariant=True)
    >>> restored = shrinkage.fit_transform(noisy)
    >>> bool((restored - clean).std() < 10)
    True
    """

    _rules: ClassVar[Rules] = {
        "wavelet": _discrete_wavelet,
        "thresholding": one_of("soft", "hard"),
        "threshold": optional(number(0, 1e6)),
        "n_levels": optional(integer(1, 12)),
        "shift_invariant": boolean,
    }
    _stored: ClassVar[Rules] = {"_thresholds": finite_array}

    def __init__(
        self,
        wavelet: str = "db2",
        *,
        thresholding: str = "soft",
        threshold: float | None = None,
        n_levels: int | None = None,
        shift_invariant: bool = False,
        noise: Any = None,
        noise_variance: Any = None,
        strength: float = 1.0,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
        n_jobs: int | None = -1,
    ) -> None:
        self.wavelet = wavelet
        self.thresholding = thresholding
        self.threshold = threshold
        self.n_levels = n_levels
        self.shift_invariant = shift_invariant
        super().__init__(noise, noise_variance, strength, spatial_ndim, channel_axis, n_jobs)

    def _depth(self) -> int:
        return int(self.n_levels or _LEVELS[self.spatial_ndim])

    def _reach(self) -> tuple[int, ...]:
        length = pywt.Wavelet(self.wavelet).dec_len
        return ((length - 1) * (2 ** self._depth() - 1),) * self.spatial_ndim

    def _fit(self, images: Images) -> None:
        # The bands' filters, and the shifts of all levels together, are as large as the reach.
        check_reach(self._reach())
        # In sigmas, as (channel, level, *band): a band is low-pass (0) or high-pass (1) per axis.
        if self.threshold is None and self.thresholding == "soft":
            channels = training_channels(images, self._noises(images.n_channels), self.strength)
            self._thresholds = np.array([self._bayes_thresholds(each) for each in channels])
        else:
            threshold = _HARD_THRESHOLD if self.threshold is None else float(self.threshold)
            self._thresholds = np.full((1, self._depth(), *(2,) * images.ndim), threshold)

    def _band_variances(self, noise: ChannelNoise) -> Array:
        bank = np.array(pywt.Wavelet(self.wavelet).filter_bank[:2])
        low, variances = np.ones(1), []
        for level in range(self._depth()):
            spread = np.zeros((2, (bank.shape[1] - 1) * 2**level + 1))
            spread[:, :: 2**level] = bank
            filters = np.array([np.convolve(low, row) for row in spread])
            variances.append(in_basis(noise.correlation, [filters] * self.spatial_ndim))
            low = filters[0]
        return noise.variance * np.array(variances)

    def _bayes_thresholds(self, channel: Channel) -> Array:
        variances = self._band_variances(channel.noise)
        energies, counts = np.zeros_like(variances), np.zeros_like(variances)
        for plane, known in zip(channel.planes, channel.known, strict=True):
            coarse = plane - plane.mean()
            for level in range(len(variances)):
                bands = pywt.dwtn(coarse, self.wavelet, "symmetric")
                coarse = bands.pop("a" * plane.ndim)
                for key, band in bands.items():
                    # Stand-ins are smooth: they add little energy, so they must add no count.
                    energies[level][_index(key)] += known.any() * (band**2).sum()
                    counts[level][_index(key)] += known.mean() * band.size
        signal = energies / np.maximum(counts, 1e-9) - variances
        signal = np.maximum(signal, variances / _LARGEST_THRESHOLD**2)
        return np.sqrt(np.divide(variances, signal, out=np.zeros_like(signal), where=signal > 0))

    def _formula(self, noises: Noises) -> Operation:
        if self._thresholds.shape[1:] != (self._depth(), *(2,) * self.spatial_ndim):
            raise ValueError("n_levels or spatial_ndim has changed since fit. Fit again.")
        sigmas = for_channels(self._thresholds, len(noises))
        apply = each_channel(self._shrink, sigmas, noises, stacked=True)
        # Each level reflects for itself: the margin of all levels would dwarf a small image.
        period = 2 ** self._depth()
        return Operation(apply, self._reach(), padded=False, period=period, stackable=True)

    def _shrink(self, stack: Array, sigmas: Array, noise: ChannelNoise) -> Array:
        thresholds = sigmas * np.sqrt(self._band_variances(noise))
        thresholds = thresholds.clip(0, np.finfo(stack.dtype).max).astype(stack.dtype)
        # A bright background would swamp the detail in float32.
        level = stack.mean(tuple(range(1, stack.ndim)), np.float64, keepdims=True)
        return stack - self._removed(stack - level.astype(stack.dtype), thresholds)

    def _removed(self, stack: Array, thresholds: Array) -> Array:
        """What thresholding takes from each image, at this level and below."""
        axes, lengths = tuple(range(1, stack.ndim)), stack.shape[1:]
        shifted, starts = stack, [(0,) * len(axes)]
        if self.shift_invariant:  # Every shift of the grid is a shift by 0 or 1 at each level.
            # Not "symmetric": the transform repeats the last pixel too, which amplifies its noise.
            wider = np.pad(stack, [(0, 0)] + [(1, 1)] * len(axes), mode="reflect")
            starts = list(itertools.product((0, 1), repeat=len(axes)))
            lengths_read = [length + 1 for length in lengths]
            shifted = np.concatenate([_part(wider, 1 - np.array(s), lengths_read) for s in starts])
        bands = pywt.dwtn(shifted, self.wavelet, "symmetric", axes)
        coarse = bands.pop("a" * len(axes))
        for key, band in bands.items():
            limit = thresholds[0][_index(key)]
            if self.thresholding == "soft":
                band.clip(-limit, limit, out=band)
            else:
                band *= abs(band) <= limit
        if len(thresholds) > 1:
            bands["a" * len(axes)] = self._removed(coarse, thresholds[1:])
        parts = np.split(pywt.idwtn(bands, self.wavelet, "symmetric", axes), len(starts))
        back = [_part(part, start, lengths) for part, start in zip(parts, starts, strict=True)]
        return sum(back[1:], back[0]) / len(starts)


def _part(stack: Array, start: Iterable[int], lengths: Iterable[int]) -> Array:
    return stack[:, *(slice(at, at + n) for at, n in zip(start, lengths, strict=True))]


def _index(key: str) -> tuple[int, ...]:
    return tuple(int(letter == "d") for letter in key)
