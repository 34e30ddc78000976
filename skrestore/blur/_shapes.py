"""The kernels of the parametric blurs. Each is odd, symmetric and continuous in its parameters."""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from .._arrays.images import Array
from .._parameters import check_window


def gaussian(sigmas: Sequence[float]) -> Array:
    """A Gaussian sampled out to four sigmas, as in ``scipy.ndimage.gaussian_filter``."""
    lines = []
    for sigma in sigmas:
        reach = int(4 * sigma + 0.5)
        line = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2) if reach else np.ones(1)
        lines.append(line / line.sum())
    check_window("The PSF of this sigma", [len(line) for line in lines])
    return reduce(np.multiply.outer, lines)


def turned_gaussian(sigmas: Sequence[float], angle: float) -> Array:
    reach = int(4 * max(sigmas) + 0.5)
    check_window("The PSF of this sigma", [2 * reach + 1] * 2)
    down, right = np.ogrid[-reach : reach + 1, -reach : reach + 1]
    places = (right - 1j * down) * np.exp(-1j * math.radians(angle))
    kernel = np.exp(-((places.imag / sigmas[0]) ** 2 + (places.real / sigmas[1]) ** 2) / 2)
    return kernel / float(kernel.sum())


def line(length: float, angle: float) -> Array:
    """Wu's (1991) line: at each step along it, the two nearest pixels share the weight."""
    down, right = -math.sin(math.radians(angle)), math.cos(math.radians(angle))
    is_steep = abs(down) > abs(right)
    major, minor = (down, right) if is_steep else (right, down)
    half = max(round(length * abs(major), 9), 1.0) / 2
    reach = math.ceil(half - 0.5)
    steps = np.arange(-reach, reach + 1)
    offsets = (steps * minor / major).round(9)
    width = math.ceil(abs(offsets[0]))
    across = np.maximum(1 - abs(np.arange(-width, width + 1)[:, None] - offsets), 0)
    kernel: Array = across * np.minimum(half + 0.5 - abs(steps), 1) / (2 * half)
    return np.ascontiguousarray(kernel.T) if is_steep else kernel


def disk(radius: float) -> Array:
    """The exact share of a disk's area that falls in each pixel."""
    if radius <= 0.5:
        return np.ones((1, 1))
    reach = math.ceil(radius - 0.5)
    edges = ((np.arange(-reach, reach + 2) - 0.5) / radius).clip(-1, 1)
    x, y = abs(edges), abs(edges)[:, None]
    # The area of the unit disk inside the rectangle from the origin to each pixel corner.
    inside = np.minimum(x, np.sqrt(1 - y**2))
    arcs = [(t * np.sqrt(1 - t**2) + np.arcsin(t)) / 2 for t in (x, inside)]
    area = (inside * y + arcs[0] - arcs[1]) * np.outer(np.sign(edges), np.sign(edges))
    kernel = np.diff(np.diff(area, axis=0), axis=1)
    kernel[kernel < 1e-14] = 0
    return kernel / float(kernel.sum())


def moffat_profile(radii: Array, beta: float) -> Array:
    """Moffat's (1969) profile, with a height of 1, at distances in units of its FWHM."""
    return np.asarray((1 + 4 * (2 ** (1 / beta) - 1) * radii**2) ** -beta)
