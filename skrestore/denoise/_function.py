"""Any denoising function as a step."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Self

from .._arrays.images import Array, Images
from .._arrays.operation import Operation, each_channel
from .._parameters import MAX_WINDOW, Rules, instance_of, integer, optional
from ..base import Denoiser
from ..noise._channel import ChannelNoise, Noises
from ._member import same_shape


class FunctionDenoiser(Denoiser):
    """Use a scikit-image, SciPy or any other denoising function as a tunable step.

    Parameters
    ----------
    func : callable
        Called as ``func(image, **kw_args)`` on each channel of each image, as floats in the
        image's own units.
    kw_args : dict, default=None
        Its other arguments. One can be searched as ``kw_args__name``.
    sigma_keyword : str, default=None
        The argument that receives the measured noise sigma, times `strength`. If the noise
        depends on the level, `func` then runs on the stabilized image.
    reach : int, default=None
        How many pixels `func` looks around each one, if known. It then runs in tiles, on threads.
    $shared

    See Also
    --------
    as_function : The reverse.

    Examples
    --------
    >>> import numpy as np, skrestore as skr
    >>> from skimage.restoration import denoise_tv_chambolle
    >>> noisy = np.random.default_rng(0).normal(100, 10, (64, 64))
    >>> step = skr.FunctionDenoiser(denoise_tv_chambolle, sigma_keyword="weight")
    >>> bool(step.fit_transform(noisy).std() < 3)
    True
    """

    _rules: ClassVar[Rules] = {
        "func": instance_of(Callable, "a function from an image to an image"),
        "kw_args": optional(instance_of(Mapping, 'a dict, such as {"weight": 0.1}')),
        "sigma_keyword": optional(instance_of(str, 'the name of an argument, such as "sigma"')),
        "reach": optional(integer(0, MAX_WINDOW)),
    }

    def __init__(
        self,
        func: Callable[..., Any],
        kw_args: Mapping[str, Any] | None = None,
        *,
        sigma_keyword: str | None = None,
        reach: int | None = None,
        noise: Any = None,
        noise_variance: Any = None,
        strength: float = 1.0,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
        n_jobs: int | None = -1,
    ) -> None:
        self.func = func
        self.kw_args = kw_args
        self.sigma_keyword = sigma_keyword
        self.reach = reach
        super().__init__(noise, noise_variance, strength, spatial_ndim, channel_axis, n_jobs)

    def set_params(self, **params: Any) -> Self:
        """Set parameters; ``kw_args__name=value`` sets one argument of `func`.

        Parameters
        ----------
        **params : dict

        Returns
        -------
        self
        """
        prefix = "kw_args__"
        inner = {
            k.removeprefix(prefix): params.pop(k) for k in list(params) if k.startswith(prefix)
        }
        super().set_params(**params)
        if inner:
            self.kw_args = {**(self.kw_args or {}), **inner}
        return self

    def _fit(self, images: Images) -> None:
        if self.sigma_keyword in (self.kw_args or {}):
            raise ValueError(
                f"{self.sigma_keyword!r} is both in kw_args and the sigma_keyword. Remove it "
                "from kw_args, and scale the measured sigma with strength."
            )
        try:
            signature = inspect.signature(self.func)
        except ValueError:  # Some compiled functions do not tell.
            return
        try:
            signature.bind(None, **self._arguments(1.0))
        except TypeError as error:
            raise ValueError(
                f"func cannot be called with these arguments: {error}. Check kw_args and "
                f"sigma_keyword against its parameters, {list(signature.parameters)[1:]}."
            ) from error

    def _arguments(self, sigma: float) -> dict[str, Any]:
        measured = {self.sigma_keyword: sigma} if self.sigma_keyword else {}
        return {**(self.kw_args or {}), **measured}

    def _formula(self, noises: Noises) -> Operation:
        reach = None if self.reach is None else (self.reach,) * self.spatial_ndim
        return Operation(each_channel(self._restore, noises), reach, padded=False, pixels=1 << 19)

    def _handles(self, noise: ChannelNoise) -> bool:
        return noise.is_additive or self.sigma_keyword is None

    def _restore(self, plane: Array, noise: ChannelNoise) -> Array:
        sigma = noise.variance**0.5 if self.sigma_keyword else 1.0
        if sigma == 0:  # Nothing to remove, and many functions would divide by it.
            return plane
        return same_shape(self.func(plane, **self._arguments(sigma)), plane)
