"""Putting a draft in its place: permissions, mount points, syncing, signals and failures halfway."""

import errno
import itertools
import os
import signal
import stat
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tensorviewer import volumes
from tests.support.disk import contents, posix_only
from tests.support.series import pixels

pytestmark = posix_only
FOLDERS = ["out", "out.zarr"]
OLD, NEW = volumes.Volume(pixels()), volumes.Volume(pixels((3, 12, 9), seed=1))
TERMINATED = """
import os, pathlib, signal, sys, threading, time
from tensorviewer import volumes
from tensorviewer.volumes import termination
from tests.support.series import pixels
target, moment, name = sys.argv[1:]
signal.signal(getattr(signal, name), signal.SIG_DFL)
def end():
    os.kill(os.getpid(), getattr(signal, name))
def progress(fraction):
    if moment != "renaming" and fraction > 0.5:
        end()
        time.sleep(20)
def rename(path, to, rename=pathlib.Path.rename):
    done = rename(path, to)
    if ".earlier-" in to.name:
        end()
    return done
pathlib.Path.rename = rename
def work():
    volumes.save(volumes.Volume(pixels((3, 12, 9), seed=1)), target, overwrite=True, progress=progress)
if moment == "thread":  # as in the window
    with termination.deleting_drafts():
        threading.Thread(target=work).start()
        while True:
            time.sleep(0.01)
work()
"""


def assert_holds(path, volume):
    np.testing.assert_array_equal(volumes.load(path).data, volume.data)


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def before_renames(monkeypatch, act):
    rename = Path.rename

    def watched(old, new):
        act(old, new)
        return rename(old, new)

    monkeypatch.setattr(Path, "rename", watched)


@pytest.mark.parametrize("name", [*FOLDERS, "out.npy"])
def test_a_private_target_stays_private_throughout(tmp_path, name):
    target, wanted = tmp_path / name, 0o700 if name in FOLDERS else 0o600
    target.mkdir(wanted) if name in FOLDERS else target.touch(wanted)
    seen = set()
    for volume in (OLD, NEW):
        volumes.save(
            volume, target, overwrite=True, progress=lambda _: seen.update(map(mode, tmp_path.glob(".*")))
        )
        assert mode(target) == wanted
        assert_holds(target, volume)
    assert seen == {0o700}


def test_an_empty_folder_and_the_current_one_stay_themselves(tmp_path, monkeypatch):
    (target := tmp_path / "out").mkdir()
    inode = target.stat().st_ino
    volumes.save(OLD, target)
    monkeypatch.chdir(target)
    volumes.save(NEW, ".", overwrite=True)
    assert (target.stat().st_ino, len(list(Path().iterdir()))) == (inode, 3)
    assert_holds(".", NEW)
    assert list(tmp_path.iterdir()) == [target]


@pytest.mark.parametrize("name", FOLDERS)
@pytest.mark.parametrize("is_mount", [True, False])
def test_a_folder_that_cannot_be_renamed(tmp_path, monkeypatch, name, is_mount):
    (target := tmp_path / name).mkdir()
    (target / "lost+found").mkdir()

    def refuse(old, new):
        if target in (old, new):
            raise OSError(errno.EBUSY, "Device or resource busy")
        if is_mount and old.is_relative_to(target) != new.is_relative_to(target):
            raise OSError(errno.EXDEV, "Invalid cross-device link")

    before_renames(monkeypatch, refuse)
    for volume in (OLD, NEW):
        volumes.save(volume, target, overwrite=volume is NEW)
        assert_holds(target, volume)
    assert (target / "lost+found").is_dir()
    assert not [*tmp_path.rglob(".*"), *tmp_path.rglob("*earlier*")]


@pytest.mark.parametrize("name", FOLDERS)
def test_a_file_managers_clutter_is_kept_and_blocks_nothing(tmp_path, name):
    volumes.save(OLD, target := tmp_path / name)
    clutter = [target / each for each in (".DS_Store", "Thumbs.db", "._slice_000001.dcm")]
    for file in (*clutter, *(folder / ".DS_Store" for folder in target.glob("c/*"))):
        file.write_text("view")
    volumes.save(NEW, target, overwrite=True)
    assert_holds(target, NEW)
    assert all(file.read_text() == "view" for file in clutter)


