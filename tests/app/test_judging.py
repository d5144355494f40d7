"""Judging a result truly: SSIM as shown, second volumes, structures, measurements and projections."""

import csv

import numpy as np
import pytest
from PyQt6.QtCore import QThread

from tensorviewer import archive, volumes
from tensorviewer.app.model.planes import Plane
from tensorviewer.runs import similarity
from tensorviewer.runs.tasks.take_file import VoxelsOnDisk
from tensorviewer.volumes.formats.tvz import CompressedVoxels
from tests.support.person import Key, Modifier, picture
from tests.support.series import make, write
from tests.support.tensors import rmse


def point(pane, row, column):
    return pane.to_points([(row, column)])[0].toPoint()


def saved_rows(person, table, path):
    person.click(table.save_button)
    person.pick_file(path)
    return list(csv.DictReader(path.read_text().splitlines()))


def test_ssim_follows_the_window(person):
    person.set_rank(3, 3, 3)
    scan, run, seen = person.session.scan.volume, person.run(), set()
    for key, window in (("4", (100, 50)), ("2", (1500, -500))):
        person.panes[0].setFocus()
        person.press(key)
        person.wait()
        seen.add(text := person.window.figures.values["SSIM"].text())
        assert text == f"{similarity.as_seen(scan, scan.derive(run.voxels), window):.3f}"
    assert len(seen) == 2


def test_a_tvz_is_judged_against_its_source_and_alone_shows_no_preview(person, tmp_path, voxels):
    made = archive.compress(person.session.scan.volume, path := tmp_path / "scan.tvz", rmse=20)
    np.save(tmp_path / "short.npy", voxels[1:])
    for name in ("short.npy", "scan.tvz"):
        person.menu("Open as a run")
        person.pick_file(tmp_path / name)
        person.wait()
        assert ("has shape (19, 48, 40)" in person.complaint) == (name == "short.npy")
    assert (person.session.shown.rmse, person.session.shown.nbytes) == (
        pytest.approx(made.rmse),
        len(made.data),
    )
    person.drop(path)
    person.answer("Discard")
    person.wait()
    assert person.window.figures.values["RMSE"].text() == "–"
    assert "Open as a run" in person.window.figures.remark.text()
    person.set_rank(3, 3, 3)
    assert "not against its source" in person.window.figures.remark.text()


