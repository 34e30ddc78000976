"""Operations that hold others. Each inner one keeps its own tiles and its own border rule."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from .images import Array
from .missing import with_fill_reach
from .operation import Operation, Tile
from .runner import run_on_tile


def around(
    members: Sequence[Operation], apply: Callable[[Tile], Array], radii: Sequence[int] | int = 0
) -> Operation:
    """An operation that calls `run_on_tile` with each member, and looks ``radii`` around them.

    If a member needs whole images, it gets one at a time. Otherwise ``apply`` may get several.
    """
    checks = tuple(check for member in members for check in member.checks)
    if any(member.reach is None for member in members):
        return Operation(apply, None, checks=checks)
    return Operation(
        apply,
        tuple((np.max([member.halo for member in members], axis=0) + radii).tolist()),
        padded=False,
        period=math.lcm(*(member.period for member in members)),
        pixels=max(member.pixels for member in members),
        stackable=True,
        threaded=any(member.threaded for member in members),
        checks=checks,
    )


def chain(steps: Sequence[Operation]) -> Operation:
    """Each step on the last one's result, as in a pipeline, but tile by tile. Reaches add up."""
    if len(steps) == 1:
        return steps[0]

    def apply(tile: Tile) -> Array:
        values = tile.with_holes(tile.data)  # Each step finds its own stand-ins.
        for step in steps:
            values = run_on_tile(step, replace(tile, data=values))
        return values

    whole = around(steps, apply)
    if whole.reach is None:
        return whole
    reach = np.sum([with_fill_reach(step.halo) for step in steps], axis=0)
    return replace(whole, reach=tuple(reach.tolist()))
