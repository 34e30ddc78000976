"""A blur for each channel."""

from typing import Any, ClassVar, Self

import numpy as np
from sklearn.exceptions import NotFittedError

from .._arrays.images import Array, Images, Shape
from .._parameters import Rules, each, instance_of
from ._estimate import fit_blur
from ._grid import PsfGrid, stacked
from ._model import BlurModel, LazyNoise
from ._nested import as_model, depth_of


def for_each_channel(psf: Any, images: Images) -> Any:
    """``psf`` as a `PerChannelBlur` if it lists one blur for each channel, and else as it is."""
    if not images.has_channels or depth_of(psf, images.ndim) != images.ndim + 1:
        return psf
    if isinstance(psf, np.ndarray):
        batch = images.batches[0]
        own = max((batch.channel_axis or 0) - batch.source.ndim, -psf.ndim)
        axes = [axis for axis in (own, 0) if psf.shape[axis] == images.n_channels]
        return PerChannelBlur(list(np.moveaxis(psf, axes[0], 0))) if axes else psf
    return PerChannelBlur(list(psf))


class PerChannelBlur(BlurModel):
    """A blur of its own for each channel, as where the PSF grows with the wavelength.

    A list of PSFs that is passed as ``psf`` means this, and so does an array with a channel axis.

    Parameters
    ----------
    blurs : list, blur model, str or None, default=None
        One array, name or blur model for each channel. A single model or name is fitted to each
        channel alone. ``None`` measures each channel's blur and chooses its model.
    $shared

    Attributes
    ----------
    blurs_ : list of blur models
        One for each channel, with every field filled in.
    psf_ : ndarray
        The mean of their kernels, for display.

    Examples
    --------
    >>> import numpy as np, skrestore as skr
    >>> point = np.zeros((21, 21, 2))
    >>> point[10, 10] = 1
    >>> blur = skr.PerChannelBlur([skr.GaussianBlur(sigma=1), skr.GaussianBlur(sigma=2)])
    >>> blur.simulate(point)[10, 10].round(2).tolist()
    [0.16, 0.04]
    """

    _holder = "blurs"
    _stored: ClassVar[Rules] = {"blurs_": each(instance_of(BlurModel))}

    def __init__(
        self, blurs: Any = None, *, spatial_ndim: int = 2, channel_axis: int | str | None = "auto"
    ) -> None:
        self.blurs = blurs
        self.spatial_ndim = spatial_ndim
        self.channel_axis = channel_axis

    def _is_listed(self) -> bool:
        return isinstance(self.blurs, list | tuple | np.ndarray)

    def _fit(self, images: Images, noise: LazyNoise) -> Self:
        blurs = list(self.blurs) if self._is_listed() else [self.blurs] * images.n_channels
        _check_count(len(blurs), images.n_channels)
        self.blurs_ = []
        for c, blur in enumerate(blurs):
            if isinstance(blur, PerChannelBlur):
                raise ValueError("A PerChannelBlur cannot hold another. List the blurs in one.")
            self.blurs_.append(fit_blur(images.sliced([slice(c, c + 1)]), blur))
        self.psf_ = self._kernel(images.ndim)
        return self

    def _fill(self) -> None:
        self.blurs = self.blurs_ = self._members(self.spatial_ndim)

    def _members(self, ndim: int) -> list[BlurModel]:
        if hasattr(self, "blurs_"):
            return self.blurs_
        if not self._is_listed():
            raise NotFittedError(
                "This PerChannelBlur lists no blurs. List them, or call fit first."
            )
        return [as_model(blur, ndim) for blur in self.blurs]

    def _grids(self, ndim: int, n_channels: int, shape: Shape | None) -> list[PsfGrid]:
        members = self._members(ndim)
        _check_count(len(members), n_channels)
        grids = [member._grids(ndim, 1, shape)[0] for member in members]
        window = tuple(np.max([grid.window for grid in grids], axis=0).tolist())
        return [grid.widened(window) for grid in grids]

    def _kernel(self, ndim: int) -> Array:
        return stacked([member._kernel(ndim) for member in self._members(ndim)]).mean(axis=0)

    def _summary(self) -> str:
        members = enumerate(self._members(self.spatial_ndim))
        return " ".join(f"Channel {c}: {member.summary()}" for c, member in members)


def _check_count(n_blurs: int, n_channels: int) -> None:
    if n_blurs != n_channels:
        raise ValueError(
            f"There are {n_blurs} PSFs, but the image has {n_channels} channel(s). Give one PSF "
            "for each channel, or one for all, and check channel_axis."
        )
