import numpy as np
import pytest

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
