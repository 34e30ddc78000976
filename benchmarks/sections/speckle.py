"""Despeckling: the error, and the level that the filters keep."""

from collections.abc import Iterator
from functools import cache

import numpy as np
from harness.images import find, set12_small
from harness.measure import Score, mean_psnr, score
from harness.table import Table, at_least, verdict

import skrestore as skr

BEST = (skr.NonLocalFilter, skr.SlidingDCTFilter)
LOCAL = (
    skr.KuanFilter,
    skr.FrostFilter,
    skr.GammaMAPFilter,
    skr.AdaptiveNeighborhoodFilter,
    skr.AdaptiveWindowFilter,
    skr.LMSFilter,
)


def results() -> Iterator[Table]:
    yield simulated()
    yield flat_field()
    yield sentinel()


@cache
def scores(looks: int) -> tuple[float, dict[str, Score]]:
    """The PSNR of the speckled amplitude, and each method's score."""
    clean = [np.maximum(image, 1) for image in set12_small()]
    rng = np.random.default_rng(0)
    noisy = [image**2 * rng.gamma(looks, 1 / looks, image.shape) for image in clean]

    def amplitude(intensity: np.ndarray, method: type) -> np.ndarray:
        return np.sqrt(method(noise="speckle").fit_transform(intensity).clip(0))

    return mean_psnr(clean, map(np.sqrt, noisy)), {
        method.__name__: score(amplitude, clean, noisy, [method] * len(noisy), rounds=2)
        for method in BEST + LOCAL
    }


def simulated() -> Table:
    table = Table(
        "Simulated speckle",
        "Mean PSNR in dB of the amplitude, on images 1 to 7 of Set12, whose squares are multiplied "
        "by gamma noise. The looks are measured.",
        ["Method", "1 look", "4 looks", "Target"],
    )
    (before_one, one), (before_four, four) = scores(1), scores(4)
    table.add("Input", f"{before_one:.2f}", f"{before_four:.2f}")
    for name in one:
        psnrs, target = (one[name].psnr, four[name].psnr), ""
        if name == "NonLocalFilter":
            target = "; ".join(map(at_least, psnrs, (23.9, 28.1)))
        table.add(name, *(f"{psnr:.2f}" for psnr in psnrs), target)
    return table


def flat_field() -> Table:
    rng = np.random.default_rng(0)
    fields = [(rng.gamma(looks, 1 / looks, (512, 512)), "speckle") for looks in (1, 4)]
    fields.append((rng.poisson(2, (512, 512)), skr.PoissonGaussianNoise(gain=1, variance=0)))
    table = Table(
        "Level of a flat field",
        "Change in the mean of a flat 512×512 field. The looks are measured; the gain is given, "
        "since one level cannot fix it.",
        ["Method", "1 look", "4 looks", "2 photons", "Target"],
    )
    for method in LOCAL:
        changes = [
            method(noise=noise).fit_transform(x).mean() / x.mean() - 1 for x, noise in fields
        ]
        target = verdict("within 2%", max(map(abs, changes)) <= 0.02)
        table.add(method.__name__, *(f"{change:+.1%}" for change in changes), target)
    return table


def sentinel() -> Table:
    crops = [np.load(path).astype(np.float64) ** 2 for path in find("real_sar/*.npy")]
    table = Table(
        "Sentinel-1",
        f"Intensity of {len(crops)} single-look crops, with the looks measured on each: the range "
        "over the crops of the mean of noisy ÷ restored, and of restored mean ÷ noisy mean.",
        ["Method", "Looks", "Mean of the ratio", "Ratio of the means", "Target"],
    )
    for method in BEST + LOCAL:
        rows = []
        for crop in crops:
            estimator = method(noise="speckle")
            restored = estimator.fit_transform(crop)
            ratio = np.mean(crop[restored > 0] / restored[restored > 0])
            rows.append((estimator.noise_.looks, ratio, restored.mean() / crop.mean()))
        looks, ratios, levels = np.transpose(rows)
        table.add(
            method.__name__,
            *(f"{values.min():.2f} to {values.max():.2f}" for values in (looks, ratios, levels)),
            verdict("mean of the ratio 1 ± 0.05", abs(ratios - 1).max() <= 0.05),
        )
    return table
