"""What earlier releases stored must open whole, and restore as well as it did then, or better."""

import importlib
import io
import json
import pickle
import pickletools
import runpy
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator

import skrestore as skr
from skrestore import _migrations
from skrestore.saving import _values

SAVED = Path(__file__).parents[1] / "io" / "saved"
SCRIPT = runpy.run_path(str(SAVED / "add_missing.py"))
FIXTURES = sorted([*SAVED.rglob("*.json"), *SAVED.rglob("*.pickle")])

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


class Raw:
    """An estimator as a file has it, with no migration and no check."""


def read_raw(path, monkeypatch):
    class Reader(pickle.Unpickler):
        def find_class(self, module, name):
            return Raw if module.startswith("skrestore") else super().find_class(module, name)

    def build(name, parameters, state, where, version):
        raw = Raw()
        state = {n if n.endswith("_") or version == 1 else f"_{n}": v for n, v in state.items()}
        vars(raw).update(parameters | state)
        return raw

    if path.suffix == ".pickle":
        return Reader(io.BytesIO(path.read_bytes())).load()
    with monkeypatch.context() as patch:
        patch.setattr(_values, "build", build)
        return skr.load(path)


def shares_of_noise(method):
    """The noise's variance over the scene's, which format 1 stored."""
    sigmas = np.array([scene["sigma"] for scene in method._scenes])
    return np.maximum(method.noise_variance_ / sigmas**2, method._psf_error**2) * method.strength**2


# Where the private values of format 1 are now.
MOVED = {
    "_ceilings": lambda e: [scene["saturation"] or np.inf for scene in e._scenes],
    "_errors": lambda e: e._wiener_errors,
    "_is_processed": lambda e: e._is_processed(),
    "_least_variance": lambda e: (e._psf_error * e.strength) ** 2,
    "_leftover": lambda e: e._residual_noise,
    "_levels": lambda e: e._median_levels,
    "_models": lambda e: [tuple(model.values()) for model in e._markov_models],
    "_spectra": lambda e: [scene["spectrum"] for scene in e._scenes],
    "_units": lambda e: [scene["sigma"] for scene in e._scenes],
    "_variances": shares_of_noise,
    "_weights": lambda e: np.c_[np.atleast_2d(e.weights_), 1 - np.atleast_2d(e.weights_).sum(1)],
    "_why_not_deblurred": lambda e: "".join(e._findings) or "Blur was not looked for.",
}
# Versions, and a choice of the method's own that follows from the noise.
UNMEASURED = {"_format", "_sklearn_version", "_n_scales"}


def assert_came_back(value, stored, where):
    if isinstance(stored, Raw | BaseEstimator):
        for name in vars(stored).keys() - UNMEASURED:
            now = MOVED[name](value) if name in MOVED else getattr(value, name)
            assert_came_back(now, getattr(stored, name), f"{where}.{name}")
    elif isinstance(stored, dict):
        assert_came_back(list(value.items()), list(stored.items()), where)
    elif isinstance(stored, list | tuple):
        for index, pair in enumerate(zip(value, stored, strict=True)):
            assert_came_back(*pair, f"{where}[{index}]")
    elif isinstance(stored, float | np.ndarray):
        assert np.shape(value) == np.shape(stored), where
        assert_allclose(value, stored, rtol=1e-12, atol=1e-14, err_msg=where)
    else:
        assert value == stored, where


@pytest.mark.parametrize("path", FIXTURES, ids=lambda path: str(path.relative_to(SAVED)))
def test_fixture_opens_whole_and_restores_no_worse(path, monkeypatch):
    estimator = skr.load(path) if path.suffix == ".json" else pickle.loads(path.read_bytes())
    assert type(estimator).__name__ == path.stem.partition("-")[0]
    assert_came_back(estimator, read_raw(path, monkeypatch), path.stem)

    result, stored = SCRIPT["apply"](path.stem, estimator), np.load(path.with_suffix(".npy"))
    if not hasattr(estimator, "transform"):  # A model of damage has one right answer.
        assert_allclose(result, stored, rtol=1e-5)
        return
    # The scene as it was recorded, without the blur that the deconvolvers are told, and sharp.
    scenes = [SCRIPT["scene"](20, softness) for softness in (1.0, 0.6, 0.0)]
    scenes = [scene[..., None] for scene in scenes] if "color" in path.stem else scenes
    truth = min(scenes, key=lambda scene: np.linalg.norm(stored - scene))
    # Processors round differently, and some kernels work in float32.
    assert np.linalg.norm(result - truth) < 1.001 * np.linalg.norm(stored - truth)


