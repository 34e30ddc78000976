"""Foster and Namazi's estimator: a Gauss-Markov prior that lets go at edges."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from .._arrays.images import Array, Batch, Images
from .._arrays.missing import fill_missing
from .._arrays.tiles import Tile
from .._parameters import Rule, optional
from ._base import Deconvolver, Models
from ._known_edges import MarkedProblem, fit_predictor, fit_share, with_known_edges
from ._problem import Problem
from ._soft_edges import with_soft_edges

_FITTED_SIDES = {1: 1 << 14, 2: 192}


def _edges_rule(name: str, value: Any) -> None:
    if np.asarray(value).dtype != bool or not np.ndim(value):
        raise ValueError(
            f"{name} must be a boolean array that is true at edges, or None to estimate them, "
            f"got {type(value).__name__} of {np.asarray(value).dtype}. Threshold it first."
        )


class EdgeAdaptiveDeconvolution(Deconvolver):
    """Smooth between edges and not across them, so that they come out sharp and do not ring.

    It takes signals and images.

    Parameters
    ----------
    edges : bool ndarray or None, default=None
        True at each pixel that its neighbors before it (left, above, and above left) do not
        predict. Marking both sides of every edge, as ``skimage.segmentation.find_boundaries``
        does with ``connectivity=2``, is safe. It has the shape of one image, without channels,
        and serves all samples. ``None`` estimates the edges of each image.
    $shared

    Attributes
    ----------
    blur_ : blur model
    psf_ : ndarray
    noise_ : noise model
    noise_variance_ : float, or ndarray with one per channel

    See Also
    --------
    WienerDeconvolution : The same smoothing everywhere, in a fraction of the time.
    PlugAndPlayDeconvolution : Better on texture.

    Notes
    -----
    The scene ``s``, less its mean, follows ``s = A s + B v`` for white ``v``. The rows of ``A``
    predict a pixel from the quarter plane before it, and are zero at edges, where ``B`` is large.
    The estimate minimizes ``|D⁻¹ (y - H s)|² + |B⁻¹ (I - A) s|²``, where ``D`` holds each pixel's
    noise sigma, and is found by conjugate gradients. `fit` takes ``A`` from the image's spectrum,
    and the size of ``B`` between edges from Stein's risk estimate.

    The paper takes the edges as known. Without them, each pixel is predicted by each of its
    neighbors in turn, and edges are a matter of degree: ``B`` grows with the steps in the last
    estimate, starting from Wiener's.

    References
    ----------
    Foster and Namazi, Edge adaptive restoration of noisy, blurred images.

    Examples
    --------
    >>> import numpy as np, skimage.data, skrestore as skr
    >>> clean, blur = skimage.data.camera()[64:192, 192:320], skr.GaussianBlur(sigma=1.5)
    >>> damaged = skr.GaussianNoise(variance=1).simulate(blur.simulate(clean), random_state=0)
    >>> restored = skr.EdgeAdaptiveDeconvolution(psf=blur).fit_transform(damaged)
    >>> bool(np.std(restored - clean) < 0.7 * np.std(damaged - clean))
    True
    """

    _rules: ClassVar[dict[str, Rule]] = {**Deconvolver._rules, "edges": optional(_edges_rule)}
    _dimensions = (1, 2)

    def __init__(
        self,
        psf: Any = None,
        *,
        edges: Any = None,
        verbose: bool = False,
        noise: Any = None,
        noise_variance: Any = None,
        strength: float = 1.0,
        boundary: str = "unknown",
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
        n_jobs: int | None = -1,
    ) -> None:
        self.psf = psf
        self.edges = edges
        self.verbose = verbose
        self.noise = noise
        self.noise_variance = noise_variance
        self.strength = strength
        self.boundary = boundary
        self.spatial_ndim = spatial_ndim
        self.channel_axis = channel_axis
        self.n_jobs = n_jobs

    def _check_edges(self, images: Images) -> None:
        for batch in images.batches if self.edges is not None else ():
            if batch.shape != np.shape(self.edges):
                raise ValueError(
                    f"edges has the shape {np.shape(self.edges)}, but the image has {batch.shape}. "
                    "Give a mask of the image's shape, without channels, or edges=None."
                )

    def _typical_tile(self, images: Images) -> Tile:
        if self.edges is None:
            return super()._typical_tile(images)
        self._check_edges(images)
        # The mask must be cut at the same place, and a periodic image cannot be cut at all.
        shape = images.batches[0].shape
        sides = shape if self.boundary == "wrap" else np.minimum(shape, _FITTED_SIDES[images.ndim])
        spans = [slice((n - m) // 2, (n + m) // 2) for n, m in zip(shape, sides, strict=True)]
        data = images.batches[0].read((0, slice(None), *spans))
        missing = np.isnan(data)
        for plane in data:
            fill_missing(plane)
        return Tile(data, tuple(span.start for span in spans), missing, self._n_threads())

    def _transform_images(
        self, images: Images, n_threads: int, origin: Sequence[int] | None = None
    ) -> list[Array]:
        if origin is None:
            self._check_edges(images)
        if self.edges is not None and not self._models:
            raise ValueError("edges was set after fit, which needs them. Call fit again.")
        return super()._transform_images(images, n_threads, origin)

    def _transform_lazily(self, batch: Batch) -> Any:
        self._check_edges(Images([batch]))
        return super()._transform_lazily(batch)

    def _problems(self, tile: Tile, models_for: Models) -> list[Problem]:
        problems = super()._problems(tile, models_for)
        if self.edges is None:
            return problems
        spans = (slice(at, at + n) for at, n in zip(tile.origin, tile.data.shape[1:], strict=True))
        edges = np.asarray(self.edges)[*spans]
        return [MarkedProblem(p.model, p.observed, p.known, edges) for p in problems]

    def _fit_problems(self, problems: Sequence[Problem]) -> None:
        self._models: list[tuple[Array, float, float]] = []
        for problem in problems:
            if isinstance(problem, MarkedProblem):
                model = fit_predictor(problem.model)
                self._models.append((*model, fit_share(problem, *model)))

    def _deconvolve(self, problem: Problem, channel: int) -> Array:
        if not isinstance(problem, MarkedProblem):
            return with_soft_edges(problem, self.verbose)
        start = problem.filtered(problem.model.wiener_response)
        return with_known_edges(problem, *self._models[channel % len(self._models)], start)
