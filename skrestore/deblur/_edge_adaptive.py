"""Foster and Namazi's estimator: a Gauss-Markov prior that lets go at edges."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar

import numpy as np
from scipy import ndimage

from .._arrays.images import Array, Images
from .._arrays.missing import fill_missing
from .._arrays.tiles import Tile
from .._parameters import Rule, optional
from ..noise._law import Law
from ._base import Deconvolver
from ._problem import Problem
from ._progress import steps
from ._solve import conjugate_gradients, dot

Lag = tuple[int, ...]

_ROUNDS, _STEPS_PER_ROUND = 5, 8
# A step's precision is _STIFFNESS / (size² + _SOFTNESS²) ** _EXPONENT, in units of the usual step:
# a prior with the heavy tails of photographs' gradients.
_STIFFNESS, _SOFTNESS, _EXPONENT = 0.33, 0.1, 0.7
_LEAST_NOISE = 1e-9
_MOST_STEPS = 300
# In chi-square per pixel.
_LEAST_GAIN = 1e-5
_FITTED_SIDES = {1: 1 << 14, 2: 192}
# The innovations that are tried between given edges, as shares of the whole image's.
_INNOVATION_SHARES = 4.0 ** -np.arange(7)


def _shifted(canvas: Array, lag: Lag, sign: int = 1) -> Array:
    return np.roll(canvas, [sign * step for step in lag], tuple(range(canvas.ndim)))


@dataclass(frozen=True)
class _Predictor:
    """``I - A``: each pixel less its prediction from the pixels that lie ``lags`` before it."""

    lags: Sequence[Lag]
    coefficients: Sequence[float]

    def error(self, canvas: Array, sign: int = 1) -> Array:
        """With ``sign=-1``, the transpose."""
        error = canvas
        for lag, coefficient in zip(self.lags, self.coefficients, strict=True):
            shifted = _shifted(canvas, lag, sign)
            if coefficient != 1:
                shifted *= coefficient
            error = np.subtract(error, shifted, out=shifted)
        return error

    def power(self, problem: Problem) -> Array:
        impulse = np.zeros(problem.operator.shape, problem.operator.dtype)
        impulse.flat[0] = 1
        return abs(problem.operator.transform(self.error(impulse))) ** 2


@dataclass(frozen=True)
class _Prior:
    """``sum(weights * error²)`` over the predictors, plus ``sum(pull * (scene - mean)²)``."""

    predictors: Sequence[_Predictor]
    weights: Sequence[Array]
    pull: Array | None = None
    mean: float = 0.0

    def apply(self, canvas: Array) -> Array:
        total = np.zeros_like(canvas) if self.pull is None else self.pull * canvas
        for predictor, weight in zip(self.predictors, self.weights, strict=True):
            error = predictor.error(canvas)
            error *= weight
            total += predictor.error(error, -1)
        return total


def _noise_precision(problem: Problem) -> Array:
    """``D⁻²`` on the canvas: zero where nothing was recorded."""
    operator = problem.operator
    # Correlated noise counts as the white noise that would do as much harm.
    gain = abs(problem.wiener_response()) ** 2
    mean = dot(gain, problem.noise_power) / max(float(gain.sum(dtype=float)), 1e-300)
    precision = problem.known / max(mean, _LEAST_NOISE)
    if problem.variance and not problem.law.is_additive:
        # Weights from single noisy values would favor the dark ones.
        shares = problem.variance_at(ndimage.uniform_filter(problem.observed, 5)) / problem.variance
        precision /= np.maximum(shares, 0.05)
    return operator.embed(precision)


def _minimize(
    problem: Problem,
    precision: Array,
    prior: _Prior,
    powers: Sequence[Array],
    start: Array,
    max_iter: int,
    least_gain: float = 0.0,
) -> Array:
    """Eq. 13, as the least of ``sum(precision * (observed - H scene)²)`` plus the prior."""
    operator = problem.operator
    adjoint = operator.transfer.conj()

    def apply(scene: Array) -> Array:
        blurred = operator.filter(scene, operator.transfer)
        blurred *= precision
        return operator.filter(blurred, adjoint) + prior.apply(scene)

    # The same problem with even weights is periodic, and solved at once.
    even = operator.power * float(precision[operator.frame].mean(dtype=float))
    for power, weight in zip(powers, prior.weights, strict=True):
        even += power * float(np.sqrt(weight).mean(dtype=float)) ** 2
    even = 1 / np.maximum(even, 1e-12 * even.max() or 1)

    misfit = operator.embed(problem.observed) - operator.filter(start, operator.transfer)
    residual = operator.filter(precision * misfit, adjoint) - prior.apply(start - prior.mean)
    return start + conjugate_gradients(
        apply, residual, lambda values: operator.filter(values, even), max_iter, least_gain
    )


def _with_soft_edges(problem: Problem, verbose: bool) -> Array:
    """Take turns at estimating the scene, and from it how large each step is likely to be."""
    operator = problem.operator
    lags = [(1,)] if len(operator.shape) == 1 else [(0, 1), (1, 0), (1, 1), (1, -1)]
    predictors = [_Predictor([lag], [1.0]) for lag in lags]
    powers = [predictor.power(problem) for predictor in predictors]
    # The usual squared step between neighbors; along a diagonal it is twice that.
    usual = max(dot(powers[0] + powers[1 % len(lags)], problem.signal_power), 1e-12)
    usual /= 2 * powers[0].size
    lengths = [sum(map(abs, lag)) for lag in lags]
    precision, scene = _noise_precision(problem), problem.filtered(problem.wiener_response())
    for _ in steps(_ROUNDS, verbose):
        squares = [
            p.error(scene) ** 2 / (n * usual) for p, n in zip(predictors, lengths, strict=True)
        ]
        # One step is a noisy witness of an edge, so its surroundings have an equal say.
        around = abs(ndimage.uniform_filter(np.mean(squares, axis=0), 3, mode="wrap"))
        weights = [
            _STIFFNESS / (n * n * usual) * ((square + around) / 2 + _SOFTNESS**2) ** -_EXPONENT
            for square, n in zip(squares, lengths, strict=True)
        ]
        prior = _Prior(predictors, weights)
        scene = _minimize(problem, precision, prior, powers, scene, _STEPS_PER_ROUND)
    return scene


def _quarter_plane(ndim: int) -> list[Lag]:
    return list(itertools.product((0, 1), repeat=ndim))[1:]


def _fit_predictor(problem: Problem) -> tuple[Array, float]:
    """Eq. 15's coefficients, which sum to 1, and their error's variance, from the spectrum."""
    lags = _quarter_plane(problem.observed.ndim)
    impulse = np.zeros(problem.operator.shape)
    impulse.flat[0] = 1
    slopes = [problem.operator.transform(impulse - _shifted(impulse, lag)) for lag in lags]
    covariance = np.array(
        [[((a * b.conj()).real * problem.signal_power).mean() for a in slopes] for b in slopes]
    )
    covariance += (1e-6 * covariance.trace() + 1e-12) * np.eye(len(lags))
    solution = np.linalg.solve(covariance, np.ones(len(lags)))
    return solution / solution.sum(), float(1 / solution.sum())


@dataclass(frozen=True)
class _MarkedProblem(Problem):
    """A problem whose ``edges``, a mask of the frame, are known."""

    edges: Array


def _with_known_edges(
    problem: _MarkedProblem, coefficients: Array, usual: float, share: float, start: Array
) -> Array:
    """Eq. 3's model. Beyond the frame no edges are known, so errors there have the usual size."""
    operator = problem.operator
    predictor = _Predictor(_quarter_plane(start.ndim), coefficients.tolist())
    weights = np.full(operator.shape, 1 / usual, operator.dtype)
    weights[operator.frame] = ~problem.edges / (share * usual)
    # An edge pixel is drawn afresh from the whole image's distribution, whose variance is 1.
    mean = float(problem.observed.mean(dtype=float))
    prior = _Prior([predictor], [weights], operator.embed(problem.edges), mean)
    powers, least_gain = [predictor.power(problem)], _LEAST_GAIN * problem.observed.size
    precision = _noise_precision(problem)
    return _minimize(problem, precision, prior, powers, start, _MOST_STEPS, least_gain)


