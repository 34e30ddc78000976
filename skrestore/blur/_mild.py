"""Blur of about a pixel, which a spectrum alone cannot tell from a smooth scene.

Two witnesses must agree on a Gaussian. The strongest edges give their width, after Delbracio et al.
(2021): any sharp part of the picture then speaks for all of it. And a Gaussian bends the spectrum,
where that of a sharp scene is straight in logarithms.
"""

import numpy as np
from scipy import ndimage

from .._arrays.images import Array, Images
from ..noise._image_spectrum import frequency_grid, welch
from ._gray import to_gray
from ._parametric import GaussianBlur

_FINE, _COARSE = 0.7, 1.6
_EDGE_SHARE, _FEWEST_EDGE_PIXELS = 0.004, 100
_LEAST_SIDE, _MOST_PIXELS = 96, 1 << 19
# In cycles per pixel, an octave apart.
_RINGS, _RING_WIDTH = np.array([0.075, 0.15, 0.3]), 0.02
# A noise may be this much weaker than it was measured.
_NOISE_SLACK = 0.85
# Sigmas in pixels. Of 64 sharp photographs, micrographs and scans, 62 stay below one of the first
# two. Wider blurs are for the search in the spectrum.
_LEAST_BY_EDGES, _LEAST_BY_SPECTRUM, _MOST_SIGMA = 0.5, 0.58, 1.3
# Edges that are this much wider than the spectrum allows are those of a soft scene.
_MOST_DISAGREEMENT = 1.45
# In pixels². A scene's own grain makes the variance swing by less than this with direction.
_LEAST_SWING = 0.15


def find_mild_blur(images: Images, noise_variance: float) -> GaussianBlur | None:
    """``noise_variance`` is that of the channels' mean, and white."""
    images = images.parts(_MOST_PIXELS) if images.n_pixels > _MOST_PIXELS else images
    gray = to_gray(images)
    pairs = [pair for pair in zip(gray.planes, gray.known, strict=True) if pair[0].ndim == 2]
    pairs = [(plane, known) for plane, known in pairs if min(plane.shape) >= _LEAST_SIDE]
    if not pairs:
        return None
    planes, known = map(list, zip(*pairs, strict=True))
    spectral, spectral_swing = _by_spectrum(planes, known, noise_variance / gray.contrast**2)
    if spectral < _LEAST_BY_SPECTRUM**2:
        return None
    edges, edge_swing = _by_edges(planes, known)
    variance = (edges + spectral) / 2
    if (
        not _LEAST_BY_EDGES**2 < edges < _MOST_DISAGREEMENT**2 * spectral
        or variance > _MOST_SIGMA**2
    ):
        return None
    # What the two have in common.
    swing = (edge_swing + spectral_swing) / 2
    size = min(abs(swing) - abs(edge_swing - spectral_swing) / 2, 0.8 * variance)
    if size < _LEAST_SWING:
        return GaussianBlur(variance**0.5)
    sigmas = (variance - size) ** 0.5, (variance + size) ** 0.5
    return GaussianBlur(sigmas, angle=float(np.degrees(np.angle(swing)) / 2 % 180))


def _swing(variances: Array) -> complex:
    """The second harmonic of values at 0, 45, 90 and 135 degrees."""
    return complex(variances @ 1j ** np.arange(4)) / 2


def _sectors(down: Array, right: Array) -> Array:
    return np.rint(np.arctan2(-down, right) / (np.pi / 4)).astype(int) % 4


def _by_spectrum(planes: list[Array], known: list[Array], noise: float) -> tuple[float, complex]:
    """The Gaussian's variance, and its swing with direction."""
    # The Laplacian removes shading, which would leak through the window.
    inner = np.s_[1:-1, 1:-1]
    observed = welch([ndimage.laplace(x)[inner] for x in planes], 64, [x[inner] for x in known])
    down, right = np.broadcast_arrays(*frequency_grid(observed.shape))
    radius, sectors = np.hypot(down, right), _sectors(down, right)
    laplacian = 16 * (np.sin(np.pi * down) ** 2 + np.sin(np.pi * right) ** 2) ** 2
    power = observed.power / np.maximum(laplacian, 1e-9) - _NOISE_SLACK * noise

    def variance(where: Array) -> float:
        means = [power[where & (abs(radius - ring) < _RING_WIDTH)].mean() for ring in _RINGS]
        logs = np.log(np.maximum(means, (1 - _NOISE_SLACK) * noise + 1e-30))
        return float(-np.diff(logs, 2)[0] / (4 * np.pi**2 * np.diff(_RINGS**2, 2)[0]))

    each = np.array([variance(sectors == sector) for sector in range(4)])
    return variance(sectors >= 0), _swing(each)


def _by_edges(planes: list[Array], known: list[Array]) -> tuple[float, complex]:
    """A blurred step's squared slope falls as one over its variance, which smoothing adds to."""
    found = np.concatenate(list(map(_edge_points, planes, known)), axis=1)
    count = max(round(_EDGE_SHARE * sum(plane.size for plane in planes)), _FEWEST_EDGE_PIXELS)
    if found.shape[1] < count:
        return 0.0, 0j
    _, ratios, sectors = found[:, np.argsort(-found[0])]
    variances = ((_COARSE**2 - ratios * _FINE**2) / np.maximum(ratios - 1, 1e-3)).clip(0)
    groups = [variances[sectors == sector][: count // 4] for sector in range(4)]
    is_all_round = min(map(len, groups)) == count // 4
    swing = _swing(np.array(list(map(np.median, groups)))) if is_all_round else 0j
    return float(np.median(variances[:count])), swing


def _edge_points(plane: Array, known: Array) -> Array:
    """On the slope's ridges: the slope, its square over a smoother copy's, and its sector."""
    fine, coarse = (
        [ndimage.gaussian_filter(plane, sigma, order, truncate=5) for order in ((1, 0), (0, 1))]
        for sigma in (_FINE, _COARSE)
    )
    slope, smoother = np.hypot(*fine), np.hypot(*coarse)
    is_clear = ndimage.minimum_filter(known == 1, 13, mode="constant") & (slope > 0)
    places = np.nonzero(is_clear & (smoother > np.quantile(smoother, 0.85)))
    own, across = slope[places], np.array([each[places] for each in fine]) / slope[places]
    beside = (ndimage.map_coordinates(slope, places + way * across, order=1) for way in (-1, 1))
    found = np.array([own, (own / smoother[places]) ** 2, _sectors(*across)])
    return found[:, own >= np.maximum(*beside)]
