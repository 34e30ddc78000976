"""Scorers: ``(estimator, X, y=None)`` callables that judge a whole pipeline by its output."""

import math
from typing import Any

import numpy as np
from scipy import ndimage
from skimage.metrics import structural_similarity
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from .._arrays.images import Array, Images, read_images
from .._arrays.missing import fill_missing
from .._arrays.probe import draw_seed
from .._parameters import number, optional
from ..base import Restorer
from ..deblur._base import Deconvolver
from ..metrics._error import default_data_range
from ..metrics._pooled import pairs, pooled_error
from ..metrics._risk import stein_risk
from ..noise._estimate import fit_noise
from ..temporal._average import FrameAverage

_BLIND_SPOT_SPACING = 4


def restorers_in(estimator: Any) -> list[Restorer]:
    """The steps of ours in an estimator, which may be a pipeline or a fitted search."""
    if isinstance(estimator, Pipeline):
        return [found for _, step in estimator.steps for found in restorers_in(step)]
    if isinstance(estimator, FrozenEstimator):
        return restorers_in(estimator.estimator)
    if hasattr(estimator, "best_estimator_"):
        return restorers_in(estimator.best_estimator_)
    return [estimator] if isinstance(estimator, Restorer) else []


def deblurring_steps(estimator: Any) -> list[Restorer]:
    return [step for step in restorers_in(estimator) if isinstance(step, Deconvolver)]


def read_for(estimator: Any, X: Any, position: int = 0) -> Images:
    """``X`` with its axes understood as the estimator's first, or another, step does."""
    steps = restorers_in(estimator)
    if not steps:
        return read_images(X, 2, "auto")
    return read_images(X, steps[position].spatial_ndim, steps[position].channel_axis)


def _need_reference(y: Any) -> None:
    if y is None:
        raise ValueError(
            "This scorer compares with clean images, but y is None. Pass them as y, or use "
            "sure_scorer, which needs none."
        )


def _range_of(references: list[Any], data_range: float | None) -> float:
    optional(number(0, above=True))("data_range", data_range)
    return data_range or max(default_data_range(reference) for reference in references)


def mse_scorer(estimator: Any, X: Any, y: Any = None) -> float:
    """Minus the mean squared error of the restored images.

    Parameters
    ----------
    estimator : fitted transformer or Pipeline
    X : array-like, or list of array-like
        Damaged images.
    y : same structure as X
        Clean images.

    Returns
    -------
    score : float
    """
    _need_reference(y)
    return -pooled_error(y, estimator.transform(X))


def psnr_scorer(estimator: Any, X: Any, y: Any = None, *, data_range: float | None = None) -> float:
    """The peak signal-to-noise ratio of the restored images, in dB, over all their pixels.

    Parameters
    ----------
    estimator : fitted transformer or Pipeline
    X : array-like, or list of array-like
        Damaged images.
    y : same structure as X
        Clean images.
    data_range : float, default=None
        By default the range of `y`'s dtype for integers, and its maximum minus its minimum
        otherwise. In a search, set it with ``functools.partial``.

    Returns
    -------
    score : float
    """
    _need_reference(y)
    restored = estimator.transform(X)
    peak = _range_of([reference for reference, _ in pairs(y, restored)], data_range)
    error = pooled_error(y, restored)
    return 20 * math.log10(peak) - 10 * math.log10(error) if error else math.inf


def ssim_scorer(estimator: Any, X: Any, y: Any = None, *, data_range: float | None = None) -> float:
    """The structural similarity of the restored images, averaged over images and channels.

    Parameters
    ----------
    estimator : fitted transformer or Pipeline
    X : array-like, or list of array-like
        Damaged images.
    y : same structure as X
        Clean images.
    data_range : float, default=None
        As in `psnr_scorer`.

    Returns
    -------
    score : float
    """
    _need_reference(y)
    restored = estimator.transform(X)
    peak = _range_of([reference for reference, _ in pairs(y, restored)], data_range)
    results = read_for(estimator, restored, -1)
    scores = [
        _similarity(clean.astype(float), plane.astype(float), peak)
        for reference, result in zip(results.read_like(y), results, strict=True)
        for clean, plane in zip(reference, result, strict=True)
    ]
    means = [local.mean() for local in scores if local.size]
    if not means:
        raise ValueError("Every pixel is missing, so there is nothing to score. Check the mask.")
    return float(np.mean(means))


