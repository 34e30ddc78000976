"""Blur of any shape, such as camera shake."""

import heapq
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
from scipy import ndimage

from .._arrays.images import Array, Images
from .._parameters import Rules, each, odd_width, optional, per_axis
from ._blind import blind_kernel
from ._gray import to_gray
from ._likelihood import misfit, observe_for_shake
from ._model import BlurModel, LazyNoise, check_psf
from ._support import Shape, cropped, describe_extent

_WIDTHS = 17, 27, 41, 61, 91
_LEAST_SIDE_IN_KERNELS = 5
_PRICE_OF_WIDTH = 1.0  # In nats: a wider window has more freedom to fit the scene.
_ROOMY = 0.7  # A kernel within this share of a window was not cut off by it.
_CROP_SIDE = 384
_CROP_SIDE_IN_KERNELS = 8
_MOST_CROPS = 3
_MOST_SATURATED = 0.05  # A larger share at the top value is a flat bright area, not highlights.


class FreeformBlur(BlurModel):
    """A kernel of any shape, found from the blurred image alone. For camera shake.

    Parameters
    ----------
    size : int, one per axis or None, default=None
        The odd width of the window that holds the kernel. ``None`` tries widths from 17 up to 91,
        or to a fifth of the image, and keeps the kernel that explains the spectrum best. One
        width is faster: make it somewhat larger than the longest streak in the image.
    kernel : ndarray or None, default=None
        A known PSF of any number of axes, with its center at ``shape // 2``. ``None`` fits it.
    $shared

    Attributes
    ----------
    kernel_ : ndarray
        As given, or else as fitted: non-negative, with its center of mass on the middle pixel.
    psf_ : ndarray
        The kernel, normalized to sum to 1.

    See Also
    --------
    MotionBlur : More reliable when the path is a straight line.
    MeasuredBlur : For when a calibration image can be taken.

    Notes
    -----
    The kernel ``k >= 0`` and a cartoon ``x`` of the scene minimize, in turn and from coarse to
    fine scales, ``|k * x - y|² + penalty * count(grad x != 0)`` and ``|k * grad x - grad y|²``.
    The kernel is then refined by its likelihood, with the sharp gradients integrated out.

    The scene needs strong edges in several directions, and the blur must be the same all over
    it. Large photographs are measured where such edges are strongest. Saturated highlights and
    missing pixels take no part. Fitting works in 2-D only.

    A fitted kernel is never exact, and its error acts like noise. A deconvolution that fits the
    kernel itself allows for that; one that is handed the fitted kernel takes it as true.

    References
    ----------
    Cho and Lee (2009), Fast motion deblurring.

    Levin, Weiss, Durand and Freeman (2011), Efficient marginal likelihood optimization in blind
    deconvolution.

    Xu, Zheng and Jia (2013), Unnatural L0 sparse representation for natural image deblurring.

    Examples
    --------
    >>> import numpy as np
    >>> from skimage.data import camera
    >>> from skrestore import FreeformBlur
    >>> shaken = FreeformBlur(kernel=np.eye(7)).simulate(camera()[60:260, 150:350])
    >>> psf = FreeformBlur(size=11).fit(shaken).psf_
    >>> bool(np.trace(psf) > 3 * np.trace(psf[::-1]))
    True
    """

    _fields = ("kernel",)
    _rules: ClassVar[Rules] = {"size": optional(each(odd_width))}

    def __init__(
        self,
        size: Any = None,
        *,
        kernel: Any = None,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
    ) -> None:
        self.size = size
        self.kernel = kernel
        self.spatial_ndim = spatial_ndim
        self.channel_axis = channel_axis

    def _measure(self, images: Images, noise: LazyNoise) -> dict[str, Any]:
        if images.ndim != 2:
            raise ValueError(
                f"FreeformBlur fits its kernel in 2-D only, got spatial_ndim={images.ndim}. "
                "Give it a kernel, or use MeasuredBlur or GaussianBlur."
            )
        shape = (_WIDTHS[0],) * 2 if self.size is None else per_axis("size", self.size, 2)
        if not any(_holds(batch.shape, shape) for batch in images.batches):
            raise ValueError(
                f"FreeformBlur with size={self.size or shape[0]} needs an image at least 3 times "
                f"as large, got one of shape {images.batches[0].shape}. Lower size, or use more "
                "of the frame."
            )
        kernel = best_kernel(images) if self.size is None else _kernel_in(images, shape)
        if kernel is None:
            raise ValueError(
                "The image has no edges in two directions, so it says nothing about a free-form "
                "kernel. Fit on an image with more detail, or give the kernel."
            )
        return {"kernel": kernel}

    def _kernel(self, ndim: int) -> Array:
        return check_psf(self._value("kernel"), ndim)

    def _describe(self) -> str:
        return f"Free-form blur {describe_extent(self._value('kernel'))}"


