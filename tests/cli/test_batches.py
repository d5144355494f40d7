"""`--all`, unbroken, killed and on a cluster."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster

from tensorviewer import volumes
from tensorviewer.cli import main
from tests.support.cohorts import OUTPUTS, cohort, left_in, summary, voxels
from tests.support.disk import posix_only
from tests.support.tensors import rmse

APPROXIMATE = "approximate in {} --all --rank 2 --format npy"

# Each child dies before its nth renaming, and runs no handler. Only renamings change what a batch leaves.
KILLER = """
import os, signal, sys
from tensorviewer.cli import main, parser
line, *moments = sys.argv[1:]
for moment in map(int, moments):
    if child := os.fork():
        assert os.waitpid(child, 0)[1] == signal.SIGKILL
        continue
    countdown = iter(range(moment))
    def die(event, _):
        if event == "os.rename" and next(countdown, None) is None:
            os.kill(os.getpid(), signal.SIGKILL)
    sys.addaudithook(die)
    os._exit(main(line.format(f"killed{moment}").split()))
"""


@pytest.fixture(autouse=True)
def _cohort(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]))
    cohort(tmp_path / "in")


@pytest.fixture
def unbroken():
    assert main(APPROXIMATE.format("unbroken").split()) == 1
    return left_in(Path("unbroken"))


@pytest.fixture(scope="module")
def cluster():
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with LocalCluster(n_workers=2, scheduler_kwargs={"allowed_failures": 0}, **options) as started:
        yield started


@pytest.mark.parametrize(
    ("command", "ending", "figure"),
    [
        ("approximate --rank 2 --format .NPZ", ".npz", "rmse"),
        ("denoise --modality ct, mr", ".nii.gz", "removed"),
        ("compress --rmse 30HU", ".tvz", "rmse"),
    ],
)
def test_the_figures_are_those_of_the_outputs(capsys, command, ending, figure):
    assert main([*command.split(), "in", "out", "--all", "--json"]) == 1
    printed = capsys.readouterr()
    rows = json.loads(printed.out)["rows"]
    for (name, seed), row, cells in list(zip(OUTPUTS.items(), rows, summary(Path("out")), strict=False))[:4]:
        measured = rmse(np.asarray(volumes.load(f"out/{name}{ending}").data), voxels(seed))
        assert row["figures"][figure] == float(cells[figure]) == pytest.approx(measured, rel=1e-3, abs=1e-3)
    assert "[6/6]" in printed.err
    assert " left]" in printed.err


def test_a_sound_cohort_exits_with_0_and_a_syntax_asks_for_dicom(capsys):
    assert main(["convert", "in/site/p2", "out", "--all", "--syntax", "JPEG_LS", "--min-slices", "5"]) == 0
    assert capsys.readouterr().out.startswith("1 done, 1 filtered.")
    assert b"1.2.840.10008.1.2.4.80" in next(Path("out/volume-0").iterdir()).read_bytes()


@pytest.mark.parametrize(
    ("command", "status", "cause"),
    [
        ("convert in out --format nii", 2, "--format needs --all"),
        ("convert in out --json", 2, "--json needs --all"),
        ("convert in out --all --volume 0", 2, "--volume"),
        ("convert in out.nii --all", 2, "--format nii"),
        ("convert in out --all --format nifty", 2, "Choose from"),
        ("approximate in --all --rank 2", 2, "needs OUT"),
        ("convert in/README out --all", 1, "not a folder"),
        ("convert in in/README --all", 1, "a file has that name"),
        ("convert in/007 out --all --modality PT", 1, "leave no volume"),
    ],
)
def test_misuse(capsys, command, status, cause):
    with pytest.raises(SystemExit) as stop:
        sys.exit(main(command.split()))
    assert stop.value.code == status
    assert cause in capsys.readouterr().err.splitlines()[-1]


@posix_only
def test_a_kill_at_any_moment_resumes_to_the_same_outputs(unbroken):
    moments = [1, 3, 5, *range(7, 16)]  # at the beginning, and at every step of a scan
    subprocess.run(
        [sys.executable, "-c", KILLER, APPROXIMATE, *map(str, moments)], check=True, capture_output=True
    )
    assert list(Path().glob("killed*/**/*.unfinished"))
    for out in (Path(f"killed{moment}") for moment in moments):
        finished = {
            path: path.stat().st_mtime_ns for path in out.rglob("[!.]*.npy") if "unfinished" not in str(path)
        }
        assert main(APPROXIMATE.format(out).split()) == 1
        assert left_in(out) == unbroken
        assert {path: path.stat().st_mtime_ns for path in finished} == finished
    assert finished


@posix_only
def test_a_scan_that_killed_the_last_run_goes_last(capsys):
    subprocess.run([sys.executable, "-c", KILLER, APPROXIMATE, "7"], check=True, capture_output=True)
    main(APPROXIMATE.format("killed7").split())
    assert "[6/6] 007: done" in capsys.readouterr().err


def test_a_cluster_gives_the_same_outputs_also_after_a_kill(cluster, unbroken):
    line = [*APPROXIMATE.format("out").split(), "--scheduler", cluster.scheduler_address]
    with subprocess.Popen([sys.executable, "-m", "tensorviewer", *line], stderr=subprocess.PIPE) as client:
        next(told for told in client.stderr if b": done" in told)
        client.kill()
    assert "waiting" in {row["status"] for row in summary(Path("out"))}
    assert main(line) == 1
    assert left_in(Path("out")) == unbroken
    assert {"done", "skipped"} <= {row["status"] for row in summary(Path("out"))}


def test_workers_take_volumes_on_disk_without_waiting_for_each_other(cluster):
    line = f"approximate in/site/p2 out --all --lazy --rank 2 --scheduler {cluster.scheduler_address}"
    assert main(line.split()) == 0


def test_a_scan_that_kills_its_worker_fails_alone(cluster, unbroken):
    def poison():
        from tensorviewer.runs.batch import working

        make = working.Work._make
        working.Work._make = lambda work, scan, *more: (
            os._exit(1) if scan.row.source == "007" else make(work, scan, *more)
        )

    with Client(cluster, set_as_default=False) as client:
        client.run(poison)
    main([*APPROXIMATE.format("out").split(), "--scheduler", cluster.scheduler_address])
    killer, *others = left_in(Path("out"))["summary.csv"]
    assert "died" in killer["reason"]
    assert others == unbroken["summary.csv"][1:]
