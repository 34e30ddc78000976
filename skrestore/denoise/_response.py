"""How much of the noise a denoiser keeps at each pixel, measured with one random probe."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays.images import Array
from .._arrays.tiles import Tile
from ..metrics._risk import draw_noise, needs_float64
from ..noise._channel import Noises
from ._member import apply_member, knows_noise

# In sigmas. Larger than for a whole image's score: one window must see a hard threshold crossed.
_PROBE_SIZE = 0.05


def respond(
    members: Sequence[Any], tile: Tile, noises: Noises, seed: int
) -> tuple[list[Array], list[Array]]:
    """Each member's result on a normalized tile, and its response to the noise.

    A response's local mean is the covariance of the noise with the result.
    """
    probe = draw_noise(tile.as_stack(tile.data), noises, seed, tile.origin).reshape(tile.data.shape)
    noisy = tile.data.astype(np.float64) if needs_float64(tile.data, probe) else tile.data

    def run(member: Any, values: Array) -> Array:
        if knows_noise(member):  # It normalizes for itself.
            values = np.stack([n.denormalize(x) for n, x in zip(noises, values, strict=True)])
        return apply_member(member, replace(tile, data=values))

    results, responses = [], []
    for member in members:
        plain = run(member, noisy)
        change = run(member, noisy + _PROBE_SIZE * probe) - plain
        results.append(plain.astype(tile.data.dtype, copy=False))
        responses.append((probe * change / _PROBE_SIZE).astype(tile.data.dtype, copy=False))
    return results, responses
