"""Blind deconvolution of photographs that were really shaken."""

import time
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


def tables() -> Iterator[Table]:
    # The recorded kernels act by correlation.
    kernels = [np.load(path)[::-1, ::-1] for path in find("kernels/levin09_*.npy")]
    errors, seconds = [], []
    for scene, sharp in enumerate(load("real_blur/levin/gt/im*.png"), 1):
        photographs = load(f"real_blur/levin/im{scene}_kernel*_img.png")
        for shaken, kernel in zip(photographs, kernels, strict=True):
            start = time.process_time()
            found = skr.FreeformBlur().fit(shaken).psf_
            seconds.append(time.process_time() - start)
            restored = [
                skr.PlugAndPlayDeconvolution(psf=psf).fit_transform(shaken)
                for psf in (kernel, found)
            ]
            errors.append([aligned_error(image, sharp) for image in (shaken, *restored)])
    table = Table(
        "Camera shake",
        f"The {len(errors)} shaken photographs of Levin et al. (2009), restored by "
        "PlugAndPlayDeconvolution. The error ratio is the squared error over that with the "
        f"recorded kernel, after alignment and without a margin of {MARGIN} pixels. FreeformBlur "
        f"has its default size, and takes {np.median(seconds):.1f} s of processor time. Its "
        "constants were chosen with some of these photographs.",
        ["Kernel", "PSNR", "Median ratio", "Worst", f"Ratio at most {MOST_RATIO}", "Target"],
    )
    columns = np.transpose(errors)
    names = ["None: the photograph", "Recorded", "FreeformBlur"]
    for name, column in zip(names, columns, strict=True):
        ratios = column / columns[1]
        share = 100 * np.mean(ratios <= MOST_RATIO)
        table.add(
            name,
            f"{np.mean(10 * np.log10(255**2 / column)):.2f}",
            f"{np.median(ratios):.2f}",
            f"{ratios.max():.2f}",
            f"{share:.0f}%",
            at_least(share, 80, "%") if name == "FreeformBlur" else "",
        )
    yield table
