"""Measure, choose, restore."""

import copy
from contextlib import nullcontext
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._arrays.compose import chain
from .._arrays.images import Array, Images
from .._arrays.operation import Operation, Tile
from .._parameters import Rules, boolean, instance_of, number, one_of, optional
from .._public import public
from ..base import Restorer
from ..blur._channels import PerChannelBlur, for_each_channel
from ..blur._estimate import already_fitted, fit_blur, weigh_blur
from ..blur._freeform import FreeformBlur
from ..blur._mild import find_mild_blur
from ..blur._model import BlurModel, check_psf
from ..blur._nested import is_measured
from ..blur._parametric import GaussianBlur
from ..blur._repair import repaired
from ..blur._shake import find_shake
from ..blur._varying import SpaceVariantBlur
from ..deblur._response import response_rule
from ..defects._mosaic import MosaicFilter, as_planes, is_misread, is_mosaic, psf_of_planes
from ..model_selection._scorers import sure_scorer
from ..noise._channel import Noises
from ..noise._estimate import fit_noise, mean_variances
from ..noise._fields import filled, open_fields
from ..noise._model import NoiseModel, channel_noises
from ..noise._speckle import SpeckleNoise
from ._choice import Choice, report
from ._defects import FILTERS, mend
from ._grain import denoiser_beside, with_grain

# weigh_blur reports a blur above 1. Wrong deblurring does real harm, so more is asked here.
_SOME_EVIDENCE, _CLEAR_EVIDENCE = 1.0, 1.5
KINDS = ("mosaic", *(cls.kind for cls in FILTERS), "nonuniform", "rician", "clipping")


def _pipeline_rule(name: str, value: Any) -> None:
    instance_of(Pipeline)(name, value)
    for _, step in value.steps:
        instance_of(Restorer)(f"Each step of {name}", step)


def _skip_rule(name: str, value: Any) -> None:
    instance_of(list | tuple | str, f"a list of names among {list(KINDS)}")(name, value)
    for kind in _names(value):
        one_of(*KINDS)(f"Each name in {name}", kind)


def _response_rule(name: str, value: Any) -> None:
    (one_of("auto", "linear", "srgb") if isinstance(value, str) else response_rule)(name, value)


def _names(skip: Any) -> list[str]:
    return [skip] if isinstance(skip, str) else list(skip)


