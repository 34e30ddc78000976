"""Run the command, and turn its failures into a message and an exit status."""

import sys
from collections.abc import Sequence

from ._arguments import parse


def main(argv: Sequence[str] | None = None) -> int:
    """Run the ``skrestore`` command.

    Parameters
    ----------
    argv : sequence of str, optional
        The arguments, without the program's name. By default those of the process.

    Returns
    -------
    int
        The exit status: 0 on success, 1 on failure, 2 for wrong usage, 130 when interrupted.
    """
    try:
        arguments = parse(sys.argv[1:] if argv is None else argv)
    except SystemExit as stop:  # argparse has printed the help, the version or a usage error.
        return int(stop.code or 0)
    try:
        # Imported late, so that --help and usage errors do not wait for the numerical libraries.
        if arguments.command == "demo":
            from ._demo import run
        else:
            from ._restore import run
        run(arguments)
    except (ValueError, OSError) as error:
        return _fail(str(error))
    except MemoryError:
        return _fail("out of memory. Crop the image or split the stack, and restore the parts.")
    except KeyboardInterrupt:
        return _fail("interrupted.", status=130)
    return 0


def _fail(message: str, status: int = 1) -> int:
    print(f"skrestore: error: {message}", file=sys.stderr)
    return status
