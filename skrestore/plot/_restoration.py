"""Before, after and their difference, whole and enlarged."""

from typing import Any, Self

import numpy as np

from .._arrays.images import Array, Region, read_images
from .._public import public
from ._canvas import MARK, axes_grid, outline
from ._steps import axes_of
from ._view import limits, middle_plane, sample, show

_ZOOM_SIDES = {1: 256, 2: 96}


@public
class RestorationDisplay:
    """An image before and after restoration, and the residual, each with a zoom.

    The residual is ``before - after``: what was removed. After good denoising it shows no scene.
    Of a stack or a volume the middle plane is drawn, and of a list the first image. Three
    channels are drawn as RGB and other numbers as their mean. Missing pixels are blue.

    Parameters
    ----------
    before, after : ndarray of shape (channels, rows, columns) or (channels, length)
        The planes to draw. `from_estimator` and `from_images` take images in any form.
    zoom : tuple of slices, default=None
        The part to enlarge. ``None`` takes the part of `after` with the most contrast.
    note : str, default=""
        Plain text for the first title, such as which slice this is.

    Attributes
    ----------
    zoom_ : tuple of slices
        The part that was enlarged.
    axes_ : ndarray of matplotlib Axes, of shape (2, 3)
        The axes that were drawn on.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> import numpy as np, skrestore as skr
    >>> from matplotlib.figure import Figure
    >>> noisy = np.random.default_rng(0).normal(100, 10, (64, 64))
    >>> lee, axes = skr.LeeFilter().fit(noisy), Figure().subplots(2, 3)
    >>> skr.plot.RestorationDisplay.from_estimator(lee, noisy, ax=axes).axes_[0, 1].get_title()
    'After'
    """

    def __init__(self, before: Array, after: Array, *, zoom: Any = None, note: str = "") -> None:
        self.before = before
        self.after = after
        self.zoom = zoom
        self.note = note

    @classmethod
    def from_estimator(cls, estimator: Any, X: Any, *, zoom: Any = None, ax: Any = None) -> Self:
        """Restore images with a fitted estimator, and draw the result.

        Parameters
        ----------
        estimator : fitted transformer, Pipeline or search
            Its ``transform`` is called.
        X : array-like, or list of array-like
            Damaged images.
        zoom : tuple of slices, default=None
            Rows and columns to enlarge, such as ``np.s_[:64, :64]``.
        ax : array-like of 6 matplotlib Axes, default=None
            ``None`` makes a new figure.

        Returns
        -------
        display : RestorationDisplay
            Already drawn.
        """
        return cls.from_images(X, estimator.transform(X), zoom=zoom, ax=ax, **axes_of(estimator))

    @classmethod
    def from_images(
        cls,
        before: Any,
        after: Any,
        *,
        zoom: Any = None,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
        ax: Any = None,
    ) -> Self:
        """Draw images that are already restored.

        Parameters
        ----------
        before, after : array-like, or list of array-like
            Of one shape, or a stack of frames and the one image that was made of them.
        zoom : tuple of slices, default=None
            Rows and columns to enlarge, such as ``np.s_[:64, :64]``.
        spatial_ndim : int, default=2
            How many axes make one image.
        channel_axis : int, None or "auto", default="auto"
            The axis of channels in `before`.
        ax : array-like of 6 matplotlib Axes, default=None
            ``None`` makes a new figure.

        Returns
        -------
        display : RestorationDisplay
            Already drawn.
        """
        old = read_images(before, spatial_ndim, channel_axis).batches[0]
        # Counted from the end, the axis is the same in a stack and in its average.
        axis = None if old.channel_axis is None else old.channel_axis - old.source.ndim
        new = read_images(after, spatial_ndim, axis).batches[0]
        if old.data.shape[1:] != new.data.shape[1:] or len(new.data) not in (1, len(old.data)):
            raise ValueError(
                f"before has shape {old.source.shape}, but after has {new.source.shape}. "
                "Pass an image and its restored version."
            )
        plane, note = middle_plane(old)
        return cls(plane, middle_plane(new)[0], zoom=zoom, note=note).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw the six panels.

        Parameters
        ----------
        ax : array-like of 6 matplotlib Axes, default=None
            ``None`` makes a new figure.

        Returns
        -------
        self : RestorationDisplay
            With its axes and figure as attributes.
        """
        shape = self.after.shape[1:]
        self.zoom_ = _busiest(self.after) if self.zoom is None else _checked(self.zoom, shape)
        self.axes_ = axes_grid(ax, 2, 3)
        self.figure_ = self.axes_[0, 0].figure
        residual = self.before - self.after
        some = abs(sample(residual))
        reach = float(np.percentile(some, 99.5) or some.max())
        span = limits(self.after)
        panels = [
            ("Before", f" ({self.note})" if self.note else "", self.before, span),
            ("After", "", self.after, span),
            ("Residual", f" (±{reach:.3g})", residual, (-reach, reach) if reach else (-1, 1)),
        ]
        corner = tuple(part.start for part in self.zoom_)
        for (whole, close), (name, note, plane, shades) in zip(self.axes_.T, panels, strict=True):
            show(whole, plane, shades, name + note)
            show(close, plane[:, *self.zoom_], shades, f"{name}, enlarged", corner)
            if len(shape) == 1:
                whole.axvspan(corner[0], self.zoom_[0].stop - 1, color=MARK, alpha=0.25)
            else:
                outline(whole, *corner, *(part.stop - part.start for part in self.zoom_))
        if len(shape) == 1:
            for before, after, _ in self.axes_:
                after.set_ylim(before.get_ylim())
        return self


def _checked(zoom: Any, shape: tuple[int, ...]) -> Region:
    parts = zoom if isinstance(zoom, tuple) else (zoom,)
    if len(parts) == len(shape) and all(isinstance(part, slice) for part in parts):
        spans = [range(n)[part] for part, n in zip(parts, shape, strict=True)]
        if all(span and span.step == 1 for span in spans):
            return tuple(slice(span.start, span.stop) for span in spans)
    raise ValueError(
        f"zoom must be {len(shape)} slice(s) without a step inside the shape {shape}, such as "
        f"np.s_[:64, :64], got {zoom!r}."
    )


def _busiest(plane: Array) -> Region:
    """The window with the most contrast, among up to 15 positions along each axis."""
    shape = plane.shape[1:]
    sides = [min(_ZOOM_SIDES[len(shape)], max(n // 2, min(n, 16))) for n in shape]
    starts = [
        np.unique(np.linspace(0, n - s, 15, dtype=int)) for n, s in zip(shape, sides, strict=True)
    ]
    windows = [
        tuple(
            slice(int(at[i]), int(at[i]) + s) for at, i, s in zip(starts, cell, sides, strict=True)
        )
        for cell in np.ndindex(*map(len, starts))
    ]

    def contrast(window: Region) -> float:
        values = plane[:, *window].mean(axis=0, dtype=float)
        valid = values[~np.isnan(values)]
        # Root differences favor much detail over one strong edge; missing pixels count as none.
        return float(np.sqrt(abs(np.diff(valid))).sum())

    return max(windows, key=contrast)
