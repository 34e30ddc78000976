"""Pair each input with its output, and refuse a plan that would lose a file."""

import argparse
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..io._errors import ImageFileError
from ..io._files import SUFFIXES
from ..io.formats._zarr import is_name_of_store, is_store
from ._arguments import UsageError
from ._console import print_note


@dataclass(frozen=True)
class Plan:
    """The files to read and write.

    Attributes
    ----------
    sources : list of Path
    targets : list of Path
        One per source; or one for them all; or none, if only a model or a report is wanted.
    folder : Path or None
        The output folder, if the targets are named after the sources.
    """

    sources: list[Path]
    targets: list[Path]
    folder: Path | None = None


def make_plan(arguments: argparse.Namespace) -> Plan:
    """Work out the files from the names on the command line. Nothing is written."""
    names, output = list(arguments.paths), arguments.output
    if output is None and len(names) > 1:
        output = names.pop()
        # `skrestore *.png --overwrite`, with the output forgotten, must not replace a picture.
        if len(names) > 1 and (os.path.isfile(output) or is_store(Path(output))):
            raise UsageError(f"the last name, {output}, is a file. Name the output with -o.")
    if output is None and not (arguments.save_model or arguments.report):
        raise UsageError("no output is named. Run 'skrestore INPUT OUTPUT', or pass -o FOLDER.")

    inputs = [Path(name) for name in names]
    sources = list_images(inputs)
    is_many = len(inputs) > 1 or _holds_files(inputs[0])
    if output is not None and _is_folder(output, is_many):
        folder, suffix = Path(output), _suffix(arguments.format)
        if folder.exists() and not folder.is_dir():
            raise UsageError(f"{folder} is a file, but several results need a folder. Name one.")
        targets = [folder / (path.stem + (suffix or path.suffix)) for path in sources]
        plan = Plan(sources, targets, folder)
    elif arguments.format:
        raise UsageError("--format is for an output folder. A file's own extension says it.")
    else:
        plan = Plan(sources, [] if output is None else [Path(output)])
    _refuse_clashes(plan, arguments)
    return plan


def list_images(paths: Iterable[Path]) -> list[Path]:
    """Replace each folder by its image files, in the order of the numbers in their names."""
    files = []
    for path in paths:
        if not _holds_files(path):
            files.append(path)
            continue
        entries = sorted((p for p in path.iterdir() if p.name[0] != "."), key=_natural_order)
        images = [p for p in entries if p.suffix.lower() in SUFFIXES and not _holds_files(p)]
        if not images:
            raise ImageFileError(
                f"the folder {path} holds no file that ends in {', '.join(SUFFIXES)}. "
                "Subfolders are not searched: name them too."
            )
        if others := sorted({p.name for p in entries} - {p.name for p in images}):
            more = f" and {len(others) - 3} more" if len(others) > 3 else ""
            print_note(
                path, f"Left out (subfolders and other files): {', '.join(others[:3])}{more}."
            )
        files += images
    return files


def _natural_order(path: Path) -> tuple[list[int | str], str]:
    parts = re.split(r"(\d+)", path.name.casefold())
    return [int(part) if part.isdecimal() else part for part in parts], path.name


def _holds_files(path: Path) -> bool:
    return path.is_dir() and not is_store(path)


def _is_folder(output: str, is_many: bool) -> bool:
    if is_name_of_store(Path(output)) or is_store(Path(output)):
        return False
    if output.endswith(("/", os.sep)) or os.path.isdir(output):
        return True
    return is_many and Path(output).suffix.lower() not in SUFFIXES


def _suffix(extension: str | None) -> str | None:
    if extension is None:
        return None
    suffix = "." + extension.lower().removeprefix(".")
    if suffix not in SUFFIXES:
        raise UsageError(f"--format must be one of {', '.join(SUFFIXES)}, got {extension!r}.")
    return suffix


def _refuse_clashes(plan: Plan, arguments: argparse.Namespace) -> None:
    is_paired = len(plan.targets) == len(plan.sources)
    owners: Sequence[Path | str] = plan.sources if is_paired else ["the result"] * len(plan.targets)
    writes = list(zip(owners, plan.targets, strict=True))
    extras = {"--save-model": arguments.save_model, "--report": arguments.report}
    writes += [(option, path) for option, path in extras.items() if path is not None]
    reads = {_identity(p) for p in (*plan.sources, arguments.psf, arguments.model) if p is not None}

    taken: dict[str, Path | str] = {}
    for owner, target in writes:
        # Names that differ only in case are one file on macOS, Windows and memory cards.
        key = os.path.realpath(target).casefold()
        if key in taken:
            raise ImageFileError(
                f"{taken[key]} and {owner} would share the output {target}. "
                "Rename one, or give each its own output."
            )
        taken[key] = owner
        if (identity := _identity(target)) is None or identity not in reads:
            continue
        if not isinstance(owner, Path) or _identity(owner) != identity:
            raise ImageFileError(
                f"cannot write {target} for {owner}: it is one of the inputs. Choose another name."
            )
        if not arguments.overwrite:
            raise ImageFileError(
                f"cannot write {target}: it is the input. Choose another name, or pass --overwrite."
            )


def _identity(path: Path) -> tuple[int, int] | None:
    """What stays the same under every name and link of a file."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino
