import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage.segmentation import find_boundaries

from skrestore.sharpen._find import boundaries, line_changes


@pytest.mark.parametrize("shape", [(1, 1), (1, 7), (3, 2), (20, 31)])
def test_kernel_matches_the_formula(rng, shape):
    plane = rng.normal(size=shape)
    angles = rng.integers(0, 24, plane.size) * np.pi / 12  # With the axes, which reach furthest.
    normals = np.array([np.sin(angles), np.cos(angles)])
    places = np.indices(shape).reshape(2, 1, -1) + np.arange(-8, 9)[:, None] * normals[:, None]
    extended = np.pad(plane, 9, "reflect", reflect_type="odd")
    profiles = ndimage.map_coordinates(extended, places + 9, order=1)
    changes = abs(np.diff(profiles, axis=0))
    expected = abs(profiles[13] - profiles[3]), changes.sum(axis=0), changes.max(axis=0)
    assert_allclose(line_changes(plane, np.arange(plane.size), *normals, 8, 5), expected, atol=1e-9)


def test_boundaries_are_those_of_scikit_image(rng):
    labels = rng.integers(0, 3, (5, 6)).repeat(4, 0).repeat(3, 1)
    assert_array_equal(boundaries(labels), find_boundaries(labels))
