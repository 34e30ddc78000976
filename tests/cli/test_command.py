import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import skrestore
from skrestore.cli import main


def load(path):
    with Image.open(path) as image:
        return np.asarray(image, float)


def mse(first, second):
    return np.mean((first - second) ** 2)


def folder():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


@pytest.mark.slow
def test_command_removes_noise_and_prints_what_it_measured(clean, capsys):
    assert main(["in.png", "out.png"]) == 0
    assert mse(load("out.png"), clean) < mse(load("in.png"), clean) / 3
    assert skrestore.AutoRestore().fit(load("in.png")).summary() in capsys.readouterr().out


def test_frames_and_channels_of_a_hyperstack_stay_apart(rng):
    levels = 1000.0 * np.arange(1, 5).reshape(2, 1, 2, 1, 1)
    stack = rng.normal(levels, 20, (2, 5, 2, 32, 32)).astype("u2")
    tifffile.imwrite("in.tif", stack, imagej=True, metadata={"axes": "TZCYX"})
    assert main(["in.tif", "out.tif"]) == 0
    restored = tifffile.imread("out.tif")
    assert (restored.shape, restored.dtype) == (stack.shape, stack.dtype)
    assert mse(restored, levels) < mse(stack, levels) / 4


def test_nodata_neither_changes_nor_spreads(rng):
    pixels = rng.normal(100, 2, (64, 64)).astype("f4")
    pixels[:20] = -9999
    tifffile.imwrite("in.tif", pixels, extratags=[(42113, "s", 0, "-9999")])
    assert main(["in.tif", "out.tif"]) == 0
    restored = tifffile.imread("out.tif")
    assert (restored[:20] == -9999).all()
    assert mse(restored[20], 100) < mse(pixels[20], 100) / 2


@pytest.mark.parametrize(
    ("argv", "message"),
    [
        (["absent.png", "out.png"], "no such file"),
        (["text.png", "out.png"], "not a PNG"),
        (["in.png", "in.png", "-o", "out"], "would share the output"),
        (["in.png", "out.png", "--report", "out.png"], "would share the output"),
        (["in.png", "out.png", "--save-model", "text.png"], "--overwrite"),
        (["in.png", "out.png", "--report", "in.png", "--overwrite"], "one of the inputs"),
        (["in.png", "text.png", "--psf", "text.png", "--overwrite"], "one of the inputs"),
        (["in.png", "out.png", "--model", "text.png"], "text.png"),
        (["in.png", "out.png", "--model", "absent.json"], "absent.json"),
        (["in.png", "out.png", "--psf", "infinite.tif"], "infinite.tif as a PSF"),
        (["in.png", "out.png", "--patch", "0:32,250:300"], "256 columns"),
        (["in.png", "out.png", "--dtype", "float32"], "PNG cannot hold float32"),
        (["in.png", "out.png", "--method", "FrameAverage"], "single frame"),
        (["in.png", "out.xyz"], "Use one of .png"),
        (["in.png", "absent/out.png"], "does not exist"),
        (["in.png", "text.png"], "--overwrite"),
        (["in.png", "./in.png"], "it is the input"),
        (["in.png", "out.png", "--max-pixels", "100"], "limit of 100"),
        (["infinite.tif", "out.png"], "PNG cannot hold float32"),
        (["infinite.tif", "out.tif"], "cannot restore infinite.tif"),
        (["demo", "text.png"], "--overwrite"),
    ],
)
def test_failure_is_explained_and_changes_no_file(argv, message, capsys):
    Path("text.png").write_text("words")
    tifffile.imwrite("infinite.tif", np.full((16, 16), np.inf, "f4"))
    before = folder()
    assert main(argv) == 1
    assert message in capsys.readouterr().err
    assert folder() == before


@pytest.mark.slow
def test_overwrite_restores_in_place():
    assert main(["in.png", "out.png", "--effort", "fast"]) == 0
    assert main(["--overwrite", "in.png", "in.png", "--effort", "fast"]) == 0
    assert folder() == dict.fromkeys(["in.png", "out.png"], Path("out.png").read_bytes())


def test_version_and_usage(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"skrestore {skrestore.__version__}\n"
    assert main([]) == 2
    assert "INPUT OUTPUT" in capsys.readouterr().err


@pytest.mark.slow
def test_help_imports_nothing_heavy():
    code = "import sys; from skrestore.cli import main; main(['--help']); print(*sys.modules)"
    output = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert "examples:" in output
    heavy = {"scipy", "sklearn", "skimage", "tifffile", "imagecodecs", "PIL", "matplotlib"}
    assert not heavy & set(output.splitlines()[-1].split())


@pytest.mark.slow
def test_demo_improves_psnr_without_matplotlib_and_spares_an_earlier_file(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    Path("skrestore-demo.png").write_text("mine")
    assert main(["demo"]) == 0
    before, after = map(float, re.findall(r"PSNR \w+: +([\d.]+)", capsys.readouterr().out))
    assert after > before + 7
    assert Path("skrestore-demo.png").read_text() == "mine"
    assert load("skrestore-demo-2.png").shape[1] > 3 * 512


@pytest.mark.slow
def test_real_microscope_frames_come_closer_to_their_long_exposure(data):
    frames = sorted((data / "real_microscopy" / "fmd").glob("*_raw1.png"))
    assert frames
    for frame in frames:
        truth = load(frame.with_name(frame.name.replace("raw1", "gt")))
        assert main([str(frame), frame.name, "--effort", "fast"]) == 0
        assert mse(load(frame.name), truth) < mse(load(frame), truth) / 2, frame.name
