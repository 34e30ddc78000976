"""Measure how the noise is correlated between neighbors and between channels.

The power in each coefficient is linear in the correlation. It is fitted with a non-negative mix of
simple correlations, which makes the result a valid one and carries it on to the block's mean.
"""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, reduce

import numpy as np
from scipy import optimize

from .._arrays.images import Array
from ._blocks import dct_matrix, frequencies, high_band, to_pixels
from ._climb import STEPS, VEIL, Climb
from ._correlation import in_basis
from ._curve import PRICE, table
from ._likelihood import Mixture

_RADIUS = 12
_FEWEST_BLOCKS, _MOST_BLOCKS = 9, 1500
# Channels count as independent below this correlation, which the image alone can cause.
LEAST_MIXING = 0.3
# In nats a coefficient: half of what a blur of half a pixel gives, and more than grass under noise.
_LEAST_TILT = 0.035
# Even the flattest blocks of a busy image hold some of its scene. The variance is therefore
# penalized, by this much for each block that is not pure noise. From correlated noise on Set12.
_RELUCTANCE = 0.3
# In nats a block: the most that texture under white noise gains on Set12.
_LEAST_GAIN = 0.1
# What more is asked of a spectrum that raises the variance: in all, and for each block and unit of
# kurtosis above what correlated noise on a scene has. From crops of photographs, 56 to 256 wide.
_PRICE_OF_RAISING, _GAIN_PER_KURTOSIS, _USUAL_KURTOSIS = 150.0, 0.5, 3.1
_CROP_PIXELS = 256**2
# The same for the evenness of grass and gravel. Blur makes a texture as even as noise.
_LEAST_EVENNESS = {"sharp": -0.05, "soft": 0.03, "blurred": 0.1}
# In a soft scene, it must also grow with the log of the variance that is claimed.
# On small crops, correlated noise mostly gives 0.15 to 0.4 for each unit, and texture less.
# Deconvolution amplifies a noise that is missed, so this is not asked under a known blur.
_EVENNESS_PER_STAKE = 0.125
# The blocks of an image 100 pixels wide. Texture rarely fills a larger one, and less is asked.
_FEW_BLOCKS = 600
# In a sharp scene, the finest detail differs between blocks by more than this. Noise gives 2.3.
_SHARP = 5.0
# Speckle is uneven too. Its variance is up to this many times that of its finest detail in
# Sentinel-1, and a blurred scene's is more. So it is with a camera's noise under a known blur.
_MOST_UNEVEN, _MOST_UNEVEN_IF_SHARED = 7.0, 20.0


@cache
def _profiles(size: int) -> tuple[Array, ...]:
    """The correlations along one axis that the mix is made of."""
    if size < 4:
        return (np.ones(1),)
    lags = np.arange(-_RADIUS, _RADIUS + 1)
    pairs = [(lags == 0) + share * (abs(lags) == 1) for share in (0.0, 0.5, -0.5)]
    bells = [np.exp(-(lags**2) / (4 * sigma**2)) for sigma in (0.7, 1.0, 1.4, 1.9, 2.6)]
    return (*pairs, *bells)


