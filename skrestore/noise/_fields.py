"""What noise and blur models share: a field left ``None`` is fitted, and a field given is kept.

A model derives from `FieldModel` and names its fields in ``_fields``. Its ``fit`` reads the images
with ``_read``, measures the ``_open_fields`` if there are any, and hands them to ``_store``. All
other code asks ``_value`` for a field, and so works before ``fit`` if every field was given.
A model that fits more than its fields extends ``_filled``.
"""

import copy
import inspect
from collections.abc import Mapping
from typing import Any, ClassVar, Self

from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from .._arrays.images import Images, read_images
from .._parameters import Rule, check_parameters, describe_shared


class FieldModel(BaseEstimator):
    """Base class of the models of damage."""

    _fields: ClassVar[tuple[str, ...]]
    _settings: ClassVar[tuple[str, ...]] = ()  # Fitted too, but never the cause of a measurement.
    _rules: ClassVar[dict[str, Rule]] = {}

    spatial_ndim: int
    channel_axis: int | str | None

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if cls.__doc__:
            parameters = inspect.signature(cls.__init__).parameters.values()
            cls.__doc__ = describe_shared(cls.__doc__, parameters)

    def _check(self) -> None:
        check_parameters(self, self._rules)

    def _read(self, X: Any) -> Images:
        """Check the parameters, and read ``X`` as they say."""
        self._check()
        return read_images(X, self.spatial_ndim, self.channel_axis)

    def _open_fields(self) -> list[str]:
        """The fields that were left ``None``."""
        return [name for name in self._fields if getattr(self, name) is None]

    def _store(self, measured: Mapping[str, Any]) -> None:
        """Set each field's fitted attribute: as given, or else as ``measured``."""
        for name in self._fields:
            given = getattr(self, name)
            setattr(self, name + "_", measured[name] if given is None else given)

    def _value(self, name: str) -> Any:
        """A field as given, or else as fitted."""
        value = getattr(self, name)
        value = getattr(self, name + "_", None) if value is None else value
        if value is None:
            raise NotFittedError(
                f"This {type(self).__name__} has no {name} yet. Give it one, or call fit first."
            )
        return value

    def _filled(self, images: Images) -> Self:
        """A fitted copy that holds every field as a parameter, and so survives ``clone``."""
        self._check()
        filled = copy.copy(self)
        for name in (*self._fields, *self._settings):
            setattr(filled, name, self._value(name))
            setattr(filled, name + "_", self._value(name))
        filled.spatial_ndim = images.ndim
        return filled
