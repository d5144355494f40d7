"""The entropy coder is not built for every platform. Only the .tvz may depend on it."""

import subprocess
import sys
from pathlib import Path

import pytest

PROGRAM = """
import sys
sys.modules["constriction"] = None
import tensorviewer.app.launch
from tensorviewer import archive, cli, volumes

volume = volumes.demo().crop(slice(4), slice(20), slice(20))
volumes.save(volume, "a.nii")
assert not cli.main(["approximate", "a.nii", "--rank", "2,2,2"])
for work in (lambda: archive.compress(volume, rmse=5), lambda: volumes.load(sys.argv[1])):
    try:
        work()
    except volumes.VolumeError as error:
        print(error)
assert cli.main(["compress", "a.nii", "a.tvz", "--rmse", "5"])
"""


@pytest.fixture(autouse=True)
def _entropy_coder():
    """This test runs without it too."""


def test_all_else_works_and_the_tvz_says_what_it_lacks(tmp_path, monkeypatch):
    here = Path(__file__).parent
    monkeypatch.setenv("PYTHONPATH", str(here.parents[1]))
    command = [sys.executable, "-c", PROGRAM, here / "golden" / "chest.tvz"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Writing TVZ needs constriction. Try: pip install" in done.stdout
    assert "Opening TVZ needs constriction" in done.stdout
    assert "Writing TVZ needs constriction" in done.stderr
