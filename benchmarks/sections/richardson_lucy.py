"""The time and memory of Richardson-Lucy against scikit-image's."""

from collections.abc import Iterator

import numpy as np
import skimage.data
from harness.contest import Contest
from harness.images import photograph
from harness.measure import best_times, peak_memory
from harness.table import Table, at_least, at_most
from scipy import ndimage
from skimage.restoration import richardson_lucy

import skrestore as skr

from .deconvolution import padded_lucy


def results() -> Iterator[Table | Contest]:
    table = Table(
        "Richardson-Lucy: time and memory",
        "float32 data under a Gaussian blur with noise of sigma 0.5, so that scikit-image still "
        "gains at its 100th iteration. Times are those of transform, and of scikit-image on the "
        "unpadded data, scaled up from 10 iterations. Quality is the error away from the borders. "
        "Memory is in multiples of the data padded by the PSF's width less one.",
        ["Data", "Measure", "scikit-image", "RichardsonLucy", "Ratio", "Target"],
    )
    rng = np.random.default_rng(0)
    photo = np.pad(np.tile(skimage.data.camera(), (2, 2)), 9, "symmetric").astype(float)
    blobs = ndimage.gaussian_filter(rng.normal(size=(62, 128, 128)), 3)
    cells = 10 + 200.0 * (blobs > blobs.std())
    yield add_speed(table, "1024²", photo, gaussian((2.5, 2.5), (19, 19)))
    yield add_speed(table, "48×120×120", cells, gaussian((2.5, 1.3, 1.3), (15, 9, 9)))
    yield table


def gaussian(sigmas: tuple[float, ...], shape: tuple[int, ...]) -> np.ndarray:
    lags = np.ix_(*(np.arange(n) - n // 2 for n in shape))
    psf = np.exp(-sum((lag / sigma) ** 2 for lag, sigma in zip(lags, sigmas, strict=True)) / 2)
    return psf / psf.sum()


def add_speed(table: Table, name: str, scene: np.ndarray, psf: np.ndarray) -> Contest:
    frame, clean = photograph(scene, psf, 0.5, np.random.default_rng(0))
    frame = frame.astype(np.float32)
    inside = tuple(slice(n, -n) for n in psf.shape)
    method = skr.RichardsonLucy(psf, spatial_ndim=frame.ndim)

    def error(restored: np.ndarray) -> float:
        return float(np.mean((restored - clean)[inside] ** 2))

    def add(measure: str, peer: float, ours: float, bound: float) -> None:
        cells = f"{1e3 * peer:.0f} ms", f"{1e3 * ours:.0f} ms", f"{peer / ours:.1f}"
        table.add(name, measure, *cells, at_least(peer / ours, bound))

    goal = error(padded_lucy(frame, psf, 100))
    for count in range(22, 101, 2):
        if error(method.set_params(n_iter=count).fit_transform(frame)) <= goal:
            break
    else:
        raise RuntimeError(f"On {name}, 100 steps do not reach scikit-image's quality.")
    calls = {
        "peer": lambda: richardson_lucy(frame, psf, 10, clip=False),
        "ours": lambda: method.transform(frame),
    }
    times = best_times(calls)
    add("One iteration", times["peer"] / 10, times["ours"] / count, 2.5)
    add(f"Quality of 100 iterations ({count} steps)", 10 * times["peer"], times["ours"], 8)
    method.set_params(n_iter=2).fit(frame)
    calls["peer"] = lambda: richardson_lucy(frame, psf, 2, clip=False)
    peer, ours = (peak_memory(call) / (4 * scene.size) for call in calls.values())
    table.add(name, "Peak memory", f"{peer:.1f}", f"{ours:.1f}", "", at_most(ours, 8))
    seconds = times["ours"] / count, times["peer"] / 10
    task = f"One iteration, {name}"
    return Contest(task, "RichardsonLucy", "scikit-image richardson_lucy", seconds=seconds)
