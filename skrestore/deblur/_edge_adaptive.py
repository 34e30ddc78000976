"""Foster and Namazi's estimator: a Gauss-Markov prior that lets go at edges."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from .._arrays.images import Array, Images
from .._arrays.operation import Operation, Tile
from .._arrays.threads import thread_count
from .._parameters import Rules, finite_array, number, optional, records
from ..noise._channel import Noises
from ._base import Deconvolver
from ._forward import filled_tile
from ._known_edges import MarkedProblem, fit_predictor, fit_share, with_known_edges
from ._problem import Problem
from ._soft_edges import with_soft_edges

_FITTED_SIDES = {1: 1 << 14, 2: 192, 3: 32}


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

    _rules: ClassVar[Rules] = {"edges": optional(_edges_rule)}
    _stored: ClassVar[Rules] = {
        "_markov_models": records(predictor=finite_array, variance=number(0), share=number(0))
    }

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
        response: Any = "linear",
        joint_channels: bool = True,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
        n_jobs: int | None = -1,
    ) -> None:
        self.psf = psf
        self.edges = edges
        self.verbose = verbose
        self.boundary = boundary
        self.response = response
        self.joint_channels = joint_channels
        super().__init__(noise, noise_variance, strength, spatial_ndim, channel_axis, n_jobs)

    def _check_edges(self, images: Images) -> None:
        for batch in images.batches if self.edges is not None else ():
            if batch.shape != np.shape(self.edges):
                raise ValueError(
                    f"edges has the shape {np.shape(self.edges)}, but the image has {batch.shape}. "
                    "Give a mask of the image's shape, without channels, or edges=None."
                )

    def _prepared(self, images: Images, noises: Noises) -> Images:
        self._check_edges(images)
        # The mask's place is that in a whole image.
        return super()._prepared(images, noises) if self.edges is None else images

    def _typical_tile(self, images: Images) -> Tile:
        if self.edges is None:
            return super()._typical_tile(images)
        # The mask must be cut at the same place, and a periodic image cannot be cut at all.
        shape = images.batches[0].shape
        sides = shape if self.boundary == "wrap" else np.minimum(shape, _FITTED_SIDES[images.ndim])
        spans = [slice((n - m) // 2, (n + m) // 2) for n, m in zip(shape, sides, strict=True)]
        data, origin = images.batches[0].read((0, slice(None), *spans)), [s.start for s in spans]
        return filled_tile(data, thread_count(self.n_jobs), tuple(origin))

    def _operation(self, noises: Noises) -> Operation:
        if self.edges is not None and not self._markov_models:
            raise ValueError("edges was set after fit, which needs them. Call fit again.")
        return replace(super()._operation(noises), checks=(self._check_edges,))

    def _joins_channels(self) -> bool:
        return self.joint_channels and self.edges is None

    def _follows_noise(self) -> bool:
        return True

    def _marked(self, problem: Problem) -> MarkedProblem:
        shape, origin = problem.observed.shape, problem.origin
        edges = np.asarray(self.edges)[*map(slice, origin, np.add(origin, shape))]
        return MarkedProblem(**vars(problem), edges=edges)

    def _fit_problems(self, problems: Sequence[Problem]) -> None:
        self._markov_models: list[dict[str, Any]] = []
        for problem in problems if self.edges is not None else ():
            predictor, variance = fit_predictor(problem.model)
            share = fit_share(self._marked(problem), predictor, variance)
            self._markov_models.append(
                {"predictor": predictor, "variance": variance, "share": share}
            )

    def _deconvolve(self, problem: Problem, channel: int) -> Array:
        if self.edges is None:
            return with_soft_edges(problem, self.verbose)
        start = problem.filtered(problem.model.wiener_response)
        model = self._markov_models[channel % len(self._markov_models)]
        return with_known_edges(self._marked(problem), start=start, **model)
