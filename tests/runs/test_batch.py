"""What a batch finds, where it puts it, and what it says."""

import os
import shutil
import sys
import zipfile
from dataclasses import dataclass
from pathlib import PurePosixPath

import numpy as np
import pytest
import SimpleITK
import tifffile
from hypothesis import given
from hypothesis import strategies as st

from tensorviewer import volumes
from tensorviewer.errors import TensorViewerError
from tensorviewer.runs.batch import Batch, naming, plan_batch, run_batch
from tensorviewer.runs.tasks.compress import Compress
from tensorviewer.runs.tasks.denoise import Denoise
from tensorviewer.volumes.formats import table
from tensorviewer.volumes.formats.format import Content, WriteOptions
from tests.support.cohorts import DAMAGED, OUTPUTS, cohort, summary, voxels
from tests.support.disk import contents, posix_only
from tests.support.series import make, pixels, write


@pytest.fixture
def source(tmp_path):
    (tmp_path / "in").mkdir()
    return tmp_path / "in"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def go(source, out):
    return lambda **more: run_batch(
        plan_batch(Batch(**{"source": source, "out": out, "ending": ".npy"} | more))
    )


def outputs(rows):
    return [row.output or row.status for row in rows]


def test_outputs_mirror_the_folders_and_a_bad_scan_stops_nothing(source, out):
    before, delivered, fractions = contents(cohort(source)), [], []
    plan = plan_batch(Batch(source=source, out=out))
    assert "README" in plan.notes[0]
    assert not out.exists()
    rows = run_batch(plan, delivered.append, fractions.append)
    assert outputs(rows) == [*(f"{name}.nii.gz" for name in OUTPUTS), "failed"]
    for name, seed in OUTPUTS.items():
        np.testing.assert_array_equal(volumes.load(out / f"{name}.nii.gz").data, voxels(seed))
    assert rows[-1].source == DAMAGED
    assert "truncated" in rows[-1].reason
    assert sorted(delivered, key=lambda row: row.number) == rows
    assert fractions[-1] == 1
    assert np.diff(fractions).min() > -1e-9
    assert contents(source) == before
    first = summary(out)[0]
    assert (first["source"], first["output"], first["description"]) == ("./007", "./007.nii.gz", "'=1+1")
    assert int(first["output_bytes"]) == (out / "007.nii.gz").stat().st_size


def test_filters_change_no_name(source, go):
    cohort(source)
    assert outputs(go(modalities=("mr",)))[:5] == [*["filtered"] * 3, "site/p2/volume-1.npy", "filtered"]
    assert outputs(go(min_slices=5))[2:4] == ["site/p2/volume-0.npy", "filtered"]


def test_every_format_that_can_be_written_is_found_once_at_any_depth(source, out, go):
    volume, endings = volumes.Volume(pixels().astype(np.float32)), []
    for number, (_, writer) in enumerate(table.writers(Content.VOXELS)):
        (folder := source / "a" / f"b{number:02}").mkdir(parents=True)
        volumes.save(volume, folder / f"scan{writer.ending}")
        endings.append(writer.ending)
    (source / "slices").mkdir()
    for stem in ("first", "second"):
        for index, image in enumerate(pixels()):
            tifffile.imwrite(source / "slices" / f"{stem}_{index}.tif", image)
    for name in ("one", "other"):
        tifffile.imwrite(source / "a" / f"{name}.tif", pixels(), photometric="minisblack")
    with zipfile.ZipFile(source / "a" / "b00" / "scan" / "more.zip", "w") as packed:
        for file in write(out.with_name("loose"), make()).iterdir():
            packed.write(file, file.name)
    rows = go()
    assert len(rows) == len(endings) + 5
    for row in rows:
        np.testing.assert_array_equal(np.load(out / row.output), pixels())


def test_a_series_that_is_spread_over_folders_is_one_volume(source, out, go):
    for index, dataset in enumerate(make()):
        write(source / "p" / f"part{index % 3}", [dataset], f"{index}.dcm")
    assert outputs(go()) == ["p.npy"]
    np.testing.assert_array_equal(np.load(out / "p.npy"), pixels())


