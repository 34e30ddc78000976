"""What methods and models of damage share: rules for parameters, and a declared calibration."""

from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator

from . import _migrations, _parameters
from ._arrays.images import Images, read_images
from ._parameters import Rules
from ._public import EXPORTS, describe_shared, public

# What only a method with the parameter ``noise`` measures.
_WITH_NOISE = "noise_", "noise_variance_", "_spread"


class Estimator(BaseEstimator):
    """Base class of every estimator here. A class adds to the tables of those it derives from.

    ``_rules`` checks the parameters. ``_stored`` names the attributes that make the calibration,
    each with the rule for a value from a file: kernels check no bounds. Those attributes are the
    saved format, so a change to one needs a migration.
    """

    _rules: ClassVar[Rules] = {}
    _stored: ClassVar[Rules] = {}
    _spares_border: ClassVar[bool] = False  # A constant one. Any method with ``noise`` does.
    _dimensions: ClassVar[tuple[int, ...]] = (1, 2, 3)
    _most_window_pixels: ClassVar[int] = _parameters.MAX_WINDOW_PIXELS

    spatial_ndim: int
    channel_axis: int | str | None

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        for base in (base for base in cls.__bases__ if issubclass(base, Estimator)):
            cls._rules, cls._stored = base._rules | cls._rules, base._stored | cls._stored
        is_exported = cls.__module__.startswith("skrestore.") and cls.__name__ in EXPORTS
        (public if is_exported else describe_shared)(cls)

    def set_params(self, **params: Any) -> Self:
        """Set parameters, including those of a model or estimator that is itself a parameter.

        Parameters
        ----------
        **params : dict
            ``noise__variance=4`` sets a field of the model passed as ``noise``.

        Returns
        -------
        self
        """
        for key in params:
            owner, _, field = key.partition("__")
            holder = params.get(owner, getattr(self, owner, self))
            if field and not hasattr(holder, "set_params"):
                example = {"noise": "GaussianNoise()", "psf": "GaussianBlur()"}.get(owner)
                raise ValueError(
                    f"Cannot set {key}, because {owner} is {holder!r}, which has no fields. "
                    f"Pass a model first, such as {owner}={example or 'LeeFilter()'}."
                )
        return super().set_params(**params)

    def _read(self, X: Any) -> Images:
        # Checked on every call: set_params can follow fit, and kernels check nothing.
        check_parameters(self)
        check_dimensions(self)
        return read_images(X, self.spatial_ndim, self.channel_axis)

    def _derive(self) -> None:
        """Set the public attributes that follow from the calibration, after fit and on loading."""

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_format": _migrations.VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop("_format", 1)
        super().__setstate__(_migrations.upgrade(type(self), state, state, version))


def check_parameters(estimator: Estimator) -> None:
    """Apply the shared rules, and the class's own in their place."""
    _parameters.check_nesting(estimator)
    for name, rule in (_parameters.SHARED_RULES | estimator._rules).items():
        if hasattr(estimator, name):
            rule(name, getattr(estimator, name))
    for name in "size", "pilot_size", "block_size":
        if (widths := getattr(estimator, name, None)) is not None:
            shape = np.ravel(widths).tolist() * (1 if np.ndim(widths) else estimator.spatial_ndim)
            _parameters.check_window(name, shape, estimator._most_window_pixels)


def dimensions_of(estimator: Estimator | type[Estimator]) -> tuple[int, ...]:
    """The values of ``spatial_ndim`` that it works with."""
    return estimator._dimensions


def check_dimensions(estimator: Estimator) -> None:
    if estimator.spatial_ndim not in (allowed := dimensions_of(estimator)):
        raise ValueError(
            f"{type(estimator).__name__} works with spatial_ndim in {list(allowed)}, got "
            f"{estimator.spatial_ndim}. A stack can be restored slice by slice with spatial_ndim=2."
        )


def stored_rules(estimator: Estimator) -> Rules:
    """The names in its calibration, and their rules."""
    lacking = [*_WITH_NOISE] + ["_border"] * (not estimator._spares_border)
    if hasattr(estimator, "noise"):
        lacking = []
    return {name: rule for name, rule in estimator._stored.items() if name not in lacking}


def calibrate(estimator: Estimator, calibration: dict[str, Any]) -> None:
    """Make an estimator a fitted one, from values that are not yet checked."""
    check_dimensions(estimator)
    for name, rule in stored_rules(estimator).items():
        if name not in calibration:
            raise ValueError(f"it is only partly fitted, and lacks {name}. Call fit again.")
        rule(name, calibration[name])
    for name, value in calibration.items():
        setattr(estimator, name, value)
    estimator._derive()
