"""Choosing, joining, sizing, exporting and applying to a folder."""

import threading

import numpy as np
import pydicom
import pytest

from tensorviewer import volumes
from tensorviewer.runs.run import Context
from tensorviewer.runs.tasks.approximate import Approximate
from tensorviewer.volumes import geometry
from tests.support.person import Key
from tests.support.series import make, pixels, write


def test_the_chooser_is_a_tree_and_joins_phases(newcomer, tmp_path):
    data = pixels((2, 5, 12, 9))
    for at in range(2):
        tags = {"SeriesNumber": at + 3, "ConvolutionKernel": "B30f", "StudyDate": "20200102"}
        write(tmp_path / "in" / f"phase{at}", make(data[at], series=f"1.2.3.{at + 4}", **tags))
    write(
        tmp_path / "in" / "z",
        make(pixels((3, 7, 9)), series="1.2.8.1", PatientID="B", StudyInstanceUID="1.2.8"),
    )
    newcomer.drop(tmp_path / "in")
    dialog = newcomer.dialog
    items = {item.text(4): item for item in dialog.items}
    assert dialog.tree.topLevelItemCount() == 2
    assert [items["phase1"].text(place) for place in (1, 2, 3)] == ["4", "2020-01-02", "B30f"]
    assert "ID-7731" in items["phase1"].parent().parent().text(0)
    for name in ("z", "phase1"):
        newcomer.click(dialog.tree.viewport(), dialog.tree.visualItemRect(items[name]).center())
        assert dialog.join.isVisible() == (name != "z")
    newcomer.click(dialog.join)
    newcomer.click(dialog.main_button)
    newcomer.wait()
    np.testing.assert_array_equal(newcomer.session.scan.volume.data, data)


def test_a_file_without_a_voxel_size_is_offered_one(newcomer, tmp_path, voxels):
    np.save(tmp_path / "bare.npy", voxels)
    newcomer.drop(tmp_path / "bare.npy")
    newcomer.click(newcomer.window.status.spacing_button)
    newcomer.click(newcomer.dialog.same)
    newcomer.type_into(newcomer.dialog.boxes[0], "0,02", then=Key.Key_Return)
    newcomer.wait()
    assert newcomer.session.scan.volume.spacing == pytest.approx([0.02] * 3)
    assert not newcomer.window.status.spacing_button.isVisible()


def test_an_export_warns_straightens_and_compresses(newcomer, tmp_path):
    newcomer.drop(write(tmp_path / "tilted", make(direction=(0, 0.3, 0.95))))
    newcomer.tool("Export")
    dialog = newcomer.dialog
    newcomer.choose(dialog.syntax, "JPEG-LS")
    newcomer.choose(dialog.format, "NIfTI")
    assert "ITK" in dialog.warnings.text()
    assert not dialog.syntax.isVisible()
    newcomer.click(dialog.straighten)
    assert not dialog.warnings.isVisible()
    newcomer.choose(dialog.format, "DICOM")
    newcomer.type_into(dialog.folder, tmp_path)
    newcomer.type_into(dialog.name, "out", then=Key.Key_Return)
    newcomer.wait()
    assert geometry.has_right_angles(volumes.load(tmp_path / "out").affine)
    first = pydicom.dcmread(min((tmp_path / "out").glob("*.dcm")))
    assert first.file_meta.TransferSyntaxUID == pydicom.uid.JPEGLSLossless


def test_a_run_is_applied_to_a_folder_row_by_row_and_resumes(person, tmp_path, monkeypatch):
    person.set_rank(2, 3, 4)
    task, gate, solve = person.run().task, threading.Semaphore(1), Approximate.run
    for at, name in enumerate("ab"):
        write(tmp_path / "cohort" / name, make(pixels(seed=at), series=f"1.2.3.{at + 4}"))
    (tmp_path / "cohort" / "c.nii").write_bytes(b"cut")
    expected = task.run(volumes.load(tmp_path / "cohort" / "b"), Context())
    monkeypatch.setattr(Approximate, "run", lambda *arguments: gate.acquire(timeout=20) and solve(*arguments))
    person.menu("Apply to a folder")
    dialog = person.dialog

    def statuses():
        return [dialog.tree.topLevelItem(at).text(2) for at in range(dialog.tree.topLevelItemCount())]

    person.type_into(dialog.source, tmp_path / "cohort")
    person.type_into(dialog.out, tmp_path / "results", then=Key.Key_Return)
    person.until(lambda: statuses() == ["done", "waiting", "failed"])
    person.menu("Quit")
    assert "Applying to cohort" in person.dialog.text.text()
    person.answer("Cancel")
    person.click(dialog.stop_button)
    gate.release(2)
    person.wait()
    person.click(dialog.start_button)
    person.wait()
    assert statuses() == ["skipped", "done", "failed"]
    np.testing.assert_allclose(
        volumes.load(tmp_path / "results" / "b.nii.gz").data, expected.voxels[:], atol=1
    )


def test_a_batch_names_its_tick_boxes_and_not_the_flags(person, tmp_path):
    write(tmp_path / "cohort" / "a", make(pixels()))
    for ranks in ((2, 2, 2), (3, 3, 3)):
        person.press(Key.Key_A)  # back in the window
        person.set_rank(*ranks)
        person.menu("Apply to a folder")
        dialog = person.dialog
        assert "{},{},{}".format(*ranks) in dialog.windowTitle()
        person.type_into(dialog.source, tmp_path / "cohort")
        person.type_into(dialog.out, tmp_path / "results", then=Key.Key_Return)
        person.wait()
    told = dialog.status.text() + dialog.tree.topLevelItem(0).text(5)
    assert "--" not in told
    assert dialog.overwrite.text() in told
