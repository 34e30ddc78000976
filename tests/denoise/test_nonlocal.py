from dataclasses import replace

import numpy as np
import pytest
import skimage.data
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose
from scipy import linalg, ndimage

import skrestore as skr
from skrestore._arrays.tiles import _cut
from skrestore._ext import kernel
from skrestore.denoise._groups import _NO_COVARIANCE, _WINDOW, _aligned_scratch

CORRELATION = np.outer([0.3, 1, 0.3], [0.4, 1, 0.4])


def psnr(clean, image):
    return 10 * np.log10(255**2 / np.mean((image - clean.astype(float)) ** 2))


def patches(image):
    return sliding_window_view(image.astype(float), (8, 8))


@pytest.mark.parametrize(("radius", "size"), [(8, 24), (9, 32), (16, 64)])
def test_matching_finds_the_nearest_patches_in_order(rng, radius, size):
    image = rng.normal(skimage.data.camera()[150:210, 200:271], 10).astype("f4")
    width, rows, columns = image.shape[1], 3, 4
    found = np.empty((rows, columns, size), np.int32)
    first = radius * width + radius
    kernel("matching").match(image.ravel(), width, first, rows, columns, radius, found.ravel())
    for row, column in np.argwhere(np.indices((rows, columns)).sum(axis=0) % 2 == 0):
        y, x = radius + 4 * row, radius + 4 * column
        costs = ((patches(image) - patches(image)[y, x]) ** 2).sum(axis=(2, 3))
        nearest = np.sort(costs[y - radius : y + radius, x - radius : x + radius], axis=None)
        assert_allclose(costs[divmod(found[row, column], width)], nearest[:size], rtol=1e-5)


def test_matching_breaks_ties_without_repeating_a_patch():
    found = np.full(24, -1, np.int32)
    kernel("matching").match(np.ones(24 * 24, "f4"), 24, 8 * 24 + 8, 1, 1, 8, found)
    assert found[0] == 8 * 24 + 8
    assert len(set(found) - {-1}) == 24


def ridge_formula(y, x, gain, ridge):
    size = len(y)
    removed = gain * np.linalg.inv((x - x.mean()) @ (x - x.mean()).T + ridge * np.eye(size))
    kept = 1 / size + ((np.eye(size) - removed) ** 2).sum(axis=1)
    return y - removed @ (y - y.mean()), 1 / kept


def bayes_formula(y, x, ridge, covariance):
    size, x = len(y), x - x.mean(axis=0)
    removed = np.linalg.solve(x.T @ x + size * covariance + ridge * np.eye(64), size * covariance)
    kept = 1 / size + (1 - np.trace(removed) / 64) ** 2
    return y - (y - y.mean(axis=0)) @ removed, np.full(size, 1 / kept)


@pytest.mark.parametrize("size", [8, 24, 48, 64])
@pytest.mark.parametrize("is_white", [True, False], ids=["white", "correlated"])
def test_group_kernel_matches_the_formula(rng, size, is_white):
    clean = skimage.data.camera()[150:180, 200:237] / 10
    noisy, pilot = (rng.normal(clean, sigma).astype("f4") for sigma in (1, 0.3))
    width, gain, ridge = clean.shape[1], 45.0, 50.0
    covariance = linalg.toeplitz(0.5 ** np.arange(64))
    ys, xs = rng.integers(2, 23, (3, size)), rng.integers(0, 30, (3, size))

    expected = np.zeros((2, *clean.shape))
    for rows, columns in zip(ys, xs, strict=True):
        y, x = (patches(image)[rows, columns].reshape(size, 64) for image in (noisy, pilot))
        result = (
            ridge_formula(y, x, gain, ridge) if is_white else bayes_formula(y, x, ridge, covariance)
        )
        for row, column, patch, weight in zip(rows, columns, *result, strict=True):
            sums = weight * _WINDOW * np.stack([patch, np.ones(64)])
            expected[:, row : row + 8, column : column + 8] += sums.reshape(2, 8, 8)

    total, weights = sums = np.zeros((2, clean[2:].size), "f4")
    kernel("groups").filter_groups(
        *(noisy.ravel(), pilot.ravel(), width, (ys * width + xs).astype("i4").ravel(), size),
        *(gain, ridge, _NO_COVARIANCE if is_white else covariance.astype("f4").ravel()),
        *(_WINDOW, total, weights, 2 * width, *_aligned_scratch()),
    )
    assert_allclose(sums, expected[:, 2:].reshape(2, -1), rtol=1e-3, atol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("correlation", "margin"), [(None, 0.5), (CORRELATION, 0.2)])
