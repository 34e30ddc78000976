"""Every method on dask arrays and xarray."""

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import skrestore as skr

SIGMA = 8
BLUR = skr.GaussianBlur(sigma=1)
LOCAL = [
    skr.LeeFilter(),
    skr.LeeFilter(31),
    skr.LeeFilter(directional=True),
    skr.LeastSquaresPostFilter(),
    skr.LeastSquaresPostFilter(skr.LeeFilter()),
    skr.KuanFilter(),
    skr.FrostFilter(),
    skr.GammaMAPFilter(),
    skr.AdaptiveNeighborhoodFilter(),
    skr.AdaptiveWindowFilter(),
    skr.LMSFilter(),
    skr.MeanFilter(),
    skr.MedianFilter(),
    skr.SpectralSubtraction(),
    skr.VisibilityFilter(),
    skr.WienerFilter(),
    skr.WaveletShrinkage(),
    skr.SlidingDCTFilter(),
    skr.Fusion([skr.LeeFilter(), skr.MeanFilter()]),
    skr.Stabilized(skr.LeeFilter(), "speckle"),
    skr.FunctionDenoiser(ndimage.uniform_filter, {"size": 5}, reach=2),
    skr.FunctionDenoiser(ndimage.gaussian_filter, {"sigma": 1}),
    skr.RegionSharpener(),
    skr.AutoRestore("fast", deblur=False),
]
FAR_REACHING = [
    skr.InverseFilter(BLUR),
    skr.IterativeDeconvolution(BLUR),
    skr.WienerDeconvolution(BLUR),
    skr.RichardsonLucy(BLUR),
    skr.RegularizedRichardsonLucy(BLUR),
    skr.EdgeAdaptiveDeconvolution(psf=BLUR),
    skr.PlugAndPlayDeconvolution(skr.SlidingDCTFilter(), psf=BLUR, n_iter=4),
    skr.NonLocalFilter(8),
]
SEQUENCES = [
    skr.FrameAverage(),
    skr.FrameAverage("median", motion="translation"),
    skr.TemporalFilter(motion=None),
    skr.TemporalFilter(),
]
# A method that is in no list counts as local, with its defaults.
LISTED = {type(estimator) for estimator in LOCAL + FAR_REACHING + SEQUENCES}
LOCAL += [
    member()
    for name in skr.__all__
    if hasattr(member := getattr(skr, name), "fit_transform") and member not in LISTED
]


@pytest.fixture
def frame(clean, rng):
    wide = np.hstack([clean, clean[::-1]])[30:190, :437]
    return abs(BLUR.simulate(wide) + 20 + rng.normal(0, SIGMA, wide.shape))


def refuse_to_compute(*args, **kwargs):
    raise AssertionError("transform computed something")


def lazily(estimator, array, chunks):
    with dask.config.set(scheduler=refuse_to_compute):
        result = estimator.transform(da.from_array(array, chunks))
    computed = result.compute()
    assert (result.shape, result.dtype) == (computed.shape, computed.dtype)
    return computed


@pytest.mark.parametrize("estimator", LOCAL, ids=lambda e: type(e).__name__)
def test_local_methods_give_the_same_for_any_chunks(estimator, frame):
    frame[70:75, 200:230] = frame[20, 99] = np.nan
    whole = estimator.fit_transform(frame)
    assert_allclose(lazily(estimator, frame, (71, 215)), whole, atol=1e-6)


