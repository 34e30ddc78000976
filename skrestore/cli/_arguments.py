"""The grammar of the command line. Nothing heavy is imported here."""

import argparse
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .. import __version__
from ..io._errors import MAX_PIXELS

DEMO_OUTPUT = Path("skrestore-demo.png")
DEFAULT_MEMORY = 800_000_000
NOISES = ("gaussian", "poisson", "speckle", "clipped", "rician", "nonuniform")
BLURS = ("gaussian", "motion", "defocus", "freeform", "microscope", "point", "moffat", "airy")
DEBLUR = {"auto": "auto", "yes": True, "no": False}
_DTYPES = ("uint8", "int8", "uint16", "int16", "uint32", "int32", "float32", "float64")

_USAGE = """\
%(prog)s [options] INPUT OUTPUT
       %(prog)s [options] INPUT... -o FOLDER
       %(prog)s inspect [--json] INPUT...    measure only
       %(prog)s methods [NAME]               list the methods, or explain one
       %(prog)s demo [OUTPUT]                damage a sample image and restore it"""

_EXAMPLES = """\
examples:
  skrestore noisy.png clean.png
  skrestore photos/ -o restored/ --effort fast
  skrestore shaken.jpg sharp.png --blur freeform --report report.png
  skrestore cells.tif sharp.tif --psf psf.tif --dtype float32
  skrestore cells.ome.tif sharp.ome.tif --blur microscope --set psf__sample_index=1.47
  skrestore radar.tif clean.tif --method LeeFilter --set size=7 --noise speckle --nodata 0
  skrestore frames/ -o still.png --method FrameAverage --set motion=translation
  skrestore first.tif --patch 0:64,0:64 --save-model camera.json
  skrestore night/ -o restored/ --model camera.json

exit status: 0 if all went well, 1 if any file failed, 2 for wrong usage, 130 if interrupted
"""


class UsageError(ValueError):
    """The options are wrong, whatever the files hold."""


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """Parse the arguments; ``command`` in the result says what to run."""
    # Not argparse's subparsers, which cannot leave the usual command unnamed.
    if argv and argv[0] in _NAMED_COMMANDS:
        parser, argv = _NAMED_COMMANDS[argv[0]](), argv[1:]
    else:
        parser = _restore_parser()
    argv = _joined_to_their_options(argv)
    # Intermixed parsing lets options stand between files, but mishandles "--".
    arguments = parser.parse_args(argv) if "--" in argv else parser.parse_intermixed_args(argv)
    if str(getattr(arguments, "psf", None)) in BLURS and not arguments.psf.exists():
        arguments.blur, arguments.psf = str(arguments.psf), None  # As psf="moffat" in Python.
    return arguments


def _joined_to_their_options(argv: Sequence[str]) -> list[str]:
    """Join values such as -3.4e38 and -inf, which argparse would take for options."""
    joined: list[str] = []
    for word in argv:
        is_value = joined[-1:] in (["--nodata"], ["--patch"]) and "--" not in joined
        if is_value and re.match(r"-(\.?\d|inf)", word, re.IGNORECASE):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def _new_parser(command: str, description: str, **options: Any) -> argparse.ArgumentParser:
    prog = f"skrestore {command}" if command in _NAMED_COMMANDS else "skrestore"
    parser = argparse.ArgumentParser(prog, description=description, allow_abbrev=False, **options)
    parser.set_defaults(command=command)
    return parser


