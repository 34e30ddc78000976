"""Peaks in a spectrum, which are the candidates for interference."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from .._arrays import box
from .._arrays.images import Array
from ._flatness import box_sums

# Power in a bin is exponential, so this has a chance of 2e-9, if the level around it is right.
_PROMINENCE = 20.0
# Peaks that are closer, in bins, are one drifting wave. One so close to zero is shading.
RESOLUTION = 4.5
# As a share of the typical step between pixels. Under white noise, such a wave has 1% of its power.
_LEAST_AMPLITUDE = 0.15
# By the number of axes: from how many bins to how many a peak's surroundings lie.
_RINGS = {1: (6, 48), 2: (4, 8), 3: (3, 4)}
_MOST_PEAKS = 256


class Peak(NamedTuple):
    frequency: Array
    amplitude: float
    prominence: float


def bins_apart(a: Array, b: Array, shape: Sequence[float]) -> float:
    """Between two frequencies, each of which is also its negative and its aliases."""
    return float(min((abs((gap + 0.5) % 1 - 0.5) * shape).max() for gap in (a - b, a + b)))


@functools.lru_cache(maxsize=2)
def _layout(shape: tuple[int, ...]) -> tuple[Array, Array, Array, Array]:
    """A taper; each bin's band of radii, and the bands' sizes; the steps to the bins nearby."""
    taper = functools.reduce(np.multiply.outer, [np.hanning(n + 2)[1:-1] for n in shape])
    axes = np.ix_(*map(fft.fftfreq, shape[:-1]), fft.rfftfreq(shape[-1]))
    radii = np.sqrt(sum(axis**2 for axis in axes)) * max(shape)
    bands = (4 * np.log2(1 + radii / (32 if len(shape) == 1 else 4))).astype(np.intp)
    steps = box.offsets([_RINGS[len(shape)][1]] * len(shape))
    return (taper / taper.sum()).astype(np.float32), bands, np.bincount(bands.ravel()), steps


class Spectrum:
    """The tapered periodogram of crops of one shape, in which a wave has its amplitude squared."""

    def __init__(self, crops: Sequence[Array]) -> None:
        self.shape = crops[0].shape
        taper, bands, sizes, steps = _layout(self.shape)
        is_far = abs(steps).max(axis=1) >= _RINGS[len(self.shape)][0]
        self.core, self.ring = steps[~is_far], steps[is_far]
        self.power = np.full(bands.shape, 1e-16, np.float32)
        for crop in crops:
            self.power += abs(fft.rfftn((crop - crop.mean()) * taper)) ** 2 * (4 / len(crops))
        logs = np.bincount(bands.ravel(), np.log(self.power).ravel()) / np.maximum(sizes, 1)
        self.whitened = self.power * np.exp(-logs).astype(np.float32)[bands]

    def at(self, table: Array, bins: Array) -> Array:
        """Its values at any ``(..., axis)`` bins, of which a real FFT holds half."""
        bins = bins % self.shape
        bins = np.where(bins[..., -1:] < table.shape[-1], bins, -bins % self.shape)
        return table[*np.moveaxis(bins, -1, 0)]

    def prominence(self, bins: Array) -> Array:
        """Power over the level around it. That is read from the top tenth, which a line fills."""
        around = np.sort(self.at(self.whitened, bins[:, None] + self.ring), axis=1)
        return self.at(self.whitened, bins) * math.log(10) / around[:, len(self.ring) * 9 // 10]

    def _rises_above_stripes(self, place: Array) -> bool:
        """Random stripes fill an axis of the spectrum, so a peak must stand out along each too."""
        reach = np.r_[-24:-3, 4:25][:, None, None] * np.eye(len(place), dtype=int)
        level = np.median(self.at(self.whitened, place + reach), axis=0).max() / math.log(2)
        return bool(self.at(self.whitened, place) > 12 * level)

    def peaks(self) -> list[Peak]:
        """Those that are prominent, each at its center of power."""
        flat = self.whitened.ravel()
        cells = np.flatnonzero(flat > _PROMINENCE)
        cells = cells[np.argsort(-flat[cells], kind="stable")[: 16 * _MOST_PEAKS]]
        bins = np.transpose(np.unravel_index(cells, self.power.shape))
        for step in np.eye(len(self.shape), dtype=int):
            sides = self.at(self.power, bins[:, None] + [step, -step]).max(axis=1)
            bins = bins[self.at(self.power, bins) >= sides]
        bins, half = bins[:_MOST_PEAKS], np.array(self.shape) // 2
        peaks: list[Peak] = []
        for place, prominence in zip(bins, self.prominence(bins).tolist(), strict=True):
            if prominence > _PROMINENCE and self._rises_above_stripes(place):
                top = float(self.at(self.power, place))
                shares = (self.at(self.power, place + self.core) / top - 5 / prominence).clip(0)
                to_mirror = (2 * place + self.core + half) % self.shape - half
                shares *= (self.core**2).sum(axis=1) <= (to_mirror**2).sum(axis=1)
                center = place + shares @ self.core / shares.sum()
                frequency = (center / self.shape + 0.5) % 1 - 0.5
                others = [0 * frequency, *(peak.frequency for peak in peaks)]
                if all(bins_apart(frequency, other, self.shape) > RESOLUTION for other in others):
                    peaks.append(Peak(frequency, math.sqrt(top), prominence))
        return peaks


def steps_of(crop: Array) -> tuple[list[Array], Array]:
    """Those to the next pixel along each axis, with zero for none, and their mean size."""
    values, steps = crop.astype(np.float32, copy=False), []
    for axis in range(crop.ndim):
        step, lines = np.zeros_like(values), values.swapaxes(0, axis)
        np.subtract(lines[1:], lines[:-1], out=step.swapaxes(0, axis)[:-1])
        step[np.isnan(step)] = 0
        steps.append(step)
    return steps, functools.reduce(np.add, map(abs, steps)) / crop.ndim


def candidates(crops: Sequence[Array]) -> list[Peak]:
    """Peaks in the Laplacian of the crops, with each step weighted by the flatness around it."""
    bends, mean_weight, roughness = [], 0.0, 0.0
    for crop in crops:
        steps, sizes = steps_of(crop)
        around = box_sums(sizes) / 3**crop.ndim
        some = around.ravel()[:: around.size // 2048 | 1]
        typical = float(np.median(some[some > 1e-6])) if some.max() > 1e-6 else 1.0
        weights = (sizes > 0) / (around / typical + 0.3) ** 2
        bend = np.zeros_like(weights)
        for axis, step in enumerate(steps):
            step *= weights
            bend += step
            bend.swapaxes(0, axis)[1:] -= step.swapaxes(0, axis)[:-1]
        bends.append(bend)
        mean_weight += float(weights.mean()) / len(crops)
        roughness += typical / len(crops)
    peaks = []
    for frequency, height, prominence in Spectrum(bends).peaks():
        gain = mean_weight * float((2 - 2 * np.cos(2 * np.pi * frequency)).sum())
        if bins_apart(frequency, corner := (2 * frequency).round() / 2, crops[0].shape) < 0.25:
            frequency, gain = abs(corner), 2 * gain  # It is its own mirror image.
        if height > _LEAST_AMPLITUDE * roughness * gain > 0:
            peaks.append(Peak(frequency, height / gain, prominence))
    return _without_mosaic(sorted(peaks, key=lambda peak: -peak.amplitude))


def _without_mosaic(peaks: list[Peak]) -> list[Peak]:
    """Odd rows or odd columns may differ, but a period of 2 along both is a color mosaic."""
    if not peaks:
        return peaks
    halves = 2 * abs(np.array([peak.frequency for peak in peaks]))
    is_near = (abs(halves - halves.round()).max(axis=1) < 1 / 16) & halves.round().any(axis=1)
    is_mosaic = halves[is_near].round().any(axis=0).sum() > 1
    return [peak for peak, near in zip(peaks, is_near, strict=True) if not (near and is_mosaic)]
