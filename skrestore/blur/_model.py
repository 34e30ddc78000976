"""What all blur models share: a field left ``None`` is fitted, and a field given is kept."""

import copy
import functools
import inspect
from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np
from scipy import signal
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from .._arrays.images import Array, Images, read_images
from .._arrays.missing import fill_missing
from .._parameters import MAX_WINDOW, Rule, check_parameters, check_window, describe_shared
from ..noise._estimate import fit_noise
from ..noise._model import NoiseModel

LazyNoise = Callable[[], NoiseModel]


class BlurModel(BaseEstimator):
    """Base class of the blur models.

    A model supplies the names of its fields, how to measure them (``_measure``, or all of
    ``_fit``), the kernel that they describe, and a description. One PSF serves all channels.
    """

    _fields: ClassVar[tuple[str, ...]]
    _rules: ClassVar[dict[str, Rule]] = {}

    spatial_ndim: int
    channel_axis: int | str | None

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if cls.__doc__:
            parameters = inspect.signature(cls.__init__).parameters.values()
            cls.__doc__ = describe_shared(cls.__doc__, parameters)

    def _measure(self, images: Images, noise: LazyNoise) -> dict[str, Any]:
        """The fields that were left ``None``. It is called only if there is one."""
        raise NotImplementedError

    def _kernel(self, ndim: int) -> Array:
        """The PSF in float64, with its centre at ``shape // 2`` and a sum of 1."""
        raise NotImplementedError

    def _describe(self) -> str:
        raise NotImplementedError

    def fit(self, X: Any, y: Any = None) -> Self:
        """Measure the fields that were left ``None``.

        Parameters
        ----------
        X : array-like, or list of array-like
            Images with the same blur. The measurement is pooled over all of them.
        y : ignored

        Returns
        -------
        self
        """
        check_parameters(self, self._rules)
        images = read_images(X, self.spatial_ndim, self.channel_axis)
        return self._fit(images, functools.cache(lambda: fit_noise(images, blurred=True)))

    def _fit(self, images: Images, noise: LazyNoise) -> Self:
        """Set each field's fitted attribute, and ``psf_``."""
        check_parameters(self, self._rules)
        given = {name: getattr(self, name) for name in self._fields}
        is_open = any(value is None for value in given.values())
        measured = self._measure(images, noise) if is_open else {}
        for name, value in given.items():
            setattr(self, name + "_", measured[name] if value is None else value)
        self.psf_ = self._kernel(images.ndim)
        return self

    def _value(self, name: str) -> Any:
        """A field as given, or else as fitted."""
        value = getattr(self, name)
        value = getattr(self, name + "_", None) if value is None else value
        if value is None:
            raise NotFittedError(
                f"This {type(self).__name__} has no {name} yet. Give it one, or call fit first."
            )
        return value

    def _filled(self, images: Images) -> Self:
        """A fitted copy that holds every field as a parameter, and so survives ``clone``."""
        check_parameters(self, self._rules)
        filled = copy.copy(self)
        for name in self._fields:
            setattr(filled, name, self._value(name))
            setattr(filled, name + "_", self._value(name))
        filled.spatial_ndim = images.ndim
        filled.psf_ = filled._kernel(images.ndim)
        return filled

    def simulate(self, image: Any, random_state: Any = None) -> Any:
        """Blur a sharp image. Borders reflect, and missing pixels stay missing.

        Parameters
        ----------
        image : array-like, or list of array-like
        random_state : ignored
            Blur is not random. Noise models take the same arguments.

        Returns
        -------
        blurred : same structure as image
        """
        check_parameters(self, self._rules)
        images = read_images(image, self.spatial_ndim, self.channel_axis)
        kernel = self._kernel(images.ndim)
        results = [batch.empty_result() for batch in images.batches]
        for batch, result in zip(images.batches, results, strict=True):
            for index in np.ndindex(result.shape[:2]):
                result[index] = _blurred(batch.read(index, np.float64), kernel)
        return images.give_back(results)

    def summary(self) -> str:
        """Describe the blur in a sentence.

        Returns
        -------
        text : str
        """
        check_parameters(self, self._rules)
        return self._describe() + "."


def _blurred(plane: Array, kernel: Array) -> Array:
    if kernel.size == 1:
        return plane
    missing = np.isnan(plane)
    fill_missing(plane, max(kernel.shape))
    padded = np.pad(plane, [((n - 1) // 2, n // 2) for n in kernel.shape], "symmetric")
    blurred: Array = signal.fftconvolve(padded, kernel, "valid")
    if kernel.min() >= 0:
        # Rounding in the FFT must not turn a black background negative.
        blurred = blurred.clip(plane.min(), plane.max())
    blurred[missing] = np.nan
    return blurred


def check_psf(array: Any, ndim: int) -> Array:
    """A user's PSF as a new float64 array that sums to 1."""
    try:
        values = np.ma.array(array, order="K")  # No copy, until the size is checked.
    except ValueError:
        values = np.ma.asarray(None)
    if values.dtype.kind not in "biuf" or values.size == 0:
        raise ValueError(f"The PSF must be a non-empty array of real numbers, got {array!r}.")
    if values.ndim != ndim:
        raise ValueError(
            f"The PSF has {values.ndim} axes (shape {values.shape}), but an image has {ndim} "
            f"(spatial_ndim={ndim}). One PSF serves all channels, so give it no channel axis; "
            "for signals or volumes, pass spatial_ndim=1 or 3."
        )
    if max(values.shape) > MAX_WINDOW:
        raise ValueError(
            f"The PSF has shape {values.shape}, and may be at most {MAX_WINDOW} wide. "
            "Crop it around its centre, which is at shape // 2."
        )
    check_window("The PSF", values.shape)
    psf = np.array(np.ma.filled(values.astype(np.float64), np.nan), order="C")
    if not np.isfinite(psf).all():
        raise ValueError("The PSF is not finite. Replace its NaN, masked or infinite values by 0.")
    if not psf.any():
        raise ValueError("The PSF is all zero. For no blur, pass a single 1 at shape // 2.")
    psf /= abs(psf).max()
    if psf.sum() <= 1e-6 * abs(psf).sum():
        raise ValueError(
            "The PSF's sum is not positive, so it describes no blur. If a background was "
            "subtracted from it, set its negative values to 0."
        )
    return psf / float(psf.sum())
