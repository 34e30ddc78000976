import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose
from scipy import ndimage, signal

import skrestore as skr
from skrestore import RegularizedRichardsonLucy
from skrestore.blur._grid import PsfGrid
from skrestore.deblur import _slabs
from skrestore.deblur._lucy_iteration import least_gaps

SIGMA = 1.5
BLUR = skr.GaussianBlur(sigma=SIGMA)
PLACES = [(y, x) for y in range(16, 128, 24) for x in range(16, 128, 24)]


def star_field(rng, fluxes, sky=100.0):
    scene = np.zeros((128, 128)) + sky
    scene[*np.transpose(PLACES)] += fluxes
    return rng.poisson(BLUR.simulate(scene)).astype(float)


def distances():
    rows, columns = np.indices((128, 128))
    return np.array([np.hypot(rows - y, columns - x) for y, x in PLACES])


def neighbors(values):
    padded = np.pad(values, 1, "edge")
    for axis in range(values.ndim):
        for shift in -1, 1:
            yield np.roll(padded, shift, axis)[(slice(1, -1),) * values.ndim]


@pytest.mark.parametrize("shape", [(50,), (21, 18), (9, 12, 10)], ids=str)
def test_it_converges_to_where_the_data_balance_the_springs(rng, shape, monkeypatch):
    monkeypatch.setattr(_slabs, "_SLAB_PIXELS", 64)
    psf = rng.random((3,) * len(shape))
    psf /= psf.sum()
    image = ndimage.convolve(rng.uniform(50, 100, shape), psf, mode="wrap")
    method = RegularizedRichardsonLucy(psf, background=0, n_iter=600, noise_variance=25)
    method.set_params(boundary="wrap", spatial_ndim=len(shape)).fit(image)
    method._n_free = 0  # The springs are then those of the start.
    scene, start = method.transform(image), ndimage.correlate(image, psf, mode="wrap")
    squares = np.mean([(start - other) ** 2 for other in neighbors(start)], axis=0)
    stiffness = 0.8 / (25 + squares / (0.33 * max(np.sum(psf**2) / 0.08, 1)))
    pairs = zip(neighbors(stiffness), neighbors(scene), strict=True)
    pull = sum(np.minimum(stiffness, k) * (scene - other) for k, other in pairs)
    misfit = (image - ndimage.convolve(scene, psf, mode="wrap")) / 25
    assert_allclose(ndimage.correlate(misfit, psf, mode="wrap"), pull, atol=0.02 * pull.std())


@pytest.mark.parametrize("psf", [BLUR, skr.MeasuredBlur("point")], ids=["given", "measured"])
def test_restore_keeps_each_star_s_flux_and_quiets_the_sky(rng, psf):
    fluxes = np.geomspace(1000, 2e5, len(PLACES))
    image = star_field(rng, fluxes)
    auto = skr.AutoRestore(psf=psf).fit(image)
    assert isinstance(auto.pipeline_[-1], RegularizedRichardsonLucy)
    restored, apertures = auto.transform(image), distances() <= 3 * SIGMA
    noise = np.sqrt(fluxes + 100 * apertures[0].sum())
    errors = (apertures * (restored - 100)).sum(axis=(1, 2)) / fluxes - 1
    assert abs(errors[fluxes > 30 * noise].mean()) < 0.015
    assert abs(errors[fluxes < 30 * noise].mean()) < 0.06
    sky = distances().min(axis=0) > 8
    assert restored[sky].std() < 0.5 * image[sky].std()
    assert restored[sky].mean() == pytest.approx(100, abs=0.5)
    assert restored.max() > 4 * image.max()


def test_no_moat_forms_on_a_slope_around_a_star_between_pixels(rng):
    rows, columns = np.indices((96, 96))
    sky = 200.0 + 2 * columns
    star = np.exp(-((rows - 47.5) ** 2 + (columns - 47.5) ** 2) / (2 * SIGMA**2))
    image = rng.poisson(sky + 1e5 * star)
    plain = skr.RichardsonLucy(BLUR, n_iter=60).fit_transform(image)
    assert (plain - sky).min() < -200
    assert (RegularizedRichardsonLucy(BLUR).fit_transform(image) - sky).min() > -50


