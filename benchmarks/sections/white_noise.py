"""Quality of the denoisers under white Gaussian noise."""

import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import scipy.signal
from harness.images import add_noise, load
from harness.measure import mean_psnr
from harness.table import Table, at_least
from skimage import restoration

import skrestore as skr

SIGMA = 25

# Each method with its target in dB, if it has one.
OURS = {
    "LeeFilter()": (skr.LeeFilter(), None),
    "LeeFilter(directional=True)": (skr.LeeFilter(directional=True), 27.7),
    "LeastSquaresPostFilter()": (skr.LeastSquaresPostFilter(), 26.9),
    "LeastSquaresPostFilter(constrained=False)": (
        skr.LeastSquaresPostFilter(constrained=False),
        None,
    ),
}

# Each peer with the settings to try.
PEERS = {
    "scipy.signal.wiener, 5×5": [partial(scipy.signal.wiener, mysize=5)],
    "scikit-image wavelet": [restoration.denoise_wavelet],
    "scikit-image total variation, best of 3 weights": [
        partial(restoration.denoise_tv_chambolle, weight=factor * SIGMA)
        for factor in (0.6, 0.8, 1.0)
    ],
    "scikit-image non-local means, sigma given, best of 2 h": [
        partial(restoration.denoise_nl_means, patch_size=5, patch_distance=6, sigma=SIGMA, h=h)
        for h in (0.6 * SIGMA, 0.8 * SIGMA)
    ],
}


def tables() -> Iterator[Table]:
    clean = load("set12/*.png")
    noisy = add_noise(clean, SIGMA)
    megapixels = sum(image.size for image in clean) / 1e6

    def run(denoise: Callable[[np.ndarray], np.ndarray]) -> tuple[float, float]:
        denoise(noisy[0])  # Keep imports out of the time.
        start = time.perf_counter()
        restored = [denoise(image) for image in noisy]
        seconds = time.perf_counter() - start
        return mean_psnr(clean, restored), seconds / megapixels

    table = Table(
        "White noise",
        f"Mean PSNR (peak 255) on Set12 at sigma {SIGMA}, not clipped. Methods are told nothing "
        "about the noise unless the row says so. The time is from one pass and includes fit.",
        ["Method", "PSNR, dB", "s / Mpx", "Target"],
    )
    table.add("Noisy input", f"{mean_psnr(clean, noisy):.2f}")
    for name, (estimator, bound) in OURS.items():
        psnr, seconds = run(estimator.fit_transform)
        target = at_least(psnr, bound, " dB") if bound else ""
        table.add(name, f"{psnr:.2f}", f"{seconds:.3f}", target)
    for name, settings in PEERS.items():
        psnr, seconds = max(map(run, settings))
        table.add(name, f"{psnr:.2f}", f"{seconds:.3f}")
    yield table
