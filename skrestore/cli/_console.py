"""What the user sees: messages, notes, errors and the progress bar."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any, Self, TextIO

from ..io._errors import ImageFileError

# The library's errors give their cure in Python. These phrases tell which one it is.
_CURES = {
    "SpeckleNoise(domain=": "--noise speckle --set noise__domain=db, or --nodata VALUE",
    "infinite values": "--nodata inf, or --nodata -inf",
    "pass spatial_ndim=": "--set spatial_ndim=3",
}


class Console:
    """Report on a run over files, and count those that fail."""

    def __init__(self, n_files: int, *, quiet: bool = False) -> None:
        self.n_failed = 0
        self.last_error = ""
        self.last_warnings: list[str] = []
        self._n_files, self._n_done, self._quiet = n_files, 0, quiet
        self._bar: Any = None

    def __enter__(self) -> Self:
        if not self._quiet and sys.stderr.isatty():
            from tqdm import tqdm

            layout = "{percentage:3.0f}%|{bar:20}| {elapsed}<{remaining} {desc}"
            self._bar = tqdm(total=self._n_files, leave=False, bar_format=layout, smoothing=0)
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def say(self, text: str) -> None:
        """Print to standard output, unless asked to be quiet."""
        if not self._quiet:
            with self._above_bar():
                print_plain(text, sys.stdout)

    def note(self, path: Path, text: str) -> None:
        """Tell of something changed or left out. This is never silenced."""
        with self._above_bar():
            print_note(path, text)

    def progress(self, activity: str, share: float) -> None:
        """Show what is being done, and how much of the current file is behind it."""
        if self._bar is not None:
            self._bar.n = self._n_done + share
            self._bar.set_description_str(plain(activity))

    @contextmanager
    def attempt(self, verb: str, path: Path) -> Iterator[None]:
        """Work on one file. Its warnings become notes, and its failure does not stop the rest."""
        self.last_warnings = []

        def show(message: object, *_: object, **__: object) -> None:
            self.last_warnings.append(str(message))
            self.note(path, str(message))

        with warnings.catch_warnings():
            warnings.showwarning = show
            try:
                yield
            except BrokenPipeError:
                raise
            except Exception as error:
                named = "" if isinstance(error, ImageFileError) else f"cannot {verb} {path}: "
                self.n_failed += 1
                self.last_error = named + explain(error)
                with self._above_bar():
                    print_error(self.last_error)
        self._n_done += 1

    def _above_bar(self) -> Any:
        return nullcontext() if self._bar is None else self._bar.external_write_mode()


def explain(error: Exception) -> str:
    """Put an exception in words for the user."""
    if isinstance(error, MemoryError):
        return "out of memory. Crop the image or split the stack, and restore the parts."
    if isinstance(error, ValueError | OSError | ImportError):
        cures = (cure for phrase, cure in _CURES.items() if phrase in str(error))
        return str(error) + "".join(f" On the command line: {cure}." for cure in cures)
    return f"{type(error).__name__}: {error}"


def print_error(text: str) -> None:
    print_plain(f"skrestore: error: {text}", sys.stderr)


def print_note(path: Path, text: str) -> None:
    print_plain(f"Note: {path}: {text}", sys.stderr)


def print_plain(text: str, stream: TextIO) -> None:
    """Print text that may hold a file's name, whatever the stream's encoding."""
    encoding = stream.encoding or "utf-8"
    lines = "\n".join(map(plain, text.split("\n")))
    print(lines.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def plain(text: str) -> str:
    """Spell out the characters that a terminal would obey, or that are not text."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
