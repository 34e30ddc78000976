"""Stars and beads, among the other things that a real field holds."""

import pickle

import numpy as np
import pytest
from scipy import signal, special

import skrestore as skr

REACH = 40
ROWS, COLUMNS = np.mgrid[-REACH : REACH + 1, -REACH : REACH + 1]


def gaussian(y, x, fwhm=3.0):
    return np.exp(-4 * np.log(2) * (y**2 + x**2) / fwhm**2)


def moffat(y, x, fwhm=3.0, beta=2.5):
    return (1 + 4 * (2 ** (1 / beta) - 1) * (y**2 + x**2) / fwhm**2) ** -beta


def airy(y, x, fwhm=2.5):
    z = 3.2327 * np.hypot(y, x) / fwhm + 1e-9
    return (2 * special.j1(z) / z) ** 2


def elliptical(y, x):
    """Its long axis rises to the right at 30 degrees, and is 4 pixels wide against 3."""
    cos, sin = np.cos(np.pi / 6), np.sin(np.pi / 6)
    return moffat((x * cos - y * sin) * 0.75, x * sin + y * cos, 3, 4)


def undersampled(y, x):
    return gaussian(y, x, 1.5)


def scatter(rng, profile, fluxes, side):
    canvas = np.zeros((side + 2 * REACH,) * 2)
    for flux in fluxes:
        (y, x), (dy, dx) = rng.integers(5, side - 5, 2), rng.uniform(-0.5, 0.5, 2)
        stamp = profile(ROWS - dy, COLUMNS - dx)
        canvas[y : y + 2 * REACH + 1, x : x + 2 * REACH + 1] += flux * stamp / stamp.sum()
    return canvas[REACH:-REACH, REACH:-REACH]


def field(rng, profile, count=10, side=128, more=0.0):
    light = scatter(rng, profile, np.geomspace(1e4, 2e5, count), side) + more
    return rng.poisson(light + np.linspace(200, 300, side)).astype(float)


