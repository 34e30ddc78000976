"""From the options to an estimator, and from the estimator to how a picture is arranged for it."""

import argparse
import inspect
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from .._parameters import check_parameters
from ..io._layout import Layout
from ..io._picture import Picture
from ._arguments import BLURS, DEBLUR, NOISES, UsageError
from ._catalog import find, is_method
from ._damage import blur_model, measure_noise, noise_model, read_psf
from ._frames import count_frame_axes, stack_pictures
from ._settings import parse_setting

_FITTING_OPTIONS = ("method", "settings", "effort", "deblur", "noise", "patch", "blur", "psf")


class Recipe:
    """What to do to each picture: fit a fresh copy of a method, or apply a saved model.

    Attributes
    ----------
    needs_frames : bool
        Whether one sample is a stack of frames.
    merges_frames : bool
        Whether the frames become one image.
    """

    def __init__(self, arguments: argparse.Namespace) -> None:
        self._arguments = arguments
        self._axes: dict[str, Any] = {}  # Those that the user chose, against the file's word.
        if arguments.model is None:
            params = _parameters(arguments)
            self._estimator = _build(find(arguments.method or "AutoRestore"), params)
            self._axes = {n: params[n] for n in ("spatial_ndim", "channel_axis") if n in params}
            if arguments.patch:
                _check_patch_applies(self._estimator)
        else:
            self._estimator = _load(arguments)
            self._axes = {"spatial_ndim": next(_steps(self._estimator)).spatial_ndim}
        kinds = {type(step).__name__ for step in _steps(self._estimator)}
        self.merges_frames = "FrameAverage" in kinds
        self.needs_frames = self.merges_frames or "TemporalFilter" in kinds

    def arrange(self, picture: Picture, kind: type[Layout] = Layout) -> tuple[Layout, list[str]]:
        """Lay out a picture for the method, with a note if a volume has to be taken apart."""
        nodata = self._arguments.nodata
        layout = kind(picture, nodata=nodata, **self._axes)
        if layout.spatial_ndim == 3 and "spatial_ndim" not in self._axes:
            if self.needs_frames and not count_frame_axes(layout):
                note = "The slices of the Z stack are taken as frames."
            elif not _works_in_volumes(self._estimator):
                note = "The method or its PSF is 2-D, so the Z stack is restored slice by slice."
            else:
                return layout, []
            return kind(picture, nodata=nodata, spatial_ndim=2, **self._axes), [note]
        return layout, []

    def arrange_frames(self, pictures: Sequence[Picture], frame: Layout) -> Layout:
        """Lay out several pictures as one stack, each as in ``frame``."""
        axis = self._axes.get("channel_axis", "auto")
        return Layout(
            stack_pictures(pictures),
            nodata=self._arguments.nodata,
            spatial_ndim=frame.spatial_ndim,
            channel_axis=axis + 1 if isinstance(axis, int) and axis >= 0 else axis,
        )

    def prepare(self, image: Any, layout: Layout) -> Any:
        """Give the estimator for this image, fitted if it came from a file."""
        if self._arguments.model is not None:
            _adapt(self._estimator, layout)
            return self._estimator
        estimator = clone(self._estimator)
        estimator.set_params(spatial_ndim=layout.spatial_ndim, channel_axis=layout.channel_axis)
        if self._arguments.patch:
            estimator.noise = measure_noise(image, layout, estimator.noise, self._arguments.patch)
        return estimator


def describe(estimator: Any) -> str:
    """Say what a fitted estimator found, and what it does."""
    if hasattr(estimator, "summary"):
        return str(estimator.summary())
    lines = []
    for step in _steps(estimator):
        lines += [getattr(step, n).summary() for n in ("noise_", "blur_") if hasattr(step, n)]
        lines.append(f"Restored with {type(step).__name__}.")
    return "\n".join(lines)


def _parameters(arguments: argparse.Namespace) -> dict[str, Any]:
    params = dict(map(parse_setting, arguments.settings))
    options = {
        "effort": arguments.effort,
        "deblur": DEBLUR.get(arguments.deblur),
        "noise": arguments.noise,
        "psf": read_psf(arguments.psf, arguments.max_pixels) if arguments.psf else arguments.blur,
    }
    for name, value in options.items():
        if value is not None and params.setdefault(name, value) is not value:
            raise UsageError(f"{name} is given both by its own option and by --set. Leave one out.")
    if params.get("deblur") is False and params.get("psf") is not None:
        raise UsageError("--deblur no contradicts --blur and --psf. Leave one out.")
    # A name has no fields for --set to reach, and its model has.
    if isinstance(psf := params.get("psf"), str) and psf in BLURS:
        params["psf"] = blur_model(psf)
    has_fields = any(name.startswith("noise__") for name in params)
    if has_fields and isinstance(noise := params.get("noise"), str) and noise in NOISES:
        params["noise"] = noise_model(noise)
    return params