def test_beats_the_sliding_dct_on_repeating_structure(correlation, margin):
    clean = skimage.data.brick()[:192, :192].astype(float)
    noise = skr.GaussianNoise(variance=25**2, correlation=correlation)
    noisy = noise.simulate(clean, random_state=0)
    best, fast = (
        method().fit_transform(noisy) for method in (skr.NonLocalFilter, skr.SlidingDCTFilter)
    )
    assert psnr(clean, best) > psnr(clean, fast) + margin


@pytest.mark.slow
@pytest.mark.parametrize("correlation", [None, CORRELATION], ids=["white", "correlated"])
def test_tiles_equal_the_whole(monkeypatch, correlation):
    noise = skr.GaussianNoise(variance=100, correlation=correlation)
    clean = np.tile(skimage.data.camera()[160:200].astype(float), 6)
    noisy = noise.simulate(clean, random_state=0)
    estimator = skr.NonLocalFilter(8, noise=noise)
    whole = estimator.fit_transform(noisy)
    small = replace(estimator.operation(1), pixels=noisy.size // 40)
    seams = [columns.start for _, columns in _cut(noisy.shape, small)[1:]]
    assert seams
    monkeypatch.setattr(estimator, "operation", lambda n_channels: small)
    difference = abs(estimator.transform(noisy) - whole)
    assert difference[:, np.add.outer(seams, np.arange(-16, 16))].max() < 1e-3
    # Anywhere, float32 rounding may swap two patches that match all but equally well.
    assert np.mean(difference > 1e-3) < 0.005
    assert difference.max() < 0.1


@pytest.mark.slow
def test_joint_color_beats_separate_channels(rng):
    clean = skimage.data.astronaut()[64:192, 160:288]
    noisy = rng.normal(clean, 25)
    joint, apart = (
        skr.NonLocalFilter(joint_channels=choice).fit_transform(noisy) for choice in (True, False)
    )
    assert psnr(clean, joint) > psnr(clean, apart) + 0.7


@pytest.mark.slow
def test_structure_in_one_stain_does_not_appear_in_another(rng):
    spots = ndimage.binary_dilation(rng.random((3, 128, 128)) < 0.003, np.ones((1, 7, 7)))
    spots[1] = False
    noisy = rng.normal(20 + 60 * np.moveaxis(spots, 0, -1), 10)
    estimator = skr.NonLocalFilter()
    empty = estimator.fit_transform(noisy)[..., 1]
    assert estimator.basis_ is None
    assert abs(empty[spots[0]].mean() - empty[~spots[0]].mean()) < 0.5


@pytest.mark.slow
@pytest.mark.parametrize("correlation", [None, CORRELATION], ids=["white", "correlated"])
@pytest.mark.parametrize("peak", [1e3, 6e4, 1e6])
def test_bright_stars_do_not_spoil_a_faint_sky(rng, peak, correlation):
    stars = ndimage.gaussian_filter(1.0 * (rng.random((96, 96)) < 0.002), 1.5)
    clean = 10 + peak * stars / stars.max()
    clean[:, 70:] += peak
    noise = skr.GaussianNoise(variance=1, correlation=correlation)
    noisy = noise.simulate(clean, random_state=0)
    error = skr.NonLocalFilter(noise=noise).fit_transform(noisy) - clean
    assert error.std() < 0.75
    assert abs(error).max() < 6


@pytest.mark.parametrize("shape", [(1, 1), (7, 7), (9, 130), (41, 3)], ids=str)
def test_tiny_image_is_smoothed_about_its_level(rng, shape):
    noisy = rng.normal(100, 5, shape)
    restored = skr.NonLocalFilter(noise_variance=25).fit_transform(noisy)
    assert restored.shape == shape
    assert restored.mean() == pytest.approx(noisy.mean(), abs=0.5)
    assert restored.std() <= 0.8 * noisy.std()


def test_single_row_comes_to_no_harm(rng):
    # Its mirror images repeat its noise, which then passes for stripes, and mostly stays.
    noisy = rng.normal(100, 5, (1, 60))
    assert skr.NonLocalFilter(noise_variance=25).fit_transform(noisy).std() < noisy.std()


@pytest.mark.slow
def test_clean_image_is_practically_unchanged():
    clean = skimage.data.camera()[:256, :256]
    assert psnr(clean, skr.NonLocalFilter().fit_transform(clean)) > 45


@pytest.mark.slow
def test_vivid_photograph_is_treated_jointly(rng):
    rocket = skimage.data.rocket()
    assert skr.NonLocalFilter().fit(rocket + rng.normal(0, 25, rocket.shape)).basis_ is not None
