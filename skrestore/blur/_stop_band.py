"""What an image's spectrum holds that a blur cannot have let through.

One assumption is made of the scene: its power does not rise with frequency. That of points is
level, and that of all else falls. So the power in each ring of frequencies, over what the blur
passes there, bounds the scene's power in all the rings beyond it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage, signal

from .._arrays.images import Array
from ..noise._image_spectrum import Periodogram, frequency_grid

# A scene's power in one direction may be this many times the ring's mean.
_MOST_ANISOTROPY = 30.0
# A mean of this many independent bins is good to a quarter.
_FEWEST_BINS = 16
# Below this, the spectrum of a PSF is rounding.
_LEAST_PASSED = 1e-14
_SPARED = 0.5
_RESTORED = 1e-5, 0.3
# A measured noise spectrum may be too low by this factor.
_NOISE_SLACK = 1.5
# Under the true PSF the excess is 1, and up to 2 for a field of stars.
_MOST_EXCESS = 3.0


@dataclass(frozen=True)
class StopBand:
    """A periodogram, seen in the light of a PSF, or of several that each blur one part."""

    observed: Periodogram
    psf: Array

    @cached_property
    def blur_power(self) -> Array:
        """``|H|²`` as the periodogram's window sees it."""
        kernels = self.psf.reshape(-1, *self.psf.shape[-len(self.observed.shape) :])
        passed = self.observed.expected(np.mean([signal.correlate(k, k) for k in kernels], axis=0))
        return np.broadcast_to(np.maximum(passed, _LEAST_PASSED), self.observed.power.shape)

    @cached_property
    def _rings(self) -> Array:
        """Each bin's ring. The window leaks each segment's mean, which was removed, into ring 0."""
        radius = np.sqrt(sum(f**2 for f in frequency_grid(self.observed.shape)))
        width = 2 / min((n for n in self.observed.shape if n > 4), default=1)
        return (radius / width).astype(int)

    def _ring_sums(self, values: Array) -> Array:
        return np.bincount(self._rings.ravel(), np.broadcast_to(values, self._rings.shape).ravel())

    def _bound(self, first: int = 1) -> Array:
        """The most power that the scene can have in each ring, by those from ``first`` on."""
        power, passed = self._ring_sums(self.observed.power), self._ring_sums(self.blur_power)
        bound = np.divide(power, passed, out=np.full(len(power), np.inf), where=passed > 0)
        bound[:first] = np.inf
        return np.minimum.accumulate(bound)

    @cached_property
    def _stopped(self) -> Array:
        """Flat indices of the bins that the scene cannot reach, from the deepest outwards."""
        most = (_MOST_ANISOTROPY * self._bound()[self._rings] * self.blur_power).ravel()
        order = np.argsort(most)
        # Geometric means, which the harmonics of a periodic scene do not raise.
        logs = np.log(self.observed.power.ravel()[order] + np.finfo(float).tiny)
        means = np.exp(logs.cumsum() / np.arange(1, most.size + 1))
        count = np.logical_and.accumulate((most[order] < means)[_FEWEST_BINS:]).sum()
        return order[: _FEWEST_BINS + count] if count >= self._enough else order[:0]

    @property
    def _enough(self) -> int:
        """The window makes neighboring bins alike, by a factor of 2 along each axis."""
        return round(_FEWEST_BINS * 2 ** len(self.observed.shape) / self.observed.count) + 1

    @cached_property
    def power(self) -> float:
        """The power where the scene has none: noise, and all else that does not fit the blur.

        Deconvolution amplifies most what lies beside the band, so its outer part counts alone if
        that holds more, as after compression.
        """
        powers = self.observed.power.ravel()[self._stopped]
        outer = powers[-max(len(powers) // 8, 4 * self._enough) :]
        return float(max(powers.mean(), outer.mean())) if len(powers) else 0.0

    def is_contradicted(self, noise_power: Array | float) -> bool:
        """Whether the image holds detail, above this noise, that the blur would have removed."""
        return self._excess(noise_power) > _MOST_EXCESS

    def _excess(self, noise_power: Array | float) -> float:
        """The detail that stands above the noise, over the most that the blur can let through."""
        powers = self.observed.power.ravel()[self._stopped]
        passed, counts = self._ring_sums(self.blur_power), self._ring_sums(np.ones(()))
        # Whatever the noise is said to be, it may be all that the quietest part holds.
        means = self._ring_sums(self.observed.power) / np.maximum(counts, 1)
        is_full = counts >= self._enough
        quietest = np.median(powers) if len(powers) else min(means[is_full], default=0.0)
        floor = np.maximum(noise_power, quietest)
        noise = _NOISE_SLACK * np.broadcast_to(floor, self._rings.shape)
        # Medians, since a periodic scene may put any power into a few bins.
        detail = ndimage.median(self.observed.power - noise, self._rings, np.arange(len(counts)))
        # Deconvolution changes little in a ring that the blur has spared, or all but emptied.
        rings = (_RESTORED[0] * counts < passed) & (passed < _RESTORED[1] * counts)
        # Evenly spaced objects have little power at the lowest frequencies, so those bound nothing.
        bound = self._bound(max(np.logical_and.accumulate(passed > _SPARED * counts).sum() - 1, 1))
        rings &= is_full & (bound > 0) & np.isfinite(bound)
        ratios = (counts * detail)[rings] / (bound[rings] * passed[rings])
        # One ring alone may hold a periodic pattern, such as lines of text.
        in_rings = np.minimum(ratios[1:], ratios[:-1]).max(initial=0)
        # The spectrum of a dead line crosses the rings.
        stopped = noise.ravel()[self._stopped].sum()
        return float(max(in_rings, powers.sum() / stopped if stopped else 0))
