import numpy as np
import pytest

import skrestore as skr


def test_dither_makes_the_error_uniform_and_independent_of_the_level():
    for level in 0.0, 5.0, 16.0:
        error = skr.QuantizationNoise(32).simulate(np.full((200, 200), level), 0) - level
        assert abs(error).max() <= 16
        assert abs(error.mean()) < 0.2
        assert error.var() == pytest.approx(32**2 / 12, rel=0.02)


def test_without_dither_the_step_is_read_from_the_grid(clean):
    coded = skr.QuantizationNoise(255 / 7, dither=False).simulate(clean)
    assert len(np.unique(coded)) == 8
    for stored in coded, coded.round().astype(np.uint8):
        assert skr.QuantizationNoise().fit(stored).step_ == pytest.approx(255 / 7, rel=0.005)


def test_lee_removes_most_of_the_dither(clean):
    noise = skr.QuantizationNoise(64)
    coded = noise.simulate(clean, 0)
    restored = skr.LeeFilter(directional=True, noise=noise).fit_transform(coded)
    assert np.mean((restored - clean) ** 2) < 0.4 * np.mean((coded - clean) ** 2)
