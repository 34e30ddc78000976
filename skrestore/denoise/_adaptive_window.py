"""Song and Pearlman's filter, in a rectangle whose sides adapt to the scene."""

import math
from typing import Any, ClassVar

import numpy as np

from .._arrays import box
from .._arrays.images import Array
from .._arrays.threads import short_spans
from .._ext import kernel
from .._parameters import MAX_VISITED_PIXELS, Rules, number
from ..base import Denoiser
from ..noise._channel import ChannelNoise
from ._radar import kuan_weight


class AdaptiveWindowFilter(Denoiser):
    """Apply Lee's rule in a rectangle that is wide in flat regions and narrow across edges.

    Parameters
    ----------
    size : int, or one per axis, default=11
        The largest full width of the window; odd.
    threshold : float, default=7.0
        How much variation a side may span, as in the Notes. Larger gives larger windows.
    $shared

    See Also
    --------
    LeeFilter : The same rule in a fixed box.
    AdaptiveNeighborhoodFilter : A region of any shape, which follows oblique edges too.

    Notes
    -----
    Along each axis, the window takes the longest centered line of ``n`` pixels whose variance
    exceeds the noise's, ``σ²``, by at most ``threshold * σ² / n`` (eqs. 2.14 and 2.15). With the
    mean ``m`` and the variance ``v`` in that rectangle, the result is
    ``m + max(1 - σ² / v, 0) * (x - m)``, or the rule of `KuanFilter` under speckle.

    The thesis prints the rule inverted: a window must shrink where the variance is high. It
    also carries the size from one pixel to the next, a step at a time. Here each pixel chooses
    for itself, so the window does not lag behind an edge and no direction is favored.

    References
    ----------
    Song and Pearlman (1986), Restoration of noisy images with adaptive windowing and nonlinear
    filtering.

    Das (1996), Region-based filtering of multiplicative noise, analysis of edge sharpness, and edge
    enhancement, section 2.5.

    Examples
    --------
    >>> import numpy as np, skrestore as skr
    >>> clean = np.repeat([50.0, 200.0], 32) * np.ones((64, 1))
    >>> noisy = skr.GaussianNoise(variance=100).simulate(clean, random_state=0)
    >>> restored = skr.AdaptiveWindowFilter().fit_transform(noisy)
    >>> bool(np.std(restored - clean) < 4)
    True
    """

    _rules: ClassVar[Rules] = {"threshold": number(0, 1e6)}
    _most_window_pixels = MAX_VISITED_PIXELS

    def __init__(
        self,
        size: Any = 11,
        *,
        threshold: float = 7.0,
        noise: Any = None,
        noise_variance: Any = None,
        strength: float = 1.0,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
        n_jobs: int | None = -1,
    ) -> None:
        self.size = size
        self.threshold = threshold
        super().__init__(noise, noise_variance, strength, spatial_ndim, channel_axis, n_jobs)

    def _handles(self, noise: ChannelNoise) -> bool:
        return noise.coefficients is not None

    def _restore(self, plane: Array, noise: ChannelNoise) -> Array:
        assert noise.coefficients is not None
        spare = 3 - plane.ndim
        strides = box.flat_strides((1,) * spare + plane.shape)
        largest = (0,) * spare + self._radii()
        pixels = plane.ravel()
        rule = np.array([*noise.coefficients, self.threshold], plane.dtype)
        radii = np.zeros((3, plane.size), np.int32)
        for stride, limit, chosen in zip(strides, largest, radii, strict=True):
            kernel("adaptive").flat_radii(pixels, stride, limit, rule, chosen)

        sums, squares = np.zeros_like(pixels), np.zeros_like(pixels)
        grid = np.array([strides, largest], np.int64)
        margin, cost = int(grid[0] @ grid[1]), math.prod(2 * radius + 1 for radius in largest)
        for span in short_spans(margin, plane.size - margin, cost, multiple=512):
            near = slice(span.start - margin, span.stop + margin)
            kernel("adaptive").box_sums(
                pixels[near], *grid, radii[:, near].ravel(), sums[near], squares[near]
            )
        count = (2 * radii + 1).prod(axis=0, dtype=plane.dtype)
        shift = sums / count
        weight = kuan_weight(pixels + shift, abs(squares / count - shift * shift), noise)
        return (pixels + (1 - weight) * shift).reshape(plane.shape)
