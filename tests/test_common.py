"""The rules that hold for every public transformer.

A new one is found through ``skrestore.__all__``. It needs a line here only if its constructor
requires arguments, or if a parameter selects different code.

A rule that a method's own code can break runs on ``every`` transformer, once. A rule that the base
classes keep for all of them runs on the ``representatives``.
"""

import copy
import functools
import inspect
import itertools
import pickle
import traceback
from unittest import SkipTest

import numpy as np
import pytest
import scipy.ndimage
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.utils import get_tags
from sklearn.utils.estimator_checks import estimator_checks_generator

import skrestore as skr
from skrestore._estimator import dimensions_of
from skrestore.base import Denoiser, Restorer
from skrestore.defects._base import DefectFilter
from skrestore.temporal._base import SequenceRestorer


def step_toward_mean(image, sigma):
    """A small third-party denoiser, for the wrappers to wrap."""
    return image + np.clip(scipy.ndimage.uniform_filter(image, 3) - image, -sigma, sigma)


MILD_BLUR = skr.GaussianBlur(sigma=0.7)

# Each class is tested once per entry, or with its defaults if it has no line.
ARGUMENTS = {
    "AutoRestore": [{"effort": "fast"}, {"effort": "fast", "deblur": False}],
    "EdgeAdaptiveDeconvolution": [{"psf": MILD_BLUR}],
    "InverseFilter": [{"psf": MILD_BLUR}],
    "IterativeDeconvolution": [{"psf": MILD_BLUR}],
    "PlugAndPlayDeconvolution": [{"denoiser": skr.LeeFilter(), "psf": MILD_BLUR, "n_iter": 3}],
    "RegularizedRichardsonLucy": [{"psf": MILD_BLUR, "n_iter": 8}],
    "RichardsonLucy": [{"psf": MILD_BLUR}],
    "WienerDeconvolution": [{"psf": MILD_BLUR}],
    "FunctionDenoiser": [{"func": step_toward_mean, "sigma_keyword": "sigma"}],
    "Fusion": [{"estimators": [skr.MeanFilter(3), skr.MeanFilter(7)]}],
    "LeastSquaresPostFilter": [{}, {"constrained": False}],
    "LeeFilter": [{}, {"directional": True}],
    "SpectralSubtraction": [{}, {"directional": True}],
    "Stabilized": [{"denoiser": skr.LeeFilter()}],
    "VisibilityFilter": [{}, {"directional": True}],
    "WaveletShrinkage": [{}, {"shift_invariant": True}],
}

# One for each way through the shared code: additive noise, speckle, blur, a wrapper, a choice.
REPRESENTATIVES = {
    "LeeFilter",
    "KuanFilter",
    "WienerDeconvolution",
    "Stabilized",
    "AutoRestore-deblur=False",
}

# Each fit of these searches for blur. In the quick tier, another entry stands for the class.
SLOW = {"AutoRestore"}

EXPECTED_FAILURES = {
    "check_methods_sample_order_invariance": "rows are not samples",
    "check_methods_subset_invariance": "rows are not samples",
    "check_n_features_in": "the width is free",
    "check_n_features_in_after_fitting": "the width is free",
    "check_transformer_general": "the width is free",
    "check_fit_score_takes_y": "y is an image",
    "check_pipeline_consistency": "y is an image",
}

PUBLIC = [
    member(**arguments)
    for name in skr.__all__
    if inspect.isclass(member := getattr(skr, name)) and hasattr(member, "transform")
    for arguments in ARGUMENTS.get(name, [{}])
]
# The sequence methods refuse the lone images that most tests here pass, since their sample is a
# stack. They join the tests marked stacks=True; tests/temporal states the other rules for stacks.
TRANSFORMERS = [estimator for estimator in PUBLIC if not isinstance(estimator, SequenceRestorer)]


def label(estimator):
    changed = [
        f"{name}={value}"
        for name, value in estimator.get_params(deep=False).items()
        if isinstance(value, bool)
        and value != inspect.signature(type(estimator)).parameters[name].default
    ]
    return "-".join([type(estimator).__name__, *changed])


