"""The least noise that an image can have, given how its values were rounded or compressed."""

import numpy as np

from .._arrays.images import Array, Images
from ._blocks import dct_matrix
from ._sampling import gather

_LUMA = np.array([0.299, 0.587, 0.114])
_JPEG_STEPS = np.arange(2, 129, dtype=np.float32)
# Rounding the decoded pixels moves a coefficient by less than this: 2.6 sigma of a uniform error.
_DECODING_ERROR = 0.75


def lattice_step(pixels: Array) -> float | None:
    """The spacing of the values, if they all lie on one even grid."""
    values = np.unique(pixels[~np.isnan(pixels)])
    if not 2 <= len(values) <= len(pixels) / 2:
        return None
    gaps = np.diff(values)
    multiples = np.round(gaps / gaps.min())
    step = gaps.sum() / multiples.sum()
    # A coarse grid that was stored as integers is uneven by one unit.
    slack = 1.0 if step > 4 and (values == values.round()).all() else 1e-3 * step
    return float(step) if (abs(gaps - multiples * step) <= slack).all() else None


def jpeg_step(images: Images, step: float) -> float:
    """The typical step to which a JPEG rounded its lowest frequencies; 0 if none did.

    ``step`` is that of the pixels' values. The image may have been cropped since.
    """
    if images.ndim != 2 or images.n_channels not in (1, 3):
        return 0.0
    windows = gather(images, (16, 16), 256)[0] / step
    windows = np.tensordot(_LUMA, windows, 1) if len(windows) == 3 else windows[0]
    windows = windows[np.isfinite(windows).all(axis=(1, 2))]
    basis = dct_matrix(8)
    finest = np.array([np.roll(np.append(basis[7], np.zeros(8)), shift) for shift in range(8)])
    for _ in range(2):
        # The highest frequency is weakest in the JPEG's own blocks, which hold no seam.
        start = abs(windows @ finest.T).sum(axis=(0, 1)).argmin()
        windows = (windows[..., start : start + 8] @ basis.T).swapaxes(1, 2)
    lowest = windows[:, [0, 1, 1, 0, 2], [1, 0, 1, 2, 0]]
    return step * float(np.median([_step_of(values) for values in abs(lowest.T)]))


def _step_of(values: Array) -> float:
    """The step whose multiples most of the values lie near, beyond chance; otherwise 0."""
    values = values[values > _DECODING_ERROR].astype(np.float32)
    multiples = np.round(values / _JPEG_STEPS[:, None])
    hits = (abs(values - multiples * _JPEG_STEPS[:, None]) < _DECODING_ERROR).sum(axis=1)
    chance = 2 * _DECODING_ERROR / _JPEG_STEPS
    surprise = (hits - len(values) * chance) / np.sqrt(len(values) * chance * (1 - chance) + 1)
    best = surprise.argmax()
    # A repeated pattern has a value or two, which some step always fits.
    is_found = surprise[best] > 5 and hits[best] > len(values) / 2 and len(set(multiples[best])) > 2
    return float(_JPEG_STEPS[best]) if is_found else 0.0
