import numpy as np
import pytest
from scipy.ndimage import uniform_filter
from skimage.measure import regionprops, regionprops_table

from skrestore.metrics import acutance

every_method = pytest.mark.parametrize("method", ["difference", "polygon", "gradient"])

ROWS, COLUMNS = np.mgrid[:64, :64]
DISC = np.hypot(ROWS - 32, COLUMNS - 30) < 18
SQUARE = np.pad(np.ones((30, 30), bool), 17)
SOFT = uniform_filter(DISC * 200.0, 5).round()


def test_straight_edge_matches_the_formulas():
    n = np.array([10, 12, 30, 50, 120, 170, 160, 200, 210.0])
    image = np.tile(np.pad(n, 3, "edge"), (6, 1))
    differences = [(n[4 + i] - n[4 - i]) / (2 * i) for i in (1, 2, 3, 4)]
    expected = {
        "gradient": np.sum(np.diff(n) ** 2) / 200 / 255,
        "difference": np.mean(differences) / (132.8125 / 2),
        "polygon": np.mean(differences) / (132.8125 / 2),
    }
    for method, value in expected.items():
        for turns in range(4):
            turned = np.rot90(image, turns)
            assert acutance(turned, turned > 100, method, data_range=255) == pytest.approx(value)


def test_diagonal_pixels_are_root_two_apart():
    mask = ROWS > COLUMNS
    assert acutance(mask * 1.0, mask) == pytest.approx(0.5)


@every_method
@pytest.mark.parametrize("mask", [DISC, SQUARE, ~DISC, ROWS + COLUMNS < 40])
def test_falls_with_each_blur(method, mask):
    images = [mask * 255.0]
    for _ in range(4):
        images.append(uniform_filter(images[-1], 3))
    assert (np.diff([acutance(images[n], mask, method) for n in (0, 1, 2, 4)]) < 0).all()


@every_method
def test_units_and_polarity_do_not_matter(method):
    expected = pytest.approx(acutance(SOFT, DISC, method, data_range=255))
    assert acutance(SOFT.astype("u1"), DISC, method) == expected
    assert acutance((255 - SOFT).astype("u2") * 257, DISC, method) == expected
    assert acutance((SOFT - 128).astype("i1"), DISC, method) == expected
    assert acutance(SOFT * 1e-9, DISC, method, data_range=255e-9) == expected
    assert acutance(DISC, DISC, method) == acutance(DISC * 7.0, DISC, method)


def test_seed_grows_only_its_own_region():
    image = SOFT.copy()
    image[:4, :4] = 200
    assert acutance(image, (32, 30), tolerance=100) == acutance(SOFT, SOFT >= 100)


@every_method
def test_frame_and_missing_pixels_are_not_edges(method):
    mask = COLUMNS < 30
    image = np.where((ROWS < 20) & (COLUMNS > 31), np.nan, mask)
    assert acutance(image, mask, method) == pytest.approx(1)
    masked = np.ma.array(np.nan_to_num(image, nan=9), mask=np.isnan(image))
    assert acutance(masked, mask, method) == pytest.approx(1)
    assert acutance(np.ones(mask.shape), mask, method) == 0


def test_narrow_regions_shorten_the_normals_or_give_nan():
    stripe = abs(COLUMNS - 30) <= 1
    assert acutance(stripe, stripe) == acutance(stripe, stripe, "polygon") == 1
    assert np.isnan(acutance(stripe, stripe, "difference"))
    assert np.isnan(acutance(SOFT, (ROWS == 9) & (COLUMNS == 9)))


def test_regionprops_measures_against_zero():
    images = [uniform_filter(DISC * 200.0, size).astype("u1") for size in (1, 3, 7)]
    labels = DISC.astype(int)
    values = [regionprops(labels, x, extra_properties=[acutance])[0].acutance for x in images]
    assert values == pytest.approx([acutance(x * DISC, DISC) for x in images])
    assert values[0] > values[1] > values[2]
    table = regionprops_table(labels, images[0], ["label"], extra_properties=[acutance])
    assert table["acutance"] == pytest.approx([values[0]])


def test_regionprops_warns_of_a_dark_object():
    (region,) = regionprops(DISC.astype(int), 255 - SOFT, extra_properties=[acutance])
    with pytest.warns(UserWarning, match="labels == label"):
        _ = region.acutance


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"region": DISC & False}, "empty"),
        ({"region": DISC | True}, "no boundary"),
        ({"region": DISC[1:]}, "shape"),
        ({"region": DISC * 2}, "labels == label"),
        ({"region": (64, 0), "tolerance": 1}, "outside"),
        ({"region": (-1, 0), "tolerance": 1}, "outside"),
        ({"region": (1.5, 0), "tolerance": 1}, "integers"),
        ({"region": (5, 5)}, "needs a tolerance"),
        ({"region": (5, 5), "tolerance": 1, "image": SOFT * np.nan}, "missing"),
        ({"tolerance": 1}, "applies to a seed"),
        ({"method": "sobel"}, "method"),
        ({"reach": 0}, "reach"),
        ({"data_range": 0}, "data_range"),
        ({"image": np.ones((64, 64, 3))}, "one channel"),
        ({"image": SOFT + np.inf}, "infinite"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        acutance(**{"image": SOFT, "region": DISC} | arguments)
