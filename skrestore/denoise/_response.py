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
from ..noise._model import channel_noises
from ._member import member_operation, noise_models

# In sigmas. Larger than for a whole image's score: one window must see a hard threshold crossed.
_PROBE_SIZE = 0.05


class Probed:
    """Fitted members, to run on normalized tiles with and without the probe."""

    def __init__(self, members: Sequence[Any], noises: Noises, seed: int) -> None:
        self.operations = [member_operation(member, len(noises)) for member in members]
        self._models = list(map(noise_models, members))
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
        results = []
        for operation, models in zip(self.operations, self._models, strict=True):
            result = run_on_tile(operation, observed if models else tile)
            if models and any(noise.is_biased for noise in self._noises):
                # It is to be blended with the noisy image, and so needs the same bias.
                own = channel_noises(models[0], len(result), result.ndim - 1)
                result = np.stack([n.mean_at(x) for n, x in zip(own, result, strict=True)])
            results.append(result)
        return [*results, tile.data]
