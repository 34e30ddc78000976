"""Suit ``--psf`` and ``--blur microscope`` to an image's voxels, channels and microscope."""

import argparse
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone

from .._arrays.images import Array
from .._estimator import check_parameters
from ..blur._channels import PerChannelBlur
from ..blur._microscope import NEEDED, PER_CHANNEL, MicroscopeBlur, lacking
from ..blur._model import check_psf
from ..blur._resampled import ResampledBlur
from ..io._errors import ImageFileError
from ..io._files import read
from ..io._layout import Layout
from ._arguments import UsageError

# OME's acquisition modes.
_WIDEFIELD = ("WideField", "TotalInternalReflection", "Other")
_CONFOCAL = ("LaserScanningConfocalMicroscopy", "SpinningDiskConfocal", "SweptFieldConfocal")
# OME does not say where a pinhole was measured. Up to this many Airy units, the size is the one in
# the sample; the opening itself is larger by a magnification that no file records.
_WIDEST_PINHOLE = 5.0
# A smaller difference of two voxel sizes is rounding in a header.
_SAME_SPACING = 0.005
_EXAMPLES = {"numerical_aperture": "1.4", "wavelength": "0.52", "immersion_index": "1.515"}

Spacing = list[float | None]


@dataclass(frozen=True)
class PsfFile:
    """One kernel for each channel or one for all, and their voxel size unless it is the image's."""

    kernels: list[Array]
    spacing: Spacing | None

    @property
    def ndim(self) -> int:
        return self.kernels[0].ndim

    def suited_to(self, layout: Layout) -> tuple[Any, list[str]]:
        """What to pass as ``psf`` for this image, and a note on its voxel size."""
        if len(self.kernels) not in (1, layout.n_channels):
            raise ValueError(
                f"it has {layout.n_channels} channel(s), and the PSF has {len(self.kernels)} that "
                "differ. Give a PSF with the same channels, or a gray one."
            )
        blurs, notes, spacing = list[Any](self.kernels), [], _spacing(layout)
        if self.spacing is not None and len(spacing) == self.ndim:
            pairs = list(zip(self.spacing, spacing, strict=True))
            old, new = zip(*(pair if all(pair) else (1.0, 1.0) for pair in pairs), strict=True)
            sizes = (
                f"The PSF's voxels measure {_text(self.spacing)} and the image's {_text(spacing)}"
            )
            if not np.allclose(old, new, rtol=_SAME_SPACING, atol=0):
                blurs = [ResampledBlur(kernel, old, new) for kernel in blurs]
                notes.append(
                    f"{sizes} micrometers, so the PSF was resampled. "
                    "If its file is wrong, pass --psf-spacing."
                )
            if any(any(pair) and not all(pair) for pair in pairs):
                notes.append(f"{sizes} micrometers. An unknown size is taken to be the same.")
        return blurs[0] if len(blurs) == 1 else PerChannelBlur(blurs), notes


def read_psf(arguments: argparse.Namespace) -> PsfFile | None:
    """Read the file of ``--psf``, if any: a plane or a volume, with or without channels."""
    path, given = arguments.psf, arguments.psf_spacing
    if path is None:
        if given:
            raise UsageError(
                "--psf-spacing describes the file of --psf. Name one, or leave it out."
            )
        return None
    picture = read(path, max_pixels=arguments.max_pixels)
    # In a bare array, a short last axis is a narrow volume's.
    layout = Layout(picture, channel_axis=None if picture.axes_are_guessed else "auto")
    psf = np.ma.filled(layout.image, 0)
    planes = [psf] if layout.channel_axis is None else list(np.moveaxis(psf, -1, 0))
    if all(np.array_equal(plane, planes[0]) for plane in planes):
        planes = planes[:1]
    shape = [n for n in planes[0].shape[:-2] if n > 1] + list(planes[0].shape[-2:])
    try:
        kernels = [
            check_psf(plane.reshape(shape), min(len(shape), 3), is_raw=True) for plane in planes
        ]
    except ValueError as error:
        raise ImageFileError(f"cannot use {path} as a PSF: {error}") from error
    axes = "ZYX"[-len(shape) :]
    if given == "same":
        return PsfFile(kernels, None)
    if given and len(given) != len(axes):
        raise UsageError(f"the PSF has {len(axes)} axes. Give --psf-spacing {','.join(axes)}.")
    return PsfFile(kernels, list(given or map(picture.optics.spacing.get, axes)))


