"""The one warning, for when a result may not be what the user expects."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ._public import public

_LIBRARIES = "skrestore", "sklearn"
_held: ContextVar[dict[str, str] | None] = ContextVar("held", default=None)


@public
class RestorationWarning(UserWarning):
    """The image does not agree with what was given or measured. It names the cause and the cure.

    Examples
    --------
    >>> import warnings, skrestore as skr
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", skr.RestorationWarning)  # Stop a batch at the first.
    """


@contextmanager
def held_back() -> Iterator[dict[str, str]]:
    """Collect this thread's messages by their cause, and show none."""
    messages: dict[str, str] = {}
    token = _held.set(messages)
    try:
        yield messages
    finally:
        _held.reset(token)


def warn(cause: str, message: str) -> None:
    """Warn at the user's own line, however deep in a pipeline the cause was found."""
    if (held := _held.get()) is not None:
        held[cause] = message
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _LIBRARIES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RestorationWarning, stacklevel=level)
