import gzip
import json
import os
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage
from sklearn.pipeline import make_pipeline

import skrestore as skr
from skrestore.base import Restorer
from skrestore.cli import main
from skrestore.cli._arguments import parse

NEEDS = {
    "Stabilized": "--set denoiser=LeeFilter",
    "Fusion": "--set estimators=[LeeFilter,MeanFilter]",
}
METHODS = [
    name
    for name in skr.__all__
    if isinstance(getattr(skr, name), type) and issubclass(getattr(skr, name), Restorer)
]


def command(line):
    return main(line.split())


@pytest.fixture(autouse=True)
def image(photo, noisy):
    pixels = noisy[32:128, 64:160].astype("f4")
    tifffile.imwrite("in.tif", pixels)
    return pixels


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(set(METHODS) - {"FunctionDenoiser"}))
def test_every_method_is_reached_by_name(name, clean, rng, capsys):
    stack = rng.normal(clean[50:82, 100:132] + 100, 10, (3, 32, 32)).astype("f4")
    tifffile.imwrite("stack.tif", stack, imagej=True, metadata={"axes": "TYX"})
    assert command(f"stack.tif out.tif --method {name.lower()} {NEEDS.get(name, '')}") == 0
    assert tifffile.imread("out.tif").shape == stack.shape[name == "FrameAverage" :]


@pytest.mark.parametrize(
    ("options", "estimator"),
    [
        ("--effort fast --deblur no", skr.AutoRestore("fast", False)),
        pytest.param(
            "--effort fast --set strength=1.5",
            skr.AutoRestore("fast", strength=1.5),
            marks=pytest.mark.slow,
        ),
        (
            "--method lee-filter --set size=3,7 --set directional=true --noise poisson",
            skr.LeeFilter((3, 7), directional=True, noise="poisson"),
        ),
        (
            "--method LeeFilter --noise gaussian --set noise__variance=1e2",
            skr.LeeFilter(noise_variance=100),
        ),
        (
            "--method LeeFilter --noise gaussian --patch :20,-30:",
            skr.LeeFilter(noise=skr.GaussianNoise(patch=np.s_[:20, -30:])),
        ),
        ("--effort Fast --deblur NO", skr.AutoRestore("fast", False)),
        (
            "--method LeeFilter --noise gaussian --patch -20:,:30",
            skr.LeeFilter(noise=skr.GaussianNoise(patch=np.s_[-20:, :30])),
        ),
        (
            "--method KuanFilter --set noise__domain=db",
            skr.KuanFilter(noise=skr.SpeckleNoise(domain="db")),
        ),
        ("--method WaveletShrinkage --set wavelet=bior2.2", skr.WaveletShrinkage("bior2.2")),
        (
            "--method Stabilized --set denoiser__size=7 --set denoiser=leefilter",
            skr.Stabilized(skr.LeeFilter(7)),
        ),
        (
            "--method Fusion --set estimators=[LeeFilter,MeanFilter] --set meanfilter__size=5",
            skr.Fusion([skr.LeeFilter(), skr.MeanFilter(5)]),
        ),
        pytest.param(
            "--method WienerDeconvolution --blur motion --set psf.length=5 --set psf.angle=-30",
            skr.WienerDeconvolution(skr.MotionBlur(5, -30)),
            marks=pytest.mark.filterwarnings("ignore:The image holds detail"),
        ),
        pytest.param(
            "--effort fast --blur freeform --set psf__size=5",
            skr.AutoRestore("fast", psf=skr.FreeformBlur(5)),
            marks=pytest.mark.slow,
        ),
    ],
)
def test_options_give_what_python_gives(options, estimator, image):
    assert command(f"in.tif out.tif {options}") == 0
    np.testing.assert_allclose(
        tifffile.imread("out.tif"), estimator.fit_transform(image), atol=1e-3
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--method lee", "Did you mean LeeFilter"),
        ("--method tune", "no method 'tune'"),
        ("--method GaussianNoise", "removes none"),
        ("--method FunctionDenoiser --set func=print", "runs no code"),
        ("--method Stabilized", "denoiser=LeeFilter"),
        ("--method LeeFilter --effort fast", "no parameter effort (--effort)"),
        ("--method LeeFilter --blur motion", "--blur"),
        ("--method LeeFilter --set size=4", "odd"),
        ("--method MeanFilter --patch :9,:9", "measures no noise"),
        ("--set strength", "NAME=VALUE"),
        ("--set strength=open('made','w')", "code is not run"),
        ("--set strength=[1+1]", "code is not run"),
        ("--set psf__sigma=2", "--blur gaussian"),
        ("--blur gaussian --set psf__width=2", "width"),
        ("--noise poisson --set noise=gaussian", "both"),
        ("--deblur no --blur motion", "contradicts"),
        ("--noise 20", "noise_variance"),
        ("--patch 1,2,3,4", "rows and columns"),
        ("--model model.json --noise poisson", "Leave out --noise"),
        ("--model model.json --set size=3", "Leave out --set size"),
        ("--set noise=poison", "one of gaussian, poisson, speckle"),
        ("--set spatial_ndim=1", "2 for images or 3 for volumes"),
        ("--report report.pdf", ".png"),
        ("--format png", "output folder"),
    ],
)
def test_wrong_usage_is_explained_and_writes_nothing(options, message, capsys):
    assert command(f"in.tif out.tif {options}") == 2
    assert message in capsys.readouterr().err
    assert sorted(os.listdir()) == ["in.png", "in.tif"]


