"""Whatever a model file holds, it loads or is refused with a ValueError."""

import contextlib
import json
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import skrestore as skr
from skrestore.saving._file import _read, checksum

FOLDER = Path(__file__).parents[1] / "io" / "saved"
SAVED = [path.read_bytes() for path in sorted(FOLDER.rglob("*.json"))]
FILES = st.integers(0, len(SAVED) - 1)
WORDS = st.sampled_from([*skr.__all__, "type", "estimator", "array", "tuple", "white", "F", ""])
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=2),
    max_leaves=4,
)


def load_or_refuse(content):
    with contextlib.suppress(ValueError):
        assert hasattr(_read(content), "get_params")


def places(node):
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


@settings(max_examples=200)
@given(FILES, st.floats(0, 1), st.integers(0, 50), st.binary(max_size=8))
def test_damaged_bytes(file, share, n_lost, inserted):
    at = int(share * len(SAVED[file]))
    load_or_refuse(SAVED[file][:at] + inserted + SAVED[file][at + n_lost :])


@pytest.mark.slow
@settings(max_examples=600)
@given(FILES, st.sampled_from(["replace", "delete", "copy"]), VALUES, st.data())
def test_edited_values_under_a_valid_checksum(file, edit, value, data):
    document = json.loads(SAVED[file])
    found = list(places(document["model"]))
    (node, key), (other, at) = (found[data.draw(st.integers(0, len(found) - 1))] for _ in "ab")
    if edit == "delete":
        del node[key]
    else:
        node[key] = value if edit == "replace" else json.loads(json.dumps(other[at]))
    document["sha256"] = checksum(document["model"])
    load_or_refuse(json.dumps(document).encode())
