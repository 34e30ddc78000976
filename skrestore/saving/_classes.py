"""Which classes a saved model may hold, and how each is taken apart and built again."""

import inspect
import re
import reprlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

import skrestore

from .._estimator import Estimator, calibrate, check_parameters, stored_rules
from .._migrations import upgrade
from .._parameters import check_nesting, instance_of
from .._public import EXPORTS
from ..base import Restorer
from ..blur._model import check_psf
from ..blur._nested import parts_of
from ..temporal._base import SequenceRestorer

# Their parameters are listed here, so that a file does not depend on scikit-learn's version.
# Pipeline's ``memory`` must stay out: it names a folder from which pickles are loaded.
_CONTAINERS: dict[type, tuple[str, ...]] = {
    Pipeline: ("steps", "verbose"),
    FrozenEstimator: ("estimator",),
}
# Format 1 kept any such attribute, a user's own too. scikit-learn's settings were not among them.
_ATTRIBUTE = re.compile(r"(?!_skl|_metadata_request|_parent_callback)(_[a-z]\w*|[a-z]\w*_)")
# With more channels, a file could make building the operation costly. transform builds it anyway.
_MOST_CHANNELS_TRIED = 64


def find_class(name: str) -> type | None:
    """The class that a file may call by this name. Nothing is imported on a file's word."""
    if name in EXPORTS:
        found = getattr(skrestore, name)
        return found if isinstance(found, type) and issubclass(found, BaseEstimator) else None
    return next((cls for cls in _CONTAINERS if cls.__name__ == name), None)


def take_apart(estimator: Any, where: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """An estimator's parameters, and its calibration. No name in a file begins with ``_``."""
    parameters = {name: getattr(estimator, name) for name in _parameter_names(type(estimator))}
    if isinstance(estimator, Estimator):
        held = (name for name in stored_rules(estimator) if hasattr(estimator, name))
        return parameters, {name.removeprefix("_"): getattr(estimator, name) for name in held}
    for name in ("memory", "transform_input") if isinstance(estimator, Pipeline) else ():
        default = inspect.signature(Pipeline).parameters[name].default  # It varies by release.
        if getattr(estimator, name) not in (None, default):
            raise ValueError(f"{where}.{name} cannot be saved. Set it to None first.")
    return parameters, {}


def build(
    name: str, parameters: dict[str, Any], state: dict[str, Any], where: str, version: int
) -> Any:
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
    try:
        estimator = cls(**parameters)
        _check_parameters(estimator)
        if state:
            _restore_fit(estimator, state, version)
    # The rules expect a user's mistakes. A file may hold a value of any type in any place.
    except (ValueError, TypeError, AttributeError, LookupError, ArithmeticError) as error:
        raise ValueError(f"{where} is not a valid {name}: {str(error)[:500]}") from None
    return estimator


def _parameter_names(cls: type) -> tuple[str, ...]:
    return _CONTAINERS.get(cls) or tuple(inspect.signature(cls).parameters)


def _check_parameters(estimator: Any) -> None:
    """The estimators among them have been checked already."""
    if isinstance(estimator, Estimator):
        check_parameters(estimator)
        for psf in parts_of(getattr(estimator, "psf", estimator)):
            if isinstance(psf, np.ndarray | list | tuple):
                check_psf(psf, np.ndim(psf))
        return
    if isinstance(estimator, FrozenEstimator):
        instance_of(BaseEstimator)("estimator", estimator.estimator)
    elif not (
        isinstance(steps := estimator.steps, list | tuple) and steps and all(map(_is_step, steps))
    ):
        raise ValueError("steps must be a list of (name, estimator) pairs.")
    check_nesting(estimator)


def _is_step(step: Any) -> bool:
    if not (isinstance(step, list | tuple) and len(step) == 2 and isinstance(step[0], str)):
        return False
    is_skipped = isinstance(step[1], str) and step[1] == "passthrough"
    return is_skipped or isinstance(step[1], BaseEstimator | None)


def _restore_fit(estimator: Any, state: dict[str, Any], version: int) -> None:
    cls, is_ours = type(estimator), isinstance(estimator, Estimator)
    if version > 1:
        state = {key if key.endswith("_") else f"_{key}": value for key, value in state.items()}
    state = upgrade(cls, state, estimator.get_params(deep=False), version)
    for name in state:
        is_extra = version == 1 and _ATTRIBUTE.fullmatch(name) and name not in dir(cls)
        if not (is_ours and (name in stored_rules(estimator) or is_extra)):
            raise ValueError(f"{reprlib.repr(name)} is not a fitted attribute of it.")
    calibrate(estimator, state)
    if not isinstance(estimator, Restorer):
        return
    # A member is handed its owner's tiles directly, and pads them for its own number of axes.
    ndim = estimator.spatial_ndim
    for member in _members(state):
        if member.spatial_ndim != ndim or not hasattr(member, "n_channels_in_"):
            raise ValueError(f"its {type(member).__name__} is not fitted with spatial_ndim={ndim}.")
    n_channels = estimator.n_channels_in_
    if n_channels <= _MOST_CHANNELS_TRIED and not isinstance(estimator, SequenceRestorer):
        estimator.operation(n_channels)


def _members(value: Any) -> Iterator[Restorer]:
    if isinstance(value, Restorer):
        yield value
    elif isinstance(value, Pipeline):
        yield from _members(value.steps)
    elif isinstance(value, list | tuple | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _members(item)
