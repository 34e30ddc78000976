"""Random numbers that are a function of pixel position, so that overlapping tiles agree."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .images import Array


def draw_seed(random_state: Any) -> int:
    """The one number that stands for ``random_state`` from ``fit`` onwards."""
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31))
    return int(np.random.default_rng(random_state).integers(2**31))


def _mix(state: Array) -> Array:
    # The output function of SplitMix64 (Steele, Lea and Flood 2014).
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


def random_signs(seed: int, origin: Sequence[int], shape: Sequence[int], dtype: Any) -> Array:
    """Independent values of ±1 for the box of ``shape`` whose first pixel is at ``origin``."""
    state = np.array(seed, dtype=np.uint64)
    for start, length in zip(origin, shape, strict=True):
        position = np.arange(start, start + length, dtype=np.int64).view(np.uint64)
        state = _mix(state[..., None] + position * np.uint64(0x9E3779B97F4A7C15))
    return (state >> np.uint64(63)).astype(dtype) * 2 - 1
