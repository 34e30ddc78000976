"""Unser's post-filter for any number of denoisers."""

import math
from collections import Counter
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np

from .._arrays.compose import around
from .._arrays.images import Array, Images
from .._arrays.operation import Operation, Tile, join_channels
from .._arrays.probe import draw_seed
from .._arrays.runner import run_on_images
from .._arrays.threads import thread_count
from .._parameters import Rules, finite_array, instance_of, integer, per_axis
from ..base import Denoiser
from ..noise._channel import ChannelNoise, Noises
from ..noise._map import as_evened
from ._cells import CELL, cell_sums, spread, window_reach, window_sums
from ._member import fit_member, member_rule
from ._response import Probed

# How far a weight is expected to stray: the global from an equal share, the local from the global.
_GLOBAL_SPREAD = 1.0
_LOCAL_SPREAD = 0.12
_PIXELS_FITTED = 1 << 18


def _named(estimators: Any) -> list[tuple[str, Any]]:
    """The members with their names. A bare one is named as by ``make_pipeline``."""
    if not isinstance(estimators, list | tuple):
        return []
    stems = [getattr(item, "__name__", type(item).__name__).lower() for item in estimators]
    seen: Counter[str] = Counter()
    pairs = []
    for stem, item in zip(stems, estimators, strict=True):
        seen[stem] += 1
        if isinstance(item, list | tuple) and len(item) == 2 and isinstance(item[0], str):
            pairs.append((item[0], item[1]))
        else:
            pairs.append((f"{stem}-{seen[stem]}" if stems.count(stem) > 1 else stem, item))
    return pairs


def _estimators_rule(name: str, value: Any) -> None:
    if not _named(value):
        raise ValueError(
            f"{name} must be a list of denoisers, or of (name, denoiser) pairs, such as "
            f"[LeeFilter(), SlidingDCTFilter()], got {value!r}."
        )
    taken = set(Fusion(None).get_params())
    for label, member in _named(value):
        member_rule(f"{label!r} in {name}", member)
        if label in taken or "__" in label:
            raise ValueError(
                f"The name {label!r} in {name} is repeated, is a parameter of Fusion, or holds "
                "'__'. Give that member another, in a (name, denoiser) pair."
            )
        taken.add(label)


