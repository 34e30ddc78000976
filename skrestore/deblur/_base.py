"""What all deconvolution methods share."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any, ClassVar

import numpy as np

from .._arrays.images import Array, Images, for_channels, peak_of
from .._arrays.operation import Operation, Tile
from .._arrays.runner import run_on_images
from .._arrays.threads import LEAST_THREADED_PIXELS, thread_count
from .._parameters import (
    Rules,
    boolean,
    each,
    finite_array,
    instance_of,
    number,
    one_of,
    optional,
    records,
)
from ..base import Restorer
from ..blur._channels import PerChannelBlur, for_each_channel
from ..blur._coarse_noise import compression_step
from ..blur._estimate import fit_blur
from ..blur._freeform import FreeformBlur
from ..blur._grid import PsfGrid
from ..blur._model import BlurModel, psf_grids
from ..blur._nested import is_measured, parts_of
from ..blur._support import spread
from ..denoise._joint import basis_rule, choose_basis, component_noises
from ..noise._channel import Noises
from ..noise._estimate import fit_noise, mean_variances
from ..noise._fields import filled
from ..noise._map import blended, has_map
from ..noise._model import NoiseModel, channel_covariance
from ._colors import Colors, opponent_basis
from ._forward import GAPS, MOST_FITTED_PIXELS, ForwardModel, Scene, filled_tile
from ._misfit import warn_of_misfit
from ._pilot import after_pilot, linearized, once
from ._problem import Problem
from ._response import InLight, Response, is_linear, response_rule, white_of
from ._risk import deconvolution_risk
from ._sections import in_sections

PERIOD = 16

_FITTED_ERROR = 0.035
# For each pixel of a free-form kernel's standard deviation, and at most. A longer path has its
# zeros at lower frequencies, where the scene is stronger.
_FREEFORM_ERROR, _MOST_ERROR = 0.018, 0.1
_SCENES = records(
    sigma=number(0, above=True),
    spectrum=finite_array,
    saturation=optional(number()),
    unexplained=number(0),
    coarse=lambda name, levels: each(number(0))(name, list(levels) or 0),
)


class Deconvolver(Restorer):
    """Base class of the methods that remove blur.

    A method supplies ``_deconvolve``, which gets a ``Problem`` for each channel of each tile.
    It may make choices in ``_fit_problems``. Before that, a pilot may take out what is not linear
    in the data, and the channels may be turned into `Colors`.
    """

    _rules: ClassVar[Rules] = {
        "boundary": one_of("unknown", "wrap"),
        "response": response_rule,
        "joint_channels": boolean,
    }
    _stored: ClassVar[Rules] = {
        "blur_": instance_of(BlurModel),
        "_psf_error": number(0),
        "_scenes": _SCENES,
        "basis_": optional(basis_rule),
        "_white": number(0, above=True),
        "_pilot_scenes": _SCENES,
        "_pilot_variances": lambda name, values: each(number(0))(name, list(values) or 0),
    }
    # Whether the formula uses ``Problem.varying``. Otherwise it gets sections with one PSF each.
    _takes_varying_psf: ClassVar[bool] = False
    _rings_at_highlights: ClassVar[bool] = True
    # On a smaller image, each step is too short for threads to help.
    _least_threaded_pixels: ClassVar[int] = LEAST_THREADED_PIXELS

    psf: Any
    boundary: str
    response: Any = "linear"

    def _deconvolve(self, problem: Problem, channel: int) -> Array:
        """The formula: the sharp scene on the problem's canvas."""
        raise NotImplementedError

    def _deconvolve_channels(self, problems: Sequence[Problem]) -> Sequence[Array]:
        """The formula, for a method that treats the channels together."""
        return [self._deconvolve(problem, channel) for channel, problem in enumerate(problems)]

    def _fit_problems(self, problems: Sequence[Problem]) -> None:
        """Make the method's own choices, on one problem per channel from a typical image."""

    def _follows_noise(self) -> bool:
        """Whether the formula adapts to the problem's noise, and not only to a fitted setting."""
        return False

    def _gaps(self, grids: Sequence[PsfGrid]) -> int | tuple[int, ...]:
        """The canvas's room beyond all that the frame sees."""
        return GAPS[self.spatial_ndim]

    def _fit_noise(self, images: Images) -> NoiseModel:
        return fit_noise(images, self.noise, self.noise_variance, blurred=True, skip=["nonuniform"])

    def _fit(self, images: Images) -> None:
        noises, psf = self._noises(images.n_channels), for_each_channel(self.psf, images)
        is_plain = all(noise.scale == 1 and noise.shift == 0 for noise in noises)
        is_curved, light = not is_linear(self.response), images
        if is_curved and not is_plain:
            raise ValueError('This noise has a scale of its own, so response must be "linear".')
        self._white = white_of(peak_of(images.sample_pixels())) if is_curved else 1.0
        if is_curved:
            light = self.response_curve().images_in_light(images)
        # A JPEG's noise must be allowed for, and shows only in its own values.
        is_jpeg = is_curved and is_measured(psf) and compression_step(images)
        self.blur_ = fit_blur(images if is_jpeg else light, psf, lambda: self.noise_)
        self._derive()
        self._psf_error = _psf_error(psf, self.psf_)
        self.basis_ = self._choose_basis(images, noises) if is_plain else None
        self._pilot_variances = mean_variances(light, self._in_light(noises))
        model = self._pilot_model(noises, [])
        measured = model.measure_scenes(light)
        model = replace(model, scenes=[own.scene for own in measured])
        warn_of_misfit(self, psf, model, measured, light)
        # Highlights ring unless the scene is non-negative, and components hide them and spikes.
        is_clipped = any(scene["saturation"] is not None for scene in model.scenes)
        rings = is_clipped and is_plain and self._rings_at_highlights and images.ndim == 2
        has_pilot = is_curved or (rings and self.psf_.size > 1)
        has_pilot |= self.basis_ is not None and (is_clipped or model.has_spikes())
        self._pilot_scenes = list(model.scenes) if has_pilot else []
        self._pilot_variances *= has_pilot
        images = self._prepared(images, noises)
        if has_pilot or self.basis_ is not None:
            measured = self._forward_model(noises, []).measure_scenes(images)
        self._scenes = [own.scene for own in measured]
        model = self._forward_model(noises, self._scenes)
        self._fit_problems(model.problems(self._typical_tile(images)))

    def _choose_basis(self, images: Images, noises: Noises) -> Array | None:
        is_color = images.n_channels == 3 and np.all(self.noise_variance_) and not has_map(noises)
        is_shared = not isinstance(self.blur_, PerChannelBlur) and self.psf_.size > 1
        if not (self._joins_channels() and is_color and is_shared):
            return None
        covariance = channel_covariance(self.noise_, 3, images.ndim)
        shares_detail = choose_basis(images, noises, covariance) is not None
        return opponent_basis(self.noise_variance_) if shares_detail else None

    def _joins_channels(self) -> bool:
        return getattr(self, "joint_channels", False)

    def _prepared(self, images: Images, noises: Noises) -> Images:
        """A bounded part of the images, as the formula gets it."""
        if self._pilot_scenes:
            parts, n_threads = images.parts(MOST_FITTED_PIXELS), thread_count(self.n_jobs)
            both = self._pilot(noises)
            operation = self._tiled(lambda tile: both(tile)[: len(noises)])
            pilot = partial(run_on_images, operation, parts, n_threads)
            images = once(
                (repr(self.response), images.n_pixels, images.n_channels),
                lambda: parts.read_like(pilot()),
            )
        if colors := self._colors(noises):
            images = images.parts(MOST_FITTED_PIXELS)
            images = images.with_data([colors.split(image)[None] for image in images])
        return images

    def _derive(self) -> None:
        self.psf_ = filled(self.blur_, self.spatial_ndim).psf_

    def response_curve(self) -> Response:
        """The fitted response, for other methods.

        :meta private:
        """
        return Response.of(self.response, self._white)

    def _in_light(self, noises: Noises) -> Noises:
        if is_linear(self.response):
            return noises
        return [
            InLight(noise, self.response_curve(), correlation=noise.correlation) for noise in noises
        ]

    def _colors(self, noises: Noises) -> Colors | None:
        if self.basis_ is None:
            return None
        variances = for_channels(np.ravel(self.noise_variance_).tolist(), len(noises))
        return Colors(self.basis_, noises, variances)

    def _forward_model(self, noises: Noises, scenes: Sequence[Scene]) -> ForwardModel:
        """That of what the formula gets."""
        variances = np.ravel(self.noise_variance_).tolist()
        if self.basis_ is not None:
            covariance = channel_covariance(self.noise_, len(noises), self.spatial_ndim)
            noises = component_noises(self.basis_, covariance)
            variances = [noise.variance for noise in noises]
        return replace(self._model(noises, variances, scenes), are_colors=self.basis_ is not None)

    def _pilot_model(self, noises: Noises, scenes: Sequence[Scene]) -> ForwardModel:
        """That of the light in each channel."""
        variances = self._pilot_variances
        if is_linear(self.response):
            variances = np.ravel(self.noise_variance_).tolist()
        return self._model(self._in_light(noises), variances, scenes)

    def _model(
        self, noises: Noises, variances: list[float], scenes: Sequence[Scene]
    ) -> ForwardModel:
        wrap, count = self.boundary == "wrap", len(noises)
        grids = psf_grids(filled(self.blur_, self.spatial_ndim), count)
        if wrap and any(grid.varies for grid in grids):
            raise ValueError('A PSF that varies cannot wrap around. Use boundary="unknown".')
        variances, scenes = for_channels(variances, count), scenes and for_channels(scenes, count)
        gaps, strength = self._gaps(grids), self.strength
        return ForwardModel(grids, noises, variances, wrap, gaps, strength, self._psf_error, scenes)

    def _typical_tile(self, images: Images) -> Tile:
        """The part of the fitted data whose contrast is the median one."""
        n_threads = thread_count(self.n_jobs)
        tiles = [filled_tile(crop, n_threads) for crop in images.crops(MOST_FITTED_PIXELS)]
        return tiles[np.argsort([tile.data.std(dtype=float) for tile in tiles])[len(tiles) // 2]]

    def _operation(self, noises: Noises) -> Operation:
        if not (is_linear(self.response) or self._pilot_scenes):
            raise ValueError("response was set after fit, which needs it. Call fit again.")
        model = self._forward_model(noises, self._scenes)

        def restore_under(model: ForwardModel) -> Callable[[Tile], Array]:
            @cache
            def under(share: float) -> ForwardModel:
                strength, error = model.strength * share, model.psf_error / share
                return replace(model, strength=strength, psf_error=error)

            def restore(tile: Tile, share: float = 1.0) -> Array:
                problems = under(share).problems(tile)
                scenes = self._deconvolve_channels(problems)
                restored = np.empty(tile.data.shape, problems[0].operator.dtype)
                for target, scene, problem in zip(restored, scenes, problems, strict=True):
                    np.multiply(scene[problem.operator.frame], problem.model.unit, out=target)
                return restored

            follows_map = has_map(noises) and self._follows_noise()
            return partial(blended, restore, noises) if follows_map else restore

        is_whole = self._takes_varying_psf or not any(grid.varies for grid in model.grids)
        restore = restore_under(model) if is_whole else partial(in_sections, restore_under, model)
        if colors := self._colors(noises):
            restore = colors.around(restore)
        if self._pilot_scenes:
            restore = partial(after_pilot, self._pilot(noises), restore)
        return self._tiled(restore)

    def _pilot(self, noises: Noises) -> Callable[[Tile], Array]:
        def under(model: ForwardModel) -> Callable[[Tile], Array]:
            return partial(linearized, self.response_curve(), model)

        model = replace(self._pilot_model(noises, self._pilot_scenes), gap=GAPS[self.spatial_ndim])
        varies = any(grid.varies for grid in model.grids)
        return partial(in_sections, under, model) if varies else under(model)

    def _tiled(self, apply: Callable[[Tile], Array]) -> Operation:
        wrap = self.boundary == "wrap"
        # An inverse filter never quite ends, but by here it has faded far below the noise.
        reach = tuple(2 * width + (48 if self.spatial_ndim < 3 else 8) for width in self.psf_.shape)
        return Operation(
            apply,
            None if wrap else reach,
            padded=False,
            period=1 if wrap else PERIOD,
            pixels=1 << 23,
            threaded=True,
            least_threaded_pixels=self._least_threaded_pixels,
        )

    def _risk(self, images: Images) -> float:
        return deconvolution_risk(self, self.transform, images, fit_noise(images, blurred=True))


def _psf_error(psf: Any, kernel: Array) -> float:
    """How far an image departs from its blur model if that is estimated, in its own sigmas."""
    measured = [part for part in parts_of(psf) if is_measured(part)]
    if kernel.size == 1 or not measured:
        return 0.0
    if not isinstance(measured[0], FreeformBlur) or kernel.ndim != 2:
        return _FITTED_ERROR
    width = np.linalg.eigvalsh(spread(abs(kernel)))[-1] ** 0.5
    return float(np.clip(_FREEFORM_ERROR * width, _FITTED_ERROR, _MOST_ERROR))
