import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import skrestore as skr

RULES = ["mean", "median", "sigma_clip"]


def repeat(scene, n=16):
    return np.repeat(scene[None], n, axis=0)


def gain(restored, clean, sigma):
    return 10 * np.log10(sigma**2 / np.mean((restored - clean) ** 2))


def shake(scene, shifts):
    spectrum = np.fft.fft2(scene)
    views = [np.fft.ifft2(ndimage.fourier_shift(spectrum, -shift)).real for shift in shifts]
    return np.array(views)[:, 40:200, 60:220]


@pytest.fixture
def stack(clean, rng):
    return rng.normal(repeat(clean[50:90, 90:138], 4), 5)


@pytest.fixture(
    params=[
        skr.FrameAverage(),
        skr.FrameAverage("median"),
        skr.FrameAverage("sigma_clip", "translation"),
        skr.TemporalFilter(3),
    ],
    ids=repr,
)
def method(request):
    return clone(request.param)


# What the methods achieve


def test_sixteen_still_frames_gain_twelve_decibels(clean, rng):
    noisy, average = rng.normal(repeat(clean), 25), skr.FrameAverage()
    result = average.fit_transform(noisy)
    assert_allclose(result, noisy.mean(axis=0))
    assert gain(result, clean, 25) == pytest.approx(12, abs=0.2)
    assert average.noise_variance_ == pytest.approx(625, rel=0.05)


def test_texture_is_not_taken_for_noise(rng):
    noisy = rng.normal(repeat(rng.normal(100, 30, (96, 96)), 3), 5)
    assert skr.FrameAverage().fit(noisy).noise_variance_ == pytest.approx(25, rel=0.1)


def test_shaken_frames_are_registered(clean, rng):
    shifts = np.vstack([[0, 0], rng.uniform(-8, 8, (15, 2))])
    views, average = shake(clean, shifts), skr.FrameAverage(motion="translation")
    assert gain(average.fit_transform(rng.normal(views, 25)), views[0], 25) > 10.5
    assert np.median(np.hypot(*(average.shifts_ - shifts)[1:].T)) < 0.1
    assert average.noise_variance_ == pytest.approx(625, rel=0.1)
    other = shake(clean, -shifts[:4])
    assert gain(average.transform(rng.normal(other, 25)), other[0], 25) > 5


def test_uncovered_parts_take_no_part(clean):
    views = np.array([clean[60:160, 60:160], clean[70:170, 53:153]])
    result = skr.FrameAverage(motion="translation").fit_transform(views)
    assert_array_equal(result[:10], views[0, :10])
    assert_allclose(result, views[0], atol=1)


def test_noise_alone_has_no_motion(rng):
    noisy = rng.normal(100, 10, (8, 64, 64))
    assert not skr.FrameAverage(motion="translation").fit(noisy).shifts_.any()


@pytest.mark.slow
def test_flow_follows_a_deformation(clean, rng):
    rows, columns = np.mgrid[40:168, 60:188].astype(float)
    bends = [[rows + a * np.sin(columns / 25), columns] for a in (0, 2, -2, 3)]
    views = np.array([ndimage.map_coordinates(clean, bend) for bend in bends])
    noisy = rng.normal(views, 10)
    rigid, dense = (
        gain(skr.FrameAverage(motion=motion).fit_transform(noisy), views[0], 10)
        for motion in ("translation", "flow")
    )
    assert dense > max(4, rigid + 3)


@pytest.mark.slow
@pytest.mark.parametrize(("rule", "least"), [("median", 10), ("sigma_clip", 11.7)])
def test_hot_pixels_leave_no_trace(clean, rng, rule, least):
    noisy = rng.normal(repeat(clean), 10)
    noisy[rng.random(noisy.shape) < 0.01] = 4095
    result = skr.FrameAverage(rule).fit_transform(noisy)
    assert abs(result - clean).max() < 20
    assert gain(result, clean, 10) > least


@pytest.mark.slow
def test_hot_pixels_of_the_sensor_do_not_hold_the_frames_still(clean, rng):
    shifts = np.vstack([[0, 0], rng.uniform(-8, 8, (8, 2))])
    noisy = rng.normal(shake(clean, shifts), 10)
    noisy[:, rng.random(noisy.shape[1:]) < 0.01] = 4095
    assert_allclose(skr.FrameAverage(motion="translation").fit(noisy).shifts_, shifts, atol=0.2)


def test_rules_by_hand():
    values = np.array([1, 2, 6, 100, np.nan]).reshape(5, 1, 1)
    for rule, expected in zip(RULES, [27.25, 4, 3], strict=True):
        average = skr.FrameAverage(rule, noise_variance=1, channel_axis=None)
        assert average.fit_transform(values) == expected


@pytest.mark.parametrize("rule", RULES)
def test_amplitudes_are_combined_as_intensities(rng, rule):
    amplitudes = np.sqrt(rng.exponential(100, (5, 96, 96)))
    model = skr.SpeckleNoise(domain="amplitude")
    result = skr.FrameAverage(rule, noise=model).fit_transform(amplitudes)
    assert np.mean(result**2) == pytest.approx(100, rel=0.03)
    if rule == "mean":
        assert_allclose(result**2, np.mean(amplitudes**2, axis=0))


