"""What holds for every public estimator on any input. The examples are seeded.

The kernels check no bounds, so ``tools/sanitize.sh`` also runs these on a build that does.
``SKRESTORE_EXAMPLES`` sets the number of examples, for a longer search.
"""

import inspect
import os
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import skrestore as skr
from skrestore._estimator import dimensions_of
from skrestore.temporal._base import SequenceRestorer

# Any image meets any PSF here, and any calibration.
pytestmark = pytest.mark.filterwarnings("ignore::skrestore.RestorationWarning")

EXAMPLES = int(os.environ.get("SKRESTORE_EXAMPLES", 15))

CLASSES = [member for name in skr.__all__ if inspect.isclass(member := getattr(skr, name))]
RESTORERS = [member for member in CLASSES if hasattr(member, "transform")]

LONGEST_SIDE = {1: 300, 2: 40, 3: 9}
DTYPES = ["f8", "f4", "f4", "f8", "f2", ">f4", ">f8", "u1", "i1", "u2", ">i2", "i4", "u8", "?"]
SCALES = {2: [1, 1e-3], 4: [1, 1e-30, 1e-12, 1e10, 1e30], 8: [1, 1e-140, 1e-30, 1e30, 1e140]}
LAYOUTS = {
    "c": lambda array: array,
    "fortran": lambda array: array.copy(order="F"),
    "reversed": lambda array: np.flip(np.flip(array).copy()),
    "strided": lambda array: array.repeat(2, axis=-1)[..., ::2],
}


@dataclass(frozen=True)
class Recipe:
    """An image, in a form that is short to print."""

    shape: tuple
    content: str
    dtype: str
    scale: float
    missing: float
    is_masked: bool
    layout: str

    def make(self):
        rng, dtype = np.random.default_rng(0), np.dtype(self.dtype)
        position = np.indices(self.shape).sum(axis=0)
        step = np.where(position > position.mean(), 80.0, 30.0)
        values = {
            "noisy": step * rng.gamma(50, 1 / 50, self.shape),
            "step": step,
            "ramp": 100 * position / (position.max() + 1),
            "sparse": 100.0 * (rng.random(self.shape) < 0.05),
            "constant": np.full(self.shape, 50.0),
            "zero": np.zeros(self.shape),
        }[self.content]
        image = values > 50 if dtype.kind == "b" else (values * self.scale).astype(dtype)
        holes = rng.random(self.shape) < self.missing
        if self.is_masked or (self.missing and dtype.kind != "f"):
            image = np.ma.masked_array(image, holes)
        elif self.missing:
            image[holes] = np.nan
        image = LAYOUTS[self.layout](image)
        image.flags.writeable = False
        return image


@st.composite
def recipes(draw, ndim, leading=(), channels=()):
    sides = st.integers(1, 4) | st.integers(5, LONGEST_SIDE[ndim]) | st.just(LONGEST_SIDE[ndim])
    dtype = np.dtype(draw(st.sampled_from(DTYPES)))
    return Recipe(
        (*leading, *(draw(sides) for _ in range(ndim)), *channels),
        draw(st.sampled_from(["noisy"] * 4 + ["step", "ramp", "sparse", "constant", "zero"])),
        dtype.str,
        draw(st.sampled_from(SCALES[dtype.itemsize])) if dtype.kind == "f" else 1,
        draw(st.sampled_from([0, 0, 0, 0.05, 0.5, 0.95, 1])),
        draw(st.booleans()),
        draw(st.sampled_from(sorted(LAYOUTS))),
    )


def shrink(image, sigma):
    return image + np.clip(image.mean() - image, -sigma, sigma)


