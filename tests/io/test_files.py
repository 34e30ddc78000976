import os
import struct
import zlib
from dataclasses import replace

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms, PngImagePlugin

from skrestore.io._atomic import atomic_output
from skrestore.io._errors import ImageFileError
from skrestore.io._files import read, write
from skrestore.io._layout import Layout
from skrestore.io._picture import Picture


@pytest.fixture
def rgb(rng):
    return rng.integers(0, 256, (20, 24, 3), dtype=np.uint8)


@pytest.fixture
def tif(tmp_path):
    return tmp_path / "in.tif"


@pytest.fixture
def png(tmp_path):
    return tmp_path / "in.png"


def copy(source, target=None):
    """Take a file through every step but the filter; give the new path and the notes."""
    target = target or source.with_stem("out")
    layout = Layout(read(source))
    picture = layout.rebuild(layout.image.astype(np.float64))
    return target, " ".join([*picture.notes, *write(target, picture)])


def became_8_bit(notes):
    return "to 8-bit color" in notes or "to 8 bits" in notes


@pytest.mark.parametrize("suffix", [".PNG", ".Tiff"])
@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
@pytest.mark.parametrize("n_samples", [2, 3, 4])
def test_png_keeps_its_depth_and_alpha_in_either_format(png, rng, n_samples, dtype, suffix):
    pixels = rng.integers(0, np.iinfo(dtype).max, (9, 7, n_samples), dtype=dtype)
    png.write_bytes(imagecodecs.png_encode(pixels))
    picture = read(copy(png, png.with_name("out" + suffix))[0])
    np.testing.assert_array_equal(picture.pixels, pixels, strict=True)
    assert picture.alpha == {2: (1,), 3: (), 4: (3,)}[n_samples]


def test_png_keeps_profile_resolution_text_and_rotation(png, tif, rgb):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    text, exif = PngImagePlugin.PngInfo(), Image.Exif()
    text.add_text("Title", "<Zoë & 猫>")
    exif[274] = 6
    Image.fromarray(rgb).save(png, icc_profile=profile, dpi=(300, 150), pnginfo=text, exif=exif)
    with Image.open(png) as before, Image.open(copy(png)[0]) as after:
        assert after.info == before.info

    notes = copy(png, tif)[1]
    assert "eXIf" in notes
    assert "iTXt" in notes
    for path in (tif, copy(tif, png.with_stem("back"))[0]):
        with Image.open(path) as image:
            assert image.info["icc_profile"] == profile
            assert image.info["dpi"] == pytest.approx((300, 150), abs=0.02)


@pytest.mark.parametrize("name", ["in.png", "in.tif"])
@pytest.mark.parametrize(("mode", "becomes"), [("P", "RGB"), ("1", "L")])
def test_palette_and_sub_byte_files_become_8_bit_with_a_note(tmp_path, rgb, name, mode, becomes):
    original = Image.fromarray(rgb).convert(mode)
    original.save(tmp_path / name)
    target, notes = copy(tmp_path / name)
    with Image.open(target) as image:
        np.testing.assert_array_equal(image, original.convert(becomes))
    assert became_8_bit(notes)


@pytest.mark.parametrize(
    ("shape", "dtype", "color"),
    [((2, 2, 3), "u1", (9, 8, 255)), ((2, 2), "u1", 0), ((2, 2), "u2", 700)],
)
def test_transparent_color_stays_one_and_takes_no_new_pixel(png, tif, shape, dtype, color):
    pixels = np.full(shape, 50, dtype)
    pixels[0, 0] = color
    Image.fromarray(pixels).save(png, transparency=color)
    layout = Layout(read(png))
    assert layout.image.mask.reshape(4, -1).all(1).tolist() == [True, False, False, False]
    restored = pixels * 1.0
    restored[0, 1] = color
    notes = write(png.with_stem("out"), layout.rebuild(restored))
    assert notes == ["1 pixels landed on the transparent color and were moved one step."]
    with Image.open(png) as before, Image.open(png.with_stem("out")) as after:
        assert (after.mode, after.info["transparency"]) == (before.mode, color)
        assert abs(np.asarray(after) - restored).reshape(4, -1).sum(1).tolist() == [0, 1, 0, 0]
    assert "became an alpha channel" in copy(png, tif)[1]
    assert read(tif).alpha


