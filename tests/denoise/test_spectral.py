import numpy as np
import pytest
from numpy.testing import assert_allclose

import skrestore as skr


def subtract(block, window, power):
    """Chan's eqs. 4.24-4.26 on one block less its mean, and the squared gains."""
    mean = np.average(block, weights=window)
    spectrum = np.fft.fftn(window * (block - mean))
    gains = np.maximum(1 - power * (window**2).sum() / (abs(spectrum) ** 2 + 1e-200), 0)
    gains.flat[0] = 1
    return np.fft.ifftn(spectrum * np.sqrt(gains)).real + mean * window, gains


TRIANGLE = np.array([1, 3, 5, 7, 7, 5, 3, 1]) / 8


def test_blocks_match_the_formula(noisy):
    image = noisy[60:90, 100:127]
    padded = np.pad(image, (4, 8), mode="symmetric")
    expected = np.zeros_like(padded)
    for i, j in np.ndindex(9, 8):
        block = np.s_[4 * i : 4 * i + 8, 4 * j : 4 * j + 8]
        expected[block] += subtract(padded[block], np.outer(TRIANGLE, TRIANGLE), 2 * 400)[0]
    result = skr.SpectralSubtraction(8, factor=2, noise_variance=400).fit_transform(image)
    assert_allclose(result, expected[4:-8, 4:-8])


def test_cascade_matches_the_formula(noisy):
    image = noisy[60:80, 100:119]
    expected, power = image, np.full(image.shape, 400.0)
    for step in [(0, 1), (1, 0), (1, -1), (1, 1)]:
        source, powers = (np.pad(each, 16, mode="symmetric") for each in (expected, power))
        expected, power = np.zeros((2, *source.shape))
        for start in np.ndindex(source.shape[0] - 8, source.shape[1] - 8):
            if start[step.index(1)] % 4 == 0 and start[1] >= 8:
                line = tuple(at + by * np.arange(8) for at, by in zip(start, step, strict=True))
                own = np.average(powers[line], weights=TRIANGLE**2)
                filtered, gains = subtract(source[line], TRIANGLE, own)
                expected[line] += filtered
                power[line] += TRIANGLE * own * gains.mean()
        expected, power = expected[16:-16, 16:-16], power[16:-16, 16:-16]
    method = skr.SpectralSubtraction(8, factor=1, directional=True, noise_variance=400)
    assert_allclose(method.fit_transform(image), expected)


def test_factor_must_be_well_above_one_and_blocks_beat_the_cascade(clean, noisy):
    def error(**parameters):
        return np.mean((skr.SpectralSubtraction(**parameters).fit_transform(noisy) - clean) ** 2)

    assert error() < error(directional=True) < error(factor=1)


def test_odd_block_is_offered_its_neighbors(noisy):
    with pytest.raises(ValueError, match=r"block_size.*even.*14 or 16"):
        skr.SpectralSubtraction(15).fit(noisy)
