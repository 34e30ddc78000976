"""The manual agrees with the package. These tests need no Sphinx."""

import re
import runpy
import textwrap
from pathlib import Path

import numpy as np
import pytest

import skrestore as skr

DOC = Path(__file__).parents[1] / "doc"
BLOCK = re.compile(r"^\.\. code-block:: python\n(?: +:.*\n)*((?:\n| +.*\n)+)", re.MULTILINE)


def python_blocks(page):
    text = (DOC / page).read_text("utf-8")
    return [textwrap.dedent(block).strip() for block in BLOCK.findall(text)]


def error(image, clean):
    return np.mean((image - clean.astype(float)) ** 2)


def test_api_page_lists_every_public_name_once():
    page = runpy.run_path(str(DOC / "_extensions" / "api_page.py"))["page"]()
    modules = ["compat", "defects", "metrics", "plot"]
    public = [name for name in skr.__all__ if name not in modules]
    public += [f"{module}.{name}" for module in modules for name in getattr(skr, module).__all__]
    assert sorted(re.findall(r"^   ([\w.]+)$", page, re.MULTILINE)) == sorted(public)


@pytest.mark.slow
def test_getting_started_runs_and_restores():
    names = {}
    for block in python_blocks("getting_started.rst"):
        exec(block, names)
    before = error(names["noisy"], names["original"])
    for result in "as_bytes", "first", "smoother", "restored", "tuned":
        assert error(names[result], names["original"]) < before / 3, result
    assert names["deblur"].blur_.length_ > 10


def test_worked_denoiser_is_short_and_denoises(clean, noisy):
    source = python_blocks("adding_a_method.rst")[0]
    assert len(source.splitlines()) < 60
    names = {"__name__": "skrestore.denoise._yaroslavsky", "__package__": "skrestore.denoise"}
    exec(source, names)
    restored = names["YaroslavskyFilter"]().fit_transform(noisy)
    assert error(restored, clean) < error(noisy, clean) / 3
