"""The PSF from point sources: find them, align them to a fraction of a pixel, and average."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .._arrays.images import Array
from ._support import Shape, rim, trimmed, window_for

_DETECTION_SIGMAS = 6
_MOST_SOURCES = 200  # In each image.
_BACKGROUND_BLOCK = 64
_SEARCH_RADIUS = 48
_NEGLIGIBLE = 0.1  # A neighbor below this share of a source's height may be one of its rings.
_SPLINE_MARGIN = 3


@dataclass
class _Source:
    plane: Array
    center: Array
    height: float
    widths: Array
    is_spike: bool
    n_at_top: int  # Pixels at the plane's largest value.

    @property
    def room(self) -> Array:
        """The widest centered window that stays in the frame."""
        middle = self.center.round()
        return np.asarray(2 * np.minimum(middle, np.array(self.plane.shape) - 1 - middle) + 1)

    def cutout(self, shape: Shape) -> Array:
        """The window around the center, resampled, less the background on its rim."""
        reach = np.array(shape) // 2
        start = np.maximum(self.center.round().astype(int) - reach - _SPLINE_MARGIN, 0)
        part = self.plane[tuple(map(slice, start, start + shape + 2 * _SPLINE_MARGIN))]
        if np.isnan(part).any():
            return np.full(shape, np.nan)
        values = ndimage.affine_transform(
            part, np.eye(len(shape)), self.center - reach - start, shape, order=5, mode="mirror"
        )
        return np.asarray(values - np.median(rim(values)))


def psf_from_points(planes: Sequence[Array], shape: Shape | None) -> Array:
    """The mean of the isolated, unsaturated point sources in ``planes``."""
    fields = [_find_sources(plane) for plane in planes]
    if any(not source.is_spike for field in fields for source in field):
        # Hot pixels and cosmic rays never went through the optics.
        fields = [[source for source in field if not source.is_spike] for field in fields]
    sources = [source for field in fields for source in field]
    if not sources:
        raise ValueError(
            "No point source stands out from the noise. MeasuredBlur needs bright stars or beads "
            'on a dark background; for other targets, pass source="edge" or "speckle".'
        )
    shapes = [shape] if shape else _windows(sources)
    choices = [[s for field in fields for s in _usable(field, window)] for window in shapes]
    for window, usable in zip(shapes, choices, strict=True):
        if usable and 2 * len(usable) >= max(map(len, choices)):
            mean = _aligned_mean(usable, window)
            return trimmed(mean, _smoothed_noise(mean))
    raise ValueError(
        f"None of the {len(sources)} bright spot(s) is a usable point source: each is saturated, "
        f"or has a neighbor, a missing pixel, an uneven background or the border within its "
        f"window of {shapes[-1]}. Pass a smaller size, or use a sparser or shorter exposure."
    )


def _windows(sources: list[_Source]) -> list[Shape]:
    """From a window for the wide skirts of a microscope to a tight one for crowded fields."""
    bright = sorted(sources, key=lambda source: -source.height)
    bright = [source for source in bright if source.height > _NEGLIGIBLE * bright[0].height]
    widths = np.median([source.widths for source in bright], axis=0)
    room = max((source.room for source in bright), key=lambda room: (room / widths).min())
    tight = window_for(widths / 2)
    wider = (np.maximum(np.minimum(window_for(n * widths), room), tight) for n in (3, 1))
    return [*dict.fromkeys(tuple(window.astype(int).tolist()) for window in wider), tight]


def _smoothed_noise(mean: Array) -> float:
    """The sigma of the noise after smoothing by one pixel, from the roughness of the rim."""
    roughness = 1.48 * np.median(abs(rim(mean - ndimage.gaussian_filter(mean, 1))))
    # Resampling has taken about a third off the roughness, but little off the smooth part.
    return float(1.5 * roughness * (4 * np.pi) ** (-mean.ndim / 4))


def _background(plane: Array) -> Array:
    """Medians of large blocks, interpolated."""
    counts = [max(n // _BACKGROUND_BLOCK, 1) for n in plane.shape]
    steps = [n // count for n, count in zip(plane.shape, counts, strict=True)]
    medians = np.empty(counts)
    for cell in np.ndindex(*counts):
        block = tuple(slice(i * step, (i + 1) * step) for i, step in zip(cell, steps, strict=True))
        medians[cell] = np.median(plane[block])
    zoom = np.divide(plane.shape, counts)
    return np.asarray(ndimage.zoom(medians, zoom, order=1, mode="nearest", grid_mode=True))


def _find_sources(plane: Array) -> list[_Source]:
    missing = np.isnan(plane)
    excess = np.where(missing, np.nanmedian(plane), plane)
    excess -= _background(excess)
    smooth = ndimage.gaussian_filter(excess, 1, mode="constant")
    # Sources only add light, so the darker half shows the noise alone.
    dark, middle = np.percentile(smooth, [15.87, 50])
    threshold = max(middle + _DETECTION_SIGMAS * (middle - dark), 1e-4 * smooth.max())
    peaks = np.argwhere((smooth > threshold) & (smooth == ndimage.maximum_filter(smooth, 3)))
    peaks = peaks[np.argsort(-smooth[tuple(peaks.T)], kind="stable")[:_MOST_SOURCES]]
    top, claimed, sources = np.nanmax(plane), np.zeros(plane.shape, bool), []
    for peak in peaks:
        height = smooth[tuple(peak)]
        start = np.maximum(peak - _SEARCH_RADIUS, 0)
        near = tuple(map(slice, start, peak + _SEARCH_RADIUS + 1))
        labels, _ = ndimage.label(smooth[near] > height / 2)
        core = labels == labels[tuple(peak - start)]
        if claimed[near][core].any():  # A shoulder of a brighter source.
            continue
        claimed[near] |= core
        places, values = np.argwhere(core) + start, excess[near][core]
        sources.append(
            _Source(
                plane,
                center=np.average(places, axis=0, weights=smooth[near][core] - height / 2),
                height=height,
                widths=np.ptp(places[values >= values.max() / 2], axis=0) + 1.0,
                is_spike=bool(values.max() > 0.75 * values.sum()),
                n_at_top=int(np.count_nonzero(plane[near][core] == top)),
            )
        )
    return sources


def _usable(field: list[_Source], shape: Shape) -> list[_Source]:
    # Symmetry alone can tie the pixels around a peak; a wider plateau is the sensor's ceiling.
    has_ceiling = any(source.n_at_top > 2 ** len(shape) for source in field)
    centers = np.array([source.center for source in field])
    heights = np.array([source.height for source in field])
    usable = []
    for source in field:
        is_near = (abs(centers - source.center) <= np.array(shape) / 2 + source.widths).all(axis=1)
        is_alone = np.count_nonzero(is_near & (heights > _NEGLIGIBLE * source.height)) == 1
        if is_alone and (source.room >= shape).all() and not (has_ceiling and source.n_at_top):
            smooth = ndimage.gaussian_filter(source.cutout(shape), 1)
            if rim(smooth).std() < 0.15 * smooth.max():  # False with missing pixels, too.
                usable.append(source)
    return usable


def _aligned_mean(sources: list[_Source], shape: Shape) -> Array:
    """Fit each source as a shifted, scaled copy of the mean, and weigh it by how well it fits."""
    cutouts = np.array([source.cutout(shape) for source in sources])
    heights = np.array([source.height for source in sources])
    mean = np.median((cutouts.T / heights).T[heights > _NEGLIGIBLE * heights.max()], axis=0)
    for _ in range(2 if len(sources) > 1 else 0):
        slopes = [np.gradient(mean, axis=a) if n > 1 else 0 * mean for a, n in enumerate(shape)]
        basis = np.reshape([mean, *slopes], (len(shape) + 1, -1)).T
        fluxes, *moves = np.linalg.lstsq(basis, cutouts.reshape(len(sources), -1).T, rcond=None)[0]
        for source, move in zip(sources, np.transpose(moves / fluxes), strict=True):
            source.center = source.center - move.clip(-0.5, 0.5)
        cutouts = np.array([source.cutout(shape) for source in sources])
        copies = np.nan_to_num(cutouts.reshape(len(sources), -1) / fluxes[:, None])
        # The misfit holds noise and wrong shape alike, so faint stars, doubles and galaxies all
        # count for little. Its floor keeps any one source from standing in for the mean.
        misfit = np.mean((copies - mean.ravel()) ** 2, axis=1)
        floor = max(np.sort(misfit)[math.ceil(len(misfit) / 4)], 1e-12 * mean.max() ** 2)
        mean = np.average(copies, axis=0, weights=1 / np.maximum(misfit, floor)).reshape(shape)
    return np.asarray(mean)
