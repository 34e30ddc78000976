"""Where restore is apt to do harm: bright objects on a dark ground, and a seeded search."""

import os
from collections.abc import Iterator

import numpy as np
from harness import scenes
from harness.draws import draw, try_restoring
from harness.table import Table, at_least, at_most
from joblib import Parallel, delayed
from skimage.restoration import richardson_lucy

import skrestore as skr

# Constants were chosen on seeds below 110,000. After mending a find, draw from a new first seed.
FIRST_SEED, N_DRAWS = int(os.environ.get("SKRESTORE_SEED", "110000")), 1000
SHOT = skr.PoissonGaussianNoise(1, 0)
NAMED = skr.EdgeAdaptiveDeconvolution, skr.RichardsonLucy, skr.PlugAndPlayDeconvolution
# The scene, its shape, its ground and peak in photons, and the target.
DARK_SCENES = {
    "Cells": (scenes.cells, (192, 192), 50, 1500, 0.6),
    "Filaments": (scenes.filaments, (192, 192), 10, 3000, 0.55),
    "Stars": (scenes.stars, (192, 192), 100, 1e6, 0.25),
    "Balls in a volume": (scenes.cells, (24, 64, 64), 5, 300, 0.9),
}


def error_ratios(sharp: np.ndarray, rng: np.random.Generator) -> list[float]:
    """Those of restore, of our best method when told the noise, and of the peer."""
    ndim = sharp.ndim
    blur = skr.GaussianBlur(1.8 if ndim == 2 else 1.3, spatial_ndim=ndim).fit(sharp)
    image, psf = rng.poisson(blur.simulate(sharp)).astype(float), blur.psf_
    margin = max(psf.shape)
    padded, frame = np.pad(image, margin, "symmetric"), (slice(margin, -margin),) * ndim
    groups = (
        [skr.restore(image, psf=psf, spatial_ndim=ndim)],
        [m(psf=psf, noise=SHOT, spatial_ndim=ndim).fit_transform(image) for m in NAMED],
        [richardson_lucy(padded, psf, n, clip=False)[frame] for n in (10, 30, 100)],
    )
    before = np.linalg.norm(image - sharp)
    return [min(np.linalg.norm(x - sharp) for x in group) / before for group in groups]


def dark_scenes() -> Table:
    table = Table(
        "Bright objects on a dark ground",
        "The error after over the error before, as the mean of three simulated scenes under shot "
        "noise, with the PSF given. Told is the best of our deconvolvers, given the true noise. "
        "The peer is richardson_lucy on a padded image, at the best of 10, 30 and 100 steps.",
        ["Scene", "restore", "Told", "scikit-image, oracle", "Target", "Against told"],
    )
    for name, (make, shape, ground, peak, target) in DARK_SCENES.items():
        rngs = map(np.random.default_rng, range(FIRST_SEED, FIRST_SEED + 3))
        ratios = np.mean([error_ratios(ground + peak * make(rng, shape), rng) for rng in rngs], 0)
        ours, told, _ = ratios
        cells = (f"{ratio:.2f}" for ratio in ratios)
        table.add(name, *cells, at_most(ours, target), at_most(ours / told, 1.1, "×"))
    return table


def attempt(seed: int) -> tuple[float, bool, bool, str]:
    case = draw(seed)
    gain, said = try_restoring(case)
    return gain, bool(said), case.is_sound, ", ".join(case.words)


def search() -> Iterator[Table]:
    seeds = range(FIRST_SEED, FIRST_SEED + N_DRAWS)
    outcomes = Parallel(n_jobs=-1)(map(delayed(attempt), seeds))
    gains, warned, sound, words = map(np.array, zip(*outcomes, strict=True))
    table = Table(
        "A search for harm",
        f"restore on {N_DRAWS} simulated images, from seed {FIRST_SEED} on; SKRESTORE_SEED sets "
        "another. Each draws a scene (a photograph, cells, filaments, stars, text, radar or a "
        "volume), a brightness, a size of 48 to 160 pixels, a type, blur, noise, and perhaps "
        "saturation, a border, holes, hot pixels or JPEG. Two in five also have outliers, "
        "stripes, a wave or uneven noise. One PSF in ten is wrong.",
        ["Measure", "Value", "Target"],
    )
    silent = int((gains[~warned] < -0.5).sum())
    no_worse, alarms = 100 * np.mean(gains >= 0), 100 * warned[sound].mean()
    table.add("Median gain, dB", f"{np.median(gains):.1f}", "")
    table.add("Worse by 0.5 dB, with no warning", str(silent), at_most(silent, 0))
    table.add("No worse at all", f"{no_worse:.1f}%", at_least(no_worse, 99, "%"))
    table.add("Warnings on sound inputs", f"{alarms:.1f}%", at_most(alarms, 2, "%"))
    yield table
    worst = Table("The worst draws", "Gain in dB.", ["Seed", "Gain", "Warned", "Draw"])
    for index in np.argsort(gains)[:8]:
        is_warned = "yes" if warned[index] else "no"
        worst.add(str(seeds[index]), f"{gains[index]:.1f}", is_warned, str(words[index]))
    yield worst


def results() -> Iterator[Table]:
    yield dark_scenes()
    yield from search()
