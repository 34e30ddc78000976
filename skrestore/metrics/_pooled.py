"""Errors over all the images in ``X``, as scores need them."""

from typing import Any

import numpy as np

from .._arrays.images import as_numbers
from ._pixels import as_pixels


def pairs(clean: Any, restored: Any) -> list[tuple[Any, Any]]:
    """Match each restored array with its clean one."""
    if not isinstance(restored, list | tuple):
        clean, restored = [clean], [restored]
    elif not hasattr(clean, "__len__") or len(clean) != len(restored):
        raise ValueError(
            f"y must hold one clean image for each of the {len(restored)} images in X. "
            "Pass a list of them, or no y to score without clean images."
        )
    matched = [(as_numbers(a), as_numbers(b)) for a, b in zip(clean, restored, strict=True)]
    for reference, result in matched:
        if reference.shape != result.shape:
            raise ValueError(
                f"y has shape {reference.shape}, but the restored image has {result.shape}. "
                "Pass the clean version of X as y, or no y to score without it."
            )
    return matched


def need_pixels(count: int) -> None:
    if not count:
        raise ValueError("Every pixel is missing, so there is nothing to score. Check the mask.")


def pooled_error(clean: Any, restored: Any) -> float:
    """The mean squared error over every pixel that neither side lacks."""
    total, count = 0.0, 0
    for reference, result in pairs(clean, restored):
        squares = (as_pixels(reference, "y") - as_pixels(result, "The restored image")) ** 2
        total, count = total + np.nansum(squares), count + int((~np.isnan(squares)).sum())
    need_pixels(count)
    return float(total / count)
