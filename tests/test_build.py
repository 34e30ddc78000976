import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import skrestore as skr
from skrestore import _ext

SOURCE = Path(__file__).parents[1] / "skrestore"
KERNELS = sorted(path.stem for path in (SOURCE / "_ext").glob("[!_]*.py"))


def python(code, folder, **variables):
    return subprocess.run(
        [sys.executable, "-c", code],
        cwd=folder,
        env=os.environ | variables,
        capture_output=True,
        text=True,
    )


def test_every_kernel_is_in_the_build():
    listed = re.search(r"kernels = \[(.*?)\]", (SOURCE / "_ext/meson.build").read_text(), re.S)
    assert sorted(re.findall(r"'(\w+)'", listed[1])) == KERNELS


@pytest.mark.parametrize("name", KERNELS)
def test_kernel_is_compiled(name):
    assert hasattr(_ext.kernel(name), "__pythran__")


def test_show_versions_names_the_build(capsys):
    skr.show_versions()
    assert _ext.BUILD in capsys.readouterr().out


@pytest.mark.slow
def test_source_tree_refuses_to_run_uncompiled(tmp_path):
    compiled = shutil.ignore_patterns("*.so", "*.pyd", "__pycache__")
    shutil.copytree(SOURCE, tmp_path / "skrestore", ignore=compiled)
    # Without site-packages' start-up files, an editable install cannot redirect the import.
    code = f"import sys; sys.path += {sys.path!r}; import skrestore._ext"
    result = subprocess.run(
        [sys.executable, "-I", "-S", "-c", f"import sys; sys.path.insert(0, ''); {code}"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert "ImportError" in result.stderr
    assert "pip install ." in result.stderr


@pytest.mark.slow
def test_unknown_build_is_refused(tmp_path):
    result = python("import skrestore._ext", tmp_path, SKRESTORE_BUILD="fastest")
    assert "SKRESTORE_BUILD is 'fastest'" in result.stderr


@pytest.mark.slow
def test_baseline_build_agrees_with_the_chosen_one(noisy, tmp_path):
    image = noisy.astype("f4")
    np.save(tmp_path / "image.npy", image)
    filters = [skr.LeeFilter(), skr.LeeFilter(directional=True), skr.LeastSquaresPostFilter()]
    code = (
        "import numpy as np; from skrestore import LeeFilter, LeastSquaresPostFilter, _ext;"
        "assert _ext.BUILD == 'baseline';"
        f"np.save('out.npy', [f.fit_transform(np.load('image.npy')) for f in {filters}])"
    )
    result = python(code, tmp_path, SKRESTORE_BUILD="baseline")
    assert result.returncode == 0, result.stderr
    expected = [each.fit_transform(image) for each in filters]
    assert_allclose(np.load(tmp_path / "out.npy"), expected, atol=0.01)
