"""``skrestore INPUT OUTPUT``: restore files, one by one or as the frames of a sequence."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..io._errors import ImageFileError, explained
from ..io._files import check_writable, read, write
from ..io._layout import Layout
from ..io._stream import open_source
from ..plot._steps import describe
from ._arguments import UsageError
from ._console import Console
from ._extras import check_extras, check_report, write_extras
from ._frames import along_first_axis, check_alike, stack_images
from ._plan import Plan, make_plan
from ._recipe import Recipe
from ._stream import restore_streaming, will_stream

_Job = tuple[list[Path], list[Path]]  # The sources of one fit, and the files made of them.


def run(arguments: argparse.Namespace) -> int:
    """Restore every input, and return 1 if any failed."""
    plan = make_plan(arguments)
    if arguments.report is not None:
        check_report(arguments.report)
    recipe = Recipe(arguments)
    jobs = _divide(plan, recipe, arguments)
    if plan.folder is not None:
        try:
            plan.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise ImageFileError(
                f"cannot create the folder {plan.folder}: {error.strerror}. Choose another."
            ) from error
    check_extras(arguments)

    with Console(len(jobs), quiet=arguments.quiet) as console:
        for sources, targets in jobs:
            with console.attempt("restore", sources[0]):
                _restore(sources, targets, recipe, arguments, console)
        if len(jobs) > 1:
            console.say(f"Restored {len(jobs) - console.n_failed} of {len(jobs)} files.")
    return int(console.n_failed > 0)


def _divide(plan: Plan, recipe: Recipe, arguments: argparse.Namespace) -> list[_Job]:
    sources, targets = plan.sources, plan.targets
    if len(sources) == 1:
        return [(sources, targets)]
    if recipe.needs_frames and not _starts_with_stack(sources, recipe, arguments.max_pixels):
        if targets and recipe.merges_frames and plan.folder is not None:
            raise UsageError("the frames become one image. Name a file for it, such as still.tif.")
        if targets and not recipe.merges_frames and plan.folder is None:
            raise UsageError("each frame is kept in a file of its own. Name a folder with -o.")
        return [(sources, targets)]
    if arguments.save_model or arguments.report:
        raise UsageError(
            f"--save-model and --report describe one fit, but there are {len(sources)} inputs. "
            "Give one; --model then applies its model to the rest."
        )
    if plan.folder is None:
        raise UsageError(
            f"{len(sources)} inputs would share the output {targets[0]}. Name a folder with -o."
        )
    return [([source], [target]) for source, target in zip(sources, targets, strict=True)]


def _starts_with_stack(sources: Sequence[Path], recipe: Recipe, max_pixels: int) -> bool:
    """Whether the first readable file holds frames itself."""
    for source in sources:
        try:
            layout, _ = recipe.arrange(read(source, max_pixels=max_pixels))
        except ValueError:
            continue  # It is reported when its turn comes.
        return bool(layout.frames)
    return False


def _restore(
    sources: Sequence[Path],
    targets: Sequence[Path],
    recipe: Recipe,
    arguments: argparse.Namespace,
    console: Console,
) -> None:
    name, overwrite = sources[0].name, arguments.overwrite
    source = open_source(sources[0], arguments.max_pixels)
    for target in targets:
        check_writable(target, overwrite=overwrite)
    if source is None:
        if arguments.memory or arguments.scheduler != "threads":
            console.note(sources[0], "It is read whole: only Zarr and plain TIFF are streamed.")
    elif will_stream(source, len(sources), targets, recipe, arguments, console):
        restore_streaming(source, targets, recipe, arguments, console)
        return
    image, layouts = _read(sources, targets, recipe, arguments, console)

    console.progress(f"Measuring {name}", 0.1)
    if recipe.needs_frames:  # fit_transform registers the frames only once.
        estimator = recipe.prepare(image, layouts[0])
        method = estimator.transform if recipe.is_fitted else estimator.fit_transform
        restored = along_first_axis(method, image, layouts[0])
    else:
        estimator, restored = recipe.fit(image, layouts[0]), None
    console.say(describe(estimator))
    if restored is None and (targets or arguments.report):
        console.progress(f"Restoring {name}", 0.3)
        restored = estimator.transform(image)

    for index, target in enumerate(targets):
        console.progress(f"Writing {target.name}", 0.9 + 0.1 * index / len(targets))
        assert restored is not None
        own = restored[index] if len(targets) > 1 else restored
        with explained("write", target):
            result = layouts[index].rebuild(own, arguments.dtype, is_filled=recipe.fills_holes)
        for note in (*result.notes, *write(target, result, overwrite=overwrite)):
            console.note(target, note)
        console.say(f"Wrote {target}")

    if recipe.merges_frames:
        image = image[0]  # The average is aligned with the first frame.
    for path in write_extras(arguments, estimator, image, restored, title=name):
        console.say(f"Wrote {path}")


def _read(
    sources: Sequence[Path],
    targets: Sequence[Path],
    recipe: Recipe,
    arguments: argparse.Namespace,
    console: Console,
) -> tuple[Any, list[Layout]]:
    """The array to restore, and the layouts that put the result back into files."""
    pictures, layouts = [], []
    for index, source in enumerate(sources):
        console.progress(f"Reading {source.name}", 0.1 * index / len(sources))
        picture = read(source, max_pixels=arguments.max_pixels)
        with explained("restore", source):
            layout, notes = recipe.arrange(picture)
        if index < len(targets):
            with explained("write", targets[index]):
                planned = layout.planned(arguments.dtype)
            if not (recipe.merges_frames and len(sources) == 1):  # The result loses an axis.
                check_writable(targets[index], planned, overwrite=arguments.overwrite)
        console.say(f"Read {source}: {picture.describe()}")
        for note in notes:
            console.note(source, note)
        pictures.append(picture)
        layouts.append(layout)

    if len(sources) == 1:
        if recipe.needs_frames and not layout.frames:
            raise ValueError("it is a single frame. Give a stack, or several files of one frame.")
        return layout.image, layouts
    check_alike(sources, pictures)
    image = stack_images(layouts)
    if recipe.merges_frames and np.ma.is_masked(image):  # One frame fills another's holes.
        return image, [recipe.arrange_frames(pictures, layout)]
    return image, layouts
