import numpy as np
import pytest
from scipy import fft, ndimage
from skimage.metrics import peak_signal_noise_ratio, structural_similarity
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import skrestore as skr

REFERENCE_SCORERS = [skr.mse_scorer, skr.psnr_scorer, skr.ssim_scorer]
KNOWN = skr.GaussianNoise(variance=400)


def hard_threshold(image, threshold):
    coefficients = fft.dctn(image.reshape(32, 8, 32, 8), axes=(1, 3), norm="ortho")
    coefficients[abs(coefficients) < threshold] = 0
    return fft.idctn(coefficients, axes=(1, 3), norm="ortho").reshape(image.shape)


@pytest.fixture
def pipe(noisy):
    return make_pipeline(skr.LeeFilter(strength=0.7), skr.LeeFilter(noise_variance=60)).fit(noisy)


@pytest.mark.parametrize("dtype", ["u1", "f8"])
def test_reference_scorers_agree_with_scikit_image(pipe, clean, noisy, dtype):
    y = (0.9 * clean).astype(dtype)
    pair, span = (y.astype(float), pipe.transform(noisy)), 255 if dtype == "u1" else np.ptp(y)
    expected = [
        -np.mean(np.subtract(*pair) ** 2),
        peak_signal_noise_ratio(*pair, data_range=span),
        structural_similarity(*pair, data_range=span),
    ]
    assert [scorer(pipe, noisy, y) for scorer in REFERENCE_SCORERS] == pytest.approx(expected)


def test_data_range_can_be_given(pipe, clean, noisy):
    low, high = (skr.psnr_scorer(pipe, noisy, clean, data_range=span) for span in (1, 10))
    assert high - low == pytest.approx(20)
    with pytest.raises(ValueError, match="data_range"):
        skr.ssim_scorer(pipe, noisy, clean, data_range=0)


@pytest.mark.parametrize("scorer", REFERENCE_SCORERS)
def test_reference_must_be_given_and_match(pipe, clean, noisy, scorer):
    with pytest.raises(ValueError, match="sure_scorer"):
        scorer(pipe, noisy)
    with pytest.raises(ValueError, match="shape"):
        scorer(pipe, noisy, clean[1:])


@pytest.mark.slow
@pytest.mark.parametrize("scorer", [*REFERENCE_SCORERS, skr.sure_scorer, skr.blind_spot_scorer])
def test_a_few_missing_pixels_hardly_move_a_score(pipe, clean, noisy, scorer):
    holed = noisy.copy()
    holed[10:16, 10:16] = np.nan
    assert scorer(pipe, [holed], [clean]) == pytest.approx(scorer(pipe, noisy, clean), rel=0.02)


def test_ssim_names_the_cure_where_its_window_does_not_fit(pipe, clean, noisy):
    with pytest.raises(ValueError, match="psnr_scorer"):
        skr.ssim_scorer(pipe, noisy[:5], clean[:5])


def test_sure_estimates_a_whole_pipelines_error(pipe, clean, noisy):
    true = skr.mse_scorer(pipe, noisy, clean)
    assert skr.sure_scorer(pipe, noisy, noise=KNOWN) == pytest.approx(true, abs=6)


def test_sure_of_the_identity_is_the_noise_variance(noisy):
    assert skr.sure_scorer(FunctionTransformer(), noisy, noise=KNOWN) == pytest.approx(-400)


@pytest.mark.parametrize("threshold", [20, 40, 60])
def test_sure_holds_for_a_hard_threshold(clean, noisy, threshold):
    step = skr.FunctionDenoiser(hard_threshold, {"threshold": threshold}).fit(noisy)
    assert skr.sure_scorer(step, noisy, noise=KNOWN) == pytest.approx(
        step.score(noisy, clean), abs=10
    )


def test_sure_holds_on_a_bright_float32_background(rng):
    image = rng.normal(3e4, 1, (128, 128)).astype("f4")
    lee = skr.LeeFilter().fit(image)
    estimate = skr.sure_scorer(lee, image, noise=skr.GaussianNoise(variance=1))
    assert estimate == pytest.approx(lee.score(image, np.full(image.shape, 3e4)), abs=0.03)


def test_sure_ignores_the_noise_that_the_candidate_was_told(clean, noisy):
    lee = skr.LeeFilter(noise_variance=10).fit(noisy)
    assert skr.sure_scorer(lee, noisy) == lee.score(noisy)
    assert lee.score(noisy) == pytest.approx(lee.score(noisy, clean), rel=0.1)


def test_blind_spot_score_is_the_error_plus_the_noise(clean, noisy):
    ring = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]]) / 8
    step = skr.FunctionDenoiser(ndimage.convolve, {"weights": ring}).fit(noisy)
    expected = step.score(noisy, clean) - 400
    assert skr.blind_spot_scorer(step, noisy) == pytest.approx(expected, rel=0.08)


@pytest.mark.parametrize("scorer", [skr.psnr_scorer, skr.ssim_scorer])
def test_list_has_the_data_range_of_the_same_stack(scorer, rng):
    truth = np.array([np.full((32, 32), 200.0), rng.uniform(0, 50, (32, 32))])
    noisy = rng.normal(truth, 5)
    lee = skr.LeeFilter(noise_variance=25).fit(noisy)
    assert scorer(lee, list(noisy), list(truth)) == pytest.approx(scorer(lee, noisy, truth))


def test_infinite_reference_and_bad_seed_are_refused(rng):
    noisy = rng.normal(size=(32, 32))
    lee = skr.LeeFilter().fit(noisy)
    with pytest.raises(ValueError, match="y has infinite values"):
        skr.mse_scorer(lee, noisy, np.where(noisy > 1, np.inf, 0))
    with pytest.raises(ValueError, match="random_state"):
        skr.sure_scorer(lee, noisy, random_state=0.5)


@pytest.mark.slow
def test_automatic_deblurring_is_scored_as_its_step_is(clean):
    blur = skr.GaussianBlur(3)
    noisy = skr.GaussianNoise(0.1).simulate(blur.simulate(clean), random_state=0)
    auto = skr.AutoRestore("fast", psf=blur).fit(noisy)
    assert auto.psf_.size > 1
    assert auto.score(noisy) == pytest.approx(auto.pipeline_[-1].score(noisy))
    after = skr.LeeFilter().fit(noisy)
    wrapped, bare = (make_pipeline(after, step) for step in (auto, auto.pipeline_[-1]))
    assert skr.sure_scorer(wrapped, noisy) == pytest.approx(skr.sure_scorer(bare, noisy))