def choose(base=Restorer, having=None, where=lambda estimator: True, stacks=False):
    """The transformers of a base class, or those having a given parameter."""
    return [
        estimator
        for estimator in (PUBLIC if stacks else TRANSFORMERS)
        if isinstance(estimator, base)
        and (having is None or having in estimator.get_params())
        and where(estimator)
    ]


def case(estimator, *values, quick=None):
    """``quick`` names the transformers on which the quick tier runs a test, if not all."""
    is_quick = label(estimator) not in SLOW if quick is None else label(estimator) in quick
    marks = [] if is_quick else [pytest.mark.slow]
    name = "-".join([label(estimator), *(getattr(v, "__name__", str(v)) for v in values)])
    return pytest.param(estimator, *values, marks=marks, id=name)


def every(*base, quick=None, **conditions):
    """Run a test on each chosen transformer."""
    cases = [case(each, quick=quick) for each in choose(*base, **conditions)]
    return pytest.mark.parametrize("estimator", cases, indirect=True)


def representatives(*base, **options):
    return every(*base, where=lambda estimator: label(estimator) in REPRESENTATIVES, **options)


def every_with(name, values, *base, more, quick=None, **conditions):
    """Run a test on each chosen transformer with ``values``, on representatives with ``more``."""
    cases = [
        case(estimator, value, quick=quick if value in values else {"LeeFilter"})
        for estimator in choose(*base, **conditions)
        for value in values + (more if label(estimator) in REPRESENTATIVES else [])
    ]
    return pytest.mark.parametrize(("estimator", name), cases, indirect=["estimator"])


def expects_speckle(estimator):
    return estimator.get_params().get("noise") == "speckle"


def passes_offsets(estimator):
    # Speckle grows with the level, and Unser's unconstrained weights need not sum to 1.
    return not expects_speckle(estimator) and estimator.get_params().get("constrained", True)


@pytest.fixture
def estimator(request):
    return clone(request.param)


