"""Filtering of groups of similar patches."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from .._arrays.images import Array, Images
from .._arrays.operation import Operation, Tile
from .._parameters import Rules, each, integer, number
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

Filter = Callable[..., Array]


class NonLocalFilter(BlockwiseDenoiser):
    """Filter each patch together with those that look most like it. The best denoiser here.

    Parameters
    ----------
    search_radius : int, default=16
        How far from a patch to look for its like, in pixels. Multiples of 4 are fastest.
    $shared

    Attributes
    ----------
    basis_ : ndarray of shape (n_channels, n_channels), or None
        The joint basis, in columns; ``None`` if the channels stay apart.
    point_sources_ : bool
        Whether the fitted images are 2-D fields of stars or spots. Around each that stands out, the
        smooth part of the residual is then given back, so that it keeps its flux.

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
    _rules: ClassVar[Rules] = {"search_radius": integer(8, 64)}
    _stored: ClassVar[Rules] = {"_median_levels": each(number())}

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
        super().__init__(noise, noise_variance, strength, spatial_ndim, channel_axis, n_jobs)

    def _fit(self, images: Images) -> None:
        super()._fit(images)
        self._median_levels = []
        for pixels, noise in zip(
            images.sample_pixels(), self._noises(images.n_channels), strict=True
        ):
            level = noise.normalize(pixels[~np.isnan(pixels)])
            is_taken_out = len(level) and noise.is_additive
            self._median_levels.append(float(np.median(level)) if is_taken_out else 0.0)

    def _formula(self, noises: Noises) -> Operation:
        operation = super()._formula(noises)

        def apply(tile: Tile) -> Array:
            # The kernels work in float32, which a bright background would use up.
            levels = np.resize(self._median_levels, (len(noises), 1, 1)).astype(tile.data.dtype)
            tile.data[...] -= levels
            return operation(tile) + levels

        return replace(operation, apply=apply)

    def _on_components(self, noises: Noises, dct: Operation) -> Operation:
        def apply(tile: Tile) -> Array:
            shape, n_threads = tile.data.shape[1:], tile.n_threads
            lengths = [max(n + 2 * _RIM + -n % (2 * STEP), _LEAST_SIDE) for n in shape]
            margins = [(_RIM, length - n - _RIM) for length, n in zip(lengths, shape, strict=True)]
            noisy = np.pad(tile.data.astype(np.float32), [(0, 0), *margins], "symmetric")
            groups = partial(filter_pass, noises=noises, radius=radius, n_threads=n_threads)
            result = restore(noisy, groups, partial(_reflected, dct, n_threads))
            result -= noisy
            return tile.data + result[:, _RIM : _RIM + shape[0], _RIM : _RIM + shape[1]]

        is_white, radius = all(noise.correlation is None for noise in noises), self.search_radius
        restore, passes = _under_white if is_white else _under_correlated, 2 * pass_reach(radius)
        reach = max(coarse_reach(passes, 1), max(dct.halo) + passes) + _RIM
        period = max(dct.period, 4 * STEP)
        return Operation(
            apply, (reach,) * 2, padded=False, period=period, pixels=1 << 22, threaded=True
        )


def _under_white(noisy: Array, groups: Filter, sliding_dct: Filter) -> Array:
    dct = sliding_dct(noisy)
    pilot = groups(noisy, groups(noisy, noisy, _FIRST), _SECOND)
    result = groups(noisy, _towards(pilot, dct, _DCT_IN_PILOT), _LAST)
    _towards(result, dct, _DCT_IN_RESULT)
    # Twice the mean of four pixels has the same noise as one.
    small = np.stack([2 * halve(plane) for plane in noisy])
    pilot = _towards(groups(small, small, _FIRST), sliding_dct(small), _DCT_IN_PILOT)
    for plane, coarse in zip(result, groups(small, pilot, _SECOND), strict=True):
        plane += enlarge(_COARSE_SHARE * (coarse / 2 - halve(plane)))
    return result


def _under_correlated(noisy: Array, groups: Filter, sliding_dct: Filter) -> Array:
    dct = sliding_dct(noisy)
    return _towards(groups(noisy, dct, _CORRELATED), dct, _DCT_IF_CORRELATED)


def _reflected(dct: Operation, n_threads: int, noisy: Array) -> Array:
    halo, shape = dct.halo[0], noisy.shape[1:]
    padded = np.pad(noisy, [(0, 0), *((halo, halo + -n % dct.period) for n in shape)], "symmetric")
    restored = dct(Tile(padded, (-halo, -halo), n_threads=n_threads))
    return restored[:, halo : halo + shape[0], halo : halo + shape[1]]


def _towards(values: Array, other: Array, share: float) -> Array:
    values += share * (other - values)
    return values
