"""The point spread function."""

from typing import Any, Self

import numpy as np

from .._arrays.images import Array
from .._public import public
from ..blur._model import BlurModel, check_psf
from ..model_selection._steps import steps_of
from ..noise._fields import filled
from ._canvas import axes_grid, set_title
from ._steps import first
from ._view import count_pixels


@public
class PSFDisplay:
    """A point spread function, with its center at the origin.

    That of a volume is drawn as two sums: along the first axis, and along the second.

    Parameters
    ----------
    psf : ndarray
        With 1 to 3 axes, and its center at ``shape // 2``.
    title : str, default="PSF"
        Plain text.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes that were drawn on.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> import skrestore as skr
    >>> from matplotlib.figure import Figure
    >>> blur = skr.MotionBlur(length=9, angle=30)
    >>> display = skr.plot.PSFDisplay.from_estimator(blur, ax=Figure().subplots())
    >>> round(float(display.psf.sum()), 6)
    1.0
    """

    def __init__(self, psf: Array, *, title: str = "PSF") -> None:
        self.psf = psf
        self.title = title

    @classmethod
    def from_estimator(cls, estimator: Any, *, ax: Any = None) -> Self:
        """Draw the PSF that an estimator uses.

        Parameters
        ----------
        estimator : blur model, or fitted deblurring method, Pipeline or search
            Of a pipeline, the first step that has a PSF.
        ax : matplotlib Axes, default=None
            ``None`` makes a new figure.

        Returns
        -------
        display : PSFDisplay
            Already drawn.
        """
        psf = first(estimator, "psf_")
        models = [step for step in steps_of(estimator) if isinstance(step, BlurModel)]
        if psf is None and models:
            psf = filled(models[0], models[0].spatial_ndim).psf_
        if psf is None:
            raise ValueError(
                f"This {type(estimator).__name__} has no PSF. Pass a blur model, or a deblurring "
                "method after fit."
            )
        return cls(psf).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw the PSF.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            ``None`` makes a new figure.

        Returns
        -------
        self : PSFDisplay
            With its axes and figure as attributes.
        """
        psf = check_psf(self.psf, min(max(np.ndim(self.psf), 1), 3))
        self.ax_ = ax = axes_grid(ax, 1, 1, width=1.2)[0, 0]
        self.figure_ = ax.figure
        set_title(ax, self.title)
        ax.set_xlabel("Pixels from the center")
        if psf.ndim == 1:
            ax.plot(np.arange(len(psf)) - len(psf) // 2, psf, "o-", markersize=3)
            return self
        if psf.ndim == 2:
            bar = self.figure_.colorbar(_draw(ax, psf), cax=ax.inset_axes((1.02, 0, 0.03, 1)))
            bar.ax.tick_params(labelsize="x-small")
            return self
        ax.set_axis_off()
        for axis, left in enumerate((0.0, 0.56)):
            half = ax.inset_axes((left, 0.0, 0.44, 0.98))
            half.set_anchor("N")
            _draw(half, psf.sum(axis=axis))
            half.set_xlabel(f"Summed along axis {axis}", fontsize="small")
        return self


def _draw(ax: Any, plane: Array) -> Any:
    # A square with a rim, so that a line or a single pixel is seen for what it is.
    radius = max(plane.shape) // 2 + 1
    square = np.pad(plane, [(radius - n // 2, radius - (n - 1) // 2) for n in plane.shape])
    edge = radius + 0.5
    count_pixels(ax)
    return ax.imshow(
        square, "magma", origin="upper", extent=(-edge, edge, edge, -edge), interpolation="nearest"
    )
