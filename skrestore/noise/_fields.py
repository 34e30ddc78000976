"""What noise and blur models share: a field left ``None`` is fitted, and a field given is kept.

A model names its fields in ``_fields``. Its ``fit`` measures the `open_fields` if there are any,
and hands them to ``_store``. All other code asks ``_value`` for a field, and so works before
``fit`` if every field was given.
"""

import copy
from collections.abc import Mapping
from typing import Any, ClassVar, Self, TypeVar

from sklearn.exceptions import NotFittedError

from .._arrays.images import Images
from .._estimator import Estimator, check_parameters
from .._parameters import instance_of


class FieldModel(Estimator):
    """Base class of the models of damage."""

    _fields: ClassVar[tuple[str, ...]] = ()
    _settings: ClassVar[tuple[str, ...]] = ()  # Fitted too, but never the cause of a measurement.

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        # A measured field stands in for its parameter, and so obeys the same rule.
        names, anything = (*cls._fields, *cls._settings), instance_of(object)
        cls._stored = cls._stored | {f"{name}_": cls._rules.get(name, anything) for name in names}

    def fit(self, X: Any, y: Any = None) -> Self:
        """Measure the fields that were left ``None``.

        Parameters
        ----------
        X : array-like, or list of array-like
            Damaged images. The measurement is pooled over all of them.
        y : ignored

        Returns
        -------
        self
        """
        return self._fit_alone(self._read(X))

    def summary(self) -> str:
        """Describe the damage in a sentence or two.

        Returns
        -------
        text : str

        Examples
        --------
        >>> import skrestore as skr
        >>> skr.GaussianNoise(variance=400).summary()
        'Gaussian noise with sigma 20. It is white.'
        """
        check_parameters(self)
        return self._summary()

    def _fit_alone(self, images: Images) -> Self:
        raise NotImplementedError

    def _describe(self) -> str:
        raise NotImplementedError

    def _summary(self) -> str:
        return self._describe() + "."

    def _fill(self) -> None:
        """Make each field a parameter, as given or else as fitted."""
        # All are read first, since one field's value may depend on whether another is open.
        values = {name: self._value(name) for name in (*self._fields, *self._settings)}
        for name, value in values.items():
            setattr(self, name, value)
            setattr(self, name + "_", value)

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


Model = TypeVar("Model", bound=FieldModel)


def open_fields(model: FieldModel) -> list[str]:
    """The fields that were left ``None``."""
    return [name for name in model._fields if getattr(model, name) is None]


def filled(model: Model, ndim: int) -> Model:
    """A fitted copy that holds every field as a parameter, and so survives ``clone``."""
    check_parameters(model)
    twin = copy.copy(model)
    twin.spatial_ndim = ndim
    twin._fill()
    if hasattr(twin, "patch"):
        twin.patch = None
    twin._derive()
    return twin
