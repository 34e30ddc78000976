import tracemalloc

import numpy as np
import pytest
import skimage.data
import tifffile
from numpy.testing import assert_allclose
from scipy import ndimage, signal
from skimage.restoration import richardson_lucy

from skrestore import RichardsonLucy
from skrestore.deblur import _slabs

BOX = np.ones((5, 5)) / 25


def photo(sigma, seed=0):
    scene = skimage.data.camera()[64:196, 192:324].astype(float)
    blurred = signal.convolve(scene, BOX, "valid")
    return np.random.default_rng(seed).normal(blurred, sigma), scene[2:-2, 2:-2]


@pytest.mark.parametrize("shape", [(50,), (21, 18), (9, 12, 10)], ids=str)
def test_steps_match_the_formula(rng, shape, monkeypatch):
    monkeypatch.setattr(_slabs, "_SLAB_PIXELS", 64)
    psf = rng.random((3,) * len(shape))
    psf /= psf.sum()
    image, background, lift = rng.uniform(50, 100, shape), 7, 3 * 2
    scene = guess = ndimage.correlate(image, psf, mode="wrap") - background
    for k in range(1, 6):
        ratio = (image + lift) / (ndimage.convolve(guess, psf, mode="wrap") + background + lift)
        previous, scene = scene, guess * ndimage.correlate(ratio, psf, mode="wrap")
        guess = scene + (k - 1) / (k + 2) * (scene - previous)
    method = RichardsonLucy(psf, background=background, n_iter=5, noise_variance=4)
    method.set_params(boundary="wrap", spatial_ndim=len(shape))
    assert_allclose(method.fit_transform(image), scene, rtol=1e-9)


def test_slabs_do_not_change_the_result(monkeypatch):
    image, _ = photo(2)
    method = RichardsonLucy(BOX).fit(image)
    whole = method.transform(image)
    monkeypatch.setattr(_slabs, "_SLAB_PIXELS", 500)
    assert_allclose(method.transform(image), whole, rtol=1e-9)


@pytest.mark.slow
def test_thirty_steps_beat_a_hundred_plain_ones():
    image, clean = photo(0.1)
    plain = richardson_lucy(np.pad(image, 10, "symmetric"), BOX, 100, clip=False)[10:-10, 10:-10]
    ours = RichardsonLucy(BOX, n_iter=30).fit_transform(image)
    assert np.std((ours - clean)[10:-10, 10:-10]) < np.std((plain - clean)[10:-10, 10:-10])


@pytest.mark.slow
@pytest.mark.parametrize("sigma", [1, 8])
def test_chosen_count_is_nearly_the_best(sigma):
    image, clean = photo(sigma)
    errors = [
        np.std(RichardsonLucy(BOX, n_iter=n, noise_variance=sigma**2).fit_transform(image) - clean)
        for n in (None, 2, 4, 8, 16, 32, 64)
    ]
    assert errors[0] < 1.06 * min(errors[1:])


def test_max_iter_bounds_the_choice_and_n_iter_overrides_it():
    image, _ = photo(1)
    assert RichardsonLucy(BOX, max_iter=3).fit(image).n_iter_ == 3
    assert RichardsonLucy(BOX, max_iter=3, n_iter=7).fit(image).n_iter_ == 7


@pytest.mark.slow
@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("options", [{}, {"n_iter": 200}, {"noise_variance": 0}], ids=str)
@pytest.mark.filterwarnings("ignore::skrestore.RestorationWarning")
def test_negative_noise_leaves_it_bounded_and_non_negative(rng, options, dtype):
    image = rng.normal(ndimage.convolve(np.pad(np.ones((16, 16)), 16), BOX), 0.05).astype(dtype)
    result = RichardsonLucy(BOX, **options).fit_transform(image)
    assert result.min() >= 0
    assert result.max() < (25 if options else 1.6)


def test_background_is_left_out_and_sharpens_a_star(rng):
    stars = np.zeros((48, 48))
    stars[20, 30] = 5000
    image = rng.poisson(ndimage.gaussian_filter(stars, 1.5) + 100)
    psf = ndimage.gaussian_filter(np.pad([[1.0]], 6), 1.5)
    plain, named = (
        RichardsonLucy(psf, background=level, n_iter=30).fit_transform(image) for level in (0, 100)
    )
    assert np.median(named) < 2
    assert named[17:24, 27:34].sum() == pytest.approx(5000, rel=0.1)
    assert named[20, 30] > 1.3 * plain[20, 30]


def test_background_may_differ_between_channels():
    result = RichardsonLucy(BOX, background=[1, 2, 3]).fit_transform(np.full((16, 16, 3), 10.0))
    assert_allclose(result, np.broadcast_to([9, 8, 7], result.shape))


def test_missing_pixels_do_not_ring():
    image, clean = photo(1)
    method = RichardsonLucy(BOX).fit(image)
    whole = method.transform(image)
    image[40:50, 40:50] = image[::17, ::13] = np.nan
    assert np.nanstd(method.transform(image) - clean) < 1.1 * np.std(whole - clean)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"background": 1000}, "below background"),
        ({"background": [1, 2]}, "one per channel"),
        ({"background": np.nan}, "background"),
        ({"n_iter": 0}, "n_iter"),
    ],
)
def test_bad_parameters_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        RichardsonLucy(BOX, **options).fit(photo(1)[0])


def test_negative_image_is_refused():
    with pytest.raises(ValueError, match="non-negative"):
        RichardsonLucy(BOX).fit(-photo(1)[0])


@pytest.mark.slow
def test_memory_stays_under_eight_images(rng):
    image = rng.normal(100, 5, (1000, 1000)).astype("f4")
    method = RichardsonLucy(BOX, n_iter=2, n_jobs=1).fit(image[:64, :64])
    tracemalloc.start()
    method.transform(image)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * image.nbytes


@pytest.mark.slow
def test_bars_in_a_widefield_stack_come_apart(data):
    stack, psf, truth = (
        tifffile.imread(data / f"real_microscopy/stack3d/bars_{name}.tif")
        for name in ("data", "kernel", "actual")
    )
    result = RichardsonLucy(psf, spatial_ndim=3, max_iter=60).fit_transform(stack)
    before, after = (np.corrcoef(x.ravel(), truth.ravel())[0, 1] for x in (stack, result))
    assert after > before + 0.25
