"""What all noise models share: fields per channel, a correlation, and the noise of each channel."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Self

import numpy as np

from .._arrays.images import Array, Images, as_numbers, read_images
from .._estimator import check_parameters
from .._parameters import Rules, check_values
from ._channel import ChannelNoise, Noises, noises_in
from ._correlation import at_lags, correlation_rule, shaped
from ._fields import FieldModel, open_fields
from ._map import check_frames
from ._statistics import NoiseStatistics


class NoiseModel(FieldModel):
    """Base class of the noise models.

    A model supplies the names of its fields, how to measure them on one channel, and the
    `ChannelNoise` that they describe.
    """

    _field_ndim: ClassVar[int] = 0  # Of one channel's value.
    _settings: ClassVar[tuple[str, ...]] = ("correlation",)
    _rules: ClassVar[Rules] = {"correlation": correlation_rule}

    def __init__(
        self, correlation: Any, patch: Any, spatial_ndim: int, channel_axis: int | str | None
    ) -> None:
        self.correlation, self.patch = correlation, patch
        self.spatial_ndim, self.channel_axis = spatial_ndim, channel_axis

    def _measure(self, statistics: NoiseStatistics, channel: int, **given: Any) -> dict[str, Any]:
        """The fields of one channel, of which ``given`` holds the user's, or ``None``."""
        raise NotImplementedError

    def _channel(self, correlation: Array | None, **fields: Any) -> ChannelNoise:
        raise NotImplementedError

    def _channels(self, correlations: Sequence[Array | None], ndim: int) -> Noises:
        values = {name: self._value(name) for name in self._fields}
        pairs = zip(correlations, self._by_channel(values, len(correlations)), strict=True)
        return [self._channel(correlation, **fields) for correlation, fields in pairs]

    def _fit_alone(self, images: Images) -> Self:
        return self._fit(NoiseStatistics(images, getattr(self, "patch", None)))

    def _fit(self, statistics: NoiseStatistics) -> Self:
        check_parameters(self)
        images, measured = statistics.images, []
        self.correlation_ = "white" if self.correlation is None else self.correlation
        if names := open_fields(self):
            if self.correlation is not None:
                statistics.covariance = channel_covariance(self, images.n_channels, images.ndim)
            elif (covariance := statistics.covariance_with_floor()) is not None:
                self.correlation_ = covariance if len(covariance) > 1 else covariance[0, 0]
            given = {name: getattr(self, name) for name in self._fields}
            for channel, fields in enumerate(self._by_channel(given, images.n_channels)):
                measured.append(self._measure(statistics, channel, **fields))
        self._store({n: images.per_channel([own[n] for own in measured]) for n in names})
        return self

    def _value(self, name: str) -> Any:
        if name == "correlation" and self.correlation is None:
            return getattr(self, "correlation_", "white")
        return super()._value(name)

    def _by_channel(self, fields: dict[str, Any], n_channels: int) -> list[dict[str, Any]]:
        channels: list[dict[str, Any]] = [{} for _ in range(n_channels)]
        for name, value in fields.items():
            values = [value] if value is None or np.ndim(value) == self._field_ndim else list(value)
            if len(values) not in (1, n_channels):
                raise ValueError(
                    f"The noise {name} has {len(values)} values, one per channel, but the image "
                    f"has {n_channels} channel(s). Fit on images with the same channels, and "
                    "check channel_axis."
                )
            for channel, own in enumerate(channels):
                item = values[channel % len(values)]
                own[name] = None if item is None else np.asarray(item, float).tolist()
        return channels

    def _n_channels(self) -> int:
        return max(
            len(v) if np.ndim(v) > self._field_ndim else 1 for v in map(self._value, self._fields)
        )

    def variance_at(self, level: Any) -> Any:
        """The variance of the observed values where their mean is ``level``.

        Parameters
        ----------
        level : float or array-like
            With fields per channel, it broadcasts against a last axis of channels.

        Returns
        -------
        variance : float or ndarray

        Examples
        --------
        >>> import skrestore as skr
        >>> skr.PoissonGaussianNoise(gain=2, variance=9).variance_at([0, 100])
        array([  9., 209.])
        """
        check_parameters(self)
        levels, count = as_numbers(level).astype(float), self._n_channels()
        fields = self._by_channel({name: self._value(name) for name in self._fields}, count)
        noises = [self._channel(None, **own) for own in fields]
        if count == 1:
            return (noises[0].variance_at(noises[0].normalize(levels)) / noises[0].scale ** 2)[()]
        levels = levels + np.zeros(count)
        columns = [
            noise.variance_at(noise.normalize(levels[..., c])) for c, noise in enumerate(noises)
        ]
        return np.stack(columns, axis=-1) / [noise.scale**2 for noise in noises]

    def _map(self, X: Any, change: Callable[[Array, Noises], list[Array]]) -> Any:
        """Replace each ``(channel, *space)`` image by ``change(image, noises)``."""
        check_parameters(self)
        ndim = self.spatial_ndim
        images = read_images(X, min(getattr(X, "ndim", ndim), ndim) or ndim, self.channel_axis)
        noises = channel_noises(self, images.n_channels, images.ndim)
        check_frames(images, noises)
        results = [batch.empty_result() for batch in images.batches]
        for batch, result in zip(images.batches, results, strict=True):
            own = noises_in(batch, noises)
            for sample in range(len(result)):
                result[sample] = change(batch.read(sample, np.float64), own)
        return images.give_back(results)

    def stabilize(self, X: Any) -> Any:
        """Transform images so that their noise has unit variance at every level.

        Parameters
        ----------
        X : array-like, or list of array-like
            Noisy images.

        Returns
        -------
        stabilized : same structure as X

        Notes
        -----
        Under speckle, a lone zero counts as a dark sample. An area of zeros goes far below all
        other values, so that it returns to zero. Mask such areas before denoising, or use
        `Stabilized`, which sets them aside.

        Examples
        --------
        >>> import numpy as np, skrestore as skr
        >>> model = skr.SpeckleNoise(looks=4)
        >>> noisy = model.simulate(np.full((256, 256), 50.0), random_state=0)
        >>> round(float(model.stabilize(noisy).std()), 1)
        1.0
        """

        def forward(image: Array, noises: Noises) -> list[Array]:
            planes = []
            for plane, noise in zip(image, noises, strict=True):
                noise.check(plane)
                values = noise.normalize(plane)
                stand_ins, blank = noise.fill_zeros(values)
                if blank is not None:
                    values = np.where(blank | np.isnan(values), values, stand_ins)
                planes.append(noise.stabilize(values))
            return planes

        return self._map(X, forward)

    def unstabilize(self, X: Any) -> Any:
        """Return from stabilized values to levels, without bias once their noise is removed.

        Parameters
        ----------
        X : array-like, or list of array-like
            Images that went through `stabilize` and then a denoiser.

        Returns
        -------
        levels : same structure as X

        Examples
        --------
        >>> import numpy as np, skrestore as skr
        >>> model = skr.SpeckleNoise(looks=4)
        >>> noisy = model.simulate(np.full((256, 256), 50.0), random_state=0)
        >>> denoised = model.stabilize(noisy).mean(keepdims=True)
        >>> round(model.unstabilize(denoised).item())
        50
        """
        return self._map(
            X,
            lambda image, noises: [
                noise.unstabilize(z) for z, noise in zip(image, noises, strict=True)
            ],
        )

    def simulate(self, image: Any, random_state: Any = None) -> Any:
        """Damage a clean image with this noise. Nothing is clipped or rounded.

        Parameters
        ----------
        image : array-like, or list of array-like
            Clean images.
        random_state : int, RandomState, Generator or None, default=None
            Seeds the noise.

        Returns
        -------
        noisy : same structure as image

        Examples
        --------
        >>> import numpy as np, skrestore as skr
        >>> model = skr.SpeckleNoise(looks=4)
        >>> noisy = model.simulate(np.full((256, 256), 50.0), random_state=0)
        >>> round(noisy.mean()), round(noisy.std())
        (50, 25)
        """
        check_values(random_state=random_state)
        is_legacy = isinstance(random_state, np.random.RandomState)
        rng = np.random.default_rng(random_state.randint(2**31) if is_legacy else random_state)

        return self._map(image, lambda clean, noises: add_noise(self, clean, noises, rng))

    def _summary(self) -> str:
        correlation = self._value("correlation")
        if isinstance(correlation, str):
            return self._describe() + ". It is white."
        array = np.asarray(correlation)
        covariance = channel_covariance(
            self, len(array) if array.ndim > self.spatial_ndim else 1, self.spatial_ndim
        )
        assert covariance is not None
        steps = np.eye(self.spatial_ndim, dtype=int)
        nearest = np.mean([at_lags(covariance[c, c], steps) for c in range(len(covariance))], 0)
        text = f"{self._describe()}. Neighbors along the axes are correlated by "
        text += " and ".join(f"{value:.2f}" for value in nearest)
        if len(covariance) > 1 and covariance[0, 1].any():
            text += f", and the first two channels by {at_lags(covariance[0, 1], 0 * steps[0]):.2f}"
        return text + "."


