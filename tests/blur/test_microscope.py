import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, ndimage, signal, special
from sklearn.base import clone

import skrestore as skr

OIL = {"numerical_aperture": 1.3, "wavelength": 0.52, "immersion_index": 1.515}
STACK = OIL | {"spacing": (0.2, 0.1, 0.1), "spatial_ndim": 3}
SHAPE = (24, 32, 32)


def psf_of(**params):
    model = skr.MicroscopeBlur(**{"depth": 0} | params)
    return model.fit(np.zeros((200,) * model.spatial_ndim, np.uint8)).psf_


def airy(radius, wavelength=0.52):
    x = 2 * np.pi * 1.3 * np.maximum(radius, 1e-9) / wavelength
    return (2 * special.j1(x) / x) ** 2


def radii(width, spacing):
    return spacing * np.hypot(*(np.indices((width, width)) - width // 2))


@pytest.mark.parametrize("spacing", [0.03, 0.4])
def test_plane_is_the_airy_pattern_summed_over_each_pixel(spacing):
    fine = airy(radii(15 * 21, spacing / 21)).reshape(15, 21, 15, 21).sum((1, 3))
    psf = psf_of(**OIL, spacing=spacing, size=15)
    assert_allclose(psf, fine / fine.sum(), atol=2e-3 * psf.max())


def test_aberrated_stack_matches_the_direct_integral():
    def intensity(z, radius):
        def wave(s):
            path = 6 * np.sqrt(1.33**2 - s**2) - z * np.sqrt(1.515**2 - s**2)
            return s * special.j0(2 * np.pi / 0.52 * s * radius) * np.exp(2j * np.pi / 0.52 * path)

        rays = np.linspace(0, 1.3, 2001)
        return abs(integrate.simpson(wave(rays), x=rays)) ** 2

    stage = np.arange(7, 9, 0.004)
    focus = stage[np.argmax([intensity(z, 0) for z in stage])]
    psf = psf_of(**STACK | {"spacing": (0.2, 0.01, 0.01)}, depth=6, size=(21, 1, 121))
    direct = [[intensity(focus + 0.2 * z, r) for r in (0, 0.2, 0.6)] for z in range(-10, 11)]
    assert_allclose(psf[:, 0, [60, 80, 120]] / psf.max(), direct / np.max(direct), atol=5e-3)


def test_negative_depth_mirrors_the_stack():
    forward, backward = (psf_of(**STACK, depth=depth, size=15) for depth in (6, -6))
    assert_allclose(backward, forward[::-1])
    assert abs(backward - forward).max() > 0.1 * forward.max()


@pytest.mark.parametrize("pinhole", [0, 1, 2.5])
def test_confocal_is_the_excitation_times_the_emission_through_the_pinhole(pinhole):
    grid = radii(241, 0.01)
    passed = signal.fftconvolve(airy(grid), grid <= pinhole * 0.61 * 0.52 / 1.3, "same")
    expected = (airy(grid, 0.45) * passed)[90:-90, 90:-90]
    psf = psf_of(**OIL, spacing=0.01, size=61, pinhole=pinhole, excitation_wavelength=0.45)
    assert_allclose(psf / psf.max(), expected / expected.max(), atol=5e-3)


def test_only_a_pinhole_dims_the_planes_out_of_focus():
    wide, confocal = (psf_of(**STACK, pinhole=p, size=(11, 99, 99)).sum((1, 2)) for p in (None, 1))
    assert wide[0] > 0.95 * wide[5]
    assert confocal[0] < 0.1 * confocal[5]


def test_thick_planes_hold_the_light_of_their_slabs():
    thin = psf_of(**STACK | {"spacing": (0.1, 0.1, 0.1)}, pinhole=1, size=(45, 9, 9))
    thick = psf_of(**STACK | {"spacing": (1.5, 0.1, 0.1)}, pinhole=1, size=(3, 9, 9))
    assert_allclose(thick, thin.reshape(3, 15, 9, 9).sum(1), atol=0.01 * thick.max())


def test_default_window_holds_the_cones_but_stays_under_twice_the_image():
    planes = psf_of(**STACK).sum((1, 2))
    assert len(planes) > 31
    assert planes[len(planes) // 4 : -(len(planes) // 4)].min() > 0.8 * planes.max()
    assert skr.MicroscopeBlur(**STACK).fit(np.zeros((5, 8, 9))).psf_.shape == (9, 15, 17)


def stack_of(scene, rng, **params):
    blurred = signal.fftconvolve(scene, psf_of(**STACK, **params, size=41), "same").clip(0)
    return rng.poisson(500 * blurred / blurred.max() + 5)


@pytest.mark.parametrize(("depth", "is_fiber"), [(0, False), (4, False), (-4, True)])
def test_depth_is_fitted_with_its_sign(depth, is_fiber, rng):
    scene = np.zeros(SHAPE)
    scene[12, 10, slice(None) if is_fiber else 20] = scene[9, 22, 12] = 1
    model = skr.MicroscopeBlur(**STACK).fit(stack_of(scene, rng, depth=depth))
    assert model.depth_ == pytest.approx(depth, rel=0.15)


def test_scenes_that_cannot_tell_give_no_aberration(rng):
    cloud = 1 + ndimage.gaussian_filter(rng.normal(size=SHAPE), 1)
    assert skr.MicroscopeBlur(**STACK).fit(stack_of(cloud, rng, depth=4)).depth_ == 0
    z, y, x = np.indices(SHAPE)
    on_glass = 1.0 * (z >= 8) * ((z - 8) ** 2 + (y - 16) ** 2 + (x - 16) ** 2 < 150)
    stack = stack_of(on_glass, rng, pinhole=1)
    assert skr.MicroscopeBlur(**STACK, pinhole=1).fit(stack).depth_ == 0


def test_a_methods_model_keeps_its_psf_when_copied(rng, tmp_path):
    model = skr.MicroscopeBlur(1.3, 0.52, 0.05)
    method = skr.WienerDeconvolution(model).fit(model.simulate(rng.random((20, 24))))
    skr.save(method, tmp_path / "model.json")
    for twin in (
        skr.load(tmp_path / "model.json"),
        pickle.loads(pickle.dumps(method)),
        clone(method.blur_).fit(np.zeros((99, 99))),
    ):
        assert_array_equal(twin.psf_, method.psf_)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"wavelength": None, "immersion_index": None}, r"wavelength \(.*; immersion_index \("),
        ({"wavelength": 520}, "For 520 nm, pass 0.52"),
        ({"wavelength": [0.46, 0.52]}, r"PerChannelBlur\(\[MicroscopeBlur\(wavelength="),
        ({"immersion_index": 1.0}, "must be below immersion_index"),
        ({"spacing": (200, 65, 65)}, "Give it in micrometers"),
        ({"spacing": (2e-7, 1e-7, 1e-7)}, "Give it in micrometers"),
        ({"spacing": (0.2, 6.5, 6.5)}, "divided by the magnification"),
        ({"spacing": (0.1, 0.1)}, "spacing has 2 values"),
        ({"pinhole": 50}, "Airy units"),
    ],
)
def test_mistakes_are_named(params, message):
    with pytest.raises(ValueError, match=message):
        skr.MicroscopeBlur(**STACK | params).fit(np.zeros(SHAPE))
