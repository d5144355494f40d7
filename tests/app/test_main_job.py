"""Open, approximate, compare, export."""

import gc
import threading
import weakref

import numpy as np
import pytest
from PyQt6.QtCore import QThread

from tensorviewer import solvers, volumes
from tensorviewer.app import system
from tensorviewer.volumes.formats import npy
from tests.support.person import Key, Modifier, picture
from tests.support.series import make, pixels, read_with_simpleitk, write
from tests.support.tensors import rmse


def test_the_demo_from_the_first_screen(newcomer):
    newcomer.click(newcomer.window.welcome.demo_button)
    newcomer.wait()
    assert "Synthetic" in newcomer.window.windowTitle()
    followed = []
    newcomer.session.shown_changed.connect(lambda: followed.append(newcomer.session.shown))
    run = newcomer.run()
    assert [each.rmse for each in followed[:-1]] == [step.rmse for step in run.history]
    np.testing.assert_array_equal(
        newcomer.window.plots["Convergence"].curves[1].yData, [step.hs_norm for step in run.history]
    )
    figures = {name: label.text() for name, label in newcomer.window.figures.values.items()}
    assert figures["RMSE"] == f"{rmse(run.voxels.to_array(), volumes.demo().data):.4g} HU"
    assert figures["Size"] == f"{4 * (32 * 64 * 64 + 128 * 32 + 2 * 256 * 64) / 1000:.0f} kB"
    assert "…" not in figures.values()
    assert all(picture(pane).std() > 20 for pane in newcomer.panes)


@pytest.mark.parametrize("name", ["chest-lidc", "liver-crlm"])
def test_all_six_steps_on_a_real_scan(newcomer, real_scan, tmp_path, name):
    newcomer.click(newcomer.window.welcome.open_button)
    newcomer.pick_file(real_scan(name))
    newcomer.wait()
    run = newcomer.run()
    for key in (Key.Key_C, Key.Key_S, Key.Key_A):
        newcomer.press(key)
        newcomer.look()
        assert all(picture(pane).std() > 10 for pane in newcomer.panes)
    newcomer.export(tmp_path / "out", "DICOM")
    exported, affine = read_with_simpleitk(tmp_path / "out")
    assert np.abs(exported - run.voxels.to_array()).max() <= 0.51
    np.testing.assert_allclose(affine, read_with_simpleitk(real_scan(name))[1], atol=1e-5)


@pytest.mark.parametrize(
    ("kind", "ending"), [("DICOM", ""), ("NumPy", ".npy"), ("NIfTI", ".nii.gz"), ("Tucker", ".npz")]
)
def test_export(person, tmp_path, kind, ending):
    run = person.run()
    person.export(tmp_path / "out", kind)
    np.testing.assert_allclose(
        volumes.load(tmp_path / f"out{ending}").data, run.voxels.to_array(), atol=0.501
    )
    assert "Exported to" in person.window.status.readout.text()


def test_the_export_dialog_warns_of_identity_and_asks_before_replacing(person, tmp_path):
    (tmp_path / "out.npy").write_text("earlier")
    dialog = person.export(tmp_path / "out", "NumPy")
    assert "already exists" in dialog.problem.text()
    assert "no patient identity" in dialog.identity.text()
    person.choose(dialog.format, "DICOM")
    assert "identity is carried over" in dialog.identity.text()
    person.choose(dialog.format, "NumPy")
    person.click(dialog.main_button)
    assert (tmp_path / "out.npy").read_text() == "earlier"
    person.click(dialog.overwrite)
    person.qtbot.keyClick(dialog.folder, Key.Key_Return)
    person.wait()
    assert np.load(tmp_path / "out.npy").shape == (20, 48, 40)


def test_mistakes_are_explained_and_lose_nothing(person, tmp_path):
    run, scan = person.run(), person.session.scan
    (tmp_path / "void").mkdir()
    np.save(tmp_path / "nan.npy", np.full((3, 3, 3), np.nan))
    for path, cause in ((tmp_path / "void", "empty"), (tmp_path / "nan.npy", "NaN")):
        person.drop(path, wait=False)
        person.answer("Discard")
        person.wait()
        assert cause in person.complaint
    for rank, cause in (((0, 5, 5), "at least 1"), ((5, 49, 5), "above the length of the Rows axis")):
        person.set_rank(*rank)
        person.run()
        assert cause in person.complaint
        assert cause in person.sidebar.rank.problem.text()
    assert "does not exist" in person.export(tmp_path / "nowhere" / "out", "NumPy").problem.text()
    assert person.session.scan is scan
    assert list(scan.runs.values()) == [run]


