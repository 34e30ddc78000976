"""Whether an image has more high scores than noise and a scene give, and above what threshold."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from .._arrays.images import Array
from ._spikes import LEAST_SCORE, Scores

NEVER = 1e9
_SCORES = LEAST_SCORE * 1.2 ** np.arange(48)
_CHANCE = 1e-5
# The threshold is where the scores are this many times as common as expected.
_ODDS = 1.25
# The mean and sigma of a score under normal noise: alone, and in a track.
_NOISE_SCORES = np.array([[-1.0, 0.83], [-0.33, 0.77]])
# Scenes have sharp points too, whose number falls as this power of the score. In the sharpest
# photographs of Set12 and BSD68, this share of the pixels is above 4.5 on one side.
_TAIL, _MOST_NATURAL = -3.0, np.array([6e-5, 3e-4])
# There, up to this many are above 4.5 for each near miss: a clear point that scores below 2.2.
# The second row is for those that are at least half as large as the sharpest points.
_NEAR_MISS, _PER_NEAR_MISS = 2.2, np.array([[0.025, 0.125], [0.3, 1.0]])
# The mean rise of outliers' neighbors is nil. That of points 1.2 pixels wide is twice this share.
_MOST_WINGS = 0.04
# Tracks are strokes or fibers of the scene if more than this share go on, and fewer than this share
# are lone pixels. A cosmic ray's ends soon, and outliers that merely touch are mostly alone.
_MOST_GOING_ON, _FEWEST_ALONE = 0.6, 0.15


def _above(histogram: Array) -> Array:
    return histogram[..., ::-1].cumsum(axis=-1)[..., ::-1]


def _natural(parts: Sequence[Scores], n_pixels: float) -> Array:
    """How many scores above 4.5 the scene explains, alone and in tracks.

    A scene with sharp points has more, of like size, that are nearly as sharp. A soft one has none.
    The first row is for all of its points, and the second for those as large as the sharpest.
    """
    alone, in_track = np.concatenate([part.scores for part in parts], axis=1)
    sizes = np.concatenate([part.sizes for part in parts])
    is_clear = np.concatenate([part.beyond_noise for part in parts])
    missed = sizes[is_clear & (in_track > LEAST_SCORE) & (in_track < _NEAR_MISS)]
    sharpest = np.median(sizes[np.argsort(alone)[-5:]]) if len(sizes) else 0.0
    counts = len(missed) + 1, (missed > sharpest / 2).sum() + 1
    return np.minimum.accumulate(
        np.minimum(_PER_NEAR_MISS * np.c_[list(counts)], _MOST_NATURAL * n_pixels)
    )


def choose_thresholds(parts: Sequence[Scores], n_pixels: float) -> tuple[Array, bool]:
    """The scores above which there are outliers, and whether that is beyond doubt.

    The rows are for lone pixels and tracks, and the columns for dark and bright ones.
    """
    sums = np.zeros((3, 2, 2, len(_SCORES)))
    for part in parts:
        for kind, side in np.ndindex(2, 2):
            own = part.is_bright == side
            bins = np.searchsorted(_SCORES, part.scores[kind, own])
            for total, weights in zip(
                sums, [None, part.wings[own], part.goes_on[own]], strict=True
            ):
                total[kind, side] += np.bincount(bins, weights, len(_SCORES) + 1)[1:]
    counts, wings, going_on = _above(sums)
    wingless = _above((sums[0] - sums[1].clip(0) / (2 * _MOST_WINGS)).clip(0))

    mean, sigma = _NOISE_SCORES.T[..., None]
    expected = np.multiply.outer(_natural(parts, n_pixels), (_SCORES / 4.5) ** _TAIL)
    expected += n_pixels * special.ndtr((mean - _SCORES) / sigma)
    expected, large = both = expected[:, :, None].repeat(2, axis=2)
    best = (wingless - _ODDS * expected).argmax(axis=2)
    for side, at in enumerate(best[1]):
        alone, tracks = counts[:, side, at]
        if going_on[1, side, at] > _MOST_GOING_ON * tracks and alone < _FEWEST_ALONE * tracks:
            both[:, :, side] += np.outer([_FEWEST_ALONE / 3, 1], counts[1, side])
    best = _SCORES[(wingless - _ODDS * expected).argmax(axis=2)]
    chances = special.gammainc(np.maximum(counts, 1), 2 * large)
    doubt = 0.5 / _SCORES * np.sqrt(counts)  # What noise adds to the wings.
    chances = np.where(wings < _MOST_WINGS * counts + doubt, chances, 1).min(axis=2)
    # Dark tracks alone are no proof, since cosmic rays are bright.
    is_certain = min(chances[0, 0], *chances[:, 1]) < _CHANCE
    return np.where(chances < _CHANCE**0.5, best, NEVER), bool(is_certain)
