"""The files beside the result: ``--save-model`` and ``--report``."""

import argparse
import importlib.util
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..io._atomic import atomic_output, check_destination
from ..io._errors import explained, how_to_install
from ._arguments import UsageError


def check_report(path: Path) -> None:
    """Refuse now a report that could not be drawn after the work."""
    if path.suffix.lower() != ".png":
        raise UsageError(f"the report is a PNG, so its name must end in .png, got {path}.")
    if importlib.util.find_spec("matplotlib") is None:
        raise ImportError(f"--report needs matplotlib. {how_to_install('plot')}")


def check_extras(arguments: argparse.Namespace) -> None:
    """Refuse now a file that could not be written after the work."""
    for path in filter(None, (arguments.save_model, arguments.report)):
        with explained("write", path):
            check_destination(path, overwrite=arguments.overwrite)


def write_extras(
    arguments: argparse.Namespace, estimator: Any, image: Any, restored: Any, *, title: str
) -> Iterator[Path]:
    """Write the model and the report, if they are asked for, and yield each one's path."""
    if arguments.save_model is not None:
        from .. import save

        with explained("write", arguments.save_model):
            save(estimator, arguments.save_model, overwrite=arguments.overwrite)
        yield arguments.save_model
    if arguments.report is not None:
        from ..plot._report import write_report

        with (
            explained("write", arguments.report),
            atomic_output(arguments.report, overwrite=arguments.overwrite) as file,
        ):
            write_report(file, estimator, image, restored, title=title)
        yield arguments.report
