"""Unser's least-squares post-filters."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from scipy import ndimage

from .._arrays import box
from .._arrays.compose import around
from .._arrays.images import Array, Images
from .._arrays.operation import Operation, Tile, each_channel, join_channels
from .._arrays.probe import draw_seed
from .._parameters import MAX_WINDOW, Rules, boolean, each, integer, is_number, odd_width, per_axis
from ..base import Denoiser
from ..noise._channel import ChannelNoise, Noises
from ..noise._correlation import with_center
from ..noise._map import as_evened
from ._member import fit_member, member_rule
from ._response import Probed

# The belief that the free weights sum to 1 counts for as much as this many pixels of a window.
_PRIOR_PIXELS = 9


def _is_window(initial: Any) -> bool:
    return is_number(initial) or isinstance(initial, tuple)


def _initial_rule(name: str, value: Any) -> None:
    if _is_window(value):
        each(odd_width)(name, value)
    elif isinstance(value, np.ndarray | list):
        try:
            weights = np.asarray(value)
        except ValueError:
            raise ValueError(f"The rows of the kernel {name} must have one length.") from None
        is_finite = weights.dtype.kind in "biuf" and np.isfinite(weights).all()
        if not (is_finite and weights.sum() and max(weights.shape, default=0) <= MAX_WINDOW):
            raise ValueError(
                f"The kernel {name} must be finite numbers, at most {MAX_WINDOW} wide, whose sum "
                "is not zero: it is normalized to sum to 1. Pass a smoothing kernel."
            )
    elif value is not None:
        member_rule(name, value)


class LeastSquaresPostFilter(Denoiser):
    """Blend a filter's result with the noisy image, trusting the filter where it does no harm.

    Parameters
    ----------
    initial : int, tuple, ndarray, transformer, callable or None, default=None
        The filter to improve on: the width of a moving average (``None`` is 5), a convolution
        kernel (normalized to sum to 1), a transformer, or a function of one channel.
    size : int, or one per axis, default=7
        Full width of the window in which the weights are fitted; odd. It does not affect the time.
    constrained : bool, default=True
        Whether the weights of the image and of the filter's result sum to 1. Free weights can do
        slightly better, but are slower and shrink dark areas towards zero.
    $shared

    Attributes
    ----------
    initial_ : int, tuple, ndarray, fitted transformer or callable

    See Also
    --------
    LeeFilter : Nearly the special case of a moving average with the same window.

    Notes
    -----
    With ``y`` the initial filter's result and ``P`` the local mean of ``(x - y)²``, the
    constrained result is ``y + a * (x - y)``, where ``a = 1 - (1 - ρ) σ² / P`` is clipped to
    [0, 1] (eq. 17). The free result is ``a * (x - y) + g * y`` by eqs. 15 and 16. To guard their
    determinant, ``a`` is still clipped to [0, 1], and the gain ``g`` to [0, 2]. It departs
    from the paper in scaling ``g - 1`` by ``n / (n + 9)`` in a window of ``n`` pixels, since a
    small window otherwise fits ``g`` to the noise.

    ``ρ σ²`` is the covariance of the noise with what the filter leaves of it. For a kernel under
    white noise, ``ρ`` is its central tap. For a transformer or a function it is measured locally
    with one random probe, which runs that filter a second time.

    References
    ----------
    Unser (1990), Improved restoration of noisy images by adaptive least-squares post-filtering.

    Examples
    --------
    >>> import numpy as np, skrestore as skr
    >>> clean = np.repeat([50.0, 200.0], 32) * np.ones((64, 1))
    >>> noisy = skr.GaussianNoise(variance=100).simulate(clean, random_state=0)
    >>> restored = skr.LeastSquaresPostFilter(initial=3).fit_transform(noisy)
    >>> bool(np.std(restored - clean) < 6)
    True
    """

    _rules: ClassVar[Rules] = {"initial": _initial_rule, "constrained": boolean}
    _stored: ClassVar[Rules] = {"initial_": _initial_rule, "_seed": integer(0)}

    def __init__(
        self,
        initial: Any = None,
        size: Any = 7,
        constrained: bool = True,
        *,
        noise: Any = None,
        noise_variance: Any = None,
        strength: float = 1.0,
        random_state: Any = 0,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
        n_jobs: int | None = -1,
    ) -> None:
        self.initial = initial
        self.size = size
        self.constrained = constrained
        self.random_state = random_state
        super().__init__(noise, noise_variance, strength, spatial_ndim, channel_axis, n_jobs)

    def _fit(self, images: Images) -> None:
        self._seed = draw_seed(self.random_state)
        initial = 5 if self.initial is None else self.initial
        if _is_window(initial):
            self.initial_ = per_axis("initial", initial, images.ndim)
        elif isinstance(initial, np.ndarray | list):
            self.initial_ = np.asarray(initial, float) / np.sum(initial)
            if self.initial_.ndim != images.ndim:
                raise ValueError(
                    f"The kernel initial has {self.initial_.ndim} axes, but spatial_ndim is "
                    f"{images.ndim}. Give a kernel with as many, or a tuple of window sizes."
                )
        else:
            images = as_evened(images, self._noises(images.n_channels))
            self.initial_ = fit_member(initial, images, self.noise_, self.n_jobs)

    def _handles(self, noise: ChannelNoise) -> bool:
        return True

    def _formula(self, noises: Noises) -> Operation:
        radii, initial = self._radii(), self.initial_
        blend = _constrained if self.constrained else _unconstrained

        def after_linear(noisy: Array, noise: ChannelNoise) -> Array:
            smoothed, share = self._convolve(noisy, noise)
            variance = _local_variance(noisy, noise, radii)
            return blend(noisy, smoothed, variance, share * variance, radii)

        if isinstance(initial, tuple | np.ndarray):
            widths = initial if isinstance(initial, tuple) else initial.shape
            pairs = zip(radii, per_axis("initial_", widths, self.spatial_ndim), strict=True)
            reach = tuple(radius + width // 2 for radius, width in pairs)
            return Operation(each_channel(after_linear, noises, stacked=True), reach)
        member = Probed([initial], noises, self._seed)

        def apply(tile: Tile) -> Array:
            # These tiles end at the image's borders, where the member has its own rule.
            (smooth, _), (responses, _) = member.respond(tile)
            results = []
            for noise, *planes in zip(noises, tile.data, smooth, responses, strict=True):
                noisy, smoothed, response = (box.pad(tile.as_stack(x), radii) for x in planes)
                variance, kept = _local_variance(noisy, noise, radii), box.mean(response, radii)
                results.append(box.trim(blend(noisy, smoothed, variance, kept, radii), radii))
            return join_channels(results)

        return around(member.operations, apply, radii)

    def _convolve(self, stack: Array, noise: ChannelNoise) -> tuple[Array, float]:
        """A linear initial filter's result, and its ``ρ``."""
        weights = self.initial_
        if isinstance(weights, np.ndarray):
            return ndimage.convolve(stack, weights[None]), with_center(noise.correlation, weights)
        share = with_center(noise.correlation, np.full(weights, 1 / np.prod(weights)))
        return box.mean(stack, [width // 2 for width in weights]), share


def _local_variance(noisy: Array, noise: ChannelNoise, radii: Sequence[int]) -> Any:
    return noise.variance if noise.is_additive else box.mean(noise.variance_of(noisy), radii)


def _constrained(x: Array, y: Array, variance: Any, kept: Any, radii: Sequence[int]) -> Array:
    return box.blend(x, y, radii, variance - kept)


def _unconstrained(x: Array, y: Array, variance: Any, kept: Any, radii: Sequence[int]) -> Array:
    # Eqs. 15 and 16 in terms of y and the residue, whose products cancel far less than x and y do.
    smooth = y.astype(np.float64)
    residue = x - smooth
    yy, yr, rr = (box.mean(p, radii) for p in (smooth**2, smooth * residue, residue**2))
    tiny = np.finfo(np.float64).tiny
    np.maximum(yy, tiny, out=yy)
    slope = _bounded_ratio(yr, yy, -1e6, 1e6)  # It is 0 / 0 where y vanishes.
    # The divisor is the determinant over yy. A few pixels give it so roughly that the weight must
    # be bounded; the other weight is then the best one beside it.
    on_residue = _bounded_ratio(
        variance - kept - kept * slope, np.maximum(rr - yr * slope, tiny), 0, 1
    )
    on_smooth = _bounded_ratio(kept - on_residue * yr, yy, -1, 1)
    count = math.prod(2 * radius + 1 for radius in radii)
    on_smooth *= count / (count + _PRIOR_PIXELS)
    return (x - on_smooth * smooth - on_residue * residue).astype(x.dtype)


def _bounded_ratio(top: Array, bottom: Array, low: float, high: float) -> Array:
    with np.errstate(over="ignore"):
        return np.clip(top / bottom, low, high)
