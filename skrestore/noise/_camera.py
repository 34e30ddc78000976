"""Measure the noise of a developed color photograph, per scale and per opponent channel.

Demosaicking, smoothing and compression leave noise far wider than a block, and wider in color than
in luminance. Each band of frequencies is read at a scale that suits it, in the blocks that are
quietest at lower frequencies. The constants were chosen on the benchmarks' simulated cameras and
on clean photographs. Powers are compared in doublings, that is as logarithms to base 2.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft

from .._arrays.images import Array, Images
from ._blocks import Blocks, describe
from ._climb import Climb
from ._covariance import LEAST_MIXING, spectrum_of
from ._curve import Table, constant, table
from ._sampling import gather

# Rows: luminance as JPEG has it, and two differences that vanish on gray.
OPPONENTS = np.array([[0.299, 0.587, 0.114], [1, 0, -1], [1, -2, 1]])
OPPONENTS *= np.sqrt([[3.0], [1 / 2], [1 / 6]])
_TO_CHANNELS = np.linalg.inv(OPPONENTS)

# By how much blocks are binned, and how many are taken.
_SCALES = {1: 3000, 2: 1200, 4: 400, 8: 150}
_ROWS, _COLUMNS = np.indices((8, 8)).reshape(2, -1)
_RADII = np.hypot(_ROWS, _COLUMNS)
_RINGS = [(1, 7.5, 11), (1, 5.5, 7.5), (1, 4, 5.5), *((scale, 2, 4) for scale in _SCALES)]
# From fine to coarse. Slopes, and edges along an axis, leak into the first row and column.
_BANDS = [
    (s, (low <= _RADII) & (high > _RADII) & (_ROWS * _COLUMNS > 0)) for s, low, high in _RINGS
]
_FREQUENCIES = np.array([_RADII[ring].mean() / (16 * scale) for scale, ring in _BANDS])
_MIDDLE = 3  # The coarsest band of the blocks that are not binned.
# Blocks are chosen by coefficients that are not read, so the choice does not bias the reading.
_ACTIVITY = (_RADII**2 * (_RADII < 4) * ~_BANDS[_MIDDLE][1]).astype(np.float32)
_QUIET_SHARE, _FEWEST_QUIET, _FEWEST_BLOCKS = 0.12, 6, 200
_LAGS = 20

# From the finest band to the middle one, color noise doubles more often than this. White noise, and
# the rounding of a tinted gray image, do not.
_LEAST_COLOR_RISE = 1.5
# A camera's filters are local, so its noise levels off. From one band to the next coarser, it
# rises by at most a share of the rise before, plus a margin: in luminance, and in color.
_LUMA_RISES = {_MIDDLE: (0.7, 0.7), _MIDDLE + 1: (0.3, 0.7), _MIDDLE + 2: (0.3, 0.7)}
_COLOR_RISES = {_MIDDLE + 1: (0.5, 1.0), _MIDDLE + 2: (0.5, 1.0)}
# A scene rises by this much an octave, or more.
_SCENE_RISE = 1.8
# Noise is in doubt if it is this far below the image's fine detail, since removing it then gains
# little; or if it rises as a scene does, and is less than this far below the image's variance.
_FAINT, _MUCH = 3.75, 7.5
# By how much each doubling of these doubts lowers the noise; and of a scene's rise, its color.
_PER_FAINTNESS, _PER_STAKE, _COLOR_PER_RISE = 1.5, 1.2, 0.3
# Compression erases weak noise from flat blocks, and leaves it near detail. Each band of luminance
# is raised to its floor, but no further than this many times the variance that is read.
_MOST_ERASED = 2.0


class CameraNoise(NamedTuple):
    """Each channel's typical variance, and the correlation as ``(channel, channel, *lags)``.

    ``factors`` multiply the variances at each level, if these plainly depend on it.
    """

    variances: Array
    correlation: Array
    factors: Table | None


class _Scale(NamedTuple):
    """Blocks of luminance, those that can show the noise, and each component's spectra in those."""

    luma: Blocks
    chosen: Array
    spectra: Array


def measure_camera_noise(images: Images, floor: float) -> CameraNoise | None:
    """``None`` unless three channels share their noise, and its color is coarse.

    ``floor`` is the variance of rounding, and of compression at its lowest frequencies.
    """
    if images.ndim != 2 or images.n_channels != 3:
        return None
    scales = {1: _sample(images, 1)}
    luma, chosen, spectra = scales[1]
    if len(chosen) < _FEWEST_BLOCKS or not _is_developed(_read(scales, np.ones_like)):
        return None
    scales |= {scale: _sample(images, scale) for scale in _SCALES if scale > 1}
    # The quiet blocks give the spectrum's shape, and the likelihood of all blocks its height.
    rough = _lags(_leveled(_powers(_read(scales, np.ones_like))[0], _LUMA_RISES))
    shares = spectrum_of(rough / rough[_LAGS, _LAGS], luma.shape)
    climb = Climb(luma, chosen, shares, is_flat=False)
    curve = table(climb.readings)
    heights = curve(luma.levels[chosen])
    typical = np.exp(np.log(heights).mean())
    powers = _powers(_read(scales, lambda levels: curve(levels) / typical))
    rises = _LUMA_RISES, _COLOR_RISES, _COLOR_RISES
    noise = np.array([_leveled(*each) for each in zip(powers, rises, strict=True)])

    detail = spectra[0, :, 1:] ** 2 / (shares + 0.05) * (luma.unit**2 / heights[:, None])
    scene = luma.levels[chosen].var() + (spectra[0] ** 2).mean(dtype=float) * luma.unit**2
    trust = _trust(powers[0], detail[:, _RADII[1:] >= 4].mean(), scene / typical)
    noise += np.log2(trust * typical / _lags(noise[0])[_LAGS, _LAGS])[:, None]
    if least := min(3 * floor, _MOST_ERASED * trust[0] * typical):  # Luminance sums three channels.
        noise[0] = np.maximum(noise[0], np.log2(least))
    lags = np.array([_lags(own) for own in noise])
    covariance = np.einsum("ik,jk,k...->ij...", _TO_CHANNELS, _TO_CHANNELS, lags)
    variances = np.diag(covariance[..., _LAGS, _LAGS])
    # A channel's own level tells the luminance only roughly, so half of the dependence is kept.
    factors = Table(curve.levels / OPPONENTS[0].sum(), np.sqrt(curve.variances / typical))
    return CameraNoise(
        variances.copy(),
        covariance / np.outer(variances**0.5, variances**0.5)[..., None, None],
        factors if climb.cost(table) < climb.cost(constant) else None,
    )