def _restore_parser() -> argparse.ArgumentParser:
    parser = _new_parser(
        "restore",
        "Measure the noise and blur in image files, and remove them.\nDefaults are in parentheses.",
        usage=_USAGE,
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    # Text, since a Path forgets the trailing slash that marks a folder.
    parser.add_argument(
        "paths", nargs="+", metavar="INPUT", help="PNG, JPEG, TIFF, FITS, NPY, Zarr, or folders"
    )
    parser.add_argument("-q", "--quiet", action="store_true", help="print only notes and errors")
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")

    add = parser.add_argument_group("the method").add_argument
    add(
        "--effort",
        type=str.lower,
        choices=("fast", "balanced", "best"),
        help="how much time AutoRestore spends (balanced)",
    )
    add(
        "--deblur",
        type=str.lower,
        choices=list(DEBLUR),
        help="auto deblurs only on clear evidence (auto)",
    )
    add(
        "--skip",
        metavar="KIND,...",
        type=lambda text: text.lower().split(","),
        action="extend",
        help="damage not to look for: mosaic, jpeg, outliers, stripes, interference, nonuniform, "
        "rician, clipping",
    )
    add(
        "--grain",
        type=float,
        metavar="SHARE",
        help="keep this share of the grain, from 0 to 1, without its color (0)",
    )
    add("--method", metavar="NAME", help="one from 'skrestore methods' (AutoRestore)")
    add(
        "--set",
        action="append",
        default=[],
        dest="settings",
        metavar="NAME=VALUE",
        help="a parameter of the method, such as strength=1.5 or psf__sigma=2; repeatable. "
        "spatial_ndim=3 declares a stack a volume, and channel_axis=N an axis channels",
    )
    add("--model", type=Path, metavar="FILE", help="apply a saved model, and measure nothing")

    damage = parser.add_argument_group("the damage (measured unless given)")
    _add_noise(damage)
    blur = damage.add_mutually_exclusive_group()
    blur.add_argument(
        "--blur",
        type=str.lower,
        choices=BLURS,
        help="measure this kind of blur, and remove it; a microscope's comes from the metadata",
    )
    blur.add_argument(
        "--psf", type=Path, metavar="FILE", help="remove the blur whose PSF is this image"
    )
    _add_psf_spacing(damage)

    _add_reading(parser.add_argument_group("reading"))

    writing = parser.add_argument_group("writing")
    add = writing.add_argument
    add(
        "-o",
        "--output",
        metavar="NAME",
        help="a file, or a folder for several; otherwise the last name given",
    )
    add("--format", metavar="EXTENSION", help="of the files in an output folder (as each input)")
    add(
        "--dtype",
        choices=_DTYPES,
        metavar="TYPE",
        help="such as uint16, or float32 to avoid rounding and clipping; values are not rescaled "
        "(as the input)",
    )
    add("--save-model", type=Path, metavar="FILE", help="save the fitted method as JSON")
    add("--report", type=Path, metavar="FILE.png", help="draw what was found and done")
    _add_overwrite(writing)

    add = parser.add_argument_group("large files (TIFF and Zarr)").add_argument
    add(
        "--memory",
        type=_size,
        metavar="SIZE",
        help=f"stream a file that needs more ({DEFAULT_MEMORY // 10**6}M)",
    )
    add(
        "--scheduler",
        type=_scheduler,
        default="threads",
        metavar="ADDRESS",
        help="stream on a dask cluster, such as tcp://HOST:8786 (threads)",
    )
    return parser


def _inspect_parser() -> argparse.ArgumentParser:
    parser = _new_parser("inspect", "Measure the noise and blur in image files, and write nothing.")
    parser.add_argument("paths", type=Path, nargs="+", metavar="INPUT", help="files or folders")
    parser.add_argument("--json", action="store_true", help="print a list with one object per file")
    _add_noise(parser)
    add = parser.add_mutually_exclusive_group().add_argument
    add("--blur", type=str.lower, choices=BLURS, help="measure this kind of blur")
    add("--psf", type=Path, metavar="FILE", help="check this PSF against the image")
    _add_psf_spacing(parser)
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        dest="settings",
        metavar="psf__NAME=VALUE",
        help="a parameter of the --blur, such as psf__wavelength=0.52; repeatable",
    )
    _add_reading(parser)
    return parser


def _methods_parser() -> argparse.ArgumentParser:
    parser = _new_parser(
        "methods", "List the methods that --method takes, or explain one and its parameters."
    )
    parser.add_argument("name", nargs="?", metavar="NAME", help="a method or a model of damage")
    return parser


