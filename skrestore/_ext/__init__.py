"""Load the build of the Pythran kernels that suits this processor.

``kernel("window")`` is the compiled form of ``window.py``. Kernels check nothing: the caller
passes C-contiguous arrays in native byte order, of sizes that agree.
"""

import os
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from numpy.lib.introspect import opt_func_info


def _is_built(build: str) -> bool:
    return find_spec(f"{__name__}.window_{build}") is not None


def _has_avx2() -> bool:
    """Tell from the code that NumPy chose for this processor, which it has already probed."""
    loops = opt_func_info(func_name="^add$", signature="float32").get("add", {})
    targets = " ".join(loop["current"] for loop in loops.values())
    return any(name in targets for name in ("AVX2", "AVX512", "X86_V3", "X86_V4"))


def _choose_build() -> str:
    if not _is_built("baseline"):
        raise ImportError(
            f"skrestore's compiled kernels are not in {os.path.dirname(__file__)}. If that is the "
            "source tree, install the package with `pip install .`, then start Python from "
            "another folder or with `python -P`, and run `pytest` rather than `python -m pytest`."
        )
    usable = ["avx2", "baseline"] if _is_built("avx2") and _has_avx2() else ["baseline"]
    wanted = os.environ.get("SKRESTORE_BUILD") or usable[0]
    if wanted not in usable:
        raise ImportError(
            f"SKRESTORE_BUILD is {wanted!r}, but this machine can run {usable}. "
            "Name one of those, or unset it."
        )
    return wanted


BUILD = _choose_build()


@cache
def kernel(name: str) -> Any:
    """Return the compiled module for the kernel file ``name``."""
    return import_module(f"{__name__}.{name}_{BUILD}")
