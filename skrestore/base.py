"""The one ``fit``, ``transform`` and ``score``.

``fit`` measures. From its measurements a method makes an operation, which ``transform`` runs.
"""

import copy
from collections.abc import Callable
from typing import Any, ClassVar, Self

from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from ._arrays.images import Array, Images
from ._arrays.operation import Operation, each_channel
from ._arrays.runner import run_on_images
from ._arrays.threads import thread_count
from ._estimator import Estimator, stored_rules
from ._parameters import Rules, each, instance_of, integer, number, optional, per_axis
from .metrics._pooled import pooled_error
from .metrics._risk import denoising_risk
from .noise._calibration import checked, spread_of
from .noise._channel import Additive, ChannelNoise, Noises
from .noise._constant import border_rule, sparing, without_border
from .noise._estimate import fit_noise, mean_variances
from .noise._model import NoiseModel, channel_noises
from .noise._stabilize import for_any_noise, measure_residual_noise

__all__ = ["Denoiser", "Restorer"]


class Restorer(TransformerMixin, Estimator):
    """Base class of all restoration methods. A method supplies ``_fit`` and ``_operation``."""

    _stored: ClassVar[Rules] = {
        "n_channels_in_": integer(1),
        "noise_": instance_of(NoiseModel),
        "noise_variance_": each(instance_of(float)),
        "_spread": optional(number(0)),
        "_border": optional(border_rule),
    }
    size: Any

    def __init__(
        self,
        noise: Any = None,
        noise_variance: Any = None,
        strength: float = 1.0,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
        n_jobs: int | None = -1,
    ) -> None:
        self.noise, self.noise_variance, self.strength = noise, noise_variance, strength
        self.spatial_ndim, self.channel_axis, self.n_jobs = spatial_ndim, channel_axis, n_jobs

    def fit(self, X: Any, y: Any = None) -> Self:
        """Measure the damage.

        Parameters
        ----------
        X : array-like, or list of array-like
            One image, a list of images, or an array with leading sample axes. The measurements
            are pooled over all of them.
        y : ignored

        Returns
        -------
        self
        """
        images = self._read(X)
        images.check_if_small()
        self.n_channels_in_ = n_channels = images.n_channels
        if hasattr(self, "noise"):
            self._spread: float | None = spread_of(images)
        if "_border" in stored_rules(self):
            images = without_border(images, thread_count(self.n_jobs))
            self._border = images.border
        if hasattr(self, "noise"):
            self.noise_ = self._fit_noise(images)
            variances = mean_variances(images, self._noises(n_channels))
            self.noise_variance_ = images.per_channel(variances)
        self._fit(images)
        self.operation(n_channels)  # Refuse now what transform would refuse.
        return self

    def transform(self, X: Any) -> Any:
        """Remove the damage that `fit` measured.

        Parameters
        ----------
        X : array-like, or list of array-like
            Images of any size. NaN and masked pixels are missing, and come back missing.

        Returns
        -------
        restored : same structure as X
            In the units of `X`: float32 for float32, float16 and integers of up to 16 bits,
            and otherwise float64. A dask array gives a dask array, of which nothing is computed
            yet, and an xarray ``DataArray`` keeps its coordinates.
        """
        check_is_fitted(self)
        images = self._read(X)
        images = checked(images, self._noises(images.n_channels), getattr(self, "_spread", None))
        return run_on_images(self.operation(images.n_channels), images, thread_count(self.n_jobs))

    def score(self, X: Any, y: Any = None) -> float:
        """Return minus the mean squared error of the restored images.

        Parameters
        ----------
        X : array-like, or list of array-like
            Damaged images.
        y : same structure as the result, default=None
            The clean images. Without them the error is estimated from `X` alone (SURE), under
            noise that is measured afresh: the estimator's own setting may be what is on trial.
            That estimate assumes that there are no outliers.

        Returns
        -------
        score : float
        """
        check_is_fitted(self)
        return -(self._risk(self._read(X)) if y is None else pooled_error(y, self.transform(X)))

    def operation(self, n_channels: int) -> Operation:
        """What `transform` does to a tile. It serves other methods, and a later fit leaves it be.

        :meta private:
        """
        operation = copy.copy(self)._operation(self._noises(n_channels))
        return sparing(operation, getattr(self, "_border", None))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _fit_noise(self, images: Images) -> NoiseModel:
        # A map would tie the method to the size of this frame.
        variance = getattr(self, "noise_variance", None)
        return fit_noise(images, self.noise, variance, skip=["nonuniform"])

    def _fit(self, images: Images) -> None:
        """Make the method's own choices, once the noise is known."""

    def _operation(self, noises: Noises) -> Operation:
        raise NotImplementedError

    def _risk(self, images: Images) -> float:
        return denoising_risk(self.transform, images, fit_noise(images))

    def _noises(self, n_channels: int) -> Noises:
        if not hasattr(self, "noise"):
            return [Additive(0.0)] * n_channels
        return channel_noises(self.noise_, n_channels, self.spatial_ndim)

    def _radii(self) -> tuple[int, ...]:
        return tuple(n // 2 for n in per_axis("size", self.size, self.spatial_ndim))


class Denoiser(Restorer):
    """Base class of the methods that remove noise.

    A method supplies ``_reach`` and ``_restore``, or else ``_formula``. Under noise that it does
    not handle, the formula runs between a variance-stabilizing transform and its inverse.
    """

    _stored: ClassVar[Rules] = {"_residual_noise": optional(each(number(-1, 1)))}

    def fit(self, X: Any, y: Any = None) -> Self:
        images = self._read(X)
        self._residual_noise: list[float] | None = None
        noises = super().fit(images)._noises(images.n_channels)
        if any(n.is_biased or not (n.is_additive or self._handles(n)) for n in noises):
            operation, n_threads = self._under(noises, self._formula), thread_count(self.n_jobs)
            self._residual_noise = measure_residual_noise(operation, self.noise_, images, n_threads)
        return self

    def _operation(self, noises: Noises) -> Operation:
        return self._under(noises, self._formula)

    def _under(self, noises: Noises, formula: Callable[[Noises], Operation]) -> Operation:
        return for_any_noise(formula, noises, self._handles, self._strength(), self._residual_noise)

    def _formula(self, noises: Noises) -> Operation:
        return Operation(each_channel(self._restore, noises), self._reach())

    def _reach(self) -> tuple[int, ...]:
        return self._radii()

    def _restore(self, plane: Array, noise: ChannelNoise) -> Array:
        raise NotImplementedError

    def _handles(self, noise: ChannelNoise) -> bool:
        return noise.is_additive

    def _strength(self) -> float:
        return getattr(self, "strength", 1.0)
