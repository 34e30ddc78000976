"""The evidence about the noise, beside the model that was fitted to it."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from .._arrays.images import Array, Images, read_images
from .._public import public
from ..model_selection._steps import steps_of
from ..noise._channel import ChannelNoise
from ..noise._correlation import along
from ..noise._map import Mapped, has_map
from ..noise._map_fit import divided
from ..noise._model import NoiseModel, channel_covariance, channel_noises
from ..noise._patch import locate
from ..noise._statistics import NoiseStatistics
from ._canvas import MARK, add_legend, axes_grid, matplotlib_module, set_title
from ._steps import axes_of, first
from ._view import limits, middle_plane, show

_MOST_CHANNELS = 6
_MAP_SIDE = 600
_RGB = ("tab:red", "tab:green", "tab:blue")


@public
class NoiseDisplay:
    """Where the noise is measured, how it grows with the level, and its spectrum.

    The first panel marks the flat patches of the first channel in one plane. The second sets the
    sigma measured at each level (dots) against the model's (lines); texture can raise a dot,
    and seldom lowers one. A map of the noise is divided out of both. The third is the model's power
    along the last two axes, relative to white noise.

    Up to six channels are drawn. Make one with `from_estimator`.

    Parameters
    ----------
    plane : ndarray of shape (channels, rows, columns) or (channels, length)
        The image to draw.
    flat : bool ndarray of shape (rows, columns) or (length,)
        The pixels to mark.
    measured, modeled : list of (ndarray, ndarray)
        For each channel, levels and the sigmas at them: as measured, and as the model has them.
    spectra : list of ndarray of shape (axes, frequencies), one per channel
        Power from 0 to 0.5 cycles per pixel.
    name : str, default="model"
        Plain text for the legend.

    Attributes
    ----------
    axes_ : ndarray of 3 matplotlib Axes
        The axes that were drawn on.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> import numpy as np, skrestore as skr
    >>> from matplotlib.figure import Figure
    >>> counts = np.random.default_rng(0).poisson(np.linspace(5, 200, 256) * np.ones((256, 1)))
    >>> model = skr.estimate_noise(counts)
    >>> skr.plot.NoiseDisplay.from_estimator(model, counts, ax=Figure().subplots(1, 3)).name
    'PoissonGaussianNoise'
    """

    def __init__(
        self,
        plane: Array,
        flat: Array,
        *,
        measured: Sequence[tuple[Array, Array]],
        modeled: Sequence[tuple[Array, Array]],
        spectra: Sequence[Array],
        name: str = "model",
    ) -> None:
        self.plane = plane
        self.flat = flat
        self.measured = measured
        self.modeled = modeled
        self.spectra = spectra
        self.name = name

    @classmethod
    def from_estimator(cls, estimator: Any, X: Any, *, ax: Any = None) -> Self:
        """Compare an estimator's noise model with the noise in images.

        Parameters
        ----------
        estimator : noise model, or fitted method, Pipeline or search
            Of a pipeline, the first step that has a noise model.
        X : array-like, or list of array-like
            Noisy images, usually those that it was fitted on.
        ax : array-like of 3 matplotlib Axes, default=None
            ``None`` makes a new figure.

        Returns
        -------
        display : NoiseDisplay
            Already drawn.
        """
        given = next((s for s in steps_of(estimator) if isinstance(s, NoiseModel)), None)
        model = first(estimator, "noise_", given)
        if model is None:
            raise ValueError(
                f"This {type(estimator).__name__} has no noise model. Pass one, such as "
                "estimate_noise(X), or a method that measures the noise, after fit."
            )
        images = read_images(X, **axes_of(estimator))
        noises = channel_noises(model, images.n_channels, images.ndim)[:_MOST_CHANNELS]
        patch = getattr(first(estimator, "noise", given), "patch", None)
        statistics = NoiseStatistics(images, patch)
        if has_map(noises):
            pairs = zip(statistics.blocks, noises, strict=False)
            statistics = statistics.with_blocks(
                [
                    divided(b, n.shares, n.frame)
                    if isinstance(n, Mapped) and n.frame == statistics.frame
                    else b
                    for b, n in pairs
                ]
            )
        statistics.covariance = channel_covariance(model, images.n_channels, images.ndim)
        measured, modeled = [], []
        for channel, noise in enumerate(noises):
            readings = statistics.climb(channel).readings
            measured.append((readings.levels, np.sqrt(readings.variances)))
            levels = np.linspace(*limits(statistics.blocks[channel].levels), 100)
            variances = np.maximum(noise.variance_at(noise.normalize(levels)), 0) / noise.scale**2
            modeled.append((levels, np.sqrt(variances)))
        plane = middle_plane(images.batches[0])[0]
        flat = _flat_map(statistics, images) if patch is None else _patch_map(patch, images)
        spectra = [_spectrum(noise, images.ndim) for noise in noises]
        name = type(model).__name__
        display = cls(plane, flat, measured=measured, modeled=modeled, spectra=spectra, name=name)
        return display.plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw the three panels.

        Parameters
        ----------
        ax : array-like of 3 matplotlib Axes, default=None
            ``None`` makes a new figure.

        Returns
        -------
        self : NoiseDisplay
            With its axes and figure as attributes.
        """
        self.axes_ = axes_grid(ax, 1, 3)[0]
        self.figure_ = self.axes_[0].figure
        colors = _RGB if len(self.spectra) == 3 else [f"C{c}" for c in range(len(self.spectra))]
        self._draw_patches(self.axes_[0])
        self._draw_curves(self.axes_[1], colors)
        self._draw_spectra(self.axes_[2], colors)
        return self

    def _draw_patches(self, ax: Any) -> None:
        title = "Flat patches" if self.flat.any() else "No flat patch sampled here"
        show(ax, self.plane, limits(self.plane), title)
        if self.flat.ndim == 1:
            ends = np.flatnonzero(np.diff(self.flat, prepend=0, append=0))
            for start, stop in ends.reshape(-1, 2):
                ax.axvspan(start, stop - 1, color=MARK, alpha=0.3, linewidth=0)
            return
        # Any marked pixel marks its cell, so that small patches of a large image stay visible.
        cells, step = self.flat, -(-max(self.flat.shape) // _MAP_SIDE)
        for axis, length in enumerate(self.flat.shape):
            cells = np.logical_or.reduceat(cells, np.arange(0, length, step), axis)
        tint = cells[..., None] * np.array(matplotlib_module("colors").to_rgba(MARK, 0.5))
        ax.imshow(tint, origin="upper", extent=ax.images[-1].get_extent(), aspect=ax.get_aspect())

    def _draw_curves(self, ax: Any, colors: Sequence[str]) -> None:
        for dots, line, color in zip(self.measured, self.modeled, colors, strict=True):
            ax.plot(*dots, "o", color=color, markersize=3.5)
            ax.plot(*line, color=color)
        highest = max(sigmas.max(initial=0) for _, sigmas in (*self.measured, *self.modeled))
        ax.set(xlabel="Level", ylabel="Sigma", ylim=(0, 1.3 * highest or 1))
        add_legend(ax, ax.lines[-2 * len(colors) :][:2], ["measured", self.name])
        set_title(ax, "Noise against level")

    def _draw_spectra(self, ax: Any, colors: Sequence[str]) -> None:
        lines = []
        for spectrum, color in zip(self.spectra, colors, strict=True):
            for power, style in zip(spectrum[::-1], "-:", strict=False):
                lines += ax.plot(np.linspace(0, 0.5, len(power)), power, style, color=color)
        if len(self.spectra[0]) > 1:
            add_legend(ax, lines[:2], ["horizontal", "vertical"])
        highest = max(spectrum.max() for spectrum in self.spectra)
        ax.set(xlabel="Cycles per pixel", ylabel="Power (white = 1)", ylim=(0, 1.3 * highest))
        set_title(ax, "Spectrum of the noise model")


def _spectrum(noise: ChannelNoise, ndim: int) -> Array:
    """The power along lines in each of the last two axes: the transform of their correlation."""
    axes, frequencies = np.eye(ndim, dtype=int)[-2:].tolist(), np.linspace(0, 0.5, 65)
    if noise.correlation is None:
        return np.ones((len(axes), len(frequencies)))
    radius = max(noise.correlation.shape) // 2
    waves = np.cos(2 * np.pi * np.outer(np.arange(-radius, radius + 1), frequencies))
    return np.array([along(noise.correlation, axis, radius) for axis in axes]) @ waves


def _flat_map(statistics: NoiseStatistics, images: Images) -> Array:
    """The flat blocks that cross the plane on show."""
    blocks, batch = statistics.blocks[0], images.batches[0]
    corners = blocks.corners[statistics.climb(0).flat]
    corners = corners[(corners[:, 0] == 0) & (corners[:, 1] == len(batch.data) // 2), 2:]
    if images.ndim == 3:
        depth = batch.shape[0] // 2 - corners[:, 0]
        corners = corners[(depth >= 0) & (depth < blocks.shape[0]), 1:]
    flat = np.zeros(batch.shape[-2:], bool)
    for corner in corners:
        flat[*(slice(at, at + n) for at, n in zip(corner, blocks.shape[-2:], strict=True))] = True
    return flat


def _patch_map(patch: Any, images: Images) -> Array:
    shape = images.batches[0].shape
    region, inside = locate(patch, shape)
    flat = np.zeros(shape, bool)
    flat[region] = True if inside is None else inside
    return flat[len(flat) // 2] if flat.ndim == 3 else flat
