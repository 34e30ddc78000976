"""The report that belongs in a bug report."""

import platform
from importlib import metadata

from ._ext import BUILD
from ._public import public

_PACKAGES = ("skrestore", "numpy", "scipy", "scikit-image", "scikit-learn", "tifffile")


@public
def show_versions() -> None:
    """Print which build of the kernels is loaded, and the versions of the main dependencies.

    The build is ``avx2`` where the processor has it and ``baseline`` otherwise. Set the
    environment variable ``SKRESTORE_BUILD`` before the import to choose one.
    """
    rows = {name: metadata.version(name) for name in _PACKAGES}
    rows.update(kernels=BUILD, python=platform.python_version(), platform=platform.platform())
    for name, value in rows.items():
        print(f"{name:>12}: {value}")
