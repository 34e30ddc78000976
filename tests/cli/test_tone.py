"""The command takes the tone curve from the file."""

import struct

import numpy as np
import pytest
from PIL import ExifTags, Image, ImageCms, PngImagePlugin

import skrestore as skr
from skrestore.cli import main


def chunk(kind, body):
    info = PngImagePlugin.PngInfo()
    info.add(kind, body)
    return {"pnginfo": info}


def exif_of_a_camera():
    exif = Image.Exif()
    exif.get_ifd(ExifTags.IFD.Exif)[ExifTags.Base.ColorSpace] = 1
    return {"exif": exif, "quality": 98}


PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


@pytest.mark.parametrize(
    ("name", "header", "options", "response"),
    [
        ("a.png", {}, [], "linear"),
        ("a.png", chunk(b"sRGB", b"\0"), [], "srgb"),
        ("a.png", chunk(b"gAMA", struct.pack(">I", 55556)), [], 1.8),
        ("a.png", chunk(b"sRGB", b"\0"), ["--set", "response=linear"], "linear"),
        ("a.jpg", exif_of_a_camera(), [], "srgb"),
        ("a.tif", {"icc_profile": PROFILE}, [], "srgb"),
    ],
)
def test_a_deconvolver_gets_the_file_s_curve(tmp_path, clean, rng, name, header, options, response):
    pixels = rng.normal(skr.GaussianBlur(1.0).simulate(60 + clean[:48, :48] / 2), 3).astype(
        np.uint8
    )
    Image.fromarray(np.dstack([pixels] * 3)).save(tmp_path / name, **header)
    paths = [str(tmp_path / each) for each in (name, "out.npy", "model.json")]
    method = "--method WienerDeconvolution --blur gaussian --set psf__sigma=1 --dtype float32"
    assert main([*paths[:2], *method.split(), "--save-model", paths[2], *options]) == 0
    assert skr.load(paths[2]).response == response
