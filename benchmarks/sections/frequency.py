"""Chan's Tables 4.2 and 4.3, and the filters that work on spectra and wavelets."""

from collections.abc import Iterator

import numpy as np
from harness.images import add_noise, load, set12_small
from harness.measure import mean_psnr
from harness.table import Table, at_least, verdict

import skrestore as skr
from skrestore.base import Denoiser
from skrestore.metrics import signal_noise_ratio_improvement

# By input SNR: the cascade's gain over the 2-D filter on the thesis's two images.
VISIBILITY_MARGINS = {0: (1.24, 0.95), 3: (1.41, 0.82), 6: (1.53, 0.74), 10: (1.63, 0.64)}
SPECTRAL_MARGINS = {0: (-0.4, 0.42), 3: (-0.76, -0.03), 6: (-0.86, -0.15), 10: (-0.88, -0.3)}
COLUMNS = ["2-D", "Cascade", "Margin", "Margins in the thesis", "Target"]


def tables() -> Iterator[Table]:
    yield visibility()
    yield spectral_subtraction()
    yield set12()


def improvements(method: type[Denoiser], snr: float, guided: bool = False) -> tuple[float, float]:
    """The mean improvement in SNR by the 2-D form and by the cascade."""
    rng, gains = np.random.default_rng(0), []
    for clean in set12_small():
        noisy = rng.normal(clean, clean.std() * 10 ** (-snr / 20))
        guide = {"guide": clean} if guided else {}
        for directional in (False, True):
            restored = method(directional=directional, **guide).fit_transform(noisy)
            gains.append(signal_noise_ratio_improvement(clean, restored, image_degraded=noisy))
    return float(np.mean(gains[::2])), float(np.mean(gains[1::2]))


def cells(square: float, cascade: float, margins: tuple[float, float]) -> list[str]:
    figures = (square, cascade, cascade - square)
    return [*(f"{figure:.2f}" for figure in figures), ", ".join(map(str, margins))]


def visibility() -> Table:
    table = Table(
        "Chan's Table 4.2",
        "Mean improvement in SNR, in dB, on images 1 to 7 of Set12, by VisibilityFilter at its "
        "defaults, with the noise measured. The thesis takes the mask from the clean image, and "
        "tunes the filter for each of its own two images.",
        ["Mask", "Input SNR", *COLUMNS],
    )
    for name, guided in {"Blind": False, "Clean image": True}.items():
        for snr, margins in VISIBILITY_MARGINS.items():
            square, cascade = improvements(skr.VisibilityFilter, snr, guided)
            target = verdict("cascade wins", cascade > square)
            table.add(name, f"{snr} dB", *cells(square, cascade, margins), target)
    return table


def spectral_subtraction() -> Table:
    table = Table(
        "Chan's Table 4.3",
        "The same for SpectralSubtraction at its defaults. Here the thesis finds the 2-D form "
        "better in seven cases of eight.",
        ["Input SNR", *COLUMNS],
    )
    for snr, margins in SPECTRAL_MARGINS.items():
        square, cascade = improvements(skr.SpectralSubtraction, snr)
        table.add(
            f"{snr} dB", *cells(square, cascade, margins), verdict("2-D wins", square > cascade)
        )
    return table


def set12() -> Table:
    table = Table(
        "Spectra, wavelets and visibility on Set12",
        "Mean PSNR in dB under white noise of sigma 25, which is measured.",
        ["Method", "PSNR", "Target"],
    )
    clean = load("set12/*.png")
    noisy = add_noise(clean, 25)
    methods = [
        (skr.SpectralSubtraction(), 28.2),
        (skr.SpectralSubtraction(directional=True), None),
        (skr.VisibilityFilter(), None),
        (skr.VisibilityFilter(directional=True), None),
        (skr.WienerFilter(), None),
        (skr.WaveletShrinkage(), None),
        (skr.WaveletShrinkage(shift_invariant=True), None),
        (skr.WaveletShrinkage(thresholding="hard", shift_invariant=True), None),
    ]
    for method, bound in methods:
        psnr = mean_psnr(clean, map(method.fit_transform, noisy))
        table.add(repr(method), f"{psnr:.2f}", at_least(psnr, bound, " dB") if bound else "")
    return table
