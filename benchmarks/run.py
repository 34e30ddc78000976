"""Measure skrestore beside its peers and its targets.

Each module of ``sections/`` is one section. Its function ``results()`` yields tables, pictures and
contests with a peer, all from ``harness``. Set SKRESTORE_DATA to the folder of test images.
"""

import argparse
import importlib
import pkgutil
import sys
import time
import traceback
from pathlib import Path

from harness import pages
from harness.images import MissingDataError
from harness.table import Table

HERE = Path(__file__).resolve().parent
SECTIONS = [module.name for module in pkgutil.iter_modules([HERE / "sections"])]


def run(name: str, write: bool) -> None:
    results = []
    for result in importlib.import_module(f"sections.{name}").results():
        results.append(result)
        if isinstance(result, Table):
            print(result.as_text(), end="\n\n", flush=True)
    if write:
        pages.write(HERE.parent, name, results)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "sections", nargs="*", metavar="SECTION", help=f"{', '.join(SECTIONS)} (default: all)"
    )
    parser.add_argument(
        "--write", action="store_true", help="also update doc/figures and the README's table"
    )
    arguments = parser.parse_args()
    for name in arguments.sections:
        if name not in SECTIONS:
            parser.error(f"there is no section {name!r}. Choose from {', '.join(SECTIONS)}.")

    failed, first = [], time.perf_counter()
    for name in arguments.sections or SECTIONS:
        start = time.perf_counter()
        try:
            run(name, arguments.write)
        except MissingDataError as error:
            print(f"{name}: {error}", file=sys.stderr)
        except ModuleNotFoundError as error:
            print(f'{name}: {error}. Run pip install ".[bench]".', file=sys.stderr)
        except Exception:  # The other sections are still worth their minutes.
            traceback.print_exc()
        else:
            print(f"[{name} took {time.perf_counter() - start:.0f} s]", end="\n\n", flush=True)
            continue
        failed.append(name)
    print(f"[{(time.perf_counter() - first) / 60:.1f} minutes in all]")
    if failed:
        print(f"Not finished: {' '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
