"""The progress bar of ``verbose``."""

from collections.abc import Iterable


def steps(count: int, verbose: bool) -> Iterable[int]:
    """``range(count)``, shown as a bar if ``verbose``."""
    if not verbose:
        return range(count)
    from tqdm.auto import trange

    return trange(count, unit="step", leave=False)
