"""Blind deconvolution of photographs that were really shaken."""

from collections.abc import Iterator

import numpy as np
from harness.images import find, load
from harness.table import Table, at_least
from scipy import ndimage
from skimage.filters import window
from skimage.registration import phase_cross_correlation

import skrestore as skr

MARGIN = 20
MOST_RATIO = 3


def aligned_error(image: np.ndarray, sharp: np.ndarray) -> float:
    """Return the mean squared error after the shift that a blind kernel leaves open."""
    tapered = ((x - x.mean()) * window("hann", x.shape) for x in (sharp, image))
    shift = phase_cross_correlation(*tapered, upsample_factor=8, normalization=None)[0]
    difference = ndimage.shift(image, shift, mode="nearest") - sharp
    return float(np.mean(difference[MARGIN:-MARGIN, MARGIN:-MARGIN] ** 2))


def results() -> Iterator[Table]:
    # The recorded kernels act by correlation.
    kernels = [np.load(path)[::-1, ::-1] for path in find("kernels/levin09_*.npy")]
    errors = []
    for scene, sharp in enumerate(load("real_blur/levin/gt/im*.png"), 1):
        photographs = load(f"real_blur/levin/im{scene}_kernel*_img.png")
        for shaken, kernel in zip(photographs, kernels, strict=True):
            methods = (
                skr.PlugAndPlayDeconvolution(psf=psf) for psf in (kernel, skr.FreeformBlur())
            )
            errors.append([aligned_error(m.fit_transform(shaken), sharp) for m in methods])
    table = Table(
        "Camera shake",
        f"The {len(errors)} shaken photographs of Levin et al. (2009), restored by "
        "PlugAndPlayDeconvolution at its defaults: PSNR in dB with each kernel, and the ratio of "
        f"their squared errors, after alignment and without a margin of {MARGIN} pixels. "
        "FreeformBlur's constants were chosen with some of these photographs.",
        ["Recorded", "FreeformBlur", "Median (worst)", f"Within {MOST_RATIO}×", "Target"],
    )
    recorded, blind = np.transpose(errors)
    ratios = blind / recorded
    share = 100 * np.mean(ratios <= MOST_RATIO)
    table.add(
        *(f"{np.mean(10 * np.log10(255**2 / error)):.2f}" for error in (recorded, blind)),
        f"{np.median(ratios):.2f} ({ratios.max():.2f})",
        f"{share:.0f}%",
        at_least(share, 80, "%"),
    )
    yield table
