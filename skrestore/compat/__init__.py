"""Functions for code that is written against scikit-image and SciPy."""
