"""Make a Python warning fail the example that raises it, as in the tests."""

import warnings
from contextlib import ExitStack

_example = ExitStack()


def raise_warnings(gallery_conf, fname, when):
    """Turn warnings into errors before an example, and back after it, for Sphinx's own sake."""
    _example.close()
    if when == "before":
        _example.enter_context(warnings.catch_warnings(action="error"))
        warnings.filterwarnings("ignore", "FigureCanvasAgg is non-interactive")  # plt.show()
