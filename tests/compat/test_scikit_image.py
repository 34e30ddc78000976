import inspect
import subprocess
import sys

import numpy as np
import pytest
import scipy.signal
import skimage.data
from scipy import ndimage
from skimage import restoration

from skrestore import compat

PSF = np.outer([1, 3, 4, 2], [1, 2, 4, 3, 1]) / 110
CROP = np.s_[64:192, 192:320]
MIDDLE = np.s_[32:-32, 32:-32]
CALLS = {
    "wiener": lambda module, image, psf, **kw: module.wiener(image, psf, 0.01, **kw),
    "unsupervised": lambda module, *args, **kw: module.unsupervised_wiener(*args, rng=0, **kw)[0],
    "lucy": lambda module, *args, **kw: module.richardson_lucy(*args, 20, **kw),
}


@pytest.fixture
def clean():
    return skimage.data.camera()[CROP] / 255


@pytest.fixture
def blurred(rng):
    image = ndimage.convolve(skimage.data.camera() / 255, PSF)[CROP]
    return image + rng.normal(0, 0.005, image.shape)


@pytest.mark.parametrize("name", compat.__all__)
def test_signature_is_the_peers(name):
    def parameters(function):
        return [
            (p.name, p.kind, p.default) for p in inspect.signature(function).parameters.values()
        ]

    peer = scipy.signal.wiener if name == "wiener2" else getattr(restoration, name)
    assert parameters(getattr(compat, name)) == parameters(peer)


@pytest.mark.slow
def test_import_loads_no_method():
    code = "import sys, skrestore.compat; assert 'sklearn' not in sys.modules"
    subprocess.run([sys.executable, "-P", "-c", code], check=True)


@pytest.mark.parametrize("gain", [1, 3])
@pytest.mark.parametrize("reg", [None, np.array([[2.0]]), -np.outer([1, -3, 1], [1, -4, 1])])
def test_wiener_is_scikit_images_filter_away_from_the_border(blurred, reg, gain):
    ours, theirs = (m.wiener(blurred, gain * PSF, 0.05, reg) for m in (compat, restoration))
    np.testing.assert_allclose(ours[MIDDLE], theirs[MIDDLE], atol=1e-3)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The image holds detail")
@pytest.mark.parametrize("num_iter", [5, 50])
def test_num_iter_counts_plain_steps(blurred, num_iter):
    psf = np.ones((5, 5)) / 25
    ours = compat.richardson_lucy(blurred, psf, num_iter)
    distances = [
        np.std((restoration.richardson_lucy(blurred, psf, n) - ours)[MIDDLE])
        for n in (num_iter, num_iter // 2, num_iter * 2)
    ]
    assert np.argmin(distances) == 0


@pytest.mark.slow
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_border_does_not_ring(clean, blurred, call):
    border = np.pad(np.zeros((116, 116), bool), 6, constant_values=True)
    ours, theirs = (call(module, blurred, PSF) - clean for module in (compat, restoration))
    assert np.std(ours[border]) < 0.5 * np.std(theirs[border])
    assert np.std(ours[border]) < np.std((blurred - clean)[border])


@pytest.mark.parametrize(
    ("shape", "dtype"), [((64,), "f8"), ((8, 9), "f2"), ((8, 9), "u1"), ((20, 20, 3), "f4")]
)
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_shape_and_type_are_scikit_images(rng, call, shape, dtype):
    image, psf = rng.uniform(50, 99, shape).astype(dtype), np.ones((3,) * len(shape))
    ours = call(compat, image, psf, clip=False)
    # scikit-image's unsupervised_wiener fails on a volume.
    theirs = call(restoration, image.reshape(8, -1), np.ones((3, 3)), clip=False)
    assert (ours.shape, ours.dtype) == (shape, theirs.dtype)
    assert np.isfinite(ours).all()


@pytest.mark.slow
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_clipping_an_unscaled_image_warns(blurred, call):
    with pytest.warns(UserWarning, match="clip=False"):
        assert call(compat, 255 * blurred, PSF).max() == 1


def test_transfer_function_gives_scikit_images_result(blurred):
    transfer = restoration.uft.ir2tf(np.ones((3, 3)) / 9, blurred.shape)
    for psf in transfer, transfer.real:
        ours, theirs = (module.wiener(blurred, psf, 0.1) for module in (compat, restoration))
        np.testing.assert_array_equal(ours, theirs)


@pytest.mark.slow
@pytest.mark.parametrize("reg", [None, np.array([[0, -3, 0], [-3, 12, -3], [0, -3, 0]])])
def test_chains_give_the_noise_and_the_balance(blurred, reg):
    restored, chains = compat.unsupervised_wiener(blurred, 2 * PSF, reg)
    assert chains["noise"][-1] ** -0.5 == pytest.approx(0.005, rel=0.15)
    again = compat.wiener(blurred, 2 * PSF, chains["prior"][-1] / chains["noise"][-1], reg)
    np.testing.assert_allclose(again, restored, atol=1e-4)


def test_callback_gets_samples(blurred):
    samples = []
    compat.unsupervised_wiener(blurred, PSF, user_params={"callback": samples.append})
    assert samples


@pytest.mark.parametrize("shape", [(9000,), (99, 99), (5, 48, 48), (2, 3, 40, 40)])
def test_sigma_in_any_number_of_axes(rng, shape):
    sigma = compat.estimate_sigma(rng.normal(100, 7, shape).astype(np.uint8))
    assert isinstance(sigma, float)
    assert sigma == pytest.approx(7, rel=0.05)


def test_sigma_by_channel(rng):
    image = rng.normal(0, [1, 2, 6], (99, 99, 3))
    sigmas = compat.estimate_sigma(image.T, channel_axis=0)
    assert isinstance(sigmas, list)
    assert sigmas == pytest.approx([1, 2, 6], rel=0.05)
    assert compat.estimate_sigma(image, True, channel_axis=-1) == pytest.approx(3, rel=0.05)
    with pytest.warns(UserWarning, match="channel_axis=-1"):
        compat.estimate_sigma(image)


@pytest.mark.parametrize(("psf", "message"), [([1], "channel by channel"), (0 * PSF, "all zero")])
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_unusable_psf_is_named(clean, call, psf, message):
    with pytest.raises(ValueError, match=message):
        call(compat, clean, psf)