def _fit_share(problem: _MarkedProblem, coefficients: Array, usual: float) -> float:
    """How small the errors are between the edges: the share at which Stein's risk is least."""
    operator = problem.operator
    sigmas = np.sqrt(problem.variance_at(problem.observed)) * problem.known
    noise = (sigmas * np.random.default_rng(0).choice([-1, 1], sigmas.shape)).astype(operator.dtype)
    # The estimator is linear, so its response to the noise alone is its derivative.
    probe = replace(problem, observed=noise)
    scene, response = problem.filtered(problem.wiener_response()), operator.embed(0 * noise)
    best, least = 1.0, np.inf
    for share in _INNOVATION_SHARES.tolist():
        scene = _with_known_edges(problem, coefficients, usual, share, scene)
        response = _with_known_edges(probe, coefficients, usual, share, response)
        misfit = (operator.forward(scene) - problem.observed) * problem.known
        risk = dot(misfit, misfit) + 2 * dot(noise, operator.forward(response))
        if risk >= least:
            break
        best, least = share, risk
    return best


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

    def _problems(self, tile: Tile, laws: Sequence[Law]) -> list[Problem]:
        problems = super()._problems(tile, laws)
        if self.edges is None:
            return problems
        spans = (slice(at, at + n) for at, n in zip(tile.origin, tile.data.shape[1:], strict=True))
        edges = np.asarray(self.edges)[*spans]
        return [
            _MarkedProblem(edges=edges, **{f.name: getattr(p, f.name) for f in fields(p)})
            for p in problems
        ]

    def _fit_problems(self, problems: Sequence[Problem]) -> None:
        self._models: list[tuple[Array, float, float]] = []
        for problem in problems:
            if isinstance(problem, _MarkedProblem):
                model = _fit_predictor(problem)
                self._models.append((*model, _fit_share(problem, *model)))

    def _deconvolve(self, problem: Problem, channel: int) -> Array:
        if not isinstance(problem, _MarkedProblem):
            return _with_soft_edges(problem, self.verbose)
        start = problem.filtered(problem.wiener_response())
        return _with_known_edges(problem, *self._models[channel % len(self._models)], start)
