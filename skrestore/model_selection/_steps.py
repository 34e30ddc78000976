"""Find the restorers inside an estimator, and read ``X`` and its noise as they do."""

from typing import Any

from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from .._arrays.images import Images, read_images
from ..base import Restorer
from ..noise._estimate import fit_noise
from ..noise._model import NoiseModel


def restorers_in(estimator: Any) -> list[Restorer]:
    """The steps of ours in an estimator, which may be a pipeline or a fitted search."""
    if isinstance(estimator, Pipeline):
        return [found for _, step in estimator.steps for found in restorers_in(step)]
    if isinstance(estimator, FrozenEstimator):
        return restorers_in(estimator.estimator)
    if hasattr(estimator, "best_estimator_"):
        return restorers_in(estimator.best_estimator_)
    return [estimator] if isinstance(estimator, Restorer) else []


def read_for(estimator: Any, X: Any, position: int = 0) -> Images:
    """``X`` with its axes understood as the estimator's first, or another, step does."""
    steps = restorers_in(estimator)
    if not steps:
        return read_images(X, 2, "auto")
    return read_images(X, steps[position].spatial_ndim, steps[position].channel_axis)


def noise_for(estimator: Any, images: Images, noise: Any) -> NoiseModel:
    """The noise that a blind score assumes, whatever the estimator was told about it."""
    return fit_noise(images, noise, blurred=any(s._expects_blur for s in restorers_in(estimator)))
