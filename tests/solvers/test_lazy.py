import socket

import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster

from tensorviewer import solvers
from tensorviewer.solvers import lazy
from tests.support.tensors import low_rank, rmse

TENSOR, RANK = low_rank((40, 36, 44), (5, 4, 6), noise=0.3), (4, 3, 5)
METHODS = ["hosvd", "st-hosvd", "amm", "mamm", "2ammv"]


def assert_same(result, method, **arguments):
    expected = solvers.approximate(TENSOR, RANK, method, **arguments)
    if method == "st-hosvd":  # its order of modes follows the chunks
        assert result.rmse == pytest.approx(expected.rmse, rel=0.01)
    else:
        assert rmse(result.model.to_array(), expected.model.to_array()) < 1e-8
    assert result.rmse == pytest.approx(rmse(result.model.to_array(), TENSOR))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("chunks", [(3, -1, -1), (17, 20, 15)])
@pytest.mark.parametrize("is_tight", [False, True])
def test_matches_the_result_in_memory(method, chunks, is_tight, monkeypatch):
    if is_tight:  # as if no partial product, and no whole fibres, fitted
        monkeypatch.setattr(lazy, "CLIENT_BYTES", 12_000)
        monkeypatch.setattr(lazy, "TASK_BYTES", 100_000)
    arguments = {"start": "hosvd", "max_iterations": 2}
    assert_same(
        solvers.approximate(da.from_array(TENSOR, chunks), RANK, method, **arguments), method, **arguments
    )


@pytest.mark.parametrize("chunks", [(16, -1, -1), (64, 100, 128)])
def test_the_fast_start_works_lazily(demo, chunks):
    result = solvers.approximate(da.from_array(demo.data.astype(np.int16), chunks), 12)
    assert result.rmse == pytest.approx(solvers.approximate(demo.data, 12).rmse, rel=1e-3)


class Counted:
    def __init__(self, array):
        self.array, self.shape, self.dtype, self.ndim, self.entries = (
            array,
            array.shape,
            array.dtype,
            array.ndim,
            [],
        )

    def __getitem__(self, key):
        self.entries.append(self.array[key].size)
        return self.array[key]


@pytest.mark.parametrize(
    ("method", "reads"), [("hosvd", 3), ("st-hosvd", 3), ("amm", 2 + 6), ("mamm", 3 + 3)]
)
def test_the_volume_is_read_few_times(method, reads):
    source = Counted(TENSOR)
    solvers.approximate(
        da.from_array(source, (20, 18, 22), name=False), RANK, method, "random", max_iterations=4, tolerance=0
    )
    assert 1 <= sum(source.entries) / TENSOR.size <= reads


def test_what_cannot_work_lazily_says_so_without_reading():
    source = Counted(TENSOR)
    for arguments in ({"rank": 3, "method": "cur"}, {"rank": 3, "method": "newton-2"}, {"rmse": 1}):
        with pytest.raises(solvers.SolverError, match="whole volume in memory"):
            solvers.approximate(da.from_array(source, 20, name=False), **arguments)
    assert sum(source.entries) == 0


def test_nan_and_cancelling():
    with pytest.raises(solvers.SolverError, match="NaN"):
        solvers.approximate(da.from_array(np.where(TENSOR > 3, np.nan, TENSOR), 20), 3)
    steps = []

    def progress(_):
        if steps:
            raise solvers.Cancelled

    result = solvers.approximate(da.from_array(TENSOR, 20), 3, callback=steps.append, progress=progress)
    assert result.stop_reason == "cancelled"


def two_workers():
    return LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)


def test_on_a_cluster_also_when_a_worker_is_stopped_in_mid_run():
    array, arguments = (
        da.from_array(TENSOR, (20, 18, 22)),
        {"start": "random", "max_iterations": 3, "tolerance": 0},
    )
    with two_workers() as cluster, Client(cluster, set_as_default=False) as client:
        address = cluster.scheduler_address
        for method in METHODS:
            assert_same(
                solvers.approximate(array, RANK, method, scheduler=address, **arguments), method, **arguments
            )
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
        assert len(executed) == 2
        assert min(executed.values()) > 0

        steps, stopped = [], []

        def stop_a_worker(_):  # called while a graph is on the workers
            if len(steps) >= 2 and not stopped:
                stopped.append(cluster.workers[0])
                stopped[0].process.process._process.kill()

        result = solvers.approximate(
            array, RANK, scheduler=address, callback=steps.append, progress=stop_a_worker, **arguments
        )
        assert stopped
        assert_same(result, "amm", **arguments)


def test_an_unreachable_scheduler():
    with socket.socket() as reserved:  # ours, and not listening
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(solvers.SolverError, match=f"No Dask scheduler answers at {address}"):
            solvers.approximate(da.from_array(TENSOR, 20), 3, scheduler=address)
