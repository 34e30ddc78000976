import re
from pathlib import Path

import numpy as np
import pytest
import skimage.data

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text("utf-8")


@pytest.mark.slow
def test_python_code_runs_and_restores():
    (code,) = re.findall(r"```python\n(.*?)```", README, re.S)
    names = {}
    exec(code, names)
    results = names["clean"], names["frames"][0], names["search"].transform(names["noisy"])
    best, quick, tuned = (np.std(result - skimage.data.camera()) for result in results)
    assert best < quick < tuned < 11  # The noise's sigma is 20.


def test_links_lead_to_files():
    links = re.findall(r"\]\(([^)#]+)", README)
    assert "doc/getting_started.rst" in links
    assert [link for link in links if not (ROOT / link).exists()] == []
