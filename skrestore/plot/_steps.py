"""What the displays and the command need to know of an estimator, a pipeline or a search."""

from typing import Any

from ..model_selection._steps import steps_of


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
