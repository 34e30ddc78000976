"""``skrestore inspect``: measure the defects, the noise and the blur, and write nothing."""

import argparse
import json
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import clone

from .._warnings import held_back
from ..auto._restore import AutoRestore
from ..blur._estimate import estimate_blur
from ..blur._freeform import FreeformBlur
from ..blur._microscope import MicroscopeBlur
from ..io._errors import explained
from ..io._files import read
from ..io._layout import Layout
from ._arguments import UsageError
from ._console import Console
from ._damage import blur_model, is_planar, measure_noise, tell_header
from ._optics import microscope_for, read_psf
from ._plan import list_images
from ._settings import parse_setting

_NOT_MEASUREMENTS = ("patch", "spatial_ndim", "channel_axis")


def run(arguments: argparse.Namespace) -> int:
    """Print what each file holds and what is wrong with it, as text or as JSON."""
    paths, records = list_images(arguments.paths), []
    settings = dict(map(parse_setting, arguments.settings))
    if settings and not (arguments.blur and all(name.startswith("psf__") for name in settings)):
        raise UsageError("here --set takes only psf__NAME=VALUE, for the model that --blur names.")
    fields = {name.removeprefix("psf__"): value for name, value in settings.items()}
    with Console(len(paths), quiet=arguments.json) as console:
        for path in paths:
            record = None
            with console.attempt("inspect", path):
                console.progress(f"Measuring {path.name}", 0)
                record = _inspect(path, arguments, fields, console)
            record = record or {"file": str(path), "error": console.last_error}
            records.append(record | {"warnings": console.last_warnings})
    if arguments.json:
        # A file to a line: indented, one table of correlations would take hundreds.
        lines = (json.dumps(_as_json(record), allow_nan=False) for record in records)
        print("[\n" + ",\n".join(lines) + "\n]")
    return int(console.n_failed > 0)


def _inspect(
    path: Path, arguments: argparse.Namespace, fields: dict[str, Any], console: Console
) -> dict[str, Any]:
    picture = read(path, max_pixels=arguments.max_pixels)
    model = blur_model(arguments.blur).set_params(**fields) if arguments.blur else None
    psf_file = read_psf(arguments)
    with explained("inspect", path):
        ndim = 2 if is_planar(model) or (psf_file and psf_file.ndim == 2) else None
        layout = Layout(picture, nodata=arguments.nodata, spatial_ndim=ndim)
        psf, notes = psf_file.suited_to(layout) if psf_file else (None, [])
        if isinstance(model, MicroscopeBlur):
            model = microscope_for(model, fields, layout)
    for note in notes:
        console.note(path, note)
    image, defects = _mended(layout)
    noise = measure_noise(image, layout, arguments.noise, arguments.patch)
    if psf is not None:
        model = FreeformBlur(kernel=psf) if isinstance(psf, np.ndarray) else clone(psf)
    if model is None:
        blur = estimate_blur(image, **layout.axes_parameters)
    else:
        blur = model.set_params(**layout.axes_parameters).fit(image)
    # Its warnings are those that a restoration would give.
    given = psf if psf is not None or model is None else blur
    auto = AutoRestore("fast", given is not None, psf=given, noise=noise, **layout.axes_parameters)
    auto.fit(image)
    lines = [picture.describe(), *defects.values(), noise.summary(), blur.summary()]
    console.say(f"{path}: " + "\n  ".join(lines))
    return {
        "file": str(path),
        "shape": picture.pixels.shape,
        "axes": picture.axes,
        "dtype": picture.pixels.dtype.name,
        "defects": defects,
        "noise": _fields(noise),
        "blur": _fields(blur),
    }


def _mended(layout: Layout) -> tuple[Any, dict[str, str]]:
    """The image without the defects that would pass for noise or detail, and what they were."""
    auto, image = AutoRestore("fast", False, **layout.axes_parameters), layout.image
    tell_header(auto, layout)
    with held_back():
        for kind, step in auto.fit(image).pipeline_.steps[:-1]:
            image = image if kind == "jpeg" else step.transform(image)
    return image, auto.defects_


def _fields(model: Any) -> dict[str, Any]:
    fields = {
        name: getattr(model, f"{name}_", given)
        for name, given in model.get_params().items()
        if name not in _NOT_MEASUREMENTS
    }
    return {"model": type(model).__name__, "summary": model.summary(), **fields}


def _as_json(value: Any) -> Any:
    if hasattr(value, "summary"):  # One channel's blur.
        value = _fields(value)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {name: _as_json(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_json(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value
