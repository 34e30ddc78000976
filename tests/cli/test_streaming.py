import _thread
import errno
import importlib.util
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile

from skrestore.cli import _stream, main
from skrestore.cli._arguments import parse
from skrestore.io._files import read
from skrestore.io._regions import RawArray
from skrestore.io.formats import _tiff_stream

pytest.importorskip("dask.array")
zarr = pytest.importorskip("zarr")

LEE = "--method LeeFilter --set noise_variance=400"
SMALL = "--memory 1M"


def command(line):
    return main(line.split())


def leftovers():
    return [name for name in os.listdir() if not name.startswith("in.")]


@pytest.fixture(autouse=True)
def pixels(photo, noisy):
    pixels = noisy[:150, :170].round().clip(1, 255).astype("u2")
    tifffile.imwrite("in.tif", pixels, tile=(32, 32))
    return pixels


def compare(capsys, options=LEE, source="in.tif", suffix="tif"):
    """Restore whole and streamed, and check that the files and the notes agree."""
    assert command(f"{source} whole.{suffix} {options}") == 0
    whole_text = capsys.readouterr()
    assert command(f"{source} parts.{suffix} {options} {SMALL}") == 0
    text = capsys.readouterr()
    assert "Streaming" in text.out
    assert "Streaming" not in whole_text.out
    assert text.err.replace("parts.", "whole.") == whole_text.err
    whole, parts = read(Path(f"whole.{suffix}")), read(Path(f"parts.{suffix}"))
    assert parts.describe() == whole.describe()
    for name in ("nodata", "alpha", "color_model", "pixels_per_meter"):
        assert getattr(parts, name) == getattr(whole, name)
    # A value that is all but halfway between two integers may round either way.
    atol = 1e-2 if whole.pixels.dtype.kind == "f" else 1
    np.testing.assert_allclose(parts.pixels * 1.0, whole.pixels * 1.0, rtol=0, atol=atol)
    assert np.nanmean(abs(parts.pixels * 1.0 - whole.pixels)) < 1e-3
    return parts, text.err


@pytest.mark.parametrize(
    "storage",
    [
        {},
        pytest.param({"byteorder": ">"}, marks=pytest.mark.slow),
        {"rowsperstrip": 7, "compression": "lzw", "predictor": True},
        {"tile": (32, 48)},
        pytest.param(
            {"tile": (16, 16), "compression": "zstd", "bigtiff": True, "byteorder": ">"},
            marks=pytest.mark.slow,
        ),
    ],
    ids=str,
)
def test_streamed_tiff_equals_whole_and_keeps_its_storage(storage, pixels, capsys):
    scale = (33550, "d", 3, (10.0, 10.0, 0.0), True)
    tifffile.imwrite("in.tif", pixels, extratags=[scale], resolution=(300, 300), **storage)
    assert (compare(capsys)[0].pixels != pixels).mean() > 0.5
    with tifffile.TiffFile("in.tif") as old, tifffile.TiffFile("parts.tif") as new:
        assert (new.is_bigtiff, new.byteorder) == (old.is_bigtiff, old.byteorder)
        for name in ("tile", "compression", "predictor"):
            assert getattr(new.pages[0], name) == getattr(old.pages[0], name)
        assert new.pages[0].tags.valueof(33550) == scale[3]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("axes", "shape", "storage"),
    [
        ("YXS", (90, 80, 3), {"photometric": "rgb", "tile": (16, 16), "compression": "jpeg"}),
        ("SYX", (3, 90, 80), {"photometric": "rgb", "planarconfig": "separate", "tile": (32, 32)}),
        ("ZYX", (30, 40, 36), {"imagej": True}),
        ("ZYX", (30, 40, 36), {"imagej": True, "truncate": True}),
        ("TCYX", (3, 2, 70, 60), {"ome": True, "compression": "zlib"}),
    ],
)
def test_axes_are_kept(axes, shape, storage, rng, capsys):
    pixels = rng.normal(120, 20, shape).astype("u1")
    tifffile.imwrite("in.tif", pixels, metadata={"axes": axes}, **storage)
    assert compare(capsys)[0].axes == axes


@pytest.mark.slow
@pytest.mark.parametrize("opacity", [0, 200])
def test_alpha_is_kept_and_hides_only_if_it_is_used(opacity, pixels, capsys):
    alpha = np.full_like(pixels, opacity)
    alpha[:70, :70] = 0
    rgba = np.dstack([pixels, pixels[::-1], pixels, alpha])[:100, :100]
    tifffile.imwrite("in.tif", rgba, photometric="rgb", extrasamples=["unassalpha"])
    result = compare(capsys)[0].pixels
    np.testing.assert_array_equal(result[..., 3], rgba[..., 3])
    assert (result[:70, :70] == rgba[:70, :70]).all() == bool(opacity)


