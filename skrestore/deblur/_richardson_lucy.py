"""Richardson and Lucy's iteration, with extrapolation."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from scipy import fft

from .._arrays.images import Array
from .._arrays.threads import run
from .._arrays.tiles import Tile
from .._ext import kernel
from .._parameters import MAX_ITERATIONS, Rule, each, integer, number, optional
from ..noise._law import Law
from ._base import Deconvolver
from ._problem import Problem
from ._progress import steps

# Additive noise is lifted by this many sigmas, so that hardly any of it is negative.
_LIFT = 3.0
# The step is multiplicative, so a pixel that reached zero could never leave it.
_LEAST_START, _LEAST_EXTRAPOLATED = 0.01, 0.25
# Subnormal numbers would slow every later step.
_TINY = 1e-20
_SLAB_PIXELS = 1 << 17
_FULL = 255


def _momentum(step: int) -> float:
    """How much of the change made by this step, counted from 0, is added to it again."""
    return step / (step + 3)


class _Iteration:
    """The state of the iteration on one problem.

    Between transforms along the first axis, all work is done slab by slab on one spectrum. A slab
    stays in cache, threads share the arithmetic, and no canvas-sized temporary is made.
    """

    def __init__(self, problem: Problem, background: float) -> None:
        self.problem, operator = problem, problem.operator
        self.background = background / problem.unit
        self.lift = _LIFT * float(np.sqrt(problem.variance_at(np.zeros(1))[0]))
        # A signal is one row.
        lead = (None,) * (len(operator.shape) == 1)
        self.frame = (slice(0, 1),) * len(lead) + operator.frame
        self.observed, self.known = problem.observed[lead], problem.known[lead]
        self.transfer = operator.transfer[lead]
        self.spectrum = np.empty_like(self.transfer)
        self.shape = (1,) * len(lead) + operator.shape
        rows, height = self.shape[0], max(_SLAB_PIXELS // math.prod(self.shape[1:]), 1)
        self.slabs = [slice(at, min(at + height, rows)) for at in range(0, rows, height)]
        # Where the frame's lines begin within one row or plane of the canvas.
        places = np.arange(math.prod(self.shape[1:]), dtype=np.int64).reshape(self.shape[1:])
        self.starts = places[self.frame[1:]][..., 0].flatten()
        del places
        self.coverage = self._coverage()[lead]
        self.scene = self._start()[lead]
        self.guess = self.scene.copy()
        self.n_steps = 0
        self._each_slab(lambda slab: self._store(slab, self.guess[slab]))

    def _coverage(self) -> Array:
        """``Hᵀ 1``: the share of each pixel's light that is recorded, in 255ths, rounded up.

        It sets the length of the steps and not where they lead, so a byte is enough. Rounding up
        keeps the scene non-negative, and steadies the pixels that the frame hardly sees.
        """
        share = self._spread(self.problem.operator.embed(self.problem.known))
        share *= _FULL
        share += 0.99
        return share.clip(_FULL // 10, _FULL, out=share).astype(np.uint8)

    def _start(self) -> Array:
        """``Hᵀ y``, which is where one step leads from a flat scene, continued beyond the frame."""
        problem, operator = self.problem, self.problem.operator
        # A mirror would fold a slope back, so the slopes pass by the extension and the filter.
        rest, ramps = problem.observed - self.background, []
        for axis, (span, length) in enumerate(zip(operator.frame, operator.shape, strict=True)):
            if 1 < span.stop - span.start < length:
                others = tuple(a for a in range(rest.ndim) if a != axis)
                position = np.arange(length) - (span.start + span.stop - 1) / 2
                inside, taps = position[span], operator.psf.sum(axis=others)
                slope = rest.mean(axis=others, dtype=float) @ inside / (inside @ inside)
                rest -= np.expand_dims(slope * inside, others).astype(rest.dtype)
                position += taps @ (np.arange(len(taps)) - len(taps) // 2)
                ramps.append(np.expand_dims(slope * position, others).astype(rest.dtype))
        scene = self._spread(np.ascontiguousarray(operator.extend(rest)))
        for ramp in ramps:
            scene += ramp
        level = np.maximum(scene[operator.frame], 0, out=rest).mean(dtype=float)
        return np.maximum(scene, _LEAST_START * float(level), out=scene)

    def _spread(self, canvas: Array) -> Array:
        """Apply ``Hᵀ`` in place."""
        rows = canvas.reshape(self.shape)
        self._each_slab(lambda slab: self._store(slab, rows[slab]))
        self._convolve(adjoint=True)
        self._each_slab(lambda slab: np.copyto(rows[slab], self._load(slab)))
        return rows.reshape(canvas.shape)

    def _each_slab(self, work: Callable[[slice], None]) -> None:
        run(work, self.slabs, self.problem.operator.n_threads)

    def _load(self, slab: slice) -> Array:
        spectrum = self.spectrum[slab]
        if spectrum.ndim == 3:
            spectrum = fft.ifft(spectrum, axis=1, overwrite_x=True)
        return fft.irfft(spectrum, self.shape[-1])

    def _store(self, slab: slice, values: Array) -> None:
        spectrum = fft.rfft(values)
        if spectrum.ndim == 3:
            spectrum = fft.fft(spectrum, axis=1, overwrite_x=True)
        self.spectrum[slab] = spectrum

    def _convolve(self, adjoint: bool) -> None:
        def multiply(slab: slice) -> None:
            self.spectrum[slab] *= self.transfer[slab].conj() if adjoint else self.transfer[slab]

        workers = self.problem.operator.n_threads
        self.spectrum = fft.fft(self.spectrum, axis=0, overwrite_x=True, workers=workers)
        self._each_slab(multiply)
        self.spectrum = fft.ifft(self.spectrum, axis=0, overwrite_x=True, workers=workers)

    def _compare(self, slab: slice) -> None:
        """Replace the blurred guess by its relative misfit, or by zero where nothing is known."""
        rows = self.frame[0]
        start, stop = max(slab.start, rows.start), min(slab.stop, rows.stop)
        if start >= stop:
            self.spectrum[slab] = 0
            return
        own = slice(start - rows.start, stop - rows.start)
        canvas = self._load(slice(start, stop))
        starts = np.add.outer(np.arange(len(canvas)) * canvas[0].size, self.starts).ravel()
        observed, known = self.observed[own].ravel(), self.known[own].ravel().view(np.uint8)
        # Below eps the transforms' rounding is all that is left of a denominator.
        constants = [self.background, self.lift, np.finfo(canvas.dtype).eps, _FULL]
        kernel("lucy").misfit(
            canvas.ravel(), observed, known, starts, np.array(constants, canvas.dtype)
        )
        self.spectrum[slab.start : start] = self.spectrum[stop : slab.stop] = 0
        self._store(slice(start, stop), canvas)

    def _correct(self, slab: slice) -> None:
        arrays = self._load(slab), self.coverage[slab], self.scene[slab], self.guess[slab]
        constants = np.array(
            [_momentum(self.n_steps), _LEAST_EXTRAPOLATED, _TINY], self.scene.dtype
        )
        kernel("lucy").advance(*(array.ravel() for array in arrays), constants)
        self._store(slab, self.guess[slab])

    def step(self) -> None:
        self._convolve(adjoint=False)
        self._each_slab(self._compare)
        self._convolve(adjoint=True)
        self._each_slab(self._correct)
        self.n_steps += 1


def _expected_errors(problem: Problem, max_iter: int) -> Array:
    """The error after each step, where contrast is low and the steps amount to a linear filter."""
    every = max(problem.operator.power.size // 20000, 1) | 1
    power, signal, noise = (
        np.broadcast_to(values, problem.operator.power.shape).ravel()[1::every].astype(float)
        for values in (problem.operator.power, problem.signal_power, problem.noise_power)
    )
    # The filter is `gain` times the adjoint.
    gain = guess = np.ones_like(power)
    errors = []
    for step in range(max_iter):
        previous, gain = gain, guess + 1 - power * guess
        guess = gain + _momentum(step) * (gain - previous)
        errors.append(((1 - gain * power) ** 2 * signal + gain**2 * power * noise).sum())
    return np.array(errors)


def _check_light(problem: Problem, background: float) -> None:
    """Refuse data that lie below the background by more than noise or rounding explains."""
    values = problem.observed[problem.known]
    mean = float(values.mean(dtype=float)) * problem.unit if len(values) else background
    if mean < background - problem.unit * (problem.variance**0.5 + 0.5):
        raise ValueError(
            f"RichardsonLucy needs a non-negative scene, but the image's mean, {mean:.4g}, lies "
            f"below background={background:g}. Lower background, add an offset to the image, or "
            "use WienerDeconvolution."
        )


class RichardsonLucy(Deconvolver):
    """Find a non-negative scene by multiplicative steps, and stop before the noise takes over.

    It suits bright things on a dark ground, such as stars and fluorescence.

    Parameters
    ----------
    background : float or one per channel, default=0.0
        A level that was added after the blur, such as a camera's offset or the sky. The result is
        the scene without it. Naming it makes the result sharper, since zero then lies near.
    n_iter : int or None, default=None
        Take exactly this many steps. ``None`` chooses the number whose expected error is least.
        About 25 of these steps do as much as 100 without acceleration.
    max_iter : int, default=200
        The most steps that `fit` may choose.
    $shared

    Attributes
    ----------
    blur_ : blur model
    psf_ : ndarray
    noise_ : noise model
    noise_variance_ : float, or ndarray with one per channel
    n_iter_ : int
        The number of steps that `transform` takes.

    See Also
    --------
    WienerDeconvolution : Faster, and takes negative values.

    Notes
    -----
    From ``x = Hᵀ y``, each step multiplies ``x`` by ``Hᵀ ((y + c) / (H x + b + c)) / Hᵀ 1``, where
    ``b`` is the background. Both sums run over the recorded pixels alone, which deals with the
    border and with missing and saturated pixels. ``c`` is three times the noise's sigma at level
    zero: it lifts negative noise, which would otherwise be clipped and brighten the dark parts.

    Each step starts from a point extrapolated along the last change (Biggs and Andrews). The share
    added after step ``k`` is Nesterov's ``(k - 1) / (k + 2)`` rather than one measured from the
    changes, so it is the same for every image and tile.

    Where contrast is low, the steps amount to a linear filter. ``n_iter_`` minimizes its error
    under the fitted spectra of image and noise.

    References
    ----------
    Richardson (1972), Bayesian-based iterative method of image restoration.

    Lucy (1974), An iterative technique for the rectification of observed distributions.

    Biggs and Andrews (1997), Acceleration of iterative image restoration algorithms.

    Examples
    --------
    >>> import numpy as np, skimage.data, skrestore as skr
    >>> clean, blur = skimage.data.camera()[64:192, 192:320], skr.GaussianBlur(sigma=1.5)
    >>> damaged = skr.GaussianNoise(variance=1).simulate(blur.simulate(clean), random_state=0)
    >>> restored = skr.RichardsonLucy(psf=blur).fit_transform(damaged)
    >>> bool(np.std(restored - clean) < 0.8 * np.std(damaged - clean) and restored.min() >= 0)
    True
    """

    _gaps: ClassVar[dict[int, int]] = {1: 0, 2: 0, 3: 0}  # It has no prior.
    _rules: ClassVar[dict[str, Rule]] = {
        **Deconvolver._rules,
        "background": each(number()),
        "n_iter": optional(integer(1, MAX_ITERATIONS)),
    }

    def __init__(
        self,
        psf: Any = None,
        *,
        background: Any = 0.0,
        n_iter: int | None = None,
        max_iter: int = 200,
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
        self.background = background
        self.n_iter = n_iter
        self.max_iter = max_iter
        self.verbose = verbose
        self.noise = noise
        self.noise_variance = noise_variance
        self.strength = strength
        self.boundary = boundary
        self.spatial_ndim = spatial_ndim
        self.channel_axis = channel_axis
        self.n_jobs = n_jobs

    def _backgrounds(self, n_channels: int) -> list[float]:
        if np.size(self.background) not in (1, n_channels):
            raise ValueError(
                f"background has {np.size(self.background)} values, but the image has "
                f"{n_channels} channels. Give one number, or one per channel."
            )
        return np.resize(np.asarray(self.background, float), n_channels).tolist()

    def _fit_problems(self, problems: Sequence[Problem]) -> None:
        for problem, background in zip(problems, self._backgrounds(len(problems)), strict=True):
            _check_light(problem, background)
        if self.n_iter is None:
            errors = sum(_expected_errors(p, self.max_iter) * p.unit**2 for p in problems)
            self.n_iter_ = int(np.argmin(errors)) + 1
        else:
            self.n_iter_ = self.n_iter

    def _problems(self, tile: Tile, laws: Sequence[Law]) -> list[Problem]:
        problems = super()._problems(tile, laws)
        if problems[0].observed.dtype != tile.data.dtype:
            return problems
        # The tile lives as long as the iteration does, so let it hold the only copy of the data.
        for plane, problem in zip(tile.data, problems, strict=True):
            plane[...] = problem.observed
        return [replace(p, observed=plane) for plane, p in zip(tile.data, problems, strict=True)]

    def _deconvolve_channels(self, problems: Sequence[Problem]) -> Sequence[Array]:
        return list(map(self._iterate, problems, self._backgrounds(len(problems))))

    def _iterate(self, problem: Problem, background: float) -> Array:
        iteration = _Iteration(problem, background)
        for _ in steps(self.n_iter_, self.verbose):
            iteration.step()
        return iteration.scene.reshape(problem.operator.shape)
