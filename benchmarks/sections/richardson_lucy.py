"""Richardson-Lucy against scikit-image's, and Foster and Namazi's experiment."""

from collections.abc import Iterator

import numpy as np
import skimage.data
from harness.images import find, set12_small
from harness.measure import best_times, mean_psnr, peak_memory
from harness.table import Table, at_least, at_most
from scipy import ndimage, signal
from skimage.draw import disk, polygon
from skimage.restoration import richardson_lucy
from skimage.segmentation import find_boundaries

import skrestore as skr

PEER_COUNTS = (2, 3, 5, 7, 10, 14, 20, 30, 50, 70, 100)


def tables() -> Iterator[Table]:
    yield foster_and_namazi()
    yield speed()
    yield quality()


def gaussian(sigmas: tuple[float, ...], shape: tuple[int, ...]) -> np.ndarray:
    lags = np.ix_(*(np.arange(n) - n // 2 for n in shape))
    psf = np.exp(-sum((lag / sigma) ** 2 for lag, sigma in zip(lags, sigmas, strict=True)) / 2)
    return psf / psf.sum()


def record(
    scene: np.ndarray, psf: np.ndarray, sigma: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The float32 frame that a camera records of a larger scene, and the truth within it."""
    frame = rng.normal(signal.fftconvolve(scene, psf, "valid"), sigma).astype(np.float32)
    return frame, scene[tuple(slice(n // 2, -(n // 2)) for n in psf.shape)]


def padded_peer(frame: np.ndarray, psf: np.ndarray, n_iter: int) -> np.ndarray:
    """scikit-image's result with its border and its negative values taken care of."""
    padded = np.pad(frame.clip(0), [(n, n) for n in psf.shape], "symmetric")
    restored = richardson_lucy(padded, psf, n_iter, clip=False)
    return restored[tuple(slice(n, -n) for n in psf.shape)]


def quality() -> Table:
    table = Table(
        "Richardson-Lucy: quality",
        "Mean PSNR in dB on images 1 to 7 of Set12, with the PSF given and the noise measured. "
        "scikit-image gets a mirror-padded image, and for each image the best of "
        f"{len(PEER_COUNTS)} iteration counts from {PEER_COUNTS[0]} to {PEER_COUNTS[-1]}, chosen "
        "with the clean image.",
        ["Blur", "Noise sigma", "scikit-image", "RichardsonLucy", "Steps", "Target"],
    )
    levin = [np.load(path) for path in find("kernels/levin09_[1-7].npy")]
    protocols = [
        ("Gaussian", [gaussian((1.6, 1.6), (13, 13))] * 7, 2.55),
        ("Levin", levin, 2.55),
        ("Levin", levin, 7.65),
    ]
    rng = np.random.default_rng(0)
    for name, psfs, sigma in protocols:
        figures, counts = [], []
        for scene, psf in zip(set12_small(), psfs, strict=True):
            frame, clean = record(scene, psf, sigma, rng)
            method = skr.RichardsonLucy(psf)
            peer = max(mean_psnr([clean], [padded_peer(frame, psf, n)]) for n in PEER_COUNTS)
            figures.append((peer, mean_psnr([clean], [method.fit_transform(frame)])))
            counts.append(method.n_iter_)
        peer, ours = np.mean(figures, axis=0)
        target = at_least(ours, round(peer - 0.3, 2), " dB")
        span = f"{min(counts)} to {max(counts)}"
        table.add(name, str(sigma), f"{peer:.2f}", f"{ours:.2f}", span, target)
    return table


def speed() -> Table:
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
    add_speed(table, "1024 x 1024", photo, gaussian((2.5, 2.5), (19, 19)))
    add_speed(table, "48 x 120 x 120", cells, gaussian((2.5, 1.3, 1.3), (15, 9, 9)))
    return table


def add_speed(table: Table, name: str, scene: np.ndarray, psf: np.ndarray) -> None:
    frame, clean = record(scene, psf, 0.5, np.random.default_rng(0))
    inside = tuple(slice(n, -n) for n in psf.shape)
    method = skr.RichardsonLucy(psf, spatial_ndim=frame.ndim)

    def error(restored: np.ndarray) -> float:
        return float(np.mean((restored - clean)[inside] ** 2))

    def add(measure: str, peer: float, ours: float, bound: float) -> None:
        cells = f"{1e3 * peer:.0f} ms", f"{1e3 * ours:.0f} ms", f"{peer / ours:.1f}"
        table.add(name, measure, *cells, at_least(peer / ours, bound))

    goal = error(padded_peer(frame, psf, 100))
    for count in range(22, 101, 2):
        if error(method.set_params(n_iter=count).fit_transform(frame)) <= goal:
            break
    else:
        raise RuntimeError(f"On {name}, 100 steps do not reach scikit-image's quality.")
    calls = {
        "peer": lambda: richardson_lucy(frame, psf, 10, clip=False),
        "ours": lambda: method.transform(frame),
    }
    times = best_times(calls, rounds=3)
    add("One iteration", times["peer"] / 10, times["ours"] / count, 2.5)
    add(f"Quality of 100 iterations ({count} steps)", 10 * times["peer"], times["ours"], 8)
    method.set_params(n_iter=2).fit(frame)
    calls["peer"] = lambda: richardson_lucy(frame, psf, 2, clip=False)
    peer, ours = (peak_memory(call) / (4 * scene.size) for call in calls.values())
    table.add(name, "Peak memory", f"{peer:.1f}", f"{ours:.1f}", "", at_most(ours, 8))


def foster_and_namazi() -> Table:
    table = Table(
        "Foster and Namazi's experiment",
        "Improvement in SNR, in dB, on flat shapes under a horizontal blur of two pixels, with the "
        "noise measured. The paper reports gains over Wiener of 2 to 5 dB in some cases.",
        ["SNR", "Wiener", "Edges known", "Edges estimated", "Gain, edges known", "Target"],
    )
    labels = np.zeros((128, 128), int)
    labels[16:56, 20:70] = 1
    labels[disk((84, 88), 26)] = 2
    labels[polygon([72, 116, 116], [30, 10, 56])] = 3
    clean, edges = np.array([60.0, 200, 140, 20])[labels], find_boundaries(labels, connectivity=2)
    psf = np.array([[0.0, 0.5, 0.5]])
    blurred, rng = ndimage.convolve(clean, psf), np.random.default_rng(0)
    methods = [
        skr.WienerDeconvolution(psf),
        skr.EdgeAdaptiveDeconvolution(psf, edges=edges),
        skr.EdgeAdaptiveDeconvolution(psf),
    ]
    for snr in 30, 40:
        frame = rng.normal(blurred, blurred.std() * 10 ** (-snr / 20))
        before = mean_psnr([clean], [frame])
        gains = [mean_psnr([clean], [method.fit_transform(frame)]) - before for method in methods]
        margin = gains[1] - gains[0]
        table.add(f"{snr} dB", *(f"{g:.2f}" for g in [*gains, margin]), at_least(margin, 2, " dB"))
    return table