@pytest.mark.slow
def test_five_radar_views_give_three_looks(data):
    views = [np.load(path) for path in sorted(data.glob("real_sar/s1_ramb_*"))]
    average = skr.FrameAverage()
    blocks = (average.fit_transform(views) ** 2).reshape(8, 32, 8, 32)
    assert average.noise_.domain == "amplitude"
    assert np.quantile(blocks.mean(axis=(1, 3)) ** 2 / blocks.var(axis=(1, 3)), 0.75) > 3


@pytest.mark.slow
@pytest.mark.parametrize("contrast", [30, 100])
def test_moving_object_is_kept_and_leaves_no_ghost(clean, rng, contrast):
    scene = repeat(clean[40:168, 60:188], 12)
    where = np.zeros(scene.shape, bool)
    for index, frame in enumerate(where):
        frame[60:66, 10 + 8 * index : 16 + 8 * index] = True
    truth, path = scene + contrast * where, where.any(axis=0)
    noisy = rng.normal(truth, 10)
    result = skr.TemporalFilter().fit_transform(noisy)
    assert gain(result, truth, 10) > 5
    assert gain(result[:, path], truth[:, path], 10) > gain(noisy[:, path], truth[:, path], 10)
    assert abs((result - truth)[path & ~where].mean()) < 2
    assert (result - scene)[where].mean() > 0.85 * contrast


@pytest.mark.slow
@pytest.mark.parametrize("motion", ["translation", "flow"])
def test_filter_follows_a_pan(clean, rng, motion):
    views = np.array([clean[50:130, 60 + 9 * i : 140 + 9 * i] for i in range(6)])
    result = skr.TemporalFilter(5, motion).fit_transform(rng.normal(views, 15))
    assert gain(result, views, 15) > 4


def test_filter_matches_its_formula(stack):
    stack = stack[:3]
    mean = stack.mean(axis=0)
    own = ndimage.uniform_filter((stack - mean) ** 2, (1, 3, 3))
    variance = np.maximum(own, ndimage.uniform_filter(stack.var(axis=0), 3))
    expected = mean + np.maximum(1 - 25 * (2 / 3) / variance, 0) * (stack - mean)
    method = skr.TemporalFilter(3, None, noise_variance=6.25, strength=2)
    assert_allclose(method.fit_transform(stack), expected)


@pytest.mark.slow
def test_mean_streams_a_memory_mapped_stack(tmp_path, rng):
    np.save(tmp_path / "stack.npy", rng.integers(0, 255, (300, 256, 256), np.uint8))
    mapped = np.load(tmp_path / "stack.npy", mmap_mode="r")
    tracemalloc.start()
    result = skr.FrameAverage(noise_variance=1).fit_transform(mapped)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < mapped.nbytes / 3
    assert_allclose(result, mapped.mean(axis=0), rtol=1e-6)


@pytest.mark.slow
def test_median_in_bands_is_the_median(rng):
    noisy = rng.normal(size=(9, 400, 400))
    assert_allclose(skr.FrameAverage("median").fit_transform(noisy), np.median(noisy, axis=0))


# The rules for images, as they apply to stacks


def test_structure_of_x(method, stack):
    expected = method.fit_transform(stack)
    assert method.shifts_.shape == (4, 2)
    state = pickle.dumps(method)
    assert_array_equal(method.transform(stack), expected)
    assert_array_equal(method.transform(list(stack)), expected)
    assert_array_equal(method.transform(np.array([stack[::-1], stack]))[1], expected)
    several = method.transform((stack[:2, :30], stack))
    assert type(several) is tuple
    assert_array_equal(several[1], expected)
    assert pickle.dumps(method) == state


def test_noise_is_pooled_over_stacks(method, rng):
    method.fit([rng.normal(50, 9, (3, 64, 64)), rng.normal(50, 11, (4, 48, 80))])
    assert 85 < method.noise_variance_ < 117
    assert [len(shifts) for shifts in method.shifts_] == [3, 4]


def test_channels(method, rng):
    color = rng.normal(100, [3, 10, 20], (3, 48, 48, 3))
    expected = method.fit_transform(color)
    assert_allclose(np.sqrt(method.noise_variance_), [3, 10, 20], rtol=0.1)
    assert_array_equal(method.transform(list(color)), expected)
    with pytest.raises(ValueError, match="channel"):
        method.transform(color[..., :2])
    for axis, after in (1, -3), (0, 0):
        result = method.set_params(channel_axis=axis).fit_transform(np.moveaxis(color, -1, axis))
        assert_allclose(np.moveaxis(result, after, -1), expected)


