"""Any denoiser, made fit for noise that depends on the level."""

from typing import Any, ClassVar

import numpy as np

from .._arrays.images import Array, Batch, Images
from .._arrays.tiles import Tile, Tiling
from .._parameters import Rule
from ..base import Denoiser
from ..noise._channel import ChannelNoise, Noises
from ..noise._gaussian import GaussianNoise
from ._member import apply_member, fit_member, member_rule, tiling_around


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
    noise_ : noise model
    noise_variance_ : float, or ndarray with one per channel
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

    _rules: ClassVar[dict[str, Rule]] = {"denoiser": member_rule}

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
        noises, batches = self._noises(images), []
        for image in images.crops():
            planes = [n.fill_zeros(n.normalize(x))[0] for n, x in zip(noises, image, strict=True)]
            stable = np.array([[n.stabilize(x) for n, x in zip(noises, planes, strict=True)]])
            batches.append(Batch(stable, stable, None, images.batches[0].channel_axis))
        unit = GaussianNoise(1.0, correlation=self.noise_.correlation, spatial_ndim=images.ndim)
        self.denoiser_ = fit_member(self.denoiser, Images(batches), unit, self.n_jobs)

    def _tiling(self) -> Tiling:
        return tiling_around([self.denoiser_], (0,) * self.spatial_ndim)

    def _handles(self, noise: ChannelNoise) -> bool:
        return noise.is_additive and noise.variance == 0

    def _restore_channels(self, tile: Tile, noises: Noises) -> list[Array]:
        results = apply_member(self.denoiser_, tile)
        # A channel without noise was not scaled, and has nothing to remove.
        return [
            r if noise.variance else x
            for r, x, noise in zip(results, tile.data, noises, strict=True)
        ]
