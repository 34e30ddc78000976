"""StripeFilter, and the stripes that it is made for."""

import dask.array as da
import numpy as np
import pytest
import skimage.data
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import skrestore as skr
from skrestore.defects import add_stripes


def rms(values):
    return np.sqrt(np.nanmean(np.square(values)))


@pytest.fixture
def scene(clean, rng):
    """A photograph with the noise that the filter is to leave in it."""
    return clean + rng.normal(0, 3, clean.shape)


@pytest.fixture
def striped(scene):
    return add_stripes(scene, 10, random_state=0)


@pytest.mark.parametrize(("angle", "words"), [(90, "columns"), (0, "rows")])
def test_offsets_are_measured_and_removed(scene, angle, words):
    image = add_stripes(scene, 10, angle=angle, random_state=0)
    stripes = skr.StripeFilter().fit(image)
    assert stripes.angles_.tolist() == [angle]
    assert stripes.offset_sigma_ == pytest.approx([10], rel=0.12)
    assert stripes.gain_sigma_ == [0]
    assert stripes.summary().startswith(f"Stripes along the {words}, with offsets of sigma")
    assert rms(stripes.transform(image) - scene) < 3


def test_gains_are_told_from_offsets(scene):
    image = add_stripes(scene, gain_sigma=0.08, random_state=0)
    stripes = skr.StripeFilter().fit(image)
    assert stripes.gain_sigma_ == pytest.approx([0.08], rel=0.12)
    assert stripes.offset_sigma_ == [0]
    assert rms(stripes.transform(image) - scene) < 0.25 * rms(image - scene)


def test_rows_and_columns_go_at_once(scene, striped):
    image = add_stripes(striped, 6, angle=0, random_state=1)
    stripes = skr.StripeFilter().fit(image)
    assert stripes.angles_.tolist() == [0, 90]
    assert stripes.offset_sigma_ == pytest.approx([6, 10], rel=0.15)
    assert rms(stripes.transform(image) - scene) < 0.3 * rms(image - scene)


@pytest.mark.parametrize("angle", [20, 117])
def test_streaks_are_found_at_their_angle(scene, angle):
    image = add_stripes(scene, 0, 0.15, angle=angle, width=1.5, length=120, random_state=0)
    stripes = skr.StripeFilter().fit(image)
    assert stripes.angles_ == pytest.approx([angle], abs=0.3)
    assert rms(stripes.transform(image) - scene) < 0.5 * rms(image - scene)


def test_short_streaks_go_once_their_angle_is_given(scene):
    image = add_stripes(scene, 0, 0.15, angle=30, width=1.5, length=30, random_state=0)
    result = skr.StripeFilter(angle=30).fit_transform(image)
    assert rms(result - scene) < 0.7 * rms(image - scene)


def test_simulated_angle_is_anticlockwise_as_displayed():
    image = add_stripes(np.zeros((40, 40)), 1, angle=45, random_state=0)
    assert_allclose(image[1:, :-1], image[:-1, 1:], atol=1e-9)


def test_faulty_lines_are_mended_and_the_others_kept(scene):
    image = scene.copy()
    image[:, 40] += 120
    image[:, 200:202] -= 120
    image[:128, 230] += 120
    image[:, 20] = 77
    stripes = skr.StripeFilter().fit(image)
    assert stripes.summary() == "Stripes along the columns, with a few faulty lines."
    result = stripes.transform(image)
    faulty = [20, 40, 200, 201, 230]
    assert rms((result - scene)[:, faulty]) < 6
    assert_allclose(np.delete(result, faulty, 1), np.delete(scene, faulty, 1), atol=1e-9)


def test_partial_stripe_is_mended_among_others(scene, striped):
    striped[:110, 230] += 40
    stripes = skr.StripeFilter().fit(striped)
    assert stripes.summary().endswith("and a few faulty lines.")
    assert rms((stripes.transform(striped) - scene)[:, 230]) < 5


def test_odd_and_even_columns_do_not_hide_other_stripes(scene):
    image = add_stripes(scene, 4, random_state=0) + 6 * (-1) ** np.arange(256)
    assert rms(skr.StripeFilter().fit_transform(image) - scene) < 2


def test_given_angle_still_needs_evidence(scene):
    assert_array_equal(skr.StripeFilter(angle=30).fit_transform(scene), scene)


def test_fence_and_wall_stay_while_stripes_go(rng):
    scene = rng.normal(100, 2, (192, 256))
    scene[80:, np.arange(256) % 12 < 3] += 50
    scene[:, 150:] += 80
    assert not skr.StripeFilter().fit(scene).found_
    assert rms(skr.StripeFilter().fit_transform(add_stripes(scene, 6, random_state=0)) - scene) < 2


SCENES = {
    "photograph": lambda x, rng: x,
    "noise": lambda x, rng: rng.normal(x, 20),
    "motion": lambda x, rng: ndimage.uniform_filter1d(rng.normal(x, 20), 55, axis=0),
    "brick": lambda x, rng: skimage.data.brick(),
    "page": lambda x, rng: skimage.data.page(),
    "wave": lambda x, rng: x + 20 * np.sin(0.7 * np.arange(256)),
    "ramp": lambda x, rng: np.tile(np.linspace(0, 1, 200, dtype="f4"), (200, 1)),
    "mosaic": lambda x, rng: x * np.tile([[0.6, 1], [1, 0.8]], (128, 128)),
}


