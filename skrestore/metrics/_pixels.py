"""The images given to a measure, checked and turned into comparable float64 pixels."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Pixels = NDArray[np.float64]


def as_pixels(image: ArrayLike, name: str) -> Pixels:
    """Return ``image`` as float64, with NaN where it is masked."""
    array: np.ma.MaskedArray = np.ma.asarray(image)
    if array.dtype.kind == "c":
        raise ValueError(f"{name} is complex. Pass its magnitude, np.abs({name}), or one part.")
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold numbers, got dtype {array.dtype}. Pass a pixel array.")
    if array.size == 0:
        raise ValueError(f"{name} is empty, with shape {array.shape}. Pass at least one pixel.")
    pixels = np.asarray(np.ma.filled(array.astype(np.float64, copy=False), np.nan))
    if np.isinf(pixels).any():
        raise ValueError(f"{name} has infinite values. Set them to NaN to leave them out.")
    return pixels


def shared_pixels(**images: ArrayLike) -> list[Pixels]:
    """Return, as one flat array per image, the pixels that are missing from none of them."""
    arrays = [as_pixels(image, name) for name, image in images.items()]
    if len({array.shape for array in arrays}) > 1:
        shapes = ", ".join(f"{name} {a.shape}" for name, a in zip(images, arrays, strict=True))
        raise ValueError(
            f"The images must have the same shape, got {shapes}. Crop them to a common region."
        )
    missing = np.logical_or.reduce([np.isnan(array) for array in arrays])
    if missing.all():
        raise ValueError(
            f"Every pixel is NaN or masked in {' or '.join(images)}, so none can be compared. "
            "Check the masks: True means missing."
        )
    return [array[~missing] if missing.any() else array.ravel() for array in arrays]
