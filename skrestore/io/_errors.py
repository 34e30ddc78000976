"""The error for a file that cannot be used, and the limit on what is read."""

import math
from collections.abc import Sequence

MAX_PIXELS = 1_000_000_000


class ImageFileError(ValueError):
    """A file cannot be read or written. The message is meant for the user."""


def check_pixel_count(shape: Sequence[int], max_pixels: int) -> None:
    """Refuse the shape that a header claims, before anything is allocated for it."""
    count = math.prod(shape)
    if count > max_pixels:
        raise ImageFileError(
            f"it claims {count:,} pixel values ({' x '.join(map(str, shape))}), over the limit of "
            f"{max_pixels:,}. If that is its true size, raise the limit with --max-pixels."
        )
