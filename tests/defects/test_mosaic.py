import dask.array as da
import numpy as np
import pytest
import skimage.data
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import skrestore as skr
from skrestore._arrays.images import read_images
from skrestore.defects import add_jpeg_artifacts, add_mosaic, add_outliers
from skrestore.defects._mosaic import is_mosaic


@pytest.fixture
def colors():
    return skimage.data.astronaut()[60:221, 130:301] * [4.0, 8.0, 5.0] + 50


def rms(image, clean):
    return np.sqrt(np.mean((image - clean) ** 2))


def test_each_plane_gets_what_the_method_makes_of_it(colors, rng):
    frame = rng.normal(add_mosaic(colors[1:, 1:]), 20)
    result = skr.MosaicFilter(skr.MedianFilter()).fit_transform(frame)
    for phase in np.s_[::2, ::2], np.s_[::2, 1::2], np.s_[1::2, ::2], np.s_[1::2, 1::2]:
        assert_array_equal(result[phase], skr.MedianFilter().fit_transform(frame[phase]))


@pytest.mark.parametrize("gains", [[1, 1, 1], [1, 0.5, 0.8]], ids=["raw", "balanced"])
@pytest.mark.parametrize("pattern", ["RGGB", "GBRG"])
def test_a_mosaic_is_recognized(colors, rng, pattern, gains):
    assert is_mosaic(read_images(rng.poisson(add_mosaic(colors * gains, pattern)), 2, None))


def test_other_patterns_are_no_mosaic(clean, noisy):
    doubled, odd_columns = np.kron(noisy, np.ones((2, 2))), noisy + 30 * (np.arange(256) % 2)
    for image in clean, noisy, doubled, odd_columns, add_jpeg_artifacts(clean, 10):
        assert not is_mosaic(read_images(image, 2, None))


def test_restore_mends_a_raw_frame_and_gives_back_a_mosaic(colors, rng, tmp_path):
    clean = add_mosaic(colors)
    noisy = rng.normal(clean, 40)
    frame = add_outliers(noisy, 0.002, kind="hot", random_state=0)
    auto = skr.AutoRestore("fast").fit(frame)
    result = auto.transform(frame)
    assert list(auto.defects_) == ["mosaic", "outliers"]
    assert rms(result, clean) < rms(skr.restore(noisy, effort="fast", skip="mosaic"), clean)
    assert_allclose(auto.pipeline_.transform(frame), result, atol=0.5)
    assert rms(clone(auto.pipeline_).fit_transform(frame), result) < 1
    assert_allclose(auto.transform(da.from_array(frame, 90)), result, atol=0.5)
    skr.save(auto, tmp_path / "model.json")
    assert_array_equal(skr.load(tmp_path / "model.json").transform(frame), result)


def test_a_psf_is_given_in_the_pixels_of_the_frame(colors, rng):
    blur = skr.GaussianBlur(2.4)
    frame = rng.normal(add_mosaic(blur.simulate(colors)), 3)
    result = skr.restore(frame, psf=blur, effort="fast")
    assert rms(result, add_mosaic(colors)) < 0.8 * rms(frame, add_mosaic(colors))


def test_a_noise_map_and_holes_reach_the_planes_of_an_odd_frame(colors, rng):
    clean = add_mosaic(colors)
    frame = rng.normal(clean, np.linspace(20, 200, clean.shape[1]))
    even, uneven = (
        skr.MosaicFilter(skr.SlidingDCTFilter(noise=noise)).fit_transform(frame)
        for noise in ("gaussian", "nonuniform")
    )
    assert rms(uneven, clean) < 0.9 * rms(even, clean)
    holed = skr.defects.add_holes(clean, 0.05, random_state=0)
    assert rms(skr.MosaicFilter(skr.Inpainter()).fit_transform(holed), clean) < 25
