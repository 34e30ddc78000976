"""Deconvolution with a denoiser as the prior."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from .._arrays.images import Array, Images
from .._arrays.operation import Tile
from .._arrays.runner import run_on_tile
from .._parameters import Rules, each, integer, number, optional
from ..denoise._member import fit_member, member_operation, member_rule
from ..denoise._nonlocal import NonLocalFilter
from ..denoise._sliding_dct import SlidingDCTFilter
from ..noise._gaussian import GaussianNoise
from ._base import PERIOD, Deconvolver
from ._channel import ChannelModel
from ._problem import Problem
from ._progress import steps

# The denoiser's sigma at the first and the last step, in units of the Wiener filter's error.
_FIRST_SIGMA, _LAST_SIGMA = 2.2, 1.1
# How hard the denoised image pulls, against the data, per unit of its inverse variance.
_PULL = 0.43
# The default prior is the fast denoiser for all but the last few steps.
_FINE_STEPS = 9
# The share of what the denoiser removed that the next step gives back. All of it, as in plain ADMM,
# can oscillate under a denoiser that is not a true proximal map.
_DUAL = 0.5
_LEAST_DOUBT = 0.6


class PlugAndPlayDeconvolution(Deconvolver):
    """Alternate between undoing the blur and denoising. The best deconvolution here.

    Parameters
    ----------
    denoiser : transformer, callable or None, default=None
        The prior. It is given images scaled to noise of sigma 1. ``None`` is `SlidingDCTFilter`,
        followed in 2-D by `NonLocalFilter` for the last nine steps.
    n_iter : int, default=12
        The number of steps.
    $shared

    Attributes
    ----------
    denoisers_ : list of fitted denoisers
        The one for the first steps and, if it is another, the one for the last.

    See Also
    --------
    WienerDeconvolution : Where this starts from, in a small part of the time.

    Notes
    -----
    The steps are those of damped ADMM, with the prior's proximal step replaced by the denoiser.
    Its sigma falls from step to step, on a scale set by the Wiener filter's expected error. The
    data term uses the noise's spectrum and its mean variance.

    References
    ----------
    Venkatakrishnan, Bouman and Wohlberg (2013), Plug-and-play priors for model based
    reconstruction.

    Examples
    --------
    >>> import numpy as np, skimage.data, skrestore as skr
    >>> clean, blur = skimage.data.camera()[64:192, 192:320], skr.GaussianBlur(sigma=1.5)
    >>> damaged = skr.GaussianNoise(variance=1).simulate(blur.simulate(clean), random_state=0)
    >>> restored = skr.PlugAndPlayDeconvolution(psf=blur).fit_transform(damaged)
    >>> bool(np.std(restored - clean) < 0.7 * np.std(damaged - clean))
    True
    """

    _rules: ClassVar[Rules] = {"denoiser": optional(member_rule), "n_iter": integer(1, 1000)}
    _stored: ClassVar[Rules] = {
        "denoisers_": each(member_rule),
        "_wiener_errors": each(number(0, above=True)),
    }
    _least_threaded_pixels = 0  # The denoiser's kernels run long even on a small image.

    def __init__(
        self,
        denoiser: Any = None,
        *,
        psf: Any = None,
        n_iter: int = 12,
        verbose: bool = False,
        noise: Any = None,
        noise_variance: Any = None,
        strength: float = 1.0,
        boundary: str = "unknown",
        response: Any = "linear",
        joint_channels: bool = True,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
        n_jobs: int | None = -1,
    ) -> None:
        self.denoiser = denoiser
        self.psf = psf
        self.n_iter = n_iter
        self.verbose = verbose
        self.boundary = boundary
        self.response = response
        self.joint_channels = joint_channels
        super().__init__(noise, noise_variance, strength, spatial_ndim, channel_axis, n_jobs)

    def _fit_problems(self, problems: Sequence[Problem]) -> None:
        self._wiener_errors = [
            p.model.expected_error(p.model.wiener_response) ** 0.5 + 1e-9 for p in problems
        ]
        members = [self.denoiser]
        if self.denoiser is None:
            members = [SlidingDCTFilter(), NonLocalFilter()][: 2 if self.spatial_ndim == 2 else 1]
        pairs = zip(problems, self._wiener_errors, strict=True)
        scaled = np.array([[(p.observed - p.observed.mean()) / error for p, error in pairs]])
        sample = Images.of(scaled, has_channels=len(problems) > 1)
        self.denoisers_ = [fit_member(m, sample, GaussianNoise(1.0), self.n_jobs) for m in members]

    def _follows_noise(self) -> bool:
        return True

    def _deconvolve_channels(self, problems: Sequence[Problem]) -> list[Array]:
        operator = problems[0].operator
        if not any(problem.model.variance for problem in problems):
            return [problem.filtered(problem.model.wiener_response) for problem in problems]
        errors = np.resize(self._wiener_errors, len(problems)).astype(operator.dtype)
        spectra, planes = zip(*(problem.completed() for problem in problems), strict=True)
        responses = (problem.model.wiener_response for problem in problems)
        scene = np.stack([operator.inverse(s * r) for s, r in zip(spectra, responses, strict=True)])
        recorded = [operator.inverse(spectrum) for spectrum in spectra]
        del spectra
        pulls = [_PULL * _concentration(p) ** 0.5 * _doubt(p.model) for p in problems]
        dual = np.zeros_like(scene)
        # The denoiser's grid of blocks must be tied to the frame, or tiles would disagree.
        shift = np.array([-span.start % PERIOD for span in operator.frame])
        axes = tuple(range(1, scene.ndim))
        schedule = np.geomspace(_LAST_SIGMA, _FIRST_SIGMA, self.n_iter)[::-1].tolist()
        denoisers = [member_operation(member, len(problems)) for member in self.denoisers_]
        for step in steps(self.n_iter, self.verbose):
            sigmas = (schedule[step] * errors).reshape(-1, *(1,) * self.spatial_ndim)
            if step:
                for c, problem in enumerate(problems):
                    pull = pulls[c] / float(sigmas[c].item()) ** 2
                    scene[c] = _fit_data(problem, recorded[c], scene[c], dual[c], pull)
            noisy = scene + dual
            denoiser = denoisers[0 if step < self.n_iter - _FINE_STEPS else -1]
            tile = Tile(
                np.roll(noisy / sigmas, shift, axes), (0,) * len(axes), None, operator.n_threads
            )
            scene = np.roll(run_on_tile(denoiser, tile), -shift, axes) * sigmas
            dual = _DUAL * (noisy - scene)
        return [plane.added_to(x) for x, plane in zip(scene, planes, strict=True)]


def _doubt(model: ChannelModel) -> Array:
    """The noise's spectrum, less the troughs, which would let in more than the denoiser takes."""
    return np.maximum(model.noise_power, _LEAST_DOUBT * model.white_variance)


def _concentration(problem: Problem) -> float:
    """How many times its mean the noise's variance is, where most of the noise lies.

    The denoiser has one sigma for the whole image. It leaves the noise around a bright source,
    which each data step would then amplify further.
    """
    variances = problem.model.variance_at(problem.observed[problem.known].astype(float))
    return float(np.mean(variances**2) / variances.mean() ** 2) if variances.any() else 1.0


def _fit_data(problem: Problem, recorded: Array, scene: Array, dual: Array, pull: Array) -> Array:
    """The scene that best fits the data while it stays near ``scene - dual``.

    What was never recorded is first predicted afresh, in place.
    """
    operator = problem.operator
    unknown = operator.embed(problem.known) == 0
    np.copyto(recorded, operator.filter(scene, operator.transfer), where=unknown)
    anchor = operator.transform(scene - dual)
    misfit = operator.transform(recorded) - operator.transfer * anchor
    return operator.inverse(anchor + problem.model.regularized(pull) * misfit)
