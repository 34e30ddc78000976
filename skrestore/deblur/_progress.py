"""The progress bar of ``verbose``."""

from collections.abc import Iterable

from .._arrays.threads import interruptible


def steps(count: int, verbose: bool) -> Iterable[int]:
    """``range(count)``, shown as a bar if ``verbose``."""
    if not verbose:
        return interruptible(range(count))
    from tqdm.auto import trange

    return interruptible(trange(count, unit="step", leave=False))
