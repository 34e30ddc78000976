"""Choose a noise model, and turn what a user passes as ``noise`` into a fitted one."""

from collections.abc import Callable, Collection
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator

from .._arrays.images import Images, read_images
from .._parameters import boolean
from .._public import public
from ._channel import Noises
from ._clipped import ClippedNoise
from ._curve import PRICE, Form, Readings, constant, line, speckle, table
from ._fields import filled
from ._gaussian import GaussianNoise
from ._limits import as_clipped, as_rician, bounded_cost
from ._map_fit import has_clear_map
from ._model import NoiseModel, channel_noises
from ._nonuniform import NonuniformNoise
from ._poisson import PoissonGaussianNoise
from ._rician import RicianNoise
from ._speckle import SpeckleNoise
from ._statistics import NoiseStatistics
from ._tabulated import TabulatedNoise

_NAMED: dict[str, Callable[[], NoiseModel]] = {
    "gaussian": GaussianNoise,
    "poisson": PoissonGaussianNoise,
    "speckle": partial(SpeckleNoise, domain=None),
    "nonuniform": NonuniformNoise,
    "rician": RicianNoise,
    "clipped": ClippedNoise,
}
# By their names in ``skip``.
_BOUNDED = {"clipping": (ClippedNoise, as_clipped), "rician": (RicianNoise, as_rician)}
# Flat ground leaves a reading a doubt of up to 0.3, and the edges of print 0.4 or more.
_MOST_DOUBT = 0.35


@public
def estimate_noise(
    X: Any,
    *,
    noise: Any = None,
    patch: Any = None,
    repeats: bool = False,
    spatial_ndim: int = 2,
    channel_axis: int | str | None = "auto",
) -> NoiseModel:
    """Measure the noise in images, and return the simplest model that explains it.

    Parameters
    ----------
    X : array-like, or list of array-like
        Noisy images. The measurement is pooled over all of them.
    noise : None, str or noise model, default=None
        ``None`` chooses among `GaussianNoise`, `PoissonGaussianNoise`, `SpeckleNoise`,
        `TabulatedNoise`, `ClippedNoise`, `RicianNoise` and `NonuniformNoise`. A name or a model
        fits that one.
    patch : tuple of slices, bool ndarray or None, default=None
        A flat region of each image. ``None`` measures on all of the image.
    repeats : bool, default=False
        Whether `X` holds two or more aligned frames of one still scene. Their differences are
        pure noise, which makes this the best calibration. It misses any fixed pattern.
    $shared

    Returns
    -------
    model : noise model
        With every field filled in, ready to pass to any method as ``noise``.

    Examples
    --------
    >>> import numpy as np, skrestore as skr
    >>> ramp = np.linspace(5, 200, 256) * np.ones((256, 1))
    >>> model = skr.estimate_noise(np.random.default_rng(0).poisson(ramp))
    >>> type(model).__name__, round(model.gain_, 1)
    ('PoissonGaussianNoise', 1.0)
    """
    boolean("repeats", repeats)
    images = read_images(X, spatial_ndim, channel_axis)
    model = fit_noise(images, noise, patch=patch, repeats=repeats)
    model.channel_axis = channel_axis
    channel_noises(model, images.n_channels, images.ndim)  # Given fields must suit them too.
    return model


def fit_noise(
    images: Images,
    noise: Any = None,
    variance: Any = None,
    *,
    patch: Any = None,
    repeats: bool = False,
    blurred: bool = False,
    skip: Collection[str] = (),
) -> NoiseModel:
    """Fit the model that the parameters ``noise`` and ``noise_variance`` ask for.

    The automatic choice leaves out those of "nonuniform", "rician" and "clipping" that are in
    ``skip``. Other names in it are ignored.
    """
    if variance is not None:
        if noise is not None:
            raise ValueError(
                "noise and noise_variance are both given. Pass one: noise_variance=v is short "
                "for noise=GaussianNoise(variance=v)."
            )
        noise = GaussianNoise(variance)
    if isinstance(noise, FrozenEstimator) and isinstance(noise.estimator, NoiseModel):
        return filled(noise.estimator, images.ndim)
    if isinstance(noise, str) and noise in _NAMED:
        noise = _NAMED[noise]()
    if not isinstance(noise, NoiseModel | None):
        raise ValueError(
            f"noise must be None, one of {list(_NAMED)} or a noise model, got {noise!r}. A bare "
            "number could be a sigma or a variance: pass noise_variance=sigma**2, or "
            "noise=GaussianNoise(variance=sigma**2)."
        )
    statistics = NoiseStatistics(
        images, getattr(noise, "patch", None) if patch is None else patch, repeats, blurred
    )
    model = _choose(statistics, skip) if noise is None else clone(noise)
    return filled(model._fit(statistics), images.ndim)


