"""Blurs that differ from channel to channel, or from place to place."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage
from sklearn.base import clone

import skrestore as skr
from skrestore.blur._grid import PsfGrid, VaryingConvolution

NARROW, WIDE = skr.GaussianBlur(sigma=1.0), skr.GaussianBlur(sigma=2.0)
KERNELS = [clone(blur).fit(np.eye(8)).psf_ for blur in (NARROW, WIDE)]


def rms(values):
    return np.sqrt(np.mean(values**2))


def random_grid(rng, window):
    positions = [[2.5, 7.0, 9.0], [4.0], [-3.0, 6.0]][: len(window)]
    return PsfGrid(rng.random((*map(len, positions), *window)), positions)


@pytest.mark.parametrize("window", [(5,), (4, 3), (3, 2, 5)])
def test_each_point_spreads_as_the_psf_at_its_place(rng, window):
    shape, origin = (12, 7, 8)[: len(window)], (-1, 2, 0)[: len(window)]
    grid, scene = random_grid(rng, window), rng.random(shape)
    expected = np.zeros(shape)
    for place in np.ndindex(shape):
        point = np.zeros(shape)
        point[place] = scene[place]
        expected += ndimage.convolve(point, grid.at(np.add(place, origin)), mode="constant")
    assert_allclose(VaryingConvolution(grid, origin, shape, float).forward(scene), expected)


@pytest.mark.parametrize("window", [(5,), (4, 3), (3, 2, 5)])
def test_adjoint(rng, window):
    shape = (12, 7, 8)[: len(window)]
    blur = VaryingConvolution(random_grid(rng, window), [-2] * len(window), shape, float)
    scene, image = rng.normal(size=(2, *shape))
    assert_allclose(np.vdot(blur.forward(scene), image), np.vdot(scene, blur.adjoint(image)))


def test_the_psf_is_linear_between_nodes_and_constant_beyond():
    grid = PsfGrid(np.array([[1.0, 0, 0], [0, 0, 1.0]]), [[10, 20]])
    assert_allclose([grid.at([x]) for x in (0, 12, 30)], [[1, 0, 0], [0.8, 0, 0.2], [0, 0, 1]])


def test_a_plain_list_varies_with_depth():
    points = np.zeros((40, 17, 17))
    points[[8, 31], 8, 8] = 1
    image = skr.SpaceVariantBlur([NARROW, WIDE], spatial_ndim=3).simulate(points)
    assert_allclose(image[[8, 31], 8, 8], (2 * np.pi * np.array([1, 4])) ** -1.5, rtol=0.01)


@pytest.mark.parametrize(
    "method",
    [
        skr.WienerDeconvolution,
        skr.EdgeAdaptiveDeconvolution,
        skr.RichardsonLucy,
        skr.RegularizedRichardsonLucy,
    ],
)
def test_a_psf_that_doubles_is_undone_as_well_as_by_each_region_s_own(method, clean, rng):
    sharp = clean[40:104, 32:224]
    blur = skr.SpaceVariantBlur([[NARROW, WIDE]], positions=[[0], [64, 128]])
    noise = rng.normal(0, 1, sharp.shape)
    restored = method(psf=blur, noise_variance=1).fit_transform(blur.simulate(sharp) + noise)
    for own, part in (NARROW, np.s_[:, :56]), (WIDE, np.s_[:, 136:]):
        alone = method(psf=own, noise_variance=1).fit_transform(own.simulate(sharp) + noise)
        assert rms((restored - sharp)[part]) < 10 ** (0.5 / 20) * rms((alone - sharp)[part])


def test_a_grid_is_measured_from_the_stars_in_each_cell(rng):
    sky = np.zeros((100, 200))
    sky[20:90:30, 25:200:50] = 1e5
    truth = skr.SpaceVariantBlur([[NARROW, WIDE]], positions=[[0], [90, 110]])
    image = rng.poisson(100 + truth.simulate(sky))
    found = skr.SpaceVariantBlur(skr.MeasuredBlur(), grid=(1, 2)).fit(image)
    assert found.positions_ == [[49.5], [49.5, 149.5]]
    assert_allclose(found.psfs_.max(axis=(2, 3))[0], [k.max() for k in KERNELS], rtol=0.05)
    image[:, 100:] = rng.poisson(100, (100, 100))
    with pytest.warns(skr.RestorationWarning, match=r"cell \(0, 1\)"):
        skr.SpaceVariantBlur(skr.MeasuredBlur(), grid=(1, 2)).fit(image)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"psfs": KERNELS[0]}, "grid of PSFs"),
        ({"psfs": [[NARROW, WIDE], [NARROW]]}, "one length"),
        ({"psfs": [NARROW, WIDE], "positions": [[0, 5, 9], [0]]}, "lengths"),
        ({"psfs": [NARROW, WIDE], "positions": [[5, 0], [0]]}, "rises"),
        ({"psfs": skr.PerChannelBlur()}, "inside a PerChannelBlur"),
    ],
)
def test_a_bad_grid_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        skr.SpaceVariantBlur(**arguments).fit(np.eye(16))


@pytest.fixture
def stained(clean, rng):
    sharp = np.dstack([clean[:64, :64], clean[64:128, 64:128]])
    return skr.PerChannelBlur([NARROW, WIDE]).simulate(sharp) + rng.normal(0, 1, sharp.shape)


@pytest.mark.parametrize(
    "psf",
    [KERNELS, [NARROW, WIDE], np.dstack([np.pad(KERNELS[0], 4), KERNELS[1]])],
    ids=["arrays", "models", "channel axis"],
)
def test_each_channel_is_deconvolved_with_its_own_psf(stained, psf):
    both = skr.WienerDeconvolution(psf, noise_variance=1).fit_transform(stained)
    for c, kernel in enumerate(KERNELS):
        alone = skr.WienerDeconvolution(kernel, noise_variance=1).fit_transform(stained[..., c])
        assert rms(both[..., c] - alone) < 0.2


def test_one_model_is_fitted_to_each_channel_and_travels(clean, rng, tmp_path):
    image = skr.PerChannelBlur([NARROW, WIDE]).simulate(np.dstack([clean, clean]))
    image += rng.normal(0, 1, image.shape)
    step = skr.WienerDeconvolution(skr.PerChannelBlur("gaussian")).fit(image)
    sigmas = [np.mean(blur.sigma) for blur in clone(step.blur_).blurs]
    assert sigmas[1] ** 2 - sigmas[0] ** 2 == pytest.approx(3, rel=0.2)
    skr.save(step, tmp_path / "model.json")
    assert_allclose(skr.load(tmp_path / "model.json").transform(image), step.transform(image))


def test_restore_takes_a_psf_for_each_channel(stained):
    auto = skr.AutoRestore("fast", psf=KERNELS).fit(stained)
    assert [blur.psf_.shape for blur in auto.blur_.blurs_] == [k.shape for k in KERNELS]


def test_the_count_of_psfs_must_be_that_of_the_channels(stained):
    with pytest.raises(ValueError, match="3 PSFs, but the image has 2"):
        skr.WienerDeconvolution([NARROW] * 3).fit(stained)
