"""Scorers: ``(estimator, X, y=None)`` callables that judge a whole pipeline by its output."""

from typing import Any

import numpy as np
from skimage.metrics import structural_similarity

from .._arrays.images import Array
from .._arrays.missing import fill_missing
from .._arrays.probe import draw_seed
from .._parameters import check_values
from .._public import public
from ..deblur._base import Deconvolver
from ..deblur._risk import deconvolution_risk
from ..metrics._pixels import choose_data_range
from ..metrics._pooled import need_pixels, pairs, pooled_error
from ..metrics._ratio import peak_ratio
from ..metrics._risk import denoising_risk
from ..noise._model import channel_noises
from ..temporal._average import FrameAverage, first_frame_risk
from ._blind_spots import blind_spots, hide
from ._steps import noise_for, read_for, working_steps


def _need_reference(y: Any) -> None:
    if y is None:
        raise ValueError(
            "This scorer compares with clean images, but y is None. Pass them as y, or use "
            "sure_scorer, which needs none."
        )


@public
def mse_scorer(estimator: Any, X: Any, y: Any = None) -> float:
    """Minus the mean squared error of the restored images.

    Parameters
    ----------
    $shared
    y : same structure as X
        Clean images.

    Returns
    -------
    score : float

    Examples
    --------
    >>> import numpy as np, skrestore as skr
    >>> clean = np.linspace(0, 100, 96) * np.ones((96, 1))
    >>> noisy = np.random.default_rng(0).normal(clean, 10)
    >>> lee = skr.LeeFilter().fit(noisy)
    >>> -20 < skr.mse_scorer(lee, noisy, clean) < 0  # Unfiltered, it is -100.
    True
    """
    _need_reference(y)
    return -pooled_error(y, estimator.transform(X))


@public
def psnr_scorer(estimator: Any, X: Any, y: Any = None, *, data_range: float | None = None) -> float:
    """The peak signal-to-noise ratio of the restored images, in dB, over all their pixels.

    Parameters
    ----------
    $shared
    y : same structure as X
        Clean images.
    data_range : float, default=None
        By default the range of `y`'s dtype for integers, and its maximum minus its minimum
        otherwise. In a search, set it with ``functools.partial``.

    Returns
    -------
    score : float

    Examples
    --------
    >>> import numpy as np, skrestore as skr
    >>> clean = np.linspace(0, 100, 96) * np.ones((96, 1))
    >>> noisy = np.random.default_rng(0).normal(clean, 10)
    >>> lee = skr.LeeFilter().fit(noisy)
    >>> skr.psnr_scorer(lee, noisy, clean) > 27  # Unfiltered, it is 20 dB.
    True
    """
    _need_reference(y)
    restored = estimator.transform(X)
    peak = choose_data_range(data_range, *(clean for clean, _ in pairs(y, restored)))
    return peak_ratio(peak, pooled_error(y, restored))


@public
def ssim_scorer(estimator: Any, X: Any, y: Any = None, *, data_range: float | None = None) -> float:
    """The structural similarity of the restored images, averaged over images and channels.

    Parameters
    ----------
    $shared
    y : same structure as X
        Clean images.
    data_range : float, default=None
        As in `psnr_scorer`.

    Returns
    -------
    score : float

    Examples
    --------
    >>> import numpy as np, skrestore as skr
    >>> clean = np.linspace(0, 100, 96) * np.ones((96, 1))
    >>> noisy = np.random.default_rng(0).normal(clean, 10)
    >>> lee = skr.LeeFilter().fit(noisy)
    >>> 0.5 < skr.ssim_scorer(lee, noisy, clean) < 1
    True
    """
    _need_reference(y)
    restored = estimator.transform(X)
    peak = choose_data_range(data_range, *(clean for clean, _ in pairs(y, restored)))
    results = read_for(estimator, restored, -1)
    scores = [
        _similarity(clean.astype(float), plane.astype(float), peak)
        for reference, result in zip(results.read_like(y), results, strict=True)
        for clean, plane in zip(reference, result, strict=True)
    ]
    means = [local.mean() for local in scores if local.size]
    need_pixels(len(means))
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


