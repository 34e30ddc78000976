"""Files that earlier releases wrote must open, and give what they gave then."""

import pickle
import runpy
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import skrestore as skr

SAVED = Path(__file__).parent / "saved"
SCRIPT = runpy.run_path(str(SAVED / "add_missing.py"))


def test_every_released_class_has_a_fixture():
    lacking = SCRIPT["missing"](SAVED, SCRIPT["required"](SAVED, skr.__version__))
    assert lacking == [], "Run python -P tests/io/saved/add_missing.py"


def test_new_class_needs_its_fixture_once_the_version_changes(tmp_path):
    (tmp_path / "released.txt").write_text("1.0\nLeeFilter\n")
    for version in "1.0", "1.1.dev0":
        assert SCRIPT["required"](tmp_path, version) == ["LeeFilter"]
    assert SCRIPT["required"](tmp_path, "1.1") == sorted(SCRIPT["names"]())


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize(
    "path", sorted([*SAVED.glob("*.json"), *SAVED.glob("*.pickle")]), ids=lambda path: path.name
)
def test_fixture_opens_and_reproduces_its_result(path):
    estimator = skr.load(path) if path.suffix == ".json" else pickle.loads(path.read_bytes())
    assert type(estimator).__name__ == path.stem
    # Processors round differently, and some kernels work in float32. The noise's sigma is 10.
    assert_allclose(SCRIPT["apply"](estimator), np.load(path.with_suffix(".npy")), atol=0.05)


@pytest.mark.parametrize("name", SCRIPT["names"]())
def test_loaded_estimator_gives_identical_results(name, tmp_path):
    estimator = SCRIPT["fit"](name)
    skr.save(estimator, tmp_path / "first.json")
    loaded = skr.load(tmp_path / "first.json")
    assert_array_equal(SCRIPT["apply"](loaded), SCRIPT["apply"](estimator), strict=True)
    skr.save(loaded, tmp_path / "second.json")
    assert (tmp_path / "first.json").read_bytes() == (tmp_path / "second.json").read_bytes()


def test_script_adds_what_is_missing_and_replaces_nothing(tmp_path):
    (tmp_path / "LeeFilter.pickle").write_bytes(b"old")
    assert SCRIPT["missing"](tmp_path, ["LeeFilter"]) == ["LeeFilter"]
    SCRIPT["add"]("LeeFilter", tmp_path)
    assert SCRIPT["missing"](tmp_path, ["LeeFilter"]) == []
    assert (tmp_path / "LeeFilter.pickle").read_bytes() == b"old"
