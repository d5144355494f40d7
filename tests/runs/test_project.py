import json
import shutil
import zipfile
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest

from tensorviewer import volumes
from tensorviewer.errors import Cancelled, TensorViewerError
from tensorviewer.runs.labels import Labels
from tensorviewer.runs.project import files
from tensorviewer.runs.project.files import Project, Sheet
from tensorviewer.runs.project.reference import ScanNotFoundError
from tensorviewer.runs.requests import OpenRequest
from tensorviewer.runs.run import Context
from tensorviewer.runs.tasks.approximate import Approximate
from tensorviewer.runs.tasks.compress import Compress
from tensorviewer.runs.tasks.denoise import Denoise
from tensorviewer.runs.tasks.take_file import TakeFile
from tests.support.series import make, pixels, write
from tests.support.tensors import rmse

GOLDEN = Path(__file__).parent / "golden"
VOXELS = pixels((9, 14, 12))
BOX = (slice(1, 8), slice(2, 12), slice(0, 9))


def whole(voxels):
    return np.asarray(voxels[(slice(None),)])


def small_project(path, **reading):
    scan = volumes.load(path, **reading)
    run = Approximate(rank=(2,)).run(scan, Context())
    return Project(OpenRequest(path, **reading), [Sheet(volume=scan, runs={1: run})])


def rich_project(path, other):
    scan = volumes.load(path)
    tasks = [
        Approximate(method=name, rank=(2,), max_iterations=2) for name in ("amm", "cur", "cur-fibre", "svd")
    ]
    tasks += [
        Approximate(rank=(2,), mask="body", max_iterations=2),
        Compress(rmse=200),
        TakeFile(path=str(other)),
    ]
    runs = {2 * at + 1: task.run(scan, Context()) for at, task in enumerate(tasks)}
    crop = scan.crop(*BOX)
    denoised = Denoise(deviation=300).run(crop, Context())
    clean = denoised.as_volume(crop)
    sheets = [
        Sheet(volume=scan, runs=runs, labels=Labels((VOXELS > 900).astype("u1"), scan.shape)),
        Sheet(volume=crop, parent=0, box=BOX),
        Sheet(volume=clean, parent=1, made_by=denoised, runs={1: tasks[0].run(clean, Context())}),
    ]
    return Project(OpenRequest(path), sheets, {"zoom": 2})


@pytest.fixture
def scan(tmp_path):
    return write(tmp_path / "study" / "Doe_Jane" / "ct", make(VOXELS))


@pytest.fixture
def saved(scan, tmp_path):
    files.save(small_project(scan), path := tmp_path / "study" / "work.tvp", overwrite=False)
    return path


def contents(path):
    with zipfile.ZipFile(path) as zipped:
        return {name: zipped.read(name) for name in zipped.namelist()}


def rewrite(path, members):
    with zipfile.ZipFile(path, "w") as zipped:
        for name, data in members.items():
            zipped.writestr(name, data)


