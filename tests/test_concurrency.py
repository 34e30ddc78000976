"""Threads, forks, parallel searches and Ctrl-C."""

import itertools
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from numpy.testing import assert_array_equal

import skrestore as skr
from skrestore._arrays import threads

posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")

BLUR = skr.GaussianBlur(1.0)
ESTIMATORS = [
    skr.AdaptiveNeighborhoodFilter(),
    skr.AdaptiveWindowFilter(),
    skr.EdgeAdaptiveDeconvolution(BLUR),
    skr.FrostFilter(),
    skr.Fusion([skr.LeeFilter(directional=True), skr.SlidingDCTFilter()]),
    skr.LMSFilter(),
    skr.LeastSquaresPostFilter(),
    skr.NonLocalFilter(),
    skr.PlugAndPlayDeconvolution(skr.LeeFilter(), psf=BLUR, n_iter=3),
    skr.RegionSharpener(),
    skr.RichardsonLucy(BLUR, n_iter=5),
    skr.VisibilityFilter(),
    skr.WaveletShrinkage(),
    skr.WienerFilter(),
]


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda e: type(e).__name__)
def test_one_fitted_estimator_serves_many_threads(estimator, noisy):
    images = [abs(noisy[60 : 100 + 3 * n, 10 * n : 10 * n + 48]) for n in range(4)]
    estimator.set_params(n_jobs=2).fit(images)
    together = threading.Barrier(8, timeout=60)

    def transform(image):
        together.wait()
        return estimator.transform(image)

    with ThreadPoolExecutor(8) as pool:
        results = list(pool.map(transform, images * 2))
    for result, expected in zip(results, estimator.transform(images) * 2, strict=True):
        assert_array_equal(result, expected)


def start(code, folder, **options):
    """A Python process with no cap on its threads."""
    environment = {k: v for k, v in os.environ.items() if k != "OMP_NUM_THREADS"}
    return subprocess.Popen(
        [sys.executable, "-c", f"import numpy as np, skrestore as skr\n{code}"],
        cwd=folder,
        env=environment,
        stdout=subprocess.PIPE,
        text=True,
        **options,
    )


def output(process):
    try:
        return process.communicate(timeout=120)[0].strip()
    finally:
        process.kill()


FORK = """
import os, signal, threading
image = np.random.default_rng(0).normal(size=(1024, 1024)).astype("f4")
lee = skr.LeeFilter(noise_variance=1, n_jobs=2).fit(image)
expected = lee.transform(image)
if os.fork() == 0:
    signal.alarm(60)
    print(np.array_equal(lee.transform(image), expected), threading.active_count() > 1, flush=True)
    os._exit(0)
os.wait()
"""


@pytest.mark.slow
@posix
def test_forked_child_uses_the_kernels_on_threads_of_its_own(tmp_path):
    assert output(start(FORK, tmp_path)) == "True True"


SEARCH = """
import os
from sklearn.model_selection import GridSearchCV

def scorer(estimator, X, y=None):
    import threading
    estimator.transform(X)
    return 1 + sum(thread.name.startswith("skrestore") for thread in threading.enumerate())

os.environ["LOKY_MAX_CPU_COUNT"] = "2"  # joblib shares the cores out among its workers.
images = np.random.default_rng(0).normal(size=(2, 1024, 1024)).astype("f4")
for n_jobs in (2, 1):
    lee = skr.LeeFilter(noise_variance=1, n_jobs=2)
    search = GridSearchCV(lee, {"size": [3, 5]}, scoring=scorer, cv=2, n_jobs=n_jobs, refit=False)
    print(search.fit(images).best_score_ > 1)
"""


@pytest.mark.slow
def test_workers_of_a_parallel_search_use_one_thread_each(tmp_path):
    assert output(start(SEARCH, tmp_path)).split() == ["False", "True"]


# Each of these would run for far longer than the test waits.
INTERRUPT = """
import signal, threading
signal.signal(signal.SIGINT, signal.default_int_handler)
image = np.random.default_rng(0).gamma(50, 2, (128, 128)).astype("f4")
stack = np.broadcast_to(image, (4000, 128, 128))
known = {"noise_variance": 200, "n_jobs": 2}
blur = skr.GaussianBlur(1.0)
for estimator, X in [
    (skr.NonLocalFilter(search_radius=64, **known), stack),
    (skr.PlugAndPlayDeconvolution(psf=blur, n_iter=1000, **known), stack[:64]),
    (skr.RichardsonLucy(blur, n_iter=100_000, **known), stack[:64]),
    (skr.MedianFilter(1001, n_jobs=2), stack[:64]),
    (skr.AdaptiveNeighborhoodFilter(255, **known), stack[:64]),
]:
    estimator.fit(image)
    try:
        threading.Timer(0.2, print, ["running"], {"flush": True}).start()
        estimator.transform(X)
    except KeyboardInterrupt:
        print("stopped", flush=True)
print(skr.MeanFilter(n_jobs=2).fit_transform(np.ones((1024, 1024))).mean().round(6))
"""


@pytest.mark.slow
@posix
def test_ctrl_c_stops_long_calls_and_leaves_the_threads_usable(tmp_path):
    with start(INTERRUPT, tmp_path) as process:
        watchdog = threading.Timer(120, process.kill)
        watchdog.start()
        lines = []
        for line in process.stdout:
            lines.append(line.strip())
            if lines[-1] == "running":
                process.send_signal(signal.SIGINT)
        watchdog.cancel()
    assert lines == ["running", "stopped"] * 5 + ["1.0"]
    assert process.returncode == 0


@pytest.mark.parametrize("is_caller_busy", [True, False])
def test_interruption_reaches_nested_loops_in_other_threads(is_caller_busy, monkeypatch):
    caller, started, release = threading.current_thread(), threading.Event(), threading.Event()
    ends = []

    def spin(_):
        for _ in threads.interruptible(itertools.count()):
            started.set()
            if release.wait(0.001):
                return ends.append("ran on")

    def interrupt(*_):
        raise KeyboardInterrupt

    def work(_):
        if threading.current_thread() is not caller:
            return threads.run(spin, range(2), 2)
        assert started.wait(60)
        if is_caller_busy:
            interrupt()
        monkeypatch.setattr("concurrent.futures.Future.result", interrupt)

    watchdog = threading.Timer(60, release.set)
    watchdog.start()
    with pytest.raises(KeyboardInterrupt):
        threads.run(work, range(2), 2)
    watchdog.cancel()
    assert not ends


@pytest.mark.parametrize(
    "estimator",
    [
        skr.AdaptiveNeighborhoodFilter(),
        skr.AdaptiveWindowFilter(),
        skr.LMSFilter(),
        skr.VisibilityFilter(),
    ],
    ids=str,
)
def test_short_calls_of_a_kernel_give_what_one_long_call_gives(estimator, noisy, monkeypatch):
    expected = estimator.fit_transform(noisy)
    monkeypatch.setattr(threads, "_STEPS_AT_A_TIME", 1)
    assert_array_equal(estimator.transform(noisy), expected)
