"""A cluster of two worker processes, on this machine's loopback interface."""

import os
import signal

import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose

import skrestore as skr

# distributed leaves sockets and logs to the garbage collector, above all after a worker dies.
pytestmark = [
    pytest.mark.filterwarnings(
        "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
    ),
    pytest.mark.slow,
]


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        LocalCluster(n_workers=2, silence_logs=50, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


def test_cluster_gives_the_same_result(client, noisy):
    lazy = da.from_array(noisy, 70)
    dct = skr.SlidingDCTFilter().fit(lazy)
    assert_allclose(dct.transform(lazy).compute(), dct.transform(noisy), atol=1e-6)


def test_killed_worker_does_not_change_the_result(client, noisy, tmp_path):
    marker = tmp_path / "killed"

    def die_once(block, block_id=None):
        if block_id == (2, 2) and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return block

    lazy = da.from_array(noisy, 64).map_blocks(die_once, meta=np.empty((0, 0)))
    lee = skr.LeeFilter(directional=True).fit(noisy)
    assert_allclose(lee.transform(lazy).compute(), lee.transform(noisy), atol=1e-6)
    assert marker.exists()
