import numpy as np
import pytest

from skrestore.io._errors import ImageFileError
from skrestore.io._files import read, write
from skrestore.io._layout import Layout


@pytest.fixture
def source(tmp_path):
    return tmp_path / "in.npy"


@pytest.mark.parametrize("name", ["out.NPY", "out.tif"])
@pytest.mark.parametrize(
    ("shape", "options", "arranged", "spatial_ndim", "channel_axis"),
    [
        ((8, 3), {}, (8, 3), 2, None),
        ((8, 9, 3), {}, (8, 9, 3), 2, -1),
        ((8, 9, 3), {"channel_axis": None}, (8, 9, 3), 2, None),
        ((8, 9, 3), {"spatial_ndim": 3}, (8, 9, 3), 3, None),
        ((5, 8, 9), {}, (5, 8, 9), 2, None),
        ((5, 8, 9), {"channel_axis": 0}, (8, 9, 5), 2, -1),
        ((5, 8, 9), {"channel_axis": 1}, (5, 9, 8), 2, -1),
        ((5, 8, 9), {"channel_axis": -1}, (5, 8, 9), 2, -1),
        ((2, 5, 8, 9), {"channel_axis": 0, "spatial_ndim": 3}, (5, 8, 9, 2), 3, -1),
    ],
)
def test_axes_are_guessed_or_declared(
    source, rng, name, shape, options, arranged, spatial_ndim, channel_axis
):
    pixels = np.asfortranarray(rng.integers(0, 99, shape), ">u2")
    np.save(source, pixels)
    layout = Layout(read(source), **options)
    assert layout.image.shape == arranged
    assert (layout.spatial_ndim, layout.channel_axis) == (spatial_ndim, channel_axis)
    assert not write(source.with_name(name), layout.rebuild(layout.image + 1.0))
    np.testing.assert_array_equal(read(source.with_name(name)).pixels, pixels + 1)


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.full((2, 2), None), "object"),
        (np.ones((2, 2), complex), "magnitude"),
        (np.ones(5), "rows and columns"),
        (np.ones((0, 5)), "rows and columns"),
        (np.ones((5, 5)), "--max-pixels"),
    ],
)
def test_unusable_arrays_are_refused(source, array, message):
    np.save(source, array)
    with pytest.raises(ImageFileError, match=message):
        read(source, max_pixels=24)