def test_psf_file_deblurs_the_right_way_round(clean, rng):
    psf = np.zeros((7, 7), "u1")
    psf[3, 3:], psf[:3, 3] = 200, 100
    Image.fromarray(psf).convert("RGB").save("psf.png")
    blurred = rng.normal(ndimage.convolve(clean, psf / psf.sum()), 1).astype("f4")
    tifffile.imwrite("blurred.tif", blurred)
    assert command("blurred.tif out.tif --psf psf.png --effort fast") == 0
    assert np.std(tifffile.imread("out.tif") - clean) < np.std(blurred - clean) / 3


def test_planar_method_takes_a_volume_slice_by_slice(rng, capsys):
    volume = rng.normal(100, 10, (3, 32, 32)).astype("f4")
    tifffile.imwrite("z.tif", volume, imagej=True, metadata={"axes": "ZYX"})
    assert command("z.tif out.tif --method NonLocalFilter") == 0
    assert "slice by slice" in capsys.readouterr().err
    for ndim, option in (3, ""), (2, "--set spatial_ndim=2"):
        assert command(f"z.tif out.tif --overwrite --method MeanFilter {option}") == 0
        expected = skr.MeanFilter(spatial_ndim=ndim).fit_transform(volume)
        np.testing.assert_array_equal(tifffile.imread("out.tif"), expected)


def test_nodata_option_keeps_a_border_out(rng):
    pixels = rng.normal(100, 5, (48, 48)).astype("u1")
    pixels[:16] = 0
    Image.fromarray(pixels).save("border.png")
    assert command("border.png out.png --nodata 0 --method MeanFilter") == 0
    with Image.open("out.png") as file:
        assert np.asarray(file)[:16].max() == 0
        assert np.asarray(file)[16:].min() > 90


def test_volume_psf_makes_a_volume_of_unnamed_pages_only(rng, capsys):
    volume, psf = rng.normal(100, 10, (6, 24, 24)).astype("f4"), np.ones((5, 3, 3))
    tifffile.imwrite("pages.tif", volume, metadata=None)
    tifffile.imwrite("times.tif", volume, metadata={"axes": "TYX"})
    np.save("psf.npy", psf)
    assert command("pages.tif out.tif --method WienerDeconvolution --psf psf.npy") == 0
    assert "as a volume" in capsys.readouterr().err
    expected = skr.WienerDeconvolution(psf, spatial_ndim=3).fit_transform(volume)
    np.testing.assert_allclose(tifffile.imread("out.tif"), expected, atol=1e-3)
    assert command("times.tif out2.tif --method WienerDeconvolution --psf psf.npy") == 1
    assert "--set spatial_ndim=3" in capsys.readouterr().err