@cache
def _members(shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Separable correlations as ``(member, *lags)``, and their ``(coefficient, member)`` powers."""
    products = itertools.product(*map(_profiles, shape))
    members = np.array([reduce(np.multiply.outer, profiles) for profiles in products])
    return members, np.array([spectrum_of(member, shape) for member in members]).T


def spectrum_of(correlation: Array | None, shape: tuple[int, ...]) -> Array:
    """The noise's power in each coefficient of a block but its mean, at unit variance."""
    return in_basis(correlation, [dct_matrix(n) for n in shape]).ravel()[1:]


def _mix(power: Array, weights: Array, shape: tuple[int, ...], penalty: float = 0.0) -> Array:
    """The members' shares that explain the power, with a ``penalty`` on the square of their sum."""
    roots, powers = np.sqrt(weights), _members(shape)[1]
    design = np.vstack([powers * roots[:, None], np.full(powers.shape[1], np.sqrt(penalty))])
    return optimize.nnls(design, np.append(power * roots, 0), maxiter=10000)[0]


def _quiet_spectrum(white: Climb) -> tuple[Array, bool]:
    """The mean power of the quietest blocks, and whether its upper frequencies are tilted.

    What correlates noise filters all of it. A hump on a level floor is a scene under white noise.
    """
    frequency = frequencies(white.blocks.shape)[1:]
    even = white.mixture.power * (white.blocks.unit**2 / white.noise)[:, None].astype(np.float32)
    quiet = np.argsort(even @ frequency)[: max(len(even) // 5, _FEWEST_BLOCKS)]
    power = even[quiet].mean(axis=0, dtype=float) + 1e-9
    upper = power[frequency > 1 / 3]
    tilt = np.log(upper.mean()) - np.log(upper).mean()
    return power, bool(tilt > _LEAST_TILT + 2 / len(quiet))


def _climb_spectrum(white: Climb, power: Array) -> tuple[Climb, Array]:
    """The most likely spectrum near ``power``, as a climb and as its covariance at each lag."""
    shape = white.blocks.shape
    members, powers = _members(shape)
    mix = _mix(power, power**-2, shape)
    climb = Climb(white.blocks, white.chosen, powers @ mix / mix.sum(), white.is_flat)
    mixture = climb.mixture
    for _ in range(STEPS):
        power, weights = mixture.read_spectrum()
        power = np.clip(power, mixture.spectrum / 3, 3 * mixture.spectrum)
        mix = _mix(power, weights, shape, _RELUCTANCE * (1 - mixture.posterior[0]).sum())
        mixture.set_spectrum(powers @ mix / mix.sum())
        climb.step(table(climb.readings)(climb.levels) * mix.sum())
    variance = np.average(climb.noise, weights=mixture.posterior[0])
    return climb, np.tensordot(mix * (variance / mix.sum()), members, 1)


def _gains(climb: Climb, white: Climb) -> tuple[float, float]:
    """What the spectrum gains in likelihood over white noise, and how much of that is its evenness.

    The second is what remains once the scene may have this very spectrum, in every strength. Only
    blocks of pure noise have a say: what a spectrum gains on the others, it gains by imitating
    their texture.
    """
    fitted, unit = climb.mixture, climb.blocks.unit
    power = fitted.power + (VEIL * climb.noise / unit**2).astype(np.float32)[:, None]

    def likelihood(spectrum: Array, textures: Array, noise: Array) -> float:
        mixture = Mixture(power, spectrum, textures)
        for _ in range(STEPS):
            mixture.expect(noise / unit**2)
            score, information, _, _ = mixture.evidence()
            noise = noise * np.exp(np.clip(score.sum() / information.sum(), -1, 1))
        return float(np.mean(fitted.posterior[0] * mixture.log_likelihoods, dtype=float))

    humps = (fitted.spectrum - fitted.spectrum.min() + 1e-9) ** np.array([[0.8], [1], [1.3]])
    textures = fitted.textures if climb.is_flat else np.vstack([fitted.textures, humps])
    level, noise = white.mixture.spectrum, white.readings.at(climb.levels) + VEIL * climb.noise
    own = likelihood(fitted.spectrum + VEIL, textures, climb.noise)
    return own - likelihood(level, fitted.textures, noise), own - likelihood(level, textures, noise)


def _doubt(climb: Climb, ratio: float) -> float:
    """The further gain that it takes to claim ``ratio`` times the variance of white noise.

    Texture that passes for noise is erased. It passes most easily in a few blocks, but its tails
    are heavier. So are speckle's, which is why they count only up to a point.
    """
    if climb.is_flat:
        return 0.0
    squares = (
        to_pixels(climb.blocks, climb.taken) ** 2 * (climb.blocks.unit**2 / climb.noise)[:, None]
    )
    pure = climb.mixture.posterior[0]
    second, fourth = (np.average(x.mean(axis=1), weights=pure) for x in (squares, squares**2))
    tails = np.clip(fourth / second**2 - _USUAL_KURTOSIS, 0, 0.5)
    stake = np.clip(np.log(ratio), 0, 3)
    # The blocks of a large image lie apart, and so tell more than those of a crop, which overlap.
    corners = climb.blocks.corners[:, -2:]
    count = len(pure) * np.clip(np.prod(np.ptp(corners, axis=0)) / _CROP_PIXELS, 1, 4)
    return float(min(stake, 1) * _PRICE_OF_RAISING / count + stake * _GAIN_PER_KURTOSIS * tails)


def _is_noise(climb: Climb, white: Climb, is_shared: bool, may_be_smooth: bool) -> bool:
    """Whether a spectrum is the noise's, and not that of a texture under white noise."""
    ratios = climb.noise / white.readings.at(climb.levels)
    ratio = np.exp(np.average(np.log(ratios), weights=climb.mixture.posterior[0]))
    if is_shared and may_be_smooth and ratio < _MOST_UNEVEN_IF_SHARED:
        return True  # Whatever mixed the channels has mixed neighbors too.
    gain, evenness = _gains(climb, white)
    # Under blur, the finest detail is noise alone, and is the same in all blocks.
    finest = white.mixture.power[:, high_band(white.blocks.shape)[1:]].mean(axis=1) / white.noise
    least, most = np.quantile(finest, [0.1, 0.9])
    is_sharp = most > _SHARP * least
    scene = "blurred" if may_be_smooth else "sharp" if is_sharp else "soft"
    stake = np.log(ratio) * min(_FEW_BLOCKS / len(white.chosen), 1)
    is_even = evenness > _LEAST_EVENNESS[scene] and (
        scene != "soft" or evenness > _EVENNESS_PER_STAKE * stake
    )
    gains_enough = gain + min(evenness, 0) > _LEAST_GAIN + PRICE / len(ratios) + _doubt(
        climb, ratio
    )
    return gains_enough and bool(is_even or ratio < _MOST_UNEVEN)


def _fit_covariances(components: Sequence[Climb], may_be_smooth: bool) -> Array:
    """The covariance of each component at each lag. The first is the strongest, and decides."""
    first, *others = components
    power, is_tilted = _quiet_spectrum(first)
    if is_tilted:
        climb, covariance = _climb_spectrum(first, power)
        if _is_noise(climb, first, bool(others), may_be_smooth):
            rest = [_climb_spectrum(own, _quiet_spectrum(own)[0])[1] for own in others]
            return np.array([covariance, *rest])
    variances = [np.median(own.readings.variances) for own in components]
    return np.multiply.outer(variances, _members(first.blocks.shape)[0][0])


def measure_covariance(channels: Sequence[Climb], may_be_smooth: bool) -> Array | None:
    """The correlation as ``(channel, channel, *lags)``, or ``None`` for independent white noise.

    ``channels`` have been climbed as white. With ``may_be_smooth``, the scene may be blurred.
    """
    count, shape = len(channels), channels[0].blocks.shape
    if max(shape) < 8:
        return None
    delta = _members(shape)[0][0]
    center = tuple(n // 2 for n in delta.shape)
    result = np.zeros((count, count, *delta.shape))
    for group, basis, components in _components(channels):
        if len(components[0].chosen) < _FEWEST_BLOCKS:
            continue
        fitted = _fit_covariances(components, may_be_smooth)
        covariance = np.einsum("ik,jk,k...->ij...", basis, basis, fitted)
        sigmas = np.sqrt(np.maximum(np.diag(covariance[(..., *center)]), 1e-300))
        result[np.ix_(group, group)] = (covariance.T / np.outer(sigmas, sigmas)).T
    result[(range(count), range(count), *center)] = 1
    return _trimmed(result) if np.count_nonzero(result) > count else None


def _components(channels: Sequence[Climb]) -> list[tuple[list[int], Array, list[Climb]]]:
    """Groups of channels, the basis in which each group's noise is independent, and its parts."""
    apart = [([channel], np.ones((1, 1)), [own]) for channel, own in enumerate(channels)]
    if not 2 <= len(channels) <= 4:
        return apart
    first, blocks = channels[0], [own.blocks for own in channels]
    shared = np.flatnonzero(
        np.bincount(np.concatenate([own.chosen for own in channels])) == len(channels)
    )
    if len(shared) < 10 * _FEWEST_BLOCKS:
        return apart
    shared = shared[:: len(shared) // _MOST_BLOCKS + 1]
    unit = max(own.unit for own in blocks)
    values = np.array([own.coefficients[shared] * (own.unit / unit) for own in blocks])
    upper = frequencies(first.blocks.shape) > 0.45
    noise = [own.readings.at(own.blocks.levels[shared]) for own in channels]
    activity = ((values[..., ~upper] ** 2).sum(axis=2) / noise).sum(axis=0)
    quiet = values[:, np.argsort(activity)[: len(shared) // 5]]
    samples = quiet[..., upper].reshape(len(values), -1).astype(float)
    mixing = samples @ samples.T
    sigmas = np.sqrt(np.maximum(np.diag(mixing), 1e-300))
    if abs(np.triu(mixing / np.outer(sigmas, sigmas), 1)).max() < LEAST_MIXING:
        return apart
    basis = np.linalg.eigh(mixing)[1][:, ::-1]
    levels = np.mean([own.levels[shared] for own in blocks], axis=0)
    components = []
    for coefficients in np.tensordot(basis.T.astype(np.float32), values, 1):
        mixed = replace(blocks[0], levels=levels, coefficients=coefficients, unit=unit)
        spectrum = first.mixture.spectrum
        components.append(Climb(mixed, np.arange(len(shared)), spectrum, first.is_flat))
    return [(list(range(len(channels))), basis, components)]


def _trimmed(correlation: Array) -> Array:
    """Drop the outer lags of ``(channel, channel, *lags)`` correlations where they vanish."""
    for axis in range(2, correlation.ndim):
        others = tuple(a for a in range(correlation.ndim) if a != axis)
        cut = int(np.argmax(abs(correlation).max(axis=others) > 2e-4))
        correlation = correlation.take(range(cut, correlation.shape[axis] - cut), axis)
    return correlation