def choices(cls, ndim):
    """Strategies for the parameters of a class. Windows and PSFs may be wider than the image."""
    odd = st.sampled_from([3, 1, 5, 7] + {1: [41, 1001], 2: [13, 45], 3: [11]}[ndim])
    shapes = st.tuples(*[st.sampled_from([3, 1, 2, 6, 11])] * ndim)
    members = st.sampled_from([skr.LeeFilter(), skr.MeanFilter(9), skr.SlidingDCTFilter()])
    motions = [None, "translation"] + ["flow"] * (ndim == 2)
    table = {
        "block_size": st.sampled_from([16, 4, 6, 64 if ndim < 3 else 8]),
        "boundary": st.sampled_from(["unknown", "wrap"]),
        "combine": st.sampled_from(["mean", "median", "sigma_clip"]),
        "constrained": st.booleans(),
        "denoiser": members,
        "directional": st.booleans() if ndim == 2 else st.just(False),
        "effort": st.sampled_from(["fast", "balanced"]),
        "estimators": st.lists(members, min_size=1, max_size=2),
        "func": st.just(shrink),
        "joint_channels": st.booleans(),
        "max_iter": st.integers(1, 5),
        "motion": st.sampled_from(motions),
        "n_frames": st.sampled_from([3, 1, 9]),
        "n_iter": st.integers(1, 2),
        "n_levels": st.none() | st.integers(1, 3),
        "noise": st.sampled_from([None, None, "gaussian", "poisson", "speckle"]),
        "pilot_size": odd,
        "psf": st.just(skr.GaussianBlur(0.7)) | shapes.map(np.ones) | st.none(),
        "search_radius": st.sampled_from([8, 9, 16, 31, 64]),
        "shift_invariant": st.booleans(),
        "sigma_keyword": st.just("sigma"),
        "size": odd | st.tuples(*[odd] * ndim),
        "strength": st.sampled_from([1.0, 1.0, 0.0, 0.01, 100.0]),
        "thresholding": st.sampled_from(["soft", "hard"]),
    }
    parameters = inspect.signature(cls).parameters
    if "noise" in parameters and parameters["noise"].default == "speckle":
        del table["noise"]
    return st.fixed_dictionaries({name: table[name] for name in parameters if name in table})


@st.composite
def cases(draw, cls):
    """An estimator, an image to fit, and an image to transform."""
    ndim = draw(st.sampled_from([n for n in (2, 2, 2, 1, 3) if n in dimensions_of(cls)]))
    channels = draw(st.sampled_from([(), (), (1,), (3,)]))
    stacks = [(3,), (2,), (5,)] if issubclass(cls, SequenceRestorer) else [(), (), (), (2,)]
    images = recipes(ndim, draw(st.sampled_from(stacks)), channels)
    layout = {"spatial_ndim": ndim, "channel_axis": -1 if channels else None}
    first = draw(images)
    return cls(**draw(choices(cls, ndim)), **layout), first, draw(st.just(first) | images)


def is_missing(image):
    return np.ma.getmaskarray(image) | np.isnan(np.ma.getdata(image))


def assert_restored(result, image, missing):
    """The result has the right type, and is finite exactly where the image has pixels."""
    is_small = image.dtype.itemsize <= (4 if image.dtype.kind == "f" else 2)
    assert result.dtype == (np.float32 if is_small else np.float64)
    assert np.ma.isMaskedArray(result) == np.ma.isMaskedArray(image)
    assert_array_equal(is_missing(result), missing, strict=True)
    assert np.isfinite(np.ma.getdata(result)[~missing]).all()


def search(cls, *strategies):
    """Run a check at once, on examples of this class's own."""
    return lambda check: seed(cls.__name__)(
        settings(max_examples=EXAMPLES)(given(*strategies)(check))
    )()


@pytest.mark.slow
@pytest.mark.parametrize("cls", RESTORERS)
def test_any_image_is_restored(cls):
    @search(cls, cases(cls))
    def check(case):
        estimator, fitted, other = case
        image = other.make()
        try:
            estimator.fit(fitted.make())
        except ValueError as error:
            if "the data have only one level" not in str(error):
                raise
            assert estimator.noise == "poisson"
            return
        result = estimator.transform(image)
        missing = is_missing(image)
        if cls is skr.Inpainter:  # It gives a plain array, in which only empty planes stay missing.
            last = missing.ndim - (estimator.channel_axis is not None)
            space = tuple(range(last - estimator.spatial_ndim, last))
            image, missing = np.ma.getdata(image), missing & missing.all(space, keepdims=True)
        assert_restored(result, image, missing.all(axis=0) if cls is skr.FrameAverage else missing)


def test_image_far_brighter_than_the_fitted_one_does_not_overflow(rng):
    image = rng.gamma(50, 1, (12, 12))
    estimator = skr.EdgeAdaptiveDeconvolution(skr.GaussianBlur(0.7)).fit(1e-30 * image)
    assert np.isfinite(estimator.transform(image.astype("f4"))).all()
