import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage
from skimage.segmentation import find_boundaries

import skrestore as skr
from skrestore import EdgeAdaptiveDeconvolution
from skrestore.deblur import _known_edges, _soft_edges

SMEAR = np.array([[0, 0.5, 0.5]])


def shapes(snr, seed=0):
    rows, columns = np.indices((64, 72))
    labels = 1 * (np.hypot(rows - 40, columns - 46) < 15)
    labels[8:24, 10:40] = 2
    clean = np.array([60.0, 140, 200])[labels]
    blurred = ndimage.convolve(clean, SMEAR)
    noisy = np.random.default_rng(seed).normal(blurred, blurred.std() * 10 ** (-snr / 20))
    return noisy, clean, find_boundaries(labels, connectivity=2)


def gain(better, worse, clean):
    return 10 * np.log10(np.mean((worse - clean) ** 2) / np.mean((better - clean) ** 2))


def matrix(operation, shape):
    units = np.eye(np.prod(shape)).reshape(-1, *shape)
    return np.stack([operation(unit).ravel() for unit in units], axis=1)


@pytest.mark.parametrize("shape", [(40,), (10, 12)], ids=str)
def test_estimate_is_the_dense_equation_6(rng, shape, monkeypatch):
    monkeypatch.setattr(_known_edges, "_LEAST_GAIN", 0)
    psf = rng.random((3,) * len(shape))
    psf /= psf.sum()
    edges, image = rng.random(shape) < 0.2, rng.normal(100, 20, shape)
    method = EdgeAdaptiveDeconvolution(psf, edges=edges, noise_variance=9, boundary="wrap")
    result = method.set_params(spatial_ndim=len(shape)).fit_transform(image)

    coefficients, usual, share = method._markov_models[0].values()
    lags = [(1,)] if len(shape) == 1 else [(0, 1), (1, 0), (1, 1)]
    axes = tuple(range(len(shape)))
    A = ~edges.reshape(-1, 1) * sum(
        coefficient * matrix(lambda x, lag=lag: np.roll(x, lag, axes), shape)
        for coefficient, lag in zip(coefficients, lags, strict=True)
    )
    B = np.diag(np.where(edges.ravel(), 1, np.sqrt(share * usual))) * image.std()
    C = matrix(lambda x: ndimage.convolve(x, psf, mode="wrap"), shape)
    identity = np.eye(image.size)
    root = np.linalg.solve(identity - A, B)
    cross = root @ root.T @ C.T
    centered = image.ravel() - image.mean()
    expected = image.mean() + cross @ np.linalg.solve(C @ cross + 9 * identity, centered)
    assert_allclose(result.ravel(), expected, atol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("snr", [30, 40])
@pytest.mark.parametrize("known", [True, False])
def test_flat_shapes_gain_two_decibels_over_wiener(snr, known):
    noisy, clean, edges = shapes(snr)
    result = EdgeAdaptiveDeconvolution(SMEAR, edges=edges if known else None).fit_transform(noisy)
    assert gain(result, skr.WienerDeconvolution(SMEAR).fit_transform(noisy), clean) > 2


@pytest.mark.parametrize("known", [True, False])
def test_square_wave_of_the_paper_beats_wiener(rng, known):
    clean, psf = np.repeat([0.0, 1] * 6, 40), np.array([0.1, 0.5, 0.4])
    noisy = rng.normal(ndimage.convolve(clean, psf), 0.5 * 10**-1.5)
    edges = np.diff(clean, prepend=0) != 0 if known else None
    result = EdgeAdaptiveDeconvolution(psf, edges=edges, spatial_ndim=1).fit_transform(noisy)
    wiener = skr.WienerDeconvolution(psf, spatial_ndim=1).fit_transform(noisy)
    assert gain(result, wiener, clean) > 2


@pytest.mark.slow
def test_each_tile_finds_its_part_of_the_mask(monkeypatch):
    noisy, clean, edges = (np.tile(part, (1, 3))[:, :200] for part in shapes(30))
    method = EdgeAdaptiveDeconvolution(SMEAR, edges=edges).fit(noisy)
    whole = method.transform(noisy)
    monkeypatch.setattr("skrestore._arrays.tiles._cut", lambda shape, operation: halves)
    halves = [np.s_[0:64, 0:112], np.s_[0:64, 112:200]]
    assert np.std(method.transform(noisy) - whole) < 0.3 * np.std(whole - clean)


@pytest.mark.slow
def test_one_mask_serves_all_channels_and_missing_pixels_stay_missing():
    noisy, clean, edges = shapes(30)
    color = np.stack([shapes(40, seed=1)[0], 2 * noisy], axis=-1)
    color[30, 5] = np.nan
    result = EdgeAdaptiveDeconvolution(SMEAR, edges=edges).fit_transform(color)
    assert np.isnan(result).sum() == 2
    assert np.nanstd(result[..., 1] / 2 - clean) < 0.3 * np.std(noisy - clean)


def test_constant_with_edges_is_unchanged():
    method = EdgeAdaptiveDeconvolution(SMEAR, edges=np.eye(16, dtype=bool))
    assert_allclose(method.fit_transform(np.full((16, 16), 0.5)), 0.5)


@pytest.mark.slow
def test_bad_edges_are_refused():
    noisy, _, edges = shapes(30)
    with pytest.raises(ValueError, match=r"edges.*boolean"):
        EdgeAdaptiveDeconvolution(SMEAR, edges=edges / 2).fit(noisy)
    with pytest.raises(ValueError, match=r"edges.*shape"):
        EdgeAdaptiveDeconvolution(SMEAR, edges=edges[1:]).fit(noisy)
    with pytest.raises(ValueError, match=r"edges.*shape"):
        EdgeAdaptiveDeconvolution(SMEAR, edges=edges).fit(noisy).transform(noisy[1:])
    with pytest.raises(ValueError, match="fit again"):
        EdgeAdaptiveDeconvolution(SMEAR).fit(noisy).set_params(edges=edges).transform(noisy)


@pytest.mark.slow
def test_dask_array_of_another_shape_than_the_edges_is_refused():
    noisy, _, edges = shapes(30)
    method = EdgeAdaptiveDeconvolution(SMEAR, edges=edges).fit(noisy)
    with pytest.raises(ValueError, match=r"edges.*shape"):
        method.transform(da.from_array(noisy[10:]))


@pytest.mark.parametrize("shape", [(1,), (9,), (1, 1), (2, 2), (1, 5), (5, 1), (7, 30)], ids=str)
def test_kernel_pulls_as_the_weighted_steps_do(rng, shape):
    lags, axes = _soft_edges._LAGS[len(shape)], tuple(range(len(shape)))
    scene, weights = rng.random(shape), rng.random((len(lags), *shape))
    expected = np.zeros(shape)
    for lag, weight in zip(lags, weights, strict=True):
        force = weight * (scene - np.roll(scene, lag, axes))
        expected += force - np.roll(force, -lag, axes)
    assert_allclose(_soft_edges._pull_of_steps(weights, scene), expected, atol=1e-12)
