import dask.array as da
import numpy as np
import pytest
import skimage.data
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy import fft

import skrestore as skr
from skrestore.defects import add_jpeg_artifacts


def gain(result, damaged, clean):
    errors = [np.nanmean((x - clean.astype(float)) ** 2) for x in (damaged, result)]
    return 10 * np.log10(errors[0] / errors[1])


def stored(path, image, **options):
    Image.fromarray(image.astype("u1")).save(path, **options)
    with Image.open(path) as file:
        return np.array(file), np.reshape(list(file.quantization.values()), (-1, 8, 8))


@pytest.mark.parametrize("quality", [10, 40, 80])
def test_table_and_grid_are_recovered_after_a_crop(clean, tmp_path, quality):
    pixels, tables = stored(tmp_path / "a.jpg", clean, quality=quality)
    deblock = skr.JPEGArtifactFilter().fit(pixels[3:, 6:])
    assert deblock.grid_ == [5, 2]
    assert_allclose(deblock.tables_[0, :3, :3], tables[0, :3, :3], atol=1)
    assert gain(deblock.transform(pixels[3:, 6:]), pixels[3:, 6:], clean[3:, 6:]) > 0.35


def test_the_result_would_compress_to_the_same_file(clean, tmp_path):
    pixels, tables = stored(tmp_path / "a.jpg", clean, quality=20)
    change = skr.JPEGArtifactFilter(tables).fit_transform(pixels) - pixels
    moves = fft.dctn(change.reshape(32, 8, 32, 8).swapaxes(1, 2), axes=(2, 3), norm="ortho")
    assert 0.2 < abs(moves / tables[0]).max() < 0.5


@pytest.mark.parametrize(("subsampling", "factors"), [(0, [1, 1]), (1, [1, 2]), (2, [2, 2])])
def test_color_is_mended_at_its_own_resolution(tmp_path, subsampling, factors):
    clean = skimage.data.astronaut()[200:456, 100:356]
    pixels, _ = stored(tmp_path / "a.jpg", clean, quality=40, subsampling=subsampling)
    pixels, clean = pixels[5:, 9:], clean[5:, 9:]
    deblock = skr.JPEGArtifactFilter().fit(pixels)
    assert deblock.subsampling_ == factors
    assert deblock.grid_ == [-5 % (8 * factors[0]), -9 % (8 * factors[1])]
    result = deblock.transform(pixels)
    assert gain(result, pixels, clean) > 0.4
    assert gain(*(np.diff(x.astype(float)) for x in (result, pixels, clean))) > 0.1  # The chroma.
    assert_allclose(deblock.transform(da.from_array(pixels, (125, 251, 3))), result, atol=0.05)


def test_tables_are_read_from_the_file_even_if_the_image_was_turned(clean, tmp_path):
    pixels, tables = stored(tmp_path / "a.jpg", clean, quality=95)
    assert not skr.JPEGArtifactFilter().fit(pixels).found_
    deblock = skr.JPEGArtifactFilter(tmp_path / "a.jpg").fit(pixels)
    assert gain(deblock.transform(pixels), pixels, clean.astype("u1")) > 0.1
    pixels, tables = stored(tmp_path / "a.jpg", clean, quality=50)
    assert_array_equal(deblock.fit(np.rot90(pixels)).tables_[0], tables[0].T)


def test_images_that_were_not_so_compressed_are_left_alone(clean, noisy):
    blocks = np.kron(clean[::8, ::8].round(), np.ones((8, 8)))
    for image in clean.round(), noisy.round().clip(0, 255), blocks:
        assert not skr.JPEGArtifactFilter().fit(image).found_
    deblock = skr.JPEGArtifactFilter().fit(add_jpeg_artifacts(clean, 10))
    assert_array_equal(deblock.transform(noisy), noisy)


def test_units_holes_slices_and_files(clean, tmp_path):
    stack = np.array([clean[:128, :128], clean[128:, 128:], clean[64:192, 64:192]])
    blocky = add_jpeg_artifacts(stack, 25, spatial_ndim=3).astype(float)
    blocky[1, 40:50, 40:44] = np.nan
    deblock = skr.JPEGArtifactFilter(spatial_ndim=3).fit(blocky)
    result = deblock.transform(blocky)
    assert gain(result, blocky, stack) > 0.4
    assert_array_equal(np.isnan(result), np.isnan(blocky))
    assert_allclose(255 * deblock.fit_transform(blocky / 255), result, atol=0.01)
    skr.save(deblock.fit(blocky), tmp_path / "model.json")
    assert_array_equal(skr.load(tmp_path / "model.json").transform(blocky), result)


def test_bad_input_names_its_cure(clean, tmp_path):
    Image.fromarray(clean.astype("u1")).save(tmp_path / "a.png")
    with pytest.raises(ValueError, match=r"Cannot read JPEG tables.*tables=None"):
        skr.JPEGArtifactFilter(tmp_path / "a.png").fit(clean)
    with pytest.raises(ValueError, match="8 x 8"):
        skr.JPEGArtifactFilter(np.ones(64)).fit(clean)
    with pytest.raises(ValueError, match=r"0 to 255.*Rescale"):
        add_jpeg_artifacts(2 * clean)
