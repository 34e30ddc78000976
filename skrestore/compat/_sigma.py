"""scikit-image's ``estimate_sigma``."""

import warnings
from typing import Any

import numpy as np

from .._public import public
from ..noise._gaussian import GaussianNoise

_MOST_CHANNELS = 4


@public
def estimate_sigma(
    image: Any, average_sigmas: bool = False, *, channel_axis: int | None = None
) -> Any:
    """Measure the standard deviation of Gaussian noise, as scikit-image's function is called.

    Parameters
    ----------
    image : array-like
    average_sigmas : bool, default=False
        Return the mean over the channels.
    channel_axis : int or None, default=None

    Returns
    -------
    sigma : float, or list with one per channel
        In the image's own units.

    See Also
    --------
    skrestore.GaussianNoise : The measurement, which uses flat regions and so ignores texture.
    skrestore.estimate_noise : Also finds noise that grows with the signal.

    Examples
    --------
    >>> import numpy as np
    >>> from skrestore.compat import estimate_sigma
    >>> round(estimate_sigma(np.random.default_rng(0).normal(100, 10, (128, 128))))
    10
    """
    image = np.asanyarray(image)
    if channel_axis is not None:
        sigmas = [_sigma(channel) for channel in np.moveaxis(image, channel_axis, 0)]
        return np.mean(sigmas) if average_sigmas else sigmas
    if image.ndim > 2 and image.shape[-1] <= _MOST_CHANNELS:
        warnings.warn(
            f"The last axis has length {image.shape[-1]}, but channel_axis is None. If it holds "
            "colors, pass channel_axis=-1.",
            stacklevel=2,
        )
        image = np.moveaxis(image, -1, 0)
    return _sigma(image)


def _sigma(image: Any) -> np.float64:
    # Planes are pooled, since a stack may be too thin to hold flat blocks.
    model = GaussianNoise(spatial_ndim=min(image.ndim, 2), channel_axis=None).fit(image)
    return np.sqrt(np.float64(model.variance_))
