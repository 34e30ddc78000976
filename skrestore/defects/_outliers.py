"""Find the pixels that hold no measurement of the scene, and fill only those."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._arrays.images import Array, Images
from .._arrays.missing import fill_missing
from .._arrays.operation import Operation, Tile, join_channels
from .._arrays.runner import run_on_images
from .._arrays.threads import thread_count
from .._parameters import Rules, each, finite_array, instance_of, integer, number, optional, records
from .._warnings import warn
from ..noise._channel import Noises, noises_in
from ..noise._constant import sparing
from ..noise._model import NoiseModel
from ..noise._rounding import lattice_step
from . import _lines, _posterior, _spikes, _stuck
from ._base import DefectFilter
from ._census import NEVER, choose_thresholds
from ._doubt import NOTHING_ELSE, may_be_the_scene
from ._fill import inpaint, inpainting_reach
from ._fixed import check_frames, find_fixed, fixed_rule, mark_fixed

_MOST_PIXELS = 1 << 20


def _thresholds_rule(name: str, value: Any) -> None:
    finite_array(name, value)
    each(number(1))(name, value.ravel())
    if value.shape != (2, 2):
        raise ValueError(f"{name} must be a 2 x 2 table.")


class OutlierFilter(DefectFilter):
    """Find salt and pepper, hot and dead pixels and lines, bit errors and cosmic rays; fill them.

    All other pixels keep their values, and their noise. Stars and fluorescent spots stay, since
    optics spread them over their neighbors.

    Parameters
    ----------
    $shared

    Attributes
    ----------
    found_ : bool
        Whether `fit` found outliers. If not, `transform` changes nothing.
    share_ : float
        The share of the fitted pixels that are outliers.
    noise_ : noise model
        What outliers are judged against. Dense random values make it read high.
    bad_pixels_ : int ndarray of shape (n, 1 + spatial_ndim)
        The channel and the place of each of the sensor's fixed bad pixels. They are learned from
        three or more frames of one shape, and may be too weak to show in any one.

    See Also
    --------
    Inpainter : Fills the pixels that you name, in the same way.

    Notes
    -----
    Three kinds are looked for, each with its own evidence.

    *Stuck values*, such as 0 and 255, fall on single pixels far from their neighbors' level, and
    at the same rate everywhere. A *bad line* lies outside the range of the lines beside it over
    most of its length. A *spike* lies beyond its eight neighbors. Its score is that excess over the
    largest of the noise, the neighbors' spread, and three times the rise of the neighbors above
    their own surroundings. Noise and sharp detail give a known number of high scores, and the
    threshold is set where the image has more. The spikes found tell how common and how large the
    outliers are, and with that prior, Bayes's rule finds the weaker ones.

    Points narrower than about 1.3 pixels cannot be told from hot pixels. If the image holds nothing
    else, `fit` warns. Long thin lines count as scene, and so does a bright point under speckle. In
    a volume, outliers are found within each slice.

    References
    ----------
    van Dokkum (2001), Cosmic-ray rejection by Laplacian edge detection.

    Examples
    --------
    >>> import numpy as np, skimage.data, skrestore as skr
    >>> clean = skimage.data.camera()
    >>> damaged = skr.defects.add_outliers(clean, 0.05, random_state=0)
    >>> outliers = skr.OutlierFilter().fit(damaged)
    >>> round(float(outliers.find(damaged).mean()), 2)
    0.05
    >>> bool(np.std(outliers.transform(damaged) - clean) < 3)
    True
    """

    kind = "outliers"
    _stored: ClassVar[Rules] = {
        "share_": number(0, 1),
        "bad_pixels_": fixed_rule,
        "_frame_shape": instance_of(list),
        "_step": number(0),
        "_stuck": records(level=number(), share=number(0, 1)),
        "_lines": records(axis=integer(-2, -1), count=integer(1), floor=number(0)),
        "_thresholds": optional(_thresholds_rule),
        "_prior": optional(_posterior.prior_rule),
    }

    def __init__(
        self,
        *,
        noise: Any = None,
        noise_variance: Any = None,
        strength: float = 1.0,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
        n_jobs: int | None = -1,
    ) -> None:
        super().__init__(noise, noise_variance, strength, spatial_ndim, channel_axis, n_jobs)

    def find(self, X: Any) -> Any:
        """Say which pixels `transform` fills.

        Parameters
        ----------
        X : array-like, or list of array-like
            Images.

        Returns
        -------
        mask : same structure as X
            True at the outliers.
        """
        check_is_fitted(self)
        images = self._read(X)
        finding = self._on_outliers(self._noises(images.n_channels), _marked)
        marked = run_on_images(sparing(finding, self._border), images, thread_count(self.n_jobs))
        pairs = zip(images.batches, images.read_like(marked).batches, strict=True)
        masks = []
        for before, after in pairs:
            was_known = ~np.isnan(before.data) & (True if before.mask is None else ~before.mask)
            plain = replace(before, source=np.broadcast_to(False, before.source.shape))
            masks.append(plain.give_back(np.isnan(after.data) & was_known))
        return masks[0] if images.container is None else images.container(masks)

    def _fit_noise(self, images: Images) -> NoiseModel:
        """Stuck values and bad lines come first, since they would pass for noise."""
        planes = [plane for crop in images.crops(_MOST_PIXELS) for plane in crop]
        pixels = images.sample_pixels()
        self._step = step = min(lattice_step(own) or 0.0 for own in pixels)
        levels = _stuck.find_levels(planes, pixels, step)
        self._stuck = [{"level": level, "share": share} for level, share in levels.items()]
        self._lines = []
        for axis in (-2, -1) if images.ndim > 1 else ():
            samples = planes, _lines.whole_lines(images, axis, _MOST_PIXELS)
            count, floor = max(_lines.weigh_lines(sample, axis, step) for sample in samples)
            self._lines += [{"axis": axis, "count": count, "floor": floor}] * (count > 0)
        return super()._fit_noise(self._sample(images)[0] if self._stuck else images)

    def _sample(self, images: Images) -> tuple[Images, int]:
        """Parts of the images with their stuck values and bad lines mended, and how many were."""
        parts, count = images.parts(_MOST_PIXELS), 0
        planes = [plane for batch in parts.batches for plane in batch.data[0]]
        for plane in planes if self._stuck or self._lines else ():
            whole = _whole(plane)
            found = self._plain_outliers(whole) & ~np.isnan(plane)
            plane[found] = _filled(whole, found, (0,) * plane.ndim)[found]
            count += int(found.sum())
        return parts, count

    def _fit(self, images: Images) -> None:
        noises = [noise.stronger(self.strength) for noise in self._noises(images.n_channels)]
        (sample, count), step = self._sample(images), self._step
        pairs, holes, scores = [], [], []
        for batch in sample.batches:
            for plane, noise in zip(batch.data[0], noises_in(batch, noises), strict=True):
                missing, whole = np.isnan(plane), _whole(plane)
                pairs.append((whole, noise))
                scores.append(
                    _spikes.score(whole, whole, noise, step, missing if missing.any() else None)
                )
                holes.append(missing)
        n_known = max(sum(int(gone.size - gone.sum()) for gone in holes), 1)
        thresholds, is_certain = choose_thresholds(scores, n_known)
        self._thresholds: Array | None = None
        self._prior: _posterior.Prior | None = None
        if is_certain or (count and thresholds.min() < NEVER):
            finds = [(x, *_spikes.find_spikes(x, noise, step, thresholds)) for x, noise in pairs]
            is_all_bright = not count and thresholds[:, 0].min() == NEVER
            if is_all_bright and may_be_the_scene(finds, holes, [noise for _, noise in pairs]):
                warn("outliers", NOTHING_ELSE)
            self._thresholds, self._prior = thresholds, _posterior.measure_prior(finds, n_known)
            count += sum(
                int(_posterior.likely_outliers(*own, self._prior, step).sum()) for own in finds
            )
        self.share_ = min(count / n_known, 1.0)
        self.bad_pixels_ = find_fixed(images, noises, step)
        self._frame_shape = list(images.batches[0].frame)
        self.found_ = bool(count or self._lines or len(self.bad_pixels_))

    def _describe(self) -> str:
        kinds = [f"{100 * own['share']:.2g}% stuck at {own['level']:g}" for own in self._stuck]
        for own in self._lines:
            name = "row" if own["axis"] == -1 else "column"
            kinds.append(f"{own['count']} bad {name}{'s' * (own['count'] > 1)}")
        if self._thresholds is not None:
            sides = np.array(["dark", "bright"])[self._thresholds.min(axis=0) < NEVER]
            kinds.append(f"{' and '.join(sides)} spikes")
        if count := len(self.bad_pixels_):
            kinds.append(f"{count} fixed bad pixel{'s' * (count > 1)}")
        extent = f" in {100 * self.share_:.2g}% of the pixels" if self.share_ else ""
        return f"Outliers{extent}: {', '.join(kinds)}."

    def _plain_outliers(self, plane: Array) -> Array:
        """Those that are found without the noise."""
        levels, shares = ([own[name] for own in self._stuck] for name in ("level", "share"))
        found = _stuck.find_stuck(plane, levels, shares)
        for own in self._lines:
            found |= _lines.find_lines(plane, int(own["axis"]), own["floor"])
        return found

    def _mend(self, noises: Noises) -> Operation:
        return self._on_outliers(noises, _filled)

    def _on_outliers(self, noises: Noises, treat: Callable[..., Array]) -> Operation:
        own, noises = copy.copy(self), [noise.stronger(self.strength) for noise in noises]

        def apply(tile: Tile) -> Array:
            planes = []
            for plane, noise, found in zip(
                tile.data, noises, mark_fixed(own.bad_pixels_, tile), strict=True
            ):
                found |= own._plain_outliers(plane)
                if own._thresholds is not None and own._prior is not None:
                    rest = _filled(plane, found, tile.origin)
                    here = noise.over(tile.origin, plane.shape, tile.frame)
                    spikes = _spikes.find_spikes(rest, here, own._step, own._thresholds)
                    found |= _posterior.likely_outliers(rest, *spikes, own._prior, own._step)
                planes.append(treat(plane, found, tile.origin))
            return join_channels(planes)

        looks = _lines.REACH if self._lines else _stuck.REACH
        reach = [
            2 * each + looks + _spikes.REACH + _posterior.REACH
            for each in inpainting_reach(self.spatial_ndim)
        ]
        if self.spatial_ndim == 3:
            reach[0] = 2 * inpainting_reach(3)[0]
        checks = (lambda images: check_frames(own.bad_pixels_, own._frame_shape, images),)
        return Operation(apply, tuple(reach), padded=False, checks=checks)


def _whole(plane: Array) -> Array:
    """With stand-ins for its missing pixels, as a tile has them."""
    fill_missing(plane := plane.copy(), _spikes.REACH)
    return plane


def _marked(plane: Array, found: Array, origin: Sequence[int]) -> Array:
    return np.where(found, np.nan, plane)


def _filled(plane: Array, found: Array, origin: Sequence[int]) -> Array:
    is_some = found.any() and not found.all()
    return inpaint(_marked(plane, found, origin), origin) if is_some else plane
