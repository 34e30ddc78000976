"""Plant small faults in a copy of the installed package, and see that the quick tier finds each.

Usage: python -P tools/plant_faults.py [part of a fault's name ...]
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import skrestore

ROOT = Path(__file__).resolve().parents[1]

# What goes wrong: the file, the right code, and the wrong code.
FAULTS = {
    "a margin is one short": ("_arrays/tiles.py", "span.start - halo,", "span.start - halo + 1,"),
    "a mask is dropped on loading": (
        "_arrays/tiles.py",
        "if batch.mask is not None:\n        interior",
        "if False:\n        interior",
    ),
    "a border repeats, unmirrored": (
        "_arrays/tiles.py",
        "lines[stop - after : stop][::-1]",
        "lines[stop - after : stop]",
    ),
    "missing pixels come back filled": ("_arrays/runner.py", "]] = np.nan", "]] += 0"),
    "a chunk forgets its origin": ("_arrays/runner.py", "at[0], at[2:])", "at[0], origin)"),
    "a chain's reaches do not add": ("_arrays/compose.py", "with_fill_reach(step.halo)", "(1, 1)"),
    "a chain drops the holes": ("_arrays/compose.py", "tile.with_holes(tile.data)", "tile.data"),
    "a later fit changes a lazy result": ("base.py", "copy.copy(self)._op", "self._op"),
    "strength is ignored": ("noise/_stabilize.py", "stronger(float(strength))", "stronger(1.0)"),
    "the inverse is biased": ("noise/_stabilize.py", "residuals[c % len(residuals)]", "0.0"),
    "speckle's log bias has the wrong sign": (
        "noise/_speckle.py",
        "self.log_sigma - self.log_bias",
        "self.log_sigma + self.log_bias",
    ),
    "the offset's sign is wrong": (
        "noise/_poisson.py",
        "variance - gain *",
        "variance + gain *",
    ),
    "a pass reaches one less": (
        "denoise/_cascade.py",
        "radius * abs",
        "(radius - 1) * abs",
    ),
    "the sliding DCT reaches half as far": (
        "denoise/_block_shrinkage.py",
        "(side - 1) * (1 + wiener)",
        "(side - 1)",
    ),
    "the color basis is transposed": ("denoise/_joint.py", "basis.T / sigmas", "basis / sigmas"),
    "Kuan's weight has the wrong sign": (
        "denoise/_radar.py",
        "1 / (1 + noise.coefficients[2])",
        "1 / (1 - noise.coefficients[2])",
    ),
    "a deconvolver trusts stand-ins": ("deblur/_forward.py", "known &= ~tile.missing[c]", "pass"),
    "the transfer function is not conjugated": (
        "deblur/_channel.py",
        "operator.transfer.conj() * gain",
        "operator.transfer * gain",
    ),
    "Stein's risk lacks its factor": ("metrics/_risk.py", "variance + 2 * kept", "variance + kept"),
    "frames move the wrong way": ("temporal/_filter.py", "[other] - shifts", "[other] + shifts"),
    "a migration loses saturation": ("_migrations.py", "None if top == math.inf else top", "None"),
    "a measurement is not declared": ("denoise/_fusion.py", '"_seed": integer(0),', ""),
}


def first_failure(folder: str) -> str | None:
    """Run the quick tier on the package in this folder."""
    command = [sys.executable, "-P", "-m", "pytest", "-n", "auto", "-m", "quick", "-x", "-q"]
    environment = {**os.environ, "PYTHONPATH": folder, "PYTHONDONTWRITEBYTECODE": "1"}
    run = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    failed = [line.split()[1] for line in run.stdout.splitlines() if line.startswith("FAILED")]
    if run.returncode and not failed:
        sys.exit(f"The tests did not run:\n{run.stdout}{run.stderr}")
    return failed[0] if failed else None


def main() -> int:
    names = [name for name in FAULTS if any(part in name for part in sys.argv[1:] or [""])]
    n_missed = 0
    with tempfile.TemporaryDirectory() as folder:
        package = shutil.copytree(Path(skrestore.__file__).parent, Path(folder, "skrestore"))
        if failure := first_failure(folder):
            sys.exit(f"{failure} fails with no fault planted.")
        for name in names:
            file, right, wrong = FAULTS[name]
            source = (package / file).read_text("utf-8")
            if source.count(right) != 1:
                sys.exit(f"{file} no longer holds {right!r} once. Update the fault {name!r}.")
            (package / file).write_text(source.replace(right, wrong), "utf-8")
            failure = first_failure(folder)
            (package / file).write_text(source, "utf-8")
            print(f"{name}: {failure or 'MISSED'}", flush=True)
            n_missed += failure is None
    print(f"{len(names) - n_missed} of {len(names)} faults were found.")
    return 1 if n_missed else 0


if __name__ == "__main__":
    sys.exit(main())