def test_nodata_stays_and_clipping_is_counted_over_all_blocks(pixels, capsys):
    pixels[50:80, 40:90] = 0
    tifffile.imwrite("in.tif", pixels, extratags=[("GDAL_NODATA", "s", 0, "0", True)])
    result, notes = compare(capsys, f"{LEE} --dtype int8")
    np.testing.assert_array_equal(result.pixels == 0, pixels == 0)
    assert len(re.findall(r"[\d,]+ of 25,500 values fell outside the range of int8", notes)) == 1


@pytest.mark.slow
def test_large_compressed_planes_become_tiles(pixels, monkeypatch, capsys):
    tifffile.imwrite("in.tif", pixels, compression="zlib", rowsperstrip=8)
    monkeypatch.setattr(_tiff_stream, "_BUFFER_BYTES", 10_000)
    assert command(f"in.tif parts.tif {LEE} {SMALL} --dtype float32") == 0
    assert "tiles, not strips" in capsys.readouterr().err
    assert command(f"in.tif whole.tif {LEE} --dtype float32") == 0
    np.testing.assert_allclose(*map(tifffile.imread, ("parts.tif", "whole.tif")), atol=1e-2)


@pytest.mark.slow
@pytest.mark.parametrize("storage", [{"zarr_format": 2}, {"shards": (80, 80)}], ids=str)
def test_zarr_keeps_its_storage_and_attributes(storage, pixels, capsys):
    pixels[:9] = 0
    attributes = {"nodata": 0, "sensor": "A"}
    old = zarr.create_array(
        "in.zarr", shape=pixels.shape, dtype="u2", chunks=(40, 40), attributes=attributes, **storage
    )
    old[...] = pixels  # Given as data=, zarr 3.0 writes damaged shards.
    result = compare(capsys, source="in.zarr", suffix="zarr")[0]
    np.testing.assert_array_equal(result.pixels == 0, pixels == 0)
    assert zarr.open_array("parts.zarr").metadata == old.metadata


@pytest.mark.slow
def test_tiff_to_zarr_and_back_keeps_axes_and_nodata(rng, capsys):
    nodata = ("GDAL_NODATA", "s", 0, "7", True)
    volume = rng.normal(120, 20, (20, 40, 30)).astype("f4")
    tifffile.imwrite("in.tif", volume, metadata={"axes": "ZYX"}, extratags=[nodata])
    compare(capsys, suffix="zarr")
    result = compare(capsys, "--method MeanFilter", source="parts.zarr")[0]
    assert (result.axes, result.nodata) == ("ZYX", 7)


@pytest.mark.slow
def test_an_array_of_a_group_is_named_and_takes_its_axes(pixels, capsys):
    axes = [{"name": name} for name in "cyx"]
    group = zarr.create_group("in.zarr", attributes={"ome": {"multiscales": [{"axes": axes}]}})
    array = group.create_array("0", shape=(2, *pixels.shape), dtype="u2", chunks=(1, 64, 64))
    array[...] = np.stack([pixels, pixels])
    assert command(f"in.zarr out.zarr {LEE}") == 1
    assert os.path.join("in.zarr", "0") in capsys.readouterr().err
    assert command(f"in.zarr/0 out.zarr {LEE} {SMALL}") == 0
    assert read(Path("out.zarr")).axes == "CYX"


@pytest.mark.slow
def test_only_a_zarr_array_is_replaced_and_only_when_asked(pixels, capsys):
    zarr.create_array("out.zarr", data=pixels[:5])
    assert command(f"in.tif out.zarr {LEE} {SMALL}") == 1
    assert zarr.open_array("out.zarr").shape == (5, 170)
    assert command(f"in.tif out.zarr {LEE} {SMALL} --overwrite") == 0
    assert zarr.open_array("out.zarr").shape == pixels.shape
    assert leftovers() == ["out.zarr"]
    os.mkdir("notes.zarr")
    assert command(f"in.tif notes.zarr {LEE} {SMALL} --overwrite") == 1
    assert "not a Zarr array" in capsys.readouterr().err


def test_a_folder_of_stores_is_a_batch(pixels):
    for name in "ab":
        zarr.create_array(f"night/{name}.zarr", data=pixels[:40, :40])
    assert command(f"night -o restored {LEE}") == 0
    assert sorted(os.listdir("restored")) == ["a.zarr", "b.zarr"]


