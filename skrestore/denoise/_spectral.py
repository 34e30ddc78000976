"""Lim's short-space spectral subtraction, in blocks and as Chan's cascade."""

import itertools
from collections.abc import Sequence
from functools import partial, reduce
from typing import Any, ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from .._arrays.images import Array, Region
from .._arrays.operation import Operation, Tile, each_channel
from .._parameters import Rules, integer, number, optional
from ..base import Denoiser
from ..noise._channel import ChannelNoise, Noises
from ..noise._correlation import along
from ..noise._image_spectrum import windowed_spectrum
from ._cascade import Direction, beside, cascade, reach_along, with_sides

_BLOCK_FACTOR, _CASCADE_FACTOR = 3.5, 2.0


def _even_width(name: str, value: Any) -> None:
    integer(2, 256)(name, value)
    if value % 2:
        raise ValueError(
            f"{name} must be even, since blocks overlap by half, got {value}. "
            f"Use {value - 1} or {value + 1}."
        )


class SpectralSubtraction(Denoiser):
    """Subtract the noise's power from the spectrum of each block.

    It keeps edges and regular textures well, and leaves faint ripples in flat regions.

    Parameters
    ----------
    block_size : int, default=16
        Width of the triangular windows, which overlap by half; even.
    factor : float, default=None
        How many times the noise's power is subtracted. ``None`` is 3.5, or 2 if `directional`.
    directional : bool, default=False
        Run 1-D filters along the axes and the diagonals in turn. This trades the ripples for a
        faint grid of specks, and keeps edges less well.
    $shared

    See Also
    --------
    SlidingDCTFilter : The same idea over every block, in two passes.

    Notes
    -----
    A windowed block's spectrum ``G`` keeps its phase and takes the magnitude
    ``sqrt(max(|G|² - factor * N, 0))``, where ``N`` is the noise's spectrum under the same window
    (Chan's eq. 4.24). The blocks are then added. Unlike in the thesis, each block's mean is set
    aside first, so that the result does not depend on the brightness.

    After each pass of the cascade the noise is taken to keep its correlation, and its variance at
    each pixel falls by the mean squared gain of the blocks there (after eq. 4.32).

    References
    ----------
    Lim (1980), Image restoration by short space spectral subtraction.

    Chan (1984), One-dimensional processing for adaptive image restoration, section 4.4.

    Examples
    --------
    >>> import skimage.data, skrestore as skr
    >>> clean = skimage.data.camera()[:256, :256]
    >>> noisy = skr.GaussianNoise(variance=400).simulate(clean, random_state=0)
    >>> restored = skr.SpectralSubtraction().fit_transform(noisy)
    >>> bool((restored - clean).std() < 10)
    True
    """

    _rules: ClassVar[Rules] = {"block_size": _even_width, "factor": optional(number(0, 1e6))}

    def __init__(
        self,
        block_size: int = 16,
        *,
        factor: float | None = None,
        directional: bool = False,
        noise: Any = None,
        noise_variance: Any = None,
        strength: float = 1.0,
        spatial_ndim: int = 2,
        channel_axis: int | str | None = "auto",
        n_jobs: int | None = -1,
    ) -> None:
        self.block_size = block_size
        self.factor = factor
        self.directional = directional
        super().__init__(noise, noise_variance, strength, spatial_ndim, channel_axis, n_jobs)

    def _formula(self, noises: Noises) -> Operation:
        usual = _CASCADE_FACTOR if self.directional else _BLOCK_FACTOR
        factor = usual if self.factor is None else self.factor
        powers = [float(noise.variance * factor) for noise in noises]
        hop, radii = int(self.block_size) // 2, (int(self.block_size) - 1,) * self.spatial_ndim
        # Each pass reflects for itself: the whole cascade's margin would dwarf a volume.
        tiled = partial(Operation, padded=False, period=hop, pixels=1 << 16, stackable=True)

        def one_pass(direction: Direction, radius: int) -> Operation:
            def apply(tile: Tile) -> Array:
                for pair, noise in zip(with_sides(tile.as_stack(tile.data)), noises, strict=True):
                    if noise.variance * factor:
                        power = _bounded(pair[1], pair.dtype)
                        pair[:] = _along_lines(pair[0], power, noise.correlation, direction, hop)
                return tile.data

            return tiled(apply, reach_along(direction, radius))

        if self.directional:
            return beside(cascade(one_pass, radii), powers)
        return tiled(each_channel(partial(_in_blocks, hop), powers, noises, stacked=True), radii)


def _bounded(power: Any, dtype: np.dtype) -> Any:
    """A power that exceeds any in the image, and that can still be summed."""
    return np.minimum(power, float(np.finfo(dtype).max) ** 0.8)


def _triangle(hop: int) -> Array:
    rise = (np.arange(hop) + 0.5) / hop
    return np.concatenate([rise, rise[::-1]])