def encircled(psf, radius=4):
    distances = np.hypot(*(np.indices(psf.shape).T - np.array(psf.shape) // 2).T)
    return psf[distances <= radius].sum() / psf.sum()


def assert_measured(model, profile, fwhm):
    assert encircled(model.psf_) == pytest.approx(encircled(profile(ROWS, COLUMNS)), rel=0.02)
    assert model.fwhm_ == pytest.approx(fwhm, rel=0.04)


@pytest.mark.parametrize(
    ("profile", "fwhm"),
    [(gaussian, 3), (moffat, 3), (airy, 2.5), (elliptical, (3.2, 3.66)), (undersampled, 1.5)],
)
def test_wings_keep_their_flux(rng, profile, fwhm):
    assert_measured(skr.MeasuredBlur().fit(field(rng, profile)), profile, fwhm)


def test_three_stars_are_enough_and_are_counted(rng, tmp_path):
    image = field(rng, moffat, 3, 80)
    model = skr.MeasuredBlur().fit(image)
    assert_measured(model, moffat, 3)
    assert "from 3 point sources, with a FWHM of" in model.summary()
    skr.save(skr.WienerDeconvolution(psf=skr.MeasuredBlur()).fit(image), tmp_path / "model.json")
    blur = pickle.loads(pickle.dumps(skr.load(tmp_path / "model.json"))).blur_
    assert (blur.n_sources_, blur.fwhm_) == (3, model.fwhm_)


def test_neighbors_stay_out_of_the_psf(rng):
    assert_measured(skr.MeasuredBlur().fit(field(rng, moffat, 70, 112)), moffat, 3)


def test_a_few_stars_are_found_among_many_galaxies(rng):
    def galaxy(y, x):
        angle, scale, ratio = rng.uniform((0, 1.2, 0.4), (np.pi, 3, 1))
        turned = (x + 1j * y) * np.exp(1j * angle)
        return np.exp(-np.hypot(turned.real, turned.imag / ratio) / scale)

    psf = moffat(ROWS, COLUMNS)
    galaxies = signal.fftconvolve(scatter(rng, galaxy, [1e5] * 40, 224), psf / psf.sum(), "same")
    model = skr.MeasuredBlur().fit(field(rng, moffat, 6, 224, galaxies))
    assert_measured(model, moffat, 3)
    assert model.n_sources_ <= 6


def test_the_narrowest_cluster_wins_over_the_largest(rng):
    clumps = scatter(rng, lambda y, x: gaussian(y, x, 5), [1e5] * 20, 224)
    assert_measured(skr.MeasuredBlur().fit(field(rng, gaussian, 6, 224, clumps)), gaussian, 3)


def test_cosmic_rays_are_no_stars(rng):
    rays = np.zeros((128, 128))
    for start, step in zip(rng.uniform(9, 119, (30, 2)), rng.uniform(-1, 1, (30, 2)), strict=True):
        track = start + np.outer(np.linspace(0, 5, 12), step)
        np.add.at(rays, tuple(track.astype(int).T), rng.uniform(300, 3000, 12))
    assert_measured(skr.MeasuredBlur().fit(field(rng, gaussian, 6, more=rays)), gaussian, 3)
    with pytest.raises(ValueError, match="point source"):
        skr.MeasuredBlur().fit(field(rng, gaussian, 0, more=rays))


def test_hot_pixels_beside_stars_do_not_widen_them(rng):
    hot = 5e3 * (rng.random((96, 96)) < 0.02)
    assert_measured(skr.MeasuredBlur().fit(field(rng, moffat, 4, 96, hot)), moffat, 3)


def test_trails_as_thin_as_cosmic_rays_are_measured_if_they_are_alike(rng):
    sky, blur = np.zeros((120, 120)), skr.MotionBlur(9, 0)
    sky[20::40, 20::40] = rng.uniform(1e5, 2e5, (3, 3))
    psf = skr.MeasuredBlur(size=11).fit(rng.poisson(100 + blur.simulate(sky))).psf_
    np.testing.assert_allclose(psf[5, 1:-1], 1 / 9, rtol=0.03)


def test_stars_are_found_on_a_real_galaxy(data):
    image = pytest.importorskip("astropy.io.fits").getdata(data / "formats/M51.fits")
    assert skr.MeasuredBlur().fit(image).fwhm_ == pytest.approx(2.6, rel=0.1)


def test_moffat_fields_are_fitted_or_kept(rng):
    image = field(rng, elliptical, 5, 96)
    model = skr.MoffatBlur(ellipticity=None, angle=None).fit(image)
    found = model.fwhm_, model.beta_, model.ellipticity_, model.angle_
    assert found == pytest.approx((12**0.5, 4, 0.25, 30), rel=0.05)
    assert skr.MoffatBlur(beta=2).fit(image).beta_ == 2
    blur = skr.WienerDeconvolution(psf="moffat").fit(image).blur_
    assert "fitted to 5 point sources" in blur.summary()


def test_airy_pattern_has_its_dark_ring_and_its_share_of_light():
    psf = skr.AiryBlur(fwhm=10 / 1.185).fit(np.ones((3, 3))).psf_
    assert psf[len(psf) // 2, len(psf) // 2 + 10] < 1e-3 * psf.max()
    assert encircled(psf, 10) == pytest.approx(0.838 / 0.985, abs=0.003)


def test_airy_obstruction_is_fitted(rng):
    sky = np.zeros((80, 80))
    sky[20, 25], sky[55, 50] = 1e6, 2e6
    image = rng.poisson(100 + skr.AiryBlur(3, obstruction=0.4).simulate(sky))
    model = skr.AiryBlur(obstruction=None).fit(image)
    assert (model.fwhm_, model.obstruction_) == pytest.approx((3, 0.4), rel=0.03)
