"""How time and memory grow: with the pixels, with many small images, and with workers."""

from collections.abc import Iterator
from functools import partial

import dask.array as da
import numpy as np
from distributed import Client, LocalCluster
from harness.images import large_noisy_image
from harness.measure import best_times, peak_memory
from harness.table import Table, at_least, at_most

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
]
SLOW = [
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


def tables() -> Iterator[Table]:
    yield growth()
    yield workers()
    yield volumes()


def growth() -> Table:
    table = Table(
        "Growth with size",
        "transform on float32. The large image is 2048², or 640² for the last nine, and the "
        "small one has a tenth of its pixels. The stack holds the large one as images of 64².",
        ["Method", "Large, ms", "Time ÷ small", "Memory ÷ small", "Stack ÷ large"],
    )
    for side, methods in (2048, QUICK), (640, SLOW):
        large = abs(large_noisy_image()[:side, :side])
        small = large[: round(side / 10**0.5), : round(side / 10**0.5)].copy()
        stack = large.reshape(side // 64, 64, -1, 64).swapaxes(1, 2).reshape(-1, 64, 64)
        for method in methods:
            arrays = {"small": small, "large": large, "stack": stack}
            calls = {name: partial(method.fit(small).transform, x) for name, x in arrays.items()}
            times = best_times(calls, rounds=1)
            memory = peak_memory(calls["large"]) / peak_memory(calls["small"])
            ratios = times["large"] / times["small"], memory, times["stack"] / times["large"]
            table.add(
                type(method).__name__ + ", cascade" * getattr(method, "directional", False),
                f"{1e3 * times['large']:.0f}",
                *(
                    f"{r:.1f} ({at_most(r, most)})"
                    for r, most in zip(ratios, (13, 11, 3), strict=True)
                ),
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
        "transform on a 192³ uint16 volume with one thread, and what that rate gives for 1 TB "
        "(5e11 voxels) on 100 cores, before overlap and reading.",
        ["Method", "Million voxels a second", "Minutes for 1 TB"],
    )
    volume = np.random.default_rng(0).normal(1000, 30, (192,) * 3).astype("u2")
    for method in skr.LeeFilter(), skr.SlidingDCTFilter(), skr.RichardsonLucy(BLUR, n_iter=25):
        method.set_params(spatial_ndim=3, n_jobs=1).fit(volume[:48, :48, :48])
        rate = volume.size / best_times({"": partial(method.transform, volume)}, rounds=1)[""]
        table.add(type(method).__name__, f"{rate / 1e6:.1f}", f"{5e11 / rate / 100 / 60:.1f}")
    return table
