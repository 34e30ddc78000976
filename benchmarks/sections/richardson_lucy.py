"""The time and memory of Richardson-Lucy against its peers', and of the FFTs that it could use."""

from collections.abc import Callable, Iterator
from functools import partial

import ducc0
import numpy as np
import pyfftw
from harness import scenes
from harness.contest import Contest
from harness.measure import best_times, peak_memory
from harness.table import Table, at_least, at_most, significant
from RedLionfishDeconv.RLDeconv3DScipy import doRLDeconvolution
from scipy import fft, ndimage
from skimage.restoration import richardson_lucy

import skrestore as skr
from skrestore.blur._convolution import Convolution
from skrestore.blur._grid import PsfGrid
from skrestore.deblur._lucy_iteration import least_gaps

METHODS = skr.RichardsonLucy, skr.RegularizedRichardsonLucy
COUNTS = 1, 2, 3, 4, 6, 8, 11, 15, 20, 28, 40, 56, 80, 112, 160


def results() -> Iterator[Table | Contest]:
    table = Table(
        "Richardson-Lucy: time to the peers' best quality",
        "float32 counts of cells and filaments, up to 2,000 photons on a ground of 20. Each peer "
        "runs for the number of iterations with its least error, up to 160, and ours for the "
        "fewest steps that match it. The error leaves out the borders, where the peers fail. Times "
        "are those of transform.",
        ["Data", "Peer", "Iterations", "Seconds", "Method", "Steps", "Seconds", "Ratio", "Target"],
    )
    flat = skr.GaussianBlur(sigma=2.5).fit(np.eye(8)).psf_
    yield from race(table, (512, 512), flat, {"scikit-image": 20})
    yield from race(
        table, (48, 96, 96), widefield((15, 17, 17)), {"scikit-image": 20, "RedLionfish": 1}
    )
    yield table
    yield large_stack()


def widefield(size: tuple[int, ...]) -> np.ndarray:
    optics = skr.MicroscopeBlur(1.3, 0.52, (0.2, 0.08, 0.08), immersion_index=1.515, depth=0)
    return optics.set_params(size=size, spatial_ndim=3).fit(np.ones(size)).psf_


def photons(scene: np.ndarray, psf: np.ndarray) -> np.ndarray:
    blurred = skr.FreeformBlur(kernel=psf, spatial_ndim=psf.ndim).simulate(scene)
    return np.random.default_rng(1).poisson(blurred).astype(np.float32)


def race(
    table: Table, shape: tuple[int, ...], psf: np.ndarray, targets: dict[str, float]
) -> Iterator[Contest]:
    rng = np.random.default_rng(0)
    scene = 20 + 2000 * np.maximum(scenes.cells(rng, shape), scenes.filaments(rng, shape))
    frame, inside = photons(scene, psf), tuple(slice(n, -n) for n in psf.shape)
    name = "×".join(map(str, shape))

    def error(restored: np.ndarray) -> float:
        return float(np.mean((restored - scene)[inside] ** 2))

    peers: dict[str, Callable[[int], np.ndarray]] = {
        "scikit-image": lambda n: richardson_lucy(frame, psf, n, clip=False),
        "RedLionfish": lambda n: doRLDeconvolution(frame, psf, niter=n),
    }
    for peer, target in targets.items():
        goal, best = np.inf, 0
        for count in COUNTS[4:]:
            if (found := error(peers[peer](count))) > goal:
                break
            goal, best = found, count
        for cls in METHODS:
            fitted = (cls(psf, n_iter=n, spatial_ndim=psf.ndim).fit(frame) for n in COUNTS)
            method = next((m for m in fitted if error(m.transform(frame)) <= goal), None)
            if method is None:
                table.add(name, peer, str(best), "", cls.__name__, "over 160", "", "", "")
                continue
            calls = {"peer": partial(peers[peer], best), "ours": partial(method.transform, frame)}
            theirs, ours = best_times(calls).values()
            cells = cls.__name__, str(method.n_iter), significant(ours), f"{theirs / ours:.1f}"
            table.add(
                name, peer, str(best), significant(theirs), *cells, at_least(theirs / ours, target)
            )
            if cls is skr.RegularizedRichardsonLucy:
                task = f"The peer's best quality, {name}"
                yield Contest(task, cls.__name__, f"{peer} Richardson-Lucy", seconds=(ours, theirs))


def large_stack() -> Table:
    psf, cores = widefield((31, 33, 33)), np.random.default_rng(0).random((8, 32, 32))
    stack = photons(50 + 200.0 * (ndimage.zoom(cores, (8, 16, 16), order=1) > 0.7), psf)
    shape = Convolution(psf, stack.shape, gap=least_gaps([PsfGrid.uniform(psf)])).shape
    table = Table(
        "Richardson-Lucy: one step on a large stack",
        f"64×512×512 float32 under a widefield PSF of 31×33×33, which takes a canvas of {shape}. "
        "The FFTs are two real ones each way on that canvas, on two threads; FFTW's planning is "
        "not counted. ducc0 and FFTW are under the GPL, so skrestore does not use them. Memory is "
        "the peak of transform, in multiples of the input.",
        ["Work", "Seconds", "Over SciPy's FFTs", "Target", "Memory", "Target"],
    )
    canvas = pyfftw.zeros_aligned(shape, "f4")
    spectrum = pyfftw.zeros_aligned((*shape[:-1], shape[-1] // 2 + 1), "c8")
    there = pyfftw.FFTW(canvas, spectrum, (0, 1, 2), threads=2)
    back = pyfftw.FFTW(spectrum, canvas, (0, 1, 2), "FFTW_BACKWARD", threads=2)

    def by_ducc() -> None:
        ducc0.fft.r2c(canvas, out=spectrum, nthreads=2)
        options = {"lastsize": shape[-1], "forward": False, "allow_overwriting_input": True}
        ducc0.fft.c2r(spectrum, out=canvas, nthreads=2, **options)

    pairs = {
        "SciPy": lambda: fft.irfftn(fft.rfftn(canvas, workers=2), shape, workers=2),
        "ducc0": by_ducc,
        "pyFFTW": lambda: (there(), back()),
    }
    times = {name: 2 * seconds for name, seconds in best_times(pairs).items()}
    for name, seconds in times.items():
        table.add(
            f"Four FFTs, {name}", significant(seconds), f"{seconds / times['SciPy']:.2f}", *[""] * 3
        )
    for cls in METHODS:
        short, long = (cls(psf, n_iter=n, spatial_ndim=3).fit(stack) for n in (1, 7))
        calls = {"short": partial(short.transform, stack), "long": partial(long.transform, stack)}
        step = np.diff(list(best_times(calls, rounds=2).values()))[0] / 6
        ratio, memory = step / times["SciPy"], peak_memory(calls["short"]) / stack.nbytes
        cells = f"{ratio:.2f}", at_most(ratio, 1.3), f"{memory:.1f}", at_most(memory, 10)
        table.add(cls.__name__, significant(step), *cells)
    return table
