"""Blind deconvolution of photographs that were really shaken."""

from collections.abc import Iterator

import numpy as np
from harness.images import find, load
from harness.table import Table, at_least, at_most
from scipy import ndimage
from skimage.filters import window
from skimage.registration import phase_cross_correlation

import skrestore as skr

MARGIN = 20
MOST_RATIO = 2


def aligned_error(image: np.ndarray, sharp: np.ndarray) -> float:
    """Return the mean squared error after the shift that a blind kernel leaves open."""
    tapered = ((x - x.mean()) * window("hann", x.shape) for x in (sharp, image))
    shift = phase_cross_correlation(*tapered, upsample_factor=8, normalization=None)[0]
    difference = ndimage.shift(image, shift, mode="nearest") - sharp
    return float(np.mean(difference[MARGIN:-MARGIN, MARGIN:-MARGIN] ** 2))


def results() -> Iterator[Table]:
    # The recorded kernels act by correlation.
    kernels = [np.load(path)[::-1, ::-1] for path in find("kernels/levin09_*.npy")]
    errors, found = [], []
    for scene, sharp in enumerate(load("real_blur/levin/gt/im*.png"), 1):
        photographs = load(f"real_blur/levin/im{scene}_kernel*_img.png")
        for shaken, kernel in zip(photographs, kernels, strict=True):
            auto = skr.AutoRestore()
            told = skr.PlugAndPlayDeconvolution(psf=kernel).fit_transform(shaken)
            images = shaken, told, auto.fit_transform(shaken)
            errors.append([aligned_error(image, sharp) for image in images])
            found.append(auto.psf_.size > 1)
    table = Table(
        "Camera shake",
        f"The {len(errors)} shaken photographs of Levin et al. (2009): PSNR in dB, after alignment "
        f"and without a margin of {MARGIN} pixels. Told is PlugAndPlayDeconvolution with the "
        "recorded kernel, and restore is given nothing. The ratio is that of their squared errors, "
        "where restore deblurs. Half of these photographs were in view when its tests were set.",
        ["Input", "Told", "restore", "Deblurred", "Median ratio", "Worst ratio"],
    )
    _, told, blind = np.transpose(errors)
    ratios, share = (blind / told)[found], 100 * np.mean(found)
    table.add(
        *(f"{psnr:.2f}" for psnr in np.mean(10 * np.log10(255**2 / np.array(errors)), axis=0)),
        f"{share:.0f}% ({at_least(share, 90, '%')})",
        f"{np.median(ratios):.2f}",
        f"{ratios.max():.2f} ({at_most(ratios.max(), MOST_RATIO)})",
    )
    yield table