class Fusion(Denoiser):
    """Combine several denoisers, trusting each where it does best, with no clean image.

    Parameters
    ----------
    estimators : list of (str, denoiser) pairs, or list of denoisers
        Transformers, or functions of one channel. ``name__parameter`` reaches a member's
        parameter. Without names, members are named as by `sklearn.pipeline.make_pipeline`.
        One of this package's that has no noise setting of its own takes the fusion's model.
    size : int, or one per axis, default=33
        Full width of the window in which the weights are fitted; odd. The smaller it is, the
        closer they stay to the global weights.
    strength : float, default=1.0
        Multiplies the noise sigma by which the weights are chosen: larger is smoother. The members
        keep their own.
    $shared

    Attributes
    ----------
    estimators_ : list
        The fitted members.
    named_estimators_ : dict
        The same, by name.
    weights_ : ndarray of shape (n_estimators,), or (n_channels, n_estimators)
        The global weights, which may be negative. The noisy image has what they lack of 1.

    See Also
    --------
    LeastSquaresPostFilter : The case of one member.

    Notes
    -----
    The result is ``Σ wₖ yₖ``, over the members' results and the noisy image ``x``, with weights
    that sum to 1. In each window they minimize Stein's unbiased estimate of the error,
    ``Σ (x - Σ wₖ yₖ)² + 2 Σ wₖ cov(noise, yₖ)``, plus a penalty on their distance from the weights
    that `fit` finds for the whole image. The covariances are measured with one random probe, so
    each member runs twice. Members that differ in kind gain most.

    References
    ----------
    Unser (1990), Improved restoration of noisy images by adaptive least-squares post-filtering.

    Blu and Luisier (2007), The SURE-LET approach to image denoising.

    Examples
    --------
    >>> import numpy as np, skrestore as skr
    >>> clean = np.repeat([50.0, 200.0], 32) * np.ones((64, 1))
    >>> noisy = skr.GaussianNoise(variance=100).simulate(clean, random_state=0)
    >>> fusion = skr.Fusion([("lee", skr.LeeFilter()), ("dct", skr.SlidingDCTFilter())])
    >>> restored = fusion.set_params(lee__size=7).fit_transform(noisy)
    >>> bool(np.std(restored - clean) < 3)
    True
    """

    _rules: ClassVar[Rules] = {"estimators": _estimators_rule}
    _stored: ClassVar[Rules] = {
        "named_estimators_": instance_of(dict),
        "weights_": finite_array,
        "_seed": integer(0),
    }

    def __init__(
        self,
        estimators: Any,
        size: Any = 33,
        *,
        noise: Any = None,
        noise_variance: Any = None,
        strength: float = 1.0,
        random_state: Any = 0,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
        n_jobs: int | None = -1,
    ) -> None:
        self.estimators = estimators
        self.size = size
        self.random_state = random_state
        super().__init__(noise, noise_variance, strength, spatial_ndim, channel_axis, n_jobs)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Get parameters.

        Parameters
        ----------
        deep : bool, default=True
            Whether to include each member under its name, and its parameters.

        Returns
        -------
        params : dict
        """
        params: dict[str, Any] = super().get_params(deep)
        for name, member in _named(self.estimators) if deep else []:
            params.setdefault(name, member)
            if hasattr(member, "get_params") and not isinstance(member, type):
                params.update({f"{name}__{k}": v for k, v in member.get_params().items()})
        return params

    def set_params(self, **params: Any) -> Self:
        """Set parameters.

        Parameters
        ----------
        **params : dict
            ``name=denoiser`` replaces a member, and ``name__size=7`` sets its parameter.

        Returns
        -------
        self
        """
        self.estimators = params.pop("estimators", self.estimators)
        members = _named(self.estimators)
        if any(name in params for name, _ in members):
            self.estimators = [(name, params.pop(name, member)) for name, member in members]
        for name, member in _named(self.estimators):
            if not hasattr(member, "set_params") and any(k.startswith(f"{name}__") for k in params):
                raise ValueError(
                    f"The member {name!r} has no parameters to set. Wrap it in FunctionDenoiser."
                )
        return super().set_params(**params)

    def _handles(self, noise: ChannelNoise) -> bool:
        return True

    def _fit(self, images: Images) -> None:
        self._seed = draw_seed(self.random_state)
        images = as_evened(images, self._noises(images.n_channels))
        self.named_estimators_ = {
            name: fit_member(member, images, self.noise_, self.n_jobs)
            for name, member in _named(self.estimators)
        }
        self._derive()
        weights = self._global_weights(images)[:, :-1]
        self.weights_ = weights if images.has_channels else weights[0]

    def _derive(self) -> None:
        self.estimators_ = list(self.named_estimators_.values())

    def _global_weights(self, images: Images) -> Array:
        """Per channel, the weight of each member and then of the noisy image."""
        noises = [noise.stronger(self.strength) for noise in self._noises(images.n_channels)]
        n = len(self.estimators_)
        equal = np.append(np.full(n, 1 / n), 0)
        totals = np.zeros((len(noises), n + 1, n + 3))
        counts, members = np.zeros(len(noises)), Probed(self.estimators_, noises, self._seed)

        def collect(tile: Tile) -> Array:
            data = np.stack([n.normalize(x) for n, x in zip(noises, tile.data, strict=True)])
            candidates = _candidates(members, replace(tile, data=data))
            for c, (results, responses, valid) in enumerate(candidates):
                cells = _equations(results, responses, valid, equal)[2]
                totals[c] += cells.reshape(-1, n + 1, n + 3).sum(axis=0)
                counts[c] += valid.sum()
            return tile.data

        crops = images.parts(_PIXELS_FITTED)
        run_on_images(Operation(collect, None), crops, thread_count(self.n_jobs))
        steps = np.array(
            [_solve(*own, _GLOBAL_SPREAD) for own in zip(totals, counts, noises, strict=True)]
        )
        return equal + steps - steps.sum(axis=1, keepdims=True) * equal

    def _formula(self, noises: Noises) -> Operation:
        fitted = np.atleast_2d(self.weights_)
        if len(noises) != len(fitted):
            raise ValueError(
                f"The weights were fitted to {len(fitted)} channels, but X has {len(noises)}. "
                "Fit again, on images like X."
            )
        weights = np.column_stack([fitted, 1 - fitted.sum(axis=1)])
        members = Probed(self.estimators_, noises, self._seed)
        sizes = per_axis("size", self.size, self.spatial_ndim)

        def apply(tile: Tile) -> Array:
            channels = zip(_candidates(members, tile), noises, weights, strict=True)
            return join_channels(
                [_fuse(*own, noise, usual, sizes) for own, noise, usual in channels]
            )

        operation = around(members.operations, apply, [window_reach(size) for size in sizes])
        return replace(operation, period=math.lcm(operation.period, CELL))


def _candidates(members: Probed, tile: Tile) -> list[tuple[Array, Array, Array]]:
    """Per channel: all results with the noisy image last, their responses, and what counts."""
    results, responses = members.respond(tile)
    valid = np.ones(tile.data.shape, bool) if tile.missing is None else ~tile.missing
    arrays = np.stack(results, 1), np.stack(responses, 1), valid
    return list(zip(*map(tile.as_stack, arrays), strict=True))


def _fuse(
    results: Array, responses: Array, valid: Array, noise: ChannelNoise, weights: Array, sizes: Any
) -> Array:
    if not responses[-1].any():
        return results[-1]
    blend, departures, cells = _equations(results, responses, valid, weights)
    counts = window_sums(cell_sums(valid), sizes)
    steps = _solve(window_sums(cells, sizes), counts, noise, _LOCAL_SPREAD)
    for k, departure in enumerate(departures):
        blend += spread(steps[..., k].astype(blend.dtype), blend.shape) * departure
    return blend


def _equations(
    results: Array, responses: Array, valid: Array, weights: Array
) -> tuple[Array, Array, Array]:
    """The blend with ``weights``, each result's departure from it, and the normal equations.

    The equations are summed over cells. Their rows hold the Gram matrix of the departures, the
    right-hand side, and the noise's variance.
    """
    n, noisy, weights = len(results), results[-1], weights.astype(results.dtype)
    # Differences first: the weights sum to 1 only within rounding, and the level may be high.
    departures = results - noisy
    shift = np.einsum("k,k...->...", weights, departures)
    departures -= shift
    departures *= valid
    response = np.einsum("k,k...->...", weights, responses)
    variance = cell_sums(responses[-1] * valid)
    cells = np.empty((*variance.shape, n, n + 2))
    for i in range(n):
        for j in range(i, n):
            cells[..., i, j] = cells[..., j, i] = cell_sums(departures[i] * departures[j])
        cells[..., i, n] = cells[..., i, n - 1] - cell_sums((responses[i] - response) * valid)
    cells[..., n + 1] = variance[..., None]
    return noisy + shift, departures, cells


def _solve(equations: Array, counts: Any, noise: ChannelNoise, expected_step: float) -> Array:
    """How much of each departure to add, given a Gaussian prior of width ``expected_step``."""
    n = equations.shape[-2]
    gram, right, variance = equations[..., :n], equations[..., n], equations[..., 0, n + 1]
    # Correlated noise gives fewer independent samples than there are pixels.
    redundancy = 1.0 if noise.correlation is None else float((noise.correlation**2).sum())
    ridge = redundancy * variance / np.maximum(counts, 1) / expected_step**2
    # The departures are linearly dependent, so the matrix needs a ridge even without noise.
    ridge = ridge + 1e-6 * np.trace(gram, axis1=-2, axis2=-1)
    ridge = np.where(ridge > 0, ridge, 1.0)[..., None, None]
    return np.linalg.solve(gram / ridge + np.eye(n), right[..., None] / ridge)[..., 0]
