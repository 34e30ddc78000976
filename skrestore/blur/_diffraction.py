"""The scalar diffraction pattern of an objective (Gibson and Lanni, 1992), in micrometers."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse, special

from .._arrays.images import Array, Shape

# Linear interpolation between this many radii in an Airy radius errs by 0.1% of the peak.
_RADII_PER_AIRY = 32
# Rays up to this share of the aperture carry four fifths of the light, and set the window.
_MAIN_RAYS = 0.9
# An Airy pattern has 98% of its light within eight radii.
_AIRY_RADII, _AXIAL_ZEROS = 8.0, 6.0
_MOST_RAYS = 4096
DEEPEST = 1000.0


@dataclass(frozen=True)
class Microscope:
    """The optics between a point and the detector. Without a pinhole it is a widefield one."""

    aperture: float
    emission: float
    excitation: float
    immersion_index: float
    sample_index: float
    depth: float
    pinhole: float | None

    @property
    def airy_radius(self) -> float:
        return 0.61 * self.emission / self.aperture

    @property
    def axial_zero(self) -> float:
        """From the focus to the first dark point on the axis, without aberration."""
        index = self.immersion_index
        return self.emission / (index - math.sqrt(index**2 - self.aperture**2))

    @property
    def caustic(self) -> tuple[float, float]:
        """The stage positions at which the central ray and the outer main ray are in focus."""
        rays = np.array([0, _MAIN_RAYS * min(self.aperture, self.sample_index)])
        slopes = (self.immersion_index**2 - rays**2) / (self.sample_index**2 - rays**2)
        low, high = sorted(abs(self.depth) * np.sqrt(slopes))
        return float(low), float(high)

    def reach(self, ndim: int) -> tuple[float, float]:
        """How far the light that matters spreads from the peak: along the axis, and across."""
        low, high = self.caustic
        share = 1.0 if self.pinhole is None else min((2 + self.pinhole) / _AXIAL_ZEROS, 1)
        along = share * _AXIAL_ZEROS * self.axial_zero + high - low
        # The outer half of the cone's width is faint: it gains little, and triples the work.
        cone = along / 2 * math.tan(math.asin(_MAIN_RAYS * self.aperture / self.immersion_index))
        rings = share * _AIRY_RADII * self.airy_radius
        return along, max(share**2 * cone, rings) if ndim == 3 or self.depth else rings

    def psf(self, spacing: tuple[float, ...], shape: Shape) -> Array:
        """In a window of odd widths, with the brightest plane in the middle and a sum of 1."""
        if len(shape) == 2:
            heights = np.zeros((1, 1))
        else:  # A plane stands for its slab, which takes several samples if it is thick.
            count = math.ceil(2 * spacing[0] / self.axial_zero)
            within = (np.arange(count) + 0.5) / count - 0.5
            heights = spacing[0] * (np.arange(shape[0])[:, None] - shape[0] // 2 + within)
        step = self.airy_radius / _RADII_PER_AIRY
        pixels = _pixel_weights(np.divide(spacing[-2:], step), shape[-2:])
        # A negative depth is the same point in a stack that was taken the other way.
        stage = self._focus + math.copysign(1, self.depth) * heights.ravel()
        profiles = self._intensity(stage, step, pixels.shape[1])
        quadrant = (pixels @ profiles.reshape(-1, *heights.shape).mean(-1)).T
        rows, columns = (abs(np.arange(n) - n // 2) for n in shape[-2:])
        psf = quadrant.reshape(len(heights), rows[0] + 1, -1)[:, rows][:, :, columns]
        return np.ascontiguousarray(psf.reshape(shape) / psf.sum())

    @cached_property
    def _focus(self) -> float:
        """The stage position at which the point is brightest."""
        if not self.depth:
            return 0.0
        low, high = self.caustic
        low, high = low - self.axial_zero, high + self.axial_zero
        for _ in range(3):
            stage = np.linspace(low, high, 32 + int(8 * (high - low) / self.axial_zero))
            on_axis = self._intensity(stage, self.airy_radius / _RADII_PER_AIRY, 1)[0]
            best = stage[on_axis.argmax()]
            low, high = best - (stage[1] - stage[0]), best + (stage[1] - stage[0])
        return float(best)

    def _intensity(self, stage: Array, step: float, count: int) -> Array:
        """At ``count`` radii that are ``step`` apart, and at each position of the stage."""
        radii = step * np.arange(count)
        if self.pinhole is None:
            return self._widefield(self.emission, stage, radii)
        # Below a hundredth of an Airy unit, a pinhole is a point.
        opening = max(self.pinhole, 0.01) * self.airy_radius
        rings = step * np.arange(count + math.ceil(opening / step) + 1)
        passed = np.diff(_overlap(rings + step / 2, opening, radii[:, None]), prepend=0).clip(0)
        detected = passed @ self._widefield(self.emission, stage, rings)
        return np.asarray(self._widefield(self.excitation, stage, radii) * detected)

    def _widefield(self, wavelength: float, stage: Array, radii: Array) -> Array:
        """Kirchhoff's integral over the pupil, by the midpoint rule, as one matrix product."""
        wavenumber = 2 * math.pi / wavelength
        turn = wavenumber * self.aperture * (radii[-1] + np.ptp(stage) + abs(self.depth))
        count = min(128 + int(2 * turn), _MOST_RAYS)
        rays = self.aperture * (np.arange(count)[:, None] + 0.5) / count
        # Beyond the critical angle the root is imaginary, and the wave fades with depth.
        path = abs(self.depth) * np.sqrt(self.sample_index**2 - rays**2 + 0j)
        path = path - stage * np.sqrt(self.immersion_index**2 - rays**2)
        pupil = rays * np.exp(1j * wavenumber * path) / count
        bessel = special.j0(wavenumber * radii[:, None] * rays.T)
        return np.asarray((bessel @ pupil.real) ** 2 + (bessel @ pupil.imag) ** 2)


def _overlap(first: Array, second: float, distance: Array) -> Array:
    """The area that two disks of these radii share."""
    distance = np.maximum(distance, 1e-9 * second)
    area = np.zeros(np.broadcast_shapes(first.shape, distance.shape))
    for own, other in (first, second), (second, first):
        cosine = (distance**2 + np.square(own) - np.square(other)) / (2 * distance * own)
        angle = 2 * np.arccos(cosine.clip(-1, 1))
        area += np.square(own) * (angle - np.sin(angle)) / 2
    return area


def _pixel_weights(sides: Array, shape: Shape) -> sparse.csr_array:
    """From a profile at whole radii to its mean over each pixel of a quadrant of the window."""
    places, weights = [], []
    for side, length in zip(sides, shape, strict=True):
        nodes, shares = special.roots_legendre(2 + int(3 * side / _RADII_PER_AIRY))
        places.append(side * (np.arange(length // 2 + 1)[:, None] + nodes / 2))
        weights.append(shares / 2)
    radii = np.hypot(places[0][:, None, :, None], places[1][None, :, None, :])
    below, weight = radii.astype(int), np.outer(*weights)
    values = np.stack([weight * (below + 1 - radii), weight * (radii - below)], axis=-1)
    columns = np.stack([below, below + 1], axis=-1)
    starts = np.arange(0, values.size + 1, 2 * weight.size)
    matrix = sparse.csr_array((values.ravel(), columns.ravel(), starts))
    matrix.sum_duplicates()
    return matrix