@pytest.mark.parametrize(
    "estimator", [skr.LeeFilter(), skr.SlidingDCTFilter()], ids=lambda e: type(e).__name__
)
def test_chunks_may_be_thinner_than_the_reach(estimator, frame):
    frame = frame[50:90, 100:300]
    frame[20:25, 100:130] = np.nan
    whole = estimator.fit_transform(frame)
    assert_allclose(lazily(estimator, frame, (40, 3)), whole, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("estimator", FAR_REACHING, ids=lambda e: type(e).__name__)
def test_far_reaching_methods_differ_by_far_less_than_the_noise(estimator, frame):
    gap = lazily(estimator.fit(frame), frame, (160, 215)) - estimator.transform(frame)
    assert np.sqrt(np.mean(gap**2)) < 0.05 * SIGMA
    assert np.sqrt(np.mean(gap[:, 200:225] ** 2)) < 0.05 * SIGMA


@pytest.mark.slow
@pytest.mark.parametrize("estimator", SEQUENCES, ids=lambda e: type(e).__name__)
def test_sequences(estimator, clean, rng):
    stack = clean[40:104, 90:170] + rng.normal(0, SIGMA, (5, 64, 80))
    whole = estimator.fit_transform(stack)
    assert_allclose(lazily(estimator, stack, (2, 30, 27)), whole, atol=1e-6)
    refitted = estimator.fit_transform(da.from_array(stack, (2, 30, 27)))
    assert_allclose(refitted.compute(), whole, atol=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("estimator", LOCAL + FAR_REACHING, ids=lambda e: type(e).__name__)
def test_fit_on_a_small_dask_array_is_fit_on_its_values(estimator, frame):
    part = frame[:64, 100:180]
    expected = estimator.fit_transform(part)
    assert_allclose(estimator.fit(da.from_array(part, 40)).transform(part), expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    "estimator", [skr.LeeFilter(), skr.AutoRestore(), skr.WienerDeconvolution(BLUR)]
)
def test_fit_reads_a_bounded_sample(estimator):
    read = []

    def chunk(block_id):
        read.append(block_id)
        return np.random.default_rng(block_id).normal(100, SIGMA, (512, 512))

    huge = da.map_blocks(chunk, chunks=((512,) * 100,) * 2, meta=np.empty((0, 0)))
    assert estimator.fit(huge).noise_variance_ == pytest.approx(SIGMA**2, rel=0.03)
    assert len(read) <= 64


def test_channels_samples_and_masks(rng):
    pixels = rng.integers(50, 200, (2, 3, 40, 50, 3)).astype("u1")
    image = np.ma.masked_equal(pixels, 77)
    lee = skr.LeeFilter().fit(image)
    result = lazily(lee, image, (1, 2, 17, 20, 1))
    assert_array_equal(result.mask, image.mask)
    assert_allclose(result.filled(0), lee.transform(image).filled(0), atol=1e-3)


@pytest.mark.slow
def test_volume(rng):
    volume = rng.normal(100, SIGMA, (50, 30, 60))
    dct = skr.SlidingDCTFilter(spatial_ndim=3).fit(volume)
    assert_allclose(lazily(dct, volume, (25, 30, 31)), dct.transform(volume), atol=1e-6)


def test_lazy_result_outlives_a_later_fit(frame):
    lee = skr.LeeFilter().fit(frame)
    expected, result = lee.transform(frame), lee.transform(da.from_array(frame, 100))
    lee.fit(10 * frame)
    assert_allclose(result.compute(), expected, atol=1e-6)


@pytest.mark.parametrize("is_lazy", [False, True])
def test_data_array_keeps_its_coordinates(rng, is_lazy):
    coords = {"t": [1, 2, 3], "y": np.arange(24) / 2, "x": np.arange(32) * 3}
    stack = xr.DataArray(
        rng.normal(100, SIGMA, (3, 24, 32)), coords, name="a", attrs={"units": "K"}
    )
    given = stack.chunk(12) if is_lazy else stack
    each, mean = skr.LeeFilter().fit_transform(given), skr.FrameAverage().fit_transform(given)
    assert (each.chunks is not None) == (mean.chunks is not None) == is_lazy
    xr.testing.assert_allclose(each, stack.copy(data=skr.LeeFilter().fit_transform(stack.data)))
    xr.testing.assert_allclose(mean, stack.mean("t"))
    assert (each.name, each.attrs) == ("a", {"units": "K"})


def test_result_has_even_chunks_and_so_goes_to_zarr(frame, tmp_path):
    # The cuts are off the filter's grid, and the last chunk is thinner than its margin.
    image, step = da.from_array(frame, (79, 217)), skr.SlidingDCTFilter().fit(frame)
    result = step.transform(image)
    assert result.chunks == ((76, 76, 8), (216, 216, 5))
    result.to_zarr(tmp_path / "result.zarr")
    assert_allclose(da.from_zarr(tmp_path / "result.zarr"), step.transform(frame), atol=1e-6)


def test_lazy_result_outlives_a_change_of_parameters(frame):
    median = skr.MedianFilter().fit(frame)
    expected, result = median.transform(frame), median.transform(da.from_array(frame, 100))
    median.set_params(size=1)
    assert_array_equal(result.compute(), expected)
