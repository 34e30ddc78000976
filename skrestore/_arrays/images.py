"""Read ``X`` as images: which axes are samples, channels and space, and how to give it back."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import issparse

from .._parameters import check_values
from . import lazy

Array = NDArray[Any]
Region = tuple[slice, ...]
Shape = tuple[int, ...]

_MOST_AUTO_CHANNELS = 4
_MOST_PIXELS_CHECKED = 1 << 18
# What fit reads of a dask array, per channel.
_MOST_PIXELS_LOADED = 1 << 22
# Beyond this, a square no longer fits in float64.
_LARGEST_VALUE = 1e150


def result_dtype(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """float32 where it holds every value of ``dtype`` exactly, and float64 otherwise."""
    is_small = dtype.itemsize <= (4 if dtype.kind == "f" else 2)
    return np.dtype(np.float32 if is_small else np.float64)


def refuse_infinite(peak: float) -> None:
    """Raise if the largest magnitude in an image is one that no method can work with."""
    if peak > _LARGEST_VALUE:
        cause = "infinite values" if math.isinf(peak) else f"values as large as {peak:.3g}"
        raise ValueError(
            f"The image has {cause}. To treat them as missing, pass "
            f"np.where(abs(X) < {_LARGEST_VALUE:g}, X, np.nan); otherwise clip or rescale them."
        )


def peak_of(values: Array) -> float:
    """The largest magnitude, leaving out NaN."""
    return float(np.fmax.reduce(np.abs(values), axis=None, initial=0))


@dataclass(frozen=True)
class Batch:
    """One of the user's arrays, seen as ``(sample, channel, *space)`` without a copy."""

    source: Any
    data: Any
    mask: Array | None
    channel_axis: int | None
    labeled: Any = None  # The xarray DataArray around ``source``, if there was one.
    cut: tuple[Shape, Shape] | None = None  # Of a part: its origin, and the whole image's shape.

    @classmethod
    def of(cls, data: Array, has_channels: bool = True) -> "Batch":
        """Around ``(sample, channel, *space)`` values of our own."""
        return cls(data, data, None, 1) if has_channels else cls(data[:, 0], data, None, None)

    @property
    def is_lazy(self) -> bool:
        return lazy.is_lazy(self.data)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one channel of one image."""
        return tuple(self.data.shape[2:])

    @property
    def origin(self) -> Shape:
        """Where its first pixel lies in the image that it was cut from."""
        return self.cut[0] if self.cut else (0,) * len(self.shape)

    @property
    def frame(self) -> Shape:
        """The shape of that image."""
        return self.cut[1] if self.cut else self.shape

    def cut_at(self, spans: Sequence[slice]) -> tuple[Shape, Shape]:
        """The ``cut`` of a part of it."""
        pairs = zip(self.origin, spans, strict=True)
        return tuple(int(at + span.start) for at, span in pairs), self.frame

    @property
    def dtype(self) -> np.dtype[Any]:
        return result_dtype(self.data.dtype)

    def read(self, index: Any = (), dtype: Any = None) -> Array:
        """A native float copy of ``data[index]``, with NaN where pixels are missing."""
        values = np.array(self.data[index], dtype=dtype or self.dtype, order="C")
        if self.mask is not None:
            values[self.mask[index]] = np.nan
        refuse_infinite(peak_of(values))
        return values

    def empty_result(self) -> Array:
        """An array shaped like ``data`` that ``give_back`` can return without reordering."""
        result = np.empty(self.source.shape, self.dtype)
        return _as_samples(result, len(self.shape), self.channel_axis)

    def give_back(self, result: Any) -> Any:
        """Return ``(sample, channel, *space)`` values in the form of the user's array."""
        shape = list(self.source.shape)
        if self.channel_axis is None:
            result = result.reshape(shape)
        else:
            place = len(shape) - len(self.shape) - 1
            shape.insert(place, shape.pop(self.channel_axis))
            result = np.moveaxis(result.reshape(shape), place, self.channel_axis)
        if np.ma.isMaskedArray(self.source):
            mask = np.ma.getmaskarray(self.source).copy()
            return np.ma.masked_array(result, mask, fill_value=self.source.fill_value)
        if lazy.is_masked(self.source) and lazy.is_lazy(result):
            return lazy.masked_like(result, self.source)
        return self.with_labels(result)

    def with_labels(self, result: Any) -> Any:
        """Give a result of the source's shape the coordinates that the source had, if any."""
        if self.labeled is None:
            return result
        labeled = self.labeled.copy(deep=False, data=result)
        labeled.encoding = {}  # It may name the integer type that the input was stored in.
        return labeled


