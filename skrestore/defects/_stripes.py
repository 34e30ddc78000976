"""Stripes and streaks."""

import functools
import math
from typing import Any, ClassVar

import numpy as np
from scipy import ndimage

from .._arrays.images import Array, Images, for_channels
from .._arrays.operation import Operation
from .._parameters import Rules, boolean, instance_of, integer, number, optional, records
from .._public import public
from ..noise._channel import Noises
from ._base import DefectFilter
from ._destripe import Stripes, destriped
from ._simulate import damaged
from ._stripe_grid import BIN, orientation, slanted, straightened
from ._stripe_sample import WINDOW, Sample
from ._stripe_search import (
    gap,
)
from ._windows import in_windows

_ANGLE = number(-360, 360)
_FAMILIES = records(
    angle=number(0, 180),
    offset=number(0),
    gain=number(0, 100),
    width=integer(1, 100),
    span=optional(number(BIN)),
    faulty=boolean,
)


def _stripes_rule(name: str, value: Any) -> None:
    instance_of(list)(name, value)
    for families in value:
        _FAMILIES(name, families)


class StripeFilter(DefectFilter):
    """Find stripes along rows, columns or one other direction, and level them.

    For the offsets and gains of a sensor's lines, the faulty lines of a sinogram, and the streaks
    of a light sheet. An image without stripes comes back as it is.

    Parameters
    ----------
    angle : float, default=None
        The direction of the stripes, in degrees anticlockwise from the horizontal, as displayed:
        0 for rows and 90 for columns. ``None`` measures it. Given an angle, the filter also takes
        stripes that are too faint or too short to be told from the lines of a scene.
    $shared

    Attributes
    ----------
    found_ : bool
        Whether there are stripes.
    angles_ : ndarray of shape (n_directions,)
        Their directions, from 0 to 180 degrees.
    offset_sigma_ : ndarray of shape (n_directions,) or (n_channels, n_directions)
        The standard deviation of the lines' offsets, in the units of the image.
    gain_sigma_ : ndarray of the same shape
        That of the logarithm of their gains: 0.05 is about 5%.

    See Also
    --------
    PeriodicNoiseFilter : For bands that repeat.
    skrestore.defects.add_stripes : Simulates them.

    Notes
    -----
    The model is ``y = x exp(g) + o``. The log-gain ``g`` and the offset ``o`` are Gaussian, may be
    correlated over some lines, and are constant along a line or vary slowly. A step of the scene
    ``x`` between lines 1, 2, 4 or 8 apart is Gaussian too, with the variance of the steps around
    it, so that flat places decide. `transform` finds the most probable ``g`` and ``o`` by
    reweighted least squares, in windows of about 512 pixels. It keeps the mean, and clipped areas.
    Shading much wider than the stripes cannot be told from the scene, and stays.

    The evidence is a lower confidence bound on the correlation between the steps in distant parts
    of the same lines. It must be spread over many lines and many frequencies, so an edge, a fence
    or rows of text give none. Streaks must show all over the frame, and last about 100 pixels. A
    scene that is itself irregular lines from edge to edge, such as a bar code, is taken for
    stripes. `fit` needs about 50 lines of at least 32 pixels.

    If a line up to 4 pixels wide stands out sharply for most of its length, all such lines are
    given the level of their neighbors, also partial ones, and dead lines are interpolated.

    If there is interference too, remove that first, since it hides which places are flat.

    A volume is treated slice by slice, so pass sinograms as ``(slice, angle, detector)``.

    Examples
    --------
    >>> import numpy as np, skimage.data, skrestore as skr
    >>> clean = skimage.data.camera()
    >>> striped = skr.defects.add_stripes(clean, offset_sigma=10, random_state=0)
    >>> stripes = skr.StripeFilter().fit(striped)
    >>> stripes.angles_
    array([90.])
    >>> bool(np.std(stripes.transform(striped) - clean) < 2)
    True
    """

    kind = "stripes"
    _rules: ClassVar[Rules] = {"angle": optional(_ANGLE)}
    _stored: ClassVar[Rules] = {"_stripes": _stripes_rule}
    _dimensions = (2, 3)

    def __init__(
        self,
        angle: float | None = None,
        *,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
        n_jobs: int | None = -1,
    ) -> None:
        self.angle = angle
        self.spatial_ndim, self.channel_axis, self.n_jobs = spatial_ndim, channel_axis, n_jobs

    def _fit(self, images: Images) -> None:
        samples = [Sample(images, channel) for channel in range(images.n_channels)]
        striped = [] if self.angle is None else [float(self.angle % 180)]
        for sample in samples if self.angle is None else ():
            striped += [a for a in sample.angles() if all(gap(a, known) > 5 for known in striped)]
        by_angle = [
            [sample.stripes_at(angle, angle in striped) for sample in samples]
            for angle in (sorted({0.0, 90.0, *striped}) if self.angle is None else striped)
        ]
        by_angle = [channels for channels in by_angle if any(map(_is_there, channels))]
        self._stripes = [[channels[c] for channels in by_angle] for c in range(len(samples))]
        self.found_ = bool(by_angle)
        self._derive()

    def _derive(self) -> None:
        rows = [[(s["angle"], s["offset"], s["gain"]) for s in own] for own in self._stripes]
        angles, offsets, gains = np.array(rows).reshape(len(rows), -1, 3).transpose(2, 0, 1)
        self.angles_ = angles[0]
        self.offset_sigma_, self.gain_sigma_ = (a if len(a) > 1 else a[0] for a in (offsets, gains))

    def _describe(self) -> str:
        clauses = []
        for channels in zip(*self._stripes, strict=True):
            angle = channels[0]["angle"]
            offset, gain = max(s["offset"] for s in channels), max(s["gain"] for s in channels)
            sizes = [f"offsets of sigma {offset:.3g}"] * (offset > 0)
            sizes += [f"gains of sigma {gain:.1%}"] * (gain > 0)
            sizes += ["a few faulty lines"] * any(s["faulty"] for s in channels)
            where = {0.0: "along the rows", 90.0: "along the columns"}.get(
                angle, f"at {angle:.1f}°"
            )
            clauses.append(f"{where}, with {' and '.join(sizes)}")
        return f"Stripes {', and '.join(clauses)}."

    def _mend(self, noises: Noises) -> Operation:
        channels = [[*filter(_is_there, own)] for own in for_channels(self._stripes, len(noises))]
        menders = [functools.partial(destriped, families=own) if own else None for own in channels]
        return in_windows(menders, (1, WINDOW, WINDOW)[-self.spatial_ndim :])


