"""Run tasks on threads. The kernels release the GIL, so threads use the cores."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import Any, TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")


def thread_count(n_jobs: int | None) -> int:
    """Resolve ``n_jobs`` as scikit-learn does, capped by ``OMP_NUM_THREADS``.

    joblib and dask set that variable in their workers, so nested work does not oversubscribe.
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    count = 1 if n_jobs is None else n_jobs if n_jobs > 0 else (cores or 1) + 1 + n_jobs
    cap = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    return max(min(count, int(cap)) if cap.isdecimal() and int(cap) else count, 1)


@cache
def _pool() -> ThreadPoolExecutor:
    # Threads start only when needed, so the bound costs nothing.
    return ThreadPoolExecutor(4 * (os.cpu_count() or 1), thread_name_prefix="skrestore")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # A child inherits no threads.


def run(work: Callable[[Task], Result], tasks: Sequence[Task], n_threads: int) -> list[Result]:
    """``[work(task) for task in tasks]`` on threads.

    The calling thread takes part, so a nested call cannot deadlock. After an error or Ctrl-C,
    no further task starts.
    """
    if n_threads == 1 or len(tasks) < 2:
        return [work(task) for task in tasks]
    results: list[Any] = [None] * len(tasks)
    waiting = list(reversed(range(len(tasks))))

    def drain() -> None:
        try:
            while True:
                try:
                    index = waiting.pop()
                except IndexError:
                    return
                results[index] = work(tasks[index])
        finally:
            waiting.clear()

    helpers = [_pool().submit(drain) for _ in range(min(n_threads, len(tasks)) - 1)]
    try:
        drain()
    finally:
        started = [helper for helper in helpers if not helper.cancel()]
        wait(started)
    for helper in started:
        helper.result()
    return results
