"""What all deconvolution methods share."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any, ClassVar

import numpy as np

from .._arrays.images import Array, Images, for_channels
from .._arrays.operation import Operation, Tile
from .._arrays.threads import LEAST_THREADED_PIXELS, thread_count
from .._parameters import Rules, finite_array, instance_of, number, one_of, optional, records
from ..base import Restorer
from ..blur._channels import for_each_channel
from ..blur._estimate import fit_blur
from ..blur._freeform import FreeformBlur
from ..blur._grid import PsfGrid
from ..blur._model import BlurModel, psf_grids
from ..blur._nested import is_measured, parts_of
from ..noise._channel import Noises
from ..noise._estimate import fit_noise
from ..noise._fields import filled
from ..noise._map import blended, has_map
from ..noise._model import NoiseModel
from ._forward import GAPS, MOST_FITTED_PIXELS, ForwardModel, Scene, filled_tile
from ._misfit import warn_of_misfit
from ._problem import Problem
from ._risk import deconvolution_risk
from ._sections import in_sections

PERIOD = 16

_FITTED_ERROR, _FREEFORM_ERROR = 0.035, 0.045


class Deconvolver(Restorer):
    """Base class of the methods that remove blur.

    A method supplies ``_deconvolve``, which gets a ``Problem`` for each channel of each tile.
    It may make choices in ``_fit_problems``.
    """

    _rules: ClassVar[Rules] = {"boundary": one_of("unknown", "wrap")}
    _stored: ClassVar[Rules] = {
        "blur_": instance_of(BlurModel),
        "_psf_error": number(0),
        "_scenes": records(
            sigma=number(0, above=True),
            spectrum=finite_array,
            saturation=optional(number()),
            unexplained=number(0),
        ),
    }
    # Whether the formula uses ``Problem.varying``. Otherwise it gets sections with one PSF each.
    _takes_varying_psf: ClassVar[bool] = False
    # On a smaller image, each step is too short for threads to help.
    _least_threaded_pixels: ClassVar[int] = LEAST_THREADED_PIXELS

    psf: Any
    boundary: str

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
        psf = for_each_channel(self.psf, images)
        self.blur_ = fit_blur(images, psf, lambda: self.noise_)
        self._derive()
        self._psf_error, noises = _psf_error(psf, self.psf_), self._noises(images.n_channels)
        measured = self._forward_model(noises, []).measure_scenes(images)
        self._scenes = [each.scene for each in measured]
        model = self._forward_model(noises, self._scenes)
        warn_of_misfit(self, psf, model, measured, images)
        self._fit_problems(model.problems(self._typical_tile(images)))

    def _derive(self) -> None:
        self.psf_ = filled(self.blur_, self.spatial_ndim).psf_

    def _forward_model(self, noises: Noises, scenes: Sequence[Scene]) -> ForwardModel:
        variances = for_channels(np.ravel(self.noise_variance_).tolist(), len(noises))
        wrap, strength, error = self.boundary == "wrap", self.strength, self._psf_error
        grids = psf_grids(filled(self.blur_, self.spatial_ndim), len(noises))
        if wrap and any(grid.varies for grid in grids):
            raise ValueError('A PSF that varies cannot wrap around. Use boundary="unknown".')
        return ForwardModel(
            grids, noises, variances, wrap, self._gaps(grids), strength, error, scenes
        )

    def _typical_tile(self, images: Images) -> Tile:
        """The part of the fitted data whose contrast is the median one."""
        n_threads = thread_count(self.n_jobs)
        tiles = [filled_tile(crop, n_threads) for crop in images.crops(MOST_FITTED_PIXELS)]
        return tiles[np.argsort([tile.data.std(dtype=float) for tile in tiles])[len(tiles) // 2]]

    def _operation(self, noises: Noises) -> Operation:
        model = self._forward_model(noises, for_channels(self._scenes, len(noises)))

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
        # An inverse filter never quite ends, but by here it has faded far below the noise.
        reach = tuple(2 * width + (48 if self.spatial_ndim < 3 else 8) for width in self.psf_.shape)
        return Operation(
            restore_under(model) if is_whole else partial(in_sections, restore_under, model),
            None if model.wrap else reach,
            padded=False,
            period=1 if model.wrap else PERIOD,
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
    return _FREEFORM_ERROR if isinstance(measured[0], FreeformBlur) else _FITTED_ERROR
