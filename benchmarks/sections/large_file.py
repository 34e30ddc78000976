"""The command on a file that it has to stream."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import tifffile
from harness.table import Table, at_most

SIDE, TILE = 20_000, 512
# The child reports its own peak: the one from wait4 starts at that of its parent on Linux.
PROGRAM = """
import re, sys
from pathlib import Path
from skrestore.cli import main
status = main()
print(re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1])
sys.exit(status)
"""


def tiles() -> Iterator[np.ndarray]:
    """A checkerboard with noise, one tile at a time."""
    rng = np.random.default_rng(0)
    squares = np.arange(TILE) // 64 % 2
    board = np.float32(10_000 + 5_000 * (squares[:, None] ^ squares))
    for _ in range((-(-SIDE // TILE)) ** 2):
        yield (board + 500 * rng.standard_normal(board.shape, np.float32)).astype(np.uint16)


def results() -> Iterator[Table]:
    table = Table(
        "A large file",
        f"The command with --method LeeFilter and no other option, on a tiled uint16 TIFF of "
        f"{SIDE:,} × {SIDE:,} pixels. Memory is the peak resident size of the process, on Linux.",
        ["File", "Seconds", "Peak memory, MB", "Target"],
    )
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.tif"), Path(folder, "out.tif")
        tifffile.imwrite(source, tiles(), shape=(SIDE, SIDE), dtype="u2", tile=(TILE, TILE))
        line = [sys.executable, "-P", "-c", PROGRAM, source, target, "--method", "LeeFilter", "-q"]
        start = time.perf_counter()
        output = subprocess.run(line, stdout=subprocess.PIPE, check=True).stdout
        seconds, peak = time.perf_counter() - start, int(output) * 1024 / 1e6
        size = f"{source.stat().st_size / 1e6:.0f} MB"
    table.add(size, f"{seconds:.0f}", f"{peak:.0f}", at_most(peak, 1000, " MB"))
    yield table
