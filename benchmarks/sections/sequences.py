"""What is gained from several frames of one scene."""

import time
from collections.abc import Iterator
from functools import cache

import numpy as np
from harness.images import find, set12_small
from harness.measure import Score
from harness.table import Table, at_least, at_most, verdict
from scipy import ndimage
from sklearn.base import BaseEstimator

import skrestore as skr

SIGMA, N_FRAMES, SHAKE = 25, 16, 8


def gain(clean: np.ndarray, restored: np.ndarray) -> float:
    return float(10 * np.log10(SIGMA**2 / np.mean((restored - clean) ** 2)))


def shaken(scene: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Views through a smaller window. Fourier shifts share no error with the method's splines."""
    spectrum = np.fft.fft2(np.pad(scene, 32, mode="symmetric"))
    views = [np.fft.ifft2(ndimage.fourier_shift(spectrum, -shift)).real for shift in shifts]
    return np.array(views)[:, 32 + SHAKE : -32 - SHAKE, 32 + SHAKE : -32 - SHAKE]


def measure(scene: np.ndarray, rng: np.random.Generator) -> dict[str, float]:
    found = {}

    def run(name: str, method: BaseEstimator, frames: np.ndarray, clean: np.ndarray) -> np.ndarray:
        start = time.perf_counter()
        result = method.fit_transform(frames)
        found[f"{name} cost"] = 1e6 * (time.perf_counter() - start) / frames.size
        found[name] = gain(clean, result)
        return result

    still = np.repeat(scene[None], N_FRAMES, axis=0)
    noisy = rng.normal(still, SIGMA)
    run("still", skr.FrameAverage(), noisy, scene)

    hot = np.where(rng.random(noisy.shape) < 0.01, 4095, noisy)
    for rule in "median", "sigma_clip":
        result = run(rule, skr.FrameAverage(rule), hot, scene)
        found[f"{rule} peak"] = abs(result - scene).max() / SIGMA

    shifts = rng.uniform(-SHAKE, SHAKE, (N_FRAMES, 2))
    shifts[0] = 0
    views = shaken(scene, shifts)
    for motion in "flow", "translation":
        average = skr.FrameAverage(motion=motion)
        run(motion, average, rng.normal(views, SIGMA), views[0])
    found["shift"] = np.median(np.hypot(*(average.shifts_ - shifts)[1:].T))

    path = np.zeros(scene.shape, bool)
    for index, frame in enumerate(still):
        place = np.s_[124:132, 20 + 12 * index : 28 + 12 * index]
        frame[place], path[place] = 255, True
    result = run("object", skr.TemporalFilter(), rng.normal(still, SIGMA), still)
    return found | {"path": gain(still[:, path], result[:, path])}


@cache
def means() -> dict[str, float]:
    rng = np.random.default_rng(0)
    trials = [measure(scene, rng) for scene in set12_small()]
    return {name: float(np.mean([trial[name] for trial in trials])) for name in trials[0]}


def scores() -> tuple[float, dict[str, Score]]:
    """The PSNR of one frame, and each method's score in the case that it is meant for."""
    before = 20 * np.log10(255 / SIGMA)
    cases = {
        "FrameAverage": "still",
        'FrameAverage(motion="translation")': "translation",
        "TemporalFilter": "object",
    }
    return before, {
        name: Score(before + means()[case], means()[f"{case} cost"]) for name, case in cases.items()
    }


def radar_looks() -> tuple[float, float]:
    """The looks of one view and of their average, in areas that are flat at a coarse scale."""
    stack = np.array([np.load(path) for path in find("real_sar/s1_ramb_*.npy")])
    image = skr.FrameAverage().fit_transform(stack)
    blocks = (np.array([stack[0], image]) ** 2).reshape(2, 8, 32, 8, 32).swapaxes(2, 3)
    blocks = blocks.reshape(2, 64, 32, 32)
    coarse = blocks[1].reshape(64, 4, 8, 4, 8).mean(axis=(2, 4))
    flat = np.argsort(coarse.std(axis=(1, 2)) / coarse.mean(axis=(1, 2)))[:16]
    looks = blocks.mean(axis=(2, 3)) ** 2 / blocks.var(axis=(2, 3))
    before, after = np.median(looks[:, flat], axis=1)
    return before, after


def results() -> Iterator[Table]:
    mean = means()
    table = Table(
        "Sequences",
        f"{N_FRAMES} frames at sigma {SIGMA}, as means over images 1 to 7 of Set12. Gains are in "
        f"dB over one frame. The shake is up to {SHAKE} pixels along each axis. Hot pixels have "
        "the value 4095, at other places in each frame. The object is white and 8 pixels wide. "
        "Radar looks are the median over the quarter of 32×32 blocks whose 8×8 means vary "
        "least.",
        ["Case", "Measure", "Result", "Target"],
    )

    def add(case: str, measure: str, name: str, target: str = "") -> None:
        table.add(case, measure, f"{mean[name]:.2f}", target)

    add("Still", "Gain", "still", verdict("12 dB within 0.2", abs(mean["still"] - 12) <= 0.2))
    add("Shaken", "Median shift error", "shift", at_most(mean["shift"], 0.1, " px"))
    add("Shaken", "Gain", "translation", at_least(mean["translation"], 10.5, " dB"))
    add("Shaken, by flow", "Gain", "flow")
    for rule in "median", "sigma_clip":
        add(f"1% hot, {rule}", "Gain", rule)
        peak = f"{rule} peak"
        add(f"1% hot, {rule}", "Largest error, in sigmas", peak, at_most(mean[peak], 2))
    add("Moving object", "Gain", "object", at_least(mean["object"], 5, " dB"))
    add("Moving object", "Gain along its path", "path", at_least(mean["path"], 0, " dB"))
    before, after = radar_looks()
    table.add("One radar view", "Looks", f"{before:.2f}")
    table.add("Five radar views", "Looks", f"{after:.2f}", at_least(after, 3))
    yield table
