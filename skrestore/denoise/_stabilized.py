"""Any denoiser, made fit for noise that depends on the level."""

from typing import Any, ClassVar

import numpy as np

from .._arrays.compose import around
from .._arrays.images import Array, Images
from .._arrays.operation import Operation, Tile
from .._arrays.runner import run_on_tile
from .._parameters import Rules
from ..base import Denoiser
from ..noise._channel import ChannelNoise, Noises
from ..noise._gaussian import GaussianNoise
from ..noise._map import as_evened
from ..noise._stabilize import as_stabilized
from ._member import fit_member, member_operation, member_rule


class Stabilized(Denoiser):
    """Run a denoiser between a variance-stabilizing transform and its unbiased inverse.

    The transform is the logarithm for speckle (homomorphic filtering), and the generalized
    Anscombe transform for shot noise. Whatever the model, the denoiser sees noise of sigma 1.

    Parameters
    ----------
    denoiser : transformer or callable
        One of ours is told that noise, unless it has its own. A function is given one channel at
        a time, and should be set for sigma 1.
    $shared

    Attributes
    ----------
    denoiser_ : fitted transformer or callable

    Notes
    -----
    An inverse that is unbiased for noise-free values brightens values that keep some noise. `fit`
    therefore runs the denoiser on a simulated flat field, and sets the inverse so that its mean
    is kept. Under speckle, areas of zeros stay zero, and lone zeros count as dark samples.

    Examples
    --------
    >>> import numpy as np, skrestore as skr
    >>> from functools import partial
    >>> from skimage.restoration import denoise_tv_chambolle
    >>> noisy = np.random.default_rng(0).gamma(4, 25, (128, 128))
    >>> step = skr.Stabilized(partial(denoise_tv_chambolle, weight=1.5), noise="speckle")
    >>> restored = step.fit_transform(noisy)
    >>> bool(abs(restored.mean() - 100) < 2 and restored.std() < 10)
    True
    """

    _rules: ClassVar[Rules] = {"denoiser": member_rule}
    _stored: ClassVar[Rules] = {"denoiser_": member_rule}

    def __init__(
        self,
        denoiser: Any,
        noise: Any = None,
        *,
        noise_variance: Any = None,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
        n_jobs: int | None = -1,
    ) -> None:
        self.denoiser = denoiser
        self.noise = noise
        self.noise_variance = noise_variance
        self.spatial_ndim = spatial_ndim
        self.channel_axis = channel_axis
        self.n_jobs = n_jobs

    def _fit(self, images: Images) -> None:
        noises = self._noises(images.n_channels)
        images = as_evened(images, noises)
        crops = (np.array(list(map(as_stabilized, image, noises))) for image in images.crops())
        unit = GaussianNoise(1.0, correlation=self.noise_.correlation, spatial_ndim=images.ndim)
        stable = Images.of(crops, images.has_channels)
        self.denoiser_ = fit_member(self.denoiser, stable, unit, self.n_jobs)

    def _handles(self, noise: ChannelNoise) -> bool:
        return noise.is_additive and noise.variance == 0

    def _formula(self, noises: Noises) -> Operation:
        member = member_operation(self.denoiser_, len(noises))
        # A channel without noise was not scaled, and has nothing to remove.
        clean = [c for c, noise in enumerate(noises) if not noise.variance]

        def apply(tile: Tile) -> Array:
            result = run_on_tile(member, tile)
            result[clean] = tile.data[clean]
            return result

        return around([member], apply)