@pytest.mark.slow
def test_streaming_starts_by_itself_and_measures_the_file(monkeypatch, capsys):
    monkeypatch.setattr(_stream, "DEFAULT_MEMORY", 1_000_000)
    assert command("in.tif out.tif --method LeeFilter --patch 0:40,0:40 --save-model m.json") == 0
    assert "Streaming" in capsys.readouterr().out
    assert command("in.tif whole.tif --method LeeFilter --patch 0:40,0:40 --memory 1G") == 0
    assert command("in.tif again.tif --model m.json") == 0
    for other in ("whole.tif", "again.tif"):
        assert abs(tifffile.imread("out.tif") * 1.0 - tifffile.imread(other)).mean() < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("output", ["out.tif", "out.zarr"])
@pytest.mark.usefixtures("ctrl_c_works")
def test_ctrl_c_leaves_nothing(output, monkeypatch, capsys):
    blocks = _stream._in_waves

    def interrupted(*arguments):
        for index, block in enumerate(blocks(*arguments)):
            if index == 2:
                _thread.interrupt_main()
            yield block

    monkeypatch.setattr(_stream, "_in_waves", interrupted)
    assert command(f"in.tif {output} {LEE} {SMALL}") == 130
    assert "interrupted" in capsys.readouterr().err
    assert leftovers() == []


@pytest.mark.parametrize(
    ("output", "owner", "name"),
    [("out.tif", RawArray, "write"), ("out.zarr", zarr.Array, "__setitem__")],
)
def test_full_disk_is_explained_and_leaves_nothing(output, owner, name, monkeypatch, capsys):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(owner, name, fail)
    assert command(f"in.tif {output} {LEE} {SMALL}") == 1
    assert f"cannot write {output}: No space left on device" in capsys.readouterr().err
    assert leftovers() == []


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_disk_that_fills_at_the_very_end_is_noticed(pixels):
    # The limit admits the scratch copy, and no file with a header.
    program = (
        "import resource, sys; from skrestore.cli import main;"
        f"resource.setrlimit(resource.RLIMIT_FSIZE, ({pixels.nbytes},) * 2);"
        "print([main(line.split()) for line in sys.argv[1:]])"
    )
    lines = [f"in.tif {end} {LEE} -q" for end in (f"a.tif {SMALL}", "b.tif", "c.npy")]
    done = subprocess.run(
        [sys.executable, "-B", "-c", program, *lines], capture_output=True, text=True, check=True
    )
    assert done.stdout.strip() == "[1, 1, 1]"
    assert len(re.findall("cannot write .*: File too large.*free space", done.stderr)) == 3
    assert leftovers() == []


def test_a_truncated_input_is_blamed_and_leaves_nothing(capsys):
    assert command(f"in.tif --save-model in.json {LEE}") == 0
    os.truncate("in.tif", 40_000)
    assert command(f"in.tif out.tif --model in.json {SMALL}") == 1
    assert "error: cannot read in.tif: the TIFF data is damaged" in capsys.readouterr().err
    assert leftovers() == []


def test_without_the_extra_says_what_to_install(monkeypatch, capsys):
    find_spec = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util,
        "find_spec",
        lambda n, *a: None if n in ("dask", "zarr") else find_spec(n, *a),
    )
    monkeypatch.setattr(_stream, "DEFAULT_MEMORY", 1_000_000)
    for line, status in [(f"out.tif {SMALL}", 1), ("out.zarr", 1), ("out.tif", 0)]:
        assert command(f"in.tif {line} {LEE}") == status
        assert 'pip install "skrestore[dask]"' in capsys.readouterr().err


def test_a_budget_that_cannot_be_kept_is_refused(capsys):
    assert command(f"in.tif out.png {LEE} {SMALL}") == 1
    assert "Write a .tif or .zarr file" in capsys.readouterr().err


@pytest.mark.parametrize(("text", "size"), [("800M", 8e8), ("1.5gb", 1.5e9), ("2MiB", 2**21)])
def test_sizes(text, size):
    assert parse(["a", "b", "--memory", text]).memory == size


@pytest.mark.parametrize("option", ["--memory 800", "--memory 0G", "--scheduler processes"])
def test_bad_options_are_usage_errors(option, capsys):
    assert command(f"in.tif out.tif {option}") == 2
    assert "such as" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_cluster_gives_the_same_file():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    ) as cluster:
        assert command(f"in.tif far.tif {LEE} {SMALL} --scheduler {cluster.scheduler_address}") == 0
        assert cluster.scheduler.n_tasks > 0
    assert command(f"in.tif near.tif {LEE} {SMALL}") == 0
    assert Path("far.tif").read_bytes() == Path("near.tif").read_bytes()


def test_a_scheduler_that_does_not_answer_is_explained(monkeypatch, capsys):
    distributed = pytest.importorskip("distributed")

    def refuse(*_, **__):
        raise OSError("Timed out")

    monkeypatch.setattr(distributed, "Client", refuse)
    assert command(f"in.tif out.tif {LEE} --scheduler tcp://127.0.0.1:8786") == 1
    assert "no dask scheduler answers" in capsys.readouterr().err