def test_a_line_does_not_break_up_when_run_long(rng):
    scene = np.full((48, 64), 10.0)
    scene[24] = 600
    image = rng.poisson(BLUR.simulate(scene))
    usual, long = (
        RegularizedRichardsonLucy(BLUR, n_iter=n).fit_transform(image) for n in (None, 800)
    )
    plain = skr.RichardsonLucy(BLUR, n_iter=800).fit_transform(image)
    beads = [x[22:27].sum(axis=0)[8:-8].std() for x in (usual, long, plain)]
    assert beads[1] < 1.3 * beads[0]
    assert beads[1] < 0.3 * beads[2]


def test_the_floor_gives_way_beside_a_large_bright_body(rng):
    scene = 100 + 5000.0 * (np.hypot(*(np.indices((80, 80)) - 37)) < 17)
    image = rng.poisson(BLUR.simulate(scene))
    measured, zero = (RegularizedRichardsonLucy(BLUR, background=b) for b in (None, 0))
    errors = [np.std(method.fit_transform(image) - scene) for method in (measured, zero)]
    assert errors[0] < 1.1 * errors[1] < 0.7 * np.std(image - scene)


def test_a_sky_that_was_subtracted_stays_at_zero(rng):
    image = star_field(rng, 2e4) - 100
    restored = RegularizedRichardsonLucy(BLUR).fit_transform(image)
    assert restored[distances().min(axis=0) > 8].mean() == pytest.approx(0, abs=0.5)
    assert restored.sum() == pytest.approx(image.sum(), rel=0.01)


def test_resolution_leaves_a_gaussian_of_that_sigma(rng):
    image = star_field(rng, 1e6)
    spot = RegularizedRichardsonLucy(BLUR, resolution=0.9).fit_transform(image)[60:69, 60:69] - 100
    profile = spot.sum(axis=0) / spot.sum()
    assert np.sqrt(profile @ (np.arange(9) - 4) ** 2) == pytest.approx(0.9, rel=0.05)


def test_a_background_above_the_image_is_refused(rng):
    with pytest.raises(ValueError, match="below background"):
        RegularizedRichardsonLucy(BLUR, background=1e5).fit(star_field(rng, 1e4))


def test_a_short_canvas_under_long_tails_keeps_the_borders_right(rng, monkeypatch):
    psf = (1 + np.sum((np.indices((61, 61)) - 30) ** 2, axis=0) / 4) ** -2.5
    psf /= psf.sum()
    assert max(least_gaps([PsfGrid.uniform(psf)])) <= -30
    scene = 20 + 500.0 * (ndimage.gaussian_filter(rng.normal(size=(124, 124)), 4) > 0)
    image = rng.poisson(signal.fftconvolve(scene, psf, "valid"))
    short = RegularizedRichardsonLucy(psf).fit_transform(image)
    monkeypatch.setattr(RegularizedRichardsonLucy, "_gaps", lambda self, grids: 0)
    full = RegularizedRichardsonLucy(psf).fit_transform(image)
    truth = scene[30:-30, 30:-30]
    assert np.std(short - truth) < 1.03 * np.std(full - truth)


@pytest.mark.slow
def test_restore_takes_the_haze_out_of_a_widefield_stack(data):
    stack, psf, truth = (
        tifffile.imread(data / f"real_microscopy/stack3d/bars_{name}.tif")
        for name in ("data", "kernel", "actual")
    )
    restored = skr.restore(stack, psf=psf, spatial_ndim=3)
    assert np.corrcoef(restored.ravel(), truth.ravel())[0, 1] > 0.72


def test_the_floor_lets_the_gaps_between_bright_bodies_go_dark(rng):
    blur = skr.GaussianBlur(sigma=4)
    scene = 20 + 2000.0 * (ndimage.gaussian_filter(rng.normal(size=(96, 96)), 5) > 0)
    image = rng.poisson(blur.simulate(scene))
    measured, zero = (RegularizedRichardsonLucy(blur, background=b) for b in (None, 0))
    errors = [np.std(method.fit_transform(image) - scene) for method in (measured, zero)]
    assert errors[0] < 1.05 * errors[1]