@dataclass(frozen=True)
class Images:
    """All the images in ``X``."""

    batches: Sequence[Batch]
    container: type | None = None
    border: Any = None  # A constant border that has been made missing, for fit.

    @classmethod
    def of(cls, images: Iterable[Array], has_channels: bool) -> "Images":
        """A list of ``(channel, *space)`` images of our own."""
        return cls([Batch.of(image[None], has_channels) for image in images], list)

    @property
    def ndim(self) -> int:
        return len(self.batches[0].shape)

    @property
    def n_channels(self) -> int:
        return int(self.batches[0].data.shape[1])

    @property
    def has_channels(self) -> bool:
        return self.batches[0].channel_axis is not None

    @property
    def n_pixels(self) -> int:
        """Per channel, over all images."""
        return sum(math.prod(batch.data.shape) for batch in self.batches) // self.n_channels

    @property
    def is_lazy(self) -> bool:
        return any(batch.is_lazy for batch in self.batches)

    @cached_property
    def in_memory(self) -> "Images":
        """These images or, if they are lazy and large, a bounded sample of their parts."""
        if not self.is_lazy:
            return self
        if self.n_pixels <= _MOST_PIXELS_LOADED:
            return self.with_data(lazy.compute([batch.data for batch in self.batches]))
        places = self._places(_MOST_PIXELS_LOADED, 16)
        return self._placed(lazy.compute([batch.data[index] for batch, index in places]), places)

    def _placed(self, parts: Sequence[Array], places: Sequence[tuple[Batch, Any]]) -> "Images":
        batches = [
            replace(Batch.of(part[None], self.has_channels), cut=batch.cut_at(index[2:]))
            for part, (batch, index) in zip(parts, places, strict=True)
        ]
        return Images(batches, list)

    def sliced(self, spans: Sequence[slice]) -> "Images":
        """The same part of every image, along its channels and then its axes, without a copy."""
        index, batches = (slice(None), *spans), []
        for batch in self.batches:
            has_channels = batch.data[index].shape[1] > 1
            mask = None if batch.mask is None else batch.mask[index]
            batches.append(replace(Batch.of(batch.data[index], has_channels), mask=mask))
        return Images(batches, list)

    def check_if_small(self) -> None:
        """Refuse infinite values. Of larger images ``fit`` reads a sample, and leaves the rest."""
        if self.n_pixels <= _MOST_PIXELS_CHECKED:
            for batch in self.in_memory.batches:
                batch.read()

    def central(self, n_images: int) -> "Images":
        """The same bounded middle part of each batch's first images, in memory."""
        side = round((_MOST_PIXELS_LOADED / n_images) ** (1 / self.ndim))
        parts = []
        for batch in self.batches:
            middle = [slice(max(n - side, 0) // 2, (n + side) // 2) for n in batch.shape]
            data = batch.read((slice(n_images), slice(None), *middle))
            parts.append(replace(batch, data=data, mask=None, cut=batch.cut_at(middle)))
        return replace(self, batches=parts)

    def __iter__(self) -> Iterator[Array]:
        """Each image as ``(channel, *space)`` floats, with NaN where pixels are missing."""
        for batch in self.batches:
            for sample in range(len(batch.data)):
                yield batch.read(sample)

    def give_back(self, results: Sequence[Any]) -> Any:
        """Return one ``(sample, channel, *space)`` array per batch in the structure of ``X``."""
        arrays = [b.give_back(result) for b, result in zip(self.batches, results, strict=True)]
        return arrays[0] if self.container is None else self.container(arrays)

    def with_data(self, arrays: Sequence[Array]) -> "Images":
        """The same layout around other ``(sample, channel, *space)`` values."""
        pairs = zip(self.batches, arrays, strict=True)
        return replace(self, batches=[replace(b, data=data, mask=None) for b, data in pairs])

    def read_like(self, result: Any) -> "Images":
        """See what a transformer made of these images in the same layout as they have."""
        arrays = [result] if self.container is None else result
        batches = []
        for batch, array in zip(self.batches, arrays, strict=True):
            if np.shape(array) != batch.source.shape:
                raise ValueError(
                    f"The estimator turned an image of shape {batch.source.shape} into one of "
                    f"{np.shape(array)}. Use steps that keep the shape."
                )
            batches.append(
                replace(_read_batch(array, self.ndim, batch.channel_axis), cut=batch.cut)
            )
        return replace(self, batches=batches)

    def through(self, transform: Callable[[Any], Any]) -> Callable[["Images"], "Images"]:
        """``transform``, which takes and gives a user's arrays, for images in this layout."""
        return lambda images: self.read_like(
            transform(images.give_back([batch.data for batch in images.batches]))
        )

    def per_channel(self, values: Sequence[Any]) -> Any:
        """A measurement as users see it: a float, or an array if there is a channel axis."""
        array = np.array(values, dtype=float)
        return array if self.has_channels else array[0] if array.ndim > 1 else float(array[0])

    def crops(self, most: int = 1 << 21) -> list[Array]:
        """The images as ``__iter__`` gives them, or spread parts of ``most`` pixels in all."""
        if not self.is_lazy and self.n_pixels <= most:
            return list(self)
        return [batch.data[0] for batch in self.parts(most).batches]

    def parts(self, most: int = 1 << 21) -> "Images":
        """The same crops, each as a batch that knows where it was cut."""
        if self.is_lazy:
            return self.in_memory.parts(most)
        if self.n_pixels > most:
            places = self._places(most, 8)
        else:
            places = [
                (batch, (sample, slice(None), *(slice(0, n) for n in batch.shape)))
                for batch in self.batches
                for sample in range(len(batch.data))
            ]
        return self._placed([batch.read(index) for batch, index in places], places)

    def _places(self, most: int, count: int) -> list[tuple[Batch, tuple[Any, ...]]]:
        """Where to cut about ``count`` spread parts, or more from small images."""
        side = round((most / count) ** (1 / self.ndim))
        places, total = [], 0
        for batch in self.batches:
            extents = [min(length, side) for length in batch.shape]
            grid = [len(batch.data), *(n // e for n, e in zip(batch.shape, extents, strict=True))]
            share = most / self.n_pixels * math.prod(batch.shape) / math.prod(extents)
            for sample, *cell in zip(*scattered(grid, share / math.prod(grid[1:])), strict=True):
                spans = (slice(i * e, (i + 1) * e) for i, e in zip(cell, extents, strict=True))
                places.append((batch, (sample, slice(None), *spans)))
                total += math.prod(extents)
        return [places[i] for i in scattered([len(places)], most / max(total, most))[0]]

    def sample_pixels(self, most: int = 16384) -> Array:
        """About ``most`` scattered pixels as ``(channel, pixel)`` float64; NaN where missing."""
        if self.is_lazy:
            return self.in_memory.sample_pixels(most)
        share = most / self.n_pixels
        parts = []
        for batch in self.batches:
            sample, *space = scattered((len(batch.data), *batch.shape), share)
            parts.append(batch.read((sample, slice(None), *space), np.float64))
        return np.concatenate(parts).T


def for_channels(fitted: Any, n_channels: int) -> list[Any]:
    """What was fitted for each channel, along its first axis; a single one serves them all."""
    if len(fitted) not in (1, n_channels):
        raise ValueError(
            f"The method was fitted on {len(fitted)} channels, but the image has {n_channels}. "
            "Fit on images with the same channels, and check channel_axis."
        )
    return list(fitted) * (n_channels // len(fitted))


def scattered(shape: Sequence[int], share: float) -> tuple[Array, ...]:
    """Indices of an evenly spread ``share`` of an array's cells, in step with no pattern."""
    total = math.prod(shape)
    count = min(max(round(total * share), 1), total)
    bounds = (np.arange(count + 1) * (total / count)).round().astype(np.int64)
    jitter = np.random.default_rng(0).random(count) * np.diff(bounds)
    return np.unravel_index(bounds[:-1] + jitter.astype(np.int64), shape)


def read_images(X: Any, spatial_ndim: int, channel_axis: int | str | None) -> Images:
    """Validate ``X``: one image, a list or tuple of images, or an array with sample axes."""
    if isinstance(X, Images):  # One estimator hands them to another.
        return X
    check_values(spatial_ndim=spatial_ndim, channel_axis=channel_axis)
    if not _is_collection(X, spatial_ndim):
        return Images([_read_batch(X, spatial_ndim, channel_axis)])
    batches = [_read_batch(item, spatial_ndim, channel_axis) for item in X]
    counts = sorted({batch.data.shape[1] for batch in batches})
    if len(counts) > 1:
        raise ValueError(
            f"The images have different numbers of channels: {counts}. Noise is measured per "
            "channel, so restore each kind with its own estimator."
        )
    return Images(batches, list if isinstance(X, list) else tuple)


def _is_collection(X: Any, spatial_ndim: int) -> bool:
    """Whether ``X`` lists images, rather than being one array written as nested lists."""
    if not isinstance(X, list | tuple) or not X:
        return False
    if any(getattr(item, "ndim", -1) >= spatial_ndim for item in X):
        return True
    return len({np.shape(item) for item in X}) > 1 and np.ndim(X[0]) >= spatial_ndim


def as_numbers(X: Any, keep_lazy: bool = False) -> Any:
    """``X`` as an array of real numbers, masked if it was."""
    if issparse(X):
        raise TypeError("Sparse input is not supported: an image is dense. Pass X.toarray().")
    array = X if np.ma.isMaskedArray(X) or (keep_lazy and lazy.is_lazy(X)) else np.asarray(X)
    if array.dtype.kind == "O" and array.ndim:
        array = array.astype(np.float64)
    if array.dtype.kind == "c":
        raise ValueError(
            "Complex data not supported. Pass the intensity abs(X) ** 2 or the amplitude abs(X), "
            "or restore X.real and X.imag separately."
        )
    if array.dtype.kind not in "biuf":
        found = "text" if array.dtype.kind in "SUT" else f"{type(X).__name__} of {array.dtype}"
        raise ValueError(
            f"An image must be an array of numbers, got {found}. If this is a file name, "
            "read the file first, for example with skimage.io.imread."
        )
    if array.size == 0:
        raise ValueError(
            f"The image is empty: 0 feature(s) (shape={array.shape}) while a minimum of 1 is "
            "required. Check the slice or the file that it came from."
        )
    return array


def _read_batch(X: Any, spatial_ndim: int, channel_axis: int | str | None) -> Batch:
    labeled = X if hasattr(X, "dims") and hasattr(X, "coords") and hasattr(X, "data") else None
    array = as_numbers(X if labeled is None else labeled.data, keep_lazy=True)
    axis = _find_channel_axis(array.shape, spatial_ndim, channel_axis)
    if lazy.is_lazy(array):
        if np.isnan(array.size):
            raise ValueError("The dask array's shape is unknown. Call X.compute_chunk_sizes().")
        values = lazy.with_nan(array, result_dtype(array.dtype)) if lazy.is_masked(array) else array
        return Batch(array, _as_samples(values, spatial_ndim, axis), None, axis, labeled)
    is_masked = np.ma.isMaskedArray(array)
    data = _as_samples(np.asarray(array.data) if is_masked else array, spatial_ndim, axis)
    has_mask = is_masked and np.ma.is_masked(array)
    mask = _as_samples(array.mask, spatial_ndim, axis) if has_mask else None
    return Batch(array, data, mask, axis, labeled)


def _find_channel_axis(shape: tuple[int, ...], ndim: int, axis: int | str | None) -> int | None:
    if len(shape) < ndim:
        raise ValueError(
            f"An image has {ndim} axes (spatial_ndim={ndim}), got an array of shape {shape}. "
            f"Reshape your data, or pass spatial_ndim={max(len(shape), 1)}."
        )
    if axis is None:
        return None
    if isinstance(axis, str):
        return len(shape) - 1 if len(shape) > ndim and shape[-1] <= _MOST_AUTO_CHANNELS else None
    if len(shape) == ndim or not -len(shape) <= axis < len(shape):
        raise ValueError(
            f"channel_axis={axis} does not fit an array of shape {shape} with {ndim} spatial "
            "axes. Name one of its other axes, or pass channel_axis=None."
        )
    return axis % len(shape)


def _as_samples(array: Any, ndim: int, channel_axis: int | None) -> Any:
    if channel_axis is None:
        return array.reshape(-1, 1, *array.shape[-ndim:])
    moved = np.moveaxis(array, channel_axis, -ndim - 1)
    return moved.reshape(-1, *moved.shape[-ndim - 1 :])
