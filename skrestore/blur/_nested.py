"""The parameter ``psf`` may hold several blurs, in lists or in a model."""

import numbers
from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.exceptions import NotFittedError

from ..noise._fields import filled, open_fields
from ._freeform import FreeformBlur
from ._measured import CalibratedBlur
from ._model import BlurModel, check_psf


def parts_of(psf: Any) -> Iterator[Any]:
    """The arrays, names and plain models that it is made of."""
    if isinstance(psf, BlurModel) and psf._holder:
        yield from parts_of(getattr(psf, psf._holder))
    elif isinstance(psf, list | tuple) and not _is_numbers(psf):
        for item in psf:
            yield from parts_of(item)
    else:
        yield psf


def _is_numbers(value: Any) -> bool:
    """Whether nested lists spell out one array, rather than hold arrays or models."""
    while isinstance(value, list | tuple) and value and isinstance(value[0], list | tuple):
        value = value[0]
    return not value or isinstance(value[0], numbers.Number)


def depth_of(value: Any, ndim: int) -> int:
    """How many axes it has, if a model or a name counts as an array of ``ndim``."""
    if isinstance(value, list | tuple):
        return 1 + (depth_of(value[0], ndim) if value else 0)
    is_model = isinstance(value, str | None) or hasattr(value, "fit")
    return ndim if is_model else np.ndim(value)


def as_model(blur: Any, ndim: int) -> BlurModel:
    """What is given in full, as a filled model."""
    blur = getattr(blur, "estimator", blur)
    if isinstance(blur, str | None):
        raise NotFittedError(f"The blur {blur!r} is yet to be measured. Call fit first.")
    if isinstance(blur, BlurModel):
        return filled(blur, ndim)
    return filled(FreeformBlur(kernel=check_psf(blur, ndim)), ndim)


def is_measured(psf: Any) -> bool:
    """Whether any part of the parameter ``psf`` is left to be measured."""
    return any(
        isinstance(part, str | None) or (isinstance(part, BlurModel) and bool(open_fields(part)))
        for part in parts_of(psf)
    )


def is_measured_from_points(part: Any) -> bool:
    if isinstance(part, str):
        return part in ("point", "moffat", "airy")
    source = getattr(part, "source", "point")
    return isinstance(part, CalibratedBlur) and source == "point" and is_measured(part)
