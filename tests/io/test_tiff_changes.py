import numpy as np
import pytest
import tifffile

from skrestore.io._files import read, write
from skrestore.io._layout import Layout


@pytest.mark.parametrize("dtype", [None, "float32"])
@pytest.mark.parametrize("kind", ["imagej", "ome", "shaped"])
@pytest.mark.parametrize("axes", ["TYX", "ZYX", "TZCYX", "TYXS"])
def test_frame_axis_leaves_the_metadata(tmp_path, rng, axes, kind, dtype):
    source, target = tmp_path / "in.tif", tmp_path / "out.tif"
    sizes = {"T": 5, "Z": 6, "C": 2, "Y": 8, "X": 9, "S": 3}
    pixels = rng.integers(0, 256, [sizes[name] for name in axes], dtype="u1")
    options = {"imagej": kind == "imagej", "ome": kind == "ome", "resolution": (5, 4)}
    tifffile.imwrite(source, pixels, metadata={"axes": axes}, **options)
    layout = Layout(read(source), spatial_ndim=2)
    write(target, layout.rebuild(layout.image.mean(0), dtype))
    with tifffile.TiffFile(target) as after:
        assert (after.series[0].kind, after.series[0].axes) == (kind, axes[1:])
        assert after.pages[0].resolution == (5, 4)
    expected = pixels.mean(0).astype(dtype) if dtype else pixels.mean(0).round().astype("u1")
    np.testing.assert_array_equal(read(target).pixels, expected, strict=True)


@pytest.mark.slow
def test_every_sample_file_can_become_float32(data, tmp_path):
    patterns = "formats/png/*", "formats/tiff/*", "formats/*.*"
    for source in [path for pattern in patterns for path in data.glob(pattern)]:
        picture = read(source)
        layout, target = Layout(picture), tmp_path / f"{source.name}.tif"
        write(target, layout.rebuild(layout.image, "float32"))
        after = read(target)
        assert (after.axes, after.alpha) == (picture.axes, picture.alpha), source.name
        np.testing.assert_array_equal(after.pixels, picture.pixels.astype("f4"), strict=True)
