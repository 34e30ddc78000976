"""Write a section's results into the manual and the README."""

import json
import os
import platform
import re
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from importlib import metadata
from pathlib import Path

from PIL import Image

from .contest import Contest, headlines, peers_ahead
from .table import Table, paragraph

PEERS = {
    "scikit-image": "scikit-image",
    "SciPy": "scipy",
    "OpenCV": "opencv-python-headless",
    "bm3d": "bm3d",
}
NOTICE = ".. Written by benchmarks/run.py --write. Do not edit."
START, END = "<!-- figures -->", "<!-- end of figures -->"


@dataclass
class Picture:
    """An image for the file ``doc/figures/<name>.png``."""

    name: str
    image: Image.Image


def machine() -> str:
    """Return the processor, its cores and the versions of the peers."""
    processor = platform.processor() or platform.machine()
    with suppress(OSError, IndexError):
        processor = re.findall(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text())[0]
    versions = []
    for name, distribution in PEERS.items():
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{name} {metadata.version(distribution)}")
    return f"{processor}, {os.cpu_count()} cores; {', '.join(versions)}"


def write(root: Path, section: str, results: Sequence[Table | Picture | Contest]) -> None:
    """Replace one section's files, and bring the summaries of all sections up to date."""
    folder = root / "doc" / "figures"
    folder.mkdir(parents=True, exist_ok=True)
    files: dict[str, list[Table]] = {}
    contests = []
    for result in results:
        if isinstance(result, Table):
            files.setdefault(result.file or section, []).append(result)
        elif isinstance(result, Picture):
            result.image.save(folder / f"{result.name}.png", optimize=True)
        else:
            contests.append(result)
    for name, tables in files.items():
        _write_tables(folder / f"{name}.rst", tables, machine())

    # The summaries span the sections, so those that are not rerun have to be remembered.
    store = folder / "contests.json"
    stored = json.loads(store.read_text("utf-8")) if store.exists() else {}
    stored.pop(section, None)
    if contests:
        stored[section] = {"machine": machine(), "contests": list(map(asdict, contests))}
    stored = dict(sorted(stored.items()))
    _write_text(store, json.dumps(stored, indent=1, ensure_ascii=False) + "\n")
    if stored:
        every = [Contest(**fields) for entry in stored.values() for fields in entry["contests"]]
        machines = " and ".join(sorted({entry["machine"] for entry in stored.values()}))
        _write_tables(folder / "peers_ahead.rst", [peers_ahead(every)], machines)
        _fill_readme(root / "README.md", headlines(every, machines))


def _write_tables(path: Path, tables: Sequence[Table], machines: str) -> None:
    parts = [NOTICE, *(table.as_rst() for table in tables), paragraph(f"Measured on {machines}.")]
    _write_text(path, "\n\n".join(parts) + "\n")


def _fill_readme(path: Path, figures: str) -> None:
    before, _, rest = path.read_text("utf-8").partition(START)
    _, end, after = rest.partition(END)
    if end:
        _write_text(path, f"{before}{START}\n\n{figures}\n\n{END}{after}")
    else:
        print(f"{path.name} is unchanged: it needs the lines {START} and {END}.", file=sys.stderr)


def _write_text(path: Path, text: str) -> None:
    path.write_text(text, "utf-8", newline="\n")
