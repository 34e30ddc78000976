"""The tables of Chan (1984) and Unser (1990). Their images differ, so compare the orderings."""

from collections.abc import Iterator

import numpy as np
from harness.images import add_noise, load, set12_small
from harness.table import Table, verdict

import skrestore as skr
from skrestore.metrics import quadratic_signal_noise_ratio, signal_noise_ratio_improvement

# By input SNR: the cascade's gain over the square window on the thesis's two images.
CHAN_MARGINS = {0: (0.97, 0.65), 3: (0.85, 0.34), 6: (0.71, 0.49), 10: (0.52, 0.21)}

UNSER_WINDOWS = (3, 7, 11, 17, 65)
UNSER_LEE = 40.44
UNSER_POST_FILTERS = {
    "Constrained": (43.61, 45.22, 45.39, 44.84, 42.20),
    "Unconstrained": (42.43, 45.70, 45.54, 44.95, 42.28),
}


def tables() -> Iterator[Table]:
    yield chan()
    yield unser()


def chan() -> Table:
    table = Table(
        "Chan's Table 4.1",
        "Mean improvement in SNR, in dB, on images 1 to 7 of Set12, by LeeFilter with a 5×5 window "
        "and as a cascade of four 5-pixel lines. The noise is measured. The thesis's margins are "
        "for its own two images.",
        ["Input SNR", "5×5", "Cascade", "Margin", "Margins in the thesis", "Target"],
    )
    images = set12_small()
    rng = np.random.default_rng(0)
    for snr, margins in CHAN_MARGINS.items():
        gains = []
        for clean in images:
            noisy = rng.normal(clean, clean.std() * 10 ** (-snr / 20))
            filters = skr.LeeFilter(5), skr.LeeFilter(5, directional=True)
            gains.append(
                [
                    signal_noise_ratio_improvement(
                        clean, each.fit_transform(noisy), image_degraded=noisy
                    )
                    for each in filters
                ]
            )
        square, cascade = np.mean(gains, axis=0)
        table.add(
            f"{snr} dB",
            *(f"{value:.2f}" for value in (square, cascade, cascade - square)),
            ", ".join(map(str, margins)),
            verdict("cascade wins", cascade > square),
        )
    return table


def unser() -> Table:
    mandrill = load("classic/baboon_grey.bmp")[0][128:384, 128:384]
    clean = mandrill.mean() + (mandrill - mandrill.mean()) * np.sqrt(2779 / mandrill.var())
    [noisy] = add_noise([clean], 10)

    def qsnr(estimator: skr.LeeFilter | skr.LeastSquaresPostFilter) -> float:
        restored = estimator.set_params(noise_variance=100).fit_transform(noisy)
        return quadratic_signal_noise_ratio(clean, restored)

    table = Table(
        "Unser's Table 1",
        "QSNR on the central 256×256 of the mandrill, scaled to the paper's variance of 2779, with "
        "a known noise variance of 100: LeeFilter(3), and LeastSquaresPostFilter around a 3×3 mean "
        "at each window size.",
        ["Post-filter", "Lee", *map(str, UNSER_WINDOWS), "Target"],
    )
    lee = qsnr(skr.LeeFilter(3))
    for name, published in UNSER_POST_FILTERS.items():
        scores = [
            qsnr(skr.LeastSquaresPostFilter(3, size=size, constrained=name == "Constrained"))
            for size in UNSER_WINDOWS
        ]
        met = max(scores[1:-1]) > max(lee, scores[0], scores[-1])
        target = verdict("best at a middle window, above Lee", met)
        table.add(name, *(f"{score:.1f}" for score in (lee, *scores)), target)
        table.add(f"{name}, in the paper", *(f"{score:.1f}" for score in (UNSER_LEE, *published)))
    return table