def _demo_parser() -> argparse.ArgumentParser:
    parser = _new_parser(
        "demo", "Add noise to a sample image, restore it, and save the comparison."
    )
    parser.add_argument(
        "output",
        type=Path,
        nargs="?",
        metavar="OUTPUT",
        help=f"the picture to write ({DEMO_OUTPUT}, numbered if that name is taken)",
    )
    _add_overwrite(parser)
    return parser


def _add_noise(group: Any) -> None:
    group.add_argument(
        "--noise", type=_noise_name, choices=NOISES, help="measure this kind of noise"
    )
    group.add_argument(
        "--patch",
        type=_patch,
        metavar="ROWS,COLUMNS",
        help="measure the noise in this flat region, such as 0:64,100:164",
    )


def _add_psf_spacing(group: Any) -> None:
    group.add_argument(
        "--psf-spacing",
        type=_spacing,
        metavar="Z,Y,X",
        help="the PSF's voxel size in micrometers, or 'same' as the image's (as its file says)",
    )


def _add_reading(group: Any) -> None:
    group.add_argument(
        "--nodata",
        type=float,
        metavar="VALUE",
        help="a value that marks missing pixels, besides NaN and any that the file names",
    )
    group.add_argument(
        "--max-pixels",
        type=_positive_integer,
        default=MAX_PIXELS,
        metavar="N",
        help=f"refuse a file with more values, over all channels and frames ({MAX_PIXELS:,})",
    )


def _add_overwrite(group: Any) -> None:
    group.add_argument("--overwrite", action="store_true", help="replace files that exist")


def _noise_name(text: str) -> str:
    if re.fullmatch(r"[\d.]+", text):
        raise argparse.ArgumentTypeError(
            f"takes {', '.join(NOISES)}. A bare number could be a sigma or a variance: "
            "pass --set noise_variance=400 for a sigma of 20."
        )
    return text.lower()


def _patch(text: str) -> tuple[slice, ...]:
    spans = [re.fullmatch(r"(-?\d+)?:(-?\d+)?", part.strip()) for part in text.split(",")]
    if len(spans) not in (2, 3) or None in spans:
        raise argparse.ArgumentTypeError(
            f"must be ranges of rows and columns, such as 0:64,100:164, got {text!r}"
        )
    return tuple(slice(*(end and int(end) for end in span.groups())) for span in spans if span)


def _spacing(text: str) -> str | tuple[float, ...]:
    if text == "same":
        return text
    parts = text.split(",")
    if not all(re.fullmatch(r" *\d{0,9}\.?\d{1,20} *", part) and float(part) for part in parts):
        raise argparse.ArgumentTypeError(
            f"must be positive sizes in micrometers, such as 0.2,0.1,0.1, or same, got {text!r}"
        )
    return tuple(map(float, parts))


def _size(text: str) -> int:
    match = re.fullmatch(r"(\d{1,15}(?:\.\d+)?) ?([kmgt])(i?)b?", text.lower())
    if match is None or not float(match[1]):
        raise argparse.ArgumentTypeError(
            f"must be a positive size with a unit, such as 800M or 4G, got {text!r}"
        )
    return max(int(float(match[1]) * (1024 if match[3] else 1000) ** " kmgt".index(match[2])), 1)


def _scheduler(text: str) -> str:
    if text != "threads" and not re.fullmatch(r"(\w+://)?[^\s/]+:\d{1,5}", text):
        raise argparse.ArgumentTypeError(
            f"must be threads, or an address such as tcp://HOST:8786, got {text!r}"
        )
    return text


def _positive_integer(text: str) -> int:
    digits = text.replace(",", "")
    if not digits.isdecimal() or int(digits) == 0:
        raise argparse.ArgumentTypeError(f"must be a positive whole number, got {text!r}")
    return int(digits)


_NAMED_COMMANDS = {"demo": _demo_parser, "inspect": _inspect_parser, "methods": _methods_parser}