def test_pieces_that_cannot_be_read_together_stop_nothing(source, out, monkeypatch):
    for index, dataset in enumerate(make()[:2]):
        write(source / "p" / str(index), [dataset])

    def refuse(*_):
        raise TensorViewerError("No.")

    monkeypatch.setattr(volumes, "inspect", refuse)
    rows = plan_batch(Batch(source=source, out=out)).rows
    assert [row.status for row in rows] == ["failed", "waiting", "waiting"]


def test_the_parts_of_a_volume_are_not_said_to_be_passed_over(source, out):
    for name in ("s0", "s1", "s2", "thumbnail"):
        tifffile.imwrite(source / f"{name}.tif", pixels()[0])
    for name in ("a.mhd", "b.nhdr", "c.hdr"):
        SimpleITK.WriteImage(SimpleITK.GetImageFromArray(pixels()), str(source / name))
    plan = plan_batch(Batch(source=source, out=out))
    assert [row.source for row in plan.rows] == [".", "a.mhd", "b.nhdr", "c.hdr", "thumbnail.tif"]
    assert plan.notes == ()


def test_phases_in_a_folder_each_are_joined(source, out, go):
    for phase in (0, 50):
        tags = {"series": f"1.2.4.{phase}", "SeriesDescription": f"Gated {phase}%"}
        write(source / "p" / f"phase{phase}", make(pixels(seed=phase), **tags))
    np.save(source / "single.npy", pixels())
    assert outputs(go(join=True)) == ["p.npy", "single.npy"]
    np.testing.assert_array_equal(np.load(out / "p.npy"), [pixels(), pixels(seed=50)])


def test_phases_in_a_file_each_are_joined(source, out, go):
    (source / "p").mkdir(parents=True)
    for phase in (1, 2, 10):
        volumes.save(volumes.Volume(pixels(seed=phase).astype("f4")), source / "p" / f"t{phase}.nrrd")
    np.save(source / "p" / "other.npy", pixels((3, 4, 5)))
    assert outputs(go(join=True)) == ["p.npy", "p/other.npy"]
    np.testing.assert_array_equal(np.load(out / "p.npy"), [pixels(seed=phase) for phase in (1, 2, 10)])
    again = go(join=True)
    assert {row.status for row in again} == {"skipped"}
    assert "volumes 0, 1, 2" in again[0].notes[0]


def test_a_damaged_slice_has_a_row_and_its_volume_a_note(source, go):
    cut = write(source / "p", make()) / "002.dcm"
    cut.write_bytes(cut.read_bytes()[:-50])
    volume, damaged = go()
    assert (volume.shape[0], damaged.source, damaged.status) == (4, "p/002.dcm", "failed")
    assert "002.dcm" in volume.notes[0]
    assert "a damaged slice was left out" in go(ending=".nii")[0].reason


def test_neither_a_screen_capture_nor_an_index_adds_a_volume(source, go):
    write(source / "p", make())
    write(source / "p", make(series="1.9", ImageType=["DERIVED", "SECONDARY", "SCREEN SAVE"])[:1], "0{}")
    (source / "p" / "00").rename(source / "p" / "0")
    (source / "DICOMDIR").write_bytes(b"stale")
    assert outputs(go()) == ["p.npy"]


def test_volumes_that_would_share_a_name(source, out, go):
    write(source / "scan", make(voxels(1)))
    np.save(source / "scan.npy", voxels(2))
    volumes.save(volumes.Volume(voxels(3).astype(np.float32)), source / "Scan.nii")
    write(source / "scan" / "v1.b2", make(voxels(5)))
    rows = go(ending="")
    assert outputs(rows) == ["Scan_nii", "scan-2", "scan/v1.b2", "scan_npy"]
    for row, seed in zip(rows, (3, 1, 5, 2), strict=True):
        np.testing.assert_array_equal(volumes.load(out / row.output).data, voxels(seed))