def test_on_disk_a_second_volume_is_read_by_workers_and_measured(newcomer, tmp_path, voxels, monkeypatch):
    threads, read = set(), VoxelsOnDisk.__getitem__
    monkeypatch.setattr(
        VoxelsOnDisk, "__getitem__", lambda *a: threads.add(QThread.isMainThread()) or read(*a)
    )
    for name, data in (("a", voxels), ("b", voxels // 2)):
        np.save(tmp_path / name, data)
    newcomer.menu("Leave volumes on disk")
    newcomer.drop(tmp_path / "a.npy")
    newcomer.menu("Open as a run")
    newcomer.pick_file(tmp_path / "b.npy")
    newcomer.wait()
    newcomer.press("c")
    newcomer.wait()
    np.testing.assert_array_equal(newcomer.window.images.shown(Plane.CORONAL), voxels[:, 24] // 2)
    assert newcomer.session.quality.max_error == np.abs(voxels // 2 - voxels).max()
    assert threads == {False}


def test_labels_are_outlined_and_tabled_also_in_a_crop(person, tmp_path, voxels):
    labels = np.zeros(voxels.shape, "f4")
    labels[5:15, 10:20, 8:30], labels[:3, 30:, :9] = 2, 7
    volumes.save(person.session.scan.volume.derive(labels), tmp_path / "labels.nii")
    run, table, pane = person.run(), person.table("Structures"), person.panes[0]
    person.click(table.load_button)
    person.pick_file(tmp_path / "labels.nii")
    person.wait()

    def is_coloured(at):
        return np.ptp(picture(pane)[at.y() - 2 : at.y() + 3, at.x()], axis=1).max() > 50

    assert [is_coloured(point(pane, row, 20)) for row in (9.5, 15, 19.5)] == [True, False, True]
    first, _ = saved_rows(person, table, tmp_path / "table.csv")
    assert float(first["rmse"]) == pytest.approx(
        rmse(run.voxels.to_array()[labels == 2], voxels[labels == 2])
    )
    person.click(table.tree.viewport(), table.tree.visualItemRect(table.tree.topLevelItem(1)).center())
    assert labels[tuple(person.view.cursor)] == 7
    person.tool("Crop")
    person.type_into(person.dialog.ranges[0][0], 8)
    person.click(person.dialog.main_button)
    person.wait()
    person.run()
    assert [row["voxels"] for row in saved_rows(person, table, tmp_path / "crop.csv")] == [str(8 * 10 * 22)]


def test_several_measurements_are_stretched_moved_and_removed(person, tmp_path, voxels):
    pane = person.panes[0]
    person.tool("Region")
    person.drag(pane, point(pane, 5, 5), point(pane, 15, 15))
    person.tool("Line")
    person.drag(pane, point(pane, 40, 5), point(pane, 40, 20))
    person.drag(pane, point(pane, 40, 20), point(pane, 40, 35))
    person.drag(pane, point(pane, 15.5, 15.5), point(pane, 20, 18))
    person.drag(pane, point(pane, 4.5, 12), point(pane, 7.5, 14))
    assert person.window.measurements.isVisible()
    region, _, line, _ = saved_rows(person, person.window.measurements, tmp_path / "drawn.csv")
    inside = voxels[10, 8:24, 7:21]
    assert [float(region[name]) for name in ("size", "mean", "lowest", "highest")] == pytest.approx(
        [inside.size * 0.7 * 0.9, inside.mean(), inside.min(), inside.max()]
    )
    assert float(line["size"]) == pytest.approx(30 * 0.9, abs=0.3)
    pane.setFocus()
    person.press(Key.Key_Delete, Modifier.NoModifier)
    assert [each.name for each in person.view.drawings] == ["Line 2"]


def test_a_thick_slab_and_a_row_of_differences(person, voxels):
    rebuilt, images = person.run().voxels.to_array(), person.window.images
    person.panes[0].setFocus()
    for key in "xte":
        person.press(key)
    person.wait()
    assert [pane.role.name for pane in person.panes[6:]] == ["DIFFERENCE"] * 3
    slabs = {Plane.AXIAL: np.s_[6:15], Plane.CORONAL: np.s_[:, 10:39], Plane.SAGITTAL: np.s_[..., 9:32]}
    for axis, (plane, slab) in enumerate(slabs.items()):
        expected = rebuilt[slab].max(axis) - voxels[slab].max(axis)
        np.testing.assert_allclose(images.difference(plane), expected, atol=1e-2)
    for _ in range(9):
        person.wheel(person.panes[0], 120)
    person.wait()
    np.testing.assert_array_equal(images.reference(Plane.AXIAL), voxels[15:].max(0))


def test_a_compressed_volume_on_disk_is_decoded_on_a_worker(newcomer, tmp_path, voxels, monkeypatch):
    threads, decode = set(), CompressedVoxels.__getitem__

    def watched(self, key):
        threads.add(QThread.currentThread())
        return decode(self, key)

    monkeypatch.setattr(CompressedVoxels, "__getitem__", watched)
    np.save(tmp_path / "big.npy", voxels)
    newcomer.menu("Leave volumes on disk")
    newcomer.drop(tmp_path / "big.npy")
    newcomer.task("Compress")
    newcomer.click(newcomer.sidebar.compression.lossless)
    newcomer.click(newcomer.sidebar.compress_button)
    newcomer.wait()
    np.testing.assert_array_equal(newcomer.window.images.shown(Plane.AXIAL), voxels[10])
    assert newcomer.window.thread() not in threads
    assert "…" not in [figure.text() for figure in newcomer.window.figures.values.values()]


def test_large_figures_with_long_units_are_not_cut_off(newcomer, tmp_path, voxels):
    newcomer.drop(write(tmp_path / "pet", make(voxels, Modality="PT", Units="BQML", RescaleSlope=3000)))
    newcomer.set_rank(1, 1, 1)
    newcomer.wait()
    figures = newcomer.window.figures
    assert len(figures.values["Largest error"].text()) > len("100,000 BQML")
    for name in figures.values:
        for text in (figures.tiles[name].caption, figures.tiles[name].value):
            assert text.fontMetrics().horizontalAdvance(text.text()) <= text.width(), text.text()


def test_psnr_on_disk_has_the_peak_of_the_whole_volume(newcomer, tmp_path, voxels):
    voxels[1, 5, 5] = 30_000  # in none of the slices that are read on opening
    np.save(tmp_path / "hot.npy", voxels)
    newcomer.menu("Leave volumes on disk")
    newcomer.drop(tmp_path / "hot.npy")
    newcomer.set_rank(3, 3, 3)
    expected = 20 * np.log10(np.ptp(voxels) / newcomer.run().rmse)
    assert newcomer.window.figures.values["PSNR"].text() == f"{expected:.1f} dB"


def test_the_focus_alone_picks_no_structure(person, tmp_path, voxels):
    labels = np.zeros(voxels.shape, "u1")
    labels[:3, 30:, :9] = 1
    np.save(tmp_path / "labels.npy", labels)
    person.menu("Load labels")
    person.pick_file(tmp_path / "labels.npy")
    person.wait()
    table, before = person.table("Structures"), person.view.cursor
    table.load_button.setFocus()
    while not table.tree.hasFocus():
        person.press(Key.Key_Tab)
    assert person.view.cursor == before
    person.press(Key.Key_Space)
    assert labels[tuple(person.view.cursor)] == 1