def best_kernel(images: Images) -> Array | None:
    """Of the kernels found in ever wider windows, the one that explains the spectrum best."""
    spectrum = observe_for_shake(to_gray(images))
    side = max(min(batch.shape) for batch in images.batches)
    best, least = None, np.inf
    for width in _WIDTHS:
        if best is not None and side < _LEAST_SIDE_IN_KERNELS * width:
            break
        kernel = _kernel_in(images, (width, width))
        if kernel is None or spectrum is None:
            return kernel
        cost = misfit(spectrum, kernel)
        if cost < least - _PRICE_OF_WIDTH:
            best, least = kernel, cost
        elif best is not None and max(cropped(best).shape) < _ROOMY * width:
            break
    return None if best is None else cropped(best)


def _kernel_in(images: Images, shape: Shape) -> Array | None:
    """The kernel in this window, unless the images are too small or have no edges."""
    best = heapq.nlargest(_MOST_CROPS, _crops(images, shape), key=lambda crop: crop[0])
    crops = [crop for score, crop in best if score > 0]
    if not crops:
        return None
    values = np.concatenate([crop[~np.isnan(crop)] for crop in crops])
    low, high = np.percentile(values, [0.5, 99.5])
    span = high - low if high - low > 0.1 * np.ptp(values) else np.ptp(values)
    planes = [(crop - low) / span for crop in crops]
    return blind_kernel(planes, shape, _finest_variance(planes))


def _holds(frame: Shape, window: Shape) -> bool:
    return all(n >= 3 * width for n, width in zip(frame, window, strict=True))


def _finest_variance(planes: list[Array]) -> float:
    """The noise at the highest frequencies, which is what disturbs gradients.

    A full noise model would be worse here: it can take blurred texture for correlated noise.
    """
    details = np.concatenate([np.diff(np.diff(p, 2, 0), 2, 1).ravel() / 6 for p in planes])
    details = details[~np.isnan(details)]
    return float(1.4826 * np.median(abs(details))) ** 2 if details.size else 0.0


def _crops(images: Images, shape: tuple[int, ...]) -> Iterator[tuple[float, Array]]:
    """The most telling part of each image that is large enough, in gray, with its score."""
    for image in images.in_memory:
        if not _holds(image.shape[1:], shape):
            continue
        gray = image.mean(axis=0, dtype=np.float64)
        _hide_highlights(gray)
        yield _best_crop(gray, max(shape))


def _hide_highlights(gray: Array) -> None:
    """Clipped pixels do not obey the convolution, so mark them as missing."""
    low, high = np.fmin.reduce(gray, axis=None), np.fmax.reduce(gray, axis=None)
    near_top = gray >= high - 0.02 * (high - low)
    if np.count_nonzero(gray == high) > 8 and near_top.mean() < _MOST_SATURATED:
        gray[near_top] = np.nan


def _best_crop(gray: Array, width: int) -> tuple[float, Array]:
    """The window whose edges are strongest in their weakest direction."""
    side = max(_CROP_SIDE, _CROP_SIDE_IN_KERNELS * width)
    # Block means about a quarter of the kernel wide see edges rather than noise.
    step = max(width // 4, 1)
    rows, columns = (n // step for n in gray.shape)
    coarse = gray[: rows * step, : columns * step].reshape(rows, step, columns, step).mean((1, 3))
    down, right = np.nan_to_num(np.gradient(coarse))
    window = [min(side // step, n) for n in coarse.shape]
    inside = tuple(
        slice(w // 2, w // 2 + n - w + 1) for w, n in zip(window, coarse.shape, strict=True)
    )
    a, b, c = (ndimage.uniform_filter(t, window)[inside] for t in (down**2, right**2, down * right))
    weakest = a + b - np.hypot(a - b, 2 * c)
    top, left = (step * int(i) for i in np.unravel_index(weakest.argmax(), weakest.shape))
    return float(weakest.max()), gray[top : top + side, left : left + side].copy()
