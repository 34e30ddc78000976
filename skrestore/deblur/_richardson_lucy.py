"""Richardson-Lucy deconvolution."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from .._arrays.images import Array
from .._parameters import MAX_ITERATIONS, Rules, each, integer, number, optional
from ..blur._grid import PsfGrid
from ._base import Deconvolver
from ._lucy_iteration import Iteration, expected_errors, least_gaps
from ._problem import Problem


def backgrounds(background: Any, n_channels: int) -> list[float]:
    if np.size(background) not in (1, n_channels):
        raise ValueError(
            f"background has {np.size(background)} values, but the image has {n_channels} "
            "channels. Give one number, or one per channel."
        )
    return np.resize(np.asarray(background, float), n_channels).tolist()


def best_count(problems: Sequence[Problem], most: int) -> int:
    """The number of plain steps whose expected error is least."""
    return (
        int(np.argmin(sum(expected_errors(p.model, most) * p.model.unit**2 for p in problems))) + 1
    )


def check_light(problem: Problem, background: float) -> None:
    """Refuse data that lie below the background by more than noise or rounding explains."""
    values = problem.observed[problem.known]
    mean = float(values.mean(dtype=float)) * problem.model.unit if len(values) else background
    if mean < background - problem.model.unit * (problem.model.variance**0.5 + 0.5):
        raise ValueError(
            f"Richardson-Lucy needs a non-negative scene, but the image's mean, {mean:.4g}, lies "
            f"below background={background:g}. Lower background, add an offset to the image, or "
            "use WienerDeconvolution."
        )


class RichardsonLucy(Deconvolver):
    """Find a non-negative scene by multiplicative steps, and stop before the noise takes over.

    It suits bright things on a dark ground, such as stars and fluorescence.

    Parameters
    ----------
    background : float or one per channel, default=0.0
        A level that was added after the blur, such as a camera's offset or the sky. The result is
        the scene without it. Naming it makes the result sharper, since zero then lies near.
    n_iter : int or None, default=None
        Take exactly this many steps. ``None`` chooses the number whose expected error is least.
        About 25 of these steps do as much as 100 without acceleration.
    $shared

    Attributes
    ----------
    n_iter_ : int
        The number of steps that `transform` takes.

    See Also
    --------
    RegularizedRichardsonLucy : Keeps the sky quiet, and the flux of each source.
    WienerDeconvolution : Faster, and takes negative values.

    Notes
    -----
    From ``x = Hᵀ y``, each step multiplies ``x`` by ``Hᵀ ((y + c) / (H x + b + c)) / Hᵀ 1``, where
    ``b`` is the background. Both sums run over the recorded pixels alone, which deals with the
    border and with missing and saturated pixels. ``c`` is three times the noise's sigma at level
    zero: it lifts negative noise, which would otherwise be clipped and brighten the dark parts.

    Each step starts from a point extrapolated along the last change (Biggs and Andrews). The share
    added after step ``k`` is Nesterov's ``(k - 1) / (k + 2)`` rather than one measured from the
    changes, so it is the same for every image and tile.

    Where contrast is low, the steps amount to a linear filter. ``n_iter_`` minimizes its error
    under the fitted spectra of image and noise.

    References
    ----------
    Richardson (1972), Bayesian-based iterative method of image restoration.

    Lucy (1974), An iterative technique for the rectification of observed distributions.

    Biggs and Andrews (1997), Acceleration of iterative image restoration algorithms.

    Examples
    --------
    >>> import numpy as np, skimage.data, skrestore as skr
    >>> clean, blur = skimage.data.camera()[64:192, 192:320], skr.GaussianBlur(sigma=1.5)
    >>> damaged = skr.GaussianNoise(variance=1).simulate(blur.simulate(clean), random_state=0)
    >>> restored = skr.RichardsonLucy(psf=blur).fit_transform(damaged)
    >>> bool(np.std(restored - clean) < 0.8 * np.std(damaged - clean) and restored.min() >= 0)
    True
    """

    _takes_varying_psf, _rings_at_highlights = True, False
    _rules: ClassVar[Rules] = {
        "background": each(number()),
        "n_iter": optional(integer(1, MAX_ITERATIONS)),
    }
    _stored: ClassVar[Rules] = {"n_iter_": integer(0)}

    def __init__(
        self,
        psf: Any = None,
        *,
        background: Any = 0.0,
        n_iter: int | None = None,
        max_iter: int = 200,
        verbose: bool = False,
        noise: Any = None,
        noise_variance: Any = None,
        strength: float = 1.0,
        boundary: str = "unknown",
        response: Any = "linear",
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
        n_jobs: int | None = -1,
    ) -> None:
        self.psf = psf
        self.background = background
        self.n_iter = n_iter
        self.max_iter = max_iter
        self.verbose = verbose
        self.boundary = boundary
        self.response = response
        super().__init__(noise, noise_variance, strength, spatial_ndim, channel_axis, n_jobs)

    def _gaps(self, grids: Sequence[PsfGrid]) -> tuple[int, ...]:
        return least_gaps(grids)

    def _fit_problems(self, problems: Sequence[Problem]) -> None:
        levels = backgrounds(self.background, len(problems))
        for problem, background in zip(problems, levels, strict=True):
            check_light(problem, background)
        if self.n_iter is None:
            self.n_iter_ = best_count(problems, self.max_iter)
        else:
            self.n_iter_ = self.n_iter

    def _deconvolve_channels(self, problems: Sequence[Problem]) -> Sequence[Array]:
        pairs = zip(problems, backgrounds(self.background, len(problems)), strict=True)
        return [Iteration(*pair).run(self.n_iter_, self.verbose) for pair in pairs]
