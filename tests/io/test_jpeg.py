import numpy as np
import pytest
import skimage.data
from PIL import Image, ImageCms, ImageOps

from skrestore.io._errors import ImageFileError
from skrestore.io._files import read, write
from skrestore.io._picture import Picture


@pytest.fixture
def photo():
    return Image.fromarray(skimage.data.astronaut()[100:164, 200:296])


def assert_same_photograph(source, target):
    with Image.open(source) as before, Image.open(target) as after:
        assert (after.size, after.mode) == (before.size, before.mode)
        assert np.std(np.asarray(after, float) - np.asarray(before)) < 2.5
        for key in ("exif", "icc_profile", "xmp", "comment", "dpi"):
            assert after.info.get(key) == before.info.get(key)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_pixels_are_upright_and_metadata_returns(tmp_path, photo, orientation):
    source, target, exif = tmp_path / "in.jpg", tmp_path / "out.JPEG", Image.Exif()
    exif.update({274: orientation, 271: "Maker"})
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    photo.save(source, exif=exif, icc_profile=profile, dpi=(300, 150), comment="<a>", xmp=b"<x/>")
    picture = read(source)
    with Image.open(source) as image:
        np.testing.assert_array_equal(picture.pixels, ImageOps.exif_transpose(image))
    (note,) = write(target, picture)
    assert "lossy" in note
    assert_same_photograph(source, target)
    assert "EXIF" in write(tmp_path / "out.png", picture)[0]
    assert read(tmp_path / "out.png").icc_profile == profile


@pytest.mark.parametrize("mode", ["L", "CMYK"])
def test_color_model_is_kept(tmp_path, photo, mode):
    photo.convert(mode).save(tmp_path / "in.jpg", progressive=True)
    write(tmp_path / "between.tif", read(tmp_path / "in.jpg"))
    write(tmp_path / "out.jpg", read(tmp_path / "between.tif"))
    assert_same_photograph(tmp_path / "in.jpg", tmp_path / "out.jpg")


@pytest.mark.slow
def test_sample_photograph(data, tmp_path):
    source = data / "formats" / "exif_orientation6.jpg"
    write(tmp_path / source.name, read(source))
    assert_same_photograph(source, tmp_path / source.name)


def test_large_claim_and_cut_file_are_refused(tmp_path, photo):
    path = tmp_path / "in.jpg"
    photo.save(path)
    whole = path.read_bytes()
    at = whole.index(b"\xff\xc0") + 5
    path.write_bytes(whole[:at] + b"\xf0\x00\xf0\x00" + whole[at + 4 :])
    with pytest.raises(ImageFileError, match="--max-pixels"):
        read(path)
    path.write_bytes(whole[:-200])
    with pytest.raises(ImageFileError, match="damaged"):
        read(path)


@pytest.mark.parametrize(
    "picture",
    [
        Picture(np.zeros((4, 4), "u2"), "YX"),
        Picture(np.zeros((4, 4, 2), "u1"), "YXS", alpha=(1,)),
        Picture(np.zeros((1, 70_000), "u1"), "YX"),
    ],
)
def test_jpeg_refuses_what_it_cannot_hold(tmp_path, picture):
    with pytest.raises(ImageFileError, match=r"JPEG cannot hold.*\.tif"):
        write(tmp_path / "out.jpg", picture)
