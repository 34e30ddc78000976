"""The images as the gray planes on which blur is measured, and what their edges say of it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from .._arrays.images import Array, Images
from .._arrays.missing import fill_missing
from ._support import spread

# Edges are compared after this much smoothing, which takes out most of the noise.
_SMOOTHING = 1.0
_QUANTILE = 0.999
_HEAVY_TAIL = 4.6  # The normal distribution has 3.8.


@dataclass(frozen=True)
class Gray:
    """Planes of zero mean and at most unit range, with the share of each pixel that is known.

    There are none if the images are flat or wholly missing.
    """

    planes: list[Array]
    known: list[Array]
    n_channels: int
    contrast: float = 1.0  # What 1 is in the images' own units.

    def binned(self, factor: int) -> "Gray":
        def reduced(plane: Array) -> Array:
            height, width = (n // factor for n in plane.shape)
            cells = plane[: height * factor, : width * factor].reshape(
                height, factor, width, factor
            )
            return cells.mean(axis=(1, 3))

        planes, known = ([reduced(x) for x in each] for each in (self.planes, self.known))
        return replace(self, planes=planes, known=known)

    def skewness(self) -> float:
        """That of the values, which is large for bright objects on a dark ground."""
        squares = sum(float(np.vdot(plane, plane)) for plane in self.planes)
        cubes = sum(float(np.vdot(plane * plane, plane)) for plane in self.planes)
        count = sum(plane.size for plane in self.planes)
        return float(cubes * count**0.5 / squares**1.5) if squares else 0.0

    def steepness(self, kernel: Array, noise_variance: float) -> float:
        """The steepest edges, over the steepest that the blur leaves of a step of full contrast.

        It is taken along the blur's longest axis. Well above 1, something in view is sharp.
        """
        direction = np.linalg.eigh(spread(kernel))[1][:, -1]

        def slopes(plane: Array) -> Array:
            smooth = ndimage.gaussian_filter(plane, _SMOOTHING)
            return np.abs(sum(d * np.gradient(smooth, axis=a) for a, d in enumerate(direction)))

        point = np.pad(np.ones((1,) * kernel.ndim), 6)
        scatter = np.sqrt(noise_variance * (slopes(point) ** 2).sum())
        steepest = max(
            np.quantile(slopes(plane) * (known == 1), _QUANTILE)
            for plane, known in zip(self.planes, self.known, strict=True)
            if min(plane.shape) > 1
        )
        return float((steepest - 3.5 * scatter) / (slopes(np.pad(kernel, 6)).sum() / 2))

    def has_edges(self, scale: float) -> bool:
        """Whether curvature at this scale has the heavy tail that objects give and clouds lack."""
        bends = [
            abs(ndimage.laplace(ndimage.gaussian_filter(plane, scale)))[known > 0]
            for plane, known in zip(self.planes, self.known, strict=True)
        ]
        usual, rare = np.quantile(np.concatenate(bends), [0.5, 0.99])
        return bool(rare > _HEAVY_TAIL * usual)


def _mean_of_channels(image: Array) -> tuple[Array, Array]:
    planes = [plane.astype(np.float64) for plane in image if not np.isnan(plane).all()]
    known = np.full(image.shape[1:], float(bool(planes)))
    for plane in planes:
        missing = np.isnan(plane)
        if missing.any():
            known -= missing / len(planes)
            fill_missing(plane)
            # A step around a stand-in would pass for sharp detail.
            for _ in range(8):
                plane[missing] = ndimage.gaussian_filter(plane, 0.7, radius=1)[missing]
    return (np.mean(planes, axis=0) if planes else known), known.clip(0)


def to_gray(images: Images) -> Gray:
    pairs = [pair for pair in map(_mean_of_channels, images.crops()) if pair[1].any()]
    contrast = max((np.ptp(plane) for plane, _ in pairs), default=0.0)
    if contrast <= 1e-13 * max((abs(plane).max() for plane, _ in pairs), default=0.0):
        pairs = []
    planes = [(plane - plane.mean()) / contrast for plane, _ in pairs]
    return Gray(planes, [known for _, known in pairs], images.n_channels, float(contrast))
