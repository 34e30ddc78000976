"""Denoising the channels of a color image together, in a decorrelated basis."""

from collections.abc import Sequence

import numpy as np

from .._arrays.images import Array, Images
from .._arrays.tiles import Tile
from ..base import Denoiser
from ..noise._channel import Additive, ChannelNoise, Noises
from ..noise._correlation import at_lags

# Color channels share much of their detail, even in a vivid picture. Below these correlations, on
# average and for any pair, they are different stains or bands, and mixing them would print a ghost
# of one on another.
_USUAL_SHARED_DETAIL, _LEAST_SHARED_DETAIL = 0.45, 0.2
_LEAST_COLOR_NOISE = 0.2
_BIN = 4


class JointDenoiser(Denoiser):
    """Base class of the denoisers that have ``joint_channels``."""

    joint_channels: bool

    def _restore_components(self, components: Array, noises: Noises, n_threads: int) -> Array:
        """The formula, on ``(component, *space)`` values under additive noise of sigma near 1.

        There is one component, or one per channel with most of the image in the first.
        """
        raise NotImplementedError

    def _fit(self, images: Images) -> None:
        self.basis_ = None
        if self.joint_channels and images.n_channels == 3:
            covariance = self.noise_._covariance(3, images.ndim)
            self.basis_ = _choose_basis(images, self._noises(images), covariance)

    def _restore_channels(self, tile: Tile, noises: Noises) -> Sequence[Array] | Array:
        sigmas = [noise.variance**0.5 for noise in noises]
        # Noise that is lost in the rounding of the pixels is no noise.
        floor = float(np.finfo(tile.data.dtype).eps) / 4
        is_noisy = [s > floor * float(abs(x).max()) for s, x in zip(sigmas, tile.data, strict=True)]
        if self.basis_ is not None and len(noises) == 3 and all(is_noisy):
            into = (self.basis_.T / sigmas).astype(tile.data.dtype)
            back = (self.basis_.T * sigmas).T.astype(tile.data.dtype)
            components, seen = _mix(into, tile.data), self._component_noises(tile.data.ndim - 1)
            return _mix(back, self._restore_components(components, seen, tile.n_threads))
        results = list(tile.data)
        for c in map(int, np.flatnonzero(is_noisy)):
            unit = Additive(1.0, correlation=noises[c].correlation)
            scaled = tile.data[c : c + 1] / sigmas[c]
            results[c] = self._restore_components(scaled, [unit], tile.n_threads)[0] * sigmas[c]
        return results

    def _component_noises(self, ndim: int) -> list[ChannelNoise]:
        covariance = self.noise_._covariance(3, ndim)
        if covariance is None:
            return [Additive(1.0)] * 3
        assert self.basis_ is not None
        # JPEG leaves flat areas, where noise is measured, with hardly any of their color noise.
        least = _LEAST_COLOR_NOISE if covariance[0, 1].any() else 0.0
        noises: list[ChannelNoise] = []
        for lags in np.einsum("ik,jk,ij...->k...", self.basis_, self.basis_, covariance):
            variance = max(float(at_lags(lags, np.zeros(ndim, int))), 1e-6)
            noises.append(Additive(max(variance, least), correlation=lags / variance))
        return noises


def _mix(matrix: Array, planes: Array) -> Array:
    # Not a matrix product: BLAS would start threads of its own inside ours.
    return np.einsum("ij,j...->i...", matrix, planes)


def _choose_basis(images: Images, noises: Noises, covariance: Array | None) -> Array | None:
    """The principal axes of the detail, as columns; ``None`` if the channels should stay apart."""
    products = np.zeros((3, 3))
    for image in images.crops(1 << 19):
        coarse = _binned(image)
        stable = np.array(
            [n.stabilize(n.normalize(x)) for n, x in zip(noises, coarse, strict=True)]
        )
        for axis in range(1, stable.ndim):
            detail = np.diff(stable, axis=axis).reshape(3, -1)
            detail = detail[:, ~np.isnan(detail).any(axis=0)]
            # A few strong edges in one color must not outvote the rest of the image.
            detail /= np.sqrt(1 + (detail**2).sum(axis=0) / 12)
            white = 2 * coarse[0].size / image[0].size if covariance is None else 0.0
            products += detail @ detail.T - 0.85 * white * detail.shape[1] * np.eye(3)
    powers = np.diag(products)
    if (powers <= 0).any():
        return None
    shared = (products / np.sqrt(np.outer(powers, powers)))[np.triu_indices(3, 1)]
    if shared.mean() < _USUAL_SHARED_DETAIL or shared.min() < _LEAST_SHARED_DETAIL:
        return None
    if covariance is not None and covariance[0, 1].any():
        # A camera's noise is itself split into luminance and chrominance, with unlike spectra.
        products = covariance[(..., *(n // 2 for n in covariance.shape[2:]))]
    return np.linalg.eigh(products)[1][:, ::-1].copy()


def _binned(image: Array) -> Array:
    result = image.astype(float)
    for axis in range(1, image.ndim):
        if (length := image.shape[axis]) >= 4 * _BIN:
            whole = result.take(range(length - length % _BIN), axis)
            result = np.add.reduceat(whole, range(0, whole.shape[axis], _BIN), axis) / _BIN
    return result
