import os
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import skrestore as skr
from skrestore.cli import main


def command(line):
    return main(line.split())


@pytest.fixture(autouse=True)
def frames(photo, clean, rng):
    stack = rng.normal(clean[40:88, 90:138], 10, (4, 48, 48)).astype("f4")
    Path("frames").mkdir()
    for name, frame in zip(["f8.tif", "f9.TIF", "f10.tif", "f11.tif"], stack, strict=True):
        tifffile.imwrite(f"frames/{name}", frame)
    return stack


def test_one_bad_file_does_not_stop_a_folder(frames, capsys):
    Path("frames/f0.png").write_text("words")
    Path("frames/notes.txt").write_text("words")
    assert command("frames new/out --method LeeFilter") == 1
    assert sorted(os.listdir("new/out")) == ["f10.tif", "f11.tif", "f8.tif", "f9.TIF"]
    expected = skr.LeeFilter().fit_transform(frames[3])
    np.testing.assert_array_equal(tifffile.imread("new/out/f11.tif"), expected)
    out, err = capsys.readouterr()
    assert "Restored 4 of 5" in out
    assert "cannot read frames/f0.png" in err
    assert "notes.txt" in err


def test_second_run_spares_finished_files_and_does_the_rest():
    Path("out").mkdir()
    Path("out/f8.npy").write_text("mine")
    assert command("frames/f8.tif --method MeanFilter in.png out --format NPY") == 1
    assert Path("out/f8.npy").read_text() == "mine"
    assert np.load("out/in.npy").shape == (256, 256)


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("frames F8.tif -o out --overwrite", 1, "would share the output"),
        ("in.png in.tif -o out --format tif", 1, "would share the output"),
        ("frames frames", 1, "it is the input"),
        ("in.tif frames/f8.tif frames/f10.tif --overwrite", 2, "Name the output with -o"),
        ("in.tif link.tif", 1, "it is the input"),
        ("frames out.tif", 2, "would share the output"),
        ("frames", 2, "no output"),
        ("empty out", 1, "holds no file"),
        ("frames out --save-model m.json", 2, "one fit"),
        ("frames out --method FrameAverage", 2, "Name a file"),
        ("frames out.tif --method TemporalFilter", 2, "Name a folder"),
        ("frames in.png out.tif --method FrameAverage", 1, "in.png is 256 x 256 (YX), uint8"),
        ("frames -o frames/f8.tif --method FrameAverage --overwrite", 1, "one of the inputs"),
    ],
)
def test_plan_that_would_lose_a_file_is_refused(line, status, message, frames, capsys):
    tifffile.imwrite("F8.tif", frames[0])
    tifffile.imwrite("in.tif", frames[0])
    os.link("in.tif", "link.tif")
    Path("empty").mkdir()

    def contents():
        return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}

    before = contents()
    assert command(line) == status
    assert message in capsys.readouterr().err
    assert contents() == before


@pytest.mark.parametrize("source", ["frames", "TYX", "ZYX"])
def test_frames_are_averaged_from_files_or_a_stack(source, frames):
    if source != "frames":
        tifffile.imwrite("stack.tif", frames, imagej=True, metadata={"axes": source})
        source = "stack.tif"
    assert command(f"{source} still.tif --method FrameAverage") == 0
    np.testing.assert_allclose(tifffile.imread("still.tif"), frames.mean(axis=0), atol=1e-3)


def test_temporal_filter_takes_frame_files_in_the_order_of_their_numbers(frames):
    assert command("frames -o out --method TemporalFilter --set n_frames=3") == 0
    expected = skr.TemporalFilter(3).fit_transform(frames)
    np.testing.assert_allclose(tifffile.imread("out/f8.tif"), expected[0], atol=1e-3)
    np.testing.assert_allclose(tifffile.imread("out/f11.tif"), expected[3], atol=1e-3)


def test_one_frame_fills_the_holes_of_another(frames):
    frames[0, :10], frames[1, :5] = -1, -1
    tifffile.imwrite("a.tif", frames[0])
    tifffile.imwrite("b.tif", frames[1])
    assert command("a.tif b.tif still.tif --method FrameAverage --nodata -1") == 0
    expected = np.ma.masked_equal(frames[:2], -1).mean(axis=0).filled(-1)
    np.testing.assert_allclose(tifffile.imread("still.tif"), expected, atol=1e-3)


@pytest.mark.parametrize("option", ["", "--set spatial_ndim=2"])
def test_hyperstack_is_averaged_over_time_and_not_depth(option, frames):
    stack = frames.reshape(2, 2, 48, 48)
    tifffile.imwrite("stack.tif", stack, imagej=True, metadata={"axes": "TZYX"})
    assert command(f"stack.tif still.tif --method FrameAverage {option}") == 0
    np.testing.assert_allclose(tifffile.imread("still.tif"), stack.mean(axis=0), atol=1e-3)


def test_several_stacks_are_averaged_one_by_one(frames):
    for name, stack in {"a.tif": frames[:2], "b.tif": frames[2:]}.items():
        tifffile.imwrite(name, stack, photometric="minisblack")
    assert command("a.tif b.tif -o out --method FrameAverage") == 0
    np.testing.assert_allclose(tifffile.imread("out/b.tif"), frames[2:].mean(axis=0), atol=1e-3)


def test_progress_shows_only_on_a_terminal_and_quiet_says_nothing(monkeypatch, capsys):
    assert command("frames piped --method MeanFilter") == 0
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert command("frames shown --method MeanFilter") == 0
    assert "50%" in capsys.readouterr().err
    assert command("frames quiet --method MeanFilter --quiet") == 0
    assert capsys.readouterr() == ("", "")


def test_file_names_reach_the_terminal_as_plain_text(capsys):
    os.rename("in.png", "\x1b[2Jé.png")
    assert main(["\x1b[2Jé.png", "out/", "--method", "MeanFilter"]) == 0
    assert "Wrote out/\\x1b[2Jé.png" in capsys.readouterr().out


@pytest.mark.slow
def test_every_sample_format_keeps_its_shape_and_type(data):
    fits = pytest.importorskip("astropy.io.fits")
    folders = [data / "formats", data / "formats" / "png", data / "formats" / "tiff"]
    assert (
        main([*map(str, folders), "-o", "out", "--method", "LeeFilter", "--noise", "gaussian"]) == 0
    )
    sources = [path for folder in folders for path in folder.iterdir() if path.is_file()]
    assert len(sources) == len(os.listdir("out")) > 40
    for source in sources:
        target = Path("out", source.name)
        if source.suffix in (".png", ".jpg"):
            with Image.open(source) as before, Image.open(target) as after:
                assert after.size == before.size, source.name
                if before.has_transparency_data:  # A transparent color becomes alpha.
                    alphas = (np.asarray(x.convert("RGBA"))[..., 3] for x in (before, after))
                    np.testing.assert_array_equal(*alphas, source.name)
                else:
                    expanded = {"1": "L", "P": "RGB"}.get(before.mode, before.mode)
                    assert after.mode == expanded, source.name
            continue
        if source.suffix == ".fits":
            before, after = (fits.getdata(path, memmap=False) for path in (source, target))
        else:
            before, after = tifffile.imread(source), tifffile.imread(target)
        if "palette" in source.name or before.dtype == bool:
            assert (after.shape[:2], after.dtype) == (before.shape, np.uint8), source.name
        else:
            assert (after.shape, after.dtype) == (before.shape, before.dtype), source.name
