import io
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from sklearn.pipeline import make_pipeline

import skrestore as skr
from skrestore.plot import NoiseDisplay, PSFDisplay, RestorationDisplay, TuningCurveDisplay
from skrestore.plot._report import draw_report, write_report

Figure = pytest.importorskip("matplotlib.figure").Figure
BAD_MATH = r"$\frac$"


def axes(*shape):
    return Figure().subplots(*shape)


def noise(*shape, sigma=5):
    return np.random.default_rng(0).normal(100, sigma, shape)


def pixels(ax):
    return np.asarray(ax.images[0].get_array())


def titles(figure):
    return [ax.get_title() for ax in figure.axes]


def test_residual_and_zoom_show_the_right_pixels():
    after = np.tile(np.arange(40.0), (30, 1))
    before = after.copy()
    before[12, 25] += 3
    display = RestorationDisplay.from_images(before, after, zoom=np.s_[10:20, -20:], ax=axes(2, 3))
    expected = np.full((10, 20), 0.5)
    expected[2, 5] = 1
    assert_array_equal(pixels(display.axes_[1, 2])[..., 0], expected)
    assert display.axes_[1, 2].get_xlim() == (19.5, 39.5)
    assert_array_equal(pixels(display.axes_[0, 0])[0], pixels(display.axes_[0, 1])[0])


def test_default_zoom_finds_the_detail():
    image = np.zeros((400, 400))
    image[300:340, 40:80] = noise(40, 40)
    zoom = RestorationDisplay.from_images(image, image, ax=axes(2, 3)).zoom_
    assert np.count_nonzero(image[zoom]) == 1600


def test_masked_pixels_are_colored_and_do_not_set_the_shades():
    image = np.ma.masked_greater(np.where(np.eye(32), 1e9, noise(32, 32)), 1e8)
    shown = pixels(RestorationDisplay.from_images(image, image, ax=axes(2, 3)).axes_[0, 0])
    assert_array_equal(np.ptp(shown, axis=-1) > 0, image.mask)
    assert shown[~image.mask].std() > 0.1


def test_large_image_is_thinned_but_its_zoom_is_not():
    image = noise(40, 5000)
    display = RestorationDisplay.from_images(image, image, ax=axes(2, 3))
    assert pixels(display.axes_[0, 0]).shape[1] <= 1200
    assert pixels(display.axes_[1, 0]).shape[:2] == image[display.zoom_].shape


@pytest.mark.parametrize("model", [skr.GaussianNoise(100), skr.PoissonGaussianNoise(1, 0)])
def test_flat_patches_avoid_texture(model):
    level = np.linspace(50, 200, 192)[:, None] * np.ones(192)
    image = model.simulate(level, random_state=0)
    image[:, 96:] += 40 * np.sin(np.arange(96))
    flat = NoiseDisplay.from_estimator(model.fit(image), image, ax=axes(1, 3)).flat
    assert flat[:, :96].mean() > 0.2
    assert not flat[:, 104:].any()


def test_given_patch_is_the_one_marked():
    lee = skr.LeeFilter(noise=skr.GaussianNoise(patch=np.s_[:20, 10:40])).fit(noise(64, 64))
    flat = NoiseDisplay.from_estimator(lee, noise(64, 64), ax=axes(1, 3)).flat
    assert flat.sum() == flat[:20, 10:40].sum() == 600


def test_curve_of_shot_noise_is_a_square_root():
    counts = np.random.default_rng(0).poisson(np.linspace(20, 200, 256) * np.ones((256, 1)))
    display = NoiseDisplay.from_estimator(skr.estimate_noise(counts), counts, ax=axes(1, 3))
    dots, line = display.axes_[1].lines
    for drawn in dots, line:
        assert_allclose(drawn.get_ydata(), np.sqrt(drawn.get_xdata()), rtol=0.1)


def test_spectrum_is_the_transform_of_the_correlation():
    model = skr.GaussianNoise(25, correlation=np.array([[0.4, 1, 0.4]]))
    display = NoiseDisplay.from_estimator(model, noise(64, 64), ax=axes(1, 3))
    horizontal, vertical = display.axes_[2].lines
    assert_allclose(horizontal.get_ydata(), 1 + 0.8 * np.cos(2 * np.pi * horizontal.get_xdata()))
    assert_allclose(vertical.get_ydata(), 1)


def test_psf_has_its_center_at_the_origin():
    psf = np.zeros((2, 5))
    psf[1, 2], psf[0, 4] = 0.75, 0.25
    pipeline = make_pipeline(skr.MeanFilter(), skr.InverseFilter(psf=psf)).fit(noise(32, 32))
    ax = PSFDisplay.from_estimator(pipeline, ax=axes()).ax_
    assert ax.images[0].get_extent() == [-3.5, 3.5, 3.5, -3.5]
    assert_allclose(pixels(ax)[[3, 2], [3, 5]], [0.75, 0.25])


