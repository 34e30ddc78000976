import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import skrestore as skr
from skrestore.defects import add_outliers
from skrestore.defects._spikes import _middle


def rms(image, clean):
    return np.sqrt(np.nanmean((image - clean) ** 2))


def star_field(rng, sigma):
    points = np.zeros((160, 160))
    points[12::17, 12::17] = 10 ** rng.uniform(2.5, 5.5, (9, 9))
    return ndimage.gaussian_filter(points, sigma) + 200


def test_kernel_matches_sorting(rng):
    x, offsets = rng.normal(size=900), np.array([0, 1, 2, 30, 32, 60, 61, 62])
    ranked = np.sort(x[np.arange(800) + offsets[:, None]], axis=0)
    assert_allclose(_middle(x, offsets, 800), [ranked[2], ranked[3:5].mean(axis=0), ranked[5]])


@pytest.mark.parametrize(
    ("kind", "share", "sigma", "most_error"),
    [
        ("salt_and_pepper", 0.05, 0, 2.5),
        ("salt_and_pepper", 0.5, 0, 9),
        ("salt_and_pepper", 0.05, 15, 5),
        ("random", 0.1, 10, 8),
        ("hot", 0.002, 10, 2),
        ("bits", 0.08, 0, 4.5),
        ("lines", 0.02, 5, 2.5),
    ],
)
def test_outliers_are_filled_and_nothing_else_changes(clean, rng, kind, share, sigma, most_error):
    image = rng.normal(clean.round(), sigma)
    damaged = add_outliers(image, share, kind=kind, random_state=1)
    outliers = skr.OutlierFilter().fit(damaged)
    found, result = outliers.find(damaged), outliers.transform(damaged)
    assert_array_equal(result[~found], damaged[~found])
    assert rms(result, image) < most_error
    assert outliers.share_ == pytest.approx(found.mean(), rel=0.1)
    assert found.mean() < 1.5 * share


def test_a_white_sky_is_not_taken_for_salt(clean):
    sky = (1.3 * clean).clip(max=255).round()
    damaged = add_outliers(sky, 0.04, random_state=0)
    found = skr.OutlierFilter().fit(damaged).find(damaged)
    assert np.mean(sky == 255) > 0.15
    assert found[damaged == sky].mean() < 0.003


@pytest.mark.parametrize("sigma", [0.85, 1.5])
def test_cosmic_rays_go_and_stars_stay(rng, sigma):
    scene = star_field(rng, sigma)
    frame = rng.poisson(scene).astype(float)
    assert not skr.OutlierFilter().fit(frame).found_
    hits = (
        add_outliers(np.eye(160) * 2e4, 0.005, kind="cosmic_rays", random_state=0)
        - np.eye(160) * 2e4
    )
    found = skr.OutlierFilter().fit(frame + hits).find(frame + hits)
    assert found[hits > 0].mean() > 0.9
    assert not found[(scene > 300) & ~ndimage.maximum_filter(hits > 0, 3)].any()


def test_dead_lines_are_found_side_by_side_and_on_the_edge(clean, rng):
    frame, columns = rng.normal(clean, 5), [16, 100, 101, 140, 143, 255]
    frame[:, columns] = 300
    found = skr.OutlierFilter().fit(frame).find(frame)
    assert found[:, columns].all()
    assert found.mean() < 0.03


@pytest.mark.slow
def test_one_dead_column_is_found_anywhere_in_a_large_frame(rng):
    frame = rng.normal(100, 5, (600, 9000)).astype("f4")
    frame[:, 8990] = 0  # The parts that fit reads end before this.
    assert "1 bad column" in skr.OutlierFilter().fit(frame).summary()


def test_a_weak_row_is_found_but_stripes_on_all_rows_are_not(rng):
    scene = 100 + 300 * ndimage.gaussian_filter(rng.normal(size=(128, 160)), 6)
    frame = rng.normal(scene, 1)
    frame[40] -= 12
    outliers = skr.OutlierFilter().fit(frame)
    assert "1 bad row" in outliers.summary()
    assert_array_equal(np.flatnonzero(outliers.find(frame).mean(axis=1) > 0.5), [40])
    assert not skr.OutlierFilter().fit(rng.normal(scene + rng.normal(0, 8, (128, 1)), 1)).found_


@pytest.mark.parametrize("kind", ["clean", "white", "clipped", "photons", "speckle", "uneven"])
def test_an_image_without_outliers_is_left_alone(clean, rng, kind):
    image = {
        "clean": lambda: clean,
        "white": lambda: rng.normal(clean, 20),
        "clipped": lambda: rng.normal(clean, 50).clip(0, 255),
        "photons": lambda: rng.poisson(clean / 2000),
        "speckle": lambda: rng.exponential(clean + 1),
        "uneven": lambda: rng.normal(clean, np.linspace(2, 40, 256)),
    }[kind]()
    outliers = skr.OutlierFilter().fit(image)
    assert outliers.summary() == "No sign of outliers was found."
    assert_array_equal(outliers.transform(image), image)
    assert not outliers.find(image).any()


