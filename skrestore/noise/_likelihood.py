"""The likelihood of blocks that hold noise and an unknown amount of the scene's texture.

Coefficient ``k`` of a block is normal, with the variance ``curve(level) * (spectrum[k] +
texture[k])``. Each block draws its texture from a fixed list, which begins with none at all, with
probabilities that are fitted too. The likelihood is the product of these mixtures over the blocks.
Expectation-maximization raises it, with Fisher scoring for the curve and the spectrum.
"""

from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from .._arrays.images import Array
from ._blocks import dct_matrix
from ._correlation import in_basis

# Texture over noise, from what one block can just show, in steps that widen as it drowns the noise.
_STRENGTHS = 0.35 * 3 ** np.array([0, 1, 2, 3, 4.2, 5.8, 8, 11])
# Texture comes in every strength, so a block shares its vote with the strengths nearby. Only the
# noise is the same in many blocks, and that is what tells the two apart.
_NEARBY = 0.25 ** abs(np.subtract.outer(range(len(_STRENGTHS)), range(len(_STRENGTHS))))
_NEARBY /= _NEARBY.sum(axis=1, keepdims=True)


@cache
def texture_spectra(shape: tuple[int, ...]) -> Array:
    """Three power laws, one for edges along each axis, and two scenes under a Gaussian blur.

    The list is the one that measured white noise best on Set12 and on simulated dark fields.
    """
    index = np.indices(shape).reshape(len(shape), -1)[:, 1:].T
    squares = np.sin(np.pi * index / (2 * np.array(shape))) ** 2
    spectra = [squares.sum(axis=1) ** -power for power in (0.5, 1, 2)]
    spectra += [(squares.sum(axis=1) + 20 * own) ** -1.3 for own in squares.T if own.any()]
    for sigma in 2.2, 3.5:
        bell = np.exp(-((np.arange(-31, 32) / (2 * sigma)) ** 2))
        spectra.append(reduce(np.kron, [in_basis(bell, [dct_matrix(n)]) for n in shape])[1:])
    return np.array(spectra)


class Evidence(NamedTuple):
    """What each block says about the logarithm of its noise's variance.

    ``score`` is the likelihood's slope and ``information`` its curvature, both doubled: a block of
    pure noise has one unit of information for each coefficient, and a busy one has almost none.
    Of the information, ``textured`` rests on subtracting texture, and ``missing`` is lost by not
    knowing which texture the block has.
    """

    score: Array
    information: Array
    textured: Array
    missing: Array


class Mixture:
    """The probability of each texture in each block, given the noise.

    ``power`` holds the squared coefficients without the mean, as ``(block, coefficient)``.
    ``veil`` is white power, relative to the noise, that is added to both the data and the model.
    It takes the say from frequencies at which the noise is far weaker than it.
    """

    def __init__(self, power: Array, spectrum: Array, textures: Array, veil: float = 0.0) -> None:
        self.power, self.textures, self._veil = power, textures, veil
        self.prior = np.ones(1 + len(textures) * len(_STRENGTHS))
        self.prior[0] += len(self.prior) / 2
        self.set_spectrum(spectrum)

    def set_spectrum(self, spectrum: Array) -> None:
        self.spectrum, pure = spectrum, spectrum + self._veil
        sizes = np.sqrt(np.mean((self.textures / pure) ** 2, axis=1, keepdims=True))
        textures = ((self.textures / sizes)[:, None] * _STRENGTHS[:, None]).reshape(-1, len(pure))
        self._variances = variances = np.vstack([pure, pure + textures])
        self._heights = -0.5 * (np.log(variances) + self._veil / variances).sum(axis=1)
        # The list of textures is only roughly right, so the score weighs each coefficient by the
        # noise's share in it once more than the likelihood does.
        shares, clear = spectrum / variances, pure / variances
        weights = shares * clear
        terms = 1 - self._veil / variances, shares, shares * (1 - clear)
        self._sums = np.sum(weights * terms, axis=2).astype(np.float32)
        both = np.vstack([1 / variances, weights / variances]).astype(np.float32) @ self.power.T
        self._squares, self._slopes = np.split(both, 2)
        # A block beyond the strongest texture is given the noise that brings it within reach.
        self._least_noise = self._squares.min(axis=0) / (100 * len(pure)) + np.float32(1e-30)

    def expect(self, noise: Array) -> None:
        """Weigh the textures for blocks whose noise has these variances, and refit their prior."""
        self._noise = np.maximum(noise, self._least_noise, dtype=np.float32)
        logs = self._squares * (-0.5 / self._noise)
        logs += (np.log(self.prior / self.prior.sum()) + self._heights)[:, None].astype(np.float32)
        peaks = logs.max(axis=0)
        logs -= peaks
        # The limit keeps subnormal numbers, which are slow, out of the products.
        self.posterior = np.exp(np.maximum(logs, -30, out=logs), out=logs)
        totals = self.posterior.sum(axis=0)
        self.posterior *= 1 / totals
        self.log_likelihoods = peaks + np.log(totals) - len(self.spectrum) / 2 * np.log(self._noise)
        counts = self.posterior.sum(axis=1)
        shared = counts[1:].reshape(-1, len(_STRENGTHS)) @ _NEARBY
        self.prior = np.append(counts[0] + 1, shared + 1 / len(counts))

    def evidence(self) -> Evidence:
        scores = self._slopes * (1 / self._noise)
        scores -= self._sums[0][:, None]
        score = np.einsum("jb,jb->b", scores, self.posterior)
        square = np.einsum("jb,jb->b", np.square(scores, out=scores), self.posterior)
        information, textured = self._sums[1:] @ self.posterior
        return Evidence(score, information, textured, (square - score**2) / 2)

    def read_spectrum(self) -> tuple[Array, Array]:
        """One scoring step for the spectrum: the noise's power in each coefficient, and weights."""
        counts = self.posterior.sum(axis=1)[:, None]
        excess = (self.posterior / self._noise) @ self.power
        excess = excess - counts * (self._variances - self._veil)
        weights = (counts / self._variances**2).sum(axis=0)
        return self.spectrum + (excess / self._variances**2).sum(axis=0) / weights, weights
