"""What is typed is taken or refused, and nothing changes or is lost by accident."""

import threading

import numpy as np
import pytest
import tifffile
from PyQt6.QtCore import QByteArray, QSettings, Qt, QThread
from PyQt6.QtWidgets import QSplitter, QWidget

from tensorviewer.app.inputs import NumberBox, WholeBox
from tensorviewer.solvers import Spectrum
from tensorviewer.volumes import saving
from tests.support.person import Key, Modifier


@pytest.mark.parametrize(
    ("kind", "typed", "meant"),
    [
        (NumberBox, "1e-8", 1e-8),
        (NumberBox, "2,5", 2.5),
        (NumberBox, "0,125", 0.125),
        (NumberBox, " 2.5E-30", 2.5e-30),
        (WholeBox, "1e2", 100),
        (NumberBox, "1,000", "could be 1000 or 1.000"),
        (NumberBox, "12 HU", "not a number"),
        (NumberBox, "nan", "not a number"),
        (NumberBox, "-4", "below the least"),
        (NumberBox, "1e999", "above the greatest"),
        (WholeBox, "2,5", "not a whole number"),
    ],
)
def test_a_box_takes_what_is_typed_or_keeps_it_in_red(qtbot, kind, typed, meant):
    box = kind(7)
    qtbot.addWidget(box)
    box.selectAll()
    qtbot.keyClicks(box, typed)
    qtbot.keyClick(box, Key.Key_Return)
    if isinstance(meant, str):
        assert (box.value(), box.text()) == (7, typed)
        assert meant in box.problem
        assert box.lineEdit().styleSheet()
        qtbot.keyClick(box, Key.Key_Up)
    else:
        assert box.value() == float(box.text()) == meant
    assert not box.lineEdit().styleSheet()


def test_run_takes_what_is_being_typed_and_waits_for_what_is_refused(person):
    options = person.sidebar.options
    person.click(person.sidebar.options_fold.heading)
    person.type_into(options.tolerance, "1e-8x")
    person.run()
    assert person.complaint == "Tolerance: “1e-8x” is not a number."
    assert person.session.runs == {}
    person.type_into(options.tolerance, "1e-8", then=None)
    assert person.run().task.tolerance == 1e-8

    rank, before = person.sidebar.rank, (person.session.rank, dict(vars(person.session.setup)))
    for widget in (rank.boxes[1], rank.sliders[1], options.tolerance, options.start, options.seed):
        widget.setFocus()
        person.wheel(widget, -120, at=(5, 5))
    assert (person.session.rank, vars(person.session.setup)) == before


def test_cancelling_a_run_leaves_an_export_alone(person, tmp_path, monkeypatch):
    export, may_end = saving.export, threading.Event()

    def slowly(volume, path, options, progress):
        while not may_end.is_set():
            progress(0.0)
            QThread.msleep(5)
        export(volume, path, options, progress)

    monkeypatch.setattr(saving, "export", slowly)
    for name in ("dropped", "kept"):
        person.tool("Export")
        person.choose(person.dialog.format, "NumPy")
        person.type_into(person.dialog.folder, tmp_path)
        person.type_into(person.dialog.name, name, then=Key.Key_Return)
        person.look()
        if name == "dropped":
            person.click(person.window.status.export.cancel_button)
            person.wait()
    person.session.setup.update(tolerance=0, max_iterations=10**5)
    for cancel in (person.sidebar.cancel_buttons["Approximate"], person.window.status.work.cancel_button):
        person.click(person.sidebar.run_button)
        person.until(lambda cancel=cancel: person.session.live and cancel.isVisible() and cancel.isEnabled())
        person.click(cancel)
        person.press(Key.Key_Escape)
        person.until(lambda: person.sidebar.run_button.isEnabled())
    may_end.set()
    person.wait()
    assert [path.name for path in tmp_path.glob("*.npy")] == ["kept.npy"]


