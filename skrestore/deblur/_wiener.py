"""Wiener deconvolution, and Tikhonov's with a chosen regularizer."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from .._arrays.images import Array
from .._parameters import Rules, finite_array, one_of
from ..blur._convolution import Convolution
from ..noise._image_spectrum import frequency_grid
from ._base import Deconvolver
from ._channel import ChannelModel
from ._problem import Problem

_ORDERS = {"identity": 0, "gradient": 1, "laplacian": 2}


def _regularizer_rule(name: str, value: Any) -> None:
    if isinstance(value, str | None):
        one_of(None, *_ORDERS)(name, value)
        return
    array = np.asarray(value)
    if not (array.dtype.kind in "iuf" and array.ndim and np.isfinite(array).all() and array.any()):
        raise ValueError(
            f"{name} must be None, one of {list(_ORDERS)}, or a finite kernel that is not all "
            f"zero, got {value!r}."
        )


def penalty_of(regularizer: Any, operator: Convolution) -> Array:
    """``|L|²`` on the canvas, for a regularizer's name or its kernel."""
    shape = operator.shape
    if not isinstance(regularizer, str):
        return Convolution(regularizer, shape, operator.dtype, wrap=True).power
    squares = ((4 * np.sin(np.pi * f) ** 2).astype(operator.dtype) for f in frequency_grid(shape))
    return np.power(sum(squares), _ORDERS[regularizer])


class WienerDeconvolution(Deconvolver):
    """The linear filter with the least expected error. Fast, and a good first choice.

    Parameters
    ----------
    regularizer : None, "laplacian", "gradient", "identity" or ndarray, default=None
        What to penalize, if not the fitted ratio of noise to signal. "laplacian" is MATLAB's
        ``deconvreg`` and scikit-image's ``wiener``, with the weight set for you.
    $shared

    Attributes
    ----------
    weight_ : ndarray with one per channel
        The regularizer's weight; 1 without a regularizer.

    See Also
    --------
    PlugAndPlayDeconvolution : Slower, and sharper at edges.

    Notes
    -----
    The response is ``H* / (|H|² + N / S)``, where ``N`` is the noise's spectrum and ``S`` a power
    law fitted to the image through the blur. A regularizer ``L`` replaces ``N / S`` by
    ``weight * |L|²``, with the weight whose expected error under ``N`` and ``S`` is least.

    Examples
    --------
    >>> import numpy as np, skimage.data, skrestore as skr
    >>> clean, blur = skimage.data.camera()[64:192, 192:320], skr.GaussianBlur(sigma=1.5)
    >>> damaged = skr.GaussianNoise(variance=1).simulate(blur.simulate(clean), random_state=0)
    >>> restored = skr.WienerDeconvolution(psf=blur).fit_transform(damaged)
    >>> bool(np.std(restored - clean) < 0.8 * np.std(damaged - clean))
    True
    """

    _rules: ClassVar[Rules] = {"regularizer": _regularizer_rule}
    _stored: ClassVar[Rules] = {"weight_": finite_array}

    def __init__(
        self,
        psf: Any = None,
        *,
        regularizer: Any = None,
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
        self.regularizer = regularizer
        self.boundary = boundary
        self.response = response
        self.joint_channels = joint_channels
        super().__init__(noise, noise_variance, strength, spatial_ndim, channel_axis, n_jobs)

    def _fit_problems(self, problems: Sequence[Problem]) -> None:
        self.weight_ = np.ones(len(problems))
        if self.regularizer is not None:
            self.weight_[:] = [p.model.best_setting(self._response, 1e-9, 1e4) for p in problems]

    def _follows_noise(self) -> bool:
        return self.regularizer is None

    def _response(self, model: ChannelModel, weight: float) -> Array:
        regularizer = self.regularizer
        if regularizer is None:
            return model.wiener_response
        if not isinstance(regularizer, str):
            kernel = np.asarray(regularizer, float)
            if kernel.ndim != self.spatial_ndim:
                raise ValueError(
                    f"The regularizer has {kernel.ndim} axes, but spatial_ndim is "
                    f'{self.spatial_ndim}. Give a kernel with as many, or "laplacian".'
                )
            regularizer = kernel / abs(kernel).max()
        return model.regularized(weight * penalty_of(regularizer, model.operator))

    def _deconvolve(self, problem: Problem, channel: int) -> Array:
        weight = float(self.weight_[channel % len(self.weight_)])
        return problem.filtered(self._response(problem.model, weight))