def test_searches_and_functions_pickled_in_format_1_open():
    stored, image = (
        pickle.loads((SAVED / "others.pkl").read_bytes()),
        SCRIPT["image_for"]("", 48, 0),
    )
    assert stored["named"][:3] == [skr.restore, skr.load, skr.metrics.acutance]
    assert stored["search"].score(image) == pytest.approx(stored["search"].best_score_)
    assert_array_equal(stored["function"](image), stored["search"].transform(image))


def test_every_class_has_a_fixture_in_the_current_format():
    lacking = SCRIPT["missing"](SCRIPT["current_folder"](), SCRIPT["names"]())
    assert lacking == [], "Run python -P tests/io/saved/add_missing.py"


def private_paths(value):
    words = [word for _, word, _ in pickletools.genops(pickle.dumps(value)) if type(word) is str]
    return [word for word in words if word.startswith("skrestore.") and "._" in word]


def keys_in(node):
    if isinstance(node, dict):
        return [*node, *keys_in(list(node.values()))]
    return [key for item in node for key in keys_in(item)] if isinstance(node, list) else []


@pytest.mark.parametrize("name", SCRIPT["names"]())
def test_stored_estimator_names_nothing_private_and_gives_identical_results(name, tmp_path):
    estimator, first, second = SCRIPT["fit"](name), tmp_path / "1.json", tmp_path / "2.json"
    skr.save(estimator, first)
    loaded, expected = skr.load(first), SCRIPT["apply"](name, estimator)
    for copy in loaded, pickle.loads(pickle.dumps(estimator)):
        assert vars(copy).keys() == vars(estimator).keys()  # Nothing that fit set is undeclared.
        assert_array_equal(SCRIPT["apply"](name, copy), expected, strict=True)
    skr.save(loaded, second)
    assert first.read_bytes() == second.read_bytes()
    assert [key for key in keys_in(json.loads(first.read_text())) if key.startswith("_")] == []
    assert private_paths(estimator) == []


def test_everything_public_is_pickled_by_its_public_path():
    spaces = skr, skr.metrics, skr.compat, skr.plot
    members = [
        m for space in spaces for name in space.__all__ if callable(m := getattr(space, name))
    ]
    search = skr.tune(skr.LeeFilter(), {"size": [3]}, SCRIPT["image_for"]("", 48, 0))
    assert private_paths([members, search, skr.as_function(search)]) == []
    assert pickle.loads(pickle.dumps(members)) == members


def test_what_follows_from_the_calibration_is_not_stored(tmp_path):
    skr.save(SCRIPT["fit"]("AutoRestore-deblurring"), tmp_path / "auto.json")
    assert "psf_" not in keys_in(json.loads((tmp_path / "auto.json").read_text()))


def test_pickle_from_a_later_format_is_refused(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(_migrations, "VERSION", 99)
        content = pickle.dumps(skr.LeeFilter())
    with pytest.raises(ValueError, match=r"version 99.*Upgrade"):
        pickle.loads(content)


@pytest.mark.parametrize(("old", "new"), _migrations._MOVED_MODULES.items())
def test_moved_module_imports_by_its_released_name(old, new):
    assert importlib.import_module(f"skrestore.{old}").__name__ == f"skrestore.{new}"


def test_script_adds_what_is_missing_and_replaces_nothing(tmp_path):
    (tmp_path / "LeeFilter.pickle").write_bytes(b"old")
    assert SCRIPT["missing"](tmp_path, ["LeeFilter"]) == ["LeeFilter"]
    SCRIPT["add"]("LeeFilter", tmp_path)
    assert SCRIPT["missing"](tmp_path, ["LeeFilter"]) == []
    assert (tmp_path / "LeeFilter.pickle").read_bytes() == b"old"
