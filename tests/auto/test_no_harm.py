"""``restore`` on bright objects on a dark ground, and on what it is wrongly told."""

import io

import numpy as np
import pytest
import skimage.data
from PIL import Image, ImageDraw, ImageFont

import skrestore as skr
from skrestore._arrays.images import read_images
from skrestore.auto._trial import Trial

BLUR = skr.GaussianBlur(1.8)
PSF = BLUR.fit(np.ones((4, 4))).psf_
SHOT = skr.PoissonGaussianNoise(1, 0)
ROWS, COLUMNS = np.indices((96, 96))


def disks(seed=0):
    rng, scene = np.random.default_rng(seed), np.zeros(ROWS.shape)
    for row, column in rng.uniform(8, 88, (7, 2)):
        scene[np.hypot(ROWS - row, COLUMNS - column) < rng.uniform(5, 11)] = rng.uniform(0.4, 1)
    return scene


def points():
    rng, scene = np.random.default_rng(0), np.zeros(ROWS.shape)
    scene[tuple(rng.integers(8, 88, (2, 16)))] = 10 ** rng.uniform(-2.5, 0, 16)
    return scene


def threads():
    waves = [(20, 9, 11), (45, 14, 17), (70, 6, 7), (60, 25, 30)]
    return sum(np.round(at + size * np.sin(COLUMNS / length)) == ROWS for at, size, length in waves)


def photons(scene):
    return np.random.default_rng(1).poisson(BLUR.simulate(scene)).astype(float)


def error_ratio(result, image, scene):
    return np.linalg.norm(result - scene) / np.linalg.norm(image - scene)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scene", "winner", "most"),
    [
        (50 + 1500 * disks(), "RegularizedRichardsonLucy", 0.6),
        (10 + 3000.0 * threads(), "RegularizedRichardsonLucy", 0.6),
        (100 + 1e6 * points(), "RegularizedRichardsonLucy", 0.25),
        (50 + 1500 * (np.hypot(ROWS - 40, COLUMNS - 50) < 30), "Deconvolution", 0.6),
    ],
    ids=["cells", "filaments", "stars", "bodies"],
)
def test_the_scene_chooses_its_deconvolver(scene, winner, most):
    image = photons(scene)
    auto = skr.AutoRestore(psf=PSF).fit(image)
    result = auto.transform(image)
    assert error_ratio(result, image, scene) < most
    assert result.min() >= 0
    *_, reason, done = auto.summary().splitlines()
    assert ("compact sources" if winner.endswith("Lucy") else "error in a trial") in reason
    assert done.endswith(f"{winner}.")


def test_photon_data_stay_non_negative():
    image = photons(1 + 3000.0 * (abs(COLUMNS - 48) < 20))
    auto = skr.AutoRestore("fast", psf=PSF, noise=SHOT).fit(image)
    assert auto.pipeline_.transform(image).min() < -10
    assert auto.transform(image).min() == 0


def test_compressed_photograph_is_deblurred(clean, rng):
    scene, file = clean[40:168, 70:198], io.BytesIO()
    blurred = rng.normal(BLUR.simulate(scene), 2).clip(0, 255).round().astype("u1")
    Image.fromarray(blurred).save(file, "JPEG", quality=85)
    image = np.asarray(Image.open(file))
    assert error_ratio(skr.restore(image, psf=PSF, effort="fast"), image, scene) < 0.9


@pytest.mark.parametrize(
    "psf",
    [np.fft.ifftshift(np.pad(PSF, 8)), 100 + 4e4 * np.pad(PSF, 8), np.pad(PSF, [(6, 0), (0, 4)])],
    ids=["corner", "background", "off center"],
)
def test_faulty_psf_is_repaired_with_one_warning(psf):
    scene = 20 + 300 * disks()
    with pytest.warns(skr.RestorationWarning, match="That was repaired") as said:
        result = skr.restore(photons(scene), psf=psf, effort="fast")
    assert len(said) == 1
    assert error_ratio(result, photons(scene), scene) < 0.85


@pytest.mark.parametrize("kind", ["too wide", "streak", "dead row"])
def test_image_that_contradicts_its_psf_is_only_denoised(kind, clean, rng):
    scene = clean[40:168, 70:198]
    image = rng.normal(scene if kind == "streak" else BLUR.simulate(scene), 2)
    if kind == "dead row":
        image[60] = 0
    psf = {"too wide": skr.GaussianBlur(3), "streak": skr.MotionBlur(13, 30)}.get(kind, BLUR)
    with pytest.warns(skr.RestorationWarning, match="too wide.*not deblurred"):
        auto = skr.AutoRestore("fast", psf=psf, skip=["outliers", "stripes"]).fit(image)
    assert auto.psf_.size == 1
    assert "not deblurred" in auto.summary()
    assert error_ratio(auto.transform(image), image, scene) <= 1


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda x: x, None),
        (lambda x: x + 300 * (-1.0) ** (COLUMNS[: len(x), : x.shape[1]] // 8), "does not explain"),
        (lambda x: x + 400 * (-1.0) ** COLUMNS[: len(x), : x.shape[1]], "rings"),
        (lambda x: x - 8, "flux"),
    ],
)
def test_check_tells_what_is_wrong_with_a_result(spoil, fault):
    image = photons(5 + 300 * disks())
    noise = skr.GaussianNoise(image.mean())
    deblur = skr.EdgeAdaptiveDeconvolution(PSF, noise=noise).fit(image)
    method = skr.FunctionDenoiser(lambda x: spoil(deblur.transform(x)), noise=noise).fit(image)
    found = Trial.on(read_images(image, 2, None), noise, skr.FreeformBlur(kernel=PSF), 1).fault(
        method
    )
    assert found is None if fault is None else fault in found


