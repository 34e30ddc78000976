"""The drop-in functions against those that they stand in for."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import scipy.signal
from harness.images import add_noise, large_noisy_image, set12_small
from harness.measure import best_times, mean_psnr
from harness.table import Table, at_least
from skimage import restoration

from skrestore import compat

PSF = np.ones((5, 5)) / 25
DECONVOLUTIONS = {
    "wiener, balance 0.01": lambda module, image: module.wiener(image, PSF, 0.01),
    "unsupervised_wiener": lambda module, image: module.unsupervised_wiener(image, PSF, rng=0)[0],
    "richardson_lucy, 20 steps": lambda module, image: module.richardson_lucy(image, PSF, 20),
}


def tables() -> Iterator[Table]:
    yield wiener2()
    yield deconvolutions()


def wiener2() -> Table:
    image = large_noisy_image()
    table = Table(
        "compat.wiener2",
        f"On {image.shape[0]}×{image.shape[1]} float32 pixels from 0 to 255, with a 5×5 window. "
        "The difference is the largest from SciPy's result.",
        ["Noise", "SciPy, ms", "Ours, ms", "Times faster", "Difference", "Target"],
    )
    for label, noise in ("Given", 625.0), ("Not given", None):
        ours, theirs = (partial(f, image, 5, noise) for f in (compat.wiener2, scipy.signal.wiener))
        times = best_times({"theirs": theirs, "ours": ours}, rounds=3)
        ratio = times["theirs"] / times["ours"]
        table.add(
            label,
            *(f"{1000 * time:.1f}" for time in times.values()),
            f"{ratio:.0f}",
            f"{abs(ours() - theirs()).max():.0e}",
            at_least(ratio, 40),
        )
    return table


def deconvolutions() -> Table:
    scenes = set12_small()
    clean = [scene[2:-2, 2:-2] for scene in scenes]
    blurred = [scipy.signal.convolve(scene, PSF, "valid") for scene in scenes]
    damaged = [image / 255 for image in add_noise(blurred, 2)]
    table = Table(
        "compat's deconvolution",
        "Mean PSNR in dB on images 1 to 7 of Set12, under a 5×5 box blur that reaches beyond the "
        "frame and noise of sigma 2, and the time for the first image.",
        ["Function", "scikit-image, dB", "Ours, dB", "scikit-image, ms", "Ours, ms"],
    )
    for name, function in DECONVOLUTIONS.items():
        calls = {module.__name__: partial(function, module) for module in (restoration, compat)}
        scores = [mean_psnr(clean, (255 * call(x) for x in damaged)) for call in calls.values()]
        times = best_times({key: partial(call, damaged[0]) for key, call in calls.items()}, 2)
        table.add(name, *(f"{s:.2f}" for s in scores), *(f"{1000 * t:.0f}" for t in times.values()))
    return table
