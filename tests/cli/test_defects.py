import json

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from numpy.testing import assert_array_equal
from PIL import Image

import skrestore as skr
from skrestore.cli import main


@pytest.fixture
def speckled(noisy):
    pixels = skr.defects.add_outliers(noisy[:128, :128], 0.01, kind="hot", random_state=0)
    tifffile.imwrite("hot.tif", pixels.astype("f4"))


@pytest.mark.usefixtures("speckled")
def test_findings_are_named_and_can_be_switched_off(capsys):
    assert main(["hot.tif", "a.tif", "--effort", "fast"]) == 0
    assert "Outliers in" in capsys.readouterr().out
    assert main(["hot.tif", "b.tif", "--effort", "fast", "--skip", "stripes,outliers"]) == 0
    assert "Outliers in" not in capsys.readouterr().out
    assert tifffile.imread("a.tif").max() < 300 < tifffile.imread("b.tif").max()
    assert main(["hot.tif", "c.tif", "--skip", "dust"]) == 2
    assert "'outliers'" in capsys.readouterr().err


@pytest.mark.usefixtures("speckled")
def test_inspect_lists_defects_and_measures_the_noise_beneath(capsys):
    assert main(["inspect", "hot.tif", "--json"]) == 0
    (record,) = json.loads(capsys.readouterr().out)
    assert list(record["defects"]) == ["outliers"]
    assert record["noise"]["variance"] == pytest.approx(400, rel=0.1)


@pytest.mark.parametrize("suffix", ["fits", "tif"])
def test_a_header_says_that_a_frame_is_a_mosaic(noisy, suffix, capsys):
    pixels = noisy[:64, :64].astype("f4")
    fits.writeto("raw.fits", pixels, fits.Header({"BAYERPAT": "RGGB"}))
    tifffile.imwrite("raw.tif", pixels, photometric="cfa")
    assert main(f"raw.{suffix} a.{suffix} --effort fast".split()) == 0
    assert "mosaic" in capsys.readouterr().out
    assert main(f"raw.{suffix} b.{suffix} --effort fast --skip mosaic".split()) == 0
    assert "mosaic" not in capsys.readouterr().out


def test_jpeg_tables_come_from_the_file(clean):
    Image.fromarray(clean.astype("u1")).save("a.jpg", quality=95)
    assert main(["a.jpg", "a.tif", "--method", "JPEGArtifactFilter", "--dtype", "float32"]) == 0
    with Image.open("a.jpg") as file:
        pixels = np.array(file)
    assert_array_equal(
        tifffile.imread("a.tif"), skr.JPEGArtifactFilter("a.jpg").fit_transform(pixels)
    )
    assert (tifffile.imread("a.tif") != pixels).any()


def test_inpainter_fills_nodata(clean):
    pixels = (clean + 10).astype("u2")
    pixels[20:23, 30:90] = 0
    tifffile.imwrite("holes.tif", pixels)
    assert main(["holes.tif", "a.tif", "--method", "Inpainter", "--nodata", "0"]) == 0
    assert abs(tifffile.imread("a.tif") - 10.0 - clean).max() < 4
