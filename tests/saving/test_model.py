import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

import skrestore as skr
from skrestore.saving import _file
from skrestore.saving._values import decode, encode

RNG = np.random.default_rng(0)
SCENE = np.kron(RNG.uniform(40, 200, (4, 4)), np.ones((16, 16)))
GRAY = RNG.normal(SCENE, 8)
COLOR = SCENE[..., None] + ndimage.gaussian_filter(RNG.normal(0, 16, (64, 64, 3)), 0.6)
COLOR = COLOR.astype(np.float32)
BLUR = skr.GaussianBlur(0.7)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.json"


def through_file(estimator, path):
    skr.save(estimator, path)
    return skr.load(path)


def rewrite(path, keys, value):
    """Change one value of the model and mend the checksum, as anyone could."""
    document = json.loads(path.read_text())
    holder = document["model"]
    for key in keys[:-1]:
        holder = holder[key]
    holder[keys[-1]] = value
    path.write_text(json.dumps({**document, "sha256": _file.checksum(document["model"])}))


@pytest.mark.parametrize(
    "value",
    [
        [None, True, 2**63, -0.0, 0.1 + 0.2, 5e-324, float("inf"), float("nan"), "é"],
        (np.s_[1:-2:3], np.s_[:], {"type": (1,), "a": []}),
        [np.float32(0.1), np.int8(-3), np.True_, np.float64("-inf")],
        np.arange(15).reshape(3, 5) % 2 == 0,
        np.asfortranarray(RNG.random((2, 3, 4), np.float32)),
        np.empty((0, 3), np.uint16),
    ],
)
def test_values_come_back_exactly(value):
    back = decode(json.loads(json.dumps(encode(value, "x"), allow_nan=False)), "x")
    assert repr(back) == repr(value)
    if isinstance(value, np.ndarray):
        assert_array_equal(back, value, strict=True)
        assert np.isfortran(back) == np.isfortran(value)
        assert back.flags.writeable


def test_big_endian_and_strided_arrays_keep_their_values():
    array = RNG.random((4, 6)).astype(">f8")[::-1, ::2]
    assert_array_equal(decode(encode(array, "x"), "x"), array)


@pytest.mark.parametrize(
    "estimator",
    [
        skr.NonLocalFilter(),
        skr.LMSFilter(),
        skr.LeeFilter(noise=skr.GaussianNoise(patch=np.s_[:16, :16])),
        skr.LeeFilter((3, 5), noise=skr.GaussianNoise(patch=SCENE[0, 0] == SCENE)),
        skr.LeeFilter(noise=FrozenEstimator(skr.GaussianNoise().fit(COLOR))),
        skr.LeeFilter(spatial_ndim=3, channel_axis=None),
        skr.LeastSquaresPostFilter(np.ones((3, 3))),
        skr.LeastSquaresPostFilter(make_pipeline(skr.LeeFilter(), skr.MeanFilter())),
        skr.Fusion([("a", skr.MeanFilter()), ("b", skr.WaveletShrinkage())]),
        skr.WienerDeconvolution(psf=np.ones((2, 3))),
        Pipeline([("skip", "passthrough"), ("lee", skr.LeeFilter(strength=np.float64(1.1)))]),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
@pytest.mark.filterwarnings("ignore:The image holds detail")
def test_color_and_unusual_parameters_give_identical_results(estimator, path):
    loaded = through_file(estimator.fit(COLOR), path)
    assert_array_equal(loaded.transform(COLOR), estimator.transform(COLOR), strict=True)


def test_model_of_known_edges_is_kept(path):
    image, edges = GRAY[8:24, 8:24], np.gradient(SCENE[8:24, 8:24])[0] != 0
    estimator = skr.EdgeAdaptiveDeconvolution(psf=BLUR, edges=edges).fit(image)
    assert_array_equal(through_file(estimator, path).transform(image), estimator.transform(image))


def test_unfitted_estimator_stays_unfitted(path):
    loaded = through_file(skr.LeeFilter(7), path)
    assert loaded.size == 7
    with pytest.raises(NotFittedError):
        loaded.transform(GRAY)


def test_search_is_saved_as_its_best_estimator(path):
    search = skr.tune(skr.LeeFilter(), {"size": [3, 5]}, GRAY)
    loaded = through_file(search, path)
    assert type(loaded) is skr.LeeFilter
    assert_array_equal(loaded.transform(GRAY), search.transform(GRAY))


class LeeFilter(skr.LeeFilter):
    """A user's class under a public name."""


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (skr.FunctionDenoiser(ndimage.median_filter), r"\.func is the function median_filter"),
        (skr.Fusion([skr.LeeFilter(), np.sqrt]), r"estimators\[1\] is the function sqrt"),
        (make_pipeline(StandardScaler()), "StandardScaler"),
        (make_pipeline(skr.LeeFilter(), memory="cache"), "memory cannot be saved"),
        (make_pipeline(skr.LeeFilter(), transform_input=["mask"]), "transform_input cannot be"),
        (LeeFilter(), "holds only skrestore's estimators"),
        (GridSearchCV(skr.LeeFilter(), {}), "Fit it first"),
        (skr.Fusion([skr.LeeFilter()], random_state=np.random.RandomState(0)), "integer seed"),
        (skr.InverseFilter(psf=np.ma.masked_equal([[0, 1]], 0)), "plain array"),
        (skr.LeeFilter(4), "size must be odd"),
        ("lee.json", "an estimator and then a path"),
    ],
)
def test_what_cannot_be_saved_is_named_and_leaves_no_file(estimator, message, path):
    with pytest.raises(ValueError, match=message):
        skr.save(estimator, path)
    assert not list(path.parent.iterdir())


