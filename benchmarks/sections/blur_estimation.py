"""How well parametric blur is measured from the blurred image alone."""

from collections.abc import Iterator

import numpy as np
import skimage.data
from harness.images import add_noise, load, photograph, set12_small
from harness.measure import best_times, mean_psnr
from harness.table import Table, at_least, at_most
from skimage.restoration import denoise_nl_means

import skrestore as skr

NOISE = 2.55


def results() -> Iterator[Table]:
    yield from estimates()
    yield losses()


def trials(clean: list[np.ndarray]) -> Iterator[tuple]:
    """Yield each image under each family, as the damaged frame, the sharp one and the blur."""
    rng = np.random.default_rng(0)
    for image in clean:
        for blur in (
            skr.GaussianBlur(rng.uniform(1, 3)),
            skr.DefocusBlur(rng.uniform(2, 8)),
            skr.MotionBlur(rng.uniform(7, 25), rng.uniform(0, 180)),
        ):
            yield *photograph(image, blur.fit(image).psf_, NOISE, rng), blur


def errors(true, found) -> dict[str, float]:
    if isinstance(true, skr.GaussianBlur):
        return {"Gaussian sigma, 1–3": 100 * np.mean(abs(np.divide(found.sigma_, true.sigma) - 1))}
    if isinstance(true, skr.DefocusBlur):
        return {"Defocus radius, 2–8": abs(found.radius_ - true.radius)}
    return {
        "Motion length, 7–25": abs(found.length_ - true.length),
        "Motion angle": abs((found.angle_ - true.angle + 90) % 180 - 90),
    }


def estimates() -> Iterator[Table]:
    clean = load("set12/*.png") + load("bsd68/*.png")[-4:]
    bounds = {
        "Gaussian sigma, 1–3": (6, "%"),
        "Defocus radius, 2–8": (0.15, " px"),
        "Motion length, 7–25": (0.3, " px"),
        "Motion angle": (0.5, "°"),
    }
    measured: dict[str, list[float]] = {name: [] for name in bounds}
    is_right = []
    for image, _, true in trials(clean):
        chosen = skr.estimate_blur(image)
        is_right.append(type(chosen) is type(true) and chosen.psf_.size > 1)
        for name, error in errors(
            true, chosen if is_right[-1] else type(true)().fit(image)
        ).items():
            measured[name].append(error)

    table = Table(
        "Blur parameters",
        f"Absolute error on {len(clean)} images of Set12 and BSD68, with the family known. "
        f'Parameters are drawn uniformly, the convolution is "valid", and the noise is {NOISE}.',
        ["Parameter", "Median", "Worst", "Target"],
    )
    for name, (bound, unit) in bounds.items():
        median, worst = np.median(measured[name]), max(measured[name])
        table.add(name, f"{median:.2f}{unit}", f"{worst:.2f}{unit}", at_most(median, bound, unit))
    yield table

    table = Table(
        "Choice of blur",
        "estimate_blur on the same blurred images, and on the sharp ones under noise of 2.55, 10 "
        "and 25. The time is for "
        "512×512, against scikit-image's denoise_nl_means with its defaults.",
        ["Measure", "Result", "Target"],
    )
    right = 100 * np.mean(is_right)
    table.add("The right family", f"{right:.0f}%", at_least(right, 90, "%"))
    unblurred = [image for sigma in (NOISE, 10, 25) for image in add_noise(clean, sigma)]
    none = 100 * np.mean([skr.estimate_blur(image).psf_.size == 1 for image in unblurred])
    table.add("No blur on sharp images", f"{none:.0f}%", at_least(none, 90, "%"))
    (image,) = add_noise([skr.MotionBlur(15, 30).simulate(skimage.data.camera())], NOISE)
    ours, theirs = best_times(
        {"ours": lambda: skr.estimate_blur(image), "theirs": lambda: denoise_nl_means(image / 255)},
    ).values()
    table.add("Time", f"{ours:.2f} s against {theirs:.2f} s", at_most(ours / theirs, 1, "×"))
    yield table


def losses() -> Table:
    table = Table(
        "An estimated blur against the true PSF",
        "Loss in dB of WienerDeconvolution when it is given no PSF, on images 1 to 7 of Set12 "
        "under the same kinds of blur.",
        ["Blur", "Median loss", "Worst", "Target"],
    )
    families: dict[str, list[float]] = {}
    for frame, sharp, blur in trials(set12_small()):
        known, estimated = (
            mean_psnr([sharp], [skr.WienerDeconvolution(psf).fit_transform(frame)])
            for psf in (blur.psf_, None)
        )
        families.setdefault(type(blur).__name__, []).append(known - estimated)
    for name, loss in families.items():
        median = np.median(loss)
        table.add(name, f"{median:.2f}", f"{max(loss):.2f}", at_most(median, 0.5, " dB"))
    return table
