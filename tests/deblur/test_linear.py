import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage, signal
from skimage.restoration import wiener

import skrestore as skr

PSF = np.outer([1, 2, 5], [4, 1, 1]) / 48


@pytest.fixture
def periodic(clean, rng):
    return ndimage.convolve(clean[40:104, 90:154], PSF, mode="wrap") + rng.normal(0, 2, (64, 64))


def transfer(shape):
    return np.fft.fft2(np.roll(np.pad(PSF, [(0, n - 3) for n in shape]), (-1, -1), (0, 1)))


def test_laplacian_regularizer_is_scikit_images_wiener(periodic):
    model = skr.WienerDeconvolution(PSF, regularizer="laplacian", boundary="wrap").fit(periodic)
    expected = wiener(periodic, PSF, model.weight_[0], clip=False)
    assert_allclose(model.transform(periodic), expected, atol=1e-8)


def test_inverse_filter_matches_its_formula(periodic):
    response = transfer(periodic.shape)
    kept = np.where(abs(response) >= 0.3, 1 / response, response.conj() / 0.09)
    restored = skr.InverseFilter(PSF, threshold=0.3, boundary="wrap").fit_transform(periodic)
    assert_allclose(restored, np.fft.ifft2(kept * np.fft.fft2(periodic)).real, atol=1e-8)


@pytest.mark.parametrize("bounds", [None, (20, 200), (None, 200)])
def test_iteration_matches_its_formula(periodic, bounds):
    model = skr.IterativeDeconvolution(PSF, bounds=bounds, boundary="wrap").fit(periodic)
    scene = periodic
    for _ in range(model.n_iter_):
        residual = periodic - ndimage.convolve(scene, PSF, mode="wrap")
        scene = np.clip(
            scene + ndimage.correlate(residual, PSF, mode="wrap"), *bounds or (-1e9, 1e9)
        )
    assert model.n_iter_ > 2
    assert_allclose(model.transform(periodic), scene, atol=1e-8)


def test_more_noise_means_fewer_steps(periodic):
    few, many = (skr.IterativeDeconvolution(PSF, noise_variance=v).fit(periodic) for v in (100, 1))
    assert few.n_iter_ < many.n_iter_


def test_noise_free_blur_is_undone_up_to_the_border(clean):
    box, sharp = np.ones((5, 5)) / 25, clean[42:102, 92:152]
    blurred = signal.convolve(clean[40:104, 90:154], box, "valid")
    restored = skr.WienerDeconvolution(box, noise_variance=0).fit_transform(blurred)
    assert np.std(restored - sharp) < 0.4 * np.std(blurred - sharp)


def test_unknown_border_beats_wrapping(clean, rng):
    psf = skr.MotionBlur(length=9, angle=30).fit(clean).psf_
    damaged = signal.convolve(clean, psf, "same")[20:148, 70:198] + rng.normal(0, 1, (128, 128))
    unknown, wrapped = (
        np.std(
            skr.WienerDeconvolution(psf, boundary=b).fit_transform(damaged) - clean[20:148, 70:198]
        )
        for b in ("unknown", "wrap")
    )
    assert unknown < 0.6 * wrapped


def test_saturated_highlight_rings_less_than_if_it_were_trusted(clean, rng):
    scene, psf = clean[:128, :128].copy(), np.ones((7, 7)) / 49
    scene[20:24, 20:24] = 3000
    clipped = np.minimum(ndimage.convolve(scene, psf) + rng.normal(0, 1, scene.shape), 255)
    around = np.zeros(scene.shape, bool)
    around[5:40, 5:40], around[16:28, 16:28] = True, False
    nudged = clipped + rng.normal(0, 0.01, scene.shape)  # Nothing then shows the limit.
    results = [skr.WienerDeconvolution(psf).fit_transform(x) for x in (clipped, nudged)]
    aware, trusting = (np.std((result - scene)[around]) for result in results)
    assert aware < 0.5 * trusting
    assert results[0][20:24, 20:24].mean() > 500


def test_plug_and_play_beats_wiener(clean, rng):
    sharp, blur = clean[30:158, 70:198], skr.GaussianBlur(sigma=1.5)
    damaged = blur.simulate(sharp) + rng.normal(0, 2, sharp.shape)
    linear, best = (
        np.std(method(psf=blur).fit_transform(damaged) - sharp)
        for method in (skr.WienerDeconvolution, skr.PlugAndPlayDeconvolution)
    )
    assert 20 * np.log10(linear / best) > 0.8
