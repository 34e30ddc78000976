"""The inverse filter: thresholded, and approached by iteration."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from .._arrays.images import Array
from .._arrays.operation import Operation
from .._parameters import Rules, finite_array, integer, number, optional
from ..noise._channel import Noises
from ._base import Deconvolver
from ._channel import ChannelModel
from ._problem import Problem
from ._progress import steps

# Within the range of float32.
_TINY = 1e-30


def _thresholded(model: ChannelModel, threshold: float) -> Array:
    operator = model.operator
    return operator.transfer.conj() * (1 / np.maximum(operator.power, max(threshold**2, _TINY)))


class InverseFilter(Deconvolver):
    """Divide by the blur's frequency response, wherever that is not too small.

    It suits images with little noise, such as a denoiser's result.

    Parameters
    ----------
    threshold : float or None, default=None
        The least ``|H|`` to divide by; ``H`` is 1 at frequency zero.
        ``None`` chooses the threshold whose expected error is least.
    $shared

    Attributes
    ----------
    threshold_ : ndarray with one per channel

    See Also
    --------
    WienerDeconvolution : Weighs each frequency by its noise, and does better.

    Notes
    -----
    The response is ``H* / max(|H|², threshold²)``: exactly ``1 / H`` above the threshold, and
    fading with ``H`` below it. A sudden cut would ring across the whole image.

    References
    ----------
    Chan (1984), One-dimensional processing for adaptive image restoration, section 5.2.

    Examples
    --------
    >>> import numpy as np, skimage.data, skrestore as skr
    >>> clean, blur = skimage.data.camera()[64:192, 192:320], skr.GaussianBlur(sigma=1.5)
    >>> damaged = skr.GaussianNoise(variance=1).simulate(blur.simulate(clean), random_state=0)
    >>> restored = skr.InverseFilter(psf=blur).fit_transform(damaged)
    >>> bool(np.std(restored - clean) < 0.8 * np.std(damaged - clean))
    True
    """

    _rules: ClassVar[Rules] = {"threshold": optional(number(0, 1, above=True))}
    _stored: ClassVar[Rules] = {"threshold_": finite_array}

    def __init__(
        self,
        psf: Any = None,
        *,
        threshold: float | None = None,
        noise: Any = None,
        noise_variance: Any = None,
        strength: float = 1.0,
        boundary: str = "unknown",
        response: Any = "linear",
        joint_channels: bool = True,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
        n_jobs: int | None = -1,
    ) -> None:
        self.psf = psf
        self.threshold = threshold
        self.boundary = boundary
        self.response = response
        self.joint_channels = joint_channels
        super().__init__(noise, noise_variance, strength, spatial_ndim, channel_axis, n_jobs)

    def _fit_problems(self, problems: Sequence[Problem]) -> None:
        chosen = [self.threshold or p.model.best_setting(_thresholded, 1e-4, 0.9) for p in problems]
        self.threshold_ = np.array(chosen)

    def _deconvolve(self, problem: Problem, channel: int) -> Array:
        threshold = float(self.threshold_[channel % len(self.threshold_)])
        return problem.filtered(_thresholded(problem.model, threshold))


def _bounds_rule(name: str, value: Any) -> None:
    is_pair = isinstance(value, tuple | list) and len(value) == 2
    for end in value if is_pair else ():
        if end not in (-np.inf, np.inf):
            optional(number())(name, end)
    if not is_pair or (None not in value and value[0] > value[1]):
        raise ValueError(f"{name} must be (lowest, highest), such as (0, None), got {value!r}.")


def _ends(bounds: tuple[float | None, float | None]) -> tuple[float, float]:
    low, high = bounds
    return -np.inf if low is None else float(low), np.inf if high is None else float(high)


def _after(model: ChannelModel, n_iter: float) -> Array:
    """The response that ``n_iter`` steps amount to."""
    operator = model.operator
    # By logarithms, since 1 - power rounds away the weakest frequencies.
    with np.errstate(divide="ignore"):
        found = -np.expm1(round(n_iter) * np.log1p(operator.power / -operator.power.max()))
    return 1 - found + found / np.maximum(operator.power, _TINY) * operator.transfer.conj()


class IterativeDeconvolution(Deconvolver):
    """Approach the inverse filter step by step, and stop before the noise takes over.

    Parameters
    ----------
    bounds : pair of float or None, default=None
        The lowest and highest value that the scene can have, in the image's units. They are
        imposed after each step, which can recover detail that no linear filter does.
    $shared

    Attributes
    ----------
    n_iter_ : int
        The number of steps whose expected error is least.

    See Also
    --------
    RichardsonLucy : Keeps the scene non-negative in fewer steps.

    Notes
    -----
    From ``x = y``, each step adds ``Hᵀ (y - H x)``. Fessler's iteration leaves out ``Hᵀ``, and so
    diverges wherever ``H`` is negative, as it is under motion and defocus. Without bounds, all the
    steps are one filter, which is applied at once.

    References
    ----------
    Fessler, Image restoration (lecture notes, chapter 9), section 9.3.

    Examples
    --------
    >>> import numpy as np, skimage.data, skrestore as skr
    >>> clean, blur = skimage.data.camera()[64:192, 192:320], skr.GaussianBlur(sigma=1.5)
    >>> damaged = skr.GaussianNoise(variance=1).simulate(blur.simulate(clean), random_state=0)
    >>> restored = skr.IterativeDeconvolution(psf=blur).fit_transform(damaged)
    >>> bool(np.std(restored - clean) < 0.8 * np.std(damaged - clean))
    True
    """

    _rules: ClassVar[Rules] = {"bounds": optional(_bounds_rule)}
    _stored: ClassVar[Rules] = {"n_iter_": integer(0)}

    def __init__(
        self,
        psf: Any = None,
        *,
        bounds: tuple[float | None, float | None] | None = None,
        max_iter: int = 500,
        verbose: bool = False,
        noise: Any = None,
        noise_variance: Any = None,
        strength: float = 1.0,
        boundary: str = "unknown",
        response: Any = "linear",
        joint_channels: bool = True,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
        n_jobs: int | None = -1,
    ) -> None:
        self.psf = psf
        self.bounds = bounds
        self.max_iter = max_iter
        self.verbose = verbose
        self.boundary = boundary
        self.response = response
        self.joint_channels = joint_channels
        super().__init__(noise, noise_variance, strength, spatial_ndim, channel_axis, n_jobs)

    def _fit_problems(self, problems: Sequence[Problem]) -> None:
        counts = [p.model.best_setting(_after, 1, self.max_iter) for p in problems]
        self.n_iter_ = round(float(np.median(counts)))

    def _deconvolve(self, problem: Problem, channel: int) -> Array:
        if self.bounds is None:
            return problem.filtered(_after(problem.model, self.n_iter_))
        operator = problem.operator
        spectrum, plane = problem.completed()
        step_size = 1 / operator.power.max()
        target, kept = (
            spectrum * operator.transfer.conj() * step_size,
            1 - operator.power * step_size,
        )
        level = plane.added_to(np.zeros(operator.shape, operator.dtype))[operator.frame]
        low, high = (end / problem.model.unit - level for end in _ends(self.bounds))
        for _ in steps(self.n_iter_, self.verbose):
            spectrum *= kept
            spectrum += target
            scene = operator.inverse(spectrum)
            scene[operator.frame].clip(low, high, out=scene[operator.frame])
            spectrum = operator.transform(scene)
        return plane.added_to(operator.inverse(spectrum))

    def _joins_channels(self) -> bool:
        return self.joint_channels and self.bounds is None

    def _operation(self, noises: Noises) -> Operation:
        operation, bounds = super()._operation(noises), self.bounds
        if bounds is None:
            return operation
        # Rounding on the way back to the image's units must not step over a bound.
        return replace(operation, apply=lambda tile: operation(tile).clip(*_ends(bounds)))