def test_existing_file_is_replaced_only_on_request(path):
    skr.save(skr.LeeFilter(3), path)
    with pytest.raises(FileExistsError, match="overwrite=True"):
        skr.save(skr.LeeFilter(7), path)
    assert skr.load(path).size == 3
    skr.save(skr.LeeFilter(7), str(path), overwrite=True)
    assert skr.load(str(path)).size == 7
    with pytest.raises(OSError, match="does not exist"):
        skr.save(skr.LeeFilter(), path.parent / "absent" / "model.json")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:-40], "damaged"),
        (lambda text: "", "not a JSON file"),
        (lambda text: "[1]", "not a saved model"),
        (lambda text: text.replace('"version": 2', '"version": 3'), "version 3.*Upgrade"),
        (lambda text: text.replace('"version": 2', '"version": true'), "header is damaged"),
        (lambda text: text.replace('"size": 5', '"size": 7'), "checksum"),
        (lambda text: text.replace('"size": 5', '"size": 7, "size": 5'), "repeated"),
        (lambda text: text.replace('"size": 5', '"size": NaN'), "not a JSON number"),
        (lambda text: "[" * 200_000, "nested"),
        (lambda text: "[" + "0," * 1_000_000 + "0]", "over the limit"),
        (lambda text: text + " " * _file.MAX_BYTES, "over the limit"),
    ],
)
def test_damaged_file_gets_a_clear_error(change, message, path):
    skr.save(skr.LeeFilter(), path)
    path.write_text(change(path.read_text()))
    with pytest.raises(ValueError, match=rf"Cannot load .*model\.json: .*{message}"):
        skr.load(path)


def test_reformatting_is_no_damage(path):
    skr.save(skr.LeeFilter(7), path)
    text = json.dumps(json.loads(path.read_text()), indent=4, sort_keys=True)
    path.write_bytes(text.replace("\n", "\r\n").encode("utf-8-sig"))
    assert skr.load(path).size == 7


ARRAY = encode(np.ones(3), "x")


@pytest.mark.parametrize(
    ("keys", "value", "message"),
    [
        *[
            (["class"], name, "not an estimator of skrestore")
            for name in ("os.getcwd", "load", "metrics", "Restorer", "WholeImageSplit")
        ],
        *[
            (["state", name], 1, "not a fitted attribute")
            for name in ("transform", "rules", "_rules", "dimensions", "__class__", "size", "new_")
        ],
        (["state", "_sklearn_output_config"], 1, "not a fitted attribute"),
        (["state"], {"noise_variance_": 1.0}, "partly fitted"),
        (["state", "noise_"], 3, "must be a NoiseModel"),
        (["state", "noise_", "state", "variance_"], -1.0, "variance_ must be"),
        (["parameters", "later"], 1, "no parameter 'later'"),
        (["parameters", "size"], -3, "size must be"),
        (["parameters", "size"], 10**400, "too large"),
        (["parameters", "size"], json.loads("[" * 40 + "]" * 40), "nested"),
        (["parameters", "size"], {"type": "pickle"}, "unknown type"),
        (["parameters", "size"], {"type": "slice", "items": ["a", 1, 1]}, "well-formed slice"),
        (["parameters", "size"], {**ARRAY, "dtype": "object"}, "well-formed array"),
        (["parameters", "size"], {**ARRAY, "shape": [10**9] * 2}, "well-formed array"),
        (["parameters", "size"], {**ARRAY, "shape": [-1, -3]}, "well-formed array"),
        (["parameters", "size"], {**ARRAY, "data": "?"}, "well-formed array"),
    ],
)
def test_rewritten_file_is_refused(keys, value, message, path):
    skr.save(skr.LeeFilter(noise="gaussian").fit(GRAY), path)
    rewrite(path, keys, value)
    with pytest.raises(ValueError, match=message):
        skr.load(path)


