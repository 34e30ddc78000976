import numpy as np
import pytest
import scipy.signal
from numpy.testing import assert_allclose

import skrestore as skr
from skrestore.denoise._cascade import directions


def mse(a, b):
    return np.mean((a - b) ** 2)


@pytest.mark.parametrize(
    ("shape", "size"),
    [((200,), (7,)), ((40, 50), (5, 5)), ((40, 50), (3, 31)), ((9, 10, 11), (3, 3, 3))],
    ids=str,
)
def test_box_filter_is_scipys_wiener_with_reflected_borders(rng, shape, size):
    x = rng.normal(100, 10, shape)
    padded = np.pad(x, [(n // 2,) * 2 for n in size], mode="symmetric")
    expected = scipy.signal.wiener(padded, size, 80)
    lee = skr.LeeFilter(size, noise_variance=80, spatial_ndim=len(shape))
    assert_allclose(lee.fit_transform(x), expected[tuple(slice(n // 2, -(n // 2)) for n in size)])


def plain_cascade(x, noise_variance, size):
    """Chan's eqs. 4.6 to 4.10, with the sample variance."""
    axes, radius = tuple(range(x.ndim)), size // 2
    margin = radius * 3 ** (x.ndim - 1)
    x = np.pad(x.astype(float), margin, mode="symmetric")
    noise = np.full(x.shape, float(noise_variance))
    for direction in directions(x.ndim):
        shifts = [k * np.array(direction) for k in range(-radius, radius + 1)]
        line = np.array([np.roll(x, shift, axes) for shift in shifts])
        others = sum(np.roll(noise, shift, axes) for shift in shifts) - noise
        gain = 1 - noise / np.maximum(line.var(axis=0, ddof=1), noise)
        x = line.mean(axis=0) + gain * (x - line.mean(axis=0))
        tap = (1 - gain) / size
        noise = (gain + tap) ** 2 * noise + tap**2 * others
    return x[(slice(margin, -margin),) * x.ndim]


@pytest.mark.parametrize(("dtype", "tolerance"), [("f4", 1e-3), ("f8", 1e-9)])
@pytest.mark.parametrize(("shape", "size"), [((1500,), 7), ((40, 50), 5), ((6, 7, 8), 3)], ids=str)
def test_cascade_matches_the_formula(rng, shape, size, dtype, tolerance):
    x = rng.normal(100, 10, shape).astype(dtype)
    lee = skr.LeeFilter(size, directional=True, noise_variance=60, spatial_ndim=len(shape))
    assert_allclose(lee.fit_transform(x), plain_cascade(x, 60, size), atol=tolerance)


def test_cascade_runs_along_rows_columns_and_diagonals():
    assert directions(2) == [(0, 1), (1, 0), (1, -1), (1, 1)]
    assert len(set(directions(3))) == 13


@pytest.mark.parametrize("snr", [0, 3, 6, 10])
def test_cascade_beats_square_window_at_low_snr(clean, rng, snr):
    noisy = rng.normal(clean, clean.std() * 10 ** (-snr / 20))
    square, cascade = (skr.LeeFilter(directional=d).fit_transform(noisy) for d in (False, True))
    assert mse(cascade, clean) < mse(square, clean) < mse(noisy, clean) / 3


def test_cascade_cleans_beside_an_edge(rng):
    step = np.repeat([50.0, 200.0], 16) * np.ones((256, 1))
    noisy = rng.normal(step, 10)
    square, cascade = (
        mse(skr.LeeFilter(directional=d).fit_transform(noisy)[:, 14:18], step[:, 14:18])
        for d in (False, True)
    )
    assert cascade < square / 2


@pytest.mark.parametrize("directional", [False, True])
def test_window_of_one_pixel_returns_the_input(noisy, directional):
    assert_allclose(skr.LeeFilter(1, directional=directional).fit_transform(noisy), noisy)
