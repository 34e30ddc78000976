"""The one ``fit``, ``transform`` and ``score``.

A method supplies its parameters, its reach and its formula. Everything else happens here and in
the layers below: reading ``X``, measuring the noise, tiles, threads, borders and missing pixels.
"""

import copy
import inspect
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from ._arrays.images import Array, Batch, Images, read_images
from ._arrays.lazy import map_with_halo
from ._arrays.missing import fill_reach
from ._arrays.threads import thread_count
from ._arrays.tiles import Shortcut, Tile, Tiling, restore_batch
from ._parameters import Rule, check_parameters, describe_shared, per_axis
from .metrics._pooled import pooled_error
from .metrics._risk import stein_risk
from .noise._channel import Additive, ChannelNoise, Noises
from .noise._estimate import fit_noise
from .noise._model import NoiseModel

__all__ = ["Denoiser", "Restorer"]

# fit reads only a sample of larger inputs; transform then finds any infinite value.
_MOST_PIXELS_CHECKED = 1 << 18
_FLAT_FIELD_SIDES = {1: 25600, 2: 160, 3: 30}


class Restorer(TransformerMixin, BaseEstimator):
    """Base class of all restoration methods.

    Attributes
    ----------
    noise_ : noise model
        With every field filled in. Present in methods that have a ``noise`` parameter.
    noise_variance_ : float, or ndarray with one per channel
        The noise's mean variance over the fitted data.
    """

    _rules: ClassVar[dict[str, Rule]] = {}
    _dimensions: ClassVar[tuple[int, ...]] = (1, 2, 3)
    _expects_blur: ClassVar[bool] = False

    spatial_ndim: int
    channel_axis: int | str | None
    n_jobs: int | None
    noise_: NoiseModel

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if cls.__doc__:
            parameters = inspect.signature(cls.__init__).parameters.values()
            cls.__doc__ = describe_shared(cls.__doc__, parameters)

    def _fit(self, images: Images) -> None:
        """Make the method's own choices, once the noise is known."""

    def _reach(self) -> tuple[int, ...] | None:
        """How far a pixel's result looks along each axis; ``None`` if over the whole image."""
        raise NotImplementedError

    def _tiling(self) -> Tiling:
        return Tiling(self._reach())

    def _restore_tile(self, tile: Tile, noises: Noises) -> Array:
        """Restore all channels of a tile, given the noise of each."""
        raise NotImplementedError

    def _shortcut(self, noises: Noises) -> Shortcut | None:
        """A way to the same result without copies, if the method has one under this noise."""
        return None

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
        return self._fit_images(self._read(X))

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
        if not images.is_lazy:
            return images.give_back(self._transform_images(images, self._n_threads()))
        return images.give_back([self._transform_lazily(batch) for batch in images.batches])

    def score(self, X: Any, y: Any = None) -> float:
        """Return minus the mean squared error of the restored images.

        Parameters
        ----------
        X : array-like, or list of array-like
            Damaged images.
        y : same structure as X, default=None
            The clean images. Without them the error is estimated from `X` alone (SURE), under
            noise that is measured afresh: the estimator's own setting may be what is on trial.

        Returns
        -------
        score : float
        """
        check_is_fitted(self)
        if y is not None:
            return -pooled_error(y, self.transform(X))
        images = self._read(X)
        return -self._blind_risk(
            self.transform, images, fit_noise(images, blurred=self._expects_blur)
        )

    def set_params(self, **params: Any) -> Self:
        """Set parameters, including those of a model or estimator that is itself a parameter.

        Parameters
        ----------
        **params : dict
            ``noise__variance=4`` sets a field of the model passed as ``noise``.

        Returns
        -------
        self
        """
        for key in params:
            owner, _, field = key.partition("__")
            holder = params.get(owner, vars(self).get(owner, self))
            if field and not hasattr(holder, "set_params"):
                example = {"noise": "GaussianNoise()", "psf": "GaussianBlur()"}.get(owner)
                raise ValueError(
                    f"Cannot set {key}, because {owner} is {holder!r}, which has no fields. "
                    f"Pass a model first, such as {owner}={example or 'LeeFilter()'}."
                )
        return super().set_params(**params)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _read(self, X: Any) -> Images:
        # Checked on every call: set_params can follow fit, and kernels check nothing.
        check_parameters(self, self._rules)
        if self.spatial_ndim not in self._dimensions:
            raise ValueError(
                f"{type(self).__name__} works with spatial_ndim in {list(self._dimensions)}, got "
                f"{self.spatial_ndim}. A stack can be restored slice by slice with spatial_ndim=2."
            )
        return read_images(X, self.spatial_ndim, self.channel_axis)

    def _fit_images(self, images: Images) -> Self:
        if images.n_pixels <= _MOST_PIXELS_CHECKED:
            for batch in images.in_memory.batches:
                batch.read()
        self.n_channels_in_ = images.n_channels
        if "noise" in vars(self):
            self.noise_ = self._fit_noise(images)
            self.noise_variance_ = images.per_channel(mean_variances(images, self._noises(images)))
        self._fit(images)
        self._tiling()
        return self

    def _fit_noise(self, images: Images) -> NoiseModel:
        return fit_noise(
            images,
            vars(self)["noise"],
            vars(self).get("noise_variance"),
            blurred=self._expects_blur,
        )

    def _noises(self, images: Images) -> list[ChannelNoise]:
        if "noise" not in vars(self):
            return [Additive(0.0)] * images.n_channels
        return self.noise_._noises(images.n_channels, images.ndim)

    def _transform_images(
        self, images: Images, n_threads: int, origin: Sequence[int] | None = None
    ) -> list[Array]:
        noises, tiling = self._noises(images), self._tiling()
        shortcut = self._shortcut(noises)

        def restore(tile: Tile) -> Array:
            return self._restore_tile(tile, noises)

        return [
            restore_batch(batch, restore, tiling, n_threads, origin, shortcut)
            for batch in images.batches
        ]

    def _can_be_cut(self) -> bool:
        """Whether parts of ``X`` can be restored without the rest."""
        return True

    def _transform_lazily(self, batch: Batch) -> Any:
        if not batch.is_lazy:
            return self._transform_images(Images([batch]), self._n_threads())[0]
        tiling, ndim = self._tiling(), len(batch.shape)
        self._noises(Images([batch]))  # Refuse unlike channels now, and not in a worker.
        halo: list[int | None] = [0 if self._can_be_cut() else None, None] + [None] * ndim
        if tiling.reach is not None and self._can_be_cut():
            # Stand-ins for missing pixels look further still. Their far tail hardly matters.
            halo[2:] = [reach + fill_reach(min(reach, 30)) for reach in tiling.halo]
        # The scheduler runs chunks side by side. The copy shields the result from a later fit.
        n_threads = self._n_threads() if batch.data.npartitions == 1 else 1
        restore = partial(copy.copy(self)._transform_block, n_threads)
        periods = [1, 1] + [tiling.period] * ndim
        return map_with_halo(restore, batch.data, halo, periods, batch.dtype)

    def _transform_block(self, n_threads: int, block: Array, origin: Sequence[int]) -> Array:
        images = Images([Batch(block, block, None, 1)])
        return self._transform_images(images, n_threads, origin[2:])[0]

    def _blind_risk(
        self, transform: Callable[[Any], Any], images: Images, noise: NoiseModel, seed: int = 0
    ) -> float:
        """Estimate the error of ``transform``, which is this method or a pipeline around it."""
        noises = noise._noises(images.n_channels, images.ndim)
        return stein_risk(images.through(transform), images, noises, seed)

    def _n_threads(self) -> int:
        return thread_count(self.n_jobs)

    def _radii(self) -> tuple[int, ...]:
        """Half the parameter ``size``, per axis."""
        return tuple(n // 2 for n in per_axis("size", vars(self)["size"], self.spatial_ndim))


def mean_variances(images: Images, noises: Noises) -> list[float]:
    """Each channel's mean noise variance, as observed."""
    if all(noise.is_additive for noise in noises):
        return [noise.variance for noise in noises]
    variances = []
    for pixels, noise in zip(images.sample_pixels(), noises, strict=True):
        noise.check(pixels)
        valid = noise.normalize(pixels[~np.isnan(pixels)])
        variances.append(noise.variance_of(valid).mean() / noise.scale**2 if len(valid) else 0.0)
    return variances


class Denoiser(Restorer):
    """Base class of the methods that remove noise.

    A method's formula, ``_restore``, meets only additive noise unless it says that it handles
    more: under any other model it runs between a variance-stabilizing transform and its inverse.
    """

    def _restore(self, plane: Array, noise: ChannelNoise) -> Array:
        """The formula, on one channel of a tile."""
        raise NotImplementedError

    def _handles(self, noise: ChannelNoise) -> bool:
        """Whether the formula takes this noise as it is."""
        return noise.is_additive

    def _restore_rows(self, noise: ChannelNoise) -> Shortcut | None:
        """The formula as a `Shortcut`, for a method so fast that copying tiles would dominate."""
        return None

    def _shortcut(self, noises: Noises) -> Shortcut | None:
        noise, strength = noises[0], self._strength()
        if not self._handles(noise) or (noise.scale, noise.shift) != (1, 0):
            return None
        formula = self._restore_rows(noise if strength == 1 else noise.stronger(strength))
        if formula is None:
            return None

        def shortcut(image: Array, result: Array, rows: slice) -> float:
            energy = formula(image, result, rows)
            if np.isfinite(energy):
                noise.check(image[rows])
            return energy

        return shortcut

    def _strength(self) -> float:
        return vars(self).get("strength", 1.0)

    def _restore_channels(self, tile: Tile, noises: Noises) -> Sequence[Array] | Array:
        """The formula, for a method that needs more of the tile than one channel's pixels.

        Each channel's result may be shaped like its plane, or like `Tile.as_stack` of it.
        """
        return [self._restore(plane, noise) for plane, noise in zip(tile.data, noises, strict=True)]

    def _fit_images(self, images: Images) -> Self:
        super()._fit_images(images)
        self._leftover = [1.0]
        noises = self._noises(images)
        if any(not (noise.is_additive or self._handles(noise)) for noise in noises):
            self._leftover = self._measure_leftover(images, noises)
        return self

    def _measure_leftover(self, images: Images, noises: Noises) -> list[float]:
        """The share of each channel's noise that the method leaves, as the inverse feels it.

        The unbiased inverse is made for noise-free values, and would brighten what a mild filter
        gives. The share is chosen so that a simulated flat field keeps its mean.
        """
        pixels = np.nan_to_num(images.sample_pixels(), nan=0.0)
        levels = [noise.normalize(own.mean()) for noise, own in zip(noises, pixels, strict=True)]
        flat = np.multiply.outer(levels, np.ones((_FLAT_FIELD_SIDES[images.ndim],) * images.ndim))
        noisy = np.array([self.noise_._damage(flat, noises, np.random.default_rng(0))])
        field = Images([Batch(noisy, noisy, None, 1)])
        (restored,) = self._transform_images(field, self._n_threads())
        shares = []
        for noise, before, after in zip(noises, noisy[0], restored[0], strict=True):
            gap = 0.0
            if not self._handles(noise):
                gap = noise.expected_level(noise.stabilize(after)).mean() - after.mean()
            lost = noise.normalize(before).mean() - after.mean()
            shares.append(float(np.clip(1 - lost / gap, -1, 1)) if gap else 0.0)
        return shares

    def _restore_tile(self, tile: Tile, noises: Noises) -> Array:
        strength = self._strength()
        planes, seen, blanks = [], [], []
        for plane, noise in zip(tile.data, noises, strict=True):
            noise.check(plane)
            plane, blank = noise.normalize(plane), None
            if self._handles(noise):
                seen.append(noise if strength == 1 else noise.stronger(strength))
            else:
                plane, blank = _fill_zeros(noise, plane, tile)
                plane = noise.stabilize(plane)
                seen.append(Additive(float(strength) ** 2, correlation=noise.stable_correlation))
            planes.append(plane)
            blanks.append(blank)
        results = self._restore_channels(replace(tile, data=_stack(planes)), seen)
        restored = [result.reshape(tile.data.shape[1:]) for result in results]
        for channel, (noise, blank) in enumerate(zip(noises, blanks, strict=True)):
            if not self._handles(noise):
                residual = self._leftover[channel % len(self._leftover)]
                restored[channel] = noise.unstabilize(restored[channel], residual)
            if blank is not None:
                restored[channel][blank] = 0
        return _stack(restored)


def _fill_zeros(noise: ChannelNoise, plane: Array, tile: Tile) -> tuple[Array, Array | None]:
    """`fill_zeros`, with no image's stand-ins taken from the one that it is joined to."""
    pairs = [noise.fill_zeros(image) for image in tile.as_stack(plane)]
    if all(blank is None for _, blank in pairs):
        return plane, None
    blanks = [np.zeros(image.shape, bool) if blank is None else blank for image, blank in pairs]
    return np.concatenate([image for image, _ in pairs]), np.concatenate(blanks)


def _stack(planes: Sequence[Array]) -> Array:
    return planes[0][None] if len(planes) == 1 else np.stack(planes)
