"""How what earlier releases stored, in saved models and in pickles, becomes what this one holds.

A migration changes the fitted attributes of one estimator. It goes by the names of classes and
imports none, so that it stays true when they change. ``import skrestore`` loads this module.
"""

import math
import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from typing import Any, cast

VERSION = 2

_FORMATS = ["decoder_log", "fits", "flat", "jpeg", "npy", "ome", "png", "zarr"]
_FORMATS += ["tiff", "tiff_changes", "tiff_stream", "tiff_tags"]
# Pickles in format 1 name the module that defined a class or a function.
_MOVED_MODULES = {
    "io._model": "saving._file",
    "io._model_checks": "saving._classes",
    "io._model_classes": "saving._classes",
    "io._model_values": "saving._values",
    "noise._law": "noise._channel",
    "noise._survey": "noise._statistics",
    **{f"io._{name}": f"io.formats._{name}" for name in _FORMATS},
}

_RENAMED_IN_2 = {
    "Denoiser": {"_leftover": "_residual_noise"},
    "EdgeAdaptiveDeconvolution": {"_models": "_markov_models"},
    "NonLocalFilter": {"_levels": "_median_levels"},
    "PlugAndPlayDeconvolution": {"_errors": "_wiener_errors"},
}
# These follow from the other attributes.
_DROPPED_IN_2 = {
    "BlockwiseDenoiser": ("_n_scales", "_is_processed"),
    "Deconvolver": ("_variances",),
    "Fusion": ("_weights",),
}


def upgrade(
    cls: type, state: dict[str, Any], parameters: dict[str, Any], version: int
) -> dict[str, Any]:
    """The attributes of an estimator that was stored in this format version, as they are now."""
    if version > VERSION:
        raise ValueError(
            f"This {cls.__name__} is stored in format version {version}, and this release reads "
            f"up to version {VERSION}. Upgrade skrestore."
        )
    classes = {base.__name__ for base in cls.__mro__ if base.__module__.startswith("skrestore")}
    state = dict(state)
    for migrate in [_from_1_to_2][version - 1 :]:
        migrate(classes, state, parameters)
    return state


def _from_1_to_2(classes: set[str], state: dict[str, Any], parameters: dict[str, Any]) -> None:
    for cls in classes:
        renamed = _RENAMED_IN_2.get(cls, {})
        state.update({new: state.pop(old) for old, new in renamed.items() if old in state})
        for name in _DROPPED_IN_2.get(cls, ()):
            state.pop(name, None)
    if "MeasuredBlur" in classes and "kernel_" in state:
        state["n_sources_"] = None
    if "BlockwiseDenoiser" in classes and "basis_" in state:
        state.update(point_sources_=False, _has_first_allowances=True)
    if "GaussianBlur" in classes and "sigma" in state:
        state["angle"] = 0.0
    if "Deconvolver" in classes and "boundary" in state:
        state["response"] = "linear"
        state.update({} if "RichardsonLucy" in classes else {"joint_channels": True})
    if "AutoRestore" in classes and "effort" in state:  # A pickle holds the parameters too.
        state.update(mosaic="auto", skip=(), response="auto", grain=0.0)
    if "AutoRestore" in classes and "_why_not_deblurred" in state:
        reason = state.pop("_why_not_deblurred")
        state["_findings"] = [] if state["pipeline_"].steps[-1][0] == "deblur" else [reason]
        state.update(_is_nonnegative=False, defects_={}, _grain_source=None)
    if "Restorer" in classes and "noise_" in state:
        state.update(_spread=None, _border=None)  # Neither was measured.
    if "Deconvolver" in classes and "_units" in state:
        rows = zip(state.pop("_units"), state.pop("_spectra"), state.pop("_ceilings"), strict=True)
        state["_scenes"] = [
            {"sigma": sigma, "spectrum": spectrum, "saturation": None if top == math.inf else top}
            | {"unexplained": 0.0, "coarse": []}
            for sigma, spectrum, top in rows
        ]
        state.update(basis_=None, _white=1.0, _pilot_scenes=[], _pilot_variances=[])
        strength = float(parameters["strength"]) or math.inf
        state["_psf_error"] = math.sqrt(state.pop("_least_variance", 0.0)) / strength
    if "EdgeAdaptiveDeconvolution" in classes and "_markov_models" in state:
        fields, rows = ("predictor", "variance", "share"), state["_markov_models"]
        state["_markov_models"] = [dict(zip(fields, row, strict=True)) for row in rows]


class MovedModules:
    """Lets ``import``, and so ``pickle``, find a module by the name that it had in a release."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        is_moved = name.startswith("skrestore.") and name.partition(".")[2] in _MOVED_MODULES
        return ModuleSpec(name, cast(Any, self)) if is_moved else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: Any) -> None:
        moved = _MOVED_MODULES[module.__name__.removeprefix("skrestore.")]
        sys.modules[module.__name__] = import_module(f"skrestore.{moved}")
