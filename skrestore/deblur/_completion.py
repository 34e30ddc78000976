"""Fill in what was not recorded of a blurred canvas: beyond the frame, and in holes.

The likeliest values minimize ``yᵀ C⁻¹ y``, where ``C`` is the blurred image's covariance. A
periodic filter then gives what it would with an unknown border, so nothing rings.
"""

import numpy as np

from .._arrays.images import Array
from ..blur._solve import conjugate_gradients
from ._channel import ChannelModel

_MOST_STEPS = 150
# In chi-square per pixel of the frame's rim and its holes.
_LEAST_GAIN = 0.01


def complete(model: ChannelModel, frame: Array, known: Array) -> Array:
    """The spectrum of the canvas around ``frame``, which has stand-ins where not ``known``."""
    operator = model.operator
    canvas = operator.extend(frame)
    if operator.power.min() > 0.999:
        return operator.transform(canvas)
    if canvas.shape != frame.shape:
        spectrum = operator.transform(canvas)
        model.bands.solve(spectrum)
        if known.all():
            return spectrum
        canvas = operator.inverse(spectrum)
    if not known.all():
        _fill_holes(model, canvas, known)
    return operator.transform(canvas)


def _fill_holes(model: ChannelModel, canvas: Array, known: Array) -> None:
    """Solve for the holes and the border together, in place, with whole-canvas filters."""
    operator, power = model.operator, model.blurred_power
    where = np.flatnonzero(operator.embed(known) == 0)
    precision = 1 / power
    # Unknown pixels lie in narrow bands, which cannot hold the longest waves.
    local = np.minimum(power, np.quantile(power.ravel()[::7], 0.995))
    spread = np.zeros_like(canvas)

    def among_unknown(values: Array, response: Array) -> Array:
        spread.ravel()[where] = values
        return operator.filter(spread, response).ravel()[where]

    rim = sum(2 * known.size / n for n in known.shape) + (~known).sum()
    canvas.flat[where] -= conjugate_gradients(
        lambda values: among_unknown(values, precision),
        operator.filter(canvas, precision).ravel()[where],
        lambda values: among_unknown(values, local),
        _MOST_STEPS,
        _LEAST_GAIN * rim,
    )