def test_imagej_hyperstack_keeps_axes_and_calibration(tif, rng):
    pixels = rng.integers(0, 999, (2, 3, 2, 8, 9), dtype=np.uint16)
    metadata = {"axes": "TZCYX", "spacing": 0.4, "unit": "um", "Info": "10 µs"}
    tifffile.imwrite(tif, pixels, imagej=True, resolution=(5, 4), metadata=metadata, byteorder=">")
    with tifffile.TiffFile(tif) as before, tifffile.TiffFile(copy(tif)[0]) as after:
        assert after.series[0].axes == "TZCYX"
        assert after.imagej_metadata == before.imagej_metadata
        assert after.pages[0].resolution == (5, 4)
        np.testing.assert_array_equal(after.asarray(), pixels)


def test_ome_output_does_not_point_at_the_input(tif):
    pixels = np.arange(2 * 3 * 8 * 9, dtype=np.uint16).reshape(2, 3, 8, 9)
    xml = tifffile.OmeXml(UUID="urn:uuid:1")
    xml.addimage("uint16", pixels.shape, (6, 1, 1, 8, 9, 1), axes="CZYX", PhysicalSizeX=0.25)
    own_name = '<UUID FileName="in.tif">urn:uuid:1</UUID></TiffData>'
    text = xml.tostring().replace('PlaneCount="6"/>', f'PlaneCount="6">{own_name}')
    assert "in.tif" in text
    tifffile.imwrite(tif, pixels, photometric="minisblack", description=text, metadata=None)
    write(tif.with_stem("out"), replace(read(tif), pixels=pixels + 1))
    with tifffile.TiffFile(tif.with_stem("out")) as after:
        assert "in.tif" not in after.ome_metadata
        assert 'PhysicalSizeX="0.25"' in after.ome_metadata
        assert after.series[0].axes == "CZYX"
        np.testing.assert_array_equal(after.asarray(), pixels + 1)


@pytest.mark.parametrize("is_ome", [False, True])
def test_name_that_promises_ome_metadata_in_vain_is_noted(tif, rgb, is_ome):
    tifffile.imwrite(tif, rgb, ome=is_ome)
    target, notes = copy(tif, tif.with_name("out.OME.tif"))
    with tifffile.TiffFile(target) as after:
        assert after.is_ome == is_ome == ("plain TIFF" not in notes)


@pytest.mark.parametrize("shape", [(5, 8, 9), (8, 9, 1), (1, 8, 9), (2, 5, 8, 9, 3), (1, 1)])
def test_array_saved_by_tifffile_keeps_shape_and_metadata(tif, rng, shape):
    pixels = rng.random(shape, np.float32)
    photometric = "rgb" if shape[-1] == 3 else "minisblack"
    tifffile.imwrite(tif, pixels, photometric=photometric, metadata={"exposure": 2})
    with tifffile.TiffFile(copy(tif)[0]) as after:
        np.testing.assert_array_equal(after.asarray(), pixels, strict=True)
        assert after.shaped_metadata[0]["exposure"] == 2


