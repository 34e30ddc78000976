"""Look for each kind of defect in turn, on what the steps before it leave."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from typing import Any

from .._arrays.images import Images
from .._arrays.runner import run_on_images
from .._arrays.threads import thread_count
from .._estimator import dimensions_of
from .._warnings import held_back
from ..defects._base import DefectFilter
from ..defects._jpeg import JPEGArtifactFilter
from ..defects._outliers import OutlierFilter
from ..defects._periodic import PeriodicNoiseFilter
from ..defects._stripes import StripeFilter
from ..denoise._developed import is_developed
from ..noise._model import NoiseModel, channel_covariance

# The reverse of the order in which a camera does the damage. Waves go before stripes, which are
# measured in flat places, while a wave's peak shows through anything.
FILTERS: tuple[type[DefectFilter], ...] = (
    JPEGArtifactFilter,
    OutlierFilter,
    PeriodicNoiseFilter,
    StripeFilter,
)
# Of larger images, only parts are mended for the sake of measuring again.
_MOST_PIXELS = 1 << 22


@dataclass
class Mending:
    """The steps that were found to be needed, and the images and their noise after those.

    ``unsmoothed`` are the last images that show all the error that deblurring would amplify.
    """

    images: Images
    unsmoothed: Images
    noise: NoiseModel
    steps: list[DefectFilter] = field(default_factory=list)
    findings: dict[str, str] = field(default_factory=dict)


def mend(
    images: Images,
    noise: NoiseModel,
    measure_noise: Callable[[Images], NoiseModel],
    skip: Collection[str],
    **shared: Any,
) -> Mending:
    """``shared`` are the parameters that every method takes."""
    state, axes = Mending(images, images, noise), (images.n_channels, images.ndim)
    for cls in FILTERS:
        if cls.kind in skip or images.ndim not in dimensions_of(cls):
            continue
        step = cls(**shared)
        if hasattr(step, "noise"):
            step.set_params(noise=state.noise)
        with held_back() as doubts:
            step.fit(state.images)
        if not step.found_:
            continue
        # Smoothing mends the error near detail, and leaves a camera's noise but harder to measure.
        keeps_noise = step.smooths and is_developed(channel_covariance(state.noise, *axes))
        objection = None if keeps_noise else step.objection(state.noise)
        if objection := " ".join(doubts.values()) or objection:
            state.findings[cls.kind] = f"{step.summary()} That was left. {objection}"
            continue
        state.steps.append(step)
        state.findings[cls.kind] = f"{step.summary()} Mended with {cls.__name__}."
        state.images = _after(step, state.images)
        if not keeps_noise:
            state.noise = measure_noise(state.images)
        if not any(each.smooths for each in state.steps):
            state.unsmoothed = state.images
    return state


def _after(step: DefectFilter, images: Images) -> Images:
    part = images.parts(_MOST_PIXELS) if images.n_pixels > _MOST_PIXELS else images.in_memory
    result = run_on_images(step.operation(part.n_channels), part, thread_count(step.n_jobs))
    return replace(part.read_like(result), border=images.border)