def test_failed_check_falls_back_to_a_safer_step(noisy, monkeypatch):
    failing = {skr.NonLocalFilter, skr.SlidingDCTFilter}
    monkeypatch.setattr(Trial, "fault", lambda _, m: "it is bad" if type(m) in failing else None)
    auto = skr.AutoRestore(deblur=False).fit(noisy[:64, :64])
    assert type(auto.pipeline_[-1]) is skr.LeeFilter
    assert "NonLocalFilter was passed over, since it is bad." in auto.summary()
    failing.add(skr.LeeFilter)
    with pytest.warns(skr.RestorationWarning, match="No denoiser"):
        assert auto.fit_transform(noisy[:64, :64]) == pytest.approx(noisy[:64, :64])
    assert auto.summary().endswith("Left as it is.")


@pytest.mark.parametrize("effort", ["fast", "balanced"])
def test_point_targets_under_speckle_keep_their_strength(effort, rng):
    scene = np.ones((64, 64))
    scene[8::16, 8::16] = 60
    image = scene * rng.gamma(4, 1 / 4, scene.shape)
    result = skr.restore(image, effort=effort, noise=skr.SpeckleNoise(4))
    assert result[scene > 1].mean() == pytest.approx(image[scene > 1].mean(), rel=0.02)
    assert result[scene == 1].std() < 0.2


def test_blur_of_stars_is_not_measured_too_narrow():
    image = photons(100 + 1e6 * points())
    assert skr.GaussianBlur().fit(image).sigma_ == pytest.approx(1.8, abs=0.08)


def test_hot_pixels_under_a_streak_are_left_out(clean, rng):
    scene, blur = clean[60:156, 90:186], skr.MotionBlur(11, 0)
    image = rng.normal(blur.simulate(scene), 1.5)
    spoiled = image + rng.uniform(150, 300, image.shape) * (rng.random(image.shape) < 0.002)
    edge_adaptive = skr.EdgeAdaptiveDeconvolution(blur).fit(spoiled)
    assert np.std(edge_adaptive.transform(spoiled) - edge_adaptive.transform(image)) < 2
    assert error_ratio(skr.restore(spoiled, psf=blur, effort="fast"), image, scene) < 0.8


@pytest.mark.parametrize("seed", range(3))
def test_dense_print_is_not_correlated_noise(seed):
    rng, page = np.random.default_rng(seed), Image.new("L", (100, 78), 235)
    for top in range(2, 78, 13):
        words = "".join(rng.choice(list("etaoin shrdlu cmfwyp"), 30))
        ImageDraw.Draw(page).text((3, top), words, 25, ImageFont.load_default(10))
    scene = np.asarray(page, float)
    image = rng.normal(scene, 6)
    assert error_ratio(skr.restore(image, effort="fast"), image, scene) < 1


def test_colors_of_a_mosaic_are_not_noise(rng):
    scene = (200 + 1500 * disks()) * np.tile([[0.5, 1], [1, 0.7]], (48, 48))
    image = rng.poisson(scene)
    assert skr.estimate_noise(image).gain_ == pytest.approx(1, rel=0.1)
    assert error_ratio(skr.restore(image), image, scene) < 0.8


def printed(rng, shape, size):
    page = Image.new("L", shape[::-1], 235)
    for top in range(2, shape[0], size + 3):
        words = "".join(rng.choice(list("etaoin shrdlu cmfwyp"), 40))
        ImageDraw.Draw(page).text((3, top), words, 25, ImageFont.load_default(size))
    return np.asarray(page, float)


def test_blurred_print_is_not_correlated_noise():
    rng = np.random.default_rng(2)
    scene = printed(rng, (64, 110), 10)
    image = rng.normal(skr.MotionBlur(8, 36).simulate(scene), 2)
    auto = skr.AutoRestore("fast").fit(image)
    assert auto.noise_.correlation == "white"
    assert error_ratio(auto.transform(image), image, scene) < 0.9


def test_edges_of_print_are_not_tabulated_noise():
    rng = np.random.default_rng(0)
    scene = printed(rng, (76, 108), 14)
    image = rng.normal(scene, 5)
    assert error_ratio(skr.restore(image, effort="fast"), image, scene) < 0.9


def test_soft_texture_in_a_small_image_is_not_correlated_noise():
    scene = skr.MotionBlur(9, 85).simulate(skimage.data.gravel()[100:172, 100:220].astype(float))
    image = np.random.default_rng(0).normal(scene, 2)
    assert error_ratio(skr.restore(image, effort="fast", deblur=False), image, scene) < 0.9


def test_too_wide_psf_is_caught_in_a_small_noisy_image():
    scene = skimage.data.camera()[160:224, 160:240].astype(float)
    image = np.random.default_rng(0).normal(skr.GaussianBlur(2).simulate(scene), 8)
    with pytest.warns(skr.RestorationWarning, match="too wide.*not deblurred"):
        result = skr.restore(image, psf=skr.GaussianBlur(3.4), effort="fast")
    assert error_ratio(result, image, scene) < 1
    result = skr.restore(image, psf=skr.GaussianBlur(2), effort="fast")
    assert error_ratio(result, image, scene) < 0.9


def test_a_psf_is_taken_under_noise_that_varies_across_the_frame(clean, rng):
    sharp, sigmas = clean[40:104, 96:160], np.linspace(1, 6, 64) * np.ones((64, 1))
    image = rng.normal(BLUR.simulate(sharp), sigmas)
    result = skr.restore(image, effort="fast", psf=PSF, noise=skr.NonuniformNoise(sigmas**2))
    assert error_ratio(result, image, sharp) < 0.9
