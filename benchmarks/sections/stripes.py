"""Stripes and interference: on photographs, on sinograms beside algotom, and false alarms."""

from collections.abc import Callable, Iterator

import numpy as np
import skimage.data
from algotom.prep.removal import remove_all_stripe
from harness.contest import Contest
from harness.images import add_noise, large_noisy_image, load
from harness.measure import best_times, mean_psnr
from harness.scenes import jpeg
from harness.table import Table, at_least, at_most, significant
from scipy import ndimage
from skimage.transform import radon, resize

import skrestore as skr
from skrestore.defects import add_interference, add_stripes

Damage = Callable[[np.ndarray, np.random.Generator], np.ndarray]


def stripes(*sigmas: float, **shape: float) -> Damage:
    return lambda image, rng: add_stripes(image, *sigmas, **shape, random_state=rng)


def waves(image: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return add_interference(image, [[0.113, 0.0525], [-0.0366, 0.2085]], [20, 12], random_state=rng)


# The damage, the noise's sigma, the filter, and the most dB that may be lost.
ON_PHOTOGRAPHS = {
    "Column offsets of sigma 10": (stripes(10), 5, skr.StripeFilter, 2),
    "Row offsets of sigma 10": (stripes(10, angle=0), 10, skr.StripeFilter, 2),
    "Column gains of 8%": (stripes(0, 0.08), 5, skr.StripeFilter, 2),
    "Streaks of 15% at 30°": (
        stripes(0, 0.15, angle=30, width=1.5, length=100),
        5,
        skr.StripeFilter,
        None,
    ),
    "Two waves": (waves, 3, skr.PeriodicNoiseFilter, 0.5),
}


def results() -> Iterator[Table | Contest]:
    yield photographs()
    yield from sinograms()
    yield false_alarms()
    yield speed()


def photographs() -> Table:
    table = Table(
        "Stripes and interference on photographs",
        "PSNR in dB on 256² crops of six BSD68 images, with nothing given. All but the input have "
        "then been through SlidingDCTFilter.",
        ["Damage", "Noise", "Input", "Not mended", "Mended", "With the noise alone", "Loss"],
    )
    clean = [image[:256, :256] for image in load("bsd68/*.png")[::6]]

    def denoised(images: list[np.ndarray]) -> float:
        return mean_psnr(clean, [skr.SlidingDCTFilter().fit_transform(each) for each in images])

    for name, (damage, sigma, method, most) in ON_PHOTOGRAPHS.items():
        rng = np.random.default_rng(1)
        damaged = add_noise([damage(image, rng) for image in clean], sigma)
        mended = denoised([method().fit_transform(image) for image in damaged])
        best = denoised(add_noise(clean, sigma))
        figures = mean_psnr(clean, damaged), denoised(damaged), mended, best
        loss = f"{best - mended:.2f} {at_most(best - mended, most)}".strip()
        table.add(name, str(sigma), *(f"{figure:.2f}" for figure in figures), loss)
    return table


def absorptions() -> list[np.ndarray]:
    """Sinograms of three objects, as (angle, detector). The thickest path lets 22% through."""
    inside = np.hypot(*np.indices((400, 400)) - 200) < 180
    objects = [skimage.data.shepp_logan_phantom()]
    objects += [
        resize(getattr(skimage.data, n)(), (400, 400)) * inside for n in ("coins", "gravel")
    ]
    paths = [radon(each, np.arange(0, 180, 0.5)).T for each in objects]
    return [np.exp(-1.5 * each / each.max()) for each in paths]


def detected(clean: np.ndarray, gain: float, faults: bool, rng: np.random.Generator) -> np.ndarray:
    counts = add_stripes(rng.poisson(1e4 * clean) / 1e4, gain_sigma=gain, random_state=rng)
    if faults:
        lines = 20 + 24 * rng.permutation(15) + rng.integers(8, size=15)
        counts[:, lines[:4]] *= [0.7, 0.85, 1.15, 1.3]
        counts[:, lines[4] : lines[4] + 3] *= 1.2
        counts[:, lines[5:7]] = [0.05, 1.2]
        counts[:150, lines[7]] *= 1.2
        counts[160:, lines[8]] *= 0.8
    return counts


def sinograms() -> Iterator[Table | Contest]:
    table = Table(
        "Stripes on sinograms",
        "PSNR in dB of the transmission, on three objects at 360 angles, with 10,000 photons in "
        "the open beam. The faults are five strong, two dead and two partial stripes. algotom's "
        "remove_all_stripe has its defaults, and then the best of nine pairs of window sizes.",
        ["Damage", "Input", "algotom", "algotom, tuned", "StripeFilter", "Lead"],
    )
    clean, rng = absorptions(), np.random.default_rng(0)
    sizes = [(large, small) for large in (21, 51, 81) for small in (5, 11, 21)]

    def psnr(images: list[np.ndarray]) -> float:
        return mean_psnr([255 * each for each in clean], [255 * each for each in images])

    for name, gain, faults in (
        ("Gains of 2%", 0.02, False),
        ("Faults", 0, True),
        ("Gains of 0.5%, and faults", 0.005, True),
        ("Gains of 2%, and faults", 0.02, True),
    ):
        damaged = [detected(each, gain, faults, rng) for each in clean]
        peer = {s: psnr([remove_all_stripe(each, 3, *s) for each in damaged]) for s in sizes}
        ours = psnr([skr.StripeFilter().fit_transform(each) for each in damaged])
        figures, lead = (psnr(damaged), peer[51, 21], max(peer.values()), ours), ours - peer[51, 21]
        table.add(name, *(f"{figure:.2f}" for figure in figures), f"{lead:.2f} {at_least(lead, 0)}")
    yield table
    yield Contest("Stripes on sinograms", "StripeFilter", "algotom", psnr=(ours, figures[2]))


def false_alarms() -> Table:
    table = Table(
        "False alarms for stripes and interference",
        "Of the images of BSD68 and the frames of FMD, how many each filter would change.",
        ["Input", "Images", "StripeFilter", "PeriodicNoiseFilter"],
    )
    clean = load("bsd68/*.png") + load("real_microscopy/fmd/*.png")
    inputs = {
        "As they are": clean,
        "Noise of sigma 15": add_noise(clean, 15),
        "Motion along the rows": add_noise([ndimage.uniform_filter1d(x, 15) for x in clean], 1),
        "JPEG of quality 20": [jpeg(image, 20) for image in clean],
        "Crops of 64²": [image[100:164, 100:164] for image in clean],
    }
    for name, images in inputs.items():
        methods = skr.StripeFilter(), skr.PeriodicNoiseFilter()
        counts = [sum(method.fit(image).found_ for image in images) for method in methods]
        table.add(name, str(len(images)), *map(str, counts))
    return table


def speed() -> Table:
    table = Table(
        "Time for stripes and interference",
        "Milliseconds on one thread. Looking is fit on an image without the damage.",
        ["Method", "Looking, 256²", "Looking, 1024²", "Fit, 1024²", "Transform, 1024²"],
    )
    image, rng = large_noisy_image(1024, 1024), np.random.default_rng(0)

    def times(method: type, damaged: np.ndarray) -> dict[str, float]:
        fitted = method(n_jobs=1).fit(damaged)
        calls = {
            "small": lambda: method(n_jobs=1).fit(image[:256, :256]),
            "large": lambda: method(n_jobs=1).fit(image),
            "fit": lambda: method(n_jobs=1).fit(damaged),
            "transform": lambda: fitted.transform(damaged),
        }
        return best_times(calls)

    for method, damage in (skr.StripeFilter, stripes(10)), (skr.PeriodicNoiseFilter, waves):
        seconds = times(method, damage(image, rng)).values()
        table.add(method.__name__, *(significant(1000 * each) for each in seconds))
    return table
