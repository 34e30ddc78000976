"""How time and memory grow: with the pixels, with many small images, and with workers."""

from collections.abc import Iterator
from functools import partial

import dask.array as da
import numpy as np
from distributed import Client, LocalCluster
from harness.images import large_noisy_image
from harness.measure import best_times, peak_memory
from harness.table import Table, at_least, at_most, significant, verdict
from scipy.ndimage import gaussian_filter

import skrestore as skr

BLUR = skr.GaussianBlur(1.0)
QUICK = [
    skr.LeeFilter(),
    skr.LeeFilter(directional=True),
    skr.LeastSquaresPostFilter(),
    skr.KuanFilter(),
    skr.FrostFilter(),
    skr.GammaMAPFilter(),
    skr.AdaptiveWindowFilter(),
    skr.LMSFilter(),
    skr.MeanFilter(),
    skr.MedianFilter(),
    skr.SpectralSubtraction(),
    skr.VisibilityFilter(),
    skr.WienerFilter(),
    skr.WaveletShrinkage(),
    skr.SlidingDCTFilter(),
    skr.Stabilized(skr.LeeFilter()),
    skr.Fusion([skr.LeeFilter(), skr.MeanFilter()]),
    skr.FunctionDenoiser(gaussian_filter, kw_args={"sigma": 1}),
]
SLOW = [
    skr.AutoRestore(),
    skr.AdaptiveNeighborhoodFilter(),
    skr.NonLocalFilter(),
    skr.RegionSharpener(),
    skr.InverseFilter(BLUR),
    skr.IterativeDeconvolution(BLUR),
    skr.WienerDeconvolution(BLUR),
    skr.RichardsonLucy(BLUR),
    skr.EdgeAdaptiveDeconvolution(psf=BLUR),
    skr.PlugAndPlayDeconvolution(skr.SlidingDCTFilter(), psf=BLUR),
]
SEQUENCES = [skr.FrameAverage(), skr.TemporalFilter()]
LIMITS = {"time": 13, "memory": 11, "stack": 3}


def results() -> Iterator[Table]:
    yield growth()
    yield sixteen_megapixels()
    yield workers()
    yield volumes()


def sizes(rows: int, columns: int, n_frames: int | None = None) -> dict[str, np.ndarray]:
    """An image of so many 64² tiles, one with a tenth of its pixels, and the tiles as a stack."""
    large = large_noisy_image(64 * rows, 64 * columns)
    if n_frames:
        large = np.random.default_rng(0).normal(large, 25, (n_frames, *large.shape))
    # The radar filters refuse negative pixels. Folding or clipping them would make the noise vary
    # with the level, and the time spent on stabilizing it would hide a method's own growth.
    large = (large - large.min()).astype(np.float32)
    height, width = (round(n / 10**0.5) for n in large.shape[-2:])
    tiles = [tile for band in np.split(large, rows, -2) for tile in np.split(band, columns, -1)]
    return {"small": large[..., :height, :width].copy(), "large": large, "stack": np.array(tiles)}


def growth() -> Table:
    table = Table(
        "Growth with size",
        "transform on float32 with white noise, best of three rounds. The stack holds N images of "
        "64², fewer for the slower methods, and for the sequence methods each image is 4 frames. "
        "The large image has as many pixels as the stack, and the small one a tenth. The ratios "
        "are of the large to the small in time and memory, and of the stack to the large in time; "
        "their targets are at most {time}, {memory} and {stack}. PlugAndPlayDeconvolution has "
        "SlidingDCTFilter as its prior.".format(**LIMITS),
        ["Method", "N", "Large, ms", "Time", "Memory", "Stack", "Target"],
    )
    for methods, layout in (QUICK, (25, 40)), (SLOW, (10, 10)), (SEQUENCES, (10, 10, 4)):
        arrays = sizes(*layout)
        for method in methods:
            method.fit(arrays["small"])
            calls = {name: partial(method.transform, x) for name, x in arrays.items()}
            times = best_times(calls, burst=0.03)
            ratios = {
                "time": times["large"] / times["small"],
                "memory": peak_memory(calls["large"]) / peak_memory(calls["small"]),
                "stack": times["stack"] / times["large"],
            }
            missed = [name for name, ratio in ratios.items() if ratio > LIMITS[name]]
            table.add(
                type(method).__name__ + ", directional" * getattr(method, "directional", False),
                f"{len(arrays['stack']):,}",
                significant(1000 * times["large"]),
                *(f"{ratio:.1f}×" for ratio in ratios.values()),
                verdict(", ".join(missed) or "all", not missed),
            )
    return table


def sixteen_megapixels() -> Table:
    large = large_noisy_image(4000, 4000)
    small = large[:1265, :1265].copy()
    table = Table(
        "16 megapixels against 1.6",
        "Time of fit_transform on float32 images, and the most memory that it holds at once on the "
        "larger, its result included, in units of that image.",
        ["Method", "1.6 Mpx, s", "16 Mpx, s", "Ratio", "Target", "Memory", "Target"],
    )
    for method in skr.NonLocalFilter, skr.SlidingDCTFilter:
        call = method().fit_transform
        calls = {"small": partial(call, small), "large": partial(call, large)}
        short, long = best_times(calls, rounds=2).values()
        memory = peak_memory(calls["large"]) / large.nbytes
        table.add(
            *(method.__name__, f"{short:.2f}", f"{long:.2f}"),
            *(f"{long / short:.1f}×", at_most(long / short, 12, "×")),
            *(f"{memory:.1f}×", at_most(memory, 6, "×")),
        )
    return table


def workers() -> Table:
    table = Table(
        "Workers",
        "NonLocalFilter on a 2048² dask array in two chunks, on single-threaded worker processes.",
        ["One worker, s", "Two, s", "Ratio", "Target"],
    )
    image = large_noisy_image()
    method = skr.NonLocalFilter().fit(image)
    seconds = []
    for count in 1, 2:
        options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
        with LocalCluster(n_workers=count, **options) as cluster, Client(cluster) as client:
            client.run(method.transform, image[:64, :64])  # Imports are not what is timed.
            result = method.transform(da.from_array(image, (1024, 2048)))
            seconds.append(best_times({"": result.compute}, rounds=1)[""])
    ratio = seconds[0] / seconds[1]
    table.add(*(f"{value:.2f}" for value in (*seconds, ratio)), at_least(ratio, 1.7, "×"))
    return table


def volumes() -> Table:
    table = Table(
        "Volumes",
        "The rate of transform on a 192³ uint16 volume with one thread, and what it gives for 1 TB "
        "(5 × 10¹¹ voxels) on 100 cores, before overlap and reading. RichardsonLucy takes 25 "
        "steps.",
        ["Method", "Million voxels a second", "Minutes for 1 TB"],
        file="terabyte",
    )
    volume = np.random.default_rng(0).normal(1000, 30, (192,) * 3).astype("u2")
    for method in skr.LeeFilter(), skr.SlidingDCTFilter(), skr.RichardsonLucy(BLUR, n_iter=25):
        method.set_params(spatial_ndim=3, n_jobs=1).fit(volume[:48, :48, :48])
        rate = volume.size / best_times({"": partial(method.transform, volume)}, patience=2)[""]
        table.add(type(method).__name__, f"{rate / 1e6:.1f}", f"{5e11 / rate / 100 / 60:.1f}")
    return table
