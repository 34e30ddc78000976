"""Richardson-Lucy deconvolution that can run to its end."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from scipy import ndimage

from .._arrays.images import Array
from .._parameters import MAX_ITERATIONS, Rules, each, integer, number, optional, records
from ..blur._grid import PsfGrid
from ..blur._nested import is_measured_from_points, parts_of
from ..noise._channel import Noises
from ._base import Deconvolver
from ._floor import Floor
from ._forward import ForwardModel, Scene
from ._lucy_iteration import least_gaps
from ._penalized_iteration import PenalizedIteration, noise_line
from ._problem import Problem
from ._richardson_lucy import backgrounds, best_count, check_light

# The springs follow the scene for as many steps as the plain iteration should take, within bounds.
_LEAST_FREE_STEPS, _MOST_FREE_STEPS = 12, 40
# All the steps, as a multiple of those.
_SETTLING = 2.5
# In noise sigmas. A floor at the sky's very level would turn the sky's noise into light.
_SLACK = 0.5
# The narrowest Gaussian whose width hardly depends on where it lies between the pixels.
_SAMPLED_SIGMA = 0.55


class RegularizedRichardsonLucy(Deconvolver):
    """Sharpen bright things on a dark ground, and keep their flux. The sky stays quiet.

    It is the method for fluorescence and for stars, in images and in volumes. More steps do not
    break its result into speckle.

    Parameters
    ----------
    background : float, one per channel or None, default=None
        The level that the scene does not sink below, such as the sky or a camera's offset.
        ``None`` measures it all over each image. The result still holds it.
    resolution : float or None, default=None
        The sigma in pixels of the Gaussian that a point is left as. ``None`` is 0, or 0.55 if
        `fit` measures the PSF from point sources: they then stay round wherever they lie between
        the pixels.
    n_iter : int or None, default=None
        Take exactly this many steps. ``None`` takes enough for the result to settle.
    $shared

    Attributes
    ----------
    n_iter_ : int
        The number of steps that `transform` takes.
    resolution_ : float

    See Also
    --------
    RichardsonLucy : The plain iteration.
    PlugAndPlayDeconvolution : Better on photographs.

    Notes
    -----
    Each step is Richardson and Lucy's for the noise's variance ``v``, a line in the level, and
    with Nesterov's momentum. Springs join neighboring pixels, with the stiffness
    ``0.8 / (v + 3 d²)``, where ``d²`` is a pixel's mean squared step to its neighbors, and
    counts for less under a PSF that is narrower than a Gaussian of one pixel. So noise
    is smoothed, while sources and edges are let go. A spring moves light only between neighbors,
    so flux is kept locally. After 12 to 40 steps the springs stay as they are, and the iteration
    converges.

    The scene stays above a floor, which keeps a dark moat from forming around a bright source.
    The measured floor is the image's lower envelope at a few times the PSF's width. It gives way
    where the surroundings hold structure. Fine dark detail on a bright ground can still reach it:
    pass ``background=0`` for such scenes.

    References
    ----------
    Dey et al. (2006), Richardson-Lucy algorithm with total variation regularization for 3D
    confocal microscope deconvolution.

    Magain, Courbin and Sohy (1998), Deconvolution with correct sampling.

    Examples
    --------
    >>> import numpy as np, skrestore as skr
    >>> sky, blur = np.full((64, 64), 100.0), skr.GaussianBlur(sigma=1.5)
    >>> sky[30, 30] += 20000
    >>> image = np.random.default_rng(0).poisson(blur.simulate(sky))
    >>> restored = skr.RegularizedRichardsonLucy(psf=blur).fit_transform(image)
    >>> round(float((restored[29:32, 29:32] - 100).sum()) / 20000, 1), bool(restored[:16].std() < 5)
    (1.0, True)
    """

    _takes_varying_psf, _rings_at_highlights = True, False
    _rules: ClassVar[Rules] = {
        "background": optional(each(number())),
        "resolution": optional(number(0, 100)),
        "n_iter": optional(integer(1, MAX_ITERATIONS)),
    }
    _stored: ClassVar[Rules] = {
        "n_iter_": integer(0),
        "_lines": records(gain=number(0, above=True), lift=number(), least=number(0, above=True)),
        "resolution_": number(0, 100),
        "_n_free": integer(0),
        "_lowest": each(number()),
    }

    def __init__(
        self,
        psf: Any = None,
        *,
        background: Any = None,
        resolution: float | None = None,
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
        self.resolution = resolution
        self.n_iter = n_iter
        self.max_iter = max_iter
        self.verbose = verbose
        self.boundary = boundary
        self.response = response
        super().__init__(noise, noise_variance, strength, spatial_ndim, channel_axis, n_jobs)

    def _gaps(self, grids: Sequence[PsfGrid]) -> tuple[int, ...]:
        return least_gaps(grids)

    def _model(
        self, noises: Noises, variances: list[float], scenes: Sequence[Scene]
    ) -> ForwardModel:
        # As noise, a PSF's error at the brightest source would drown the faint ones.
        return replace(super()._model(noises, variances, scenes), psf_error=0.0)

    def _fit_problems(self, problems: Sequence[Problem]) -> None:
        if self.background is not None:
            for pair in zip(problems, backgrounds(self.background, len(problems)), strict=True):
                check_light(*pair)
        self._lines = [noise_line(problem) for problem in problems]
        self._lowest = []
        for problem, line in zip(problems, self._lines, strict=True):
            # No scene is darker than the level at which it has no noise, or than no light.
            is_light = not problem.model.noise.is_additive and problem.observed.min() >= 0
            darkest = max(-line["lift"], 0.0) if is_light else -line["lift"]
            self._lowest.append(max(Floor(problem).lowest(), darkest))
        is_of_points = any(map(is_measured_from_points, parts_of(self.psf)))
        given = self.resolution
        self.resolution_ = _SAMPLED_SIGMA * is_of_points if given is None else given
        self._n_free = int(np.clip(best_count(problems, _MOST_FREE_STEPS), _LEAST_FREE_STEPS, None))
        self.n_iter_ = self.n_iter or min(round(_SETTLING * self._n_free), self.max_iter)

    def _deconvolve_channels(self, problems: Sequence[Problem]) -> Sequence[Array]:
        given: Sequence[float | None] = [None] * len(problems)
        if self.background is not None:
            given = backgrounds(self.background, len(problems))
        return list(map(self._iterate, problems, given, range(len(problems))))

    def _iterate(self, problem: Problem, background: float | None, channel: int) -> Array:
        operator, channel = problem.operator, channel % len(self._lines)
        if background is None:
            floor = Floor(problem).on_canvas(self._lowest[channel])
        else:
            level = background / problem.model.unit
            slack = _SLACK * float(problem.model.variance_at(np.array([level]))[0]) ** 0.5
            floor = np.full(operator.shape, level - min(slack, abs(level)), operator.dtype)
        iteration = PenalizedIteration(problem, floor, self._lines[channel], self._n_free)
        scene = iteration.run(self.n_iter_, self.verbose)
        return ndimage.gaussian_filter(scene, self.resolution_, output=scene, mode="nearest")