def microscope_for(model: MicroscopeBlur, given: Collection[str], layout: Layout) -> Any:
    """The model, or one for each channel, with the file's word on all that is not ``given``."""
    count, told = layout.n_channels, layout.picture.optics.channels
    if len(told) != count:
        told = (told[0] if len(told) == 1 else {},) * count
    for name in PER_CHANNEL:
        if np.ndim(value := getattr(model, name)) and len(value) != count:
            raise ValueError(
                f"it has {count} channel(s), and psf__{name} has {len(value)} values. Give one "
                "for each channel, or one for all."
            )
    spacing = _spacing(layout)
    models = []
    for channel, header in enumerate(told):
        known = header | {"spacing": tuple(spacing) if all(spacing) else None}
        own = clone(model).set_params(spatial_ndim=layout.spatial_ndim)
        for name in PER_CHANNEL:
            if np.ndim(value := getattr(own, name)):
                setattr(own, name, value[channel])
        for name in {*NEEDED, "excitation_wavelength"} - set(given):
            setattr(own, name, known.get(name))
        models.append(own)
    _refuse_gaps(models, layout)
    for channel, (own, header) in enumerate(zip(models, told, strict=True)):
        if "pinhole" not in given:
            own.pinhole = _pinhole(own, header, f"channel {channel}" if count > 1 else "it")
        if own.pinhole is None:
            own.excitation_wavelength = None
        try:
            check_parameters(own)
        except ValueError as error:
            raise ValueError(f"its metadata need a --set psf__NAME=VALUE: {error}") from error
    is_one = all(own.get_params() == models[0].get_params() for own in models)
    return models[0] if is_one else PerChannelBlur(models)


def _refuse_gaps(models: list[MicroscopeBlur], layout: Layout) -> None:
    missing = dict.fromkeys(name for own in models for name in lacking(own, layout.spatial_ndim))
    if not missing:
        return
    examples = _EXAMPLES | {"spacing": ",".join(f"{step or 0.2:g}" for step in _spacing(layout))}
    if len(models) > 1:
        examples["wavelength"] = ",".join(str(own.wavelength or 0.52) for own in models)
    raise ValueError(
        f"its metadata lack {'; '.join(f'{name} ({NEEDED[name]})' for name in missing)}. Add your "
        f"own values, as in {' '.join(f'--set psf__{name}={examples[name]}' for name in missing)}."
    )


def _pinhole(model: Any, header: dict[str, Any], subject: str) -> float | None:
    """In Airy units, or None for a widefield microscope."""
    size = header.get("pinhole_size")
    mode = header.get("mode", _CONFOCAL[0] if size else _WIDEFIELD[0])
    if mode in _WIDEFIELD and not (size and mode == "Other"):
        return None
    if mode not in (*_CONFOCAL, "Other"):
        cause = f"was taken in the mode {mode}, which is neither widefield nor confocal"
    elif size is None:
        cause = "is confocal, but the metadata lack the pinhole"
    elif (units := size * model.numerical_aperture / (1.22 * model.wavelength)) > _WIDEST_PINHOLE:
        cause = f"has a pinhole of {size:g} micrometers, at a magnification that is not recorded"
    else:
        return float(f"{units:.3g}")
    raise ValueError(
        f"{subject} {cause}. Give the pinhole in Airy units, as in --set psf__pinhole=1, or "
        "--set psf__pinhole=none for a widefield PSF, or a measured PSF with --psf."
    )


def _spacing(layout: Layout) -> Spacing:
    return [layout.picture.optics.spacing.get(axis) for axis in "ZYX"[-layout.spatial_ndim :]]


def _text(spacing: Spacing) -> str:
    return " x ".join("?" if step is None else f"{step:.4g}" for step in spacing)
