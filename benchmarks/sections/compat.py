"""The drop-in functions against those that they stand in for."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import scipy.signal
from harness.contest import Contest
from harness.images import add_noise, large_noisy_image, set12_small
from harness.measure import best_times, compare, score
from harness.table import Table, at_least, significant
from skimage import restoration

from skrestore import compat

PSF = np.ones((5, 5)) / 25
DECONVOLUTIONS = {
    "wiener": lambda module, image: module.wiener(image, PSF, 0.01),
    "unsupervised_wiener": lambda module, image: module.unsupervised_wiener(image, PSF, rng=0)[0],
    "richardson_lucy": lambda module, image: module.richardson_lucy(image, PSF, 20),
}


def results() -> Iterator[Table | Contest]:
    yield from wiener2()
    yield from deconvolutions()


def wiener2() -> Iterator[Table | Contest]:
    image = large_noisy_image()
    table = Table(
        "compat.wiener2",
        f"On {image.shape[0]}×{image.shape[1]} float32 pixels from 0 to 255, with a 5×5 window. "
        "The difference is the largest from SciPy's result.",
        ["Noise", "SciPy, ms", "Ours, ms", "Times faster", "Difference", "Target"],
    )
    for label, noise in ("Given", 625.0), ("Not given", None):
        ours, theirs = (partial(f, image, 5, noise) for f in (compat.wiener2, scipy.signal.wiener))
        times = best_times({"theirs": theirs, "ours": ours})
        ratio = times["theirs"] / times["ours"]
        table.add(
            label,
            *(f"{1000 * time:.1f}" for time in times.values()),
            f"{ratio:.0f}",
            f"{abs(ours() - theirs()).max():.0e}",
            at_least(ratio, 40, "×"),
        )
        seconds = times["ours"], times["theirs"]
        yield Contest(
            f"2048², noise {label.lower()}", "compat.wiener2", "SciPy wiener", seconds=seconds
        )
    yield table


def deconvolutions() -> Iterator[Table | Contest]:
    scenes = set12_small()
    clean = [scene[2:-2, 2:-2] for scene in scenes]
    blurred = [scipy.signal.convolve(scene, PSF, "valid") for scene in scenes]
    damaged = [image / 255 for image in add_noise(blurred, 2)]
    table = Table(
        "compat's deconvolution",
        "Mean PSNR in dB on images 1 to 7 of Set12, under a 5×5 box blur that reaches beyond the "
        "frame and noise of sigma 2. wiener has a balance of 0.01, and richardson_lucy 20 steps.",
        ["Function", "scikit-image, dB", "Ours, dB", "scikit-image, s / Mpx", "Ours, s / Mpx"],
    )
    for name, function in DECONVOLUTIONS.items():
        ours, peer = f"compat.{name}", f"scikit-image {name}"
        found = {
            label: score(lambda x, f=function, m=module: 255 * f(m, x), clean, damaged)
            for label, module in ((peer, restoration), (ours, compat))
        }
        psnrs, costs = zip(*found.values(), strict=True)
        table.add(name, *(f"{psnr:.2f}" for psnr in psnrs), *map(significant, costs))
        yield compare("Box blur, noise 2", found, ours, peer)
    yield table
