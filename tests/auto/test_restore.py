import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

import skrestore as skr


def gain(restored, damaged, clean):
    return 20 * np.log10(np.std(damaged - clean) / np.std(restored - clean))


@pytest.fixture
def shaken(clean, rng):
    return skr.MotionBlur(11, 40).simulate(clean) + rng.normal(0, 2, clean.shape)


@pytest.mark.slow
@pytest.mark.parametrize(
    "model", [skr.GaussianNoise(400), skr.PoissonGaussianNoise(4, 4), skr.SpeckleNoise(4)], ids=repr
)
def test_noise_is_recognized_and_removed_without_deblurring(model, clean):
    noisy = model.simulate(clean, random_state=0)
    auto = skr.AutoRestore().fit(noisy)
    assert type(auto.noise_) is type(model)
    assert auto.psf_.size == 1
    assert gain(auto.transform(noisy), noisy, clean) > 7


def test_clear_blur_is_removed_and_reported(shaken, clean):
    auto = skr.AutoRestore("fast").fit(shaken)
    assert auto.blur_.length_ == pytest.approx(11, abs=0.5)
    assert gain(auto.transform(shaken), shaken, clean) > 3
    assert auto.blur_.summary() in auto.summary()
    assert "WienerDeconvolution" in auto.summary()


def test_deblurring_can_be_refused(shaken):
    auto = skr.AutoRestore("fast", deblur=False).fit(shaken)
    assert auto.psf_.size == 1
    assert "not looked for" in auto.summary()
    with pytest.raises(ValueError, match="deblur is False"):
        auto.set_params(psf="motion").fit(shaken)


@pytest.mark.slow
def test_soft_background_is_not_damage(clean, rng):
    soft = skr.DefocusBlur(5).simulate(clean)
    soft[40:200, 60:180] = clean[40:200, 60:180]
    assert skr.AutoRestore("fast").fit(soft + rng.normal(0, 2, soft.shape)).psf_.size == 1


@pytest.mark.slow
def test_clean_photograph_is_practically_unchanged(clean):
    assert np.std(skr.restore(clean) - clean) < 255 / 100


@pytest.mark.slow
@pytest.mark.parametrize("damage", ["noisy", "shaken"])
def test_pipeline_is_an_ordinary_one(damage, request):
    image = request.getfixturevalue(damage)
    auto = skr.AutoRestore("fast").fit(image)
    assert_array_equal(auto.pipeline_.transform(image), skr.restore(image, effort="fast"))
    assert_allclose(clone(auto.pipeline_).fit_transform(image), auto.transform(image))


def test_it_holds_a_chain_of_steps(noisy, tmp_path):
    noisy[100:110, 120:140] = np.nan
    auto = skr.AutoRestore("fast", deblur=False).fit(noisy)
    auto.pipeline_ = make_pipeline(skr.MedianFilter(), skr.LMSFilter(), skr.LeeFilter()).fit(noisy)
    expected = auto.pipeline_.transform(noisy)
    skr.save(auto, tmp_path / "auto.json")
    for X in noisy, da.from_array(noisy, 128):
        assert_allclose(skr.load(tmp_path / "auto.json").transform(X), expected, atol=1e-6)


def test_volume_gets_a_method_that_takes_volumes(rng):
    volume = rng.normal(100, 10, (16, 32, 32))
    assert skr.restore(volume, spatial_ndim=3, effort="best").std() < 3


@pytest.mark.slow
def test_bright_stars_are_deblurred_without_harm(clean, rng):
    scene = clean.copy()
    scene[20::70, 30::70] = 1e5
    image = skr.DefocusBlur(3).simulate(scene) + rng.normal(0, 1, scene.shape)
    assert gain(skr.restore(image, effort="fast"), image, scene) > 3
