"""How the block filters treat the noise of a developed color photograph.

Constants were chosen on the simulated cameras of the benchmarks.
"""

import numpy as np
from scipy import ndimage

from .._arrays.images import Array
from ..noise._camera import OPPONENTS
from ..noise._channel import Additive, Noises
from ..noise._correlation import at_lags
from ._joint import component_noises

# Bilinear demosaicking, the mildest, correlates the color of neighbors by more than this.
_LEAST_COLOR_CORRELATION = 0.3
# A camera smooths and compresses flat areas most, and those are where the noise is measured. Near
# detail, this many times the variance is taken: in fine luminance, and in color.
_FINE_EXCESS, _COLOR_EXCESS = 4.0, 2.5
# In pixels: the blur that parts fine luminance from coarse.
_FINE = 1.0


def is_developed(covariance: Array | None) -> bool:
    """Whether three channels share their noise, and neighbors share its color."""
    if covariance is None or covariance.shape[:2] != (3, 3) or covariance.ndim != 4:
        return False
    color = np.einsum("ki,kj,ij...->...", OPPONENTS[1:], OPPONENTS[1:], covariance)
    own, *nearest = at_lags(color, np.array([[0, 0], [0, 1], [1, 0]]))
    is_coarse = own > 1e-3 and np.mean(nearest) > _LEAST_COLOR_CORRELATION * own
    return bool(covariance[0, 1].any() and is_coarse)


def opponent_basis(sigmas: Array) -> Array:
    """Luminance and the color differences as columns, for channels in units of these sigmas."""
    basis = OPPONENTS.T * sigmas[:, None]
    return basis / np.linalg.norm(basis, axis=0)


def near_detail(basis: Array, covariance: Array | None) -> Noises:
    """The noise of luminance and of each color difference, as it is where the scene has detail."""
    luma, *colors = component_noises(basis, covariance)
    assert luma.correlation is not None
    lags = np.pad(luma.correlation, [(max(4 - n // 2, 0),) * 2 for n in luma.correlation.shape])
    lags = lags + (_FINE_EXCESS - 1) * (
        lags - ndimage.gaussian_filter(lags, _FINE, mode="constant")
    )
    gain = float(at_lags(lags, np.zeros(2, int)))
    luma = Additive(luma.variance * gain, correlation=lags / gain)
    return [luma, *(color.stronger(_COLOR_EXCESS**0.5) for color in colors)]