def test_tuning_curve_has_a_sorted_line_for_each_other_setting():
    grid = {"size": [7, 3, 5], "directional": [False, True]}
    search = skr.tune(skr.LeeFilter(), grid, noise(48, 48))
    scores = search.cv_results_["mean_test_score"]
    square, cascade = TuningCurveDisplay.from_search(search, ax=axes()).lines_
    assert_array_equal(square.get_xydata(), np.c_[[3, 5, 7], scores[[1, 2, 0]]])
    assert_array_equal(cascade.get_ydata(), scores[[4, 5, 3]])
    assert len(TuningCurveDisplay.from_search(search, "directional", ax=axes()).lines_) == 3


@pytest.mark.slow
def test_labels_are_never_mathtext():
    candidates = [{BAD_MATH: BAD_MATH, "b": BAD_MATH}, {BAD_MATH: None, "b": 1}]
    left, right = axes(1, 2)
    TuningCurveDisplay(candidates, [2, 1]).plot(left)
    PSFDisplay(np.ones(3), title=BAD_MATH).plot(right)
    left.figure.savefig(io.BytesIO(), format="png", dpi=30)
    assert right.get_title() == BAD_MATH


def test_without_axes_a_pyplot_figure_is_made():
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    figure = PSFDisplay.from_estimator(skr.DefocusBlur(2)).figure_
    assert pyplot.gcf() is figure
    pyplot.close(figure)


def test_errors_name_the_cure():
    image = noise(16, 16)
    with pytest.raises(ValueError, match="needs 6 axes"):
        RestorationDisplay.from_images(image, image, ax=axes())
    with pytest.raises(ValueError, match="zoom must be"):
        RestorationDisplay.from_images(image, image, zoom=np.s_[20:, :])
    with pytest.raises(ValueError, match="restored version"):
        RestorationDisplay.from_images(image, image[1:])
    with pytest.raises(ValueError, match="has no PSF"):
        PSFDisplay.from_estimator(skr.LeeFilter().fit(image))
    with pytest.raises(ValueError, match="has no noise model"):
        NoiseDisplay.from_estimator(skr.LeeFilter(), image)
    with pytest.raises(ValueError, match="not a fitted search"):
        TuningCurveDisplay.from_search(skr.LeeFilter())
    with pytest.raises(ValueError, match="searched parameters"):
        TuningCurveDisplay([{"size": 3}], [0], param_name="width").plot()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("estimator", "image", "has_noise", "has_psf"),
    [
        (skr.MeanFilter(), noise(1, 1), False, False),
        (skr.LeeFilter(), np.zeros((3, 2), np.uint8), True, False),
        (skr.LeeFilter(noise_variance=1), np.full((16, 16), np.nan), True, False),
        (skr.LeeFilter(spatial_ndim=1), noise(500), True, False),
        (skr.LeeFilter(channel_axis=1), noise(3, 8, 24, 24), True, False),
        (skr.KuanFilter(), [noise(24, 24), noise(30, 20)], True, False),
        (skr.FrameAverage(), noise(4, 32, 32, 3), True, False),
        (skr.AutoRestore(effort="fast"), noise(48, 48, 3), True, False),
        (
            make_pipeline(skr.InverseFilter(psf=skr.GaussianBlur(1), spatial_ndim=3)),
            noise(6, 24, 24),
            True,
            True,
        ),
    ],
    ids=["pixel", "black", "missing", "signal", "bands", "list", "frames", "auto", "volume"],
)
def test_report_holds_what_applies(estimator, image, has_noise, has_psf):
    figure = draw_report(estimator, image, estimator.fit_transform(image), "title")
    assert "After, enlarged" in titles(figure)
    assert ("Noise against level" in titles(figure)) == has_noise
    assert ("PSF" in titles(figure)) == has_psf
    assert figure.canvas.manager is None


@pytest.mark.slow
def test_report_is_a_png_whatever_the_title():
    image, file = noise(48, 48), io.BytesIO()
    search = skr.tune(skr.LeeFilter(), {"size": [3, 5]}, image)
    write_report(file, search, image, search.transform(image), title=BAD_MATH + "漢\udcff\x00")
    with Image.open(file) as sheet:
        assert sheet.format == "PNG"
        assert np.asarray(sheet.convert("L")).std() > 20


@pytest.mark.slow
def test_modules_import_without_matplotlib_and_drawing_names_the_extra():
    code = (
        "import sys; sys.modules['matplotlib'] = None\n"
        "import skrestore, skrestore.plot._report\n"
        "skrestore.plot.PSFDisplay([1.0]).plot()"
    )
    result = subprocess.run([sys.executable, "-P", "-c", code], capture_output=True, text=True)
    assert "skrestore[plot]" in result.stderr.splitlines()[-1]