def _subtract(blocks: Array, window: Array, power: Array) -> tuple[Array, Array]:
    """Window and filter blocks that lie along the first axes. Also return the squared gains."""
    axes = tuple(range(window.ndim))
    weights = window.reshape(window.shape + (1,) * (blocks.ndim - window.ndim))
    # Measuring from one pixel of each block keeps float32 exact on a bright background.
    base = blocks[(0,) * window.ndim]
    windowed = np.subtract(blocks, base, order="C")
    windowed *= weights
    mean = windowed.sum(axis=axes) / window.sum()
    windowed -= mean * weights
    spectra = fft.rfftn(windowed, axes=axes, norm="ortho")
    observed = spectra.real**2 + spectra.imag**2
    gains = np.maximum(observed - power * (window**2).mean(), 0)
    gains /= observed + np.finfo(blocks.dtype).tiny
    spectra *= np.sqrt(gains)
    filtered = fft.irfftn(spectra, window.shape, axes=axes, norm="ortho")
    filtered += (mean + base) * weights
    return filtered, gains


def _margins(shape: Sequence[int], hop: int) -> list[tuple[int, int]]:
    """Padding that puts every pixel under two windows along each axis of a stack's images."""
    return [(0, 0)] + [(hop, hop + -n % hop) for n in shape[1:]]


def _cropped(padded: Array, margins: Sequence[tuple[int, int]]) -> Array:
    return padded[tuple(slice(a, n - b) for (a, b), n in zip(margins, padded.shape, strict=True))]


def _in_blocks(hop: int, stack: Array, power: float, noise: ChannelNoise) -> Array:
    if not power:
        return stack
    ndim, margins = stack.ndim - 1, _margins(stack.shape, hop)
    padded = np.pad(stack, margins, mode="symmetric")
    windows = [_triangle(hop)] * ndim
    window = reduce(np.multiply.outer, windows).astype(stack.dtype)
    powers = _bounded(power, stack.dtype) * windowed_spectrum(noise.correlation, windows)
    powers = powers.astype(stack.dtype).reshape(powers.shape + (1,) * stack.ndim)
    first, last = range(ndim), range(-ndim, 0)
    result = np.zeros(padded.shape, stack.dtype)
    sources = sliding_window_view(padded, window.shape, tuple(last))
    targets = sliding_window_view(result, window.shape, tuple(last), writeable=True)
    # The blocks of one phase do not overlap each other, so they can be added at once.
    for phase in itertools.product((0, hop), repeat=ndim):
        grid = (slice(None), *(slice(start, None, 2 * hop) for start in phase))
        filtered, _ = _subtract(np.moveaxis(sources[grid], last, first), window, powers)
        targets[grid] += np.moveaxis(filtered, first, last)
    return _cropped(result, margins)


def _tap(shape: Sequence[int], direction: Direction, hop: int, index: int) -> Region:
    """Pixel ``index`` of every line. Lines start at each hop of the first axis they run along."""
    spans = []
    for axis, (length, step) in enumerate(zip(shape, direction, strict=True)):
        first = index if step > 0 else 2 * hop - 1 - index
        stride = hop if axis == direction.index(1) else 1
        spans.append(slice(first, first + length - 2 * hop + 1, stride) if step else slice(None))
    return tuple(spans)


def _along_lines(
    stack: Array, power: Array, correlation: Array | None, direction: Direction, hop: int
) -> tuple[Array, Array]:
    """One pass of the cascade: its result, and the power left to subtract at each pixel."""
    width, line = 2 * hop, along(correlation, direction, 2 * hop - 1)
    direction = (0, *direction)
    margins = [(width * abs(step), width * abs(step)) for step in direction]
    lead = direction.index(1)
    margins[lead] = _margins(stack.shape, hop)[lead]
    padded = np.pad(stack, margins, mode="symmetric")
    taps = [_tap(padded.shape, direction, hop, index) for index in range(width)]
    window = _triangle(hop).astype(stack.dtype)
    padded_power = np.pad(power, margins, mode="symmetric")
    shares = window**2 / (window**2).sum()
    line_power = sum(share * padded_power[tap] for share, tap in zip(shares, taps, strict=True))
    shape = windowed_spectrum(line, [_triangle(hop)])
    shape = shape.astype(stack.dtype).reshape(-1, *(1,) * stack.ndim)
    filtered, gains = _subtract(np.stack([padded[tap] for tap in taps]), window, shape * line_power)
    # The mean passes whole. Bins between the first and the last stand for two frequencies.
    gains[0] = 1
    counted = shape.copy()
    counted[1:-1] *= 2
    line_power *= (gains * counted).sum(axis=0) / counted.sum()
    result, left = np.zeros_like(padded), np.zeros_like(padded)
    for tap, values, weight in zip(taps, filtered, window, strict=True):
        result[tap] += values
        left[tap] += weight * line_power
    return _cropped(result, margins), _cropped(left, margins)
