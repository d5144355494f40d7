"""No failure leaves something that looks finished, or harms what was there."""

import subprocess
import sys

import numpy as np
import pytest

from tensorviewer import volumes
from tests.support.disk import contents
from tests.support.series import make, pixels, write

NAMES = ["out", "out.npy", "out.nii.gz", "out.zarr"]
EXPORT = """
import os, resource, signal, sys
from tensorviewer import volumes
source, target, fault = sys.argv[1:]
volume = volumes.load(source)
volume = volume.derive(volume.data + 1)
drafts = lambda: [name for name in os.listdir(os.path.dirname(target)) if name.endswith(".unfinished")]
def progress(fraction):
    if fault == "kill" and fraction > 0.5 and drafts():
        os.kill(os.getpid(), signal.SIGKILL)
if fault == "full":  # real writes then fail, as on a full disk
    resource.setrlimit(resource.RLIMIT_FSIZE, (600, 600))
try:
    volumes.save(volume, target, overwrite=True, progress=progress)
except volumes.VolumeError as error:
    sys.exit(str(error))
"""


@pytest.fixture
def volume(tmp_path):
    return volumes.load(write(tmp_path / "source", make()))


@pytest.mark.parametrize("name", NAMES)
def test_a_cancel_leaves_everything_as_it_was(tmp_path, volume, name):
    volumes.save(volume, tmp_path / name)
    before = contents(tmp_path)

    def cancel(fraction):
        if fraction > 0.5:
            assert contents(tmp_path) != before  # something has been written by now
            raise volumes.Cancelled

    with pytest.raises(volumes.Cancelled):
        volumes.save(volume.derive(volume.data + 1), tmp_path / name, overwrite=True, progress=cancel)
    assert contents(tmp_path) == before


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("fault", ["full", "kill"])
def test_a_full_disk_or_a_kill_harms_nothing(tmp_path, volume, name, fault):
    volumes.save(volume, tmp_path / name)
    before, listed = contents(tmp_path), len(volumes.inspect(tmp_path).entries)
    command = [sys.executable, "-B", "-c", EXPORT, tmp_path / "source", tmp_path / name, fault]
    outcome = subprocess.run(command, capture_output=True, text=True, check=False)
    after, drafts = contents(tmp_path), list(tmp_path.glob(".*"))
    if fault == "full":
        assert outcome.stderr.startswith(f"Cannot write {tmp_path / name}: File too large")
        assert after == before
    else:
        assert outcome.returncode == -9
        assert {path: after[path] for path in before} == before
        assert {path.name for path in tmp_path.iterdir()} == {"source", name, drafts[0].name}
        assert len(volumes.inspect(tmp_path).entries) == listed
        with pytest.raises(volumes.VolumeError, match="never finished"):
            volumes.load(drafts[0])


@pytest.mark.parametrize("name", NAMES)
def test_overwriting_needs_consent(tmp_path, volume, name):
    volumes.save(volume, tmp_path / name)
    shorter = volume.crop(slice(2), slice(None), slice(None))
    with pytest.raises(volumes.VolumeError, match="already exists"):
        volumes.save(shorter, tmp_path / name)
    volumes.save(shorter, tmp_path / name, overwrite=True)
    np.testing.assert_array_equal(volumes.load(tmp_path / name).data, pixels()[:2])
    assert {path.name for path in tmp_path.iterdir()} == {"source", name}


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("source", "is, or holds, the source"),
        (".", "is, or holds, the source"),
        ("papers", "holds other files"),
        ("nowhere/out.npy", "does not exist"),
        ("papers/thesis.txt/out", "does not exist"),
        ("out.vtk", "ending must be"),
        ("out.npz", "Tucker model"),
    ],
)
def test_targets_that_are_refused_even_with_consent(tmp_path, volume, name, message):
    (tmp_path / "papers").mkdir()
    (tmp_path / "papers" / "thesis.txt").write_text("years of work")
    before = contents(tmp_path)
    with pytest.raises(volumes.VolumeError, match=message):
        volumes.save(volume, tmp_path / name, overwrite=True)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("opened", ["exports", "exports/out/slice_000001.dcm"])
def test_an_export_cannot_replace_itself_however_it_was_opened(tmp_path, volume, opened):
    (tmp_path / "exports").mkdir()
    volumes.save(volume, tmp_path / "exports" / "out")
    with pytest.raises(volumes.VolumeError, match="the source"):
        volumes.save(volumes.load(tmp_path / opened), tmp_path / "exports" / "out", overwrite=True)
