"""Suit the estimator and each picture to one another: the axes, the channels and the patch."""

import argparse
from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import clone

from .._estimator import Estimator, dimensions_of
from ..blur._microscope import MicroscopeBlur
from ..defects._inpainter import Inpainter
from ..io._layout import Layout
from ..io._picture import Picture
from ..model_selection._steps import steps_of
from ..temporal._average import FrameAverage
from ..temporal._base import SequenceRestorer
from ._damage import is_planar, measure_noise, tell_header
from ._estimator import build_method, load_model
from ._frames import stack_pictures
from ._optics import microscope_for, read_psf
from ._settings import parse_setting


class Recipe:
    """What to do to each picture: fit a fresh copy of a method, or apply a saved model.

    Attributes
    ----------
    is_fitted : bool
        Whether the estimator is a saved model.
    needs_frames : bool
        Whether one sample is a stack of frames.
    merges_frames : bool
        Whether the frames become one image.
    fills_holes : bool
        Whether missing pixels come back with values.
    """

    def __init__(self, arguments: argparse.Namespace) -> None:
        self._nodata, self._patch = arguments.nodata, arguments.patch
        self.is_fitted = arguments.model is not None
        self._psf_file = read_psf(arguments)
        # The axes are those that were chosen, against the file's word.
        if self.is_fitted:
            self._estimator, self._axes = load_model(arguments)
        else:
            kernel = self._psf_file.kernels[0] if self._psf_file else None
            self._estimator, self._axes = build_method(arguments, kernel)
        names = [parse_setting(text)[0] for text in arguments.settings]
        self._settings = names
        self._psf_settings = [name.removeprefix("psf__") for name in names if "psf__" in name]
        for_frames = [s for s in steps_of(self._estimator) if isinstance(s, SequenceRestorer)]
        self.needs_frames = bool(for_frames)
        self.merges_frames = any(isinstance(step, FrameAverage) for step in for_frames)
        self.fills_holes = any(isinstance(step, Inpainter) for step in steps_of(self._estimator))

    def arrange(self, picture: Picture) -> tuple[Layout, list[str]]:
        """Lay out a picture for the method, with notes on how its axes and the PSF are taken."""
        layout, notes = self._lay_out(picture)
        return layout, notes + (self._psf_file.suited_to(layout)[1] if self._psf_file else [])

    def _lay_out(self, picture: Picture) -> tuple[Layout, list[str]]:
        layout = Layout(picture, nodata=self._nodata, **self._axes)
        if "spatial_ndim" in self._axes:
            return layout, []
        is_volume = layout.spatial_ndim == 3
        psf_ndim = np.ndim(getattr(self._estimator, "psf", 0))
        if is_volume and self.needs_frames and not layout.frames:
            ndim, note = 2, "The slices of the Z stack are taken as frames."
        elif is_volume and not _works_in_volumes(self._estimator):
            ndim, note = (
                2,
                "The method or its PSF is 2-D, so the Z stack is restored slice by slice.",
            )
        elif not is_volume and psf_ndim == 3 and _has_unnamed_stack(layout):
            ndim, note = 3, "The PSF is 3-D, so the stack is restored as a volume."
        else:
            return layout, []
        return Layout(picture, nodata=self._nodata, spatial_ndim=ndim, **self._axes), [note]

    def arrange_frames(self, pictures: Sequence[Picture], frame: Layout) -> Layout:
        """Lay out several pictures as one stack, each as in ``frame``."""
        axis = self._axes.get("channel_axis", "auto")
        return Layout(
            stack_pictures(pictures),
            nodata=self._nodata,
            spatial_ndim=frame.spatial_ndim,
            channel_axis=axis + 1 if isinstance(axis, int) and axis >= 0 else axis,
        )

    def prepare(self, image: Any, layout: Layout) -> Any:
        """Give the estimator for this image. It is fitted only if it is a saved model."""
        if self.is_fitted:
            _point_at_channels(self._estimator, layout)
            return self._estimator
        estimator = clone(self._estimator).set_params(**layout.axes_parameters)
        tell_header(estimator, layout, self._settings)
        if self._psf_file:
            estimator.psf = self._psf_file.suited_to(layout)[0]
        elif isinstance(getattr(estimator, "psf", None), MicroscopeBlur):
            estimator.psf = microscope_for(estimator.psf, self._psf_settings, layout)
        if self._patch:
            estimator.noise = measure_noise(image, layout, estimator.noise, self._patch)
        return estimator

    def fit(self, image: Any, layout: Layout) -> Any:
        """Give the estimator for this image, ready to transform it."""
        estimator = self.prepare(image, layout)
        return estimator if self.is_fitted else estimator.fit(image)


def _point_at_channels(model: Any, layout: Layout) -> None:
    """Point a fitted model at the layout's channels, wherever they lay when it was fitted."""
    for step in steps_of(model):
        if step.n_channels_in_ != layout.n_channels:
            raise ValueError(
                f"the model was fitted on {step.n_channels_in_} channel(s), and this file has "
                f"{layout.n_channels}. Save a model from a file of the same kind, or name this "
                "file's channels with --set channel_axis=N."
            )
        step.channel_axis = layout.channel_axis


def _works_in_volumes(estimator: Any) -> bool:
    params = estimator.get_params()
    parts = estimator, *params.values()
    return not is_planar(params.get("psf")) and all(
        3 in dimensions_of(part) for part in parts if isinstance(part, Estimator)
    )


def _has_unnamed_stack(layout: Layout) -> bool:
    """Whether the file has several pages, and does not say that they are moments in time."""
    axes, shape = layout.picture.axes, layout.picture.pixels.shape
    return any(axes[axis] in "IQ" and shape[axis] > 1 for axis in layout.frames)
