"""Choose the last step, a deconvolver or a denoiser, and check it."""

import copy
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._arrays.images import Images
from .._arrays.threads import thread_count
from .._warnings import held_back, warn
from ..base import Restorer
from ..blur._estimate import already_fitted
from ..blur._freeform import FreeformBlur
from ..blur._nested import is_measured
from ..blur._parametric import GaussianBlur
from ..deblur._base import Deconvolver
from ..deblur._edge_adaptive import EdgeAdaptiveDeconvolution
from ..deblur._pilot import sharing_pilots
from ..deblur._plug_and_play import PlugAndPlayDeconvolution
from ..deblur._regularized import RegularizedRichardsonLucy
from ..deblur._wiener import WienerDeconvolution
from ..denoise._lee import LeeFilter
from ..denoise._nonlocal import NonLocalFilter
from ..denoise._sliding_dct import SlidingDCTFilter
from ..noise._calibration import is_stated
from ..noise._model import NoiseModel
from ._tone import choose_response
from ._trial import Trial

# "balanced" turns to faster methods when one image holds more values than this.
_MOST_VALUES_TO_DENOISE_SLOWLY, _MOST_VALUES_TO_DEBLUR_SLOWLY = 1 << 24, 1 << 21
_MOST_VOXELS_OF_PSF = 1 << 13
_HASTY_STEPS = 40
# The share of the sliding DCT's error that plug-and-play leaves with its non-local steps. On Set12
# it is 0.95, and the trial's smooth stand-ins flatter the other methods by as much again.
_FINE_SHARE = 0.9


def report(findings: list[str], problem: str) -> None:
    findings += [problem] * (problem not in findings)
    warn(problem, problem)