def _similarity(clean: Array, restored: Array, data_range: float) -> Array:
    """The local similarity at each valid pixel."""
    if min(clean.shape) < 7:
        raise ValueError(
            f"SSIM needs 7 pixels along each axis, but an image has shape {clean.shape}. "
            "Use psnr_scorer or mse_scorer."
        )
    missing = np.isnan(clean) | np.isnan(restored)
    for plane in clean, restored:
        plane[missing] = np.nan
        fill_missing(plane)
    _, local = structural_similarity(clean, restored, data_range=data_range, full=True)
    inside = (slice(3, -3),) * clean.ndim  # As scikit-image: only where its 7-pixel window fits.
    return local[inside][~missing[inside]]


def sure_scorer(
    estimator: Any, X: Any, y: Any = None, *, noise: Any = None, random_state: Any = 0
) -> float:
    """Minus an estimate of the mean squared error, from the damaged images alone.

    Parameters
    ----------
    estimator : fitted transformer or Pipeline
    X : array-like, or list of array-like
        Damaged images.
    y : ignored
    noise : None, str or noise model, default=None
        The noise in `X`. ``None`` measures it, whatever the estimator was told.
    random_state : int, default=0
        Seeds the probe. Candidates are comparable only under the same one.

    Returns
    -------
    score : float

    References
    ----------
    Ramani, Blu and Unser (2008), Monte-Carlo SURE: a black-box optimization of regularization
    parameters for general denoising algorithms.
    """
    images = read_for(estimator, X)
    model = fit_noise(images, noise, blurred=bool(deblurring_steps(estimator)))
    seed = draw_seed(random_state) if random_state != 0 else 0
    if steps := restorers_in(estimator):
        # A step that drops the frames or undoes a blur needs a risk of its own.
        special = [step for step in steps if isinstance(step, FrameAverage | Deconvolver)]
        return -(special or steps)[0]._blind_risk(estimator.transform, images, model, seed)
    laws = model._laws(images.n_channels, images.ndim)
    return -stein_risk(images.through(estimator.transform), images, laws, seed)


def blind_spot_scorer(estimator: Any, X: Any, y: Any = None, *, noise: Any = None) -> float:
    """Minus the error in predicting hidden noisy pixels from their surroundings.

    It is the mean squared error plus the noise's variance. It needs no derivative, but it
    misjudges filters that lean on the central pixel, as Lee's does; prefer `sure_scorer` there.

    Parameters
    ----------
    estimator : fitted transformer or Pipeline
    X : array-like, or list of array-like
        Noisy images.
    y : ignored
    noise : None, str or noise model, default=None
        The noise in `X`; ``None`` measures it. Neighbours that share a hidden pixel's noise are
        hidden with it.

    Returns
    -------
    score : float

    References
    ----------
    Batson and Royer (2019), Noise2Self: blind denoising by self-supervision.
    """
    images = read_for(estimator, X)
    laws = fit_noise(images, noise)._laws(images.n_channels, images.ndim)
    shared = np.ones((1,) * images.ndim, bool)
    for law in laws:
        if law.correlation is not None and (abs(law.correlation) > 0.15).sum() > shared.sum():
            shared = abs(law.correlation) > 0.15
    radii = abs(np.argwhere(shared) - np.array(shared.shape) // 2).max(axis=0)

    observed, hidden, spots = [], [], []
    for batch in images.batches:
        spot = np.zeros(batch.shape, bool)
        steps = _BLIND_SPOT_SPACING + 2 * radii
        firsts = np.minimum(steps, batch.shape) // 2
        spot[tuple(slice(first, None, s) for first, s in zip(firsts, steps, strict=True))] = True
        observed.append(batch.read())
        hidden.append(_hide(observed[-1], ndimage.binary_dilation(spot, shared)))
        spots.append(spot)
    predicted = images.through(estimator.transform)(images.with_data(hidden))
    targets = [
        np.stack([law.normalize(noisy[:, c][:, spot]) for c, law in enumerate(laws)], axis=1)
        for noisy, spot in zip(observed, spots, strict=True)
    ]
    guesses = [b.read()[:, :, spot] for b, spot in zip(predicted.batches, spots, strict=True)]
    return -pooled_error(targets, guesses)


def _hide(noisy: Array, where: Array) -> Array:
    """Replace the pixels at ``where`` by the mean of their nearest visible neighbours."""
    result = np.where(where, np.nan, noisy)
    cross = ndimage.generate_binary_structure(where.ndim, 1).astype(float)
    for plane in result.reshape(-1, *where.shape):
        visible = ~np.isnan(plane)
        count = ndimage.convolve(visible.astype(float), cross, mode="constant")
        total = ndimage.convolve(np.where(visible, plane, 0), cross, mode="constant")
        np.divide(total, count, out=plane, where=~visible & (count > 0))
        fill_missing(plane)
    result[np.isnan(noisy)] = np.nan
    return result
