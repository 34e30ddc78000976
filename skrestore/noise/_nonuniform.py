"""Noise that varies across the frame."""

from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np

from .._arrays.images import Array, Shape, as_numbers
from .._estimator import check_parameters
from .._parameters import Rules, as_array, each, integer, optional
from ._channel import Additive, ChannelNoise, Noises
from ._gaussian import GaussianNoise
from ._map import Mapped, check_frames
from ._map_fit import measure_maps
from ._model import NoiseModel, channel_noises, figures
from ._statistics import NoiseStatistics


def _map_rule(name: str, value: Any) -> None:
    array = as_array(value)
    if not (array.dtype.kind in "iuf" and 1 <= array.ndim <= 4 and array.size):
        found = f"shape {array.shape} of {array.dtype}" if array.ndim else repr(value)
        raise ValueError(
            f"{name} must be an array of the image's shape, or None to measure it, got {found}. "
            "For one variance everywhere, use GaussianNoise."
        )
    if np.ma.is_masked(value) or not 0 <= array.min() <= array.max() < np.inf:
        raise ValueError(
            f"{name} must be finite and non-negative everywhere. Where it is unknown, give any "
            "typical value, and mask those pixels in the image."
        )


class NonuniformNoise(NoiseModel):
    """Gaussian noise whose variance varies across the frame, as in parallel MRI or a flat field.

    Parameters
    ----------
    variance : array-like or None, default=None
        The variance at each pixel, in an array of one image's shape. It need not be smooth. A last
        axis of channels gives each its own map. ``None`` measures a smooth map.
    shape : tuple of int or None, default=None
        The image's shape without channels, if `variance` is a coarser grid that runs from its
        first pixel to its last.
    $shared

    Attributes
    ----------
    variance_ : ndarray
        As given, or as measured on a coarse grid. ``variance_at(0)`` has it at every pixel.
    shape_ : tuple of int or None
        As given, or that of the images that were measured.

    Notes
    -----
    Denoisers see the image with its detail scaled to a uniform noise. A map without a `shape`
    refuses an image of another size. One with a `shape` warns, and takes that image to have the
    noise of the map's quietest part.

    Examples
    --------
    >>> import numpy as np, skrestore as skr
    >>> sigmas = np.linspace(5, 40, 256) * np.ones((256, 1))
    >>> noisy = skr.NonuniformNoise(sigmas**2).simulate(np.zeros((256, 256)), random_state=0)
    >>> measured = skr.estimate_noise(noisy).variance_at(0) ** 0.5
    >>> measured.shape, bool(np.mean(abs(measured / sigmas - 1)) < 0.03)
    ((256, 256), True)
    """

    _fields = ("variance",)
    _settings = ("shape", "correlation")
    _rules: ClassVar[Rules] = {"variance": optional(_map_rule), "shape": optional(each(integer(1)))}

    def __init__(
        self,
        variance: Any = None,
        *,
        shape: Any = None,
        correlation: Any = None,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
    ) -> None:
        self.variance, self.shape, self.correlation = variance, shape, correlation
        self.spatial_ndim, self.channel_axis = spatial_ndim, channel_axis

    def variance_at(self, level: Any) -> Any:
        """The variance at every pixel, which is the same at any level.

        Parameters
        ----------
        level : float or array-like
            It broadcasts against the map.

        Returns
        -------
        variance : ndarray
            Of one image's shape, with a last axis of channels if the map has one.

        Examples
        --------
        >>> import skrestore as skr
        >>> skr.NonuniformNoise([[4, 16]], shape=(1, 3)).variance_at(0)
        array([[ 4.,  9., 16.]])
        """
        check_parameters(self)
        ndim = self.spatial_ndim
        grids, frame = self._grids(ndim)
        noises = [
            noise.over((0,) * ndim, frame, frame)
            for noise in channel_noises(self, len(grids), ndim)
        ]
        maps = np.stack([noise.variance_at(np.zeros(frame)) for noise in noises], axis=-1)
        maps = maps if np.ndim(self._value("variance")) > ndim else maps[..., 0]
        return maps + np.zeros(as_numbers(level).shape)

    def _value(self, name: str) -> Any:
        if name == "shape":
            return self.shape if self.variance is not None else getattr(self, "shape_", None)
        return super()._value(name)

    def _fit(self, statistics: NoiseStatistics) -> Self:
        check_parameters(self)
        images = statistics.images
        if self.variance is not None:
            self.variance_, self.shape_ = self.variance, self.shape
            self.correlation_ = "white" if self.correlation is None else self.correlation
            noises = channel_noises(self, images.n_channels, images.ndim)
            if self.shape is None:
                check_frames(images, noises)
            return self
        if statistics.frame is None:
            raise ValueError(
                "NonuniformNoise measures one map on whole images of one size. Fit each size on "
                "its own, and leave out any patch."
            )
        shares, even = measure_maps(statistics, statistics.frame)
        uniform = GaussianNoise(correlation=self.correlation)._fit(even)
        maps = np.stack(shares, axis=-1) * uniform.variance_
        self.variance_ = maps if images.has_channels else maps[..., 0]
        self.shape_, self.correlation_ = statistics.frame, uniform.correlation_
        return self

    def _grids(self, ndim: int) -> tuple[Array, Shape]:
        """The variances as ``(channel, *grid)``, and the shape of the frame."""
        array, shape = np.asarray(self._value("variance"), float), self._value("shape")
        if array.ndim not in (ndim, ndim + 1) or (shape is not None and np.size(shape) != ndim):
            raise ValueError(
                f"The map of the noise's variance has the shape {array.shape}"
                f"{'' if shape is None else f' for a frame of {shape}'}, but an image has {ndim} "
                "axes. Give a map of one image's shape, and check spatial_ndim."
            )
        grids = array[None] if array.ndim == ndim else np.moveaxis(array, -1, 0)
        return grids, grids.shape[1:] if shape is None else tuple(np.ravel(shape).tolist())

    def _channels(self, correlations: Sequence[Array | None], ndim: int) -> Noises:
        grids, frame = self._grids(ndim)
        if len(grids) not in (1, len(correlations)):
            raise ValueError(
                f"The map of the noise's variance has the shape {np.shape(self._value('variance'))}"
                f", but an image has {ndim} axes and {len(correlations)} channel(s). Give a map of "
                "one image's shape, with any channels on its last axis."
            )
        noises: list[ChannelNoise] = []
        for c, correlation in enumerate(correlations):
            grid, is_strict = grids[c % len(grids)], self._value("shape") is None
            if mean := float(grid.mean()):
                shares = np.sqrt(grid / mean)
                noises.append(Mapped(mean, shares, frame, is_strict, correlation=correlation))
            else:
                noises.append(Additive(0.0))
        return noises

    def _describe(self) -> str:
        grids = self._grids(self.spatial_ndim)[0]
        sigmas = np.sqrt(grids.reshape(len(grids), -1))
        return (
            f"Noise that varies across the frame: sigma from {figures(sigmas.min(axis=1))} "
            f"to {figures(sigmas.max(axis=1))}"
        )


def asks_for_map(noise: Any) -> bool:
    """Whether the parameter ``noise`` names or holds a map."""
    noise = getattr(noise, "estimator", noise)
    return noise == "nonuniform" if isinstance(noise, str) else isinstance(noise, NonuniformNoise)


def as_uniform(model: NoiseModel, n_channels: int, ndim: int) -> NoiseModel:
    """The noise of what `evened` hands on."""
    if not isinstance(model, NonuniformNoise):
        return model
    variances = [noise.variance for noise in channel_noises(model, n_channels, ndim)]
    return GaussianNoise(variances, correlation=model._value("correlation"), spatial_ndim=ndim)