@dataclass(frozen=True)
class Choice:
    """``asked`` holds AutoRestore's parameters, and ``size`` counts the largest image's values.

    The reasons are added to ``findings``.
    """

    asked: dict[str, Any]
    images: Images
    size: int
    findings: list[str]

    def denoiser(self, noise: NoiseModel) -> Restorer:
        methods: list[Restorer] = [SlidingDCTFilter(), LeeFilter()]
        if self.images.ndim == 2 and self._takes_time(_MOST_VALUES_TO_DENOISE_SLOWLY):
            methods.insert(0, NonLocalFilter())
        trial = Trial.on(self.images, noise, GaussianBlur(0.0), self._n_threads)
        step = self._first_sound((self._fitted(m, noise=noise) for m in methods), trial)
        if step is None:
            report(
                self.findings, "No denoiser gave a sound result. Name the noise, or a flat patch."
            )
        return step or self._fitted(LeeFilter(), noise=noise, strength=0)

    @sharing_pilots()
    def deconvolver(self, psf: Any, noise: NoiseModel) -> Restorer | None:
        """The one that does best in a trial and passes the checks, if one does."""
        is_asked = self.asked["psf"] is not None or self.asked["deblur"] is True
        wiener, trial, misfits = self._first_try(psf, noise)
        if "psf" in misfits:
            problem = f"{misfits['psf']} It was not deblurred."
            self.findings.append(problem)
            if is_asked:
                warn(problem, problem)
            return None
        if "noise" in misfits and is_stated(self.asked["noise"], self.asked["noise_variance"]):
            report(self.findings, misfits["noise"])

        def fitted(rival: Restorer) -> Restorer:
            with held_back(), already_fitted(psf, wiener.blur_):
                return self._fitted(rival, psf=psf, noise=noise, response=wiener.response)

        rivals = self._rivals(wiener, trial)
        # The trial's stand-ins lack a photograph's texture, on which plug-and-play is ahead.
        is_photograph = self.images.ndim == 2 and (
            wiener.basis_ is not None or trial.curve.is_curved
        )
        methods: Iterable[Restorer] = map(fitted, rivals)
        if len(rivals) > 1 and not is_photograph:
            methods = self._ranked(list(methods), trial)
        step = self._first_sound(methods, trial) or self._first_sound([wiener], trial)
        if step is None and is_asked:
            report(
                self.findings,
                "No deconvolution gave a sound result, so none was done. Check the PSF, and mask "
                "hot pixels and other defects.",
            )
        return step

    def _first_try(self, psf: Any, noise: NoiseModel) -> tuple[Deconvolver, Trial, dict[str, str]]:
        """Wiener's filter under the right response, and what it has found amiss."""
        response = self.asked["response"]
        is_open = isinstance(response, str) and response == "auto"
        method = WienerDeconvolution(psf, noise=noise, response="linear" if is_open else response)
        with held_back() as misfits:
            self._fitted(method)
        trial = Trial.on(self.images, noise, method.blur_, self._n_threads)
        if is_open and not trial.shows_sources:
            with held_back():
                variance = float(np.mean(method.noise_variance_))
                response = choose_response(self.images, method.blur_, variance, self._n_threads)
            if response != "linear":
                self.findings.append("It was blurred in linear light, before a curve like sRGB's.")
                with held_back() as misfits:
                    self._fitted(method, response=response)
                trial = Trial.on(self.images, noise, method.blur_, self._n_threads)
        return method, replace(trial, curve=method.response_curve()), misfits

    def _rivals(self, wiener: Deconvolver, trial: Trial) -> list[Restorer]:
        effort, regularized = self.asked["effort"], RegularizedRichardsonLucy()
        if trial.shows_sources:
            # The squared error would be that of the brightest few, and blind to the sky.
            self.findings.append("The scene is of compact sources, whose flux is to be kept.")
            return [
                regularized.set_params(max_iter=_HASTY_STEPS) if effort == "fast" else regularized
            ]
        if effort == "fast":
            return []
        if self.images.ndim == 3:
            # Under a microscope's wide PSF, the others take ten times as long.
            is_tried = effort == "best" or wiener.psf_.size <= _MOST_VOXELS_OF_PSF
            return [EdgeAdaptiveDeconvolution(), regularized] if is_tried else [regularized]
        prior = None if self._takes_time(_MOST_VALUES_TO_DEBLUR_SLOWLY) else SlidingDCTFilter()
        rivals: list[Restorer] = [PlugAndPlayDeconvolution(prior), EdgeAdaptiveDeconvolution()]
        # It takes a blind kernel as exact, and so does the trial, which it would win.
        is_blind = isinstance(wiener.psf, FreeformBlur) and is_measured(wiener.psf)
        return rivals if is_blind else [*rivals, regularized]

    def _ranked(self, methods: list[Restorer], trial: Trial) -> list[Restorer]:
        hasty, shares = zip(*map(_in_haste, methods), strict=True)
        ratios = np.multiply(trial.error_ratios(hasty), shares).tolist()
        names = (type(method).__name__ for method in methods)
        listed = ", ".join(f"{name} {r:.2f}" for name, r in zip(names, ratios, strict=True))
        self.findings.append(f"The error in a trial, where doing nothing gives 1: {listed}.")
        return [methods[index] for index in np.argsort(ratios, kind="stable") if ratios[index] < 1]

    def _first_sound(self, methods: Iterable[Restorer], trial: Trial) -> Restorer | None:
        for method in methods:
            # A user who asks for more smoothing than the noise calls for is not to be overruled.
            if self.asked["strength"] > 1 or (fault := trial.fault(method)) is None:
                return method
            self.findings.append(f"{type(method).__name__} was passed over, since {fault}.")
        return None

    def _fitted(self, method: Restorer, **params: Any) -> Restorer:
        names = "spatial_ndim", "channel_axis", "n_jobs", "strength"
        shared = {name: self.asked[name] for name in names}
        return method.set_params(**shared | params).fit(self.images)

    def _takes_time(self, most: int) -> bool:
        effort = self.asked["effort"]
        return effort == "best" or (effort == "balanced" and self.size <= most)

    @property
    def _n_threads(self) -> int:
        return thread_count(self.asked["n_jobs"])


def _in_haste(method: Restorer) -> tuple[Restorer, float]:
    """A cheaper likeness of a method, and the share of its error that the method has."""
    if not isinstance(method, PlugAndPlayDeconvolution) or len(method.denoisers_) == 1:
        return method, 1.0
    method = copy.copy(method)
    method.denoisers_ = method.denoisers_[:1]
    return method, _FINE_SHARE
