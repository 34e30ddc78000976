"""How recorded values follow from light."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays.images import Array, Images
from .._parameters import number, one_of
from ..noise._channel import ChannelNoise

WHITES = 1.0, 255.0, 4095.0, 65535.0
# As shares of white: how far noise may carry a value beyond it, and where a power law turns into a
# line, so that its slope stays finite.
_OVERSHOOT, _TOE = 1.25, 0.04


def response_rule(name: str, value: Any) -> None:
    if isinstance(value, str):
        one_of("linear", "srgb")(name, value)
    elif np.isscalar(value):
        number(0.1, 10)(name, value)
    else:
        try:
            curve = np.array(value, float)
        except (TypeError, ValueError):
            curve = np.zeros(0)
        is_table = curve.ndim == 2 and len(curve) == 2 and curve.shape[1] > 1
        if not (is_table and np.isfinite(curve).all() and (np.diff(curve) > 0).all()):
            raise ValueError(
                f'{name} must be "linear", "srgb", a gamma, or a curve: a pair of rising lists, '
                f"of light and of the values that record it. Got {value!r}."
            )


def is_linear(response: Any) -> bool:
    return np.isscalar(response) and response in ("linear", 1)


def white_of(peak: float) -> float:
    """The least usual full scale that holds an image with this largest value."""
    return next((white for white in WHITES if peak <= _OVERSHOOT * white), peak)


@dataclass(frozen=True)
class Response:
    """A rising curve through these points, which goes on straight beyond its ends."""

    light: Array
    values: Array

    @classmethod
    def of(cls, response: Any, white: float) -> "Response":
        if is_linear(response):
            return LINEAR
        if not np.isscalar(response):
            light, values = np.array(response, float)
            return cls(light, values)
        # Restored highlights may be far above white.
        values = np.append(0, np.geomspace(_TOE, 8, 500))
        if response == "srgb":  # IEC 61966-2-1.
            light = np.where(values <= 0.04045, values / 12.92, ((values + 0.055) / 1.055) ** 2.4)
        else:
            light = values ** float(response)  # type: ignore[arg-type]
        return cls(white * light, white * values)

    @property
    def is_curved(self) -> bool:
        return self is not LINEAR

    def to_light(self, values: Array) -> Array:
        return _along(values, self.values, self.light)

    def images_in_light(self, images: Images) -> Images:
        def convert(batch: Any) -> Any:
            if batch.is_lazy:
                return batch.data.astype(batch.dtype).map_blocks(self.to_light)
            return self.to_light(batch.read())

        return images.with_data(list(map(convert, images.batches)))

    def from_light(self, light: Array) -> Array:
        return _along(light, self.light, self.values)

    def slope_at(self, values: Array) -> Array:
        """The light per unit of value."""
        middles = (self.values[1:] + self.values[:-1]) / 2
        return np.interp(values, middles, np.diff(self.light) / np.diff(self.values))


LINEAR = Response(*[np.arange(2.0)] * 2)


def _along(x: Array, xs: Array, ys: Array) -> Array:
    if xs is ys:
        return x.copy()
    first, last = (np.diff(ys) / np.diff(xs))[[0, -1]]
    beyond = first * np.minimum(x - xs[0], 0) + last * np.maximum(x - xs[-1], 0)
    return (np.interp(x, xs, ys) + beyond).astype(x.dtype)


@dataclass(frozen=True)
class InLight(ChannelNoise):
    """The noise of recorded values, once `Response.to_light` has stretched them."""

    recorded: ChannelNoise
    response: Response

    def variance_at(self, level: Array) -> Array:
        values = self.response.from_light(np.asarray(level, float))
        variance = self.recorded.variance_at(values) * self.response.slope_at(values) ** 2
        return variance.astype(np.result_type(level, np.float32))
