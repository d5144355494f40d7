"""A NaN that the sample of a large file does not reach is marked all the same."""

from pathlib import Path

import numpy as np
import pytest
from distributed import LocalCluster

from tensorviewer import volumes
from tensorviewer.volumes import missing
from tests.support.series import pixels


@pytest.fixture
def data(run, monkeypatch):
    monkeypatch.setattr(missing, "_SEARCHED_BYTES", 2 * 12 * 9 * 4)
    data = pixels().astype("f4")
    np.save("clean.npy", data)
    data[1, 2, 3] = np.nan
    Path("in").mkdir()
    np.save("in/a.npy", data)
    assert volumes.load("in/a.npy", lazy=True).missing is None
    return data


@pytest.mark.parametrize("line", ["in/a.npy a.npy", "in . --all --format npy"])
def test_an_export_keeps_it(run, data, line):
    assert run(f"convert {line} --lazy")[0] == 0
    np.testing.assert_array_equal(np.load("a.npy"), data)


def test_a_tvz_marks_it(run, data):
    pytest.importorskip("constriction")
    assert run("compress in/a.npy a.tvz --max-error 0 --lazy")[0] == 0
    np.testing.assert_array_equal(volumes.load("a.tvz").missing, np.isnan(data))


def test_a_fit_leaves_it_out_here_and_on_a_cluster(run, data):
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, processes=False, **loopback) as cluster:
        for where in ("--lazy", f"--scheduler {cluster.scheduler_address}"):
            _, found, _ = run(f"approximate in/a.npy --rank 2 --max-iterations 1 --json {where}")
            assert (found["covers"], found["voxels"]) == ("known", data.size - 1)


def test_a_clean_file_needs_neither_marks_nor_a_note(run, data):
    _, found, said = run("approximate clean.npy --rank 2 --max-iterations 1 --json --lazy")
    assert found["covers"] == "all"
    assert "NaN" not in said


def test_a_psnr_from_a_few_slices_is_called_a_lower_bound(run, data):
    assert "PSNR at least" in run("approximate clean.npy --rank 2 --lazy")[1]
    assert "PSNR at least" not in run("approximate clean.npy --rank 2")[1]
