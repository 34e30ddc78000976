"""Keeping a share of the grain."""

import numpy as np
import pytest
import skimage.data
from numpy.testing import assert_allclose
from scipy import ndimage

import skrestore as skr

CLEAN = skimage.data.chelsea()[100:196, 120:216].astype(float)
NOISE = np.random.default_rng(0).normal(0, 10, CLEAN.shape)


def grain_of(image, share=1.0, **params):
    auto = skr.AutoRestore(effort="fast", grain=share, **{"deblur": False} | params).fit(image)
    return auto.transform(image) - auto.pipeline_.transform(image), auto


def correlation(a, b):
    return np.corrcoef(a.ravel(), b.ravel())[0, 1]


def test_a_share_of_the_luminance_grain_comes_back_without_color():
    grain, auto = grain_of(CLEAN + NOISE, 0.4)
    assert np.ptp(grain, axis=-1).max() < 1e-9
    assert grain.std() == pytest.approx(0.4 * NOISE.mean(axis=-1).std(), rel=0.25)
    assert correlation(grain[..., 0], NOISE.mean(axis=-1)) > 0.7
    assert "40% of the grain" in auto.summary()


def test_outliers_and_stripes_stay_removed():
    rng = np.random.default_rng(1)
    is_hot, stripes = rng.random((96, 96)) < 0.01, rng.normal(0, 15, 96)
    grain, auto = grain_of((CLEAN + NOISE)[..., 1] + stripes + 500 * is_hot)
    assert {"outliers", "stripes"} <= set(auto.defects_)
    assert abs(grain).max() < 50
    assert grain.mean(axis=0).std() < 2


def test_blur_stays_removed():
    sharp = CLEAN[..., 1]
    soft, noise = ndimage.gaussian_filter(sharp, 1.5), NOISE[..., 1] / 5
    grain, auto = grain_of(soft + noise, deblur=True, psf=skr.GaussianBlur(sigma=1.5))
    assert correlation(grain, noise) > 0.8
    assert abs(correlation(grain, soft - sharp)) < 0.1
    auto.set_params(grain=0).fit(soft + noise).set_params(grain=0.5)
    with pytest.raises(ValueError, match="Fit again"):
        auto.transform(soft)


def test_separate_stains_keep_their_own_grain():
    stains = np.dstack([CLEAN[..., 1], CLEAN[::-1, :, 1], CLEAN[..., 1].T])
    grain, _ = grain_of(stains + NOISE)
    assert abs(correlation(grain[..., 0], grain[..., 1])) < 0.1


def test_missing_pixels_stay_missing_and_images_of_a_stack_stay_apart():
    noisy = (CLEAN + NOISE)[..., 1].copy()
    noisy[40:44, 50:54] = np.nan
    auto = skr.AutoRestore(effort="fast", deblur=False, grain=0.5).fit(noisy)
    alone = auto.transform(noisy)
    assert (np.isnan(alone) == np.isnan(noisy)).all()
    assert_allclose(auto.transform(np.stack([noisy[::-1], noisy]))[1], alone, atol=1e-6)


def test_a_share_above_one_is_refused():
    with pytest.raises(ValueError, match="grain"):
        skr.restore(CLEAN, grain=30)
