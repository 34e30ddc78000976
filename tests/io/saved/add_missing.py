"""Add the fixtures that this format lacks: ``python -P tests/io/saved/add_missing.py``.

A fixture is a fitted estimator as JSON and as a pickle, and its result on a seeded image. Those of
format 1 lie beside this script, and those of a later one in a folder of its own. Later releases
must open them all, so this script never replaces one.
"""

import pickle
from pathlib import Path

import numpy as np
from scipy import fft, ndimage
from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline

import skrestore as skr

ROOT = Path(__file__).parent
SUFFIXES = (".json", ".pickle", ".npy")
UNSAVABLE = {"FunctionDenoiser"}  # It holds a function.
BLUR = {"psf": skr.GaussianBlur(sigma=0.8)}
# Classes that are not here take their defaults. A word after the name makes a further fixture.
ARGUMENTS = {
    "AiryBlur": {"fwhm": 1.5, "obstruction": 0.3},
    "AutoRestore-deblurring": {**BLUR, "effort": "fast"},
    "AutoRestore-spoiled": {"effort": "fast", "deblur": False},
    "DefocusBlur": {"radius": 2.0},
    "EdgeAdaptiveDeconvolution": BLUR,
    "EdgeAdaptiveDeconvolution-edges": {**BLUR, "edges": abs(np.indices((20, 24))[1] - 11) < 3},
    "FreeformBlur": {"size": 5},
    "Fusion": {"estimators": [skr.MeanFilter(3), skr.LeeFilter()]},
    "Fusion-color": {"estimators": [skr.MeanFilter(3), skr.LeeFilter()]},
    "GaussianNoise": {"patch": np.s_[:16, :16]},
    "InverseFilter": BLUR,
    "IterativeDeconvolution": BLUR,
    "JPEGArtifactFilter-blocky": {},
    "MeasuredBlur": {"source": "edge"},
    "MicroscopeBlur": {"numerical_aperture": 1.2, "wavelength": 0.52, "spacing": 0.1},
    "MoffatBlur": {"fwhm": 1.5, "beta": 4.0, "ellipticity": 0.2, "angle": 30.0},
    "MotionBlur": {"length": 5.0, "angle": 30.0},
    "NonLocalFilter-color": {"noise": skr.GaussianNoise(100, correlation=[[0.4, 1, 0.4]])},
    "PlugAndPlayDeconvolution": {**BLUR, "denoiser": skr.LeeFilter(), "n_iter": 3},
    "LeeFilter-nonuniform": {"noise": skr.NonuniformNoise([[40.0, 160.0]], shape=(20, 24))},
    "NonuniformNoise": {"variance": [[40.0, 160.0]], "shape": (20, 24)},
    "PerChannelBlur-color": {"blurs": [skr.GaussianBlur(sigma=s) for s in (0.6, 0.8, 1.0)]},
    "PerChannelBlur": {"blurs": "gaussian"},
    "SpaceVariantBlur": {"psfs": [[skr.GaussianBlur(sigma=0.6), skr.GaussianBlur(sigma=1.0)]]},
    "QuantizationNoise": {"step": 4.0},
    "ResampledBlur": {"kernel": np.outer(*[np.hanning(9)] * 2), "kernel_spacing": 1, "spacing": 2},
    "RegularizedRichardsonLucy": BLUR,
    "RichardsonLucy": BLUR,
    "Stabilized": {"denoiser": skr.LeeFilter(), "noise": "poisson"},
    "WienerDeconvolution": BLUR,
    "WienerDeconvolution-color": {**BLUR, "response": "srgb"},
    "WienerDeconvolution-clipped": {"psf": "gaussian", "strength": 1.5},
}


def names():
    members = {name: getattr(skr, name) for name in skr.__all__ if name not in UNSAVABLE}
    own = [n for n, m in members.items() if isinstance(m, type) and issubclass(m, BaseEstimator)]
    return sorted({*own, *ARGUMENTS, "FrozenEstimator", "Pipeline"})


def scene(side, softness=1.0):
    """A slanted edge."""
    rows, columns = np.indices((side, side + 4))
    step = np.where(columns > 0.1 * rows + side / 2, 160.0, 50.0)
    return ndimage.gaussian_filter(step, softness)


def image_for(name, side, seed):
    """The scene under shot noise. RandomState's stream is the same in every NumPy."""
    clean = scene(side)
    if name.endswith("-color"):
        clean = np.dstack([clean] * 3)
    shape = (4, *clean.shape) if name in ("FrameAverage", "TemporalFilter") else clean.shape
    noisy = clean + np.sqrt(clean) * np.random.RandomState(seed).standard_normal(shape)
    if name.endswith("-spoiled"):  # Each kind of defect that one chain can hold.
        rows, columns = np.indices(shape)
        state = np.random.RandomState(seed)
        noisy += 20 * np.sin(0.9 * rows + 0.6 * columns) + state.normal(0, 15, (side, 1))
        noisy += (state.random_sample(shape) < 0.01) * state.uniform(500, 900, shape)
    if name.endswith("-blocky"):
        blocks = noisy[: side // 8 * 8, : side // 8 * 8].reshape(side // 8, 8, -1, 8)
        spectra = 25 * np.round(fft.dctn(blocks, axes=(1, 3), norm="ortho") / 25)
        blocks = fft.idctn(spectra, axes=(1, 3), norm="ortho")
        noisy[: side // 8 * 8, : side // 8 * 8] = blocks.reshape(side // 8 * 8, -1)
        return noisy.round()
    return noisy.clip(max=180) if name.endswith("-clipped") else noisy


def fit(name):
    if name == "Pipeline":
        estimator = make_pipeline(skr.LeeFilter(), skr.InverseFilter(**BLUR))
    elif name == "FrozenEstimator":
        return FrozenEstimator(fit("LeeFilter"))
    else:
        estimator = getattr(skr, name.partition("-")[0])(**ARGUMENTS.get(name, {}))
    return estimator.fit(
        image_for(name, 20 if name.endswith(("-edges", "-nonuniform")) else 96, seed=0)
    )


def apply(name, estimator):
    image = image_for(name, 20, seed=1)
    if hasattr(estimator, "transform"):
        return estimator.transform(image)
    # A noise model's simulate draws from a Generator, whose stream NumPy may change.
    return getattr(estimator, "variance_at", estimator.simulate)(image)


def add(name, folder):
    as_json, as_pickle, result = (folder / (name + suffix) for suffix in SUFFIXES)
    # The files of one fixture describe one estimator, even if only some are missing.
    estimator = skr.load(as_json) if as_json.exists() else fit(name)
    expected = apply(name, estimator).astype(np.float32)
    if not as_json.exists():
        skr.save(estimator, as_json)
    if not as_pickle.exists():
        as_pickle.write_bytes(pickle.dumps(estimator, protocol=4))
    if not result.exists():
        np.save(result, expected)


def missing(folder, among):
    return [n for n in among if not all((folder / (n + s)).exists() for s in SUFFIXES)]


def current_folder():
    from skrestore._migrations import VERSION

    return ROOT / f"format{VERSION}"


if __name__ == "__main__":
    current_folder().mkdir(exist_ok=True)
    for name in missing(current_folder(), names()):
        add(name, current_folder())
        print("added", name)