_NAMES = st.sampled_from(["a", "A", "a.nii", "a.npy", "a_nii", "a-2", "volume-0", "summary.csv", "a.nii.gz"])


@given(
    st.lists(
        st.tuples(st.lists(_NAMES, max_size=3).map(lambda parts: "/".join(parts) or "."), st.booleans())
    ),
    st.sampled_from(["", ".nii", ".zarr"]),
)
def test_no_output_is_or_holds_another(sources, ending):
    names = [PurePosixPath(name.lower()) for name in naming.output_names(sources, ending)]
    assert len({*names, PurePosixPath("summary.csv")}) == len(sources) + 1
    assert {folder for name in names for folder in name.parents}.isdisjoint(names)
    assert {table.export_ending(name.name) for name in names} <= {ending}


def test_outputs_within_the_source_are_never_taken_for_scans(source, go):
    cohort(source)
    first = go(out=source / "derived", ending="")
    assert outputs(go(out=source / "derived", ending="")) == outputs(first)
    with pytest.raises(TensorViewerError, match="may be scans"):
        go(out=source / "site", writing=WriteOptions(overwrite=True))
    with pytest.raises(TensorViewerError, match="of their own"):
        go(out=source)


def test_no_output_lands_among_the_sources(source, go):
    write(source / "in" / "p", make())
    write(source / "q", make())
    assert outputs(go(out=source.parent)) == ["failed", "q.npy"]


@posix_only
def test_links_and_pipes(source, out, go):
    write(source / "p", make())
    go()
    for name, target in {"q": "p", "up": "..", "result.npy": out / "p.npy", "lost.nii": "nowhere"}.items():
        (source / name).symlink_to(target)
    os.mkfifo(source / "pipe.npy")
    assert [(row.source, row.status) for row in go()] == [("lost.nii", "failed"), ("p", "skipped")]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems allow no such names")
def test_a_name_that_is_not_utf_8(source, out, go):
    write(source / (name := os.fsdecode(b"caf\xe9")), make())
    assert [go()[0].status, go()[0].status] == ["done", "skipped"]
    assert (out / f"{name}.npy").exists()
    assert summary(out)[0]["source"] == r"caf\xe9"


@dataclass(frozen=True, kw_only=True)
class Faulty(Denoise):
    def run(self, volume, context):
        raise (MemoryError if volume.modality == "MR" else ZeroDivisionError)()


def test_any_fault_of_a_task_is_one_row(source, out, go):
    cohort(source)
    reasons = [row.reason for row in go(task=Faulty())]
    assert "ZeroDivisionError" in reasons[0]
    assert "memory" in reasons[3]
    assert {path.name for path in out.iterdir()} == {".tensorviewer", "summary.csv"}


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ({"ending": ".tvz"}, "compress"),
        ({"ending": ".npz", "task": Compress(rmse=1)}, "Tucker"),
        ({"ending": ".xyz"}, "ending"),
        ({"writing": WriteOptions(syntax="jpeg-ls")}, "syntax"),
        ({"spacing": (0, 1, 1)}, "spacing"),
        ({}, "No scans.*README"),
    ],
)
def test_refusals_come_before_anything_is_written(source, out, go, more, cause):
    (source / "README").write_text("hello")
    with pytest.raises(TensorViewerError, match=cause):
        go(**more)
    assert not out.exists()


def test_a_folder_of_many_series_is_listed_twice_only(source, go, monkeypatch):
    write(source, [each for number in range(4) for each in make(series=f"1.5.{number}")])
    listed, inspect = [], volumes.inspect
    monkeypatch.setattr(volumes, "inspect", lambda *given: listed.append(given) or inspect(*given))
    assert outputs(go()) == [f"volume-{number}.npy" for number in range(4)]
    assert len(listed) == 1


def test_a_scan_that_changes_after_the_plan_is_not_taken_for_another(source, out):
    write(source / "p", make())
    plan = plan_batch(Batch(source=source, out=out))
    shutil.rmtree(source / "p")
    write(source / "p", make(series="1.7"))
    assert "changed since" in run_batch(plan)[0].reason
