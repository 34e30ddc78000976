"""The score of each candidate in a search."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._parameters import is_number
from .._public import public
from ._canvas import MARK, add_legend, axes_grid, plain, set_title

_MOST_IN_LEGEND = 10


@public
class TuningCurveDisplay:
    """The score against one parameter, with a line for each setting of the others.

    Parameters
    ----------
    candidates : list of dict
        The parameters of each candidate.
    scores : array-like
        One per candidate; higher is better.
    param_name : str, default=None
        The parameter along the horizontal axis. ``None`` takes the one with the most values.

    Attributes
    ----------
    lines_ : list of matplotlib Line2D
        One for each setting of the other parameters.
    ax_ : matplotlib Axes
        The axes that were drawn on.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> import numpy as np, skrestore as skr
    >>> from matplotlib.figure import Figure
    >>> flat = np.random.default_rng(0).normal(100, 10, (96, 96))
    >>> search = skr.tune(skr.LeeFilter(), {"size": [3, 5, 7]}, flat)
    >>> skr.plot.TuningCurveDisplay.from_search(search, ax=Figure().subplots()).ax_.get_title()
    'Best: size=7'
    """

    def __init__(
        self, candidates: Sequence[Mapping[str, Any]], scores: Any, *, param_name: str | None = None
    ) -> None:
        self.candidates = candidates
        self.scores = scores
        self.param_name = param_name

    @classmethod
    def from_search(cls, search: Any, param_name: str | None = None, *, ax: Any = None) -> Self:
        """Draw the scores that a search found.

        Parameters
        ----------
        search : fitted search
            From `skrestore.tune`, or any of scikit-learn's. With several scorers, the one that
            ``refit`` names is drawn.
        param_name : str, default=None
            The parameter along the horizontal axis. ``None`` takes the one with the most values.
        ax : matplotlib Axes, default=None
            ``None`` makes a new figure.

        Returns
        -------
        display : TuningCurveDisplay
            Already drawn.
        """
        check_is_fitted(
            search, "cv_results_", msg="This %(name)s is not a fitted search. Use tune."
        )
        results = search.cv_results_
        scores = results.get("mean_test_score", results.get(f"mean_test_{search.refit}"))
        if scores is None:
            raise ValueError("The search has several scorers. Name the one to draw in its refit.")
        return cls(results["params"], scores, param_name=param_name).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw the curves, and mark the best candidate.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            ``None`` makes a new figure.

        Returns
        -------
        self : TuningCurveDisplay
            With its axes and figure as attributes.
        """
        name, scores = self._name(), np.asarray(self.scores, float)
        values = [own.get(name, "(default)") for own in self.candidates]
        is_numeric = all(map(is_number, values))
        labels = list(dict.fromkeys(map(_short, values)))
        places = np.array(
            values if is_numeric else [labels.index(_short(v)) for v in values], float
        )
        groups: dict[str, list[int]] = {}
        for index in np.argsort(places, kind="stable").tolist():
            groups.setdefault(_settings(self.candidates[index], but=name), []).append(index)

        self.ax_ = ax = axes_grid(ax, 1, 1, width=1.4)[0, 0]
        self.figure_ = ax.figure
        self.lines_ = [ax.plot(places[own], scores[own], "o-")[0] for own in groups.values()]
        if not is_numeric:
            shown = [plain(label)["text"] for label in labels]
            ax.set_xticks(range(len(labels)), shown, parse_math=False, usetex=False)
        elif places.min() > 0 and places.max() >= 50 * places.min():
            ax.set_xscale("log")
        if 1 < len(groups) <= _MOST_IN_LEGEND:
            add_legend(ax, self.lines_, list(groups))
        if np.isfinite(scores).any():
            best = int(np.nanargmax(scores))
            ax.plot(places[best], scores[best], "o", color=MARK, markersize=13, fillstyle="none")
            set_title(ax, f"Best: {_settings(self.candidates[best])}")
        ax.xaxis.label.set(**plain(name))
        ax.set_ylabel("Score (higher is better)")
        return self

    def _name(self) -> str:
        names = list(dict.fromkeys(name for own in self.candidates for name in own))
        if not names or self.param_name not in (None, *names):
            raise ValueError(
                f"param_name must be one of the searched parameters {names}, got "
                f"{self.param_name!r}."
            )
        return self.param_name or max(
            names, key=lambda name: len({repr(own.get(name)) for own in self.candidates})
        )


def _short(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else " ".join(str(value).split())


def _settings(candidate: Mapping[str, Any], but: str = "") -> str:
    return ", ".join(f"{name}={_short(v)}" for name, v in candidate.items() if name != but)
