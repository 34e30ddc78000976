"""Time, memory and quality."""

import ctypes
import re
import time
import tracemalloc
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

import numpy as np

from skrestore.metrics import peak_signal_noise_ratio


def best_times(
    calls: Mapping[str, Callable[[], object]], rounds: int = 5, burst: float = 0.1
) -> dict[str, float]:
    """Return each call's shortest time in seconds.

    The calls take turns, so that a busy spell on the machine does not fall on one alone. In its
    turn a call repeats for ``burst`` seconds, so that a fast one is not timed only on cold caches.
    """
    best = dict.fromkeys(calls, np.inf)
    for _ in range(rounds):
        for name, call in calls.items():
            deadline = time.perf_counter() + burst
            while (start := time.perf_counter()) < deadline:
                call()
                best[name] = min(best[name], time.perf_counter() - start)
    return best


def peak_memory(call: Callable[[], object]) -> int:
    """Return the most bytes that a call holds at once, its result included.

    tracemalloc sees NumPy's arrays but not what compiled code allocates, so where the system
    reports the growth of resident memory (Linux with glibc), the larger of the two counts.
    """
    call()  # Imports and thread pools are paid for once, not per call.
    tracemalloc.start()
    try:
        call()
        traced = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    return max(traced, _resident_growth(call))


def _resident_growth(call: Callable[[], object]) -> int:
    try:
        # Reset the high-water mark, after handing back freed pages that the call could reuse.
        ctypes.CDLL("libc.so.6").malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5")
    except OSError:
        return 0
    before = _resident_peak()
    call()
    return _resident_peak() - before


def _resident_peak() -> int:
    return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def mean_psnr(clean: Iterable[np.ndarray], restored: Iterable[np.ndarray]) -> float:
    """Return the PSNR in dB with peak 255, averaged over the images."""
    pairs = zip(clean, restored, strict=True)
    return float(np.mean([peak_signal_noise_ratio(*pair, data_range=255) for pair in pairs]))
