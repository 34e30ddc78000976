import numpy as np
import pytest
import scipy.signal

from skrestore.compat import wiener2


@pytest.mark.parametrize(
    ("dtype", "tolerance", "noise"),
    [
        ("f8", 1e-9, None),
        ("f8", 1e-9, 0),
        ("f8", 1e-9, 90.0),
        ("f4", 1e-3, None),
        (">f4", 1e-3, 90.0),
    ],
)
@pytest.mark.parametrize(
    ("shape", "size"),
    [
        ((50,), None),
        ((50,), 4),
        pytest.param((140_000,), 5, marks=pytest.mark.slow),
        ((1, 1), 3),
        ((2, 3), 7),
        ((30, 41), (1, 5)),
        ((30, 41), (7, 1)),
        ((30, 41), (4, 6)),
        pytest.param((70, 4100), 5, marks=pytest.mark.slow),
        pytest.param((300, 500), 31, marks=pytest.mark.slow),
        ((9, 10, 11), 3),
        ((9, 10, 11), (5, 7, 3)),
        ((4, 5, 6, 7), 3),
    ],
)
def test_values_are_scipys(rng, shape, size, dtype, tolerance, noise):
    image = rng.normal(100, 10, shape[::-1]).astype(dtype).T
    result = wiener2(image, size, noise)
    assert result.dtype.name == image.dtype.name
    expected = scipy.signal.wiener(image.astype(float), size, noise)
    np.testing.assert_allclose(result, expected, rtol=0, atol=tolerance)


def test_read_only_image(rng):
    image = rng.normal(0, 3, (20, 30))
    image.flags.writeable = False
    np.testing.assert_allclose(wiener2(image), scipy.signal.wiener(image))


def test_noise_may_be_a_map(rng):
    image, noise = rng.normal(0, 3, (20, 30)), rng.uniform(0, 9, (20, 30))
    np.testing.assert_allclose(wiener2(image, 3, noise), scipy.signal.wiener(image, 3, noise))


def test_integers_do_not_overflow(rng):
    image = rng.integers(0, 256, (20, 30), dtype=np.uint8)
    np.testing.assert_allclose(wiener2(image), scipy.signal.wiener(image.astype(float)))


@pytest.mark.parametrize("noise", [None, 1e49])
def test_large_float32_values_do_not_overflow(rng, noise):
    image = rng.normal(0, 1e25, (20, 30)).astype("f4")
    expected = scipy.signal.wiener(image.astype(float), 3, noise)
    np.testing.assert_allclose(wiener2(image, 3, noise), expected, rtol=1e-5)


@pytest.mark.parametrize("size", [3, 4])
def test_flat_image_gives_no_nan(size):
    assert not wiener2(np.zeros((9, 9)), size).any()


@pytest.mark.parametrize("noise", [None, 1])
@pytest.mark.parametrize("size", [3, 15])
def test_missing_pixel_neither_spreads_nor_darkens(size, noise):
    image = np.full((40, 40), 7.0)
    image[20, 20] = np.nan
    np.testing.assert_allclose(wiener2(image, size, noise)[7:-7, 7:-7], image[7:-7, 7:-7])
    masked = wiener2(np.ma.masked_equal(np.nan_to_num(image), 0), size, noise)
    np.testing.assert_array_equal(masked.mask, np.isnan(image))
    assert masked[20, 21] == pytest.approx(7)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1j, 2],), "real"),
        (([1, np.inf, 2],), "infinite"),
        (([1, -np.inf, 2], 3, 1), "infinite"),
        (([1, 2], (3, 3)), "mysize"),
        (([1, 2], 0), "mysize"),
        (([1, 2], 3, -1), "variance"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        wiener2(*arguments)
