import imageio.v3 as iio
import numpy as np
import pytest
from scipy import ndimage, signal
from sklearn.exceptions import NotFittedError

from skrestore.blur._blind import _solve_kernel
from skrestore.blur._freeform import FreeformBlur

HOOK = np.zeros((9, 9))
HOOK[1:8, 2] = HOOK[7, 2:8] = 1


def likeness(a, b):
    """The best correlation over shifts, with a little smoothing for fractions of a pixel."""
    a, b = (ndimage.gaussian_filter(np.pad(k, 2), 0.6) for k in (a, b))
    return signal.correlate(a, b).max() / np.linalg.norm(a) / np.linalg.norm(b)


@pytest.fixture
def shaken(clean, rng):
    return rng.normal(signal.convolve(clean[20:200, 40:220], HOOK / HOOK.sum(), "valid"), 1)


def test_a_shake_is_recovered_the_right_way_round(shaken):
    psf = FreeformBlur((15, 17)).fit(shaken).psf_
    assert psf.shape == (15, 17)
    assert psf.min() >= 0
    assert psf.sum() == pytest.approx(1)
    assert ndimage.center_of_mass(psf) == pytest.approx((7, 8), abs=0.5)
    assert likeness(psf, HOOK) > 0.9 > likeness(psf, HOOK[::-1, ::-1])


@pytest.mark.slow
def test_a_sharp_image_gives_nearly_a_point(clean):
    assert likeness(FreeformBlur(15).fit(clean).psf_, np.ones((1, 1))) > 0.9


@pytest.mark.slow
def test_units_do_not_matter(shaken):
    small, large = (FreeformBlur(15).fit(a * (shaken + 500)).psf_ for a in (1e-6, 1e6))
    np.testing.assert_allclose(small, large, atol=1e-3)


@pytest.mark.slow
def test_color_holes_and_highlights_do_no_harm(shaken):
    lamps = np.zeros_like(shaken)
    lamps[20::45, 20::45] = 3e4
    image = np.dstack([(shaken + ndimage.convolve(lamps, HOOK / 12)).clip(max=255)] * 3)
    image[120:135, 100:130] = np.nan
    assert likeness(FreeformBlur(15).fit(image).psf_, HOOK) > 0.9


@pytest.mark.slow
def test_the_detailed_part_of_a_large_image_is_found(clean, rng):
    scene = np.pad(clean, [(600, 0), (500, 100)], constant_values=120)
    image = rng.normal(FreeformBlur(kernel=HOOK).simulate(scene), 1)
    assert likeness(FreeformBlur(15).fit(image).psf_, HOOK) > 0.9


@pytest.mark.slow
def test_a_real_shake_matches_its_recorded_kernel(data):
    psf = FreeformBlur().fit(iio.imread(data / "real_blur/levin/im1_kernel8_img.png")).psf_
    assert likeness(psf, np.load(data / "kernels/levin09_8.npy")[::-1, ::-1]) > 0.9


def test_kernel_step_solves_its_normal_equations(rng):
    edges, kernel = rng.normal(size=(40, 40)), rng.random((5, 5))
    auto = signal.correlate(edges, edges)[35:44, 35:44]
    cross = signal.convolve(auto, kernel, "valid") + 0.1 * auto.max() * kernel
    np.testing.assert_allclose(_solve_kernel(auto, cross, np.ones((5, 5)), 0.1), kernel, atol=1e-4)


@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_a_given_kernel_is_held_with_its_negative_lobes(rng, ndim):
    kernel, image = rng.random((4,) * ndim) + 1, rng.random((9,) * ndim)
    kernel.flat[0] = -1
    model = FreeformBlur(kernel=kernel, spatial_ndim=ndim).fit(image)
    np.testing.assert_allclose(model.psf_, kernel / kernel.sum())
    np.testing.assert_allclose(model.simulate(image), ndimage.convolve(image, model.psf_))


@pytest.mark.parametrize(
    ("model", "image", "message"),
    [
        (FreeformBlur(), np.eye(40), "Lower size"),
        (FreeformBlur(4), np.eye(40), "must be odd"),
        (FreeformBlur(5), np.ones((40, 40)), "no edges"),
        (FreeformBlur(5), np.full((40, 40), np.nan), "no edges"),
        (FreeformBlur(5, spatial_ndim=3), np.ones((20, 20, 20)), "2-D only"),
        (FreeformBlur(kernel=np.zeros((3, 3))), np.eye(9), "all zero"),
    ],
)
def test_bad_input_is_explained(model, image, message):
    with pytest.raises(ValueError, match=message):
        model.fit(image)


def test_an_open_kernel_cannot_simulate(clean):
    with pytest.raises(NotFittedError):
        FreeformBlur().simulate(clean)
