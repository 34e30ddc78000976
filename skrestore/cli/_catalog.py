"""Find the package's estimators by name, importing only those that are asked for."""

import difflib
import inspect
from typing import Any

import skrestore

from .._public import EXPORTS
from ._arguments import UsageError


def class_names() -> list[str]:
    """The names of the public classes."""
    return [name for name in EXPORTS if name[0].isupper()]


def estimator_class(name: str) -> Any:
    """The public estimator or model of this name, in any letter case, or ``None``."""
    known = {known.lower(): known for known in class_names()}.get(name.lower())
    found = None if known is None else getattr(skrestore, known)
    return found if hasattr(found, "get_params") else None


def find(name: str) -> Any:
    """The estimator or model that a user means, in any letter case and with any hyphens."""
    names = {known.lower(): known for known in class_names()}
    key = name.lower().replace("-", "").replace("_", "")
    if found := estimator_class(key):
        return found
    close = [known for known in names if key and key in known][:4]
    close = close or difflib.get_close_matches(key, names)
    hint = f"Did you mean {' or '.join(names[known] for known in close)}? " if close else ""
    raise UsageError(f"there is no method {name!r}. {hint}'skrestore methods' lists them all.")


def is_method(estimator: Any) -> bool:
    """Whether this restores images, and is not just a model of their damage."""
    return hasattr(estimator, "transform")


def needs_code(cls: Any) -> bool:
    """Whether it takes a function, which no option can give."""
    return "func" in inspect.signature(cls).parameters
