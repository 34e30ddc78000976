"""What `StripeFilter.fit` reads of one channel, and what it concludes from it."""

from collections.abc import Sequence

import numpy as np

from .._arrays.images import Array, Batch, Images
from ._destripe import Stripes
from ._faulty_lines import find_faults, has_faults
from ._stripe_grid import BIN, as_grid
from ._stripe_search import (
    LEAST_SIDE,
    evidence,
    gap,
    grids_at,
    leveled,
    likeliest_angle,
    measure,
    refined_angle,
    span_of,
)
from ._windows import middle, some_parts

WINDOW = 512
# What fit reads of a slice: lines, and bins along them.
_MOST_LINES, _MOST_BINS = 4096, 64
# Above the most that `evidence` gave on 2,900 photographs, micrographs and pages without stripes.
_STRIPE_BAR, _STREAK_BAR = 0.12, 0.25
# The share of those that is enough, once the user or another channel has given the direction.
_LENIENCE = 1 / 3


class Sample:
    """Some slices of one channel: their middles, and bins from the whole length of their lines."""

    def __init__(self, images: Images, channel: int) -> None:
        planes = some_parts(images, channel, 2, LEAST_SIDE)
        crops = [plane.read(tuple(middle(n, WINDOW) for n in plane.data.shape)) for plane in planes]
        whole = {angle: [_whole_lines(plane, angle) for plane in planes] for angle in (0.0, 90.0)}
        sizes = [np.nansum(abs(each), dtype=float) / each.size for each in whole[90.0]]
        self.unit = float(max(sizes, default=0)) or 1.0
        self.crops = [self._scaled(crop) for crop in crops]
        self.grids = {a: [as_grid(self._scaled(each)) for each in own] for a, own in whole.items()}

    def _scaled(self, values: Array) -> Array:
        return (values / np.float64(self.unit)).clip(-1e9, 1e9).astype(np.float32, order="C")

    def angles(self) -> list[float]:
        """Those at which the evidence is beyond what scenes give."""
        if not self.crops:
            return []
        found = [a for a, grids in self.grids.items() if _mean_evidence(grids) > _STRIPE_BAR]
        angle = likeliest_angle(self.crops)
        # Half a degree off, streaks keep most of their evidence.
        if angle not in found and self._streak_evidence(angle) > _STREAK_BAR / 2:
            angle = refined_angle(self.crops, angle)
            if self._streak_evidence(angle) > _STREAK_BAR:
                return [angle, *(axis for axis in found if gap(axis, angle) > 5)]
        return found

    def _streak_evidence(self, angle: float) -> float:
        return _mean_evidence(grids_at(self.crops, angle), streaks=True)

    def stripes_at(self, angle: float, is_striped: bool) -> Stripes:
        """Their statistics. Where stripes are known to run, less evidence will do."""
        whole = self.grids.get(angle, [])
        faulty = any(map(has_faults, whole))
        stripes = Stripes(angle=angle, offset=0.0, gain=0.0, width=1, span=None, faulty=faulty)
        if not is_striped:
            return stripes
        near = grids_at(self.crops, angle)
        if faulty:
            whole, near = (
                [np.where(find_faults(g)[0], np.nan, g) for g in own] for own in (whole, near)
            )
        lasting, fading = _mean_evidence(whole or near), _mean_evidence(near, streaks=True)
        if lasting > _STRIPE_BAR * _LENIENCE:
            stripes = measure(whole or near, stripes)
        if lasting > _STRIPE_BAR:  # What the constant part leaves must earn its own evidence.
            rests = [leveled(grid, stripes) for grid in near]
            fading *= _mean_evidence(rests, streaks=True) > _STRIPE_BAR
            stripes["faulty"] |= any(has_faults(leveled(g, stripes), partly=True) for g in whole)
        if fading > _STREAK_BAR * _LENIENCE:
            stripes["span"] = span_of(near)
            stripes = measure(near if stripes["span"] else whole or near, stripes)
        return {**stripes, "offset": stripes["offset"] * self.unit}


def _mean_evidence(grids: Sequence[Array], streaks: bool = False) -> float:
    """Slices of one volume are alike, so they do not add to each other's significance."""
    return sum(evidence(grid, streaks) for grid in grids) / max(len(grids), 1)


def _whole_lines(plane: Batch, angle: float) -> Array:
    """The rows or the columns, as columns; of long ones, evenly spread bins."""
    length, n_lines = plane.data.shape if angle else plane.data.shape[::-1]
    starts = np.linspace(0, length - BIN, min(length // BIN, _MOST_BINS)).astype(int)
    along, across = (starts[:, None] + np.arange(BIN)).ravel(), middle(n_lines, _MOST_LINES)
    return plane.read((along, across)) if angle else plane.read((across, along)).T
