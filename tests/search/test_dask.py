"""A real Dask cluster of two worker processes, on the loopback address."""

import importlib
import json
import os
import signal
from concurrent.futures import Executor

import pytest

from designalgebra import find_plan
from designalgebra.cli import main
from designalgebra.search._driver.release import RELEASE

distributed = pytest.importorskip("distributed")

JOB = {"levels": "2^3 3^2 4", "block_sizes": "5^2 4^2 3^2", "restarts": 24, "seed": 3}


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    import dask

    find_plan(**JOB | {"restarts": 1})  # so that the workers find the kernels on the disk
    with (
        dask.config.set({"temporary-directory": str(tmp_path_factory.mktemp("dask"))}),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            worker_dashboard_address="127.0.0.1:0",
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


class LosingAWorker(Executor):
    """Kills one of the cluster's worker processes when some bursts are done and others are out."""

    def __init__(self, client):
        self.inner, self.n_submitted = client.get_executor(), 0
        self.victim = min(client.run(os.getpid).values())

    def submit(self, function, /, *arguments):
        future = self.inner.submit(function, *arguments)
        self.n_submitted += 1
        if self.n_submitted == 10:
            os.kill(self.victim, getattr(signal, "SIGKILL", signal.SIGTERM))
        return future


def test_the_command_uses_the_cluster(client, capsys):
    command = ["find", "--levels", JOB["levels"], "--blocks", JOB["block_sizes"], "--json"]
    command += ["--restarts", "6"]
    assert main(command) == 0
    alone = json.loads(capsys.readouterr().out)
    assert main([*command, "--scheduler", client.scheduler.address]) == 0
    assert json.loads(capsys.readouterr().out)["plan"] == alone["plan"]
    assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) >= 6


def test_each_worker_must_have_this_release(client, capsys):
    def claim(release):
        importlib.import_module("designalgebra.search._driver.release").RELEASE = release

    last = max(client.nthreads())
    client.run(claim, "0123abc", workers=[last])
    try:
        command = ["find", "--levels", "2^3", "--blocks", "3^3"]
        assert main([*command, "--scheduler", client.scheduler.address]) == 2
    finally:
        client.run(claim, RELEASE)
    assert f"the worker at {last} has another release" in capsys.readouterr().err


def test_a_client_that_is_lost_leaves_the_best_plan(client):
    class Closing(Executor):
        n_submitted = 0

        def submit(self, function, /, *arguments):
            future = own.get_executor(pure=False).submit(function, *arguments)
            self.n_submitted += 1
            if self.n_submitted == 9:
                own.close()
            return future

    with (
        distributed.Client(client.scheduler.address, set_as_default=False) as own,
        pytest.warns(RuntimeWarning, match="its workers failed"),
    ):
        result = find_plan(**JOB, executor=Closing(), workers=1)
    assert result.stopped == "failure"
    assert result.plan == find_plan(**JOB | {"restarts": result.restarts}).plan


def test_a_worker_lost_part_way_changes_nothing(client):
    executor = LosingAWorker(client)
    result = find_plan(**JOB, executor=executor, workers=4)
    assert executor.victim not in client.run(os.getpid).values()
    assert (result.plan, result.restarts) == (find_plan(**JOB).plan, 24)


@pytest.mark.parametrize("address", ["pigeon://loft", "tcp://127.0.0.1:port"])
def test_a_malformed_address_is_one_line(address, capsys):
    assert main(["find", "--levels", "2^3", "--blocks", "3^3", "--scheduler", address]) == 2
    assert capsys.readouterr().err.startswith("error: cannot reach the Dask scheduler")
