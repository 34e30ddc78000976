import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import skrestore as skr
from skrestore.blur._repair import repaired


def psf_of(blur, ndim=2):
    return blur.set_params(spatial_ndim=ndim).fit(np.ones((4,) * ndim)).psf_


SPOT = np.pad(psf_of(skr.GaussianBlur(1.5)), 8)
RADII = np.hypot(*np.indices((31, 31)) - 15)


def middle(psf, width):
    return psf[tuple(slice(n // 2 - width // 2, n // 2 + width // 2 + 1) for n in psf.shape)]


@pytest.mark.parametrize(
    ("faulty", "cause"),
    [
        (np.fft.ifftshift(SPOT), "corner"),
        (SPOT + 0.02 * SPOT.max(), "background"),
        (np.random.default_rng(0).poisson(100 + 1e5 * SPOT), "background"),
        (np.roll(SPOT, (2, -5), (0, 1)), "lies (2, -5)"),
        (SPOT[3:, :-6], "lies (-2, 3)"),
    ],
    ids=range(5),
)
def test_fault_is_named_and_mended(faulty, cause):
    psf, (fault,) = repaired(faulty / faulty.sum())
    assert cause in fault.cause
    assert_allclose(middle(psf, 11), middle(SPOT, 11), atol=0.04 * SPOT.max())


@pytest.mark.parametrize(
    "psf",
    [
        SPOT,
        SPOT[:-1, :-1],
        middle(SPOT, 5),
        np.ones((5, 5)),
        np.ones((1, 2)),
        np.pad(np.ones((1, 6)), [(0, 0), (5, 0)]),
        np.array([0.1, 0.5, 0.4]),
        (1 + (RADII / 3) ** 2) ** -1.5,
        psf_of(skr.DefocusBlur(4)),
        psf_of(skr.MotionBlur(15, 45)),
        psf_of(skr.GaussianBlur((2, 1, 1)), 3),
        ndimage.gaussian_filter(np.pad(np.tri(9) * np.eye(9)[0] + np.eye(9), [(8, 2)] * 2), 0.7),
    ],
    ids=range(12),
)
def test_sound_or_lopsided_psf_passes_untouched(psf):
    same, faults = repaired(psf / psf.sum())
    assert faults == []
    assert_array_equal(same, psf / psf.sum())


def test_measured_shake_kernels_pass_untouched(data):
    kernels = [np.load(path) for path in data.glob("kernels/*.npy")]
    assert len(kernels) == 8
    assert [repaired(kernel / kernel.sum())[1] for kernel in kernels] == [[]] * 8


def spots(shape, places, sigma):
    image = np.zeros(shape)
    image[tuple(np.transpose(places))] = 1e5
    return ndimage.gaussian_filter(image, sigma)


@pytest.mark.parametrize("ndim", [2, 3])
def test_raw_image_of_several_beads_becomes_their_psf(rng, ndim):
    places = np.array([(9, 12, 14), (10, 45, 20), (8, 30, 50)])[:, -ndim:]
    raw = 100.0 + rng.poisson(5 + spots((19, 60, 64)[-ndim:], places, 1.5))
    psf, (fault,) = repaired(raw / raw.sum())
    assert "several beads or stars, of which 3" in fault.cause
    true = psf_of(skr.GaussianBlur(1.5), ndim)
    assert_allclose(middle(psf, 9), middle(true, 9), atol=0.04 * true.max())


@pytest.mark.parametrize(
    ("places", "offset"),
    [
        ([(15, 15), (25, 25)], 20),  # A double helix.
        ([(20, 4), (20, 36)], 0),  # Two images, as behind a birefringent plate.
    ],
)
def test_lobes_of_one_psf_are_not_taken_for_beads(rng, places, offset):
    raw = rng.poisson(offset + spots((41, 41), places, 1.5))
    psf, _ = repaired(raw / raw.sum())
    assert ndimage.label(psf > psf.max() / 2)[1] == 2
