"""What the filters that run the sliding DCT share: its scales, and the camera's allowances."""

from collections.abc import Callable
from functools import partial
from typing import ClassVar

import numpy as np

from .._arrays.images import Array, Images
from .._arrays.operation import Operation, Tile, join_channels
from .._arrays.threads import run
from .._parameters import Rules, boolean, optional
from ..base import Denoiser
from ..noise._channel import Additive, ChannelNoise, Noises
from ..noise._model import channel_covariance
from ._block_shrinkage import PERIOD, sliding_dct, sliding_reach
from ._coarse_scales import MOST_SCALES, across_scales, coarse_reach, coarse_scales
from ._developed import is_developed, near_detail, opponent_basis
from ._few_photons import with_binning
from ._joint import apart, basis_rule, choose_basis, component_noises, jointly
from ._point_sources import has_point_sources, keeping_flux
from ._targets import keeping_targets

# Compression can leave flat areas without fine noise. Near detail, a camera's is taken to have at
# least this share of the power of the strongest.
_CAMERA_FLOOR = 0.05
# What models of the first releases allow for under any noise that channels share.
_FIRST_FLOOR, _FIRST_STRENGTH, _FIRST_LEAST_VARIANCE = 0.25, 1.5, 0.2
# What blurs the noise mostly blurs the scene too. A fine coefficient that passes the threshold is
# then likely to be noise, and would print as a checkerboard or a row of dashes.
_CAUTION = 2.0


class BlockwiseDenoiser(Denoiser):
    """Base class of the denoisers that run the sliding DCT, as their result or as a pilot."""

    _stored: ClassVar[Rules] = {
        "basis_": optional(basis_rule),
        "point_sources_": boolean,
        "_has_first_allowances": boolean,
    }

    joint_channels: bool

    def _on_components(self, noises: Noises, dct: Operation) -> Operation:
        """The formula, under additive noise of sigma near 1, given the sliding DCT under it.

        There is one component, or one per channel with most of the image in the first.
        """
        raise NotImplementedError

    def _fit(self, images: Images) -> None:
        self.point_sources_ = has_point_sources(images, self._noises(images.n_channels))
        self.basis_, self._has_first_allowances = None, False
        if (
            self.joint_channels
            and is_developed(self._covariance())
            and np.all(self.noise_variance_)
        ):
            self.basis_ = opponent_basis(np.sqrt(np.resize(self.noise_variance_, 3)))
        elif self.joint_channels and images.n_channels in (3, 4):
            self.basis_ = choose_basis(images, self._noises(images.n_channels), self._covariance())

    def _covariance(self) -> Array | None:
        return channel_covariance(self.noise_, self.n_channels_in_, self.spatial_ndim)

    def _is_processed(self) -> bool:
        """Whether this is a model of the first releases, which took it for a camera's."""
        is_first = self._has_first_allowances and self.n_channels_in_ == 3
        covariance = self._covariance() if is_first else None
        return covariance is not None and bool(covariance[0, 1].any())

    def _strength(self) -> float:
        return self.strength * (_FIRST_STRENGTH if self._is_processed() else 1.0)

    def _operation(self, noises: Noises) -> Operation:
        variances = np.resize(self.noise_variance_, len(noises))
        operation = with_binning(super()._operation, noises, variances)
        if self.point_sources_:
            operation = keeping_flux(operation, noises, self._strength())
        return keeping_targets(operation, noises)

    def _formula(self, noises: Noises) -> Operation:
        basis, ndim, covariance = self.basis_, self.spatial_ndim, self._covariance()
        is_camera = is_developed(covariance) and not self._has_first_allowances
        if basis is None:
            fitted = self._noises(self.n_channels_in_)
        elif is_camera:
            fitted = near_detail(basis, covariance)
        else:
            is_raised = (
                self._has_first_allowances and covariance is not None and covariance[0, 1].any()
            )
            fitted = component_noises(basis, covariance, _FIRST_LEAST_VARIANCE * is_raised)
        n_scales = max(coarse_scales(noise, ndim) for noise in fitted)
        one_scale = partial(sliding_dct, caution=_CAUTION)
        if is_camera or self._is_processed():
            one_scale = partial(one_scale, floor=_CAMERA_FLOOR if is_camera else _FIRST_FLOOR)

        def under(own: Noises) -> Operation:
            counts = [
                MOST_SCALES if is_camera else min(coarse_scales(n, ndim), n_scales) for n in own
            ]
            reach = MOST_SCALES if is_camera else n_scales
            return self._on_components(own, _on_all_scales(one_scale, own, counts, reach, ndim))

        sigmas = [noise.variance**0.5 for noise in noises]
        each = apart([under([Additive(1.0, correlation=n.correlation)]) for n in noises], sigmas)
        if basis is None or len(noises) != len(basis) or not all(sigmas):
            return each
        return jointly(under(fitted), basis, sigmas, otherwise=each)


def _on_all_scales(
    one_scale: Callable[[Array, ChannelNoise], Array],
    noises: Noises,
    counts: list[int],
    n_scales: int,
    ndim: int,
) -> Operation:
    def apply(tile: Tile) -> Array:
        def restore(c: int) -> Array:
            return across_scales(one_scale, tile.data[c], noises[c], counts[c])

        return join_channels(run(restore, range(len(noises)), tile.n_threads))

    reach = tuple(coarse_reach(r, n_scales) for r in sliding_reach(ndim))
    return Operation(apply, reach, period=PERIOD << n_scales)
