"""The values that frames are averaged in: unbiased levels, and intensities for amplitudes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._arrays.images import Array
from ..noise._law import Law
from ..noise._speckle import SpeckleLaw


def _is_amplitude(law: Law) -> bool:
    return isinstance(law, SpeckleLaw) and law.domain == "amplitude"


def to_levels(frame: Array, laws: Sequence[Law]) -> Array:
    """A ``(channel, *space)`` frame as values whose mean over many frames is the true level."""
    planes = []
    for plane, law in zip(frame, laws, strict=True):
        law.check(plane)
        plane = law.normalize(plane)
        if isinstance(law, SpeckleLaw) and _is_amplitude(law):
            plane = plane**2 / (1 + law.spread)
        planes.append(plane)
    return planes[0][None] if len(planes) == 1 else np.stack(planes)


def from_levels(levels: Array, laws: Sequence[Law]) -> Array:
    """Levels in the units of the frames."""
    pairs = zip(levels, laws, strict=True)
    return np.stack([np.sqrt(plane) if _is_amplitude(law) else plane for plane, law in pairs])


def level_law(law: Law) -> Law:
    """The noise of what ``to_levels`` gives."""
    if isinstance(law, SpeckleLaw) and _is_amplitude(law):
        return replace(law, domain="intensity", spread=1 / law.looks if law.spread else 0.0)
    return law


def interpolation_order(laws: Sequence[Law]) -> int:
    """Cubic, unless its ringing could make the intensity of speckle negative."""
    return 1 if any(isinstance(law, SpeckleLaw) for law in laws) else 3
