"""Find the restorers inside an estimator, and read ``X`` and its noise as they do."""

from typing import Any

from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from .._arrays.images import Images, read_images
from ..base import Restorer
from ..deblur._base import Deconvolver
from ..noise._estimate import fit_noise
from ..noise._model import NoiseModel


def steps_of(estimator: Any) -> list[Any]:
    """The estimators that do the work, in order."""
    if isinstance(estimator, FrozenEstimator):
        return steps_of(estimator.estimator)
    if isinstance(estimator, Pipeline):
        return [step for _, part in estimator.steps for step in steps_of(part)]
    if hasattr(estimator, "best_estimator_"):
        return steps_of(estimator.best_estimator_)
    return [] if isinstance(estimator, str | None) else [estimator]


def restorers_in(estimator: Any) -> list[Restorer]:
    return [step for step in steps_of(estimator) if isinstance(step, Restorer)]


def working_steps(estimator: Any) -> list[Restorer]:
    """The same, with the steps that a fitted `AutoRestore` chose in its place."""
    owners = restorers_in(estimator)
    return [step for owner in owners for step in restorers_in(getattr(owner, "pipeline_", owner))]


def read_for(estimator: Any, X: Any, position: int = 0) -> Images:
    """``X`` with its axes understood as the estimator's first, or another, step does."""
    steps = restorers_in(estimator)
    if not steps:
        return read_images(X, 2, "auto")
    return read_images(X, steps[position].spatial_ndim, steps[position].channel_axis)


def noise_for(estimator: Any, images: Images, noise: Any) -> NoiseModel:
    """The noise that a blind score assumes, whatever the estimator was told about it."""
    steps = working_steps(estimator)
    blurred = any(isinstance(s, Deconvolver) or getattr(s, "psf", None) is not None for s in steps)
    return fit_noise(images, noise, blurred=blurred)
