import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage, special

import skrestore as skr


def spot(shape, spacing, sigma=1.0):
    """A Gaussian's light in each voxel."""
    psf = np.ones(())
    for n, step in zip(shape, spacing, strict=True):
        edges = step * (np.arange(n + 1) - n // 2 - 0.5)
        psf = np.multiply.outer(psf, np.diff(special.ndtr(edges / sigma)))
    return psf


def resampled(kernel, old, new):
    return skr.ResampledBlur(kernel, old, new, spatial_ndim=kernel.ndim).fit(kernel).psf_


@pytest.mark.parametrize("shape", [(15, 25, 25), (16, 24, 26)])
def test_each_new_voxel_gets_the_light_that_falls_in_it(shape):
    old, new = (0.7, 0.4, 0.4), (0.3, 1.1, 0.4)
    psf = resampled(spot(shape, old), old, new)
    assert_allclose(psf, spot(psf.shape, new), atol=5e-3 * psf.max())
    assert_allclose(ndimage.center_of_mass(psf), np.array(psf.shape) // 2, atol=1e-3)


def test_equal_spacings_change_nothing(rng):
    kernel = rng.random((5, 7))
    assert_allclose(resampled(kernel, 0.1, 0.1), kernel / kernel.sum())


def test_a_sharp_kernel_gets_no_negative_values():
    psf = resampled(np.pad([[1.0]], 2), 3, 1)
    assert psf.min() == 0
    assert psf.sum() == pytest.approx(1)


def test_a_kernel_in_the_corner_is_centered_first():
    kernel = spot((16, 16), (0.5, 0.5))
    with pytest.warns(skr.RestorationWarning, match="in the corner"):
        psf = resampled(np.fft.ifftshift(kernel), 0.5, 1)
    assert_allclose(psf, resampled(kernel, 0.5, 1))


def test_a_finer_psf_is_warned_of_unless_its_spacing_is_given(rng):
    scene = ndimage.gaussian_filter(1000.0 * (rng.random((16, 32, 32)) < 0.01), 1)
    stack, fine = rng.normal(scene, 0.5), spot((13, 13, 13), (0.5, 0.5, 0.5))
    with pytest.warns(skr.RestorationWarning, match="check its pixel size"):
        skr.WienerDeconvolution(fine, spatial_ndim=3).fit(stack)
    skr.WienerDeconvolution(skr.ResampledBlur(fine, 0.5, 1), spatial_ndim=3).fit(stack)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [(None, 1, "Give it kernel_spacing"), (65, 0.1, "same unit"), (40, 1, "too many")],
)
def test_mistakes_are_named(old, new, message):
    with pytest.raises(ValueError, match=message):
        resampled(spot((41, 41), (0.3, 0.3)), old, new)
