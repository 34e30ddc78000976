import numpy as np
import pytest

from skrestore.io._errors import ImageFileError
from skrestore.io._layout import Layout
from skrestore.io._picture import Picture


@pytest.mark.parametrize(
    ("axes", "shape", "arranged", "spatial_ndim", "channel_axis"),
    [
        ("YX", (8, 3), (8, 3), 2, None),
        ("TYX", (5, 8, 3), (5, 8, 3), 2, None),
        ("ZYX", (5, 8, 9), (5, 8, 9), 3, None),
        ("ZYX", (1, 8, 9), (1, 8, 9), 2, None),
        ("SYX", (6, 8, 9), (8, 9, 6), 2, -1),
        ("ZTCYX", (4, 5, 2, 8, 9), (5, 4, 8, 9, 2), 3, -1),
        ("CYXS", (2, 8, 9, 3), (8, 9, 6), 2, -1),
    ],
)
def test_axes_are_treated_as_what_they_are(rng, axes, shape, arranged, spatial_ndim, channel_axis):
    pixels = rng.integers(0, 200, shape, dtype=np.uint8)
    layout = Layout(Picture(pixels, axes))
    assert layout.image.shape == arranged
    assert (layout.spatial_ndim, layout.channel_axis) == (spatial_ndim, channel_axis)
    np.testing.assert_array_equal(layout.rebuild(layout.image + 0.7).pixels, pixels + 1)


def test_alpha_and_the_color_that_it_hides_pass_through():
    layout = Layout(Picture(np.array([[[10, 0], [20, 128]]], "u1"), "YXS", alpha=(1,)))
    assert layout.image.tolist() == [[None, 20]]
    assert layout.rebuild(np.array([[np.nan, 25]])).pixels.tolist() == [[[10, 0], [25, 128]]]


def test_clipping_is_counted():
    picture = Layout(Picture(np.ones((1, 4), "u1"), "YX")).rebuild(
        np.array([[-3, -0.4, 255.4, 300]])
    )
    assert picture.pixels.tolist() == [[0, 0, 255, 255]]
    assert picture.notes[0].startswith("2 of 4 values")


def test_largest_64_bit_value_does_not_wrap_around():
    layout = Layout(Picture(np.full((1, 1), 2**63 - 1), "YX"))
    assert layout.rebuild(layout.image.astype(float)).pixels[0, 0] > 2**62


@pytest.mark.parametrize("dtype", ["int16", "float32"])
def test_valid_pixel_never_becomes_nodata(dtype):
    layout = Layout(Picture(np.array([[0, 3, -3]], dtype), "YX", nodata=0))
    assert np.sign(layout.rebuild(np.array([[7.0, 0, 0]])).pixels).tolist() == [[0, 1, -1]]


def test_float32_avoids_clipping():
    layout, restored = Layout(Picture(np.ones((1, 2), "u1"), "YX")), np.array([[-3.5, 300]])
    assert "--dtype float32" in layout.rebuild(restored).notes[0]
    picture = layout.rebuild(restored, "float32")
    np.testing.assert_array_equal(picture.pixels, restored.astype("f4"), strict=True)
    assert not picture.notes


def test_given_nodata_joins_the_files_own():
    picture = Picture(np.array([[0, 9, 255]], "u1"), "YX", nodata=255)
    layout = Layout(picture, nodata=0)
    assert layout.image.tolist() == [[None, 9, None]]
    assert layout.rebuild(np.zeros((1, 3))).pixels.tolist() == [[0, 1, 255]]


@pytest.mark.parametrize("written", [-3.4e38, -3.40282e38, -3.4028235e38])
def test_extreme_of_float32_is_nodata_however_it_is_rounded(written):
    pixels = np.array([[np.finfo("f4").min, written, -3e38, 1]], "f4")
    for layout in (
        Layout(Picture(pixels, "YX", nodata=written)),
        Layout(Picture(pixels, "YX"), nodata=written),
    ):
        assert layout.image.mask.tolist() == [[True, True, False, False]]


def test_tag_beyond_float32_means_its_extreme_but_the_option_is_refused():
    pixels = np.array([[np.finfo("f4").min, 1]], "f4")
    assert Layout(Picture(pixels, "YX", nodata=-1.79e308)).image.tolist() == [[None, 1]]
    with pytest.raises(ImageFileError, match="no float32 pixel"):
        Layout(Picture(pixels, "YX"), nodata=-1.79e308)


def test_infinite_nodata_survives_a_narrower_type():
    layout = Layout(Picture(np.array([[-np.inf, 1]]), "YX", nodata=-np.inf))
    assert layout.rebuild(np.ones((1, 2)), "float32").pixels.tolist() == [[-np.inf, 1]]


@pytest.mark.parametrize(("mark", "value", "stored"), [(0, 0.2, 1), (255, 254.9, 254)])
def test_valid_float_that_rounds_to_nodata_steps_off_it(mark, value, stored):
    pixels = np.array([[mark, value]], "f4")
    picture = Layout(Picture(pixels, "YX", nodata=mark)).rebuild(pixels, "uint8")
    assert picture.pixels.tolist() == [[mark, stored]]


def test_rounding_floats_of_a_small_range_is_noted():
    layout = Layout(Picture(np.array([[0.1, 0.9]]), "YX"))
    assert "does not rescale" in layout.rebuild(layout.image, "uint16").notes[0]
    assert not layout.rebuild(layout.image * 255, "uint16").notes


def test_merged_frames_are_missing_only_where_all_were():
    pixels = np.array([[[[7, 0], [8, 0]]], [[[9, 200], [8, 0]]]], "u1")
    picture = Layout(Picture(pixels, "TYXS", alpha=(1,))).rebuild(np.array([[5, np.nan]]))
    assert (picture.axes, picture.pixels.tolist()) == ("YXS", [[[5, 200], [8, 0]]])


@pytest.mark.parametrize(("axes", "spatial_ndim"), [("IYX", 3), ("ZYX", 2)])
def test_stack_can_be_declared_a_volume_or_not(axes, spatial_ndim):
    layout = Layout(Picture(np.ones((3, 4, 5)), axes), spatial_ndim=spatial_ndim)
    assert layout.spatial_ndim == spatial_ndim


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"nodata": -1}, "no uint8 pixel"),
        ({"spatial_ndim": 3}, "not a volume"),
        ({"channel_axis": 0}, "side of the image"),
        ({"channel_axis": 3}, "cannot hold channels"),
    ],
)
def test_impossible_declaration_is_refused(options, message):
    with pytest.raises(ImageFileError, match=message):
        Layout(Picture(np.ones((4, 5, 3), "u1"), "YXS"), **options)
