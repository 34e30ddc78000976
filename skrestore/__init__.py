"""Image restoration that sets itself up.

Each method is a scikit-learn transformer: ``fit`` measures the damage, ``transform`` removes it.
"""

import sys

import lazy_loader

from . import _ext  # noqa: F401  Fail now, not at first use, if the kernels are not compiled.
from ._migrations import MovedModules as _MovedModules

__version__ = "0.1.0"

sys.meta_path.append(_MovedModules())

# The public names are listed in __init__.pyi, and each is imported when first used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
