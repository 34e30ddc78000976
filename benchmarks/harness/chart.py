"""The plot of quality against time."""

import itertools
from collections.abc import Collection, Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox
from PIL import Image

from .measure import Score

OURS, PEERS = "#0b62a4", "#c2500a"
DPI = 100


def render(figure: Figure) -> Image.Image:
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def quality_against_time(
    panels: Mapping[str, Mapping[str, Score]], peers: Collection[str]
) -> Image.Image:
    """Draw one panel of labeled points under each title."""
    heights = [2 + 0.16 * len(scores) for scores in panels.values()]
    figure = Figure((9, sum(heights)), DPI, layout="constrained")
    FigureCanvasAgg(figure)
    grid = figure.subplots(len(panels), height_ratios=heights, squeeze=False)[:, 0]
    for axes, (title, scores) in zip(grid, panels.items(), strict=True):
        for label, color, marker in ("skrestore", OURS, "o"), ("Peers", PEERS, "s"):
            points = [s for name, s in scores.items() if (name in peers) == (color == PEERS)]
            x, y = [s.cost for s in points], [s.psnr for s in points]
            axes.plot(x, y, marker, color=color, label=label)
        axes.set(xscale="log", xlabel="Seconds per megapixel", ylabel="PSNR, dB")
        axes.set_title(title, loc="left")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.margins(0.1)
        axes.grid(color="0.93")
    grid[0].legend(loc="upper left")
    figure.draw_without_rendering()
    figure.set_layout_engine("none")  # Labels are placed in pixels, so the axes must now stay put.
    for axes, scores in zip(grid, panels.values(), strict=True):
        _label(axes, scores, peers)
    return render(figure)


def _label(axes: Axes, scores: Mapping[str, Score], peers: Collection[str]) -> None:
    """Put each name at the nearest free place, since the points move from machine to machine."""
    points = {name: axes.transData.transform((s.cost, s.psnr)) for name, s in scores.items()}
    taken = [Bbox([point - 5, point + 5]) for point in points.values()]
    if legend := axes.get_legend():
        taken.append(legend.get_window_extent())
    sides = [(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (1, -1), (-1, 1), (-1, -1)]
    for name, point in points.items():
        color = PEERS if name in peers else OURS
        text = axes.text(0, 0, name, color=color, size=9, ha="center", va="center", transform=None)
        half = text.get_window_extent().size / 2 + 1
        for gap, side in itertools.product(range(6, 200, 6), np.array(sides)):
            center = point + side * (gap + half)
            box = Bbox([center - half, center + half])
            is_inside = axes.bbox.count_contains(box.corners()) == 4
            if is_inside and not box.count_overlaps(taken):
                break
        text.set_position(center)
        taken.append(box)
        if gap > 6:
            ends = np.array([point, point + side * gap])
            taken.append(Bbox([ends.min(axis=0), ends.max(axis=0)]))
            axes.plot(*ends.T, color=color, linewidth=0.5, transform=None)
