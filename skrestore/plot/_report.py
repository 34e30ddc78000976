"""All the displays that apply to a restoration, on one sheet."""

import os
import textwrap
import warnings
from typing import Any, BinaryIO

from ._canvas import matplotlib_module, plain
from ._noise import NoiseDisplay
from ._psf import PSFDisplay
from ._restoration import RestorationDisplay
from ._steps import axes_of, describe, first
from ._tuning import TuningCurveDisplay

_WIDTH, _ROW_INCHES, _LINE_INCHES = 13.0, 3.7, 0.2
_LINE_LENGTH, _MOST_LINES = 140, 14


def write_report(
    file: str | os.PathLike[str] | BinaryIO,
    estimator: Any,
    image: Any,
    restored: Any,
    *,
    title: str,
) -> None:
    """Write the sheet as a PNG. The caller decides whether ``file`` may be replaced."""
    with warnings.catch_warnings():
        # A file's name may be in any script. What the font lacks shows as a box.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        draw_report(estimator, image, restored, title).savefig(file, format="png", dpi=110)


def draw_report(estimator: Any, image: Any, restored: Any, title: str) -> Any:
    """The sheet as a figure that pyplot does not know of."""
    has_noise = first(estimator, "noise_") is not None
    psf = first(estimator, "psf_")
    has_psf = psf is not None and psf.size > 1
    is_search = hasattr(estimator, "cv_results_")
    lines = _summary(estimator)
    heights = [0.6 + _LINE_INCHES * len(lines)]
    heights += [_ROW_INCHES] * (2 + has_noise + (has_psf or is_search))

    figure = matplotlib_module("figure").Figure((_WIDTH, sum(heights)), layout="constrained")
    figure.get_layout_engine().set(rect=(0.015, 0.005, 0.97, 0.995))
    grid = figure.add_gridspec(len(heights), 3, height_ratios=heights)

    def row(index: int) -> list[Any]:
        return [figure.add_subplot(grid[index, column]) for column in range(3)]

    figure.add_subplot(grid[0, :]).set_axis_off()
    heading = title if len(title) <= 100 else f"{title[:45]} ... {title[-50:]}"
    texts = [(0.15, heading.replace("\n", " "), 14), (0.5, "\n".join(lines), 10)]
    for inches, text, size in texts:
        figure.text(0.02, 1 - inches / sum(heights), "", va="top", size=size).set(**plain(text))
    RestorationDisplay.from_images(image, restored, ax=[row(1), row(2)], **axes_of(estimator))
    if has_noise:
        NoiseDisplay.from_estimator(estimator, image, ax=row(3))
    if has_psf:
        PSFDisplay(psf).plot(figure.add_subplot(grid[-1, 0]))
    if is_search:
        TuningCurveDisplay.from_search(estimator, ax=figure.add_subplot(grid[-1, int(has_psf) :]))
    return figure


def _summary(estimator: Any) -> list[str]:
    paragraphs = describe(estimator).splitlines()
    lines = [line for text in paragraphs for line in textwrap.wrap(text, _LINE_LENGTH)]
    return lines if len(lines) <= _MOST_LINES else [*lines[: _MOST_LINES - 1], "..."]
