"""Grid search on whole images."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import joblib
import numpy as np
from sklearn.base import clone
from sklearn.model_selection import BaseCrossValidator, GridSearchCV, ParameterGrid

from .._arrays.images import Array
from .._public import public
from ._scorers import mse_scorer, sure_scorer
from ._steps import noise_for, read_for, restorers_in


@public
class WholeImageSplit(BaseCrossValidator):
    """One split that fits and scores on everything.

    scikit-learn's default folds would cut a single image into strips of rows. A restorer's
    ``fit`` never sees the clean image, so scoring on the fitted data leaks nothing.

    Examples
    --------
    >>> import numpy as np, skrestore as skr
    >>> list(skr.WholeImageSplit().split(np.zeros((3, 8))))
    [(array([0, 1, 2]), array([0, 1, 2]))]
    """

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Iterator[tuple[Array, Array]]:
        """Yield all indices of `X`, for both fitting and scoring.

        Parameters
        ----------
        X : array-like, or list of array-like
        y, groups : ignored

        Yields
        ------
        train, test : ndarray
        """
        yield np.arange(len(X)), np.arange(len(X))

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Return 1.

        Parameters
        ----------
        X, y, groups : ignored

        Returns
        -------
        n_splits : int
        """
        return 1


@public
def tune(
    estimator: Any,
    grid: Any,
    X: Any,
    y: Any = None,
    *,
    noise: Any = None,
    scoring: Any = None,
    n_jobs: int | None = None,
) -> GridSearchCV:
    """Find the best parameters for these images, with or without clean ones.

    Parameters
    ----------
    estimator : transformer or Pipeline
    grid : dict, or list of dict
        Parameter names and the values to try, as in ``GridSearchCV``.
    X : array-like, or list of array-like
        Damaged images.
    y : same structure as X, default=None
        Clean images. Without them, candidates are ranked by `sure_scorer`.
    noise : None, str or noise model, default=None
        The noise in `X`, for that ranking. ``None`` measures it.
    scoring : callable, default=None
        Another scorer, such as `ssim_scorer`.
    n_jobs : int, default=None
        Candidates to try at once, in processes.

    Returns
    -------
    search : GridSearchCV
        Fitted; its ``transform`` applies the best candidate. A candidate that fails raises.

    Examples
    --------
    >>> import numpy as np, skrestore as skr
    >>> flat = np.random.default_rng(0).normal(100, 10, (96, 96))
    >>> skr.tune(skr.LeeFilter(), {"size": [3, 7]}, flat).best_params_
    {'size': 7}
    """
    if noise is not None and (y is not None or scoring is not None):
        raise ValueError(
            "noise only serves the default ranking without clean images. Leave it out, or leave "
            "out y and scoring. To calibrate the estimator itself, pass noise to it."
        )
    images = read_for(estimator, X)
    if y is not None and hasattr(y, "__len__") and len(y) != len(X):
        raise ValueError(
            f"y has length {len(y)}, but X has {len(X)}. Pass the clean version of X, of the "
            "same shape, as y, or no y to tune without it."
        )
    if scoring is None and y is None:
        _refuse_psfs(estimator, grid)
        scoring = partial(sure_scorer, noise=noise_for(estimator, images, noise))
    search = GridSearchCV(
        estimator,
        grid,
        scoring=scoring or mse_scorer,
        cv=WholeImageSplit(),
        error_score="raise",
        n_jobs=n_jobs,
    )
    return search.fit(X, y)


def _refuse_psfs(estimator: Any, grid: Any) -> None:
    candidates = (clone(estimator).set_params(**clone(p, safe=False)) for p in ParameterGrid(grid))
    if len({joblib.hash(_blur_settings(candidate)) for candidate in candidates}) > 1:
        raise ValueError(
            "The candidates have different PSFs, which cannot be ranked without clean images: the "
            "blind score takes each one's PSF as the truth. Pass y, or leave the PSF's fields "
            "None so that fit measures them."
        )


def _blur_settings(estimator: Any) -> list[tuple[Any, Any]]:
    """What decides which blur each step removes, if it can remove one."""
    held = (step.get_params(deep=False) for step in restorers_in(estimator))
    return [(step["psf"], step.get("deblur")) for step in held if "psf" in step]