@pytest.mark.parametrize("name", SCENES)
def test_image_without_stripes_is_left_exactly_alone(clean, rng, name):
    image, stripes = SCENES[name](clean, rng), skr.StripeFilter()
    assert_array_equal(stripes.fit_transform(image), image)
    assert not stripes.found_
    assert stripes.angles_.shape == stripes.offset_sigma_.shape == (0,)


def test_other_frame_has_other_stripes_and_another_size(scene, striped):
    stripes, other = skr.StripeFilter().fit(striped), scene.T[:200, 30:]
    assert rms(stripes.transform(add_stripes(other, 10, random_state=5)) - other) < 3.5


@pytest.mark.parametrize("angle", [90, 30])
def test_any_size_and_content_give_a_finite_result(scene, rng, angle):
    image = add_stripes(scene, 8, 0.08, angle=angle, width=0.7, random_state=0)
    image[:, 60] += 300
    stripes = skr.StripeFilter(angle).fit(image)
    assert stripes.found_
    for shape in (1, 1), (1, 9), (9, 1), (2, 2), (3, 70), (70, 3):
        for values in rng.normal(size=shape), np.zeros(shape), 1e30 * rng.random(shape, "f4"):
            assert np.isfinite(stripes.transform(values)).all(), shape
    assert np.isnan(stripes.transform(np.full((9, 9), np.nan))).all()


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_result_scales_and_keeps_the_mean(striped, scale):
    image = add_stripes(striped, gain_sigma=0.1, random_state=1)
    result = skr.StripeFilter().fit_transform(image)
    assert result.mean() == pytest.approx(image.mean())
    assert_allclose(skr.StripeFilter().fit_transform(scale * image) / scale, result, atol=1e-3)


def test_saturated_area_gets_no_stripes(striped):
    image = striped.clip(max=300)
    image[30:90, 30:200] = 300
    assert_array_equal(skr.StripeFilter().fit_transform(image)[30:90, 30:200], 300)


def test_missing_pixels_take_no_part(scene, striped, rng):
    missing = rng.random(scene.shape) < 0.1
    missing[60:120, 100:180] = missing[:, 30] = True
    result = skr.StripeFilter().fit_transform(
        np.ma.array(np.where(missing, 1e6, striped), mask=missing)
    )
    assert_array_equal(result.mask, missing)
    assert rms(result.filled(np.nan) - scene) < 3.5


def test_each_channel_has_its_own_stripes(scene, striped):
    stripes, image = skr.StripeFilter(), np.dstack([scene, striped])
    result = stripes.fit_transform(image)
    assert_allclose(stripes.offset_sigma_, [[0], [10]], rtol=0.12)
    assert_array_equal(result[..., 0], scene)
    assert rms(result[..., 1] - scene) < 3
    with pytest.raises(ValueError, match="fitted on 2 channels"):
        stripes.transform(scene)


def test_volume_is_mended_slice_by_slice(scene):
    volume = np.stack([scene[k : k + 96, :128] for k in range(0, 50, 10)])
    image = add_stripes(volume, 10, random_state=0, spatial_ndim=3)
    result = skr.StripeFilter(spatial_ndim=3).fit_transform(image)
    assert_array_equal(result, skr.StripeFilter().fit_transform(image))
    assert rms(result - volume) < 3.5


@pytest.mark.parametrize("angle", [0, 90])
def test_chunks_and_threads_change_nothing(scene, angle, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    wide = np.tile(np.hstack([scene, scene[:, ::-1]]), 6)[:64, :2900]
    image = add_stripes(wide, 10, angle=angle, random_state=0)
    stripes = skr.StripeFilter(n_jobs=1).fit(image)
    whole = stripes.transform(image)
    assert rms(whole - wide) < 3.5
    assert_allclose(stripes.transform(da.from_array(image, (64, 950))).compute(), whole, atol=1e-9)
    assert_array_equal(stripes.set_params(n_jobs=3).transform(image), whole)


def test_found_stripes_survive_saving(striped, tmp_path):
    stripes = skr.StripeFilter().fit(striped)
    skr.save(stripes, tmp_path / "stripes.json")
    loaded = skr.load(tmp_path / "stripes.json")
    assert loaded.summary() == stripes.summary()
    assert_array_equal(loaded.offset_sigma_, stripes.offset_sigma_)
    assert_array_equal(loaded.transform(striped), stripes.transform(striped))


def test_bad_arguments_are_named(scene):
    with pytest.raises(ValueError, match="angle must be a finite number"):
        skr.StripeFilter("columns").fit(scene)
    with pytest.raises(ValueError, match="spatial_ndim"):
        skr.StripeFilter(spatial_ndim=1).fit(scene)
    for name in "offset_sigma", "gain_sigma", "width", "length", "spatial_ndim":
        with pytest.raises(ValueError, match=name):
            add_stripes(scene, **{name: -1})
    with pytest.raises(ValueError, match="a signal has no lines"):
        add_stripes(scene, 1, spatial_ndim=1)
