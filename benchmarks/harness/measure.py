"""Time, memory and quality."""

import ctypes
import re
import time
import tracemalloc
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from skrestore.metrics import peak_signal_noise_ratio

from .contest import Contest


class Score(NamedTuple):
    """The mean PSNR in dB that a method reaches on some images, and its seconds per megapixel."""

    psnr: float
    cost: float


def score(
    restore: Callable[..., np.ndarray],
    clean: Sequence[np.ndarray],
    damaged: Sequence[np.ndarray],
    *arguments: Sequence[object],
    rounds: int = 3,
) -> Score:
    """Score ``map(restore, damaged, *arguments)``.

    Each image counts with its best time. No further round starts after five seconds, since a slow
    method's time varies little.
    """
    seconds, deadline = np.full(len(damaged), np.inf), time.perf_counter() + 5
    for _ in range(rounds):
        restored = []
        for index, inputs in enumerate(zip(damaged, *arguments, strict=True)):
            start = time.perf_counter()
            restored.append(restore(*inputs))
            seconds[index] = min(seconds[index], time.perf_counter() - start)
        if time.perf_counter() > deadline:
            break
    megapixels = sum(image.size for image in damaged) / 1e6
    return Score(mean_psnr(clean, restored), float(seconds.sum()) / megapixels)


def compare(
    task: str, scores: Mapping[str, Score], ours: str, peer: str, headline: int = 0
) -> Contest:
    """Return the contest between two of the scores."""
    psnr, seconds = zip(scores[ours], scores[peer], strict=True)
    return Contest(task, ours, peer, psnr=psnr, seconds=seconds, headline=headline)


def best_times(
    calls: Mapping[str, Callable[[], object]],
    rounds: int = 3,
    burst: float = 0.1,
    patience: float = 20,
) -> dict[str, float]:
    """Return each call's shortest time in seconds.

    The calls take turns, so that a busy spell on the machine does not fall on one alone. In its
    turn a call repeats for ``burst`` seconds, so that a fast one is not timed only on cold caches.
    No further round starts after ``patience`` seconds.
    """
    best, end = dict.fromkeys(calls, np.inf), time.perf_counter() + patience
    for _ in range(rounds):
        for name, call in calls.items():
            deadline = time.perf_counter() + burst
            while (start := time.perf_counter()) < deadline:
                call()
                best[name] = min(best[name], time.perf_counter() - start)
        if time.perf_counter() > end:
            break
    return best


def peak_memory(call: Callable[[], object]) -> int:
    """Return the most bytes that a call holds at once, its result included.

    tracemalloc sees NumPy's arrays but not what compiled code allocates, so where the system
    reports the growth of resident memory (Linux with glibc), the larger of the two counts. Time the
    call first, so that imports and thread pools are already paid for.
    """
    try:
        # Reset the high-water mark, after handing back freed pages that the call could reuse.
        ctypes.CDLL("libc.so.6").malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5")
        before = _resident_peak()
    except OSError:
        before = None
    tracemalloc.start()
    try:
        call()
        traced = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    return traced if before is None else max(traced, _resident_peak() - before)


def _resident_peak() -> int:
    return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def mean_psnr(clean: Iterable[np.ndarray], restored: Iterable[np.ndarray]) -> float:
    """Return the PSNR in dB with peak 255, averaged over the images."""
    pairs = zip(clean, restored, strict=True)
    return float(np.mean([peak_signal_noise_ratio(*pair, data_range=255) for pair in pairs]))
