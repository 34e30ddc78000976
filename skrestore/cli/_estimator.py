"""From the options to an estimator: a method with its parameters, or a saved model."""

import argparse
import inspect
from typing import Any

from .._estimator import Estimator, check_parameters
from .._parameters import check_values
from ..io._errors import explained
from ..model_selection._steps import steps_of
from ._arguments import BLURS, DEBLUR, NOISES, UsageError
from ._catalog import find, is_method, needs_code
from ._damage import blur_model, noise_model
from ._settings import parse_setting

_FITTING_OPTIONS = ("method", "effort", "deblur", "skip", "grain", "noise", "patch", "blur", "psf")
_OPTIONS_OF_PARAMETERS = {
    "effort": "--effort",
    "deblur": "--deblur",
    "skip": "--skip",
    "grain": "--grain",
    "noise": "--noise",
    "psf": "--psf, --blur",
}
_MODELS = {"noise": (NOISES, noise_model), "psf": (BLURS, blur_model)}


def build_method(arguments: argparse.Namespace, kernel: Any) -> tuple[Any, dict[str, Any]]:
    """Give the unfitted method, and what the user says of the axes. ``kernel`` is ``--psf``'s."""
    method = find(arguments.method or "AutoRestore")
    if not is_method(method):
        raise UsageError(
            f"{method.__name__} describes damage, and removes none. See 'skrestore methods'."
        )
    if needs_code(method):
        raise UsageError(
            f"{method.__name__} needs a Python function, and the command runs no code."
        )
    params = _parameters(method, arguments, kernel)
    _check_names(method, params)
    try:
        estimator = method(**{key: value for key, value in params.items() if "__" not in key})
        check_parameters(estimator)
        # Now, so that a wrong value is reported once, and not once for each file.
        for part in estimator.set_params(**params).get_params().values():
            if isinstance(part, Estimator):
                check_parameters(part)
    except (ValueError, TypeError) as error:
        raise UsageError(str(error)) from error
    if arguments.patch:
        _check_patch_applies(estimator)
    return estimator, {n: params[n] for n in ("spatial_ndim", "channel_axis") if n in params}


def load_model(arguments: argparse.Namespace) -> tuple[Any, dict[str, Any]]:
    """Give the fitted model, and what it and the user say of the axes."""
    from .. import load

    # Where a file keeps its channels is no choice of the model's.
    axes = dict(map(parse_setting, arguments.settings))
    given = [f"--{name}" for name in _FITTING_OPTIONS if getattr(arguments, name) is not None]
    given += [f"--set {name}" for name in axes if name != "channel_axis"]
    if given:
        raise UsageError(f"a saved model has made all its choices. Leave out {given[0]}.")
    try:
        check_values(**axes)
    except ValueError as error:
        raise UsageError(str(error)) from error
    with explained("read", arguments.model):
        model = load(arguments.model)
    steps = steps_of(model)
    if not steps or not all(is_method(step) and hasattr(step, "n_channels_in_") for step in steps):
        raise ValueError(
            f"{arguments.model} holds no fitted method or pipeline. Make one with --save-model."
        )
    return model, axes | {"spatial_ndim": steps[0].spatial_ndim}


def _parameters(method: Any, arguments: argparse.Namespace, kernel: Any) -> dict[str, Any]:
    params = dict(map(parse_setting, arguments.settings))
    options = {
        "effort": arguments.effort,
        "deblur": DEBLUR.get(arguments.deblur),
        "skip": arguments.skip,
        "grain": arguments.grain,
        "noise": arguments.noise,
        "psf": arguments.blur if kernel is None else kernel,
    }
    for name, value in options.items():
        if value is not None and params.setdefault(name, value) is not value:
            raise UsageError(f"{name} is given both by its own option and by --set. Leave one out.")
    if params.get("deblur") is False and params.get("psf") is not None:
        raise UsageError("--deblur no contradicts --blur and --psf. Leave one out.")
    if params.get("spatial_ndim") == 1:
        raise UsageError("spatial_ndim must be 2 for images or 3 for volumes, got 1.")

    known = inspect.signature(method).parameters
    for name, (kinds, make_model) in _MODELS.items():
        kind = params.get(name, known[name].default) if name in known else None
        if not isinstance(kind, str):
            continue
        if kind not in kinds:
            raise UsageError(
                f"{name} must be one of {', '.join(kinds)}, or a model from 'skrestore methods', "
                f"got {kind!r}."
            )
        # A name has no fields for --set to reach, and its model has. Freeform is no psf's name.
        if name == "psf" or any(key.startswith(f"{name}__") for key in params):
            params[name] = make_model(kind)
    return params


def _check_names(method: Any, params: dict[str, Any]) -> None:
    """Refuse a parameter that the method lacks, and the lack of one that it needs."""
    name, known = method.__name__, inspect.signature(method).parameters
    for key in params:
        owner, _, field = key.partition("__")
        if owner in known and field and owner not in params:
            cure = {"noise": "--noise gaussian", "psf": "--blur gaussian"}
            example = cure.get(owner, f"--set {owner}=LeeFilter")
            raise UsageError(f"--set {key} needs {owner} to be named too, such as {example}.")
        # The members of a list of estimators are reached by their own names.
        if owner not in known and not (field and "estimators" in known):
            option = _OPTIONS_OF_PARAMETERS.get(owner)
            raise UsageError(
                f"{name} has no parameter {owner}{f' ({option})' if option else ''}. It has "
                f"{', '.join(known)}. Leave it out, or choose another --method."
            )
    for key, parameter in known.items():
        if parameter.default is parameter.empty and key not in params:
            values = {"estimators": "[LeeFilter,WienerFilter]", "denoiser": "LeeFilter"}
            raise UsageError(
                f"{name} needs its {key} named, such as --set '{key}={values.get(key, 'VALUE')}'."
            )


def _check_patch_applies(estimator: Any) -> None:
    params = estimator.get_params(deep=False)
    if "noise" not in params:
        raise UsageError(f"{type(estimator).__name__} measures no noise. Leave out --patch.")
    if params.get("noise_variance") is not None:
        raise UsageError("--patch measures the noise, and noise_variance gives it. Leave one out.")