def channel_noises(model: NoiseModel, n_channels: int, ndim: int) -> Noises:
    """The noise of each channel, as methods meet it."""
    check_parameters(model)
    covariance = channel_covariance(model, n_channels, ndim)
    own = [None if covariance is None else covariance[c, c] for c in range(n_channels)]
    own = [lags if lags is not None and np.count_nonzero(lags) > 1 else None for lags in own]
    return model._channels(own, ndim)


def channel_covariance(model: NoiseModel, n_channels: int, ndim: int) -> Array | None:
    """The correlation as ``(channel, channel, *lags)``, or ``None`` if there is none."""
    correlation = model._value("correlation")
    if isinstance(correlation, str):
        return None
    array = np.asarray(correlation, float)
    while array.ndim > ndim and array.shape[0] == 1:
        array = array[0]
    if array.ndim <= ndim:
        array = np.multiply.outer(np.eye(n_channels), array)
    lags = array.shape[2:]
    if array.shape[:2] != (n_channels,) * 2 or any(n > 1 for n in lags[:-ndim]):
        raise ValueError(
            f"The noise correlation has shape {np.shape(correlation)}, which does not suit "
            f"images of {ndim} axes and {n_channels} channel(s). Fit on images of that kind."
        )
    return array.reshape(n_channels, n_channels, *(1,) * (ndim - len(lags)), *lags[-ndim:])


def add_noise(model: NoiseModel, clean: Array, noises: Noises, rng: Any) -> list[Array]:
    normal = rng.standard_normal(clean.shape)
    covariance = channel_covariance(model, len(noises), clean.ndim - 1)
    if covariance is not None:
        normal = shaped(normal, covariance)
    return [noise.observe(x, n, rng) for noise, x, n in zip(noises, clean, normal, strict=True)]


def figures(values: Any) -> str:
    """A number, or one per channel, as a person would quote it."""
    return " / ".join(f"{value:.3g}" for value in np.ravel(values))
