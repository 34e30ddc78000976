import sys
import warnings

import numpy as np
import pytest
import tifffile

from skrestore.io._errors import ImageFileError
from skrestore.io._files import read, write
from skrestore.io._layout import Layout
from skrestore.io._picture import Picture

fits = pytest.importorskip("astropy.io.fits")


@pytest.fixture
def source(tmp_path):
    return tmp_path / "in.fits"


def restore(source, change=lambda image: image, name="out.FIT", dtype=None):
    layout, target = Layout(read(source)), source.with_name(name)
    picture = layout.rebuild(change(layout.image), dtype)
    return target, " ".join([*picture.notes, *write(target, picture)])


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8"])
def test_unchanged_pixels_give_the_same_bytes(source, rng, dtype):
    pixels = rng.integers(0, 100, (2, 7, 3)).astype(dtype)
    header = fits.Header([("OBJECT", "M 51", "name"), ("HISTORY", "flat-fielded")])
    fits.writeto(source, pixels, header)
    np.testing.assert_array_equal(Layout(read(source)).image, pixels, strict=True)
    assert restore(source)[0].read_bytes() == source.read_bytes()


def test_scaled_values_are_restored_in_true_units(source):
    hdu = fits.PrimaryHDU(np.array([[4, -99, 8]], "i2"))
    hdu.header.update(BSCALE=0.25, BZERO=10, BLANK=-99, DATAMAX=12)
    hdu.writeto(source)
    assert Layout(read(source)).image.tolist() == [[11, None, 12]]
    assert Layout(read(source), nodata=12).image.tolist() == [[11, None, None]]
    for name, dtype, bitpix, step in ("a.fits", None, 16, 0.5), ("b.fits", "f4", -32, 0.4375):
        with fits.open(restore(source, lambda x: x + 0.4375, name, dtype)[0]) as (after,):
            assert (after.header["BITPIX"], after.header["DATAMAX"]) == (bitpix, 12 + step)
            np.testing.assert_array_equal(after.data, [[11 + step, np.nan, 12 + step]])
    target, notes = restore(source, name="c.tif")
    np.testing.assert_array_equal(tifffile.imread(target), [[11, np.nan, 12]])
    assert "FITS header" in notes


def test_blank_of_unsigned_pixels(source):
    hdu = fits.PrimaryHDU(np.array([[0, 60000]], "u2"))
    hdu.header["BLANK"] = -32768
    hdu.writeto(source)
    assert Layout(read(source)).image.tolist() == [[None, 60000]]
    assert restore(source)[0].read_bytes() == source.read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize("dtype", ["i2", "u2"])
@pytest.mark.parametrize("kind", ["ImageHDU", "CompImageHDU"])
def test_other_hdus_are_kept(source, kind, dtype):
    pixels = np.arange(30, dtype=dtype).reshape(5, 6)
    table = fits.BinTableHDU.from_columns([fits.Column("flux", "E", array=[1, 2])])
    images = getattr(fits, kind)(pixels, name="SCI"), fits.ImageHDU(pixels, name="DQ")
    fits.HDUList([fits.PrimaryHDU(), table, *images]).writeto(source, checksum=True)
    target, notes = restore(source, lambda image: image + 1)
    assert "3 (DQ)" in notes
    with fits.open(target, checksum=True) as after:
        after.verify("exception")
        assert after[1].data["flux"].tolist() == [1, 2]
        assert after["SCI"].data.dtype.name == pixels.dtype.name
        np.testing.assert_array_equal(after["SCI"].data, pixels + 1)
        np.testing.assert_array_equal(after["DQ"].data, pixels)


@pytest.mark.parametrize("shape", [(3, 5, 6), (1, 3, 5, 6)])
def test_averaged_cube_loses_its_third_coordinate(source, shape):
    header = fits.Header({"CTYPE1": "RA", "CTYPE3": "TIME", "PC1_3": 0, "WCSAXES": len(shape)})
    fits.writeto(source, np.ones(shape, "f4"), header)
    with fits.open(restore(source, lambda image: image.mean(0))[0]) as after:
        after.verify("exception")
        assert after[0].shape == (*shape[:-3], 5, 6)
        assert set(header) & set(after[0].header) == {"CTYPE1", "WCSAXES"}
        assert after[0].header["WCSAXES"] == len(shape) - 1


def test_color_becomes_planes(source, rng):
    pixels = rng.integers(0, 60000, (5, 6, 3), dtype="u2")
    write(source, Picture(pixels, "YXS", color_model="rgb"))
    np.testing.assert_array_equal(fits.getdata(source), np.moveaxis(pixels, -1, 0))


@pytest.mark.slow
def test_sample_galaxy(data, tmp_path):
    source, target = data / "formats" / "M51.fits", tmp_path / "out.fits"
    layout = Layout(read(source))
    write(target, layout.rebuild(layout.image.astype(float)))
    with warnings.catch_warnings(action="ignore"), fits.open(source) as a, fits.open(target) as b:
        assert list(b[0].header.items()) == list(a[0].header.items())
        np.testing.assert_array_equal(b[0].data, a[0].data, strict=True)


def test_unusable_files_are_refused(source):
    fits.writeto(source, np.ones((60, 60)))
    with pytest.raises(ImageFileError, match="--max-pixels"):
        read(source, max_pixels=3599)
    source.write_bytes(source.read_bytes()[:9000])
    with pytest.raises(ImageFileError, match="damaged"):
        read(source)
    fits.writeto(source, np.ones(60), overwrite=True)
    with pytest.raises(ImageFileError, match="no image"):
        read(source)


def test_missing_astropy_names_the_extra(source, monkeypatch):
    monkeypatch.setitem(sys.modules, "astropy.io", None)
    with pytest.raises(ImageFileError, match=r"skrestore\[fits\]"):
        write(source, Picture(np.ones((2, 2)), "YX"))


@pytest.mark.parametrize(("axes", "order"), [("YXC", (2, 0, 1)), ("XYZ", (2, 1, 0))])
def test_rows_and_columns_become_the_last_axes(tmp_path, axes, order):
    pixels = np.arange(120, dtype="f4").reshape(4, 5, 6)
    assert "reordered" in write(tmp_path / "out.fits", Picture(pixels, axes))[0]
    np.testing.assert_array_equal(read(tmp_path / "out.fits").pixels, pixels.transpose(order))
