"""What a display needs to know about an estimator, which may be a pipeline or a search."""

from typing import Any

from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline


def steps_of(estimator: Any) -> list[Any]:
    """The estimators that do the work, in order."""
    if isinstance(estimator, FrozenEstimator):
        return steps_of(estimator.estimator)
    if isinstance(estimator, Pipeline):
        return [step for _, part in estimator.steps for step in steps_of(part)]
    if hasattr(estimator, "best_estimator_"):
        return steps_of(estimator.best_estimator_)
    return [] if isinstance(estimator, str | None) else [estimator]


def first(estimator: Any, attribute: str, default: Any = None) -> Any:
    """The attribute of the first step that has it."""
    return next(
        (getattr(s, attribute) for s in steps_of(estimator) if hasattr(s, attribute)), default
    )


def axes_of(estimator: Any) -> dict[str, Any]:
    """How the estimator reads an array."""
    return {
        "spatial_ndim": first(estimator, "spatial_ndim", 2),
        "channel_axis": first(estimator, "channel_axis", "auto"),
    }
