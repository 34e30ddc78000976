"""Add the fixtures of public classes that have none: ``python -P tests/io/saved/add_missing.py``.

A fixture is a fitted estimator as JSON and as a pickle, and its result on a seeded image. Later
releases must open the files that are here, so this script never replaces one.

A new class needs no fixture until it is released. ``released.txt`` holds the version for which this
script last ran, and the classes that it had. Under any other version but a development one, the
tests ask for a fixture of every class.
"""

import pickle
from pathlib import Path

import numpy as np
from scipy import ndimage
from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline

import skrestore as skr
from skrestore.temporal._base import SequenceRestorer

FOLDER = Path(__file__).parent
SUFFIXES = (".json", ".pickle", ".npy")
RECORD = "released.txt"
UNSAVABLE = {"FunctionDenoiser"}  # It holds a function.
BLUR = {"psf": skr.GaussianBlur(sigma=0.8)}
# Classes that are not here take their defaults.
ARGUMENTS = {
    "DefocusBlur": {"radius": 2.0},
    "EdgeAdaptiveDeconvolution": BLUR,
    "FreeformBlur": {"size": 5},
    "Fusion": {"estimators": [skr.MeanFilter(3), skr.LeeFilter()]},
    "GaussianNoise": {"patch": np.s_[:16, :16]},
    "InverseFilter": BLUR,
    "IterativeDeconvolution": BLUR,
    "MeasuredBlur": {"source": "edge"},
    "MotionBlur": {"length": 5.0, "angle": 30.0},
    "PlugAndPlayDeconvolution": {**BLUR, "denoiser": skr.LeeFilter(), "n_iter": 3},
    "QuantizationNoise": {"step": 4.0},
    "RichardsonLucy": BLUR,
    "Stabilized": {"denoiser": skr.LeeFilter(), "noise": "poisson"},
    "WienerDeconvolution": BLUR,
}


def names():
    members = {name: getattr(skr, name) for name in skr.__all__ if name not in UNSAVABLE}
    own = [n for n, m in members.items() if isinstance(m, type) and issubclass(m, BaseEstimator)]
    return [*own, "FrozenEstimator", "Pipeline"]


def image_for(estimator, side, seed):
    """A soft, slanted edge under shot noise. RandomState's stream is the same in every NumPy."""
    rows, columns = np.indices((side, side + 4))
    scene = ndimage.gaussian_filter(np.where(columns > 0.1 * rows + side / 2, 160.0, 50.0), 1.0)
    shape = (4, *scene.shape) if isinstance(estimator, SequenceRestorer) else scene.shape
    return scene + np.sqrt(scene) * np.random.RandomState(seed).standard_normal(shape)


def fit(name):
    if name == "Pipeline":
        estimator = make_pipeline(skr.LeeFilter(), skr.InverseFilter(**BLUR))
    elif name == "FrozenEstimator":
        return FrozenEstimator(fit("LeeFilter"))
    else:
        estimator = getattr(skr, name)(**ARGUMENTS.get(name, {}))
    return estimator.fit(image_for(estimator, 96, seed=0))


def apply(estimator):
    image = image_for(estimator, 20, seed=1)
    if hasattr(estimator, "transform"):
        return estimator.transform(image)
    # A noise model's simulate draws from a Generator, whose stream NumPy may change.
    return getattr(estimator, "variance_at", estimator.simulate)(image)


def add(name, folder):
    as_json, as_pickle, result = (folder / (name + suffix) for suffix in SUFFIXES)
    # The files of one fixture describe one estimator, even if only some are missing.
    estimator = skr.load(as_json) if as_json.exists() else fit(name)
    expected = apply(estimator).astype(np.float32)
    if not as_json.exists():
        skr.save(estimator, as_json)
    if not as_pickle.exists():
        as_pickle.write_bytes(pickle.dumps(estimator, protocol=4))
    if not result.exists():
        np.save(result, expected)


def missing(folder, among):
    return [n for n in among if not all((folder / (n + s)).exists() for s in SUFFIXES)]


def required(folder, version):
    """The classes that must have a fixture in this version."""
    recorded, *released = (folder / RECORD).read_text().split()
    is_new_release = version != recorded and "dev" not in version
    return sorted({*released, *(names() if is_new_release else ())})


if __name__ == "__main__":
    for name in missing(FOLDER, names()):
        add(name, FOLDER)
        print("added", name)
    released = sorted({*required(FOLDER, skr.__version__), *names()})
    (FOLDER / RECORD).write_text("\n".join([skr.__version__, *released, ""]))
