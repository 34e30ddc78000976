"""What the functions that simulate a defect share."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._arrays.images import Array, read_images
from .._arrays.probe import draw_seed
from .._parameters import check_values


def damaged(
    X: Any,
    damage: Callable[[Array, np.random.Generator], Array],
    random_state: Any,
    spatial_ndim: int,
    channel_axis: int | str | None,
) -> Any:
    """Replace each ``(channel, *space)`` image by ``damage(image, rng)``, which may write to it."""
    check_values(random_state=random_state)
    images = read_images(X, spatial_ndim, channel_axis)
    rng = np.random.default_rng(draw_seed(random_state))
    results = [batch.empty_result() for batch in images.batches]
    for batch, result in zip(images.batches, results, strict=True):
        for sample in range(len(result)):
            result[sample] = damage(batch.read(sample, np.float64), rng)
    return images.give_back(results)
