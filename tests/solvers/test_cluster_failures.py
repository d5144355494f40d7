"""A cluster that fails says what is wrong with it. Its scheduler and worker are our own, on this machine."""

import subprocess
import sys
import time
from contextlib import contextmanager

import dask
import pytest
from distributed import Client, LocalCluster

from tensorviewer.errors import Cancelled
from tensorviewer.progress import silent
from tensorviewer.solvers import SolverError, cluster
from tensorviewer.volumes import VolumeError

CLUSTER = """
import asyncio, sys
from distributed import Scheduler, Worker
async def serve():
    local = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    async with Scheduler(port=0, **local) as scheduler, Worker(scheduler.address, nthreads=1, **local):
        print(scheduler.address, flush=True)
        await asyncio.sleep(100)
asyncio.run(serve())
"""


@contextmanager
def own_cluster(prelude=""):
    command = [sys.executable, "-c", prelude + CLUSTER]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        try:
            yield process, process.stdout.readline().strip()
        finally:
            process.kill()


def test_a_scheduler_that_stops_in_mid_run():
    with own_cluster() as (process, address), pytest.raises(SolverError, match="scheduler stopped"):
        cluster.compute([dask.delayed(time.sleep)(50)], lambda _: process.kill(), address)


def test_a_scheduler_that_stops_between_two_reads(monkeypatch):
    with own_cluster() as (_, address):
        assert list(cluster.compute([dask.delayed(abs)(-2)], silent, address)) == [2]
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with pytest.raises(SolverError, match="scheduler stopped"):
        cluster.compute([dask.delayed(abs)(-2)], silent, address)


def test_a_scheduler_that_lacks_tensorviewer():
    with (
        own_cluster("import sys; sys.modules['tensorviewer'] = None") as (_, address),
        pytest.raises(SolverError, match=f"scheduler at {address} lacks tensorviewer. Install"),
    ):
        cluster.compute([dask.delayed(silent)(0)], silent, address)


def test_what_a_task_raises_gets_the_advice_that_fits():
    def fail(error):
        raise error

    advice = {
        VolumeError("Cannot read a.nii."): "a.nii. Every worker must see the volume",
        ModuleNotFoundError("No module named 'zarr'"): "'zarr'. Install the same",
        OSError("No space left on device"): "The cluster failed: No space left on device.$",
    }
    with (
        LocalCluster(
            n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as local,
        Client(local) as client,
    ):
        for error, message in advice.items():
            with pytest.raises(SolverError, match=message):
                cluster.compute([dask.delayed(fail)(error)], silent, None)
        with pytest.raises(Cancelled):
            cluster.compute([dask.delayed(time.sleep)(0.3)], lambda _: fail(Cancelled()), None)

        cluster._checked_schedulers.clear()
        client.run = lambda *_, **__: {"one": True, "other": False}
        with pytest.raises(SolverError, match="worker at other lacks tensorviewer"):
            cluster.compute([dask.delayed(silent)(0)], silent, None)
