"""How much of the noise a denoiser keeps at each pixel, measured with one random probe."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays.images import Array
from .._arrays.operation import Tile, each_channel
from .._arrays.runner import run_on_tile
from ..metrics._risk import draw_noise, needs_float64
from ..noise._channel import Noises
from ._member import knows_noise, member_operation

# In sigmas. Larger than for a whole image's score: one window must see a hard threshold crossed.
_PROBE_SIZE = 0.05


class Probed:
    """Fitted members, to run on normalized tiles with and without the probe."""

    def __init__(self, members: Sequence[Any], noises: Noises, seed: int) -> None:
        self.operations = [member_operation(member, len(noises)) for member in members]
        self._knows_noise = list(map(knows_noise, members))
        self._noises, self._seed = noises, seed

    def respond(self, tile: Tile) -> tuple[list[Array], list[Array]]:
        """Each member's result and its response, and last those of the noisy image itself.

        A response's local mean is the covariance of the noise with the result.
        """
        noises, dtype = self._noises, tile.data.dtype
        probe = draw_noise(tile.as_stack(tile.data), noises, self._seed, tile.origin)
        probe = probe.reshape(tile.data.shape)
        noisy = tile.data.astype(np.float64) if needs_float64(tile.data, probe) else tile.data
        plain, moved = (
            self._run(replace(tile, data=x)) for x in (noisy, noisy + _PROBE_SIZE * probe)
        )
        changes = (after - before for before, after in zip(plain, moved, strict=True))
        responses = [(probe * change / _PROBE_SIZE).astype(dtype, copy=False) for change in changes]
        return [result.astype(dtype, copy=False) for result in plain], responses

    def _run(self, tile: Tile) -> list[Array]:
        denormalize = each_channel(lambda plane, noise: noise.denormalize(plane), self._noises)
        observed = replace(tile, data=denormalize(tile))  # For those that normalize themselves.
        pairs = zip(self.operations, self._knows_noise, strict=True)
        return [*(run_on_tile(op, observed if knows else tile) for op, knows in pairs), tile.data]
