"""Periodic interference."""

import functools
import itertools
import math
from typing import Any, ClassVar

import numpy as np

from .._arrays.images import Array, Images, for_channels
from .._arrays.operation import Operation
from .._parameters import Rules, as_array, each, instance_of, number, records
from .._public import public
from ..noise._channel import Noises
from ._base import DefectFilter
from ._peaks import bins_apart
from ._simulate import damaged
from ._wave_search import LEAST_SIDES, find_waves
from ._waves import SIDES, Wave, without_waves
from ._windows import in_windows, middle, some_parts

_WAVES = records(frequency=each(number(-1, 1)), amplitude=number(0), drift=each(number(0, 1)))


def _waves_rule(name: str, value: Any) -> None:
    instance_of(list)(name, value)
    for waves in value:
        _WAVES(name, waves)


class PeriodicNoiseFilter(DefectFilter):
    """Find interference, such as mains hum or a herringbone pattern, and subtract it.

    Only the waves are taken out, and not the scene's own share of their frequencies, so nothing
    rings. An image without interference comes back as it is.

    Parameters
    ----------
    $shared

    Attributes
    ----------
    found_ : bool
        Whether there is interference.
    frequencies_ : ndarray of shape (n_waves, spatial_ndim)
        In cycles per pixel along each axis, strongest first. A harmonic is a wave of its own.
    amplitudes_ : ndarray of shape (n_waves,) or (n_channels, n_waves)
        In the units of the image.

    See Also
    --------
    StripeFilter : For lines whose errors do not repeat.
    skrestore.defects.add_interference : Simulates it.

    Notes
    -----
    The model is ``y = x + Σ Re(a(p) exp(2πi f·p))`` at the position ``p``. The complex envelope
    ``a`` is a polynomial, whose degree along each axis `fit` chooses, so that amplitude and phase
    may drift. `transform` fits it afresh, so each frame may have its own phase. It works in
    windows of about 512² pixels, 64³ voxels or 8,192 samples, by least squares on the steps between
    pixels, with most weight where the scene ``x`` is flat. Clipped areas stay.

    A peak in the spectrum is a wave if it is independent of the scene. It must be present all over
    the frame, flat places included, which a piece of cloth is not; and the roughness of the rest
    must not follow it, as it follows rows of text. A regular texture that fills the frame cannot
    be told from interference. The patterns of a color mosaic and of JPEG's blocks are left.

    A wave needs about five periods within a window, and `fit` needs 64 pixels each way, or 16 in a
    volume. Up to 32 waves are found in each channel.

    Examples
    --------
    >>> import numpy as np, skimage.data, skrestore as skr
    >>> clean = skimage.data.camera()
    >>> wavy = skr.defects.add_interference(clean, (0.11, 0.05), 20, random_state=0)
    >>> waves = skr.PeriodicNoiseFilter().fit(wavy)
    >>> waves.frequencies_.round(3), waves.amplitudes_.round()
    (array([[0.11, 0.05]]), array([20.]))
    >>> bool(np.std(waves.transform(wavy) - clean) < 0.2)
    True
    """

    kind = "interference"
    _stored: ClassVar[Rules] = {"_waves": _waves_rule}

    def __init__(
        self,
        *,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
        n_jobs: int | None = -1,
    ) -> None:
        self.spatial_ndim, self.channel_axis, self.n_jobs = spatial_ndim, channel_axis, n_jobs

    def _fit(self, images: Images) -> None:
        self._waves = [_waves_in(images, channel) for channel in range(images.n_channels)]
        self.found_ = any(self._waves)
        self._derive()

    def _derive(self) -> None:
        frequencies: list[Array] = []
        amplitudes: list[Array] = []
        found = [(wave, channel) for channel, own in enumerate(self._waves) for wave in own]
        for wave, channel in sorted(found, key=lambda pair: -pair[0]["amplitude"]):
            frequency = np.reshape(wave["frequency"], self.spatial_ndim)
            # Channels share a wave if either envelope could take up the difference.
            lengths = 2 / np.reshape(wave["drift"], self.spatial_ndim).clip(1e-6)
            same = (k for k, f in enumerate(frequencies) if bins_apart(frequency, f, lengths) < 1)
            if (k := next(same, len(frequencies))) == len(frequencies):
                frequencies.append(frequency)
                amplitudes.append(np.zeros(len(self._waves)))
            amplitudes[k][channel] = math.hypot(amplitudes[k][channel], wave["amplitude"])
        self.frequencies_ = np.reshape(frequencies, (-1, self.spatial_ndim))
        table = np.reshape(amplitudes, (len(amplitudes), len(self._waves))).T
        self.amplitudes_ = table[0] if len(table) == 1 else table

    def _describe(self) -> str:
        count, amplitude = len(self.frequencies_), self.amplitudes_.max()
        period = 1 / max(float(np.linalg.norm(self.frequencies_[0])), 1e-9)
        which = "one wave, with" if count == 1 else f"{count} waves, the strongest with"
        size = f"an amplitude of {amplitude:.3g} and a period of {period:.3g} pixels"
        return f"Interference of {which} {size}."

    def _mend(self, noises: Noises) -> Operation:
        if self.frequencies_.shape[1] != self.spatial_ndim:
            raise ValueError(
                f"The waves were measured with spatial_ndim={self.frequencies_.shape[1]}, but it "
                f"is now {self.spatial_ndim}. Call fit again."
            )
        channels = for_channels(self._waves, len(noises))
        menders = [functools.partial(without_waves, waves=own) if own else None for own in channels]
        return in_windows(menders, (SIDES[self.spatial_ndim],) * self.spatial_ndim)


