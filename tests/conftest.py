import functools
import gc
import os
import signal
from pathlib import Path

import numpy as np
import pytest
import skimage.data
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=20,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_configure(config):
    # Idle BLAS threads spin on the cores that the other workers need, which makes some tests three
    # times slower. The workers inherit this. OMP_NUM_THREADS would cap the package's own threads.
    if config.getoption("numprocesses", None):
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """What is imported here lives to the end, so spare the garbage collector going over it."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.hookimpl(tryfirst=True)  # Before -m selects.
def pytest_collection_modifyitems(items):
    for item in items:
        if not item.get_closest_marker("slow"):
            item.add_marker(pytest.mark.quick)


@pytest.fixture(scope="session")
def data():
    """The folder of public test images, which is not part of the project."""
    if not os.environ.get("SKRESTORE_DATA"):
        pytest.skip("set SKRESTORE_DATA to the folder of test images")
    return Path(os.environ["SKRESTORE_DATA"])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@functools.cache
def photograph():
    return skimage.data.camera().reshape(256, 2, 256, 2).mean(axis=(1, 3))


@pytest.fixture
def clean():
    """A 256 x 256 photograph on the 0-255 scale."""
    return photograph().copy()


@pytest.fixture
def noisy(clean):
    """``clean`` under white noise of sigma 20."""
    return clean + np.random.default_rng(1).normal(0, 20, clean.shape)


@pytest.fixture
def ctrl_c_works():
    """A test run that was started in the background inherits an ignored SIGINT."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)