def mean_variances(images: Images, noises: Noises) -> list[float]:
    """Each channel's mean noise variance, as observed."""
    if all(noise.is_additive for noise in noises):
        return [noise.variance for noise in noises]
    variances = []
    for pixels, noise in zip(images.sample_pixels(), noises, strict=True):
        noise.check(pixels)
        valid = noise.normalize(pixels[~np.isnan(pixels)])
        variances.append(noise.variance_of(valid).mean() / noise.scale**2 if len(valid) else 0.0)
    return variances


def _choose(statistics: NoiseStatistics, skip: Collection[str]) -> NoiseModel:
    """The model whose form costs least, summed over the channels that have noise."""
    if camera := statistics.camera:
        variances, correlation, factors = camera
        if factors is None:
            return GaussianNoise(variances, correlation=correlation)
        variances = np.outer(variances, factors.variances)
        return TabulatedNoise(factors.levels, variances, correlation=correlation)
    noisy = [c for c, _ in enumerate(statistics.blocks) if len(statistics.climb(c).readings.levels)]

    def total(form: Form) -> float:
        return sum(statistics.climb(channel).cost(form) for channel in noisy)

    if noisy and all(map(statistics.counts, noisy)):
        return PoissonGaussianNoise()
    if "nonuniform" not in skip and has_clear_map(statistics):
        return NonuniformNoise()
    costs: dict[Callable[[], NoiseModel], float] = {GaussianNoise: total(constant)}
    has_levels = any(map(statistics.has_levels, noisy))
    # At one level only the noise's shape tells: speckle in intensity is strongly skewed.
    if not has_levels and _is_positive(statistics) and 1.5 < statistics.skewness() < 2.5:
        return SpeckleNoise()
    if has_levels and _is_positive(statistics):
        costs[_NAMED["speckle"]] = total(speckle)
    # Neither of the others can cost less than the price of two parameters.
    if has_levels and min(costs.values()) > 2 * PRICE * len(noisy):
        costs[PoissonGaussianNoise] = total(line)
        if any(_shows_a_bend(statistics.climb(channel).readings) for channel in noisy):
            costs[TabulatedNoise] = total(table)
    # At a single level, a magnitude is no different from speckle. Colors that share noise are none.
    is_shared = statistics.covariance is not None and statistics.covariance[0, 1:].any()
    may_be_magnitudes = has_levels and not is_shared
    for name, (model, suppose) in _BOUNDED.items():
        is_tried = name not in skip and (model is ClippedNoise or may_be_magnitudes)
        if is_tried and any(guesses := [suppose(statistics, c) for c in noisy]):
            # The pixels at the limit have ruled out Gaussian noise, but no other.
            rivals: list[Form] = [line, table]
            rivals += [speckle] * (_NAMED["speckle"] in costs)
            cost = sum(map(partial(bounded_cost, statistics), noisy, guesses))
            if not has_levels or cost < min(map(total, rivals)):
                return model()
    best = min(costs, key=costs.__getitem__)
    if best is not GaussianNoise:
        return best()
    # At levels that have no reading, constant noise is trusted only if it plainly beats shot noise.
    is_unread = any(map(statistics.brightest_unread, noisy))
    if is_unread and total(partial(line, variance=0.0)) < costs[best] + PRICE * len(noisy):
        return PoissonGaussianNoise(variance=0.0)
    return GaussianNoise()


def _shows_a_bend(readings: Readings) -> bool:
    """Whether three levels are read on flat ground. In print, the middle ones are only edges."""
    return bool(np.sum(readings.doubts < _MOST_DOUBT) >= 3)


def _is_positive(statistics: NoiseStatistics) -> bool:
    return not (statistics.pixels < 0).any()
