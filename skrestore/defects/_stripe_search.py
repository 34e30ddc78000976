"""Look for stripes in a sample of slices, and measure their statistics."""

import functools
import math
from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage, optimize

from .._arrays.images import Array
from ._destripe import LAGS, Stripes, solve
from ._flatness import flatness
from ._stripe_grid import BIN, as_grid, binned, orientation, running_median

_N_PARTS = 8
# With fewer pixels along them, or fewer lines, an edge in the scene cannot be told from a stripe.
LEAST_SIDE = _N_PARTS * BIN
_N_ERRORS = 3.0
# Streaks are estimated anew a little before their correlation has fallen to this.
_FADED = 0.7
# The slices are float32, of magnitude 1.
_ROUNDING = 1e-6


def _parts(count: int, length: int) -> Array:
    """Rows that mark ``count`` equal stretches of a line."""
    return (np.arange(length) * count // length == np.arange(count)[:, None]).astype(np.float32)


def _n_parts(grid: Array) -> int:
    """For streaks, parts are 32 pixels long at most."""
    return max(len(grid) * BIN // 32, _N_PARTS)


def _ratio(top: float, bottom: float) -> float:
    return float(top / bottom) if bottom > 0 else 0.0


def _significance(terms: Array) -> float:
    """A sum over its root sum of squares, which a few large terms cannot raise."""
    return _ratio(terms.sum(), math.sqrt(terms @ terms))


def _agreement(profiles: Array, pairs: Array, n_regions: int = 1) -> tuple[float, float]:
    """The correlation between paired ``(part, line)`` profiles, and its significance.

    It must be spread over many lines, which edges are not, and over many frequencies, which waves
    are not. What repeats across the lines, as a fence or rows of text do, is first taken out. Of
    ``n_regions`` each way, the least counts, unless that region is too rough or dark to show much.
    """
    n_lines = profiles.shape[1]
    if _significance((pairs @ profiles * profiles).sum(axis=0)) < _N_ERRORS:
        return 0.0, 0.0
    spectra = fft.rfft(np.sign(profiles) * np.sqrt(abs(profiles)), 2 * n_lines)
    likeness = fft.irfft((pairs @ spectra * spectra.conj()).real.sum(axis=0))[: n_lines // 2]
    likeness[1 : max((likeness < 0).argmax(), 2)] = 0
    period, power = 1 + int(likeness[1:].argmax()), pairs @ (profiles != 0) * profiles**2
    if likeness[period] * n_lines > 0.5 * likeness[0] * (n_lines - period):
        profiles = profiles[:, period:] - profiles[:, :-period]
        # A pattern of the scene leaves traces, but odd and even lines are no such pattern.
        own = pairs @ (profiles != 0) * profiles**2
        power = own if period == 2 else power[:, period:] + power[:, :-period]
    shared, phases = pairs @ profiles * profiles, np.sign(fft.rfft(profiles))
    by_frequency = (pairs @ phases * phases.conj()).real.sum(axis=0)
    significance = min(_significance(shared.sum(axis=0)), _significance(by_frequency))
    rows, columns = (_parts(n_regions, length) for length in shared.shape)
    shared, power = rows @ shared @ columns.T, rows @ power @ columns.T
    is_telling = power > 0.2 * power.mean()
    return float((shared[is_telling] / power[is_telling]).min(initial=1)), significance


def evidence(grid: Array, streaks: bool = False) -> float:
    """A lower bound on the correlation between parts of the same lines, where the scene is flat.

    Stripes must agree between the halves of the frame. Streaks need only agree between adjacent
    parts, as much of a scene does, but they must do so all over the frame.
    """
    if len(grid) < _N_PARTS or grid.shape[1] < LEAST_SIDE:
        return 0.0
    n_parts = _n_parts(grid) if streaks else _N_PARTS
    apart = abs(np.subtract.outer(np.arange(n_parts), np.arange(n_parts)))
    pairs = (apart == 1 if streaks else apart >= n_parts // 2).astype(float)
    parts, bounds = _parts(n_parts, len(grid)), [0.0]
    for lines in (grid, binned(grid.T, 3).T) if streaks else (grid,):
        bends, weights = flatness(lines[:, 2:] + lines[:, :-2] - 2 * lines[:, 1:-1], 1e-12)
        offsets = bends * weights
        gains = offsets * np.nan_to_num(lines[:, 1:-1])
        for scores in (gains,) if streaks else (gains, offsets):
            profiles = (parts @ scores).astype(float)
            correlation, significance = _agreement(profiles, pairs, 3 if streaks else 1)
            if streaks and significance > _N_ERRORS:  # Motion blur gives no more than one part.
                correlation = min(correlation, 2 * _agreement(profiles, 1.0 * (apart == 2))[0])
            bounds.append(correlation * (1 - _N_ERRORS / max(significance, _N_ERRORS)))
    return max(bounds)


@functools.lru_cache(maxsize=4)
def _rays(shape: tuple[int, ...]) -> tuple[Array, Array, Array, Array]:
    """A taper, angles, the cells of a real FFT that their streaks would fill, and their weights."""
    angles = np.arange(0, 180, 0.5)
    radii = np.arange(4, min(shape) // 4) / min(shape)
    down = np.outer(np.cos(np.radians(angles)), radii * shape[0]).round().astype(int)
    across = np.outer(np.sin(np.radians(angles)), radii * shape[1]).round().astype(int)
    taper = np.outer(*(np.hanning(n + 2)[1:-1] ** 0.5 for n in shape)).astype(np.float32)
    return taper, angles, down % shape[0] * (shape[1] // 2 + 1) + across, radii**-0.5


def _even_detail(crop: Array) -> Array:
    """Its detail, scaled to an even contrast, so that flat areas count as much as edges do."""
    detail = np.zeros_like(crop)
    around = crop[:-4, 2:-2] + crop[4:, 2:-2] + crop[2:-2, :-4] + crop[2:-2, 4:]
    detail[2:-2, 2:-2] = 4 * crop[2:-2, 2:-2] - around
    detail[np.isnan(detail)] = 0
    return detail / (ndimage.uniform_filter(abs(detail), 9) + 1e-6)


def likeliest_angle(crops: Sequence[Array]) -> float:
    """That of the ray in the spectrum which stands out most."""
    heights = 0
    for crop in crops:
        taper, angles, cells, weights = _rays(crop.shape)
        heights += (
            np.log(abs(fft.rfft2(_even_detail(crop) * taper)).ravel()[cells] + 1e-20) @ weights
        )
    around = np.pad(heights, 30, mode="wrap")
    excess = (around - running_median(around[None], 61, axis=1)[0])[30:-30]
    return float(angles[excess.argmax()])


def gap(a: Array | float, b: float) -> Array:
    """Between two directions, in degrees."""
    return np.abs((a - b + 90) % 180 - 90)


def grids_at(crops: Sequence[Array], angle: float) -> list[Array]:
    transpose, slope = orientation(angle)
    return [as_grid(crop.T if transpose else crop, slope) for crop in crops]


def refined_angle(crops: Sequence[Array], angle: float) -> float:
    """Nearby, that at which the lines differ most. Within a pixel of an axis, it is the axis."""

    def dullness(trial: float) -> float:
        total = 0.0
        for grid in grids_at(crops, trial):
            bends, weights = flatness(grid[:, 4:] + grid[:, :-4] - 2 * grid[:, 2:-2], 1e-12)
            scores, counts = (bends * np.sqrt(weights)).sum(axis=0), (weights > 0).sum(axis=0)
            total += _ratio(scores @ scores, counts.sum())
        return -total

    trials = angle + np.arange(-2, 2.1, 0.25)
    best = min(trials, key=dullness)
    bounds = best - 0.25, best + 0.25
    best = optimize.minimize_scalar(dullness, bounds=bounds, options={"xatol": 0.01}).x
    axis = 90 * round(best / 90)
    return float(axis if abs(best - axis) < math.degrees(1 / max(crops[0].shape)) else best) % 180


def _broad_prior(grids: Sequence[Array]) -> Array:
    """Sigmas of offsets and of gains, each of which would explain all the steps between lines."""
    steps = np.concatenate([abs(grid[:, 4:] - grid[:, :-4]).ravel() for grid in grids])
    levels = np.concatenate([abs(grid).ravel() for grid in grids])
    step = _ratio(np.nansum(steps), int((~np.isnan(steps)).sum())) + _ROUNDING
    return np.array([step, step / max(np.nanmean(levels), step)])


def _estimates(grid: Array, sigmas: Array, n_parts: int) -> Array:
    """Offsets and gains as ``(2, part, line)``, from each part alone. NaN where little is seen."""
    parts = _parts(n_parts, len(grid)).astype(float)
    seen = parts @ ~np.isnan(grid) > parts.sum(axis=1, keepdims=True) / 4
    # A prior that is too wide shrinks little, and so measures without much bias.
    return np.where(seen, solve(grid.astype(float), 2 * sigmas, parts), np.nan)


def leveled(grid: Array, stripes: Stripes) -> Array:
    """Without all that is constant along its lines, and of the kind that was measured."""
    sigmas = (
        2 * stripes["width"] ** 0.5 * np.array([stripes["offset"] + _ROUNDING, stripes["gain"]])
    )
    offsets, gains = solve(grid.astype(float), sigmas, np.ones((1, len(grid))))
    return (grid - offsets) * np.exp(-gains)


def span_of(grids: Sequence[Array]) -> float | None:
    """The pixels between independent estimates along a line, unless stripes last all the way."""
    farthest = 3 * min(map(_n_parts, grids)) // 4
    shared, sigmas = np.zeros((2, farthest)), _broad_prior(grids) * [1, 0]
    for grid in grids:
        offsets = _estimates(grid, sigmas, _n_parts(grid))[0]
        signs = np.nan_to_num(np.sign(offsets[:, 4:] + offsets[:, :-4] - 2 * offsets[:, 2:-2]))
        for far in range(1, farthest + 1):
            products = signs[far:] * signs[:-far]
            shared[:, far - 1] += products.sum(), abs(products).sum()
    likeness = np.sin(np.pi / 2 * shared[0] / np.maximum(shared[1], 1))  # The arcsine law.
    faded = likeness < _FADED * likeness[0]
    part = np.mean([len(grid) * BIN / _n_parts(grid) for grid in grids])
    return max(float(_FADED * part * (1 + faded.argmax())), BIN) if faded[-2:].all() else None


def _variance(values: Array) -> float:
    """About zero. No value counts for more than three sigma, as the median gives it."""
    return float(np.minimum(values**2, 20 * np.median(values**2)).mean()) if len(values) else 0.0


def _shared(fields: Sequence[Array], lag: int) -> float:
    """Half the covariance of the steps in adjacent parts, without the few that are edges."""
    steps = [field[:, lag:] - field[:, :-lag] for field in fields]
    first, second = (
        np.concatenate([s[at].ravel() for s in steps]) for at in (np.s_[1:], np.s_[:-1])
    )
    known = ~np.isnan(first + second)
    return max(_variance((first + second)[known]) - _variance((first - second)[known]), 0) / 8


def measure(grids: Sequence[Array], stripes: Stripes) -> Stripes:
    """Fill in the sigmas and the width, from what separate parts of the lines have in common.

    The noise and most of the scene differ between the parts, and drop out of the covariance. The
    rest of the scene grows with the lag, so the variogram is read as soon as it levels off.
    """
    sigmas, width = _broad_prior(grids), 1
    scales = (sigmas[0] / sigmas) ** 2
    for _ in range(3):
        counts = [_n_parts(grid) if stripes["span"] else 2 for grid in grids]
        fields = [_estimates(g, sigmas * width**0.5, n) for g, n in zip(grids, counts, strict=True)]
        variogram = np.array(
            [[_shared([f[k] for f in fields], lag) for lag in LAGS] for k in (0, 1)]
        )
        total = scales @ variogram
        level = int(np.append(total[1:] < 1.5 * total[:-1], True).argmax())
        is_relevant = scales * variogram[:, level] > 0.05 * total[level]
        # Where a line has one level, the two kinds look alike and their estimates go together.
        both = _shared([f[0] + f[1] * scales[1] ** 0.5 for f in fields], LAGS[level])
        if stripes["span"] or both > 1.8 * total[level]:
            is_shadow = stripes["span"] or level  # In doubt these are gains, and others offsets.
            is_gain = scales[1] * variogram[1, level] > total[level] * (0.25 if is_shadow else 0.6)
            is_relevant = np.array([not is_gain, is_gain])
        sigmas, width = np.sqrt(variogram[:, level]) * is_relevant, LAGS[level]
        if not (sigmas > _ROUNDING).any():
            return stripes
    return {**stripes, "offset": float(sigmas[0]), "gain": float(sigmas[1]), "width": width}
