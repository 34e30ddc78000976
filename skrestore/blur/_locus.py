"""Tell stars and beads from all else: they share one shape, and nothing is narrower.

A shape is the matrix logarithm of a source's width. A source is a point with some probability, and
its shape is then normal about the locus, with its own error and a scatter that all points share.
Otherwise its shape is drawn from the smoothed distribution of all the shapes, but is seldom
narrower than the locus. The most likely locus, scatter and probability win.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy import special

from .._arrays.images import Array
from ._sources import Source

# In the logarithm of a width: how much a PSF may vary across a field, and how much the shapes of
# galaxies and clumps vary at the least.
_SCATTERS, _BANDWIDTH = (0.015, 0.03, 0.06), 0.15
_SHARES = (0.05, 0.2, 0.5, 0.9)
# The odds of a source that is narrower than a point. Cosmic rays are, so those of a sigma under
# `_SHARP` pixels are no evidence against a locus.
_NARROWER, _SHARP = 0.02, 0.75
# The log likelihood ratio of a cluster that is no accident: three well-measured sources reach it.
_EVIDENCE = 10.0


def pick_points(sources: Sequence[Source], *, in_doubt: bool = False) -> list[Source]:
    """The sources of the narrowest tight cluster of shapes, the best measured first.

    Unless ``in_doubt``, the best cluster is taken even if it is a single source.
    """
    if not sources:
        return []
    variances, axes = np.linalg.eigh([source.covariance for source in sources])
    shapes = axes * np.log(variances)[:, None] / 2 @ axes.swapaxes(1, 2)
    errors = np.array([source.error for source in sources])
    odds = np.where(variances[:, 0] < _SHARP**2, 1, _NARROWER)
    among, points = np.arange(len(sources)), np.arange(0)
    while among.size:
        evidence, is_point, is_narrower = _cluster(shapes[among], errors[among], odds[among])
        if (in_doubt or points.size) and evidence < _EVIDENCE:
            break
        points, among = among[is_point], among[is_narrower & ~is_point]
    return [sources[index] for index in points[np.argsort(errors[points], kind="stable")]]


def _cluster(shapes: Array, errors: Array, odds: Array) -> tuple[float, Array, Array]:
    """The evidence for the best locus, the sources that are on it, and those that are narrower."""
    ndim = shapes.shape[1]
    flat, sizes = shapes.reshape(len(shapes), -1), np.trace(shapes, axis1=1, axis2=2) / ndim
    # Each source's shape is tried as the locus, along the first axis.
    squares = np.sum((flat[:, None] - flat) ** 2, axis=-1)

    def density(variance: Array) -> Array:
        return np.asarray(np.exp(-squares / variance / 2) / variance ** (ndim * (ndim + 1) / 4))

    anything = density(_BANDWIDTH**2 + errors**2).mean(axis=0)
    best = (-np.inf, errors > 0, errors < 0)
    for scatter, share in itertools.product(_SCATTERS, _SHARES):
        variance = scatter**2 + errors**2
        wider = (sizes - sizes[:, None]) / np.sqrt(variance)
        point = share * density(variance) / anything
        other = (1 - share) * (odds + (1 - odds) * special.ndtr(wider + 2))
        evidence = np.log(point + other).sum(axis=1)
        if evidence[locus := evidence.argmax()] > best[0]:
            is_point = (point[locus] > other[locus]) | (squares[locus] == 0)
            best = (float(evidence[locus]), is_point, wider[locus] < -3)
    return best
