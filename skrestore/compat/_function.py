"""An estimator as a plain function."""

from collections.abc import Callable
from typing import Any

from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_is_fitted

from ..model_selection._scorers import restorers_in


class _EstimatorFunction:
    """A class and not a closure, so that it can be pickled for other processes."""

    def __init__(self, estimator: Any) -> None:
        self.estimator = estimator
        self.__name__ = type(estimator).__name__

    def __call__(self, image: Any, **params: Any) -> Any:
        if not params and _is_fitted(self.estimator):
            return self.estimator.transform(image)
        estimator = clone(self.estimator)
        steps = restorers_in(estimator)
        if steps and _is_fitted(self.estimator):
            for step, fitted in zip(steps, restorers_in(self.estimator), strict=True):
                _keep_calibration(step, fitted, params)
        if steps and "channel_axis" in params:  # scikit-image passes it to every function.
            axis = params.pop("channel_axis")
            for step in steps:
                step.set_params(channel_axis=axis)
        return estimator.set_params(**params).fit_transform(image)


def _is_fitted(estimator: Any) -> bool:
    try:
        check_is_fitted(estimator)
    except NotFittedError:
        return False
    return True


def _keep_calibration(step: Any, fitted: Any, params: dict[str, Any]) -> None:
    names = {part for key in params for part in key.split("__")}
    if hasattr(fitted, "noise_") and not names & {"noise", "noise_variance"}:
        step.noise = fitted.noise_
        if "noise_variance" in vars(step):
            step.noise_variance = None
    if hasattr(fitted, "blur_") and "psf" not in names:
        step.psf = fitted.blur_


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