@pytest.mark.parametrize("name", [*FOLDERS, "out.npy"])
def test_all_is_synced_while_the_earlier_export_is_still_there(tmp_path, monkeypatch, name):
    volumes.save(OLD, target := tmp_path / name)
    earlier, early, late = contents(tmp_path), set(), set()

    def fsync(descriptor):
        is_early = earlier.items() <= contents(tmp_path).items()
        (early if is_early else late).add(os.fstat(descriptor).st_ino)

    monkeypatch.setattr(os, "fsync", fsync)
    volumes.save(NEW, target, overwrite=True)
    assert {path.stat().st_ino for path in (target, *target.rglob("*"))} <= early
    assert tmp_path.stat().st_ino in late


@pytest.mark.parametrize("is_current", [True, False])
def test_a_stop_at_any_rename_loses_nothing_and_shows_no_part(tmp_path, monkeypatch, is_current):
    volumes.save(OLD, target := tmp_path / "out")
    monkeypatch.chdir(target if is_current else tmp_path)
    before, calls = contents(tmp_path), []

    def stop(old, new):
        # What a kill at this moment would leave: the whole of one export, in plain view.
        visible = {data for path, data in contents(tmp_path).items() if ".unfinished" not in str(path)}
        assert set(before.values()) <= visible
        calls.append(new)
        if len(calls) != last + 1:
            return
        if is_current and last:
            with pytest.raises(volumes.VolumeError, match="never finished"):
                volumes.load(target)
        raise KeyboardInterrupt

    before_renames(monkeypatch, stop)
    for last in range(1 + 5 + 3 if is_current else 1 + 2):  # noqa: B007 - `stop` reads it
        calls.clear()
        with pytest.raises(KeyboardInterrupt):
            volumes.save(NEW, target, overwrite=True)
        assert contents(tmp_path) == before
        assert len(list(tmp_path.rglob("*"))) == 1 + 5


@pytest.mark.parametrize(
    ("moment", "name"), [("writing", "SIGTERM"), ("renaming", "SIGTERM"), ("thread", "SIGHUP")]
)
def test_being_told_to_end_leaves_one_whole_export_and_no_draft(tmp_path, moment, name):
    volumes.save(OLD, target := tmp_path / "out")
    command = [sys.executable, "-c", TERMINATED, target, moment, name]
    outcome = subprocess.run(command, cwd=Path(__file__).parents[2], check=False, timeout=60)
    assert outcome.returncode == -getattr(signal, name)
    assert list(tmp_path.iterdir()) == [target]
    assert_holds(target, NEW if moment == "renaming" else OLD)


@pytest.mark.parametrize("handler", [signal.SIG_DFL, signal.SIG_IGN, print])
def test_the_programs_own_handler_is_left_alone(tmp_path, handler):
    earlier, seen = signal.signal(signal.SIGTERM, handler), []
    try:
        volumes.save(
            OLD, tmp_path / "a.npy", progress=lambda _: seen.append(signal.getsignal(signal.SIGTERM))
        )
    finally:
        assert signal.signal(signal.SIGTERM, earlier) is handler
    assert (seen[0] is handler) == (handler is not signal.SIG_DFL)


def test_odd_targets_get_our_own_error(tmp_path):
    for name in ("loop", "loop.npy"):
        (tmp_path / name).symlink_to(name)
    os.mkfifo(tmp_path / "pipe.npy")
    cases = itertools.chain(
        ((name, "symbolic links") for name in ("loop", "loop.npy", "loop/a.zarr")),
        [("pipe.npy", "a pipe"), ("x" * 300 + ".npy", "too long"), ("x" * 300 + ".vtk", "ending must be")],
    )
    for name, cause in cases:
        with pytest.raises(volumes.VolumeError, match=cause):
            volumes.save(OLD, tmp_path / name, overwrite=True)
