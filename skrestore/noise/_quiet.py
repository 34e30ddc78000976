"""How much quieter an image is, in places, than a noise allows.

A scene can only add to what the noise puts in a window (Anderson, 1955). So dense print, which
fills every block as evenly as noise would, is given away by the gaps between its lines.
"""

from collections.abc import Callable

import numpy as np

from .._arrays.images import Array, Images
from ._covariance import spectrum_of
from ._sampling import block_shape, gather

_WIDTH, _MOST_WINDOWS, _FEWEST_WINDOWS = 3, 2000, 100
_QUANTILE = 0.1
# Noise gives 0.9 or more, also in radar and microscope frames, and print 0.4 or less.
_LEAST_SHARE = 0.5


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
    shape = block_shape(images, _WIDTH)
    windows = gather(images, shape, _MOST_WINDOWS)[0][channel].astype(float)
    windows = windows.reshape(len(windows), np.prod(shape))
    lowest, highest = windows.min(axis=1), windows.max(axis=1)
    # Clipped windows and blank ones have lost their noise.
    is_whole = (lowest > np.nanmin(windows, initial=np.inf)) & (lowest < highest)
    windows = windows[is_whole & (highest < np.nanmax(windows, initial=-np.inf))]
    if len(windows) < _FEWEST_WINDOWS:
        return 1.0
    spectrum = spectrum_of(correlation, shape)
    energies = windows.shape[1] * (windows.var(axis=1) + step**2)
    shown = np.quantile(energies / variance_at(windows.mean(axis=1)).clip(1e-300), _QUANTILE)
    pure = np.random.default_rng(0).chisquare(1, (_MOST_WINDOWS, len(spectrum))) @ spectrum
    share = float(shown / np.quantile(pure, _QUANTILE))
    return share if share < _LEAST_SHARE else 1.0
