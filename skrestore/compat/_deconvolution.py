"""scikit-image's deconvolution functions, with the scene beyond the frame taken as unknown."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from skimage import restoration

from .._arrays.images import Array
from .._parameters import integer
from .._public import public
from ..deblur._base import Deconvolver
from ..deblur._lucy_iteration import momentum
from ..deblur._problem import Problem
from ..deblur._richardson_lucy import RichardsonLucy
from ..deblur._wiener import WienerDeconvolution, penalty_of

# Noise takes an image that is scaled to 1 somewhat beyond it, but not this far.
_LARGEST_SCALED_VALUE = 2


class _Tikhonov(Deconvolver):
    """``H* / (|H|² + balance * |L|²)``, with ``L`` the Laplacian unless it is given."""

    _rings_at_highlights = False  # It stays the one filter that its balance describes.

    def __init__(self, psf: Array, balance: float, reg: Array | None, spatial_ndim: int) -> None:
        self.psf = psf
        self.balance = balance
        self.reg = reg
        self.boundary = "unknown"
        super().__init__("gaussian", spatial_ndim=spatial_ndim, channel_axis=None)

    def _deconvolve(self, problem: Problem, channel: int) -> Array:
        penalty = penalty_of("laplacian" if self.reg is None else self.reg, problem.operator)
        penalty *= self.balance
        spectrum, plane = problem.completed()
        # The plane bypasses the filter, but a penalty on the mean must still shrink it.
        mean_gain = 1 / (1 + float(penalty.flat[0]))
        spectrum *= problem.model.regularized(penalty) / mean_gain
        return mean_gain * plane.added_to(problem.operator.inverse(spectrum))


@public
def wiener(
    image: Any,
    psf: Any,
    balance: float,
    reg: Any = None,
    is_real: bool = True,
    clip: bool = True,
) -> Array:
    """Deconvolve as `skimage.restoration.wiener` does, without ringing at the border.

    Parameters
    ----------
    image : array-like
    psf : array-like
        The impulse response, with as many axes as the image. It is not normalized.
    balance : float
        The weight of the regularizer; larger is smoother.
    reg : array-like, optional
        The regularizer's impulse response; by default the Laplacian.
    is_real : bool, default=True
        False, like a transfer function for ``psf`` or ``reg``, hands the call to scikit-image.
    clip : bool, default=True
        Clip the result to [-1, 1].

    Returns
    -------
    deconvolved : ndarray
        float32 for float32 and float16, otherwise float64.

    See Also
    --------
    skrestore.WienerDeconvolution : Sets the balance for you.

    Notes
    -----
    The response is ``H* / (|H|² + balance * |L|²)``.

    Examples
    --------
    >>> import numpy as np, scipy.ndimage, skimage.data
    >>> from skrestore.compat import wiener
    >>> clean, psf = skimage.data.camera()[64:192, 192:320] / 255, np.ones((5, 5)) / 25
    >>> blurred = scipy.ndimage.convolve(clean, psf)
    >>> bool(np.std(wiener(blurred, psf, 1e-4) - clean) < 0.5 * np.std(blurred - clean))
    True
    """
    if not np.all(np.isfinite(balance) & (np.asarray(balance) >= 0)):
        raise ValueError(f"balance must be a finite number of at least 0, got {balance!r}.")
    image, psf, reg = _arguments(image, psf, reg, clip)
    if np.ndim(balance) or not (is_real and _is_ordinary(image, psf, reg)):
        return restoration.wiener(image, psf, balance, reg, is_real, clip)
    gain = float(psf.sum())
    restored = _Tikhonov(psf, balance / gain**2, reg, image.ndim).fit_transform(image)
    return _finished(restored, gain, clip)


@public
def unsupervised_wiener(
    image: Any,
    psf: Any,
    reg: Any = None,
    user_params: Mapping[str, Any] | None = None,
    is_real: bool = True,
    clip: bool = True,
    *,
    rng: Any = None,
) -> tuple[Array, dict[str, list[float]]]:
    """Deconvolve as `wiener` does, with the balance whose expected error is least.

    It is called as `skimage.restoration.unsupervised_wiener` is, but draws no samples.

    Parameters
    ----------
    image, psf, reg, is_real, clip
        As in `wiener`.
    user_params : dict, optional
        Settings of scikit-image's sampler. A ``"callback"`` needs samples, and hands the call to
        scikit-image. Without one they have no effect.
    rng : int or Generator, optional
        Used only if scikit-image takes the call.

    Returns
    -------
    deconvolved : ndarray
    chains : dict
        ``"noise"`` and ``"prior"`` are lists of one precision each. The balance is prior / noise.

    See Also
    --------
    skrestore.WienerDeconvolution

    Examples
    --------
    >>> import numpy as np, scipy.ndimage, skimage.data
    >>> from skrestore.compat import unsupervised_wiener
    >>> clean, psf = skimage.data.camera()[64:192, 192:320] / 255, np.ones((5, 5)) / 25
    >>> noise = np.random.default_rng(0).normal(0, 0.01, clean.shape)
    >>> restored, chains = unsupervised_wiener(scipy.ndimage.convolve(clean, psf) + noise, psf)
    >>> round(chains["noise"][-1] ** -0.5, 2)
    0.01
    """
    image, psf, reg = _arguments(image, psf, reg, clip)
    if (user_params or {}).get("callback") or not (is_real and _is_ordinary(image, psf, reg)):
        return restoration.unsupervised_wiener(image, psf, reg, user_params, is_real, clip, rng=rng)
    estimator = WienerDeconvolution(
        psf,
        regularizer="laplacian" if reg is None else reg,
        noise="gaussian",
        spatial_ndim=image.ndim,
        channel_axis=None,
    )
    gain = float(psf.sum())
    restored = _finished(estimator.fit_transform(image), gain, clip)
    # The estimator scales the PSF to a sum of 1, and a given regularizer to a peak of 1.
    balance = float(estimator.weight_[0] * (gain / (1 if reg is None else abs(reg).max())) ** 2)
    precision = 1 / max(float(estimator.noise_variance_), float(np.finfo(np.float32).tiny))
    return restored, {"noise": [precision], "prior": [balance * precision]}


@public
def richardson_lucy(
    image: Any,
    psf: Any,
    num_iter: int = 50,
    clip: bool = True,
    filter_epsilon: float | None = None,
) -> Array:
    """Deconvolve as `skimage.restoration.richardson_lucy` does, without ringing at the border.

    Parameters
    ----------
    image : array-like
    psf : array-like
        The impulse response, with as many axes as the image.
    num_iter : int, default=50
        The number of plain steps. Fewer, accelerated steps that go as far are taken.
    clip : bool, default=True
        Clip the result to [-1, 1].
    filter_epsilon : float, optional
        Not needed, since the measured noise keeps the divisor away from zero. It is used only if
        scikit-image takes the call.

    Returns
    -------
    deconvolved : ndarray
        float32 for float32 and float16, otherwise float64.

    See Also
    --------
    skrestore.RichardsonLucy : Chooses the number of steps, and gives the formula.

    Examples
    --------
    >>> import numpy as np, scipy.ndimage, skimage.data
    >>> from skrestore.compat import richardson_lucy
    >>> clean, psf = skimage.data.camera()[64:192, 192:320] / 255, np.ones((5, 5)) / 25
    >>> blurred = scipy.ndimage.convolve(clean, psf)
    >>> bool(np.std(richardson_lucy(blurred, psf) - clean) < 0.7 * np.std(blurred - clean))
    True
    """
    integer(0)("num_iter", num_iter)
    image, psf, _ = _arguments(image, psf, None, clip)
    if num_iter < 2 or not _is_ordinary(image, psf, None):
        return restoration.richardson_lucy(image, psf, num_iter, clip, filter_epsilon)
    estimator = RichardsonLucy(
        psf, n_iter=_accelerated_steps(num_iter), spatial_ndim=image.ndim, channel_axis=None
    )
    return _finished(estimator.fit_transform(image), 1, clip)


def _accelerated_steps(num_iter: int) -> int:
    """The steps that raise the weakest frequencies about as far as ``num_iter`` plain ones."""
    steps, reached, stride = 0, 1.0, 1.0  # The starting point is one plain step.
    while reached + stride / 2 < num_iter:
        reached += stride
        stride = 1 + momentum(steps) * stride
        steps += 1
    return steps


def _arguments(image: Any, psf: Any, reg: Any, clip: bool) -> tuple[Array, Array, Array | None]:
    """Give arrays, the image in the type of scikit-image's result."""
    image, psf = np.asanyarray(image), np.asarray(psf)
    if psf.ndim != image.ndim:
        raise ValueError(
            f"psf has {psf.ndim} axes, but the image has {image.ndim}. Deconvolve a color image "
            "channel by channel, or use an estimator such as skrestore.WienerDeconvolution."
        )
    if not psf.any():
        raise ValueError("psf is all zero. For no blur, pass a single 1 at shape // 2.")
    if image.dtype.kind in "buif":
        is_single = image.dtype.name in ("float16", "float32")
        image = image.astype(np.float32 if is_single else np.float64, copy=False)
        if clip and (abs(image) > _LARGEST_SCALED_VALUE).any():
            warnings.warn(
                f"The image reaches {np.nanmax(abs(image)):g}, but clip=True cuts the result to "
                "[-1, 1]. Pass clip=False, or scale the image with skimage.img_as_float.",
                stacklevel=3,
            )
    return image, psf, None if reg is None else np.asarray(reg)


def _is_ordinary(image: Array, psf: Array, reg: Array | None) -> bool:
    """Tell whether the call has a real image of up to three axes, and impulse responses."""
    is_complex = any(each is not None and each.dtype.kind == "c" for each in (image, psf, reg))
    if image.ndim > 3 or is_complex or (psf < 0).any():
        return False
    # scikit-image tells a real transfer function by its shape.
    return not image.ndim or psf.shape != (*image.shape[:-1], image.shape[-1] // 2 + 1)


def _finished(restored: Array, gain: float, clip: bool) -> Array:
    restored /= gain
    return restored.clip(-1, 1) if clip else restored
