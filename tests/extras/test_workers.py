"""Both kinds of worker. Ray's tests are a run of their own, since they must be sealed off."""

from functools import partial
from pathlib import Path

import pytest

from dftree_server._workers.process import ProcessWorker
from support import ray_cluster, sealed
from support.worker_contract import WorkerContract


class TestProcessWorker(WorkerContract):
    @pytest.fixture
    def start_worker(self):
        return partial(ProcessWorker, hang_timeout=600)


@pytest.mark.timeout(1200)
def test_ray():
    if reason := ray_cluster.missing():
        pytest.skip(reason)
    sealed.run_tests(Path(__file__).with_name("sealed_ray.py"))
