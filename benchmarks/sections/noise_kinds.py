"""Noise that is clipped, is Rician, or varies across the frame."""

import time
from collections.abc import Callable, Iterator

import numpy as np
import skimage.data
from harness import scenes
from harness.images import large_noisy_image, load
from harness.table import Table, at_least, at_most
from skimage.transform import resize

import skrestore as skr
from skrestore._arrays.images import read_images
from skrestore.noise._estimate import fit_noise

KINDS = skr.ClippedNoise, skr.RicianNoise, skr.NonuniformNoise
SIDE = 256


def results() -> Iterator[Table]:
    yield maps()
    yield limits()
    yield false_alarms()
    yield cost()


def photographs() -> list[np.ndarray]:
    return [image[:SIDE, :SIDE] for image in load("bsd68/*.png")[2::3]]


def psnr(image: np.ndarray, truth: np.ndarray) -> float:
    return float(10 * np.log10(255**2 / np.mean((image - truth) ** 2)))


def maps() -> Table:
    rows, columns = np.indices((SIDE, SIDE)) / (SIDE - 1)
    sigmas = {
        "Ramp, 5 to 40": 5 + 35 * columns,
        "Bowl, 6 to 30": 6 + 48 * ((rows - 0.5) ** 2 + (columns - 0.5) ** 2),
        "Blob, 5 to 35": 5 + 30 * np.exp(-((rows - 0.4) ** 2 + (columns - 0.6) ** 2) / 0.03),
        "Ramp, 10 to 20": 10 + 10 * rows,
        "Step, 10 and 30": np.where(columns < 0.5, 10.0, 30.0),
    }
    images, rng = photographs(), np.random.default_rng(0)
    table = Table(
        "Noise across the frame",
        f"PSNR of restore on {len(images)} crops of BSD68: told that the noise is uniform, told "
        "nothing, and given the true map.",
        ["Sigma", "Input", "Uniform", "Blind", "Map found", "Given", "Target"],
    )
    for name, sigma in sigmas.items():
        truth, scores, found = skr.NonuniformNoise(sigma**2), [], 0
        for image in images:
            noisy = truth.simulate(image, rng)
            methods = [skr.AutoRestore(noise=noise) for noise in ("gaussian", None, truth)]
            scores.append(
                [psnr(x, image) for x in (noisy, *(m.fit_transform(noisy) for m in methods))]
            )
            found += isinstance(methods[1].noise_, skr.NonuniformNoise)
        *first, given = np.mean(scores, axis=0)
        target = "" if name.startswith("Step") else at_most(given - first[-1], 0.7, " dB less")
        table.add(
            name, *(f"{x:.2f}" for x in first), f"{found} of {len(images)}", f"{given:.2f}", target
        )
    return table


def phantom(n_slices: int = 0) -> np.ndarray:
    """Shepp and Logan's head in air, with the contrast of an MRI. Slices shrink toward the ends."""
    head = 255 * skimage.data.shepp_logan_phantom() ** 0.5
    if not n_slices:
        return resize(head, (SIDE, SIDE))
    widths = 2 * np.round(46 * np.cos(np.linspace(-1, 1, n_slices))).astype(int)
    return np.array([np.pad(resize(head, (width, width)), 48 - width // 2) for width in widths])


def limits() -> Table:
    table = Table(
        "Clipped and Rician noise",
        "PSNR of restore: told that the noise is Gaussian, and told nothing. The error in sigma is "
        "that of the named model. The background is the mean result where the truth is zero.",
        ["Noise", "Scene", "Input", "Gaussian", "Blind", "Found", "Sigma", "Background"],
    )
    sets = {"BSD68": photographs(), "Phantom": [phantom()], "Phantom volume": [phantom(24)]}
    rng = np.random.default_rng(0)
    for name, sigma in ("clipped", 25), ("clipped", 50), ("rician", 10), ("rician", 25):
        for scene, images in sets.items():
            axes, rows = {"spatial_ndim": images[0].ndim}, []
            truth = skr.ClippedNoise(sigma**2, 0, 255, **axes)
            truth = truth if name == "clipped" else skr.RicianNoise(sigma**2, **axes)
            for image in images:
                noisy, blind = truth.simulate(image, rng), skr.AutoRestore(**axes)
                outputs = (
                    noisy,
                    skr.restore(noisy, noise="gaussian", **axes),
                    blind.fit_transform(noisy),
                )
                error = skr.estimate_noise(noisy, noise=name, **axes).variance_ ** 0.5 / sigma - 1
                is_found = type(blind.noise_) is type(truth)
                rows.append([*(psnr(x, image) for x in outputs), is_found, error])
            *scores, found, error = np.mean(rows, axis=0)
            air = "" if scene == "BSD68" else f"{outputs[-1][image == 0].mean() / sigma:.2f} sigma"
            cells = (f"{score:.2f}" for score in scores)
            table.add(
                f"{name.title()} {sigma}", scene, *cells, f"{found:.0%}", f"{error:+.1%}", air
            )
    return table


def false_alarms() -> Table:
    rng = np.random.default_rng(0)
    drawn = [
        255 * draw(rng, (192, 192)) + 5 for draw in (scenes.cells, scenes.filaments, scenes.text)
    ]
    clean = load("bsd68/*.png") + drawn
    damages: dict[str, Callable[[np.ndarray], np.ndarray]] = {
        "None": lambda x: x,
        "White, sigma 5": lambda x: rng.normal(x, 5),
        "White, sigma 25": lambda x: rng.normal(x, 25),
        "Shot, gain 2": lambda x: 2.0 * rng.poisson(x / 2),
        "Speckle, 4 looks": lambda x: x * rng.gamma(4, 1 / 4, x.shape),
    }
    cases = {name: list(map(damage, clean)) for name, damage in damages.items()}
    cases["Real: FMD and PolyU"] = load("real_microscopy/fmd/*raw*") + load("real_photo/*real.JPG")
    table = Table(
        "These kinds where they are absent",
        "How often estimate_noise chooses none of the three, on BSD68 and drawn scenes, and on "
        "real frames.",
        ["Noise", "Images", "Right", "Target"],
    )
    for name, images in cases.items():
        right = 100 * np.mean([not isinstance(skr.estimate_noise(x), KINDS) for x in images])
        table.add(name, str(len(images)), f"{right:.0f}%", at_least(right, 99, "%"))
    return table


def cost() -> Table:
    images = read_images(large_noisy_image(1024, 1024), 2, None)
    table = Table(
        "The cost of looking for them",
        "Processor time to measure white noise on a megapixel, least of 20 runs.",
        ["Looked for", "Milliseconds"],
    )
    for name, skip in {
        "None of the three": ["nonuniform", "rician", "clipping"],
        "Clipped and Rician noise, as by a named method": ["nonuniform"],
        "All three, as by restore": [],
    }.items():
        times = []
        for _ in range(20):
            start = time.process_time()
            fit_noise(images, skip=skip)
            times.append(time.process_time() - start)
        table.add(name, f"{1000 * min(times):.1f}")
    return table
