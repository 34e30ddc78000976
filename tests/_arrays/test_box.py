import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose
from scipy import ndimage

from skrestore._arrays import box

# Small boxes take direct sums and large ones running sums; long rows span several chunks.
CASES = [
    ((2500,), (2,)),
    ((300,), (40,)),
    ((20, 31), (0, 0)),
    ((20, 31), (0, 3)),
    ((20, 31), (3, 0)),
    ((5, 5), (2, 2)),
    ((40, 70), (2, 1)),
    ((45, 50), (15, 9)),
    ((7, 9, 11), (1, 1, 1)),
    ((7, 9, 11), (2, 0, 1)),
    ((12, 13, 14), (3, 2, 4)),
]
cases = pytest.mark.parametrize(("shape", "radii"), CASES, ids=str)
dtypes = pytest.mark.parametrize("dtype", ["f4", "f8"])


def local(statistic, x, radii):
    windows = sliding_window_view(x.astype(float), [2 * r + 1 for r in radii])
    return statistic(windows, axis=tuple(range(x.ndim, 2 * x.ndim)))


def inner(x, radii):
    return x[tuple(slice(r, n - r) for r, n in zip(radii, x.shape, strict=True))]


def check(result, expected, radii, dtype):
    assert result.dtype == dtype
    assert np.isfinite(result).all()
    tolerance = 2000 * np.finfo(dtype).eps if dtype == "f4" else 1e-9
    assert_allclose(inner(result, radii), expected, atol=tolerance, rtol=0)


@cases
@dtypes
def test_moments_match_the_formula(rng, shape, radii, dtype):
    x = rng.normal(100, 5, shape).astype(dtype)
    mean, variance = box.moments(x, radii)
    check(mean, local(np.mean, x, radii), radii, dtype)
    check(variance, local(np.var, x, radii), radii, dtype)
    check(box.mean(x, radii), local(np.mean, x, radii), radii, dtype)


@cases
@dtypes
@pytest.mark.parametrize("curve", [(20, 0, 0), (-5, 0.1, 0.001)], ids=["additive", "quadratic"])
def test_lee_matches_the_formula(rng, shape, radii, dtype, curve):
    x = rng.normal(100, 5, shape).astype(dtype)
    mean, variance = local(np.mean, x, radii), local(np.var, x, radii)
    noise = np.polyval(curve[::-1], mean)
    gain = 0.9 * (1 - noise / np.maximum(variance, noise))
    check(box.lee(x, radii, curve, 0.9), mean + gain * (inner(x, radii) - mean), radii, dtype)


@cases
@dtypes
@pytest.mark.parametrize("varies", [False, True])
def test_blend_matches_the_formula(rng, shape, radii, dtype, varies):
    x, y = rng.normal(100, 5, (2, *shape)).astype(dtype)
    removed = rng.uniform(-10, 80, shape) if varies else 45.0
    power = local(np.mean, (x - y) ** 2, radii)
    weight = np.clip(inner(np.broadcast_to(removed, shape), radii) / power, 0, 1)
    expected = inner(x, radii) - weight * inner(x - y, radii)
    check(box.blend(x, y, radii, removed), expected, radii, dtype)


@pytest.mark.parametrize("radius", [2, 15])
def test_variance_survives_a_bright_float32_background(rng, radius):
    x, radii = rng.normal(3e4, 2, (64, 64)).astype("f4"), (radius, radius)
    assert_allclose(inner(box.moments(x, radii)[1], radii), local(np.var, x, radii), atol=0.01)


@pytest.mark.parametrize("radii", [(1, 2), (12, 3)], ids=str)
def test_reflected_mean_matches_scipy(rng, radii):
    x = rng.normal(size=(9, 14))
    expected = ndimage.uniform_filter(x, [2 * r + 1 for r in radii], mode="reflect")
    assert_allclose(box.reflected_mean(x, radii), expected, atol=1e-12)


@dtypes
@pytest.mark.parametrize("radii", [(0, 0), (1, 1), (2, 2), (0, 4), (3, 0), (5, 7)], ids=str)
@pytest.mark.parametrize("width", [8, 255, 256, 257, 259, 600])
def test_lee_rows_reflects_the_sides_and_writes_only_its_rows(rng, dtype, radii, width):
    x = rng.normal(100, 5, (20, width)).astype(dtype)
    padded, rows = box.pad(x, radii), slice(radii[0], 20 - radii[0])
    mean, variance = local(np.mean, padded, radii), local(np.var, padded, radii)
    expected = np.full(x.shape, -1.0)
    expected[rows] = (mean + 0.9 * (1 - 20 / np.maximum(variance, 20)) * (x - mean))[rows]
    out = np.full_like(x, -1)
    energy = box.lee_rows(x, out, rows, radii, (20, 0, 0), 0.9)
    check(out, expected, (0, 0), dtype)
    assert energy == pytest.approx((variance + mean**2)[rows].sum(), rel=1e-4)
