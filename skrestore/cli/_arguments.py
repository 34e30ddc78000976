"""The grammar of the command line. Nothing heavy is imported here."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from .. import __version__
from ..io._errors import MAX_PIXELS

DEMO_OUTPUT = Path("skrestore-demo.png")

_EXAMPLES = """\
examples:
  skrestore noisy.png clean.png    restore a picture
  skrestore stack.tif clean.tif    restore a stack, keeping its axes and metadata
  skrestore demo                   damage a sample image, restore it, and save the comparison
"""


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """Parse the arguments; ``command`` in the result says what to run."""
    # Not argparse's subparsers, which cannot leave the usual command unnamed.
    if argv and argv[0] in _NAMED_COMMANDS:
        return _NAMED_COMMANDS[argv[0]]().parse_args(argv[1:])
    return _restore_parser().parse_args(argv)


def _restore_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="skrestore",
        usage="%(prog)s [options] INPUT OUTPUT\n       %(prog)s demo [OUTPUT]",
        description="Measure the noise in an image file and remove it.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.set_defaults(command="restore")
    parser.add_argument("input", type=Path, metavar="INPUT", help="a PNG or TIFF file")
    parser.add_argument(
        "output", type=Path, metavar="OUTPUT", help="the file to write: .png, .tif or .tiff"
    )
    _add_overwrite(parser)
    parser.add_argument(
        "--max-pixels",
        type=_positive_integer,
        default=MAX_PIXELS,
        metavar="N",
        help=f"refuse a file with more values, over all channels and frames ({MAX_PIXELS:,})",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    return parser


def _demo_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="skrestore demo",
        description="Add noise to a sample image, restore it, and save the comparison.",
        allow_abbrev=False,
    )
    parser.set_defaults(command="demo")
    parser.add_argument(
        "output",
        type=Path,
        nargs="?",
        metavar="OUTPUT",
        help=f"the picture to write ({DEMO_OUTPUT}, numbered if that name is taken)",
    )
    _add_overwrite(parser)
    return parser


def _add_overwrite(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--overwrite", action="store_true", help="replace OUTPUT if it exists")


def _positive_integer(text: str) -> int:
    digits = text.replace(",", "")
    if not digits.isdecimal() or int(digits) == 0:
        raise argparse.ArgumentTypeError(f"must be a positive whole number, got {text!r}")
    return int(digits)


_NAMED_COMMANDS = {"demo": _demo_parser}