def test_an_export_that_fails_in_the_background_says_why(person, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(npy.np.lib.format, "write_array_header_1_0", full)
    person.export(tmp_path / "out", "NumPy")
    assert "No space left" in person.complaint
    assert not list(tmp_path.glob("*out*"))


def run_without_end(person):
    person.click(person.sidebar.options_fold.heading)
    person.type_into(person.sidebar.options.tolerance, 0)
    person.type_into(person.sidebar.options.iterations, 100000)
    person.click(person.sidebar.run_button)
    person.until(lambda: person.session.live and person.window.plots["Convergence"].curves)


def test_cancel_keeps_the_best_result_and_the_solver_is_on_a_worker(person, voxels, monkeypatch):
    threads, approximate = [], solvers.approximate
    monkeypatch.setattr(
        solvers,
        "approximate",
        lambda *a, **k: threads.append(QThread.currentThread()) or approximate(*a, **k),
    )
    run_without_end(person)
    assert threads == [person.session.computing.job]
    assert not person.sidebar.run_button.isEnabled()
    person.click(person.sidebar.cancel_buttons["Approximate"])
    person.wait()
    run = person.session.runs[1]
    assert run.stop_reason == "cancelled"
    assert run.rmse == pytest.approx(rmse(run.voxels.to_array(), voxels), rel=1e-3)


def test_closing_in_mid_run_stops_the_worker(person):
    run_without_end(person)
    job = person.session.computing.job
    person.press(Key.Key_Q, Modifier.ControlModifier)
    person.answer("Discard")
    assert not person.window.isVisible()
    assert job.isFinished()


def test_a_new_scan_supersedes_the_run_on_the_old_one(person, tmp_path):
    run_without_end(person)
    person.drop(write(tmp_path / "other", make()), wait=False)
    person.answer("Discard")
    person.wait()
    assert person.session.runs == {}
    assert person.session.shown.voxels.shape == (5, 12, 9)


def test_the_old_scan_is_freed_without_the_garbage_collector(person, tmp_path):
    person.run()
    for name in person.window.plots:
        person.tab(name)
    person.tab("Convergence")
    person.export(tmp_path / "out", "DICOM")
    voxels = weakref.ref(person.session.scan.volume.data.base)
    gc.disable()
    try:
        person.drop(write(tmp_path / "other", make()))
        person.answer("Discard")
        person.wait()
        assert voxels() is None
    finally:
        gc.enable()


@pytest.mark.parametrize("then", ["cancel", "open another"])
def test_a_slow_load_can_be_cancelled_or_superseded(person, tmp_path, monkeypatch, then):
    scan, inspect, entered = person.session.scan, volumes.inspect, threading.Event()

    def slowly(path, progress):
        while path.name == "slow":
            entered.set()
            progress(0.5)
            QThread.msleep(5)
        return inspect(path, progress)

    monkeypatch.setattr(volumes, "inspect", slowly)
    person.drop(tmp_path / "slow", wait=False)
    person.until(lambda: entered.is_set() and person.window.status.work.bar.fraction > 0)
    if then == "cancel":
        person.click(person.window.status.work.cancel_button)
        person.wait()
        assert person.session.scan is scan
    else:
        person.drop(write(tmp_path / "other", make()))
        assert person.session.scan.volume.shape == (5, 12, 9)
    assert person.complaint == ""


def test_the_chooser_and_what_was_skipped(newcomer, tmp_path):
    second = make(pixels((3, 12, 9), 1), series="1.2.3.5", SeriesDescription="<b>Arterial</b>")
    (write(tmp_path / "two", make() + second) / "README").write_text("hello")
    newcomer.drop(tmp_path / "two")
    tree, item = newcomer.dialog.tree, newcomer.dialog.items[1]
    assert item.text(0).startswith("<b>Arterial</b>\nCT 3 × 12 × 9")
    assert not item.icon(0).isNull()
    newcomer.click(tree.viewport(), tree.visualItemRect(item).center())
    newcomer.click(newcomer.dialog.main_button)
    newcomer.wait()
    np.testing.assert_array_equal(newcomer.session.scan.volume.data, pixels((3, 12, 9), 1))
    assert "<b>Arterial</b>" in newcomer.window.status.readout.text()
    assert newcomer.window.status.notes_button.text() == "1 skipped"
    newcomer.menu("Choose another volume")
    newcomer.wait()
    newcomer.click(newcomer.dialog.main_button)
    newcomer.wait()
    assert newcomer.session.scan.volume.shape == (5, 12, 9)


def test_padding_can_be_kept(newcomer, tmp_path):
    data = np.pad(pixels(), ((0, 0), (1, 1), (1, 1)), constant_values=-3024)
    newcomer.drop(write(tmp_path / "scan", make(data)))
    assert newcomer.session.scan.value_range[0] == -1000
    newcomer.menu("Keep CT padding")
    newcomer.wait()
    assert newcomer.session.scan.value_range[0] == -3024


def test_a_4d_series_has_a_time_slider_and_a_fourth_rank(newcomer, tmp_path):
    data = pixels((3, 5, 12, 9))
    newcomer.drop(
        write(tmp_path / "in", [each for at in range(3) for each in make(data[at], AcquisitionNumber=at)])
    )
    newcomer.set_rank(2, 3, 4, 5)
    run = newcomer.run()
    assert run.voxels.core.shape == (2, 3, 4, 5)
    newcomer.qtbot.keyClick(newcomer.window.viewer.controls.time_slider, Key.Key_End)
    np.testing.assert_array_equal(newcomer.window.images.reference(newcomer.view.plane), data[2, 2])
    newcomer.export(tmp_path / "out", "DICOM")
    np.testing.assert_allclose(volumes.load(tmp_path / "out").data, run.voxels.to_array(), atol=0.501)


def test_a_volume_on_disk_is_viewed_solved_and_exported(newcomer, tmp_path, voxels):
    np.save(tmp_path / "big.npy", voxels)
    newcomer.menu("Leave volumes on disk")
    newcomer.drop(tmp_path / "big.npy")
    assert newcomer.session.scan.volume.is_lazy
    assert "whole volume in memory" in newcomer.sidebar.rank.outcome.text()
    assert not newcomer.sidebar.methods.boxes["cur-fibre"].isEnabled()
    newcomer.press(Key.Key_T)
    newcomer.wait()
    for pane, axis in zip(newcomer.panes, range(3), strict=False):
        np.testing.assert_array_equal(
            newcomer.window.images.reference(pane.plane), voxels.take(voxels.shape[axis] // 2, axis)
        )
    run = newcomer.run()
    newcomer.export(tmp_path / "out", "Zarr")
    assert rmse(volumes.load(tmp_path / "out.zarr").data, voxels) == pytest.approx(run.rmse, rel=1e-4)
    newcomer.click(newcomer.sidebar.options_fold.heading)
    newcomer.type_into(newcomer.sidebar.options.scheduler, "nonsense://")
    newcomer.run()
    assert "No Dask scheduler answers at nonsense://" in newcomer.complaint


def test_a_missing_library_is_named_with_its_command(monkeypatch):
    monkeypatch.setattr(system.sys, "platform", "linux")
    monkeypatch.setattr(system, "_loads", lambda library: "cursor" not in library)
    monkeypatch.setattr(system.shutil, "which", lambda name: name == "dnf")
    assert system.install_command(x11=True) == ["dnf", "install", "-y", "xcb-util-cursor"]
    assert system.install_command(x11=False) == []


@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 30, 20), (9, 1, 7), (2, 2, 2, 2)])
@pytest.mark.parametrize("is_blank", [False, True])
def test_tiny_and_blank_volumes_pass_through_every_view(newcomer, tmp_path, shape, is_blank):
    data = pixels(shape) * (not is_blank)
    np.save(tmp_path / "odd.npy", data)
    newcomer.drop(tmp_path / "odd.npy")
    assert rmse(newcomer.run().voxels.to_array(), data) < 0.01
    newcomer.choose(newcomer.window.current_plot.measure, "Gap")
    for name, key in zip(newcomer.window.plots, "tjwdfcs", strict=True):
        newcomer.press(key)
        newcomer.tab(name)
    newcomer.task("Denoise")
    assert newcomer.complaint == ""