def _is_there(stripes: Stripes) -> bool:
    return bool(stripes["offset"] or stripes["gain"] or stripes["faulty"])


@public
def add_stripes(
    X: Any,
    offset_sigma: float = 0.0,
    gain_sigma: float = 0.0,
    *,
    angle: float = 90.0,
    width: float = 0.0,
    length: float | None = None,
    random_state: Any = None,
    spatial_ndim: int = 2,
    channel_axis: int | str | None = "auto",
) -> Any:
    """Give each line of an image a random offset and gain.

    Parameters
    ----------
    X : array-like, or list of array-like
        Clean images. The slices of a volume share their stripes; channels and images do not.
    offset_sigma : float, default=0.0
        The standard deviation of the offsets.
    gain_sigma : float, default=0.0
        That of the logarithm of the gains, whose mean is 1.
    angle : float, default=90.0
        In degrees anticlockwise from the horizontal: 0 for rows and 90 for columns.
    width : float, default=0.0
        The sigma, in pixels, of a Gaussian that smooths the stripes across their direction.
    length : float, default=None
        The same along it, for streaks. With ``None`` they do not vary along it.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the stripes.
    $shared

    Returns
    -------
    striped : same structure as X

    See Also
    --------
    skrestore.StripeFilter : Removes them.

    Examples
    --------
    >>> import numpy as np, skrestore as skr
    >>> striped = skr.defects.add_stripes(np.zeros((3, 1000)), offset_sigma=5, random_state=0)
    >>> round(striped.std()), bool((striped[0] == striped[2]).all())
    (5, True)
    """
    number(0)("offset_sigma", offset_sigma)
    number(0, 10)("gain_sigma", gain_sigma)
    _ANGLE("angle", angle)
    number(0, 1000)("width", width)
    optional(number(0, 1000))("length", length)
    if spatial_ndim == 1:
        raise ValueError("Stripes need spatial_ndim=2 or 3, got 1: a signal has no lines.")
    transpose, slope = orientation(angle)

    def field(shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        n_rows, n_lines = straightened(np.zeros(shape[::-1] if transpose else shape), slope).shape
        stretch = math.hypot(1, slope)
        sigmas = (length or 0) / stretch, width * stretch
        margins = [math.ceil(4 * sigma) for sigma in sigmas]
        drawn = (1 if length is None else n_rows + 2 * margins[0], n_lines + 2 * margins[1])
        values = rng.normal(size=drawn)
        for axis, (sigma, margin) in enumerate(zip(sigmas, margins, strict=True)):
            if margin:
                taps = np.exp(-0.5 * (np.arange(-margin, margin + 1) / max(sigma, 0.01)) ** 2)
                values = ndimage.correlate1d(values, taps / np.linalg.norm(taps), axis)
                values = values.take(range(margin, drawn[axis] - margin), axis)
        lines = slanted(np.broadcast_to(values, (n_rows, n_lines)), slope, shape[not transpose])
        return lines.T if transpose else lines

    def damage(image: Array, rng: np.random.Generator) -> Array:
        for plane in image:
            plane *= np.exp(gain_sigma * field(plane.shape[-2:], rng) - gain_sigma**2 / 2)
            plane += offset_sigma * field(plane.shape[-2:], rng)
        return image

    return damaged(X, damage, random_state, spatial_ndim, channel_axis)
