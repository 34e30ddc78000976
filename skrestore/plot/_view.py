"""The one plane of an image, a volume or a stack that a panel shows, and how it is shaded."""

import math
from typing import Any

import numpy as np

from .._arrays.images import Array, Batch
from ._canvas import matplotlib_module, set_title

_MOST_SHOWN = 1200
_MISSING = (0.35, 0.55, 0.8)


def middle_plane(batch: Batch) -> tuple[Array, str]:
    """The middle slice of the middle image as ``(channel, *space)``, and words that say so."""
    count = len(batch.data)
    index: tuple[Any, ...] = (count // 2,)
    words = [f"image {count // 2 + 1} of {count}"] if count > 1 else []
    if len(batch.shape) == 3:
        index += (slice(None), batch.shape[0] // 2)
        words.append(f"slice {batch.shape[0] // 2 + 1} of {batch.shape[0]}")
    if batch.data.shape[1] not in (1, 3):
        words.append(f"mean of {batch.data.shape[1]} channels")
    return batch.read(index), ", ".join(words)


def sample(values: Array) -> Array:
    """Enough of the valid values for a percentile."""
    # An odd step that is no multiple of 3 visits all columns of the usual widths.
    some = values.ravel()[:: values.size // 3_000_000 * 6 + 1]
    some = some[np.isfinite(some)].astype(float)
    return some if len(some) else np.zeros(1)


def limits(values: Array) -> tuple[float, float]:
    """Black and white, placed so that a few hot pixels do not darken the rest."""
    some = sample(values)
    low, high = np.percentile(some, [0.2, 99.8])
    if low == high:
        low, high = some.min(), some.max()
    margin = 0.0 if low < high else abs(low) or 1.0
    return float(low - margin), float(high + margin)


def show(
    ax: Any, plane: Array, span: tuple[float, float], title: str, corner: tuple[int, ...] = (0, 0)
) -> None:
    """Draw a plane whose first pixel is at ``corner``. Three channels are taken as RGB."""
    set_title(ax, title)
    if plane.ndim == 2:
        step = math.ceil(plane.shape[1] / _MOST_SHOWN**1.5)
        ax.plot(corner[0] + np.arange(plane.shape[1])[::step], plane[:, ::step].T, linewidth=0.7)
        return
    height, width = plane.shape[1:]
    step = math.ceil(max(height, width) / _MOST_SHOWN)
    shades = (plane[:, ::step, ::step].astype(float) - span[0]) / (span[1] - span[0])
    if len(shades) != 3:
        shades = shades.mean(axis=0, keepdims=True).repeat(3, axis=0)
    colors = np.moveaxis(shades, 0, -1).clip(0, 1)
    colors[np.isnan(colors).any(axis=-1)] = _MISSING
    top, left = corner[0] - 0.5, corner[1] - 0.5
    is_strip = max(height, width) > 8 * min(height, width)
    ax.imshow(
        colors,
        origin="upper",
        extent=(left, left + width, top + height, top),
        aspect="auto" if is_strip else "equal",
        interpolation="nearest" if max(height, width) <= 256 else "antialiased",
    )
    count_pixels(ax)


def count_pixels(ax: Any) -> None:
    for axis in ax.xaxis, ax.yaxis:
        axis.set_major_locator(matplotlib_module("ticker").MaxNLocator(5, integer=True))
    ax.tick_params(labelsize="x-small")