def _build(method: Any, params: dict[str, Any]) -> Any:
    name, known = method.__name__, inspect.signature(method).parameters
    if not is_method(method):
        raise UsageError(f"{name} describes damage, and removes none. See 'skrestore methods'.")
    if "func" in known:
        raise UsageError(f"{name} needs a Python function, and the command runs no code.")
    for key in params:
        owner, _, field = key.partition("__")
        if owner in known and field and owner not in params:
            cure = {"noise": "--noise gaussian", "psf": "--blur gaussian"}
            example = cure.get(owner, f"--set {owner}=LeeFilter")
            raise UsageError(f"--set {key} needs {owner} to be named too, such as {example}.")
        # The members of a list of estimators are reached by their own names.
        if owner not in known and not (field and "estimators" in known):
            option = {"psf": " (--psf, --blur)"}.get(owner, "")
            raise UsageError(
                f"{name} has no parameter {owner}{option}. It has {', '.join(known)}. "
                "Leave it out, or choose another --method."
            )
    for key, parameter in known.items():
        if parameter.default is parameter.empty and key not in params:
            example = "[LeeFilter,WienerFilter]" if key == "estimators" else "LeeFilter"
            raise UsageError(f"{name} needs its {key} named, such as --set '{key}={example}'.")
    try:
        estimator = method(**{key: value for key, value in params.items() if "__" not in key})
        check_parameters(estimator, estimator._rules)
        # Now, so that a wrong value is reported once, and not once for each file.
        for part in estimator.set_params(**params).get_params().values():
            if hasattr(part, "_rules"):
                check_parameters(part, part._rules)
    except (ValueError, TypeError) as error:
        raise UsageError(str(error)) from error
    return estimator


def _check_patch_applies(estimator: Any) -> None:
    params = estimator.get_params(deep=False)
    if "noise" not in params:
        raise UsageError(f"{type(estimator).__name__} measures no noise. Leave out --patch.")
    if params.get("noise_variance") is not None:
        raise UsageError("--patch measures the noise, and noise_variance gives it. Leave one out.")


def _load(arguments: argparse.Namespace) -> Any:
    from .. import load

    for name in _FITTING_OPTIONS:
        if getattr(arguments, name):
            option = "set" if name == "settings" else name
            raise UsageError(f"a saved model has made all its choices. Leave out --{option}.")
    model = load(arguments.model)
    if not all(is_method(step) and hasattr(step, "n_channels_in_") for step in _steps(model)):
        raise ValueError(
            f"{arguments.model} holds no fitted method or pipeline. Make one with --save-model."
        )
    return model


def _adapt(model: Any, layout: Layout) -> None:
    """Point a fitted model at the layout's channels, wherever they lay when it was fitted."""
    n_channels = 1 if layout.channel_axis is None else layout.image.shape[-1]
    for step in _steps(model):
        if step.n_channels_in_ != n_channels:
            raise ValueError(
                f"the model was fitted on {step.n_channels_in_} channel(s), and this file has "
                f"{n_channels}. Save a model from a file of the same kind."
            )
        step.channel_axis = layout.channel_axis


def _steps(estimator: Any) -> Iterator[Any]:
    if isinstance(estimator, FrozenEstimator):
        yield from _steps(estimator.estimator)
    elif isinstance(estimator, Pipeline):
        for _, step in estimator.steps:
            if step not in (None, "passthrough"):
                yield from _steps(step)
    else:
        yield estimator


def _works_in_volumes(estimator: Any) -> bool:
    params = estimator.get_params()
    psf = params.get("psf")
    if type(psf).__name__ in ("MotionBlur", "DefocusBlur", "FreeformBlur") or (
        isinstance(psf, np.ndarray | list) and np.ndim(psf) == 2
    ):
        return False
    return all(3 in getattr(part, "_dimensions", (3,)) for part in (estimator, *params.values()))