def nested(wrap, depth):
    estimator = skr.LeeFilter()
    for _ in range(depth):
        estimator = wrap(estimator)
    return estimator


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (nested(skr.Stabilized, 11), "more than 10 deep"),
        (nested(FrozenEstimator, 11), "more than 10 deep"),
        (make_pipeline(nested(skr.Stabilized, 9)), "more than 10 deep"),
        (Pipeline([(f"s{i}", skr.MeanFilter()) for i in range(1001)]), "more than 1000"),
        (skr.LeeFilter(301, spatial_ndim=3), "limit is 16,777,216"),
        (make_pipeline(skr.FrostFilter(301)), "limit is 65,536"),
        (skr.WienerDeconvolution(np.ones((1, 1003))), "at most 1001"),
    ],
    ids=range(7),
)
def test_model_over_a_limit_is_refused_when_it_is_opened(estimator, message, path):
    skr.save(skr.LeeFilter(), path)
    for key, value in encode(estimator, "model").items():
        rewrite(path, [key], value)
    with pytest.raises(ValueError, match=f"Cannot load .*{message}"):
        skr.load(path)


@pytest.mark.parametrize("name", ["transform", "_rules", "_sklearn_output_config", "size", "note_"])
def test_format_1_keeps_a_users_attribute_but_hides_nothing_of_the_class(name, path):
    path.write_bytes((Path(__file__).parents[1] / "io" / "saved" / "LeeFilter.json").read_bytes())
    rewrite(path, ["state", name], "mine")
    if name == "note_":
        assert skr.load(path).note_ == "mine"
        return
    with pytest.raises(ValueError, match="not a fitted attribute"):
        skr.load(path)


def test_file_cannot_give_a_pipeline_a_cache(path):
    skr.save(make_pipeline(skr.LeeFilter()), path)
    rewrite(path, ["parameters", "memory"], str(path.parent))
    with pytest.raises(ValueError, match="no parameter 'memory'"):
        skr.load(path)


@pytest.mark.parametrize(
    ("estimator", "name", "value", "message"),
    [
        (skr.LMSFilter(), "delay_", (-9, 1), "delay_"),
        (skr.LMSFilter(), "delay_", (1,), "delay_"),
        (skr.LeastSquaresPostFilter(), "initial_", (-9, 5), "initial_"),
        (skr.WienerFilter(), "kernels", np.ones((1, 3)), "spatial_ndim"),
        (skr.NonLocalFilter(), "basis_", np.full((3, 3), 1e30), "basis_"),
        (
            skr.NonLocalFilter(),
            "noise_",
            skr.GaussianNoise(64, correlation=[[1e40, 1, 1e40]]),
            "from -1 to 1",
        ),
        (skr.NonLocalFilter(), "median_levels", [np.nan], "median_levels"),
        (
            skr.RichardsonLucy(psf=BLUR, n_iter=2),
            "blur_",
            skr.FreeformBlur(kernel=np.ones(3)),
            "PSF has 1 axes",
        ),
        (skr.Stabilized(skr.LeeFilter()), "denoiser_", skr.LeeFilter(), "not fitted"),
        (
            skr.Stabilized(skr.LeeFilter()),
            "denoiser_",
            skr.MeanFilter(spatial_ndim=1).fit(GRAY),
            "spatial_ndim=2",
        ),
    ],
)
def test_state_that_would_misdirect_a_kernel_is_refused(estimator, name, value, message, path):
    skr.save(estimator.fit(GRAY), path)
    rewrite(path, ["state", name], encode(value, name))
    with pytest.raises(ValueError, match=message):
        skr.load(path)
