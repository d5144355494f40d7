"""The commands among full disks, closed streams and names that collide."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tensorviewer.cli import main
from tests.support.disk import contents, posix_only
from tests.support.series import make, pixels, write

pytestmark = posix_only
has_full_disk = pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")


@pytest.fixture(autouse=True)
def _scan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]))
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    write(tmp_path / "scan", make())


def in_shell(line, program="-m tensorviewer"):
    return subprocess.run(
        ["sh", "-c", f'"$0" {program} {line}', sys.executable], capture_output=True, text=True, check=False
    )


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--csv scan/002.dcm", "source"),
        ("--history-csv scan/002.dcm", "source"),
        ("--csv a.csv --history-csv a.csv", "same file"),
        ("--csv a.csv --history-csv scan/../A.csv", "same file"),
        ("--csv old.csv --history-csv hard.csv", "same file"),
        ("--csv loop", "symbolic links"),
    ],
)
def test_tables_that_would_lose_a_file_are_refused_before_the_work(tmp_path, capsys, flags, cause):
    Path("old.csv").write_text("earlier")
    os.link("old.csv", "hard.csv")
    Path("loop").symlink_to("loop")
    before = contents(tmp_path)
    assert main(f"compare scan --methods amm --rank 2 --overwrite {flags}".split()) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert contents(tmp_path) == before


@has_full_disk
@pytest.mark.parametrize("command", ["info scan --json", "--help"])
def test_standard_output_on_a_full_disk(command):
    outcome = in_shell(f"{command} >/dev/full")
    assert outcome.returncode == 1
    assert outcome.stderr == "tensorviewer: Cannot write to standard output: No space left on device.\n"


@pytest.mark.parametrize("redirection", ["2>&-", pytest.param("2>/dev/full", marks=has_full_disk)])
def test_the_work_is_done_without_standard_error(redirection):
    outcome = in_shell(f"approximate scan out.npy --rank 5,12,9 --json {redirection}")
    assert (outcome.returncode, outcome.stdout[0]) == (0, "{")
    np.testing.assert_allclose(np.load("out.npy"), pixels(), atol=0.1)


def test_no_file_takes_the_place_of_a_closed_stream():
    script = "from tensorviewer.cli import output; output.prepare_streams(); print(open('a', 'w').fileno())"
    assert int(in_shell("<&- 2>&-", f'-c "{script}"').stdout) > 2


@pytest.mark.parametrize("line", ["scan out/scan.nii", "in out --all --format nii"])
def test_an_output_never_replaces_the_mask(run, tmp_path, line):
    shutil.copytree("scan", "in/scan")
    (tmp_path / "out").mkdir()
    run("convert scan out/scan.nii")
    before = (tmp_path / "out/scan.nii").read_bytes()
    status, _, said = run(f"approximate {line} --rank 2 --mask out/scan.nii --overwrite")
    assert (status, (tmp_path / "out/scan.nii").read_bytes()) == (1, before)
    assert "an input of this work" in said