def test_no_splitter_hides_the_images(open_window, tmp_path, voxels):
    shut = QSplitter(Qt.Orientation.Vertical)
    for _ in range(2):
        shut.addWidget(QWidget())
    shut.setSizes([0, 500])
    settings = QSettings(str(tmp_path / "settings.ini"), QSettings.Format.IniFormat)
    settings.setValue("splitters/viewer", QByteArray(shut.saveState()))
    settings.sync()
    person = open_window()
    np.save(tmp_path / "scan.npy", voxels)
    person.drop(tmp_path / "scan.npy")
    splitter = person.window.findChild(QSplitter, "viewer")
    assert splitter.sizes()[0] >= 80
    person.drag(splitter.handle(1), (20, 1), (20, -900))
    assert splitter.sizes()[0] >= 80


def test_cropping_and_going_back_keep_the_window_the_slice_and_the_runs(person):
    person.press("2")
    person.press("c")
    person.press(Key.Key_Up)
    person.tool("Crop")
    first_row = person.dialog.ranges[1][0]
    person.type_into(first_row, 49)
    person.click(person.dialog.main_button)
    assert "above the greatest" in first_row.problem
    person.type_into(first_row, 11)
    person.click(person.dialog.main_button)
    person.wait()
    looks = (person.view.window, person.view.plane.label, person.view.cursor)
    assert looks == ((1500, -500), "Coronal", [10, 15, 20])
    run = person.run()
    person.press("z", Modifier.ControlModifier)
    assert (person.view.window, person.view.cursor) == ((1500, -500), [10, 25, 20])
    menu = person.window.menus.scans
    menu.popup(person.window.pos())
    assert menu.actions()[1].text() == "Cropped: 20 × 38 × 40, 1 run"
    person.click(menu, menu.actionGeometry(menu.actions()[1]).center())
    assert person.session.shown is run


def test_a_crop_keeps_typed_targets_and_the_way_back_shows_the_run_that_was_left(person, tmp_path, voxels):
    first = person.run()
    person.run()
    table = person.window.table
    person.click(table.viewport(), table.visualItemRect(table.topLevelItem(0)).center())
    targets = (person.sidebar.rank.target, person.sidebar.compression.target)
    for task, box in zip(("Approximate", "Compress"), targets, strict=True):
        person.task(task)
        person.type_into(box, 17)
    person.tool("Crop")
    person.type_into(person.dialog.ranges[1][0], 11)
    person.click(person.dialog.main_button)
    person.wait()
    assert [box.value() for box in targets] == [17, 17]
    person.press("z", Modifier.ControlModifier)
    assert person.session.shown is first
    np.save(tmp_path / "other.npy", voxels)
    person.drop(tmp_path / "other.npy", wait=False)
    person.answer("Discard")
    assert 17 not in [box.value() for box in targets]


def test_an_empty_pane_says_that_the_preview_is_coming(newcomer, tmp_path, voxels, monkeypatch):
    gate, prepare = threading.Event(), Spectrum.__init__
    monkeypatch.setattr(Spectrum, "__init__", lambda *a, **k: gate.wait(20) and prepare(*a, **k))
    np.save(tmp_path / "scan.npy", voxels)
    newcomer.drop(tmp_path / "scan.npy", wait=False)
    newcomer.until(lambda: newcomer.session.scan)
    newcomer.look()
    message = newcomer.panes[1].message
    gate.set()
    newcomer.wait()
    assert (message, newcomer.panes[1].message) == ("Preparing the live preview…", "")


def test_a_file_with_a_voxel_size_and_no_orientation_is_not_asked_for_one(person, tmp_path, voxels):
    np.save(tmp_path / "a.npy", voxels)
    person.drop(tmp_path / "a.npy")
    assert person.window.status.spacing_button.isVisible()
    sizes = {"resolution": (200, 200), "metadata": {"axes": "ZYX", "spacing": 0.009, "unit": "mm"}}
    tifffile.imwrite(tmp_path / "a.tif", voxels.astype(np.float32), imagej=True, **sizes)
    person.drop(tmp_path / "a.tif")
    assert person.session.scan.volume.geometry_assumed
    assert not person.window.status.spacing_button.isVisible()
