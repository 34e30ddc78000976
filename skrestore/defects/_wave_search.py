"""Tell interference from texture: it is as strong everywhere, whatever the scene does."""

import math
from collections.abc import Sequence

import numpy as np

from .._arrays.images import Array
from .._arrays.missing import fill_missing
from ._flatness import box_sums, clipped
from ._peaks import RESOLUTION, Peak, Spectrum, bins_apart, candidates, steps_of
from ._waves import MOST_TERMS, Wave, along_axes, carried, fit_waves, polynomials

# By the number of axes. A smaller image too often shows nothing but cloth or a fence.
LEAST_SIDES = {1: 64, 2: 64, 3: 16}
_MOST_WAVES = 32
# These bars lie between what simulated waves gave on photographs, and what the peaks of 2,900
# images without interference gave: cloth, brick, text and JPEG. See `_are_waves`.
_LEAST_STEADINESS, _LEAST_EVIDENCE, _MOST_MODULATION, _MOST_BEATING = 0.35, 10.0, 0.15, 0.3


def _drift(crops: Sequence[Array], frequency: Array) -> list[float]:
    """The terms per pixel that an envelope needs: those that are worth four times their error."""
    shape, axis, most = crops[0].shape, int(abs(frequency).argmax()), MOST_TERMS[crops[0].ndim]
    counts = [min(3 * most // 2, n - 1) for n in shape]
    power = np.zeros(counts)
    for crop in crops:
        steps = np.diff(crop, axis=axis)
        terms = along_axes(
            carried(counts, (-frequency).tolist(), steps.shape), np.nan_to_num(steps)
        )
        if (known := ~np.isnan(steps)).any():  # A hole is no drift.
            steady = along_axes(list(map(polynomials, counts, steps.shape)), known.astype(float))
            power += abs(terms - steady * terms.flat[0] / steady.flat[0]) ** 2
    # An edge in the scene fills a whole row of the table, whereas drift dies away along it.
    quartiles = [np.quantile(power, 0.25, axis=k, keepdims=True) for k in range(len(shape))]
    errors = np.max(np.broadcast_arrays(*quartiles, np.quantile(power, 0.25)), 0) / math.log(4 / 3)
    # An envelope must stay clear of the scene's shading, and of the wave's own mirror image.
    room = abs(frequency - (2 * frequency).round() / 2).max() or 1
    limits = np.clip(room * np.array(shape) / 2, 2, most).astype(int)
    worth = (power - 4 * errors)[*map(slice, limits)]
    for each in range(len(shape)):
        worth = worth.cumsum(axis=each)
    best = np.unravel_index(worth.argmax(), worth.shape)
    return [(int(k) + 2) / n for k, n in zip(best, shape, strict=True)]


def _amplitudes(crop: Array, waves: Sequence[Wave]) -> tuple[Array, Array]:
    """Those of the waves as ``(wave, place)``, on a grid of known pixels, and what is left."""
    free: list[Wave] = [
        {**wave, "drift": np.maximum(wave["drift"], np.divide(4, crop.shape)).tolist()}
        for wave in waves
    ]
    known = np.where(clipped(crop, range(crop.ndim)), np.nan, crop.astype(float))
    rest, terms = fit_waves(known, free)
    places = [((np.arange(8) + 0.5) * n / 8).astype(int) for n in crop.shape]
    amplitudes = []
    for own in terms:
        triples = zip(own.shape, crop.shape, places, strict=True)
        amplitudes.append(
            abs(along_axes([polynomials(k, n)[:, at].T for k, n, at in triples], own))
        )
    return np.array(amplitudes)[:, ~np.isnan(known[np.ix_(*places)])], rest


def _modulation(rests: Sequence[Array], peaks: Sequence[Peak]) -> Array:
    """How far the roughness of the rest follows each peak, then its beats and subharmonics."""
    roughness = []
    for rest in rests:
        filled, missing = rest.astype(np.float32), np.isnan(rest)
        fill_missing(filled, 2)
        # Smoothing brings the scene out of the noise.
        sizes = steps_of(box_sums(box_sums(filled - filled.mean())) / 9**rest.ndim)[1]
        roughness.append(np.where(missing, sizes.mean(), sizes))
    spectrum, level = Spectrum(roughness), np.mean(roughness) + 0.02 * peaks[0].amplitude
    frequencies = np.array([peak.frequency for peak in peaks])
    partners = np.concatenate([0 * frequencies[:1], frequencies[:4], -frequencies[:4]])
    related = [frequencies[:, None] + partners, frequencies[:, None] / np.arange(2, 7)[:, None]]
    bins = (np.hstack(related) * spectrum.shape).round().astype(int).reshape(-1, rests[0].ndim)
    # Any scene's roughness varies widely over a few periods, so those count for the peak alone.
    least = np.where(np.arange(len(bins)) % (len(bins) // len(peaks)), 10, 0)
    is_sharp = (spectrum.prominence(bins) > 4) & (abs(bins).max(axis=1) >= least)
    return (np.sqrt(spectrum.at(spectrum.power, bins)) * is_sharp / level).reshape(len(peaks), -1)


def _are_waves(peaks: Sequence[Peak], amplitudes: Array, depths: Array) -> Array:
    """Whether each peak is independent of the scene.

    Steadiness is its amplitude in the weakest tenth of the frame, over the typical one. The less
    steady it is, the more prominent it must be, and the less may the scene's roughness follow it.
    """
    typical = np.maximum(np.sqrt((amplitudes**2).mean(axis=1)), [p.amplitude for p in peaks])
    steadiness = np.quantile(amplitudes, 0.1, axis=1) / typical
    evidence = steadiness**4 * [peak.prominence for peak in peaks]
    is_present = (steadiness > _LEAST_STEADINESS) & (evidence > _LEAST_EVIDENCE)
    is_scene = depths[:, 0] > _MOST_MODULATION * np.maximum(steadiness**4, 0.25)
    # The harmonics of a pattern in the scene beat with each other, at the pattern's frequency.
    bar = _MOST_MODULATION / 2 if (depths[:, 0] > _MOST_MODULATION).any() else _MOST_BEATING
    return is_present & ~is_scene & (depths[:, 1:].max(axis=1) < bar)


def find_waves(crops: Sequence[Array], outskirts: Sequence[Array]) -> list[Wave]:
    """Those in ``crops``, which have one shape, that are in the other parts of the frame too."""
    peaks: list[Peak] = []
    waves: list[Wave] = []
    rests, shape = crops, crops[0].shape
    for _ in range(3):  # Strong waves hide weak ones.
        n_known = len(peaks)
        for peak in candidates(rests)[: _MOST_WAVES - n_known]:
            if all(bins_apart(peak.frequency, p.frequency, shape) > RESOLUTION for p in peaks):
                drift = _drift(rests, peak.frequency)
                peaks.append(peak)
                waves.append(
                    Wave(frequency=peak.frequency.tolist(), amplitude=peak.amplitude, drift=drift)
                )
        if len(peaks) == n_known:
            break
        tables, rests = zip(
            *(_amplitudes(crop, waves) for crop in (*crops, *outskirts)), strict=True
        )
        amplitudes, rests = np.hstack(tables), rests[: len(crops)]
        if not amplitudes.size:
            return []
        kept = np.flatnonzero(_are_waves(peaks, amplitudes, _modulation(rests, peaks)))
        sizes = np.sqrt((amplitudes**2).mean(axis=1)).tolist()
        peaks, waves = [peaks[k] for k in kept], [{**waves[k], "amplitude": sizes[k]} for k in kept]
        if not (kept >= n_known).any():
            break
    return waves
