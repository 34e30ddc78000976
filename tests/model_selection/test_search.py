import numpy as np
import pytest
from numpy.testing import assert_array_equal
from skimage.restoration import denoise_tv_chambolle
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

import skrestore as skr

TOTAL_VARIATION = skr.FunctionDenoiser(denoise_tv_chambolle)
SEARCHES = {
    "filter": (skr.LeeFilter(), {"size": [3, 5, 9], "strength": [0.8, 1.1, 1.4]}),
    "noise": (skr.LeeFilter(), {"noise_variance": [100, 250, 500, 1500]}),
    "function": (TOTAL_VARIATION, {"kw_args__weight": [5, 10, 15, 25]}),
    "pipeline": (
        Pipeline([("lee", skr.LeeFilter()), ("tv", TOTAL_VARIATION)]),
        {"lee__strength": [0.4, 1.0], "tv__kw_args__weight": [4, 12]},
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SEARCHES)
def test_blind_choice_is_within_a_tenth_of_a_decibel_of_the_best(clean, noisy, name):
    blind, informed = (skr.tune(*SEARCHES[name], noisy, y) for y in (None, clean))
    errors = -informed.cv_results_["mean_test_score"]
    assert 10 * np.log10(errors[blind.best_index_] / errors.min()) < 0.1


def test_split_scores_the_whole_image(clean, noisy):
    search = GridSearchCV(skr.LeeFilter(), {"size": [3]}, cv=skr.WholeImageSplit())
    expected = skr.LeeFilter(3).fit(noisy).score(noisy, clean)
    assert search.fit(noisy, clean).best_score_ == expected


@pytest.mark.slow
@pytest.mark.parametrize("informed", [False, True])
@pytest.mark.parametrize(
    "arrange",
    [
        lambda x: [x[:90], x[:70, :80]],
        lambda x: (x[:90],),
        lambda x: np.stack([x[:90], x[-90:]]),
        lambda x: np.stack([x[:90], x[-90:]], axis=-1),
        lambda x: np.ma.masked_where(np.eye(90, 256), x[:90] + 1e6 * np.eye(90, 256)),
    ],
    ids=["list", "tuple", "stack", "channels", "masked"],
)
def test_any_structure_of_images_can_be_tuned_on(clean, noisy, arrange, informed):
    X, y = arrange(noisy), arrange(clean) if informed else None
    search = skr.tune(skr.LeeFilter(), {"size": [1, 5]}, X, y)
    lee = skr.LeeFilter(5).fit(X)
    assert search.best_score_ == pytest.approx(lee.score(X, y))
    assert_array_equal(search.transform(X)[0], lee.transform(X)[0])


def test_calibration_decides_the_ranking(noisy):
    quiet = skr.GaussianNoise(variance=1)
    assert skr.tune(skr.LeeFilter(), {"size": [5, 1]}, noisy, noise=quiet).best_params_["size"] == 1


def test_another_scorer_can_rank(clean, noisy):
    search = skr.tune(skr.LeeFilter(), {"size": [1, 5]}, noisy, clean, scoring=skr.ssim_scorer)
    assert search.best_score_ == skr.ssim_scorer(skr.LeeFilter().fit(noisy), noisy, clean)


@pytest.mark.parametrize(
    ("sizes", "arguments", "message"),
    [
        ([3, 4], {}, "odd"),
        ([3], {"scoring": skr.psnr_scorer}, "y is None"),
        ([3], {"y": np.ones((9, 256))}, "same shape"),
        ([3], {"y": np.ones((256, 9))}, "shape"),
        ([3], {"y": np.ones((256, 256)), "noise": "gaussian"}, "noise only serves"),
    ],
)
def test_failure_is_raised_and_not_ranked(noisy, sizes, arguments, message):
    with pytest.raises(ValueError, match=message):
        skr.tune(skr.LeeFilter(), {"size": sizes}, noisy, **arguments)


@pytest.mark.parametrize(
    "grid", [{"psf": [skr.GaussianBlur(1), skr.GaussianBlur(2)]}, {"deblur": [True, False]}]
)
def test_blurs_of_the_automatic_method_are_not_ranked_blindly(grid, clean):
    with pytest.raises(ValueError, match="different PSFs"):
        skr.tune(skr.AutoRestore("fast"), grid, clean)