def _sample(images: Images, scale: int) -> _Scale:
    """Blocks of the image binned by ``scale``, in units that keep white noise's variance."""
    values, corners = gather(images, (8 * scale,) * 2, _SCALES[scale])
    binning = np.eye(8, dtype=values.dtype).repeat(scale, axis=1)
    if scale > 1:
        values = binning @ values @ binning.T
    mixed = np.tensordot((OPPONENTS / scale).astype(values.dtype), values, 1)
    components = [describe(own, corners) for own in mixed]
    luma, chosen = components[0], components[0].unclipped()
    spectra = [own.coefficients[chosen] * np.float32(own.unit / luma.unit) for own in components]
    return _Scale(luma, chosen, np.array(spectra))


def _read(scales: dict[int, _Scale], factor: Callable[[Array], Array]) -> Array:
    """The components' covariance in each band, once noise is divided by its factor at each level.

    A scale with too few blocks repeats the one before.
    """
    bands = []
    for scale, (luma, chosen, spectra) in scales.items():
        if len(chosen) < _FEWEST_QUIET:
            break
        factors = factor(luma.levels[chosen] / scale)
        order = np.argsort(spectra[0] ** 2 @ _ACTIVITY / factors)
        quiet = order[: max(int(_QUIET_SHARE * len(order)), _FEWEST_QUIET)]
        even = spectra[:, quiet] / np.sqrt(factors[quiet, None])
        for ring in (ring for own, ring in _BANDS if own == scale):
            samples = even[..., ring].reshape(3, -1)
            bands.append(
                (samples @ samples.T / samples.shape[1] + 1e-14 * np.eye(3)) * luma.unit**2
            )
    return np.array(bands + bands[-1:] * (len(_BANDS) - len(bands)))


def _powers(bands: Array) -> Array:
    """``(component, band)`` powers in doublings. Color that follows the luminance is a scene's."""
    powers = np.einsum("bii->ib", bands).copy()
    powers[1:] *= np.maximum(
        1 - bands[:, 0, 1:].T / powers[0] * bands[:, 0, 1:].T / powers[1:], 1e-9
    )
    return np.log2(powers)


def _is_developed(bands: Array) -> bool:
    fine = _TO_CHANNELS @ bands[:_MIDDLE].mean(axis=0) @ _TO_CHANNELS.T
    sigmas = np.sqrt(np.diag(fine))
    is_shared = abs(np.triu(fine / np.outer(sigmas, sigmas), 1)).max() > LEAST_MIXING
    luma, *colors = _powers(bands)
    color = np.logaddexp2(*colors)
    # Color this far below the luminance is the rounding of floats.
    has_color = color[_MIDDLE] > luma[_MIDDLE] - 16
    return bool(is_shared and has_color and color[_MIDDLE] - color[0] > _LEAST_COLOR_RISE)


def _leveled(powers: Array, rises: dict[int, tuple[float, float]]) -> Array:
    """The powers that can be noise. The further a band rises too far, the less of it counts."""
    powers = powers.copy()
    for band, (share, margin) in rises.items():
        allowed = share * max(powers[band] - powers[band - 1], 0) + margin
        rise = powers[band + 1] - powers[band]
        powers[band + 1] = powers[band] + min(rise, max(2 * allowed - rise, 0))
    return powers


def _trust(luma: Array, detail: float, scene: float) -> Array:
    """The share of each component's reading to keep, since texture that passes for noise is erased.

    ``detail`` and ``scene`` are the image's fine power and its variance, over the noise's.
    """
    finer, coarser = (np.diff(luma) / -np.diff(np.log2(_FREQUENCIES)))[_MIDDLE - 1 : _MIDDLE + 1]
    stake = np.clip(min(finer, coarser) - _SCENE_RISE, 0, 1) * max(_MUCH - np.log2(scene), 0)
    doubt = _PER_STAKE * stake + _PER_FAINTNESS * max(np.log2(detail) - _FAINT, 0)
    return 2 ** -(doubt + _COLOR_PER_RISE * max(coarser - _SCENE_RISE, 0) * np.array([0, 1, 1]))


def _lags(powers: Array) -> Array:
    """The covariance at each lag of isotropic noise with these powers in the bands."""
    side, lags = 128, np.arange(-_LAGS, _LAGS + 1)
    radii = np.hypot(fft.fftfreq(side)[:, None], fft.rfftfreq(side)).clip(_FREQUENCIES[-1])
    spectrum = 2 ** np.interp(-np.log(radii), -np.log(_FREQUENCIES), powers)
    # A window that is itself a correlation keeps the spectrum positive.
    arch = np.sin(np.pi * np.arange(1, _LAGS + 2) / (_LAGS + 2))
    window = np.convolve(arch, arch) / (arch @ arch)
    return fft.irfft2(spectrum)[np.ix_(lags, lags)] * np.outer(window, window)
