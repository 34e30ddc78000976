import numpy as np
import pytest
from numpy.testing import assert_allclose

import skrestore as skr


def reference(image, size, c0, c2):
    radius = size // 2
    padded, result = np.pad(image, radius, mode="symmetric"), np.empty_like(image)
    for index in np.ndindex(image.shape):
        center, window = [i + radius for i in index], []
        for axis, at in enumerate(center):
            for r in range(radius, -1, -1):
                span = slice(at - r, at + r + 1)
                line = padded[(*center[:axis], span, *center[axis + 1 :])]
                if line.var() <= (1 + 7 / len(line)) * (c0 + c2 * line.mean() ** 2):
                    window.append(span)
                    break
        m, v = padded[tuple(window)].mean(), padded[tuple(window)].var()
        weight = max(1 - (c0 + c2 * m**2) / v, 0) / (1 + c2) if v else 0
        result[index] = m + weight * (image[index] - m)
    return result


@pytest.mark.parametrize("shape", [(600,), (22, 26), (5, 6, 7)])
@pytest.mark.parametrize(("c0", "c2"), [(400, 0), (0, 0.05)])
def test_kernel_matches_the_formula(shape, c0, c2, rng):
    image = rng.gamma(10, 10, shape)
    noise = skr.GaussianNoise(variance=c0) if c0 else skr.SpeckleNoise(looks=1 / c2)
    result = skr.AdaptiveWindowFilter(7, noise=noise, spatial_ndim=len(shape)).fit_transform(image)
    assert_allclose(result, reference(image, 7, c0, c2))


def test_window_narrows_and_cleans_beside_an_edge(rng):
    clean = np.repeat([50.0, 200.0], 32) * np.ones((128, 1))
    noisy = rng.normal(clean, 10)
    adaptive, fixed = (
        np.mean((method(11, noise_variance=100).fit_transform(noisy) - clean)[:, 28:36] ** 2)
        for method in (skr.AdaptiveWindowFilter, skr.LeeFilter)
    )
    assert adaptive < fixed / 4


@pytest.mark.parametrize("looks", [1, 4])
def test_flat_field_keeps_its_level(looks, rng):
    image = rng.gamma(looks, 0.05 / looks, (128, 128))
    result = skr.AdaptiveWindowFilter(noise="speckle").fit_transform(image)
    assert result.mean() == pytest.approx(image.mean(), rel=0.02)
