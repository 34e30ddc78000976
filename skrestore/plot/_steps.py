"""What the displays and the command need to know of an estimator, a pipeline or a search."""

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


def describe(estimator: Any) -> str:
    """Say what a fitted estimator found, and what it does."""
    lines = []
    for step in steps_of(estimator):
        if hasattr(step, "summary"):
            lines.append(step.summary())
        else:
            models = (getattr(step, name, None) for name in ("noise_", "blur_"))
            lines += [model.summary() for model in models if model is not None]
            lines.append(f"Restored with {type(step).__name__}.")
    return "\n".join(lines)


def axes_of(estimator: Any) -> dict[str, Any]:
    """How the estimator reads an array."""
    return {
        "spatial_ndim": first(estimator, "spatial_ndim", 2),
        "channel_axis": first(estimator, "channel_axis", "auto"),
    }
