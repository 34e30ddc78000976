from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import skimage.data
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from sklearn.base import clone

import skrestore as skr

CLEAN = skimage.data.camera()[60:252, 150:342].astype(float)
NOISY = np.random.default_rng(0).normal(CLEAN, 20)


def error(image):
    return np.mean((image - CLEAN) ** 2)


def blur(sigma):
    return partial(ndimage.gaussian_filter, sigma=sigma)


@pytest.mark.parametrize(
    "noise", [skr.GaussianNoise(variance=400), skr.SpeckleNoise(looks=16)], ids=str
)
def test_fusion_beats_its_best_member(noise):
    noisy = noise.simulate(CLEAN, random_state=0)
    members = [skr.LeeFilter(noise=noise).fit(noisy).transform, blur(1), blur(3)]
    fused = skr.Fusion(members, noise=noise).fit_transform(noisy)
    assert error(fused) < 0.85 * min(error(member(noisy)) for member in members)


def test_global_weights_are_near_those_that_the_clean_image_gives():
    members = [blur(0.8), blur(3)]
    changes = np.stack([(member(NOISY) - NOISY).ravel() for member in members], axis=1)
    best = np.linalg.lstsq(changes, (CLEAN - NOISY).ravel())[0]
    assert_allclose(skr.Fusion(members, noise_variance=400).fit(NOISY).weights_, best, atol=0.07)


def test_local_weights_beat_global_ones():
    local, wide = (skr.Fusion([blur(1), blur(3)], n).fit_transform(NOISY) for n in (33, 1001))
    assert error(local) < 0.9 * error(wide)


@pytest.mark.parametrize("extra", [skr.SlidingDCTFilter(), np.flipud], ids=["repeated", "useless"])
def test_a_member_that_adds_nothing_does_no_harm(extra):
    alone = error(skr.SlidingDCTFilter().fit_transform(NOISY))
    assert error(skr.Fusion([skr.SlidingDCTFilter(), extra]).fit_transform(NOISY)) < 1.05 * alone


def test_tiles_equal_the_whole(monkeypatch):
    noisy = np.tile(NOISY, (2, 1))[:381, :91]
    fusion = skr.Fusion([skr.LeeFilter(), skr.SlidingDCTFilter()], size=21)
    whole = fusion.fit_transform(noisy)
    small = replace(fusion.operation(1), pixels=64)
    monkeypatch.setattr(fusion, "operation", lambda n_channels: small)
    assert_allclose(fusion.transform(noisy), whole, atol=1e-6)


def test_members_are_reached_by_name():
    fusion = skr.Fusion([("lee", skr.LeeFilter()), ("blur", blur(1))])
    fusion.set_params(lee__size=7, blur=skr.MeanFilter(), blur__size=9)
    params = clone(fusion).get_params()
    assert (params["lee__size"], params["blur__size"], params["size"]) == (7, 9, 33)
    assert fusion.fit(NOISY).named_estimators_["lee"].size == 7
    assert not hasattr(fusion.estimators[0][1], "noise_")


def test_plain_list_is_named_like_a_pipeline():
    members = [skr.LeeFilter(3), skr.LeeFilter(7), skr.MeanFilter()]
    plain = skr.Fusion(members).set_params(**{"leefilter-2__size": 9}).fit(NOISY)
    assert list(plain.named_estimators_) == ["leefilter-1", "leefilter-2", "meanfilter"]
    assert plain.estimators_[1].size == 9
    named = skr.Fusion(list(zip("abc", members, strict=True)))
    assert_array_equal(named.fit_transform(NOISY), plain.transform(NOISY))


def test_members_can_be_tuned_without_a_clean_image():
    search = skr.tune(skr.Fusion([("lee", skr.LeeFilter())]), {"lee__strength": [0, 1]}, NOISY)
    assert search.best_params_ == {"lee__strength": 1}


@pytest.mark.parametrize(
    ("estimators", "message"),
    [
        ([], "list of denoisers"),
        (skr.LeeFilter(), "list of denoisers"),
        ([skr.LeeFilter], "must be a transformer"),
        ([("a", 3)], "'a' in estimators"),
        ([("a", blur(1)), ("a", blur(2))], "repeated"),
        ([("size", blur(1))], "parameter of Fusion"),
        ([("a__b", blur(1))], "__"),
    ],
)
def test_bad_members_are_refused(estimators, message):
    with pytest.raises(ValueError, match=message):
        skr.Fusion(estimators).fit(NOISY)


def test_function_has_no_parameters_to_set():
    with pytest.raises(ValueError, match="FunctionDenoiser"):
        skr.Fusion([("blur", blur(1))]).set_params(blur__sigma=2)