def test_planes_declared_as_channels_suit_png_and_a_saved_model(rng):
    np.save("planes.npy", rng.normal(100, 5, (3, 40, 48)).astype("u1"))
    assert command("planes.npy a.png --method LeeFilter --set channel_axis=0 --save-model m") == 0
    assert command("planes.npy b.png --model m --set channel_axis=0") == 0
    with Image.open("a.png") as first, Image.open("b.png") as second:
        assert (first.mode, first.size) == ("RGB", (48, 40))
        np.testing.assert_array_equal(first, second)


@pytest.mark.parametrize(
    ("value", "options", "cure"),
    [
        (-np.inf, "", "--nodata -inf"),
        (-3.4e38, "--noise speckle", "--noise speckle --set noise__domain=db, or --nodata"),
    ],
)
def test_unmarked_nodata_gets_a_cure_that_can_be_typed(value, options, cure, image, capsys):
    pixels = abs(image)
    pixels[:9] = value
    tifffile.imwrite("in.tif", pixels)
    assert command(f"in.tif out.tif --method LeeFilter {options}") == 1
    assert cure in capsys.readouterr().err
    assert command(f"in.tif out.tif --method LeeFilter {options} --nodata {value}") == 0
    np.testing.assert_array_equal(tifffile.imread("out.tif") == pixels[0, 0], pixels < 0)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("in.tif out.tif --nodata -1 --dtype uint8", "out.tif: uint8 cannot hold the nodata value"),
        ("in.tif out.png", "round them with --dtype uint16"),
        ("in.tif -o out", "end the name of a folder with a slash"),
        ("absent -o out", "cannot read absent: no such file"),
        ("in.tif out.tif --model absent.json", "cannot read absent.json: no such file"),
        ("in.tif out.tif --model empty.json", "holds no fitted method"),
        ("sky.fits.gz out.fits", "Unpack it"),
    ],
)
def test_failure_is_explained_before_any_work(line, message, capsys):
    skr.save(make_pipeline("passthrough"), "empty.json")
    Path("sky.fits.gz").write_bytes(gzip.compress(b"SIMPLE  ="))
    assert command(line) == 1
    printed = capsys.readouterr()
    assert message in printed.err
    assert not printed.out


def test_method_of_a_new_subpackage_is_listed(monkeypatch, capsys):
    monkeypatch.setattr(skr.LeeFilter, "_package", "inpaint")
    assert command("methods") == 0
    assert "Other methods:\n  LeeFilter" in capsys.readouterr().out


def test_float_output_is_not_rounded():
    assert command("in.png out.tif --dtype float32 --method LeeFilter") == 0
    with Image.open("in.png") as file:
        expected = skr.LeeFilter().fit_transform(np.asarray(file))
    np.testing.assert_array_equal(tifffile.imread("out.tif"), expected, strict=True)


@pytest.mark.slow
def test_saved_model_is_applied_without_measuring_again(image, clean, capsys):
    assert command("in.tif --effort fast --save-model model.json") == 0
    tifffile.imwrite("clean.tif", clean)
    assert command("clean.tif out.tif --model model.json") == 0
    expected = skr.AutoRestore("fast").fit(image).transform(clean)
    np.testing.assert_allclose(tifffile.imread("out.tif"), expected, atol=1e-3)

    Image.new("RGB", (16, 16)).save("color.png")
    assert command("color.png out.png --model model.json") == 1
    assert "fitted on 1 channel" in capsys.readouterr().err


