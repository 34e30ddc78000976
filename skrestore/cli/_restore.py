"""``skrestore INPUT OUTPUT``: restore one file."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from ..io._errors import ImageFileError
from ..io._files import check_writable, read, write
from ..io._layout import Layout

if TYPE_CHECKING:
    from ..base import Denoiser


def run(arguments: argparse.Namespace) -> None:
    """Restore the input file to the output file, and print the noise that was measured."""
    source, target, overwrite = arguments.input, arguments.output, arguments.overwrite
    if not overwrite and _same_file(source, target):
        raise ImageFileError(
            f"cannot write {target}: it is the input. Choose another name, or pass --overwrite."
        )
    check_writable(target, overwrite=overwrite)
    picture = read(source, max_pixels=arguments.max_pixels)
    check_writable(target, picture, overwrite=overwrite)
    print(f"Read {source}: {picture.describe()}")

    layout = Layout(picture)
    try:
        estimator = _choose_estimator(layout).fit(layout.image)
        print(estimator.noise_.summary())
        restored = layout.rebuild(estimator.transform(layout.image))
    except ValueError as error:
        raise ValueError(f"cannot restore {source}: {error}") from error

    for note in (*restored.notes, *write(target, restored, overwrite=overwrite)):
        print(f"Note: {note}", file=sys.stderr)
    print(f"Wrote {target}")


def _choose_estimator(layout: Layout) -> "Denoiser":
    # Imported late, so that a wrong file name is reported without waiting for scikit-learn.
    from ..denoise._nonlocal import NonLocalFilter
    from ..denoise._sliding_dct import SlidingDCTFilter

    method = NonLocalFilter if layout.spatial_ndim == 2 else SlidingDCTFilter
    return method(spatial_ndim=layout.spatial_ndim, channel_axis=layout.channel_axis)


def _same_file(first: Path, second: Path) -> bool:
    return first.exists() and second.exists() and first.samefile(second)
