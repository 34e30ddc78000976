"""``skrestore inspect``: measure the noise and blur, and write nothing."""

import argparse
import json
from pathlib import Path
from typing import Any

import numpy as np

from ..blur._estimate import estimate_blur
from ..io._files import read
from ..io._layout import Layout
from ._console import Console
from ._damage import blur_model, measure_noise
from ._plan import list_images

_NOT_MEASUREMENTS = ("patch", "spatial_ndim", "channel_axis")


def run(arguments: argparse.Namespace) -> int:
    """Print what each file holds and what is wrong with it, as text or as JSON."""
    paths, records = list_images(arguments.paths), []
    with Console(len(paths), quiet=arguments.json) as console:
        for path in paths:
            record = None
            with console.attempt("inspect", path):
                console.progress(f"Measuring {path.name}", 0)
                record = _inspect(path, arguments, console)
            records.append(record or {"file": str(path), "error": console.last_error})
    if arguments.json:
        print(json.dumps(_as_json(records), indent=2, allow_nan=False))
    return int(console.n_failed > 0)


def _inspect(path: Path, arguments: argparse.Namespace, console: Console) -> dict[str, Any]:
    picture = read(path, max_pixels=arguments.max_pixels)
    is_planar = arguments.blur not in (None, "gaussian")
    layout = Layout(picture, nodata=arguments.nodata, spatial_ndim=2 if is_planar else None)
    axes: dict[str, Any] = {
        "spatial_ndim": layout.spatial_ndim,
        "channel_axis": layout.channel_axis,
    }
    noise = measure_noise(layout.image, layout, arguments.noise, arguments.patch)
    if arguments.blur is None:
        blur = estimate_blur(layout.image, **axes)
    else:
        blur = blur_model(arguments.blur).set_params(**axes).fit(layout.image)
    console.say(f"{path}: {picture.describe()}\n  {noise.summary()}\n  {blur.summary()}")
    return {
        "file": str(path),
        "shape": picture.pixels.shape,
        "axes": picture.axes,
        "dtype": picture.pixels.dtype.name,
        "noise": _fields(noise),
        "blur": _fields(blur),
    }


def _fields(model: Any) -> dict[str, Any]:
    fields = {
        name: getattr(model, f"{name}_", given)
        for name, given in model.get_params().items()
        if name not in _NOT_MEASUREMENTS
    }
    return {"model": type(model).__name__, "summary": model.summary(), **fields}


def _as_json(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {name: _as_json(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_json(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value