@pytest.mark.parametrize("shape", [(600,), (10, 16, 20)])
def test_signals_and_volumes(method, rng, shape):
    noisy = rng.normal(100, 10, (5, *shape))
    assert method.set_params(spatial_ndim=len(shape)).fit_transform(noisy).std() < 8


@pytest.mark.slow
def test_units_and_layout_do_not_matter(method, stack):
    stack = stack.round().clip(0)
    stack.flags.writeable = False
    expected = method.fit_transform(stack)
    for scale in 1e-6, 1e6:
        assert_allclose(method.fit_transform(scale * stack) / scale, expected, atol=0.05)
    assert_allclose(method.fit_transform(stack - 1000) + 1000, expected, atol=0.05)
    small = method.fit_transform(np.asfortranarray(stack.astype(">u2")))
    assert small.dtype == np.float32
    assert_allclose(small, expected, atol=0.05)


@pytest.mark.slow
def test_threads_do_not_matter(method, stack, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    stack = np.pad(stack, [(0, 0), (0, 250), (0, 250)], "symmetric")  # Small frames get one thread.
    expected = method.set_params(n_jobs=1).fit_transform(stack)
    assert_array_equal(method.set_params(n_jobs=3).fit_transform(stack), expected)


def test_missing_pixels_take_no_part(method, stack):
    missing = np.zeros(stack.shape, bool)
    missing[:, 5:9, 5:9] = missing[0, 20:24, 20:24] = missing[2] = True
    result = method.fit_transform(np.ma.array(np.where(missing, -9999, stack), mask=missing))
    assert_array_equal(result.mask, missing if result.ndim == 3 else missing.all(axis=0))
    assert_array_equal(result.filled(np.nan), method.transform(np.where(missing, np.nan, stack)))
    assert abs(result - stack.mean(axis=0)).max() < 25


def test_single_frame_and_constant_come_back(method, stack):
    assert_array_equal(method.fit_transform(stack[:1]).squeeze(), stack[0])
    assert method.noise_variance_ > 0
    assert_allclose(method.fit_transform(np.full((3, 16, 16), 7.0)), 7)
    assert method.noise_variance_ == 0


@pytest.mark.slow
@pytest.mark.parametrize("motion", [None, "translation", "flow"])
def test_transform_takes_any_size(method, stack, motion):
    method.fit(stack).set_params(motion=motion, channel_axis=None)
    for rows, columns in (1, 1), (1, 9), (2, 2), (3, 40):
        result = method.transform(stack[:, :rows, :columns])
        assert result.shape[-2:] == (rows, columns)
        assert np.isfinite(result).all()


def test_bad_input_is_refused(method, stack):
    cases = {
        "one size": [stack[0], stack[1, :30]],
        "first axis": stack[0],
        "one image": [stack, stack[0]],
        "infinite": np.where(stack > 100, np.inf, stack),
        "empty": stack[:0],
    }
    for message, X in cases.items():
        with pytest.raises(ValueError, match=message):
            method.fit(X)
    bad = {"motion": "affine", "combine": "max", "n_frames": 4, "size": (3, 3, 3), "noise": 5}
    for name in bad.keys() & method.get_params().keys():
        with pytest.raises(ValueError, match=name):
            clone(method).set_params(**{name: bad[name]}).fit(stack)


# With scikit-learn


@pytest.mark.slow
def test_pipeline_with_denoisers_before_and_after(clean, rng):
    scene = clean[:96, :96]
    noisy = rng.normal(repeat(scene, 4), 25)
    alone = gain(skr.FrameAverage().fit_transform(noisy), scene, 25)
    for steps in (
        [skr.LeeFilter(), skr.FrameAverage()],
        [skr.FrameAverage(), skr.LeeFilter()],
        [skr.LeeFilter(), skr.TemporalFilter(), skr.FrameAverage(), skr.LeeFilter()],
    ):
        assert gain(make_pipeline(*steps).fit(noisy).transform(noisy), scene, 25) > alone + 2


@pytest.mark.slow
def test_searches_take_a_list_of_stacks(clean, rng):
    scene = clean[:96, :96]
    noisy, grid = rng.normal(repeat(scene, 7), 25), {"combine": ["median", "mean"]}
    for y in [scene], None:
        assert skr.tune(skr.FrameAverage(), grid, [noisy], y).best_params_ == {"combine": "mean"}
    search = GridSearchCV(skr.FrameAverage(), grid, cv=skr.WholeImageSplit())
    assert search.fit([noisy], [scene]).best_params_ == {"combine": "mean"}
    for y in [repeat(scene, 7)], None:
        search = skr.tune(skr.TemporalFilter(motion=None), {"n_frames": [3, 7]}, [noisy], y)
        assert search.best_params_ == {"n_frames": 7}


@pytest.mark.slow
def test_blind_score_estimates_the_true_score(method, clean, rng):
    truth = repeat(clean[40:168, 60:188], 4)
    noisy = rng.normal(truth, 10)
    y = truth if method.fit_transform(noisy).ndim == 3 else truth[0]
    assert method.score(noisy) == pytest.approx(method.score(noisy, y), abs=8)
