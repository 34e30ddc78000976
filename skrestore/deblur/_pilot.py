"""Make data obey a linear blur, by way of a first estimate under the whole of the camera's model.

The estimate is found in linear light, with clipped and ill-fitting pixels set aside, and the lamps
that those hold are added to it. Its sharp picture, blurred linearly, plus what it leaves
unexplained, is then what any method is given. That has the noise of the image, and the estimate's
own error counts only as far as the curve bends.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage

from .._arrays.images import Array, Images
from .._arrays.operation import Tile
from ..blur._convolution import Convolution
from ._forward import ForwardModel
from ._lucy_iteration import LEAST_EXTRAPOLATED, momentum
from ._response import Response
from ._soft_edges import with_soft_edges
from ._weighted import credence

Formula = Callable[[Tile], Array]

_HIGHLIGHT_STEPS, _FRINGE, _LAMP_AREA = 16, 5, 1.5
_shared: ContextVar[dict[Any, Images] | None] = ContextVar("shared", default=None)


@contextmanager
def sharing_pilots() -> Iterator[None]:
    """Let methods that are fitted to the same images, with the same blur, share that work."""
    token = _shared.set({})
    try:
        yield
    finally:
        _shared.reset(token)


def once(key: Any, linearize: Callable[[], Images]) -> Images:
    known = _shared.get()
    if known is None:
        return linearize()
    if key not in known:
        known[key] = linearize()
    return known[key]


def linearized(response: Response, model: ForwardModel, tile: Tile) -> Array:
    """The channels, and after them what is brighter than the sensor's limit in each.

    That would make a method ring, so it is added to the result. Behind a tone curve it is left
    out, as the camera would have. ``model`` is that of the light.
    """
    count = len(tile.data)
    result = np.zeros((2 * count, *tile.data.shape[1:]), tile.data.dtype)
    problems = model.problems(replace(tile, data=response.to_light(tile.data)))
    for c, (recorded, problem) in enumerate(zip(tile.data, problems, strict=True)):
        blur, unit, top = problem.operator, problem.model.unit, model.scenes[c]["saturation"]
        is_clipped = problem.observed * unit >= (np.inf if top is None else top * (1 - 1e-6))
        ground = replace(problem, known=problem.known & ~_around_lamps(is_clipped, blur.psf))
        # The curve is steepest at black, where it would blow a slight undershoot up.
        light = with_soft_edges(ground, False, response).clip(min(problem.observed.min(), 0))
        expected = blur.forward(light)
        trust = credence(problem, expected) * problem.known
        unexplained = trust * (recorded - response.from_light(expected * unit))
        excess = (problem.observed - expected).clip(0) * (problem.known | is_clipped) * (1 - trust)
        light += _highlights(blur, excess, is_clipped)
        light *= unit
        if top is not None:
            result[count + c] = (light[blur.frame] - top).clip(0) * (not response.is_curved)
            light = light.clip(max=top)
        result[c] = blur.forward(response.from_light(light)) + unexplained
    return result


def after_pilot(pilot: Formula, restore: Formula, tile: Tile) -> Array:
    data, surplus = np.split(pilot(tile), 2)
    return restore(replace(tile, data=data)) + surplus


def _around_lamps(is_clipped: Array, psf: Array) -> Array:
    """The clipped spots of about the PSF's size and their fringes, which only a lamp explains."""
    labels, _ = ndimage.label(is_clipped, np.ones((3,) * psf.ndim))
    is_lamp = np.bincount(labels.ravel()) <= _LAMP_AREA * np.sum(psf > 0.03 * psf.max())
    return ndimage.maximum_filter(is_lamp[labels] & is_clipped, _FRINGE)


def _highlights(blur: Convolution, excess: Array, is_clipped: Array) -> Array:
    """The sources of the light that a first estimate set aside, such as lamps and glints.

    Richardson and Lucy's steps cannot ring, and take a clipped pixel as a lower bound (Whyte,
    Sivic and Zisserman, 2014).
    """
    adjoint, least = blur.transfer.conj(), 1e-5 * float(excess.max())
    scene = guess = blur.filter(blur.embed(excess), adjoint).clip(0)
    for step in range(_HIGHLIGHT_STEPS if least else 0):
        ratio = excess / np.maximum(blur.forward(guess), least)
        change = blur.embed(np.where(is_clipped, np.maximum(ratio, 1), ratio) - 1)
        previous, scene = scene, guess * (1 + blur.filter(change, adjoint)).clip(0)
        guess = np.maximum(scene + momentum(step) * (scene - previous), LEAST_EXTRAPOLATED * scene)
    return scene
