"""Whether a camera shook: two cheap tests, then a free-form search, and then its evidence."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from .._arrays.images import Array, Images
from ..noise._fields import filled
from ._freeform import FreeformBlur, best_kernel
from ._gray import Gray, to_gray
from ._likelihood import fit_model, misfit, observe_for_shake
from ._search import parametric_kernels

_POINT = np.ones((1, 1))
# In a smaller image, a kernel's many values fit the scene as readily as a blur.
_LEAST_SIDE = 128
_GLANCED_PIXELS = 1 << 18
# The other constants lie between simulated shakes and sharp, soft or partly blurred photographs,
# on Set12 and a third of BSD68.
_MOST_ABRUPTNESS, _STRONG = 0.21, 0.998  # A sharp step has 0.37, and a ramp 0.125.
_LEAST_LIKENESS = 0.06
_NEEDED_GAIN, _NEEDED_SHARE, _NEEDED_OVER_RIVAL = 12.0, 0.2, 5.0
_SHORTEST_PATH = 10  # In pixels. Texture and resampling give a point with faint echoes.
_PART_SIDES, _N_PARTS, _PART_BINS = (64, 128), 12, 2000
_MOST_DISSENT = 17.0


def find_shake(images: Images, rival: Array | None) -> FreeformBlur | None:
    """The blur of the whole of 2-D images, if no parametric one explains them nearly as well.

    ``rival`` is the kernel of a parametric blur that would be removed otherwise.
    """
    if images.ndim != 2 or max(min(batch.shape) for batch in images.batches) < _LEAST_SIDE:
        return None
    glance = to_gray(images.parts(_GLANCED_PIXELS))
    if _abruptness(glance) > _MOST_ABRUPTNESS:
        return None
    if _likeness_of_ripples(glance, _POINT if rival is None else rival) < _LEAST_LIKENESS:
        return None
    gray = to_gray(images)
    spectrum, kernel = observe_for_shake(gray), best_kernel(images)
    if spectrum is None or kernel is None or 1 / (kernel**2).sum() < _SHORTEST_PATH:
        return None
    cost = misfit(spectrum, kernel)
    # Where the model fits badly even with the kernel, a gain is more easily an accident.
    needed = max(_NEEDED_GAIN, _NEEDED_SHARE * cost)
    if misfit(spectrum, _POINT) - cost < needed:
        return None
    others = parametric_kernels(observe_for_shake(gray, ridges=False) or spectrum)
    others += [] if rival is None else [rival]
    if min(misfit(spectrum, other) for other in others) - cost < (
        needed if rival is None else _NEEDED_OVER_RIVAL
    ):
        return None
    if any(_dissent(gray, kernel, side) > _MOST_DISSENT for side in _PART_SIDES):
        return None
    return filled(FreeformBlur(kernel=kernel), 2)


def _abruptness(gray: Gray) -> float:
    """The strong edges' rise in one pixel over that in eight, in the softest direction."""
    planes = [p.astype(np.float32) for p in gray.planes if min(p.shape) > 8]
    planes = [ndimage.gaussian_filter(plane, 1, radius=3) for plane in planes]

    def rise(down: int, right: int) -> float:
        turned = (plane if right >= 0 else plane[:, ::-1] for plane in planes)
        pairs = ((p[down:, abs(right) :], p) for p in turned)
        rises = [abs(a[::2] - b[: len(a) : 2, : a.shape[1]]).ravel() for a, b in pairs]
        return float(np.quantile(np.concatenate(rises), _STRONG))

    shares = [1.0]
    for down, right, far in [(0, 1, 8), (1, 0, 8), (1, 1, 6), (1, -1, 6)] if planes else []:
        if whole := rise(far * down, far * right):
            shares.append(rise(down, right) / math.hypot(down, right) / whole)
    return min(shares)


def _likeness_of_ripples(gray: Gray, kernel: Array) -> float:
    """How alike different parts' spectra depart from this blur's. Only a blur is in all of them."""
    shape = max(gray.planes, key=np.size).shape
    sides = [n // 2 for n in shape] if len(gray.planes) < 4 else shape
    ripples = []
    for part in itertools.islice(_parts(gray, *sides), 8):
        if (spectrum := observe_for_shake(part, _PART_BINS)) is not None:
            fit = fit_model(spectrum, lambda _: kernel, [], spectrum.prior, max_steps=8)
            total = fit.signal + fit.noise
            excess = (spectrum.log_power - np.log(total)).clip(-2, 2)
            weights = spectrum.weights * (fit.signal / total + 1e-12)
            ripples.append((excess - np.average(excess, weights=weights)) * np.sqrt(weights))
    if len(ripples) < 2:
        return 0.0
    return float(np.corrcoef(ripples)[np.triu_indices(len(ripples), 1)].mean())


def _dissent(gray: Gray, kernel: Array, side: int) -> float:
    """By how much no blur beats this one in any of the parts with the most fine detail."""

    def detail(part: Gray) -> float:
        return float(np.mean(np.diff(np.diff(part.planes[0], 2, 0), 2, 1) ** 2))

    # A highlight that was clipped has a sharp rim under any blur.
    top = max(plane.max() for plane in gray.planes) - 0.02
    parts = [p for p in _parts(gray, side, side) if np.mean(p.planes[0] > top) < 0.003]
    busiest = sorted(parts, key=detail)[-_N_PARTS:]
    spectra = filter(None, (observe_for_shake(part, _PART_BINS) for part in busiest))
    return max((misfit(each, kernel) - misfit(each, _POINT) for each in spectra), default=0.0)


def _parts(gray: Gray, height: int, width: int) -> Iterator[Gray]:
    for plane, known in zip(gray.planes, gray.known, strict=True):
        tops, lefts = (
            np.linspace(0, n - side, n // side, dtype=int)
            for n, side in zip(plane.shape, (height, width), strict=True)
        )
        for top, left in itertools.product(tops, lefts):
            window = np.s_[top : top + height, left : left + width]
            yield Gray([plane[window]], [known[window]], gray.n_channels)
