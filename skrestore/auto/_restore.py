"""Measure, choose, restore."""

from typing import Any, ClassVar

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._arrays.compose import chain
from .._arrays.images import Images
from .._arrays.operation import Operation
from .._parameters import Rules, instance_of, one_of
from .._public import public
from ..base import Restorer
from ..blur._estimate import weigh_blur
from ..blur._model import BlurModel
from ..blur._parametric import GaussianBlur
from ..deblur._plug_and_play import PlugAndPlayDeconvolution
from ..deblur._wiener import WienerDeconvolution
from ..denoise._nonlocal import NonLocalFilter
from ..denoise._sliding_dct import SlidingDCTFilter
from ..model_selection._scorers import sure_scorer
from ..noise._channel import Noises
from ..noise._estimate import fit_noise
from ..noise._fields import filled
from ..noise._model import NoiseModel
from ..noise._speckle import SpeckleNoise

# weigh_blur reports a blur above 1. Wrong deblurring does real harm, so more is asked here.
_SOME_EVIDENCE, _CLEAR_EVIDENCE = 1.0, 1.5
# "balanced" turns to faster methods when one image holds more values than this.
_MOST_VALUES_TO_DENOISE_SLOWLY, _MOST_VALUES_TO_DEBLUR_SLOWLY = 1 << 24, 1 << 21


def _pipeline_rule(name: str, value: Any) -> None:
    instance_of(Pipeline)(name, value)
    for _, step in value.steps:
        instance_of(Restorer)(f"Each step of {name}", step)


class AutoRestore(Restorer):
    """Measure the noise and the blur, choose a method, and restore.

    Parameters
    ----------
    effort : {"fast", "balanced", "best"}, default="balanced"
        ``"fast"`` uses `SlidingDCTFilter` or `WienerDeconvolution`. ``"best"`` uses
        `NonLocalFilter` or `PlugAndPlayDeconvolution`, at many times the cost. ``"balanced"`` is
        ``"best"`` on images of ordinary size, and saves time on those of many megapixels.
    deblur : "auto", True or False, default="auto"
        ``"auto"`` deblurs a 2-D image if the whole of it is clearly blurred, and any image if
        `psf` is given. ``True`` acts on weaker evidence too, and on signals and volumes.
    psf : None, str, blur model or ndarray, default=None
        The blur, or its family, if known.
    $shared

    Attributes
    ----------
    pipeline_ : Pipeline
        What was chosen, fitted. It is an ordinary pipeline, to inspect, clone and tune.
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
    }
    _stored: ClassVar[Rules] = {"pipeline_": _pipeline_rule, "_blur_finding": instance_of(str)}

    def __init__(
        self,
        effort: str = "balanced",
        deblur: str | bool = "auto",
        *,
        psf: Any = None,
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
        super().__init__(noise, noise_variance, strength, spatial_ndim, channel_axis, n_jobs)

    def summary(self) -> str:
        """Say in plain words what `fit` found and what `transform` does.

        Returns
        -------
        text : str
            One line each for the noise, the blur and the method.
        """
        check_is_fitted(self)
        name, step = self.pipeline_.steps[-1]
        blur = self.blur_.summary() if name == "deblur" else self._blur_finding
        action = "Deblurred and denoised" if name == "deblur" else "Denoised"
        return f"{self.noise_.summary()}\n{blur}\n{action} with {type(step).__name__}."

    def _fit_noise(self, images: Images) -> NoiseModel:
        if self.psf is not None and not self.deblur:
            raise ValueError("psf is given, but deblur is False. Leave out one of them.")
        return fit_noise(images, self.noise, self.noise_variance, blurred=self.psf is not None)

    def _fit(self, images: Images) -> None:
        psf, noise, self._blur_finding = self.psf, self.noise_, "Blur was not looked for."
        if psf is None and self._looks_for_blur(images, noise):
            psf, noise = self._find_blur(images, noise)
        names = "strength", "spatial_ndim", "channel_axis", "n_jobs"
        size = max(batch.data[0].size for batch in images.batches)
        step = self._denoiser(size) if psf is None else self._deconvolver(size).set_params(psf=psf)
        step.set_params(noise=noise, **{name: getattr(self, name) for name in names}).fit(images)
        self.pipeline_ = Pipeline([("denoise" if psf is None else "deblur", step)])
        self.noise_, self.noise_variance_ = step.noise_, step.noise_variance_
        self._derive()

    def _derive(self) -> None:
        blur: Any = getattr(self.pipeline_[-1], "blur_", GaussianBlur(0.0))
        self.blur_: BlurModel = filled(blur, self.spatial_ndim)
        self.psf_ = self.blur_.psf_

    def _operation(self, noises: Noises) -> Operation:
        return chain([step.operation(len(noises)) for _, step in self.pipeline_.steps])

    def _risk(self, images: Images) -> float:
        return -sure_scorer(self, images)

    def _looks_for_blur(self, images: Images, noise: NoiseModel) -> bool:
        if self.deblur == "auto":
            # Speckle arises in the imaging itself, and is as blurred as the scene.
            return images.ndim == 2 and not isinstance(noise, SpeckleNoise)
        return bool(self.deblur)

    def _find_blur(self, images: Images, noise: NoiseModel) -> tuple[Any, NoiseModel]:
        """The family of the blur to remove, if any, and the noise in the light of it."""
        beneath = noise
        if not isinstance(noise.correlation, str):  # The correlation may be the blurred scene's.
            beneath = fit_noise(images, self.noise, self.noise_variance, blurred=True)
        blur, evidence = weigh_blur(images, lambda: beneath)
        if evidence <= _SOME_EVIDENCE:
            self._blur_finding = "No blur was found."
            return None, noise
        if evidence <= _CLEAR_EVIDENCE and self.deblur == "auto":
            self._blur_finding = "There may be blur, but it is too unclear to remove unasked."
            return None, beneath
        if self.deblur == "auto" and _has_glaring_points(images):
            self._blur_finding = (
                "There is blur, but very bright points would ring. Try RichardsonLucy."
            )
            return None, beneath
        # The family and not the fitted model: a step that fits its PSF allows for the error in it.
        return type(blur)(), beneath

    def _takes_time(self, size: int, most: int) -> bool:
        return self.effort == "best" or (self.effort == "balanced" and size <= most)

    def _denoiser(self, size: int) -> Restorer:
        if self.spatial_ndim == 2 and self._takes_time(size, _MOST_VALUES_TO_DENOISE_SLOWLY):
            return NonLocalFilter()
        return SlidingDCTFilter()

    def _deconvolver(self, size: int) -> Restorer:
        if self._takes_time(size, _MOST_VALUES_TO_DEBLUR_SLOWLY):
            return PlugAndPlayDeconvolution()
        if self.effort == "balanced":
            return PlugAndPlayDeconvolution(SlidingDCTFilter())
        return WienerDeconvolution()


def _has_glaring_points(images: Images) -> bool:
    """Whether a few pixels, such as stars, stand far above the range of all the others."""
    values = np.concatenate([crop[~np.isnan(crop)] for crop in images.crops()])
    low, high = np.quantile(values, [0.01, 0.99])
    return bool(values.max() - high > 5 * (high - low))


@public
def restore(image: Any, **params: Any) -> Any:
    """Measure the noise and the blur in an image, and remove them.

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
