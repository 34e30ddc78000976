import numpy as np
import pytest
import tifffile
from scipy import ndimage, special
from sklearn.base import clone

from skrestore.blur._measured import MeasuredBlur


def spot(shape, center, sigma):
    offsets = (np.indices(shape).T - center) / sigma
    values = np.exp(-0.5 * (offsets**2).sum(axis=-1)).T
    return values / values.sum()


def misplaced(psf, sigma):
    """The share of the light that is not where a centered Gaussian has it."""
    return abs(psf - spot(psf.shape, np.array(psf.shape) // 2, sigma)).sum() / 2


def stars(rng, sigma, shape=(160, 160), noise=2.0):
    image = rng.normal(100, noise, shape)
    for cell in np.ndindex(*(n // 40 for n in shape)):
        center = 40 * np.array(cell) + 20 + rng.uniform(-2, 2, len(shape))
        image += rng.uniform(1, 3) * 10 ** (len(shape) + 1.5) * spot(shape, center, sigma)
    return image


def edge(rng, sigma, degrees, noise=1.0):
    rows, columns = np.indices((96, 96)) - 47.3
    distance = columns * np.cos(np.radians(degrees)) + rows * np.sin(np.radians(degrees))
    return rng.normal(50 + 150 * special.ndtr(distance / sigma), noise)


def speckle(rng, sigma, shape=(256, 256)):
    field = ndimage.gaussian_filter(rng.exponential(100, shape), sigma)
    return rng.normal(field, 0.03 * field.std())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sigma", "shape"),
    [(0.9, (160, 160)), ((1.2, 2.2), (160, 160)), ((2, 1.2, 1.2), (40, 80, 80)), (2, (400,))],
)
def test_points_at_fractional_positions_give_the_psf(rng, sigma, shape):
    model = MeasuredBlur(spatial_ndim=len(shape)).fit(stars(rng, sigma, shape, noise=1))
    assert misplaced(model.psf_, sigma) < 0.02
    assert model.psf_.min() >= 0


def test_a_lopsided_psf_is_not_flipped(rng):
    psf = spot((21, 21), (10, 10), 1.2) + 0.5 * spot((21, 21), (11, 13), 1.6)
    sky = np.zeros((80, 80))
    sky[20, 20], sky[55, 50] = 1e4, 2e4
    found = MeasuredBlur(size=21).fit(rng.normal(ndimage.convolve(sky, psf))).psf_
    moves = np.subtract(ndimage.center_of_mass(found), ndimage.center_of_mass(psf))
    assert abs(found - ndimage.shift(psf, moves) / psf.sum()).sum() / 2 < 0.03


def test_false_and_damaged_sources_are_left_out(rng):
    image = stars(rng, 1.5) + np.linspace(0, 30, 160)
    image += 1e6 * spot(image.shape, (20, 20), 1.5)  # Saturated.
    image += 6e3 * spot(image.shape, (62, 63), 1.5)  # A double.
    image += 3e4 * spot(image.shape, (100, 100), 3.0)  # A galaxy.
    image += 6e3 * spot(image.shape, (1, 80), 1.5)
    image[40, ::7] = 1500
    image[140, 141] = np.nan
    assert misplaced(MeasuredBlur().fit(image.clip(max=2000)).psf_, 1.5) < 0.03


@pytest.mark.slow
def test_a_real_bead_is_centered_and_longest_along_the_axis(data):
    stack = tifffile.imread(data / "real_microscopy/stack3d/psf_measured_rfi_8bit.tif")
    psf = MeasuredBlur(spatial_ndim=3).fit(stack).psf_
    core = np.argwhere(psf > psf.max() / 2)
    assert core.mean(axis=0) == pytest.approx(np.array(psf.shape) // 2, abs=0.5)
    assert np.ptp(core, axis=0).argmax() == 0


@pytest.mark.parametrize("degrees", [0, 5, 45, 100, 200])
@pytest.mark.parametrize("sigma", [1.0, 3.0])
def test_an_edge_at_any_angle_gives_the_psf(rng, sigma, degrees):
    assert misplaced(MeasuredBlur("edge").fit(edge(rng, sigma, degrees)).psf_, sigma) < 0.05


def test_an_edge_tells_a_disk_from_a_gaussian(rng):
    disk = np.hypot(*np.indices((11, 11)) - 5) <= 4.5
    psf = MeasuredBlur("edge", size=21).fit(ndimage.convolve(edge(rng, 0.4, 7, 0), disk)).psf_
    assert psf[10, 13] == pytest.approx(1 / disk.sum(), rel=0.15)
    assert psf[10, 17] < 0.05 / disk.sum()


@pytest.mark.parametrize(
    ("sigma", "shape", "size"),
    [(1.0, (256, 256), None), ((1.2, 2.5), (512, 512), None), (1.0, (72, 72, 72), 7)],
)
def test_a_speckle_field_gives_the_psf(rng, sigma, shape, size):
    model = MeasuredBlur("speckle", size=size, spatial_ndim=len(shape))
    model.fit(speckle(rng, sigma, shape))
    assert misplaced(model.psf_, sigma) < 0.05


def test_white_speckle_shows_no_blur(rng):
    assert MeasuredBlur("speckle").fit(rng.exponential(size=(128, 128))).psf_.max() == 1


@pytest.mark.slow
@pytest.mark.parametrize("source", ["point", "edge", "speckle"])
def test_units_color_pooling_and_holes_do_not_matter(rng, source):
    image = {"point": stars(rng, 1.5), "edge": edge(rng, 1.5, 5), "speckle": speckle(rng, 1.5)}
    image, model = image[source], MeasuredBlur(source, size=(13, 15))
    image[3:6, 3:6] = np.nan
    psf = clone(model).fit(image).psf_
    assert psf.shape == (13, 15)
    assert misplaced(psf, 1.5) < 0.05
    for same in (1e-6 * image + 1, np.dstack([image] * 3)):
        np.testing.assert_allclose(clone(model).fit(same).psf_, psf, atol=1e-6)
    assert misplaced(clone(model).fit([image, image[::-1, 1:]]).psf_, 1.5) < 0.05


@pytest.mark.parametrize("source", ["point", "edge", "speckle"])
@pytest.mark.parametrize("image", [np.ones((64, 64)), np.ones((1, 1)), np.full((9, 9), np.nan)])
def test_an_empty_image_is_refused(source, image):
    with pytest.raises(ValueError, match=r"MeasuredBlur|missing"):
        MeasuredBlur(source).fit(image)


def test_the_wrong_target_is_refused(rng, clean):
    with pytest.raises(ValueError, match="No point source"):
        MeasuredBlur().fit(rng.normal(size=(128, 128)))
    with pytest.raises(ValueError, match="saturated"):
        MeasuredBlur().fit(stars(rng, 2).clip(max=130))
    with pytest.raises(ValueError, match="straight edge"):
        MeasuredBlur("edge").fit(stars(rng, 2))
    with pytest.raises(ValueError, match="evenly lit"):
        MeasuredBlur("speckle").fit(clean)
    with pytest.raises(ValueError, match="2-D only"):
        MeasuredBlur("edge", spatial_ndim=3).fit(np.ones((9, 9, 9)))
    with pytest.raises(ValueError, match="source must be one of"):
        MeasuredBlur("star").fit(clean)


def test_a_given_kernel_is_kept(clean):
    model = MeasuredBlur(kernel=np.ones((3, 3))).fit(clean)
    np.testing.assert_allclose(model.psf_, 1 / 9)
    assert "point sources" in model.summary()
