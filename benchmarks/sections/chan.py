"""The tables of Chan (1984). The thesis has other images, so compare the orderings."""

from collections.abc import Iterator

import numpy as np
from harness.images import set12_small
from harness.table import Table, at_most, verdict

import skrestore as skr
from skrestore.base import Denoiser
from skrestore.metrics import signal_noise_ratio_improvement

# By input SNR: the cascade's gain over the 2-D filter on the thesis's two images.
LEE_MARGINS = {0: (0.97, 0.65), 3: (0.85, 0.34), 6: (0.71, 0.49), 10: (0.52, 0.21)}
VISIBILITY_MARGINS = {0: (1.24, 0.95), 3: (1.41, 0.82), 6: (1.53, 0.74), 10: (1.63, 0.64)}
SPECTRAL_MARGINS = {0: (-0.4, 0.42), 3: (-0.76, -0.03), 6: (-0.86, -0.15), 10: (-0.88, -0.3)}


def results() -> Iterator[Table]:
    yield cascades()
    yield dither()


def improvements(method: type[Denoiser], snr: float, guided: bool) -> np.ndarray:
    """The mean improvement in SNR by the 2-D form and by the cascade."""
    rng, gains = np.random.default_rng(0), []
    for clean in set12_small():
        noisy = rng.normal(clean, clean.std() * 10 ** (-snr / 20))
        guide = {"guide": clean} if guided else {}
        for directional in False, True:
            restored = method(directional=directional, **guide).fit_transform(noisy)
            gains.append(signal_noise_ratio_improvement(clean, restored, image_degraded=noisy))
    return np.reshape(gains, (-1, 2)).mean(axis=0)


def cascades() -> Table:
    table = Table(
        "Chan's Tables 4.1 to 4.3",
        "Mean improvement in SNR, in dB, on images 1 to 7 of Set12, by each filter in its 2-D form "
        "and as a cascade of four 1-D filters, with the noise measured. The thesis tunes the "
        "filters for each of its own two images. It takes the visibility mask from the clean "
        "image, as the guided rows do, and finds 2-D spectral subtraction better in seven cases "
        "of eight.",
        ["Filter", "Input SNR", "2-D", "Cascade", "Margin", "In the thesis", "Target"],
    )
    for name, method, guided, published in [
        ("LeeFilter", skr.LeeFilter, False, LEE_MARGINS),
        ("VisibilityFilter", skr.VisibilityFilter, False, VISIBILITY_MARGINS),
        ("VisibilityFilter, guided", skr.VisibilityFilter, True, VISIBILITY_MARGINS),
        ("SpectralSubtraction", skr.SpectralSubtraction, False, SPECTRAL_MARGINS),
    ]:
        for snr, margins in published.items():
            square, cascade = improvements(method, snr, guided)
            if method is skr.SpectralSubtraction:
                target = verdict("2-D wins", square > cascade)
            else:
                target = verdict("cascade wins", cascade > square)
            cells = (f"{value:.2f}" for value in (square, cascade, cascade - square))
            table.add(name, f"{snr} dB", *cells, ", ".join(map(str, margins)), target)
    return table


def dither() -> Table:
    images, rng = set12_small(), np.random.default_rng(0)
    table = Table(
        "Chan's Table 5.1",
        "Mean squared error on images 1 to 7 of Set12, coded with Roberts' subtractive dither at a "
        "step of 256 / 2^bits. The filter is told the step. In the thesis, on other images, the "
        "ratio is 0.27 to 0.48.",
        ["Bits", "Dither", "Then LeeFilter(directional=True)", "Ratio", "Target"],
    )
    for bits in 2, 3:
        noise = skr.QuantizationNoise(step=256 / 2**bits)
        coded = noise.simulate(images, rng)
        restored = skr.LeeFilter(directional=True, noise=noise).fit_transform(coded)
        before, after = (np.mean(np.subtract(result, images) ** 2) for result in (coded, restored))
        ratio = after / before
        table.add(str(bits), f"{before:.1f}", f"{after:.1f}", f"{ratio:.2f}", at_most(ratio, 0.4))
    return table
