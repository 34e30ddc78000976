"""The limits of doc/limits.rst. Without its refusal, each case here exhausts memory or time."""

import inspect

import numpy as np
import pytest
from sklearn.pipeline import make_pipeline

import skrestore as skr

IMAGE = np.random.default_rng(0).gamma(50, 2, (16, 16))
VOLUME = np.stack([IMAGE] * 8)

SIZES = {
    *("block_size", "initial", "length", "max_iter", "n_frames", "n_iter", "n_levels"),
    *("pilot_size", "radius", "reach", "search_radius", "sigma", "size"),
}
REQUIRED = {"denoiser": skr.LeeFilter(), "estimators": [skr.LeeFilter()], "func": np.sqrt}
SIZED = [
    (member, name)
    for member in (getattr(skr, name) for name in skr.__all__)
    if hasattr(member, "get_params")
    for name in inspect.signature(member).parameters
    if name in SIZES
]


def make(cls, **parameters):
    required = {k: v for k, v in REQUIRED.items() if k in inspect.signature(cls).parameters}
    return cls(**required, **parameters)


@pytest.mark.parametrize("value", [1_000_001, 10**30 + 1])
@pytest.mark.parametrize(("cls", "name"), SIZED)
def test_huge_size_is_refused_with_its_limit(cls, name, value):
    with pytest.raises(ValueError, match=rf"{name} must .* at most \d"):
        make(cls, **{name: value}).fit(VOLUME)


@pytest.mark.parametrize("cls", [cls for cls, name in SIZED if name == "size"])
def test_window_of_too_many_pixels_is_refused(cls):
    with pytest.raises(ValueError, match="size spans 1001 by 1001 by 1001 pixels, and the limit"):
        make(cls, size=1001, spatial_ndim=3).fit(VOLUME)


@pytest.mark.parametrize(
    "name", ["AdaptiveNeighborhood", "AdaptiveWindow", "Frost", "LMS", "Visibility"]
)
def test_methods_that_visit_the_whole_window_have_a_lower_limit(name):
    cls = getattr(skr, name + "Filter")
    cls(255).fit(IMAGE)
    cls((1001, 3)).fit(IMAGE)
    with pytest.raises(ValueError, match="limit is 65,536"):
        cls(257).fit(IMAGE)


def test_median_takes_the_widest_window():
    image = np.array([[1.0, 1.0, 1.0, 9.0, 1.0]])
    assert (skr.MedianFilter(1001).fit_transform(image) == 1).all()


@pytest.mark.parametrize("psf", [skr.GaussianBlur(125), np.broadcast_to(1.0, (1001,) * 3)])
def test_psf_of_too_many_pixels_is_refused(psf):
    with pytest.raises(ValueError, match=r"PSF.* spans 1001 by 1001 by 1001"):
        skr.WienerDeconvolution(psf, spatial_ndim=3).fit(VOLUME)


@pytest.mark.parametrize(
    "estimator",
    [
        skr.WaveletShrinkage(n_levels=12),
        skr.AdaptiveNeighborhoodFilter(n_iter=100, spatial_ndim=3),
        skr.LeeFilter(255, directional=True, spatial_ndim=3),
    ],
    ids=str,
)
def test_parameters_that_together_reach_too_far_are_refused(estimator):
    with pytest.raises(ValueError, match=r"reaches .* limit"):
        estimator.fit(VOLUME)


@pytest.mark.parametrize(
    ("cls", "name", "wrap"),
    [
        (skr.Stabilized, "denoiser", lambda itself: itself),
        (skr.Stabilized, "denoiser", make_pipeline),
        (skr.PlugAndPlayDeconvolution, "denoiser", lambda itself: itself),
        (skr.LeastSquaresPostFilter, "initial", lambda itself: itself),
        (skr.Fusion, "estimators", lambda itself: [itself] * 50),
        (skr.Fusion, "estimators", lambda itself: [("itself", itself)]),
    ],
)
def test_estimator_that_contains_itself_is_refused(cls, name, wrap):
    estimator = make(cls)
    setattr(estimator, name, wrap(estimator))
    with pytest.raises(ValueError, match="contains itself"):
        estimator.fit(IMAGE)


def test_estimators_nest_ten_deep():
    estimator = skr.MeanFilter()
    for _ in range(9):
        estimator = skr.Stabilized(estimator)
    assert np.isfinite(estimator.fit_transform(IMAGE)).all()
    with pytest.raises(ValueError, match="more than 10 deep"):
        skr.Stabilized(estimator).fit(IMAGE)


def test_more_threads_than_any_machine_has_are_not_started():
    estimator = skr.WienerDeconvolution(skr.GaussianBlur(1), n_jobs=10**30)
    assert np.isfinite(estimator.fit_transform(IMAGE)).all()