def _waves_in(images: Images, channel: int) -> list[Wave]:
    """Look in the middle of some images. The corners of a large one must bear it out."""
    parts = some_parts(images, channel, images.ndim, LEAST_SIDES[images.ndim])
    side = SIDES[images.ndim]
    if not parts:
        return []
    largest = max(parts, key=lambda part: part.data.size)
    shape = np.minimum(largest.data.shape, side)
    parts = [part for part in parts if (part.data.shape >= shape).all()]
    crops = [part.read(tuple(map(middle, part.data.shape, shape.tolist()))) for part in parts]
    unit = float(np.nansum(abs(crops[0]), dtype=float) / crops[0].size) or 1.0
    ends = [
        [slice(side // 2), slice(n - side // 2, n)] if n > 1.25 * side else [slice(None)]
        for n in largest.data.shape
    ]
    corners = list(itertools.product(*ends))

    def scaled(values: Array) -> Array:
        return (values / np.float64(unit)).clip(-1e6, 1e6).astype(np.float32)

    outskirts = [scaled(largest.read(corner)) for corner in corners if len(corners) > 1]
    waves = find_waves([scaled(crop) for crop in crops], outskirts)
    return [{**wave, "amplitude": wave["amplitude"] * unit} for wave in waves]


@public
def add_interference(
    X: Any,
    frequencies: Any,
    amplitudes: Any,
    *,
    random_state: Any = None,
    spatial_ndim: int = 2,
    channel_axis: int | str | None = "auto",
) -> Any:
    """Add sinusoids, with random phases.

    Parameters
    ----------
    X : array-like, or list of array-like
        Clean images. Each gets its own phases, which its channels share.
    frequencies : array-like of shape (spatial_ndim,) or (n_waves, spatial_ndim)
        In cycles per pixel along each axis. For signals, also one number for each wave.
    amplitudes : float, or one per wave
        In the units of `X`.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the phases.
    $shared

    Returns
    -------
    wavy : same structure as X

    See Also
    --------
    skrestore.PeriodicNoiseFilter : Removes them.

    Examples
    --------
    >>> import numpy as np, skrestore as skr
    >>> hum = skr.defects.add_interference(np.zeros(1000), 0.05, 3, spatial_ndim=1)
    >>> round(float(np.mean(hum**2)), 6)
    4.5
    """
    table, sizes = as_array(frequencies), as_array(amplitudes)
    each(number(-0.5, 0.5))("frequencies", table.ravel())
    each(number(0))("amplitudes", sizes)
    table = table.reshape(-1, 1) if spatial_ndim == 1 and table.ndim < 2 else np.atleast_2d(table)
    if table.shape[1:] != (spatial_ndim,) or sizes.size not in (1, len(table)):
        raise ValueError(
            f"Each wave needs {spatial_ndim} frequencies, one per axis, and one amplitude, but "
            f"frequencies has the shape {np.shape(frequencies)} and amplitudes {sizes.shape}."
        )

    def damage(image: Array, rng: np.random.Generator) -> Array:
        places: Any = np.indices(image.shape[1:], sparse=True)
        for frequency, size in zip(table, np.broadcast_to(sizes, len(table)), strict=True):
            cycles = sum(f * place for f, place in zip(frequency, places, strict=True))
            image += size * np.cos(2 * np.pi * (cycles + rng.random()))
        return image

    return damaged(X, damage, random_state, spatial_ndim, channel_axis)
