"""Print skrestore's figures beside its peers' and the targets.

Each module of ``sections/`` is one section: it has a function ``tables()`` that yields
``harness.table.Table`` objects. Set SKRESTORE_DATA to the folder of test images.
"""

import argparse
import importlib
import pkgutil
import sys
from pathlib import Path

from harness.images import MissingDataError

SECTIONS = [module.name for module in pkgutil.iter_modules([Path(__file__).parent / "sections"])]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "sections", nargs="*", metavar="SECTION", help=f"{', '.join(SECTIONS)} (default: all)"
    )
    parser.add_argument("--rst", action="store_true", help="print reStructuredText")
    arguments = parser.parse_args()
    for name in arguments.sections:
        if name not in SECTIONS:
            parser.error(f"there is no section {name!r}. Choose from {', '.join(SECTIONS)}.")

    status = 0
    for name in arguments.sections or SECTIONS:
        try:
            for table in importlib.import_module(f"sections.{name}").tables():
                print(table.as_rst() if arguments.rst else table.as_text(), end="\n\n", flush=True)
        except MissingDataError as error:
            print(f"{name}: not run. {error}", file=sys.stderr)
            status = 1
        except ModuleNotFoundError as error:
            print(f'{name}: not run. {error}. Run pip install ".[bench]".', file=sys.stderr)
            status = 1
    return status


if __name__ == "__main__":
    sys.exit(main())