@public
def sure_scorer(
    estimator: Any, X: Any, y: Any = None, *, noise: Any = None, random_state: Any = 0
) -> float:
    """Minus an estimate of the mean squared error, from the damaged images alone.

    Parameters
    ----------
    $shared
    y : ignored
    noise : None, str or noise model, default=None
        The noise in `X`. ``None`` measures it, whatever the estimator was told.
    random_state : int, RandomState or None, default=0
        Seeds the probe. Candidates are comparable only under the same one.

    Returns
    -------
    score : float

    References
    ----------
    Ramani, Blu and Unser (2008), Monte-Carlo SURE: a black-box optimization of regularization
    parameters for general denoising algorithms.

    Examples
    --------
    >>> import numpy as np, skrestore as skr
    >>> clean = np.linspace(0, 100, 96) * np.ones((96, 1))
    >>> noisy = np.random.default_rng(0).normal(clean, 10)
    >>> lee = skr.LeeFilter().fit(noisy)
    >>> abs(skr.sure_scorer(lee, noisy) - skr.mse_scorer(lee, noisy, clean)) < 4
    True
    """
    check_values(random_state=random_state)
    images = read_for(estimator, X)
    model = noise_for(estimator, images, noise)
    seed = draw_seed(random_state) if random_state != 0 else 0
    # A step that drops the frames or undoes a blur needs a risk of its own.
    for step in working_steps(estimator):
        if isinstance(step, FrameAverage):
            return -first_frame_risk(estimator.transform, images, model, seed)
        if isinstance(step, Deconvolver):
            return -deconvolution_risk(step, estimator.transform, images, model, seed)
    return -denoising_risk(estimator.transform, images, model, seed)


@public
def blind_spot_scorer(estimator: Any, X: Any, y: Any = None, *, noise: Any = None) -> float:
    """Minus the error in predicting hidden noisy pixels from their surroundings.

    It is the mean squared error plus the noise's variance. It needs no derivative, but it
    misjudges filters that lean on the central pixel, as Lee's does; prefer `sure_scorer` there.

    Parameters
    ----------
    $shared
    y : ignored
    noise : None, str or noise model, default=None
        The noise in `X`; ``None`` measures it. Neighbors that share a hidden pixel's noise are
        hidden with it.

    Returns
    -------
    score : float

    References
    ----------
    Batson and Royer (2019), Noise2Self: blind denoising by self-supervision.

    Examples
    --------
    >>> import numpy as np, skrestore as skr
    >>> clean = np.linspace(0, 100, 96) * np.ones((96, 1))
    >>> noisy = np.random.default_rng(0).normal(clean, 10)
    >>> lee = skr.LeeFilter().fit(noisy)
    >>> -130 < skr.blind_spot_scorer(lee, noisy) < -90  # The noise's variance is 100.
    True
    """
    images = read_for(estimator, X)
    noises = channel_noises(noise_for(estimator, images, noise), images.n_channels, images.ndim)
    observed = [batch.read() for batch in images.batches]
    spots, masks = zip(*(blind_spots(batch.shape, noises) for batch in images.batches), strict=True)
    hidden = list(map(hide, observed, masks))
    predicted = images.through(estimator.transform)(images.with_data(hidden))
    targets = [
        np.stack([own.normalize(noisy[:, c][:, spot]) for c, own in enumerate(noises)], axis=1)
        for noisy, spot in zip(observed, spots, strict=True)
    ]
    guesses = [
        np.stack([own.mean_at(levels[:, c][:, spot]) for c, own in enumerate(noises)], axis=1)
        for levels, spot in zip((b.read() for b in predicted.batches), spots, strict=True)
    ]
    return -pooled_error(targets, guesses)
