"""Run the command, and turn its failures into a message and an exit status."""

import importlib
import os
import sys
from collections.abc import Sequence

from ._arguments import UsageError, parse
from ._console import explain, print_error


def main(argv: Sequence[str] | None = None) -> int:
    """Run the ``skrestore`` command.

    Parameters
    ----------
    argv : sequence of str, optional
        The arguments, without the program's name. By default those of the process.

    Returns
    -------
    int
        The exit status: 0 on success, 1 if any file failed, 2 for wrong usage, and 130 when
        interrupted.
    """
    try:
        arguments = parse(sys.argv[1:] if argv is None else argv)
    except SystemExit as stop:  # argparse has printed the help, the version or a usage error.
        return int(stop.code or 0)
    try:
        # Imported late, so that --help and usage errors do not wait for the numerical libraries.
        command = importlib.import_module(f"._{arguments.command}", __package__)
        status: int = command.run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:  # The reader, such as `head`, has left. Python flushes again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (ValueError, OSError, ImportError, MemoryError) as error:
        print_error(explain(error))
        return 2 if isinstance(error, UsageError) else 1
    except KeyboardInterrupt:
        print_error("interrupted.")
        return 130
    return status
