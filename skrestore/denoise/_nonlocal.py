"""Filtering of groups of similar patches."""

from collections.abc import Sequence
from functools import partial
from typing import Any, ClassVar

import numpy as np

from .._arrays.images import Array, Images
from .._arrays.tiles import Tile, Tiling
from .._parameters import Rule, integer
from ..noise._channel import Noises
from ._blockwise import BlockwiseDenoiser
from ._coarse_scales import coarse_reach, enlarge, halve
from ._groups import STEP, Pass, filter_pass, pass_reach

# The first pass has no pilot but the noisy image, whose own noise its gain allows for.
_FIRST, _SECOND, _LAST = Pass(24, 1.1, 0.125), Pass(32, 0.7, 0.7), Pass(64, 0.8, 0.8)
_CORRELATED = Pass(48, 1.5, 0.01)
# The errors of the sliding DCT and of a half-size restoration differ from those of the groups, so
# a share of each helps.
_DCT_IN_PILOT, _DCT_IN_RESULT, _DCT_IF_CORRELATED, _COARSE_SHARE = 0.2, 0.05, 0.4, 0.55
# Mirrored pixels around the image give its rim as many groups as the rest has.
_RIM = 4
_LEAST_SIDE = 48


class NonLocalFilter(BlockwiseDenoiser):
    """Filter each patch together with those that look most like it. The best denoiser here.

    Parameters
    ----------
    search_radius : int, default=16
        How far from a patch to look for its like, in pixels. Multiples of 4 are fastest.
    joint_channels : bool, default=True
        Treat three channels together, in a decorrelated basis, if they share their detail as
        colors do. Channels that do not, such as different stains, stay apart.
    $shared

    Attributes
    ----------
    noise_ : noise model
    noise_variance_ : float, or ndarray with one per channel
    basis_ : ndarray of shape (3, 3), or None
        The joint basis, in columns; ``None`` if the channels stay apart.

    See Also
    --------
    SlidingDCTFilter : Many times faster, and takes signals and volumes.

    Notes
    -----
    With a group's noisy 8×8 patches as the rows of ``Y`` and a pilot's as those of ``X``, the
    result is ``Y - 64 σ² (X Xᵀ + 64 σ² I)⁻¹ Y``: Unser's weight ``1 - σ² / P`` as a matrix. Three
    passes run, with groups of 24, 32 and 64, each on the last one's result as its pilot. The
    lowest frequencies come partly from the same filter on the image at half size.

    That formula cannot use a noise spectrum. Under correlated noise, `SlidingDCTFilter` gives the
    pilot, and the group's covariance filters each patch against the noise's, as in NL-Bayes.

    References
    ----------
    Herbreteau and Kervrann (2022), Towards a unified view of unsupervised non-local methods for
    image denoising: the NL-Ridge approach.

    Lebrun, Buades and Morel (2013), A nonlocal Bayesian image denoising algorithm.

    Examples
    --------
    >>> import numpy as np, skimage.data, skrestore as skr
    >>> clean = skimage.data.camera()[64:192, 192:320]
    >>> noisy = skr.GaussianNoise(variance=25**2).simulate(clean, random_state=0)
    >>> bool(np.std(skr.NonLocalFilter().fit_transform(noisy) - clean) < 9)
    True
    """

    _dimensions = (2,)
    _rules: ClassVar[dict[str, Rule]] = {"search_radius": integer(8, 64)}

    def __init__(
        self,
        search_radius: int = 16,
        *,
        joint_channels: bool = True,
        noise: Any = None,
        noise_variance: Any = None,
        strength: float = 1.0,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
        n_jobs: int | None = -1,
    ) -> None:
        self.search_radius = search_radius
        self.joint_channels = joint_channels
        self.noise = noise
        self.noise_variance = noise_variance
        self.strength = strength
        self.spatial_ndim = spatial_ndim
        self.channel_axis = channel_axis
        self.n_jobs = n_jobs

    def _fit(self, images: Images) -> None:
        super()._fit(images)
        self._levels = []
        for pixels, noise in zip(images.sample_pixels(), self._noises(images), strict=True):
            level = noise.normalize(pixels[~np.isnan(pixels)])
            self._levels.append(
                float(np.median(level)) if len(level) and noise.is_additive else 0.0
            )

    def _tiling(self) -> Tiling:
        dct, one_pass = self._dct_tiling(), pass_reach(self.search_radius)
        reach = max(coarse_reach(2 * one_pass, 1), max(dct.halo) + 2 * one_pass) + _RIM
        period = max(dct.period, 4 * STEP)
        return Tiling((reach, reach), padded=False, period=period, pixels=1 << 22, threaded=True)

    def _restore_channels(self, tile: Tile, noises: Noises) -> Sequence[Array] | Array:
        # The kernels work in float32, which a bright background would use up.
        levels = np.resize(self._levels, len(noises)).astype(tile.data.dtype)[:, None, None]
        tile.data[...] -= levels
        return np.add(super()._restore_channels(tile, noises), levels)

    def _restore_components(self, components: Array, noises: Noises, n_threads: int) -> Array:
        shape = components.shape[1:]
        inside = (slice(None), *(slice(_RIM, _RIM + n) for n in shape))
        lengths = [max(n + 2 * _RIM + -n % (2 * STEP), _LEAST_SIDE) for n in shape]
        margins = [(_RIM, length - n - _RIM) for length, n in zip(lengths, shape, strict=True)]
        noisy = np.pad(components.astype(np.float32), [(0, 0), *margins], "symmetric")
        is_white = all(noise.correlation is None for noise in noises)
        result = (self._under_white if is_white else self._under_correlated)(
            noisy, noises, n_threads
        )
        result -= noisy
        return components + result[inside]

    def _under_white(self, noisy: Array, noises: Noises, n_threads: int) -> Array:
        run_pass = partial(
            filter_pass, noises=noises, radius=self.search_radius, n_threads=n_threads
        )
        dct = self._sliding_dct(noisy, noises, n_threads)
        pilot = run_pass(noisy, run_pass(noisy, noisy, _FIRST), _SECOND)
        result = run_pass(noisy, _towards(pilot, dct, _DCT_IN_PILOT), _LAST)
        _towards(result, dct, _DCT_IN_RESULT)

        # Twice the mean of four pixels has the same noise as one.
        small = np.stack([2 * halve(plane) for plane in noisy])
        pilot = run_pass(small, small, _FIRST)
        _towards(pilot, self._sliding_dct(small, noises, n_threads), _DCT_IN_PILOT)
        for plane, coarse in zip(result, run_pass(small, pilot, _SECOND), strict=True):
            plane += enlarge(_COARSE_SHARE * (coarse / 2 - halve(plane)))
        return result

    def _under_correlated(self, noisy: Array, noises: Noises, n_threads: int) -> Array:
        dct = self._sliding_dct(noisy, noises, n_threads)
        result = filter_pass(noisy, dct, _CORRELATED, noises, self.search_radius, n_threads)
        return _towards(result, dct, _DCT_IF_CORRELATED)

    def _sliding_dct(self, noisy: Array, noises: Noises, n_threads: int) -> Array:
        tiling = self._dct_tiling()
        halo, shape = tiling.halo[0], noisy.shape[1:]
        margins = [(halo, halo + -n % tiling.period) for n in shape]
        padded = np.pad(noisy, [(0, 0), *margins], "symmetric")
        restored = self._dct_of_padded(padded, noises, n_threads)
        return restored[:, halo : halo + shape[0], halo : halo + shape[1]]


def _towards(values: Array, other: Array, share: float) -> Array:
    values += share * (other - values)
    return values
