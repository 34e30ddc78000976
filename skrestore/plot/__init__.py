"""Pictures of what was measured and what was done, as scikit-learn's ``Display`` classes.

Drawing needs matplotlib, which the ``plot`` extra installs.
"""

from ._noise import NoiseDisplay
from ._psf import PSFDisplay
from ._restoration import RestorationDisplay
from ._tuning import TuningCurveDisplay

__all__ = ["NoiseDisplay", "PSFDisplay", "RestorationDisplay", "TuningCurveDisplay"]
