"""Which classes a saved model may hold, and how each is taken apart and built again."""

import inspect
import re
import reprlib
from typing import Any

from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

import skrestore

from ._model_checks import check_estimator

# Their parameters are listed here, so that a file does not depend on scikit-learn's version.
# Pipeline's ``memory`` must stay out: it names a folder from which pickles are loaded.
_CONTAINERS: dict[type, tuple[str, ...]] = {
    Pipeline: ("steps", "verbose"),
    FrozenEstimator: ("estimator",),
}
_STATE_NAME = re.compile(r"[a-z][a-z0-9_]{0,62}_|_[a-z][a-z0-9_]{0,62}")
# scikit-learn acts on these if an instance has them. They are settings, not measurements.
_SKLEARN_STATE = ("_skl", "_metadata_request", "_parent_callback")
# Fitted numbers for which a class holds a default. No other class attribute may be shadowed.
_DEFAULTED = {"_least_variance"}


def find_class(name: str) -> type | None:
    """The class that a file may call by this name. Nothing is imported on a file's word."""
    if name in vars(skrestore)["__all__"]:  # It is made at import, so the stub lacks it.
        found = getattr(skrestore, name)
        return found if isinstance(found, type) and issubclass(found, BaseEstimator) else None
    return next((cls for cls in _CONTAINERS if cls.__name__ == name), None)


def is_savable(cls: type) -> bool:
    return find_class(cls.__name__) is cls


def take_apart(estimator: Any, where: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """An estimator's parameters, and its fitted state."""
    cls, held = type(estimator), vars(estimator)
    parameters = {name: held[name] for name in _parameter_names(cls)}
    if cls not in _CONTAINERS:
        fitted = [n for n in held if n not in parameters and not n.startswith(_SKLEARN_STATE)]
        return parameters, {name: held[name] for name in fitted}
    for name in "memory", "transform_input":
        default = inspect.signature(Pipeline).parameters[name].default  # It varies by release.
        if held.get(name) not in (None, default):
            raise ValueError(f"{where}.{name} cannot be saved. Set it to None first.")
    return parameters, {}


def build(name: str, parameters: dict[str, Any], state: dict[str, Any], where: str) -> Any:
    cls = find_class(name)
    if cls is None:
        raise ValueError(
            f"{where} is a {reprlib.repr(name)}, which is not an estimator of skrestore "
            f"{skrestore.__version__}. If a newer release wrote the file, upgrade."
        )
    if unknown := sorted(set(parameters) - set(_parameter_names(cls))):
        raise ValueError(
            f"{where}: {name} takes no parameter {reprlib.repr(unknown[0])} from a file. If a "
            "newer release wrote it, upgrade skrestore."
        )
    for key in state:
        if not _may_hold(cls, key):
            raise ValueError(f"{where}: {reprlib.repr(key)} is not a fitted attribute of {name}.")
    try:
        estimator = cls(**parameters)
        vars(estimator).update(state)
        check_estimator(estimator)
    # The rules expect a user's mistakes. A file may hold a value of any type in any place.
    except (ValueError, TypeError, AttributeError, LookupError, ArithmeticError) as error:
        raise ValueError(f"{where} is not a valid {name}: {str(error)[:500]}") from None
    return estimator


def _parameter_names(cls: type) -> tuple[str, ...]:
    return _CONTAINERS.get(cls) or tuple(inspect.signature(cls).parameters)


def _may_hold(cls: type, name: str) -> bool:
    if cls in _CONTAINERS or not _STATE_NAME.fullmatch(name) or name.startswith(_SKLEARN_STATE):
        return False
    # Not hasattr, which a descriptor can answer with no.
    return name in _DEFAULTED or name not in dir(cls)
