"""From what a user passes as ``noise`` to a model with every field filled in."""

from typing import Any

from sklearn.base import clone
from sklearn.frozen import FrozenEstimator

from .._arrays.images import Images
from ._gaussian import GaussianNoise
from ._model import NoiseModel
from ._survey import Survey

_NAMED: dict[str, type[NoiseModel]] = {"gaussian": GaussianNoise}


def fit_noise(images: Images, noise: Any = None, variance: Any = None) -> NoiseModel:
    """Fit the model that the parameters ``noise`` and ``noise_variance`` ask for."""
    if variance is not None:
        if noise is not None:
            raise ValueError(
                "noise and noise_variance are both given. Pass one: noise_variance=v is short "
                "for noise=GaussianNoise(variance=v)."
            )
        noise = GaussianNoise(variance)
    if noise is None:
        noise = "gaussian"
    if isinstance(noise, str) and noise in _NAMED:
        noise = _NAMED[noise]()
    if isinstance(noise, FrozenEstimator) and isinstance(noise.estimator, NoiseModel):
        return noise.estimator._filled(images)
    if not isinstance(noise, NoiseModel):
        raise ValueError(
            f"noise must be None, one of {list(_NAMED)} or a noise model, got {noise!r}. A bare "
            "number could be a sigma or a variance: pass noise_variance=sigma**2, or "
            "noise=GaussianNoise(variance=sigma**2)."
        )
    return clone(noise)._fit(Survey(images, noise.patch))._filled(images)
