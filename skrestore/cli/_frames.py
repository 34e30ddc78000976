"""Present frames, from one file or many, as the methods for sequences take them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..io._errors import ImageFileError
from ..io._layout import Layout
from ..io._picture import Picture


def check_alike(paths: Sequence[Path], pictures: Sequence[Picture]) -> None:
    """Refuse files that cannot be frames of one sequence."""
    kinds = [
        p.describe() + ("" if p.nodata is None else f", nodata {p.nodata:g}") for p in pictures
    ]
    for path, kind in zip(paths, kinds, strict=True):
        if kind != kinds[0]:
            raise ImageFileError(
                f"the frames must be alike, but {paths[0]} is {kinds[0]} and {path} is {kind}. "
                "Leave out the odd one."
            )


def stack_images(layouts: Sequence[Layout]) -> Any:
    """The frames of several files as one array."""
    frames = [layout.image for layout in layouts]
    return np.ma.stack(frames) if any(map(np.ma.is_masked, frames)) else np.stack(frames)


def stack_pictures(pictures: Sequence[Picture]) -> Picture:
    """The frames of several files as one picture, with the first one's metadata."""
    first = pictures[0]
    return replace(first, pixels=np.stack([p.pixels for p in pictures]), axes="I" + first.axes)


def along_first_axis(method: Callable[[Any], Any], image: Any, layout: Layout) -> Any:
    """Run a method for sequences along a file's first axis, which is time if it has several."""
    last = max(len(layout.frames) - 1, 0)  # Where the methods expect the frames.
    result = method(np.moveaxis(image, 0, last))
    return np.moveaxis(result, last, 0) if result.ndim == image.ndim else result
