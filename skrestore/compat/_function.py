"""An estimator as a plain function."""

from collections.abc import Callable
from typing import Any

from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._public import public
from ..base import Restorer


class _EstimatorFunction:
    """A class and not a closure, so that it can be pickled for other processes."""

    def __init__(self, estimator: Any) -> None:
        self.estimator = estimator
        self.__name__ = type(estimator).__name__

    def __reduce__(self) -> tuple[Any, ...]:
        return as_function, (self.estimator,)

    def __call__(self, image: Any, **params: Any) -> Any:
        is_fitted = _is_fitted(self.estimator)
        if is_fitted and not params:
            return self.estimator.transform(image)
        original = _unwrapped(self.estimator)
        estimator = clone(original)
        steps = _own_steps(estimator)
        if is_fitted:
            for prefix, fitted in _own_steps(original).items():
                own = [key.removeprefix(prefix) for key in params if key.startswith(prefix)]
                _keep_calibration(steps[prefix], fitted, {key.split("__")[0] for key in own})
        if steps and "channel_axis" in params:  # scikit-image passes it to every function.
            axis = params.pop("channel_axis")
            params |= {prefix + "channel_axis": axis for prefix in steps}
        return estimator.set_params(**params).fit_transform(image)


def _is_fitted(estimator: Any) -> bool:
    try:
        check_is_fitted(estimator)
    except NotFittedError:
        return False
    return True


def _unwrapped(estimator: Any) -> Any:
    if isinstance(estimator, FrozenEstimator):
        return _unwrapped(estimator.estimator)
    return getattr(estimator, "best_estimator_", estimator)


def _own_steps(estimator: Any, prefix: str = "") -> dict[str, Restorer]:
    """Our steps, by the prefix of their parameters. Frozen ones are left out: clones share them."""
    if not isinstance(estimator, Pipeline):
        return {prefix: estimator} if isinstance(estimator, Restorer) else {}
    found: dict[str, Restorer] = {}
    for name, step in estimator.steps:
        found |= _own_steps(step, f"{prefix}{name}__")
    return found


def _keep_calibration(step: Any, fitted: Any, overridden: set[str]) -> None:
    if hasattr(fitted, "noise_") and not overridden & {"noise", "noise_variance"}:
        step.noise = fitted.noise_
        if hasattr(step, "noise_variance"):
            step.noise_variance = None


@public
def as_function(estimator: Any) -> Callable[..., Any]:
    """Turn an estimator into ``function(image, **params)``, as scikit-image expects.

    It works in ``calibrate_denoiser``, ``cycle_spin`` and ``apply_parallel``.

    Parameters
    ----------
    estimator : transformer or Pipeline
        A fitted one keeps what it measured, so that all chunks of an image are treated alike.
        An unfitted one measures each image that it is given.

    Returns
    -------
    function : callable
        Its keywords set the estimator's parameters for that call.

    Examples
    --------
    >>> import numpy as np, skrestore as skr
    >>> noisy = np.random.default_rng(0).normal(100, 10, (64, 64))
    >>> lee = skr.as_function(skr.LeeFilter())
    >>> bool(lee(noisy, size=7).std() < lee(noisy, size=3).std())
    True
    """
    if isinstance(estimator, type) or not hasattr(estimator, "transform"):
        raise TypeError(f"as_function needs a transformer, such as LeeFilter(), got {estimator!r}.")
    return _EstimatorFunction(estimator)