class AutoRestore(Restorer):
    """Measure the damage, choose the methods that undo it, check them, and restore.

    It looks in turn for a color mosaic, JPEG compression, outliers, interference, stripes, noise
    and blur, and measures again after each that it mends.

    A method whose result does not explain the image gives way to a safer one. Where the image
    contradicts what is given, `fit` raises a `RestorationWarning`.

    Parameters
    ----------
    effort : {"fast", "balanced", "best"}, default="balanced"
        ``"fast"`` uses `SlidingDCTFilter` or `WienerDeconvolution`. ``"best"`` uses
        `NonLocalFilter`, or the deconvolver that wins a trial on the image, at many times the
        cost. ``"balanced"`` is ``"best"`` on images of ordinary size, and saves time on those of
        many megapixels.
    deblur : "auto", True or False, default="auto"
        ``"auto"`` deblurs a 2-D image if the whole of it is clearly blurred, and any image if
        `psf` is given. ``True`` acts on weaker evidence too, and on signals and volumes.
    psf : None, str, blur model or ndarray, default=None
        The blur, or its family, if known. An array that is off center, has its peak in the corner
        or stands on a background is repaired, with a warning.
    response : "auto", str, float or pair of arrays, default="auto"
        How the values follow from the light, as in `WienerDeconvolution`. ``"auto"`` deblurs a
        picture in linear light, as ``"srgb"``, if that leaves fewer ripples.
    mosaic : "auto", True or False, default="auto"
        Whether the image is a raw Bayer frame. ``"auto"`` tells from the pixels.
    skip : list of str, default=()
        Kinds of damage not to look for: ``"mosaic"``, ``"jpeg"``, ``"outliers"``, ``"stripes"``,
        ``"interference"``, and of the noises ``"nonuniform"``, ``"rician"`` and ``"clipping"``.
    grain : float from 0 to 1, default=0.0
        The share of the grain to keep, so that sand, fur and skin keep their texture. It is what
        denoising takes away, less its color and its blotches. Blur and defects stay removed.
    $shared

    Attributes
    ----------
    pipeline_ : Pipeline
        What was chosen, fitted. It is an ordinary pipeline, to inspect, clone and tune. A step for
        each defect has that kind's name, and the last is ``"denoise"`` or ``"deblur"``. On a
        mosaic, each step is inside a `MosaicFilter`, and a blur is in the pixels of its planes.
    defects_ : dict
        For each kind of defect that was found, a sentence with its size and what is done about it.
    blur_ : blur model
        The blur that is removed; ``GaussianBlur(sigma=0)`` if none is.
    psf_ : ndarray
        The kernel of that blur.

    See Also
    --------
    restore : The same in one call.

    Examples
    --------
    >>> import skimage.data, skrestore as skr
    >>> noisy = skr.GaussianNoise(variance=400).simulate(skimage.data.camera(), random_state=0)
    >>> skr.AutoRestore(effort="fast").fit(noisy).pipeline_[-1].__class__.__name__
    'SlidingDCTFilter'
    """

    _rules: ClassVar[Rules] = {
        "effort": one_of("fast", "balanced", "best"),
        "deblur": one_of("auto", True, False),
        "mosaic": one_of("auto", True, False),
        "response": _response_rule,
        "skip": _skip_rule,
        "grain": number(0, 1),
    }
    _stored: ClassVar[Rules] = {
        "pipeline_": _pipeline_rule,
        "defects_": instance_of(dict),
        "_findings": instance_of(list),
        "_is_nonnegative": boolean,
        "_grain_source": optional(instance_of(Restorer)),
    }

    def __init__(
        self,
        effort: str = "balanced",
        deblur: str | bool = "auto",
        *,
        psf: Any = None,
        response: Any = "auto",
        mosaic: str | bool = "auto",
        skip: Any = (),
        grain: float = 0.0,
        noise: Any = None,
        noise_variance: Any = None,
        strength: float = 1.0,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
        n_jobs: int | None = -1,
    ) -> None:
        self.effort = effort
        self.deblur = deblur
        self.psf = psf
        self.response = response
        self.mosaic = mosaic
        self.skip = skip
        self.grain = grain
        super().__init__(noise, noise_variance, strength, spatial_ndim, channel_axis, n_jobs)

    def summary(self) -> str:
        """Say in plain words what `fit` found, what it tried, and what `transform` does.

        Returns
        -------
        text : str
            One line each for the defects, the noise, the blur and the method, with the reasons.
        """
        check_is_fitted(self)
        name, step = self.pipeline_.steps[-1][0], self._last_step()
        action = "Deblurred and denoised" if name == "deblur" else "Denoised"
        is_idle = self.strength and not step.strength
        done = "Left as it is." if is_idle else f"{action} with {type(step).__name__}."
        done += f" {self.grain:.0%} of the grain is kept." if self.grain and not is_idle else ""
        blur = [self.blur_.summary()] if name == "deblur" else []
        return "\n".join(
            [*self.defects_.values(), step.noise_.summary(), *blur, *self._findings, done]
        )

    def _fit_noise(self, images: Images, blurred: bool = False) -> NoiseModel:
        if self.psf is not None and not self.deblur:
            raise ValueError("psf is given, but deblur is False. Leave out one of them.")
        blurred, skip = blurred or self.psf is not None, _names(self.skip)
        return fit_noise(images, self.noise, self.noise_variance, blurred=blurred, skip=skip)

    def _fit(self, images: Images) -> None:
        self._findings: list[str] = []
        self.defects_: dict[str, str] = {}
        psf = self._repaired(for_each_channel(self.psf, images), images.ndim)
        if self._is_mosaic(images):
            steps = self._choose_for_planes(images, psf)
        else:
            steps = self._choose(images, psf, self.noise_)
            self.noise_, self.noise_variance_ = steps[-1][1].noise_, steps[-1][1].noise_variance_
        self.pipeline_ = Pipeline(steps)
        self._grain_source: Restorer | None = None
        if self.grain and steps[-1][0] == "deblur":
            self._grain_source = denoiser_beside(steps[-1][1], images, **self._shared())
        is_light = not any(noise.is_additive for noise in self._noises(images.n_channels))
        self._is_nonnegative = is_light and bool(np.nanmin(images.sample_pixels(), initial=0) >= 0)
        self._derive()

    def _repaired(self, psf: Any, ndim: int) -> Any:
        if isinstance(psf, PerChannelBlur) and isinstance(psf.blurs, list | tuple):
            return PerChannelBlur([self._repaired(each, ndim) for each in psf.blurs])
        if isinstance(psf, np.ndarray | list | tuple):
            psf, faults = repaired(check_psf(psf, ndim, is_raw=True))
            psf = check_psf(psf, ndim)
            for fault in faults:
                report(
                    self._findings,
                    f"{fault.cause} That was repaired. To be rid of this: {fault.cure}",
                )
        return psf

    def _is_mosaic(self, images: Images) -> bool:
        if self.mosaic == "auto":
            return "mosaic" not in _names(self.skip) and is_mosaic(images)
        if self.mosaic and ("mosaic" in _names(self.skip) or images.ndim == 1):
            raise ValueError('mosaic=True needs images, and no "mosaic" in skip. Leave it out.')
        return bool(self.mosaic)

    def _choose_for_planes(self, images: Images, psf: Any) -> list[tuple[str, Restorer]]:
        self.defects_["mosaic"] = "A color mosaic. Restored as its four planes."
        planes, own = as_planes(images), copy.copy(self)
        own.channel_axis = -1
        # A patch has its place in the whole frame.
        has_patch = getattr(self.noise, "patch", None) is not None
        if has_patch or is_misread(noise := own._fit_noise(planes), self.noise_):
            own.noise = self.noise_
            noise = own._fit_noise(planes)
        if isinstance(psf, PerChannelBlur | SpaceVariantBlur):
            raise ValueError(
                f"The image is a color mosaic, which takes one PSF and no {type(psf).__name__}. "
                "Demosaic it first, or pass mosaic=False."
            )
        if isinstance(psf, BlurModel) and not open_fields(psf):
            psf = filled(psf, images.ndim).psf_
        psf = psf_of_planes(psf) if isinstance(psf, np.ndarray) else psf
        wrapper = MosaicFilter(**self._shared())
        steps = own._choose(planes, psf, noise)
        return [(name, wrapper.holding(step)) for name, step in steps]

    def _choose(self, images: Images, psf: Any, noise: NoiseModel) -> list[tuple[str, Restorer]]:
        size, step = max(batch.data[0].size for batch in images.batches), None
        mended = mend(images, noise, self._fit_noise, _names(self.skip), **self._shared())
        self.defects_.update(mended.findings)
        images, noise = mended.images, mended.noise
        beneath = noise if mended.unsmoothed is images else self._fit_noise(mended.unsmoothed)
        blur: BlurModel | None = None  # A measurement that the steps are not to repeat.
        if psf is None and self._looks_for_blur(images, beneath):
            found, seen = self._find_blur(mended.unsmoothed, beneath)
            noise, beneath = seen if noise is beneath else noise, seen
            if found is None:
                found = blur = self._find_mild_blur(mended.unsmoothed, beneath)
            elif isinstance(found, FreeformBlur):
                blur = found
            # The family and not the fitted model: a step that fits its PSF allows for its error.
            psf = found and type(found)()
        elif psf is None:
            self._findings.append("Blur was not looked for.")
        choice = Choice(self.get_params(deep=False), images, size, self._findings)
        if psf is not None:
            if blur is None and mended.unsmoothed is not images and is_measured(psf):
                blur = fit_blur(mended.unsmoothed, psf, lambda: beneath)
            with already_fitted(psf, blur) if blur else nullcontext():
                step = choice.deconvolver(psf, beneath)
        last = ("deblur", step) if step else ("denoise", choice.denoiser(noise))
        return [*((each.kind, each) for each in mended.steps), last]

    def _shared(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("spatial_ndim", "channel_axis", "n_jobs")}

    def _last_step(self) -> Any:
        return getattr(self.pipeline_[-1], "estimator_", self.pipeline_[-1])

    def _find_mild_blur(self, images: Images, noise: NoiseModel) -> BlurModel | None:
        if not isinstance(noise.correlation, str):
            return None
        noises = channel_noises(noise, images.n_channels, images.ndim)
        blur = find_mild_blur(images, sum(mean_variances(images, noises)) / len(noises) ** 2)
        if blur is None:
            return None
        self._findings[-1] = "Its strongest edges and its spectrum agree that it is slightly soft."
        return filled(blur, images.ndim)

    def _derive(self) -> None:
        blur: Any = getattr(self._last_step(), "blur_", GaussianBlur(0.0))
        self.blur_: BlurModel = filled(blur, self.spatial_ndim)
        self.psf_ = self.blur_.psf_

    def _operation(self, noises: Noises) -> Operation:
        operations = [step.operation(len(noises)) for _, step in self.pipeline_.steps]
        if self.grain:
            name, last = self.pipeline_.steps[-1]
            source = self._grain_source if name == "deblur" else last
            if source is None:
                raise ValueError("grain was 0 when this blur was measured. Fit again.")
            operations[-1] = with_grain(last, source, len(noises), self.grain)
        steps = chain(operations)

        def nonnegative(tile: Tile) -> Array:
            lowest = np.minimum(tile.data, 0)
            return np.maximum(steps(tile), lowest)

        return replace(steps, apply=nonnegative, shortcut=None) if self._is_nonnegative else steps

    def _risk(self, images: Images) -> float:
        return -sure_scorer(self, images)

    def _looks_for_blur(self, images: Images, noise: NoiseModel) -> bool:
        if self.deblur == "auto":
            # Speckle arises in the imaging itself, and is as blurred as the scene.
            return images.ndim == 2 and not isinstance(noise, SpeckleNoise)
        return bool(self.deblur)

    def _find_blur(self, images: Images, noise: NoiseModel) -> tuple[Any, NoiseModel]:
        """The blur to remove, if any, and the noise in the light of it."""
        beneath = noise
        if not isinstance(noise.correlation, str):  # The correlation may be the blurred scene's.
            beneath = self._fit_noise(images, blurred=True)
        blur, evidence = weigh_blur(images, lambda: beneath)
        needed = _CLEAR_EVIDENCE if self.deblur == "auto" else _SOME_EVIDENCE
        if shake := find_shake(images, blur.psf_ if evidence > needed else None):
            return shake, beneath
        if evidence <= _SOME_EVIDENCE:
            self._findings.append("No blur was found.")
            return None, noise
        if evidence <= needed:
            self._findings.append("There may be blur, but it is too unclear to remove unasked.")
            return None, beneath
        return blur, beneath


@public
def restore(image: Any, **params: Any) -> Any:
    """Measure the noise, the blur and the defects in an image, and remove them.

    Parameters
    ----------
    image : array-like, or list of array-like
        One image, a list of images, or an array with leading sample axes.
    **params
        Those of `AutoRestore`, such as ``effort="fast"``, or ``spatial_ndim=3`` for a volume.

    Returns
    -------
    restored : same structure as image
        Floats, in the image's own units.

    Examples
    --------
    >>> import numpy as np, skimage.data, skrestore as skr
    >>> clean = skimage.data.camera()[64:192, 192:320]
    >>> noisy = skr.GaussianNoise(variance=400).simulate(clean, random_state=0)
    >>> bool(np.std(skr.restore(noisy) - clean) < 9)
    True
    """
    return AutoRestore(**params).fit_transform(image)