@pytest.mark.parametrize("kind", ["fibers", "print", "radar targets", "balls"])
def test_sharp_features_of_the_scene_are_no_outliers(kind, rng):
    rows, columns = np.indices((96, 112))
    places = np.indices((16, 40, 40)) % 8 - 4
    image = {
        "fibers": lambda: rng.normal(
            500 * (abs(rows % 24 - 12 - 9 * np.sin(columns / 14)) < 0.5), 3
        ),
        "print": lambda: rng.normal(230 - 200 * (rows % 12 < 8) * (columns % 5 == 0), 2),
        "radar targets": lambda: rng.gamma(12, np.where(rng.random(rows.shape) < 1e-3, 200, 1)),
        "balls": lambda: rng.normal(500 * ((places**2).sum(axis=0) <= 9), 3),
    }[kind]()
    assert not skr.OutlierFilter(spatial_ndim=image.ndim).fit(image).found_


def test_points_with_nothing_else_are_removed_only_when_asked(rng):
    frame = rng.poisson(star_field(rng, 0))
    with pytest.warns(skr.RestorationWarning, match="Only single pixels"):
        assert skr.OutlierFilter().fit_transform(frame).max() < 300
    auto = skr.AutoRestore("fast").fit(frame)
    assert "That was left" in auto.defects_["outliers"]
    assert auto.transform(frame).max() > 0.9 * frame.max()


def test_hot_pixels_are_mended_on_a_scene_that_hardly_shows(clean, rng):
    frame = add_outliers(rng.normal(clean[:128, :128], 60), 0.003, kind="hot", random_state=0)
    assert "outliers" in skr.AutoRestore("fast", False).fit(frame).pipeline_.named_steps


def test_several_frames_reveal_bad_pixels_that_one_hides(clean, rng):
    frames = np.array([np.roll(clean[:80, :96], 9 * n, axis=1) for n in range(25)])
    frames = rng.normal(frames / 4, 10)
    places = [[0, 9, 70], [0, 20, 11], [0, 33, 50], [0, 61, 8], [0, 70, 81]]
    frames[:, *np.transpose(places)[1:]] += 30
    assert not skr.OutlierFilter().fit(frames[0]).found_
    outliers = skr.OutlierFilter().fit(frames)
    assert_array_equal(outliers.bad_pixels_, places)
    assert_array_equal(np.argwhere(outliers.find(frames[:1])), places)
    with pytest.warns(skr.RestorationWarning, match=r"learned on frames of the shape \(80, 96\)"):
        outliers.transform(frames[0, 1:])


@pytest.mark.parametrize("shape", [(6000,), (10, 48, 56)], ids=["signal", "volume"])
def test_signals_and_volumes(shape, rng):
    image = rng.normal(100 + 50 * np.sin(np.indices(shape).sum(axis=0) / 9), 2)
    damaged = add_outliers(image, 0.01, kind="hot", spatial_ndim=len(shape), random_state=0)
    assert rms(skr.OutlierFilter(spatial_ndim=len(shape)).fit_transform(damaged), image) < 1


@pytest.mark.slow
def test_masks_chunks_units_and_files_change_nothing(clean, rng, tmp_path):
    image = add_outliers(rng.normal(np.tile(clean, 3), 5), 0.01, kind="random", random_state=0)
    image = add_outliers(
        add_outliers(image, 0.01, random_state=1), 0.01, kind="lines", random_state=2
    )
    image[100:110, 300:330] = np.nan
    outliers = skr.OutlierFilter().fit(image)
    whole, found = outliers.transform(image), outliers.find(image)
    assert_array_equal(np.isnan(whole), np.isnan(image))
    assert not found[np.isnan(image)].any()
    assert_array_equal(outliers.find(np.ma.masked_invalid(image)), found, strict=True)
    lazy = da.from_array(image, (256, 370))
    assert_allclose(outliers.transform(lazy), whole, atol=0.01)
    assert_array_equal(outliers.find(lazy), found)
    assert_allclose(skr.OutlierFilter().fit_transform(1e-5 * image), 1e-5 * whole, atol=1e-6)
    skr.save(outliers, tmp_path / "model.json")
    assert_array_equal(skr.load(tmp_path / "model.json").transform(image), whole)


def test_bit_errors_need_whole_numbers(clean):
    with pytest.raises(ValueError, match=r"whole numbers.*Round"):
        add_outliers(clean, kind="bits")
