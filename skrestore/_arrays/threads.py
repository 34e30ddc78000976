"""Run tasks on threads. The kernels release the GIL, so threads use the cores."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from functools import cache
from typing import Any, TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")

# A kernel cannot be interrupted, so one call does about this many steps of its inner loop.
_STEPS_AT_A_TIME = 1 << 27
_MOST_THREADS = 4096
# On fewer pixels, NumPy's calls end so soon that threads only queue for the interpreter.
LEAST_THREADED_PIXELS = 1 << 15


class _Callers(threading.local):
    """For each ``run`` that this thread works for, the sign that its caller has given up."""

    gave_up: tuple[threading.Event, ...] = ()


_callers = _Callers()


def thread_count(n_jobs: int | None) -> int:
    """Resolve ``n_jobs`` as scikit-learn does, capped by ``OMP_NUM_THREADS``.

    joblib and dask set that variable in their workers, so nested work does not oversubscribe.
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    count = 1 if n_jobs is None else n_jobs if n_jobs > 0 else (cores or 1) + 1 + n_jobs
    count = min(count, _MOST_THREADS)
    cap = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    return max(min(count, int(cap)) if cap.isdecimal() and int(cap) else count, 1)


@cache
def _pool() -> ThreadPoolExecutor:
    # Threads start only when needed, so the bound costs nothing.
    return ThreadPoolExecutor(4 * (os.cpu_count() or 1), thread_name_prefix="skrestore")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # A child inherits no threads.


def stop_with(gave_up: threading.Event) -> None:
    """Make this thread, of another's pool, end its `interruptible` loops once the event is set."""
    _callers.gave_up = (gave_up,)


def interruptible(items: Iterable[Task]) -> Iterator[Task]:
    """The steps of a long loop. Ctrl-C reaches only the main thread; this ends it in the others."""
    for item in items:
        if any(sign.is_set() for sign in _callers.gave_up):
            raise CancelledError
        yield item


def short_spans(start: int, stop: int, cost: int, multiple: int = 1) -> Iterator[slice]:
    """Cut a range of items, each of ``cost`` steps, into spans that are soon done."""
    length = max(_STEPS_AT_A_TIME // (max(cost, 1) * multiple), 1) * multiple
    return interruptible(slice(at, min(at + length, stop)) for at in range(start, stop, length))


def run(work: Callable[[Task], Result], tasks: Sequence[Task], n_threads: int) -> list[Result]:
    """``[work(task) for task in tasks]`` on threads.

    The calling thread takes part, so a nested call cannot deadlock. After an error or Ctrl-C,
    no further task starts, and those under way end at their next `interruptible` step.
    """
    if n_threads == 1 or len(tasks) < 2:
        return [work(task) for task in interruptible(tasks)]
    results: list[Any] = [None] * len(tasks)
    waiting = list(reversed(range(len(tasks))))
    gave_up = threading.Event()
    signs = (*_callers.gave_up, gave_up)

    def drain() -> None:
        try:
            for _ in interruptible(tasks):
                try:
                    index = waiting.pop()
                except IndexError:
                    return
                results[index] = work(tasks[index])
        finally:
            waiting.clear()

    def assist() -> None:
        _callers.gave_up = signs
        drain()

    helpers = []
    try:
        for _ in range(min(n_threads, len(tasks)) - 1):
            helpers.append(_pool().submit(assist))
        drain()
        for helper in [helper for helper in helpers if not helper.cancel()]:
            helper.result()
    except BaseException:
        gave_up.set()
        wait([helper for helper in helpers if not helper.cancel()])
        raise
    return results