def test_every_kind_of_run_comes_back_and_no_name_is_stored(scan, tmp_path):
    np.save(other := scan.parent / "Doe_smoothed.npy", VOXELS // 2)
    before, path = rich_project(scan, other), tmp_path / "work.tvp"
    files.save(before, path, overwrite=False)
    after, _ = files.load(path)
    assert (after.request, after.state) == (before.request, before.state)
    np.testing.assert_array_equal(after.sheets[0].labels.voxels, VOXELS > 900)
    for old, new in zip(before.sheets, after.sheets, strict=True):
        np.testing.assert_array_equal(new.volume.data, old.volume.data)
        np.testing.assert_array_equal(new.volume.affine, old.volume.affine)
        assert list(new.runs) == list(old.runs)
        for first, second in zip(old.runs.values(), new.runs.values(), strict=True):
            assert type(first.voxels) is type(second.voxels)
            for name in (each.name for each in fields(first)):
                plain = {"voxels": whole, "known": whole, "samples": vars, "history": list}.get(
                    name, lambda x: x
                )
                np.testing.assert_equal(
                    *(getattr(run, name) is None or plain(getattr(run, name)) for run in (first, second))
                )
    stored = b"".join(contents(path).values())
    assert [
        word for word in (b"Doe", b"Phantom", b"ID-7731", b"study", b"Test series") if word in stored
    ] == []
    files.save(before, path, overwrite=True, keep_names=True)
    assert b"Doe_Jane" in contents(path)["project.json"]


def test_the_golden_project_opens():
    project, found = files.load(GOLDEN / "project-v1.tvp")
    np.testing.assert_array_equal(found.volume.data, VOXELS)
    assert [len(sheet.runs) for sheet in project.sheets] == [7, 0, 1]
    for sheet in project.sheets:
        for run in sheet.runs.values():
            where = ... if run.known is None else whole(run.known)
            assert rmse(whole(run.voxels)[where], sheet.volume.data[where]) == pytest.approx(
                run.rmse, rel=1e-4
            )


@pytest.mark.parametrize(
    ("old", "new", "project"),
    [
        ("study", "elsewhere", "elsewhere/work.tvp"),
        ("study/work.tvp", "work.tvp", "work.tvp"),
        ("study/Doe_Jane", "study/case-1", "study/work.tvp"),
        ("study/Doe_Jane/ct", "study/renamed", "study/work.tvp"),
    ],
)
def test_a_scan_that_has_moved_is_found(saved, tmp_path, old, new, project):
    (tmp_path / old).rename(tmp_path / new)
    np.testing.assert_array_equal(files.load(tmp_path / project)[1].volume.data, VOXELS)


@pytest.mark.usefixtures("no_namesakes")
def test_a_scan_far_away_needs_a_hint(saved, scan, tmp_path):
    shutil.move(scan, far := tmp_path / "far")
    with pytest.raises(ScanNotFoundError, match="no longer where it was"):
        files.load(saved)
    assert files.load(saved, hints=[tmp_path, far])[0].request.path == far
    with pytest.raises(ScanNotFoundError, match="is not the scan"):
        files.load(saved, scan=write(tmp_path / "wrong", make()), hints=[far])


def test_a_new_series_beside_it_does_not_hide_it(saved, scan):
    write(scan, make(pixels((12, 14, 12)), series="1.2.3.1"), "new{}.dcm")
    np.testing.assert_array_equal(files.load(saved)[1].volume.data, VOXELS)


@pytest.mark.parametrize("change", ["voxel", "spacing"])
@pytest.mark.usefixtures("no_namesakes")
def test_a_scan_that_has_changed_is_refused(saved, scan, change):
    data = VOXELS.copy()
    data[4, 5, 6] += change == "voxel"
    write(scan, make(data, PixelSpacing=[0.7, 0.8 if change == "spacing" else 0.9]))
    with pytest.raises(TensorViewerError, match="has changed"):
        files.load(saved)


def test_no_damage_goes_unnoticed(saved):
    good, expected = saved.read_bytes(), whole(files.load(saved)[0].sheets[0].runs[1].voxels)
    refusals = []
    for at in range(0, len(good), 29):
        for data in (good[:at], good[:at] + bytes([good[at] ^ 0x55]) + good[at + 1 :]):
            saved.write_bytes(data)
            try:
                np.testing.assert_array_equal(whole(files.load(saved)[0].sheets[0].runs[1].voxels), expected)
            except TensorViewerError as error:
                refusals.append(str(error))
    assert len(refusals) > len(good) / 29
    assert all("work.tvp" in each for each in refusals)


def test_newer_files_and_pickles_are_refused(saved, tmp_path):
    members = contents(saved)
    rewrite(
        saved, members | {"project.json": json.dumps(json.loads(members["project.json"]) | {"version": 2})}
    )
    with pytest.raises(TensorViewerError, match="version 2, newer"):
        files.load(saved)
    np.save(tmp_path / "pickle.npy", np.array([{}]))
    rewrite(saved, members | {"0.npy": (tmp_path / "pickle.npy").read_bytes()})
    with pytest.raises(TensorViewerError, match="no array of numbers"):
        files.load(saved)


def test_a_failed_save_keeps_the_earlier_file(saved, scan):
    def cancel_late(fraction):
        if fraction > 0.6:
            raise Cancelled

    good, project = saved.read_bytes(), small_project(scan)
    with pytest.raises(Cancelled):
        files.save(project, saved, overwrite=True, progress=cancel_late)
    with pytest.raises(TensorViewerError, match="exists"):
        files.save(project, saved, overwrite=False)
    assert saved.read_bytes() == good
    assert sorted(each.name for each in saved.parent.iterdir()) == ["Doe_Jane", "work.tvp"]


def test_a_scan_on_disk_stays_there_with_its_dense_runs(tmp_path):
    np.save(path := tmp_path / "big.npy", VOXELS)
    project = small_project(path, lazy=True, spacing=(2.0, 1.0, 1.0))
    taken = TakeFile(path=str(path)).run(project.sheets[0].volume, Context())
    project = replace(project, sheets=[replace(project.sheets[0], runs={1: taken})])
    files.save(project, tmp_path / "work.tvp", overwrite=False)
    (sheet,) = files.load(tmp_path / "work.tvp")[0].sheets
    assert (sheet.volume.is_lazy, sheet.volume.spacing) == (True, (2, 1, 1))
    assert isinstance(sheet.runs[1].voxels, np.memmap)
    np.testing.assert_array_equal(sheet.runs[1].voxels, VOXELS)
