"""Climb the likelihood of one channel's blocks, to read the noise's variance in bins of level."""

import copy
import math
from collections.abc import Callable

import numpy as np
from scipy import special

from .._arrays.images import Array
from ._blocks import Blocks, frequencies
from ._curve import PRICE, Curve, Form, Readings
from ._likelihood import Mixture, texture_spectra

_MOST_BINS, _FEWEST_BLOCKS = 16, 12
# With this many blocks in a bin, chance errs less than the model does.
_ENOUGH_BLOCKS = 80
# No form is exact, and no texture quite follows the list. This is the scatter of readings on Set12
# under white noise. Correlated noise is more like the scene, and its readings scatter further.
_MODEL_ERROR, _CORRELATED_SCATTER = 0.05, 2.5
# Real noise follows a fitted spectrum down to about this share of its mean, and no further.
VEIL = 0.05
# More steps than this measure no better on Set12.
STEPS = 3


class Climb:
    """The ``chosen`` blocks in order of level, and their `readings` under one noise spectrum.

    The climb takes a few blocks from each bin, and `summit` all of them. No curve falls below
    ``floor`` at any frequency, of which the ``weakest`` has that share of the variance. ``known``
    holds readings at darker levels than these blocks have.
    """

    def __init__(
        self,
        blocks: Blocks,
        chosen: Array,
        spectrum: Array,
        is_flat: bool,
        floor: float = 0.0,
        weakest: float = 1.0,
        known: Readings | None = None,
    ) -> None:
        self.blocks, self.is_flat, self.floor = blocks, is_flat, floor
        self._weakest, self._is_white = weakest, spectrum.min(initial=1) > 1 - 1e-6
        # Correlated noise is read at lower frequencies, which weigh a block evenly.
        self._levels = blocks.central_levels if self._is_white else blocks.levels
        self._known = np.empty((4, 0)) if known is None else np.array(known)
        self.share = 1.0  # Of the readings, what the image's quietest places allow.
        self._costs: dict[Form, float] = {}
        self.readings, self._information = Readings(*self._known), np.empty(0)
        self.chosen = self.taken = chosen[np.argsort(self._levels[chosen])]
        if len(chosen):
            self._begin(spectrum)

    def _begin(self, spectrum: Array) -> None:
        """Start from the half of each block's coefficients in which noise stands out most."""
        merit = spectrum * frequencies(self.blocks.shape)[1:] ** 2
        band = merit >= np.sort(merit)[len(merit) // 2]
        weights = band / (spectrum + 1e-6) * (self.blocks.unit**2 / band.sum())
        darkest = (self.blocks.power(self.chosen[:_FEWEST_BLOCKS]) + 1e-16) @ weights
        self._starts = _level_bins(self._levels[self.chosen], math.sqrt(darkest.min()))
        bins = np.split(self.chosen, self._starts[1:])
        bins = [own[:: -(-len(own) // _ENOUGH_BLOCKS)] for own in bins]
        self._take(np.concatenate(bins), np.cumsum([0, *map(len, bins[:-1])]), spectrum)

        rough = np.split(self.mixture.power @ weights, self._taken_starts[1:])
        # Take a low quantile in each bin, over its value under noise alone: a chi-square's.
        usual = special.gammaincinv(band.sum() / 2, 1 / 16) / (band.sum() / 2)
        lows = [np.sort(own)[len(own) // 16] / usual for own in rough]
        self.step(np.interp(self.levels, self._levels[[own[len(own) // 2] for own in bins]], lows))
        for _ in range(STEPS - 1):
            self.step(self.readings.at(self.levels))

    def _take(self, indices: Array, starts: Array, spectrum: Array) -> None:
        self.taken, self._taken_starts, self.levels = indices, starts, self._levels[indices]
        textures = texture_spectra(self.blocks.shape)[: 0 if self.is_flat else None]
        veil = 0.0 if self._is_white else VEIL
        self.mixture = Mixture(self.blocks.power(indices), spectrum, textures, veil)

    def step(self, noise: Array) -> None:
        """One scoring step in each bin, from these variances of the blocks' noise."""
        self.noise = noise = np.maximum(noise, 1e-16 * self.blocks.unit**2)
        self.mixture.expect(noise / self.blocks.unit**2)
        score, self._information, textured, missing = self.mixture.evidence()
        weights = self._information.astype(float) + 1e-12
        terms = [weights, weights * self.levels, weights * noise, score, textured, missing]
        sums = np.add.reduceat(terms, self._taken_starts, axis=1)
        levels, variances, steps, textured, missing = sums[1:] / sums[0]
        kept = np.maximum(1 - missing, 0.25)
        # A squared normal has the variance 2, and overlapping blocks about double it.
        errors = np.sqrt(4 / (kept * sums[0]) + _MODEL_ERROR**2)
        if self._is_white:
            steps /= kept  # Newton's step. Under correlated noise it overshoots.
        else:
            errors *= _CORRELATED_SCATTER
        rows = [levels, variances * np.exp(steps.clip(-1, 1)), errors, 2 * textured / kept]
        self.readings = Readings(*np.hstack([self._known, rows]))

    @property
    def flat(self) -> Array:
        """Indices of the taken blocks in which nearly every coefficient is noise."""
        return self.taken[self._information >= 0.9 * self._information.max(initial=0)]

    @property
    def share_above_floor(self) -> float:
        """The share of the typical variance that is measured, and not added to reach the floor."""
        if not len(self.chosen):
            return 1.0
        return float(np.median(self.share * self.readings.variances / self._lifted().variances))

    def _lifted(self) -> Readings:
        """The readings, with the white noise that brings every frequency up to the floor."""
        variances = self.share * self.readings.variances
        lack = np.maximum(self.floor - variances * self._weakest, 0)
        return self.readings._replace(variances=variances + lack)

    def cost(self, form: Form) -> float:
        """The criterion that chooses a form: its deviance, and a price for each parameter."""
        if form not in self._costs:
            readings = self._lifted()
            curve = form(readings)
            self._costs[form] = (
                readings.deviance(curve(readings.levels)) + PRICE * curve.n_parameters
            )
        return self._costs[form]

    def summit(self, form: Callable[[Readings], Curve]) -> Curve:
        """The most likely curve of a form, after a step on all the blocks."""
        return form(self.last_readings(form))

    def last_readings(self, form: Form) -> Readings:
        last = copy.copy(self)
        if len(self.chosen):
            last._take(self.chosen, self._starts, self.mixture.spectrum)
            last.mixture.prior = self.mixture.prior
            last.step(form(self.readings)(last.levels))
        return last._lifted()


def _level_bins(levels: Array, sigma: float) -> Array:
    """Where each bin starts in ascending levels, with noise of about ``sigma`` at the darkest.

    Bins lie halfway between equal counts and equal widths in the logarithm of the level, so that
    rare bright levels get their own.
    """
    height = np.log1p((levels - levels[0]) / sigma)
    position = np.linspace(0, 1, len(levels)) + height / (height[-1] or 1)
    starts = [0]
    for start in np.searchsorted(position, np.linspace(0, 2, _MOST_BINS + 1)[1:-1]):
        if starts[-1] + _FEWEST_BLOCKS <= start <= len(levels) - _FEWEST_BLOCKS:
            starts.append(int(start))
    return np.array(starts)
