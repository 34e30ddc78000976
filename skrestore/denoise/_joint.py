"""Denoising the channels of a color image together, in a decorrelated basis."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays.images import Array, Images
from .._arrays.operation import Operation, Tile, join_channels
from .._parameters import finite_array
from ..noise._channel import Additive, Noises
from ..noise._correlation import at_lags

# Color channels share much of their detail, even in a vivid picture. Below these correlations, on
# average and for any pair, they are different stains or bands, and mixing them would print a ghost
# of one on another.
_USUAL_SHARED_DETAIL, _LEAST_SHARED_DETAIL = 0.45, 0.2
_BIN = 4


def apart(operations: Sequence[Operation], sigmas: Sequence[float]) -> Operation:
    """Give each channel, in units of its noise's sigma, to an operation of its own."""

    def apply(tile: Tile) -> Array:
        planes = list(tile.data)
        for c, (operation, sigma) in enumerate(zip(operations, sigmas, strict=True)):
            if _is_noisy(planes[c], sigma):
                # Rounded once, so that ties among whole numbers break alike in every type.
                data = np.divide(planes[c], sigma, out=np.empty_like(planes[c]), dtype=float)
                scaled = replace(tile, data=data[None], missing=None)
                planes[c] = operation(scaled)[0] * sigma
        return join_channels(planes)

    return replace(operations[0], apply=apply)


def jointly(
    operation: Operation, basis: Array, sigmas: Sequence[float], otherwise: Operation
) -> Operation:
    """Give an operation the components in a basis, unless a channel of the tile has no noise."""
    into, back = basis.T / sigmas, (np.linalg.inv(basis) * sigmas).T

    def apply(tile: Tile) -> Array:
        if not all(map(_is_noisy, tile.data, sigmas)):
            return otherwise.apply(tile)
        return mix_channels(
            back, operation(replace(tile, data=mix_channels(into, tile.data), missing=None))
        )

    return replace(operation, apply=apply)


def component_noises(basis: Array, covariance: Array | None, least: float = 0.0) -> Noises:
    """The noise of each component, in units of the channels' sigmas, and at ``least`` this."""
    if covariance is None:
        return [Additive(1.0)] * len(basis)
    noises = []
    for lags in np.einsum("ik,jk,ij...->k...", basis, basis, covariance):
        variance = max(float(at_lags(lags, np.zeros(lags.ndim, int))), 1e-6)
        noises.append(Additive(max(variance, least), correlation=lags / variance))
    return noises


def basis_rule(name: str, value: Any) -> None:
    finite_array(name, value)
    is_bounded = value.shape in ((3, 3), (4, 4)) and abs(value).max() < 2
    if not (is_bounded and abs(np.linalg.det(value)) > 1e-6):
        raise ValueError(f"{name} must be an invertible 3 x 3 or 4 x 4 matrix.")


def _is_noisy(plane: Array, sigma: float) -> bool:
    """Noise that is lost in the rounding of the pixels is no noise."""
    return sigma > float(np.finfo(plane.dtype).eps) / 4 * float(abs(plane).max())


def mix_channels(matrix: Array, planes: Array) -> Array:
    # Not a matrix product: BLAS would start threads of its own inside ours.
    return np.einsum("ij,j...->i...", matrix.astype(planes.dtype), planes)


def choose_basis(images: Images, noises: Noises, covariance: Array | None) -> Array | None:
    """The principal axes of the detail, as columns; ``None`` if the channels should stay apart."""
    count = len(noises)
    products = np.zeros((count, count))
    for image in images.crops(1 << 19):
        coarse = _binned(image)
        stable = np.array(
            [n.stabilize(n.normalize(x)) for n, x in zip(noises, coarse, strict=True)]
        )
        for axis in range(1, stable.ndim):
            detail = np.diff(stable, axis=axis).reshape(count, -1)
            detail = detail[:, ~np.isnan(detail).any(axis=0)]
            # A few strong edges in one color must not outvote the rest of the image.
            detail /= np.sqrt(1 + (detail**2).sum(axis=0) / 12)
            white = 2 * coarse[0].size / image[0].size if covariance is None else 0.0
            products += detail @ detail.T - 0.85 * white * detail.shape[1] * np.eye(count)
    powers = np.diag(products)
    if (powers <= 0).any():
        return None
    shared = (products / np.sqrt(np.outer(powers, powers)))[np.triu_indices(count, 1)]
    if shared.mean() < _USUAL_SHARED_DETAIL or shared.min() < _LEAST_SHARED_DETAIL:
        return None
    if covariance is not None and covariance[0, 1].any():
        # Noise that the channels share has axes of its own, with unlike strengths.
        products = covariance[(..., *(n // 2 for n in covariance.shape[2:]))]
    return np.linalg.eigh(products)[1][:, ::-1].copy()


def _binned(image: Array) -> Array:
    result = image.astype(float)
    for axis in range(1, image.ndim):
        if (length := image.shape[axis]) >= 4 * _BIN:
            whole = result.take(range(length - length % _BIN), axis)
            result = np.add.reduceat(whole, range(0, whole.shape[axis], _BIN), axis) / _BIN
    return result