def test_pipeline_from_python_follows_the_channels_of_the_file(rng):
    planes = rng.normal(100, [[[2]], [[9]], [[20]]], (3, 48, 48)).astype("f4")
    pipeline = make_pipeline(skr.LeeFilter(channel_axis=0), skr.MeanFilter(channel_axis=0))
    skr.save(pipeline.fit(planes), "model.json")
    tifffile.imwrite("planes.tif", planes, imagej=True, metadata={"axes": "CYX"})
    assert command("planes.tif out.tif --model model.json") == 0
    np.testing.assert_allclose(tifffile.imread("out.tif"), pipeline.transform(planes), atol=1e-3)


@pytest.mark.slow
def test_report_is_a_picture_whatever_the_name_of_the_input():
    pytest.importorskip("matplotlib")
    os.rename("in.tif", "$x^{$.tif")
    assert command("$x^{$.tif out.tif --effort fast --report report.png") == 0
    with Image.open("report.png") as report:
        assert np.asarray(report).std() > 10


def test_report_without_matplotlib_is_refused_before_the_work(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert command("in.tif out.tif --report report.png") == 1
    assert "pip install" in capsys.readouterr().err
    assert not Path("out.tif").exists()


@pytest.mark.slow
def test_inspect_measures_and_writes_nothing(clean, rng, capsys):
    blurred = rng.normal(skr.DefocusBlur(4).simulate(clean), 2)
    tifffile.imwrite("in.tif", blurred)
    assert command("inspect in.png absent.png in.tif --json") == 1
    noisy, absent, soft = json.loads(capsys.readouterr().out)
    assert (noisy["shape"], noisy["axes"], noisy["dtype"]) == ([256, 256], "YX", "uint8")
    assert "no such file" in absent["error"]
    assert soft["noise"]["variance"] == pytest.approx(4, rel=0.2)
    assert soft["blur"]["radius"] == pytest.approx(4, abs=0.3)
    assert command("inspect in.tif") == 0
    assert soft["blur"]["summary"] in capsys.readouterr().out
    assert sorted(os.listdir()) == ["in.png", "in.tif"]


def test_warning_is_printed_and_carried_by_inspect(clean, rng, capsys):
    tifffile.imwrite("soft.tif", rng.normal(skr.GaussianBlur(1.5).simulate(clean[:128, 64:192]), 2))
    psf = np.pad(skr.GaussianBlur(1.5).fit(clean).psf_, 6)
    tifffile.imwrite("good.tif", psf)
    tifffile.imwrite("bad.tif", np.fft.ifftshift(psf))
    with warnings.catch_warnings():
        warnings.simplefilter("default")
        assert command("soft.tif out.tif --psf bad.tif --effort fast") == 0
        assert "Note: soft.tif: The PSF has its peak in the corner" in capsys.readouterr().err
        for name, count in ("good", 0), ("bad", 1):
            assert command(f"inspect soft.tif --psf {name}.tif --json") == 0
            (record,) = json.loads(capsys.readouterr().out)
            assert ["in the corner" in text for text in record["warnings"]] == [True] * count


def test_methods_lists_every_method_and_explains_one(capsys):
    assert command("methods") == 0
    assert set(METHODS) <= set(capsys.readouterr().out.split())
    assert command("methods leefilter") == 0
    assert set(skr.LeeFilter().get_params()) <= set(capsys.readouterr().out.split())


def test_psf_takes_a_name_unless_a_file_has_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "airy").touch()
    named, file = (parse(["in.fits", "out.fits", "--psf", name]) for name in ("moffat", "airy"))
    assert (named.blur, named.psf) == ("moffat", None)
    assert (file.blur, file.psf.name) == (None, "airy")


def test_grain_reaches_the_method(image):
    assert command("in.tif -o out.tif --effort fast --deblur no --grain 0.5") == 0
    expected = skr.restore(image, effort="fast", deblur=False, grain=0.5)
    np.testing.assert_allclose(tifffile.imread("out.tif"), expected, rtol=1e-5)
