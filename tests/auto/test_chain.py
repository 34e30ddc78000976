import pickle

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import skrestore as skr
from skrestore.defects import add_jpeg_artifacts, add_outliers


def rms(image, clean):
    return np.sqrt(np.mean((image - clean) ** 2))


def kinds(auto):
    return [name for name, _ in auto.pipeline_.steps]


@pytest.fixture
def wrecked(clean, rng):
    rows, columns = np.indices(clean.shape)
    image = rng.normal(clean, 6) + rng.normal(0, 8, 256) + 15 * np.sin(0.8 * rows + 0.5 * columns)
    return add_outliers(image, 0.003, kind="hot", random_state=0)


@pytest.mark.slow
def test_each_defect_is_mended_in_turn_and_the_noise_is_measured_last(wrecked, clean, tmp_path):
    auto = skr.AutoRestore("fast").fit(wrecked)
    result = auto.transform(wrecked)
    assert kinds(auto) == ["outliers", "interference", "stripes", "denoise"]
    assert auto.noise_variance_**0.5 == pytest.approx(6, rel=0.1)
    assert rms(result, clean) < 5
    for _, step in auto.pipeline_.steps[:-1]:
        assert step.summary() in auto.summary()
    assert_allclose(auto.pipeline_.transform(wrecked), result, atol=1e-6)
    assert_allclose(auto.transform(da.from_array(wrecked, 128)), result, atol=0.05)
    skr.save(auto, tmp_path / "model.json")
    for copy in skr.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(auto)):
        assert_array_equal(copy.transform(wrecked), result)
        assert copy.summary() == auto.summary()


def test_a_kind_is_switched_off_by_name(wrecked):
    auto = skr.AutoRestore("fast", False, skip=["stripes", "interference"]).fit(wrecked)
    assert kinds(auto) == ["outliers", "denoise"]
    with pytest.raises(ValueError, match=r"skip must be one of.*'stripes'.*got 'stripe'"):
        skr.restore(wrecked, skip="stripe")


def test_compression_is_mended_unless_the_noise_is_stronger(clean, noisy):
    assert kinds(skr.AutoRestore("fast", False).fit(add_jpeg_artifacts(clean))) == [
        "jpeg",
        "denoise",
    ]
    auto = skr.AutoRestore("fast", False).fit(add_jpeg_artifacts(noisy.clip(0, 255), 75))
    assert kinds(auto) == ["denoise"]
    assert "noise is stronger" in auto.defects_["jpeg"]


def test_a_dead_row_is_mended_before_deblurring(clean, rng):
    scene, blur = clean[40:168, 70:198], skr.GaussianBlur(1.8)
    image = rng.normal(blur.simulate(scene), 2)
    expected = skr.restore(image, psf=blur, effort="fast")
    image[60] = 0
    assert rms(skr.restore(image, psf=blur, effort="fast"), scene) < 1.05 * rms(expected, scene)
