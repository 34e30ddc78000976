"""Measures of how far an image is from its reference, and of how sharp it is.

Each takes ``(image_true, image_test)``, as in :mod:`skimage.metrics`, and returns a float. Sums are
taken in float64, so integers do not overflow. A pixel that is NaN or masked in either image takes
no part. `acutance` alone needs no reference: it takes an image and a region. A measure that cites
no source follows Fessler, lecture notes on image processing, chapter 9, "Image restoration".
"""

from ._acutance import acutance
from ._error import (
    max_absolute_error,
    mean_absolute_error,
    mean_squared_error,
    normalized_mean_squared_error,
    root_mean_squared_error,
)
from ._invariant import scale_invariant_mean_squared_error, shift_invariant_mean_squared_error
from ._ratio import (
    blurred_signal_noise_ratio,
    peak_signal_noise_ratio,
    quadratic_signal_noise_ratio,
    signal_noise_ratio,
    signal_noise_ratio_improvement,
)

__all__ = [
    "acutance",
    "blurred_signal_noise_ratio",
    "max_absolute_error",
    "mean_absolute_error",
    "mean_squared_error",
    "normalized_mean_squared_error",
    "peak_signal_noise_ratio",
    "quadratic_signal_noise_ratio",
    "root_mean_squared_error",
    "scale_invariant_mean_squared_error",
    "shift_invariant_mean_squared_error",
    "signal_noise_ratio",
    "signal_noise_ratio_improvement",
]