def scene(shape=(40, 48)):
    """A step from 80 to 160 across the last axis."""
    return np.broadcast_to(np.where(np.arange(shape[-1]) < shape[-1] // 2, 80.0, 160.0), shape)


def frame(shape=(40, 48), sigma=10, seed=0):
    return np.random.default_rng(seed).normal(scene(shape), sigma)


def frame_for(estimator, shape, sigma=10, seed=0):
    """A frame with the kind of noise that the estimator expects, whose mean variance is sigma²."""
    if expects_speckle(estimator):
        sigma = sigma * scene(shape) / np.sqrt(np.mean(scene(shape) ** 2))
    return frame(shape, sigma, seed)


def restore(estimator, X, **parameters):
    return clone(estimator).set_params(**parameters).fit_transform(X)


@functools.cache
def fit_once(pickled, make):
    estimator = pickle.loads(pickled)
    return estimator, estimator.fit_transform(make())


def fitted(estimator, make=frame):
    """A copy of the estimator, fitted on ``make()``. The tests share the work."""
    return copy.deepcopy(fit_once(pickle.dumps(estimator), make)[0])


def usual(estimator, make=frame):
    """What the estimator makes of ``make()``."""
    return fit_once(pickle.dumps(estimator), make)[1].copy()


def error(restored):
    return np.mean((restored - scene(restored.shape)) ** 2)


# scikit-learn's contract


def test_every_public_transformer_is_a_restorer():
    assert set(ARGUMENTS) <= {type(estimator).__name__ for estimator in TRANSFORMERS}
    assert {label(estimator) for estimator in TRANSFORMERS} >= REPRESENTATIVES | SLOW
    assert all(isinstance(estimator, Restorer) for estimator in PUBLIC)


def why_it_fails(estimator, check_name):
    reason = EXPECTED_FAILURES.get(check_name)
    if isinstance(estimator, skr.FrameAverage) and check_name.endswith("data_not_an_array"):
        return "the rows are frames, which become one"
    if (
        isinstance(estimator, skr.RegionSharpener | skr.Inpainter | DefectFilter)
        and reason == "rows are not samples"
    ):
        return None  # It finds no edges or defects in the checks' noise, and changes nothing.
    return reason


@every(stacks=True, quick={"LeeFilter"})
def test_scikit_learn_checks_pass_or_fail_as_declared(estimator):
    if isinstance(estimator, SequenceRestorer):  # The checks' matrices are stacks of signals.
        estimator.set_params(spatial_ndim=1, channel_axis=None)
    ran, surprises = set(), []
    for instance, check in estimator_checks_generator(estimator):
        name = getattr(check, "func", check).__name__
        reason = why_it_fails(estimator, name)
        try:
            check(instance)
        except SkipTest:
            continue
        except Exception:
            if not reason:
                surprises.append(f"{name} failed:\n{traceback.format_exc()}")
        else:
            if reason:
                surprises.append(f"{name} passed, but is declared to fail: {reason}")
        ran.add(name)
    if surprises:
        pytest.fail("\n".join(surprises), pytrace=False)
    assert ran >= EXPECTED_FAILURES.keys()


@every(stacks=True)
def test_tags_let_the_checks_run(estimator):
    tags = get_tags(estimator).input_tags
    assert tags.two_d_array
    assert tags.three_d_array
    assert not hasattr(estimator, "get_feature_names_out")


@representatives()
def test_fit_transform_is_fit_then_transform(estimator):
    assert_array_equal(restore(estimator, frame()), estimator.fit(frame()).transform(frame()))


@every(stacks=True)
def test_transform_needs_fit(estimator):
    with pytest.raises(NotFittedError):
        estimator.transform(frame())


@representatives(Denoiser)
def test_score_is_minus_the_mean_squared_error(estimator):
    restored = estimator.fit_transform(frame())
    assert estimator.score(frame(), scene()) == pytest.approx(-error(restored))


@every(Denoiser, quick=REPRESENTATIVES)
def test_blind_score_estimates_the_true_score(estimator):
    image = frame((192, 192))
    estimator.fit(image)
    # The estimate's scatter is a share of the noise variance, 100, not of the error that is left.
    assert estimator.score(image) == pytest.approx(estimator.score(image, scene((192, 192))), abs=8)


# The structure of X


@every_with("container", [list], more=[tuple], quick=REPRESENTATIVES)
def test_sequence_of_images_keeps_its_structure(estimator, container):
    images = container([frame(), frame((33, 21), seed=1)])
    results = estimator.fit_transform(images)
    assert type(results) is container
    for image, result in zip(images, results, strict=True):
        assert result.shape == image.shape
        assert_array_equal(result, estimator.transform(image))


@every(quick=REPRESENTATIVES)
def test_leading_axes_are_samples(estimator):
    stack = frame((2, 3, 24, 20))
    result = estimator.fit_transform(stack)
    assert result.shape == stack.shape
    assert_array_equal(result[1, 2], estimator.transform(stack[1, 2]))


@every(Denoiser)
@pytest.mark.parametrize(
    "shape", [(3, 50), (3, 21, 18), pytest.param((2, 9, 10, 11), marks=pytest.mark.slow)], ids=str
)
def test_images_of_a_stack_do_not_affect_each_other(estimator, shape):
    if len(shape) - 1 not in dimensions_of(estimator):
        pytest.skip("not a number of axes that it takes")
    stack = frame(shape) * np.reshape([1, 30, 0.1][: shape[0]], [-1] + [1] * (len(shape) - 1))
    stack[1, :4] = 0  # Speckle's logarithm needs stand-ins here.
    stack[0, -1] = np.nan
    noise = {"noise": skr.SpeckleNoise(50)} if "noise" in estimator.get_params() else {}
    estimator.set_params(spatial_ndim=len(shape) - 1, channel_axis=None, **noise).fit(stack)
    apart = [estimator.transform(image) for image in stack]
    assert_allclose(estimator.transform(stack), apart, rtol=1e-6, atol=1e-6)


@representatives(having="noise")
def test_fit_pools_all_images(estimator):
    images = [frame(sigma=9), frame(sigma=11, seed=1)]
    low, high = (estimator.fit(image).noise_variance_ for image in images)
    assert low < estimator.fit(images).noise_variance_ < high
    assert low < estimator.fit(np.stack(images)).noise_variance_ < high


@every()
def test_transform_takes_any_size(estimator):
    estimator = fitted(estimator)
    for shape in (1, 1), (1, 9), (9, 1), (2, 2), (3, 70):
        result = estimator.transform(frame(shape))
        assert result.shape == shape
        assert np.isfinite(result).all(), shape


@every(Denoiser)
@pytest.mark.parametrize("shape", [(2000,), (16, 20, 24)], ids=["signal", "volume"])
def test_signals_and_volumes_are_cleaned(estimator, shape):
    data = frame_for(estimator, shape)
    estimator.set_params(spatial_ndim=len(shape))
    if isinstance(estimator, skr.NonLocalFilter):  # It takes images only.
        with pytest.raises(ValueError, match=f"spatial_ndim.*{len(shape)}"):
            estimator.fit(data)
        return
    result = estimator.fit_transform(data)
    assert result.shape == shape
    if "noise" in estimator.get_params():
        assert np.sqrt(estimator.noise_variance_) == pytest.approx(10, rel=0.1)
    assert error(result) < 0.7 * error(data)


# Channels


def color_frame():
    return abs(np.stack([frame((64, 64), sigma, seed=sigma) for sigma in (3, 10, 20)], axis=-1))


@representatives(having="noise")
def test_noise_is_measured_per_channel(estimator):
    image = np.stack([frame_for(estimator, (64, 64), s, seed=s) for s in (3, 10, 20)], axis=-1)
    assert_allclose(np.sqrt(estimator.fit(image).noise_variance_), [3, 10, 20], rtol=0.1)
    assert isinstance(estimator.fit(frame()).noise_variance_, float)


@every(where=lambda estimator: "joint_channels" not in estimator.get_params())
def test_channels_stay_apart(estimator):
    image, before = color_frame(), usual(estimator, color_frame)
    image[20:30, 20:30, 0] += 500
    after = fitted(estimator, color_frame).transform(image)
    assert_array_equal(after[..., 1:], before[..., 1:])


def passes_on_channel_axis(estimator):
    is_wrapper = {"denoiser", "estimators", "initial"} & estimator.get_params().keys()
    return is_wrapper or label(estimator) in REPRESENTATIVES


@every_with("axis", [0], more=[1, -1], where=passes_on_channel_axis)
def test_channel_axis_may_be_anywhere(estimator, axis):
    result = restore(estimator, np.moveaxis(color_frame(), -1, axis), channel_axis=axis)
    assert_allclose(np.moveaxis(result, axis, -1), usual(estimator, color_frame))


@representatives(having="noise")
@pytest.mark.parametrize(
    ("length", "channel_axis", "expected"),
    [(4, "auto", (4,)), (5, "auto", ()), (5, -1, (5,)), (4, None, ())],
)
def test_short_last_axis_is_channels_by_default(estimator, rng, length, channel_axis, expected):
    estimator.set_params(channel_axis=channel_axis).fit(rng.normal(100, 5, (32, 32, length)))
    assert np.shape(estimator.noise_variance_) == expected


# Values and arrays


PRECISIONS = dict.fromkeys(["u1", "i1", "u2", "i2", "f2", "f4", ">u2", ">f4"], "f4")
PRECISIONS |= dict.fromkeys(["u4", "i4", "i8", "f8", ">f8"], "f8")


def whole_numbers():
    return np.round(frame() / 2)


@every_with("dtype", ["u1"], more=list(PRECISIONS)[1:])
def test_dtype_sets_the_precision_and_not_the_units(estimator, dtype):
    result = restore(estimator, whole_numbers().astype(dtype))
    assert result.dtype == np.dtype(PRECISIONS[dtype])
    assert_allclose(result, usual(estimator, whole_numbers), atol=0.05)


@every_with("dtype", ["f4"], more=["f8"])
def test_scale_passes_through(estimator, dtype):
    for scale in 1e-6, 1e6:
        result = restore(estimator, (scale * frame()).astype(dtype))
        assert_allclose(result / scale, usual(estimator), atol=0.05, err_msg=f"{scale=}")


@every(Denoiser, where=passes_offsets)
def test_offset_passes_through(estimator):
    for offset in -1000, 1000:
        result = restore(estimator, frame() + offset)
        assert_allclose(result - offset, usual(estimator), err_msg=f"{offset=}")


@representatives(quick={"LeeFilter"})
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_memory_layout_does_not_matter(estimator, dtype, tmp_path):
    image = frame().astype(dtype)
    np.save(tmp_path / "image.npy", image)
    read_only = image.copy()
    read_only.flags.writeable = False
    unaligned = np.frombuffer(b"\0" + image.tobytes(), dtype, offset=1).reshape(image.shape)
    layouts = {
        "strided": np.repeat(image, 2, axis=1)[:, ::2],
        "cropped": np.pad(image, 1)[1:-1, 1:-1],
        "reversed": image[::-1, ::-1].copy()[::-1, ::-1],
        "Fortran": np.asfortranarray(image),
        "read-only": read_only,
        "unaligned": unaligned,
        "memory-mapped": np.load(tmp_path / "image.npy", mmap_mode="r"),
        "big-endian": image.astype(f">{dtype}"),
        "masked nowhere": np.ma.asarray(image),
    }
    expected = restore(estimator, image)
    for name, array in layouts.items():
        assert_array_equal(restore(estimator, array), expected, err_msg=name)


@every_with("kind", ["plain", "nan"], more=["masked", "constant"], quick=REPRESENTATIVES)
def test_input_is_neither_written_to_nor_returned(estimator, kind):
    pixels = np.ones((40, 48)) if kind == "constant" else frame()
    if kind == "nan":
        pixels[5, 5] = np.nan
    before = pixels.copy()
    image = np.ma.masked_greater(pixels, 180, copy=False) if kind == "masked" else pixels
    result = estimator.fit_transform(image)
    assert_array_equal(pixels, before)
    assert not np.shares_memory(result, pixels)
    if kind == "masked":
        assert not np.shares_memory(result.mask, image.mask)


# Missing pixels


def holes(shape=(40, 48)):
    missing = np.zeros(shape, bool)
    missing[0, 0] = missing[30, 35] = missing[8:20, 4:16] = True
    return missing


def keeps_holes(estimator):
    return not isinstance(estimator, skr.Inpainter)


@every(where=keeps_holes, quick=REPRESENTATIVES)
def test_one_nan_in_is_one_nan_out(estimator, rng):
    image = rng.gamma(4, 25, (64, 64))
    image[20, 30] = np.nan
    assert_array_equal(~np.isfinite(estimator.fit_transform(image)), np.isnan(image))


def holed_frame():
    return np.where(holes(), np.nan, np.round(frame()))


@every_with(
    "hidden", [np.uint16(65535)], more=[np.float64(-9999), np.float64(np.inf)], where=keeps_holes
)
def test_masked_pixels_act_as_nan_and_come_back_masked(estimator, hidden):
    pixels = np.where(holes(), hidden, holed_frame()).astype(hidden.dtype)
    result = restore(estimator, np.ma.array(pixels, mask=holes()))
    assert_array_equal(result.mask, holes())
    assert_allclose(result.filled(np.nan), usual(estimator, holed_frame), atol=0.05)


@representatives()
def test_masks_survive_in_a_list(estimator):
    first, second = estimator.fit_transform([np.ma.array(frame(), mask=holes()), frame()])
    assert_array_equal(first.mask, holes())
    assert not np.ma.is_masked(second)


@every(Denoiser)
def test_missing_pixels_do_not_darken_their_neighbors(estimator, rng):
    result = estimator.fit_transform(np.where(holes(), np.nan, rng.normal(1000, 1, (40, 48))))
    assert_array_equal(np.isnan(result), holes())
    assert_allclose(result[~holes()], 1000, atol=4)


@representatives(having="noise")
@pytest.mark.parametrize("pattern", ["half", "scattered"])
def test_missing_pixels_do_not_bias_the_noise(estimator, rng, pattern):
    image = rng.normal(100, 10, (96, 96))
    image[np.s_[:45] if pattern == "half" else rng.random(image.shape) < 0.1] = np.nan
    assert np.sqrt(estimator.fit(image).noise_variance_) == pytest.approx(10, rel=0.06)


@every()
def test_wholly_missing_image_comes_back_missing(estimator):
    assert np.isnan(fitted(estimator).transform(np.full((12, 12), np.nan))).all()


@every(Denoiser, where=passes_offsets, quick=REPRESENTATIVES)
def test_zero_is_an_ordinary_value(estimator):
    image = np.round(frame()) - 80
    assert np.count_nonzero(image == 0) > 20
    assert_allclose(restore(estimator, image), restore(estimator, image + 80) - 80, atol=1e-6)


# Borders and repeatability


@every(Denoiser, quick=REPRESENTATIVES)
def test_borders_do_not_wrap_around(estimator):
    image = frame((96, 96))
    before = estimator.fit_transform(image)
    image[-2:] += 50
    image[:, -2:] += 50
    assert_allclose(estimator.transform(image)[:4, :4], before[:4, :4], atol=0.01)


@every(Denoiser)
def test_borders_reflect(estimator):
    result = usual(estimator)
    extended = fitted(estimator).transform(np.pad(frame(), 32, mode="symmetric"))[32:-32, 32:-32]
    # A method of several passes reflects at each one, which is close to reflecting once.
    edge = np.pad(np.zeros((38, 46), bool), 1, constant_values=True)
    assert np.sqrt(np.mean((result - extended)[edge] ** 2)) < 2


def assert_threads_change_nothing(estimator, dtype, n_jobs, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    image = frame((601, 450)).astype(dtype)  # Large enough to be split among threads.
    expected = restore(estimator, image, n_jobs=1)
    assert_array_equal(restore(estimator, image, n_jobs=n_jobs), expected)


@every(quick={"LeeFilter"})
def test_result_does_not_depend_on_n_jobs(estimator, monkeypatch):
    assert_threads_change_nothing(estimator, "f8", 3, monkeypatch)


@pytest.mark.slow
@representatives()
def test_float32_on_all_cores_is_as_on_one(estimator, monkeypatch):
    assert_threads_change_nothing(estimator, "f4", -1, monkeypatch)


@every(quick=REPRESENTATIVES)
def test_transform_makes_no_choices(estimator):
    first, estimator = usual(estimator), fitted(estimator)
    state = pickle.dumps(estimator)
    estimator.transform(abs(frame(sigma=30, seed=1)))
    assert pickle.dumps(estimator) == state
    assert_array_equal(estimator.transform(frame()), first)


@every(quick=REPRESENTATIVES)
def test_refitting_forgets_the_last_fit(estimator):
    assert_array_equal(fitted(estimator, color_frame).fit_transform(frame()), usual(estimator))


# Shared parameters

SHARED_DEFAULTS = {
    "noise": None,
    "noise_variance": None,
    "psf": None,
    "strength": 1.0,
    "directional": False,
    "spatial_ndim": 2,
    "channel_axis": "auto",
    "n_jobs": -1,
    "random_state": 0,
}


@every(stacks=True)
def test_shared_parameters_have_their_shared_defaults(estimator):
    parameters = inspect.signature(type(estimator)).parameters
    assert {"spatial_ndim", "channel_axis", "n_jobs"} <= parameters.keys()
    if "denoiser" not in parameters:  # A wrapper leaves the strength to what it wraps.
        assert ("noise" in parameters) == ("strength" in parameters)
    defaults = SHARED_DEFAULTS | ({} if "noise_variance" in parameters else {"noise": "speckle"})
    for name in parameters.keys() & defaults.keys():
        assert parameters[name].default == defaults[name], name


@representatives(having="noise_variance")
def test_noise_variance_is_shorthand_for_a_model(estimator):
    expected = restore(estimator, frame(), noise=skr.GaussianNoise(variance=50))
    assert_array_equal(estimator.set_params(noise_variance=50).fit_transform(frame()), expected)
    assert estimator.noise_variance_ == 50
    assert estimator.noise_.variance == 50


@representatives(having="noise_variance")
def test_noise_may_be_a_name(estimator):
    expected = restore(estimator, frame(), noise=skr.GaussianNoise())
    assert_array_equal(restore(estimator, frame(), noise="gaussian"), expected)


@representatives(having="noise_variance")
def test_noise_is_read_from_a_named_patch(estimator):
    image = frame()
    image[:20, :20] = np.random.default_rng(1).normal(80, 30, (20, 20))
    model = skr.GaussianNoise(patch=np.s_[:20, :20])
    estimator.set_params(noise=model).fit(image)
    assert estimator.noise_variance_ == pytest.approx(image[:20, :20].var(), rel=0.05)
    assert not hasattr(model, "variance_")


@representatives(having="noise", quick={"LeeFilter", "KuanFilter"})
@pytest.mark.parametrize("carry", [clone, FrozenEstimator])
@pytest.mark.parametrize("make", [frame, color_frame])
def test_calibration_travels(estimator, carry, make):
    estimator = fitted(estimator, make)
    other = clone(clone(estimator).set_params(noise=carry(estimator.noise_))).fit(3 * make())
    # The same speckle has nine times the variance on an image three times as bright.
    assert_allclose(
        other.noise_variance_,
        estimator.noise_variance_ * (9 if expects_speckle(estimator) else 1),
        rtol=1e-12,
    )
    # That alone would also follow from measuring again, so try a frame with less noise.
    quiet = scipy.ndimage.uniform_filter1d(make(), 5, axis=0)
    assert_allclose(other.fit(quiet).noise_variance_, estimator.noise_variance_, rtol=0.05)


@representatives(having="noise_variance")
def test_fields_of_a_passed_model_can_be_searched(estimator):
    with pytest.raises(ValueError, match="noise="):
        estimator.set_params(noise__variance=50)
    estimator.set_params(noise=skr.GaussianNoise()).set_params(noise__variance=50)
    assert estimator.fit(frame()).noise_variance_ == 50


@every(having="strength", where=lambda estimator: not expects_speckle(estimator))
def test_strength_multiplies_the_noise_sigma(estimator):
    expected = restore(estimator, frame(), noise_variance=100)
    assert_allclose(
        estimator.set_params(noise_variance=25, strength=2).fit_transform(frame()), expected
    )
    assert estimator.noise_variance_ == 25


@every(having="strength", where=lambda e: not isinstance(e, DefectFilter), quick=REPRESENTATIVES)
def test_larger_strength_is_smoother(estimator):
    weak, strong = restore(estimator, frame(), strength=0.5), usual(estimator)
    assert np.diff(strong, axis=0).std() < np.diff(weak, axis=0).std()


@every(having="size")
def test_size_is_one_number_or_one_per_axis(estimator):
    square = restore(estimator, frame(), size=5)
    assert_array_equal(restore(estimator, frame(), size=(5, 5)), square)
    assert not np.allclose(restore(estimator, frame(), size=(5, 9)), square)


# Inputs that are known to trip restoration code


@every(having="noise", quick=REPRESENTATIVES)
def test_constant_is_unchanged_and_has_no_noise(estimator):
    for level, dtype in itertools.product([0, 0.1, 255, 3e4], ["f4", "f8"]):
        image = np.full((16, 16), level, dtype)
        assert_allclose(estimator.fit_transform(image), image, rtol=1e-6, err_msg=dtype)
        assert estimator.noise_variance_ == 0, (level, dtype)


@every_with("level", [0], more=[100, 255], having="noise", quick=REPRESENTATIVES)
def test_constant_or_saturated_half_does_not_hide_the_noise(estimator, rng, level):
    image = rng.normal(100, 10, (96, 96))
    image[:, 45:] = level
    assert np.isfinite(estimator.fit_transform(image)).all()
    assert np.sqrt(estimator.noise_variance_) == pytest.approx(10, rel=0.06)


@every(Denoiser)
def test_corners_keep_their_level(estimator, rng):
    result = estimator.fit_transform(100 + rng.normal(0, 1, (32, 32)))
    assert_allclose(result[::31, ::31], 100, atol=2)


@every(Denoiser, having="noise_variance")
def test_uint8_step_stays_sharp(estimator):
    step = np.repeat([[50] * 16 + [200] * 16], 32, axis=0).astype(np.uint8)
    result = restore(estimator, step, noise_variance=4)
    assert_allclose(result, restore(estimator, step.astype(float), noise_variance=4), atol=0.01)
    assert_allclose(result, step, atol=3)


@every(Denoiser, quick=REPRESENTATIVES)
def test_bright_float32_background_does_not_cancel(estimator, rng):
    image = (3e4 + rng.normal(0, 2, (64, 64))).astype("f4")
    result = estimator.fit_transform(image)
    if "noise" in estimator.get_params():
        assert np.sqrt(estimator.noise_variance_) == pytest.approx(2, rel=0.06)
    same = image - 3e4 if passes_offsets(estimator) else image.astype("f8")
    assert_allclose(result - image, restore(estimator, same) - same, atol=0.05)


@every(Denoiser, having="noise_variance")
def test_without_noise_nothing_changes(estimator):
    assert_allclose(restore(estimator, frame(), noise_variance=0), frame())


# Errors


def with_pixel(value):
    image = frame().astype(type(value))
    image[3, 4] = value
    return image


BAD_IMAGES = {
    "empty": (np.empty((0, 8)), "empty"),
    "empty list": ([], "empty"),
    "file name": ("photo.png", "text|string"),
    "text array": (np.full((8, 8), "a"), "text|string"),
    "too few axes": (np.ones(30), "spatial_ndim"),
    "scalar": (3.0, "axes"),
    "infinite": (with_pixel(np.inf), "inf.*(nan|mask)"),
    "minus infinite": (with_pixel(-np.inf).astype("f4"), "inf.*(nan|mask)"),
    "complex": (with_pixel(1j), "complex.*(abs|magnitude|real)"),
}


@representatives(quick={"LeeFilter"})
@pytest.mark.parametrize("kind", BAD_IMAGES)
def test_bad_image_is_refused(estimator, kind):
    image, message = BAD_IMAGES[kind]
    for method in fitted(estimator).fit, fitted(estimator).transform:
        with pytest.raises((ValueError, TypeError), match=f"(?is){message}"):
            method(image)


BAD_PARAMETERS = {
    "noise": [25, 25.0, "pink"],
    "noise_variance": [-1, np.nan, np.inf, "high"],
    "strength": [-1, np.nan, "high"],
    "size": [4, 0, -3, 2.5, (3, 4), (3, 3, 3), "big"],
    "directional": ["no"],
    "spatial_ndim": [0, 1.5, 3],
    "channel_axis": [7, "last"],
    "n_jobs": [0, 1.5],
}


@every()  # A class may put its own rule in the place of a shared one.
def test_bad_parameter_is_named_by_fit(estimator):
    for name in sorted(BAD_PARAMETERS.keys() & estimator.get_params().keys()):
        for value in BAD_PARAMETERS[name]:
            spoiled = copy.copy(estimator).set_params(**{name: value})
            with pytest.raises((ValueError, TypeError), match=name):
                spoiled.fit(frame())


@representatives(having="size")
def test_even_size_is_offered_its_neighbors(estimator):
    with pytest.raises(ValueError, match=r"odd.*4.*3 or 5"):
        estimator.set_params(size=4).fit(frame())


@representatives(having="noise_variance")
def test_bare_number_as_noise_is_pointed_to_noise_variance(estimator):
    with pytest.raises((ValueError, TypeError), match="noise_variance"):
        estimator.set_params(noise=25).fit(frame())


@representatives(having="noise_variance")
def test_noise_and_noise_variance_exclude_each_other(estimator):
    with pytest.raises(ValueError, match="noise_variance"):
        estimator.set_params(noise="gaussian", noise_variance=4).fit(frame())


@representatives(having="noise_variance")
@pytest.mark.parametrize(
    "patch",
    [np.s_[100:120, :8], np.s_[30:60, :8], np.ones((8, 8), bool)],
    ids=["all", "part", "mask"],
)
def test_patch_outside_the_image_is_refused(estimator, patch):
    with pytest.raises(ValueError, match="patch"):
        estimator.set_params(noise=skr.GaussianNoise(patch=patch)).fit(frame())


@representatives()
@pytest.mark.parametrize("shape", [(48, 40), (1, 48), (40,)], ids=str)
def test_reference_of_another_shape_is_refused(estimator, shape):
    with pytest.raises(ValueError, match="shape"):
        fitted(estimator).score(frame(), np.ones(shape))


@every(having="noise", quick=REPRESENTATIVES)
def test_other_number_of_channels_than_fitted_is_refused(estimator):
    with pytest.raises(ValueError, match="channel"):
        fitted(estimator, color_frame).transform(color_frame()[..., :2])
