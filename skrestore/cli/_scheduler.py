"""Where dask computes: on this process's threads, or on the cluster that ``--scheduler`` names."""

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from .._arrays.threads import stop_with

_CONNECT_SECONDS = 10


@contextmanager
def on_threads(n_threads: int) -> Iterator[None]:
    """After Ctrl-C or an error, the blocks under way end at their next interruptible step."""
    import dask

    gave_up = threading.Event()
    pool = ThreadPoolExecutor(n_threads, initializer=stop_with, initargs=(gave_up,))
    try:
        with dask.config.set(scheduler="threads", pool=pool):
            yield
    finally:
        gave_up.set()
        pool.shutdown(cancel_futures=True)


@contextmanager
def on_cluster(address: str) -> Iterator[None]:
    from distributed import Client

    try:
        client = Client(address, timeout=_CONNECT_SECONDS)
    except OSError as error:
        raise OSError(
            f"no dask scheduler answers at {address}. Check the address, or leave out --scheduler."
        ) from error
    with client:
        yield
