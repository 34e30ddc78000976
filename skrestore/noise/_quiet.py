"""How much quieter an image is, in places, than a noise allows.

A scene can only add to what the noise puts in a window (Anderson, 1955). So dense print, which
fills every block as evenly as noise would, is given away by the gaps between its lines.
"""

from collections.abc import Callable
from functools import reduce

import numpy as np

from .._arrays.images import Array, Images, Shape
from ._blocks import dct_matrix
from ._climb import VEIL
from ._covariance import spectrum_of
from ._sampling import block_shape, gather

_WIDTH, _MOST_WINDOWS, _FEWEST_WINDOWS = 3, 2000, 100
_QUANTILE = 0.1
# Noise gives 0.9 or more, also in radar and microscope frames, and print 0.4 or less.
_LEAST_SHARE = 0.5
# Once whitened, correlated noise gives 0.85 or more, and blurred print 0.75 or less.
_LEAST_WHITENED_SHARE = 0.78
# A camera's processed noise is as uneven as print, but is far less of the image's variance.
_MUCH_OF_THE_IMAGE = 0.3
# What a median filter leaves is uneven too, but is quiet at its mean, and print on its ground. In
# the image's sigmas: four times what chance gives in 200 quiet windows.
_LEAST_OFFSET = 0.3


def allowed_share(
    images: Images,
    channel: int,
    variance_at: Callable[[Array], Array],
    correlation: Array | None,
    step: float,
) -> float:
    """The share of this noise that the quiet windows allow; 1 unless they plainly forbid it.

    ``step`` is the spacing of the values. Noise below that may have been rounded away.
    """
    windows, shape = _whole_windows(images, channel)
    if len(windows) < _FEWEST_WINDOWS:
        return 1.0
    spectrum = spectrum_of(correlation, shape)
    energies = windows.shape[1] * (windows.var(axis=1) + step**2)
    share = _quiet_share(energies / variance_at(windows.mean(axis=1)).clip(1e-300), spectrum)
    return share if share < _LEAST_SHARE else 1.0


def is_blurred_scene(
    images: Images, channel: int, variance_at: Callable[[Array], Array], correlation: Array
) -> bool:
    """Whether this correlated noise would be much of the image, and yet is missing in places.

    Blur fills the gaps in print with slopes, so each frequency of a window gets an equal say.
    """
    windows, shape = _whole_windows(images, channel)
    if len(windows) < _FEWEST_WINDOWS:
        return False
    variances = variance_at(windows.mean(axis=1)).clip(1e-300)
    if variances.mean() < _MUCH_OF_THE_IMAGE * windows.var():
        return False
    spectrum = spectrum_of(correlation, shape)
    powers = (windows @ reduce(np.kron, map(dct_matrix, shape))[1:].T) ** 2
    weights = 1 / (spectrum + VEIL)
    energies = powers @ weights / variances
    if _quiet_share(energies, spectrum * weights) > _LEAST_WHITENED_SHARE:
        return False
    ground = windows[energies <= np.quantile(energies, _QUANTILE)].mean()
    return bool(abs(ground - windows.mean()) > _LEAST_OFFSET * windows.std())


def _whole_windows(images: Images, channel: int) -> tuple[Array, Shape]:
    """The pixels of small windows, as rows, and the windows' shape."""
    shape = block_shape(images, _WIDTH)
    windows = gather(images, shape, _MOST_WINDOWS)[0][channel].astype(float)
    windows = windows.reshape(len(windows), np.prod(shape))
    lowest, highest = windows.min(axis=1), windows.max(axis=1)
    # Clipped windows and blank ones have lost their noise.
    is_whole = (lowest > np.nanmin(windows, initial=np.inf)) & (lowest < highest)
    return windows[is_whole & (highest < np.nanmax(windows, initial=-np.inf))], shape


def _quiet_share(energies: Array, spectrum: Array) -> float:
    """The energy of the quiet windows, over what noise of this spectrum alone leaves in them."""
    pure = np.random.default_rng(0).chisquare(1, (_MOST_WINDOWS, len(spectrum))) @ spectrum
    return float(np.quantile(energies, _QUANTILE) / np.quantile(pure, _QUANTILE))
