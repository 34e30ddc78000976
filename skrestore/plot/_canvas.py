"""matplotlib, imported when first used, and the axes that a display draws on."""

from collections.abc import Sequence
from importlib import import_module
from typing import Any

import numpy as np

MARK = "#ff9500"
_PANEL_INCHES = 3.8


def matplotlib_module(name: str) -> Any:
    try:
        return import_module(f"matplotlib.{name}")
    except ImportError as error:
        raise ImportError(
            'Plots need matplotlib. Install it: pip install "skrestore[plot]"'
        ) from error


def axes_grid(given: Any, rows: int, columns: int, width: float = 1.0) -> Any:
    """The caller's axes as a ``(rows, columns)`` array, or those of a new pyplot figure."""
    if given is None:
        size = (_PANEL_INCHES * columns * width, _PANEL_INCHES * rows)
        pyplot = matplotlib_module("pyplot")
        return pyplot.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False)[1]
    axes = np.asarray(given, dtype=object)
    if axes.size != rows * columns:
        raise ValueError(
            f"This display needs {rows * columns} axes, got {axes.size}. Pass those of "
            f"plt.subplots({rows}, {columns}), or ax=None."
        )
    return axes.reshape(rows, columns)


def plain(text: object) -> dict[str, Any]:
    """Properties of a matplotlib text that shows as it is: never mathtext, never TeX."""
    shown = "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in str(text))
    return {"text": shown, "parse_math": False, "usetex": False}


def set_title(ax: Any, text: object) -> None:
    ax.set_title("", fontsize="medium").set(**plain(text))


def add_legend(ax: Any, lines: Sequence[Any], labels: Sequence[str]) -> None:
    # Labels are set afterward, since matplotlib hides one that starts with an underscore.
    legend = ax.legend(lines, ["-"] * len(lines), fontsize="small")
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(**plain(label))


def outline(ax: Any, top: float, left: float, height: float, width: float) -> None:
    """Draw a box around these pixels."""
    box = matplotlib_module("patches").Rectangle((left - 0.5, top - 0.5), width, height)
    box.set(fill=False, edgecolor=MARK, linewidth=1.2)
    ax.add_patch(box)