@pytest.mark.parametrize("metadata", [None, {}])
def test_pages_appended_one_by_one_are_a_stack(tif, rgb, metadata):
    for page in (rgb, rgb // 2):
        tifffile.imwrite(tif, page, append=True, metadata=metadata)
    np.testing.assert_array_equal(tifffile.imread(copy(tif)[0]), [rgb, rgb // 2])


def test_unlike_pages_are_refused_rather_than_dropped(tif, rgb):
    for page in (rgb, rgb[:7, :, 0]):
        tifffile.imwrite(tif, page, append=True)
    with pytest.raises(ImageFileError, match="2 separate images"):
        read(tif)


def test_jpeg_compressed_tiff_is_not_compressed_with_loss_again(tif, rgb):
    tifffile.imwrite(tif, rgb, compression="jpeg")
    target, notes = copy(tif)
    np.testing.assert_array_equal(tifffile.imread(target), tifffile.imread(tif))
    assert "Deflate" in notes


@pytest.mark.parametrize("maker", [{}, {"metadata": None}, {"metadata": None, "software": "SI."}])
def test_geotiff_keeps_its_tags_and_masks_nodata(tif, maker):
    pixels = np.full((8, 9), 5, np.int16)
    pixels[0, :4] = -9999
    tags = [(33550, "d", 3, (30, 30, 0)), (42113, "s", 0, "-9999"), (318, 5, 2, (1, 3, 2, 7))]
    tags += [(33922, "d", 6, (0, 0, 0, 5e5, 4e6, 0)), (34735, "H", 8, (1, 1, 0, 1, 1024, 0, 1, 1))]
    tifffile.imwrite(tif, pixels, extratags=tags, **maker)
    assert np.ma.count_masked(Layout(read(tif)).image) == 4
    with tifffile.TiffFile(copy(tif)[0]) as after:
        for code, _, _, value in tags:
            assert after.pages[0].tags[code].value == value
        np.testing.assert_array_equal(after.asarray(), pixels)


@pytest.mark.slow
def test_every_sample_file_keeps_its_pixels_and_tags(data, tmp_path):
    sources = sorted([*data.glob("formats/png/*"), *data.glob("formats/tiff/*")])
    assert sources
    for source in sources:
        target, notes = copy(source, tmp_path / source.name)
        if source.suffix == ".png":
            if not became_8_bit(notes):
                assert target.read_bytes()[16:26] == source.read_bytes()[16:26]  # Size and type.
            np.testing.assert_array_equal(read(target).pixels, read(source).pixels, strict=True)
            continue
        with tifffile.TiffFile(source) as before, tifffile.TiffFile(target) as after:
            if not became_8_bit(notes):
                np.testing.assert_array_equal(after.asarray(), before.asarray(), strict=True)
                assert after.series[0].axes == before.series[0].axes
            assert after.imagej_metadata == before.imagej_metadata
            assert after.geotiff_metadata == before.geotiff_metadata
            for name in ("InterColorProfile", "XMP", "WhitePoint", "GDAL_NODATA", "Orientation"):
                assert after.pages[0].tags.valueof(name) == before.pages[0].tags.valueof(name)


def test_header_over_the_pixel_limit_is_refused_before_decoding(png, tif, rgb):
    header = b"IHDR" + struct.pack(">IIBBBBB", 10**6, 10**6, 8, 0, 0, 0, 0)
    png.write_bytes(b"\x89PNG\r\n\x1a\n\0\0\0\r" + header + struct.pack(">I", zlib.crc32(header)))
    with pytest.raises(ImageFileError, match=r"1,000,000,000,000 pixel.*--max-pixels"):
        read(png)
    tifffile.imwrite(tif, rgb)
    read(tif, max_pixels=rgb.size)
    with pytest.raises(ImageFileError, match="--max-pixels"):
        read(tif, max_pixels=rgb.size - 1)


@pytest.mark.parametrize("fraction", [0.01, 0.5, 0.7])
@pytest.mark.parametrize("kind", ["png", "plain", "imagej", "ome"])
def test_file_cut_short_is_refused(tmp_path, rng, kind, fraction):
    path, pixels = tmp_path / "cut", rng.integers(0, 256, (5, 40, 40), dtype=np.uint8)
    if kind == "png":
        path.write_bytes(imagecodecs.png_encode(pixels[0]))
    else:
        tifffile.imwrite(path, pixels, imagej=kind == "imagej", ome=kind == "ome")
    os.truncate(path, int(fraction * path.stat().st_size))
    with pytest.raises(ImageFileError, match="damaged"):
        read(path)


def test_tiff_that_lost_only_the_end_of_its_description_is_refused(tif, rng):
    tifffile.imwrite(tif, rng.integers(0, 256, (5, 40, 40), dtype=np.uint8), ome=True)
    os.truncate(tif, tif.stat().st_size - 40)
    with pytest.raises(ImageFileError, match="damaged"):
        read(tif)


def test_animation_is_refused_rather_than_cut_to_one_frame(png, rgb):
    Image.fromarray(rgb).save(png, save_all=True, append_images=[Image.fromarray(rgb // 2)])
    with pytest.raises(ImageFileError, match="animated"):
        read(png)


@pytest.mark.parametrize(
    "picture",
    [
        Picture(np.zeros((4, 4), "f4"), "YX"),
        Picture(np.zeros((2, 4, 4), "u1"), "ZYX"),
        Picture(np.zeros((4, 4, 3), "u1"), "YXS"),
        Picture(np.zeros((4, 4, 4), "u1"), "YXS", color_model="separated"),
        Picture(np.zeros((4, 4), "u1"), "YX", nodata=0),
    ],
)
def test_png_refuses_what_it_cannot_hold(png, picture):
    with pytest.raises(ImageFileError, match=r"PNG cannot hold.*\.tif"):
        write(png, picture)
    assert not png.exists()


def test_failed_write_leaves_the_old_file_and_nothing_else(png):
    def fail_midway():
        with atomic_output(png, overwrite=True) as file:
            file.write(b"half")
            raise KeyboardInterrupt

    png.write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt):
        fail_midway()
    assert list(png.parent.iterdir()) == [png]
    assert png.read_bytes() == b"old"


def test_file_that_appears_during_the_write_is_not_replaced(png):
    with pytest.raises(ImageFileError, match="exists"), atomic_output(png, overwrite=False):
        png.write_bytes(b"theirs")
    assert list(png.parent.iterdir()) == [png]
    assert png.read_bytes() == b"theirs"
