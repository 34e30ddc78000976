"""Spectral subtraction over every block."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays.images import Array
from .._arrays.operation import Operation, Tile
from ..noise._channel import Noises
from ._blockwise import BlockwiseDenoiser


class SlidingDCTFilter(BlockwiseDenoiser):
    """Shrink the spectrum of every small block, and average the overlapping results.

    The fast, good choice for signals, images and volumes.

    Parameters
    ----------
    $shared

    Attributes
    ----------
    basis_ : ndarray of shape (n_channels, n_channels), or None
        The color components, as columns; ``None`` if the channels are filtered apart.
    point_sources_ : bool
        Whether the fitted images are 2-D fields of stars or spots. Around each that stands out, the
        smooth part of the residual is then given back, so that it keeps its flux.

    See Also
    --------
    NonLocalFilter : Better on repeating structure, and slower.
    SpectralSubtraction : The same idea in one pass.

    Notes
    -----
    Blocks are 8 samples, 8 × 8 pixels or 4 × 8 × 8 voxels. With ``σ²`` the noise's variance in a
    DCT coefficient ``c``, the first pass drops ``c`` below ``2.3 σ`` and keeps it above ``3.1 σ``,
    with a gain that is linear in ``c²`` between. The second multiplies ``c`` by
    ``p² / (p² + 0.8 σ²)``, where ``p`` is the same coefficient of the first result. Block means are
    kept. In an image, each pass takes a quarter of all blocks, and weights them by the inverse of
    the noise that they keep.

    Where correlated noise is weak at the finest frequencies, ``σ²`` is up to doubled there, which
    keeps checkerboards out of flat areas.

    Where the noise is blotchy (volumes aside), the lowest frequencies come from the image binned
    by 2 and by 4. Coarse color noise that three channels share is taken for a camera's, which
    leaves more near detail than flat areas show. Luminance and two color differences are then
    filtered under up to 4 and 2.5 times their measured ``σ²``.

    References
    ----------
    Yu and Sapiro (2011), DCT image denoising: a simple and effective image denoising algorithm.

    Pierazzo, Morel and Facciolo (2017), Multi-scale DCT denoising.

    Examples
    --------
    >>> import numpy as np, skrestore as skr
    >>> clean = np.repeat([50.0, 200.0], 32) * np.ones((64, 1))
    >>> noisy = skr.GaussianNoise(variance=100).simulate(clean, random_state=0)
    >>> restored = skr.SlidingDCTFilter().fit_transform(noisy)
    >>> bool(np.std(restored - clean) < 3)
    True
    """

    def __init__(
        self,
        *,
        joint_channels: bool = True,
        noise: Any = None,
        noise_variance: Any = None,
        strength: float = 1.0,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
        n_jobs: int | None = -1,
    ) -> None:
        self.joint_channels = joint_channels
        super().__init__(noise, noise_variance, strength, spatial_ndim, channel_axis, n_jobs)

    def _on_components(self, noises: Noises, dct: Operation) -> Operation:
        def apply(tile: Tile) -> Array:
            # The kernel wants long rows, so small images go side by side.
            apart = np.moveaxis(tile.as_stack(tile.data), 1, -2)
            wide = replace(tile, data=apart.reshape(*apart.shape[:-2], -1), n_images=1)
            return np.moveaxis(dct(wide).reshape(apart.shape), -2, 1)

        return replace(dct, apply=apply)
