"""Each interaction, through real events."""

import numpy as np
import pytest
from pydicom import Dataset
from PyQt6.QtCore import QPoint, QPointF
from PyQt6.QtWidgets import QAbstractItemView, QLabel, QToolButton

from tensorviewer import volumes
from tensorviewer.app.model.planes import Plane
from tensorviewer.app.model.view import Comparison
from tests.support.person import Button, Key, Modifier, picture
from tests.support.series import PIXEL_SPACING, make, write


def point(pane, row, column):
    return pane.to_points([(row, column)])[0].toPoint()


def shade(pane, row, column):
    at = point(pane, row, column)
    return picture(pane)[at.y(), at.x(), 0]


def test_wheel_keys_and_slider_change_the_slice_in_every_pane(person, voxels):
    pane = person.panes[1]
    person.menu("Smooth pixels")
    for act, expected in (
        (lambda: person.wheel(pane, 120), 11),
        (lambda: [person.wheel(pane, -40) for _ in range(6)], 9),
        (lambda: person.press(Key.Key_Up), 10),
        (lambda: person.press(Key.Key_Left), 9),
        (lambda: person.press(Key.Key_PageUp), 19),
        (lambda: person.press(Key.Key_PageUp), 19),
        (lambda: person.press(Key.Key_Home), 0),
        (lambda: person.qtbot.keyClick(person.window.viewer.controls.slice_slider, Key.Key_Right), 1),
    ):
        act()
        person.look()
        assert person.view.cursor[0] == person.window.viewer.controls.slice_slider.value() == expected
        for each, data in zip(person.panes, (voxels, person.session.shown.voxels), strict=False):
            assert shade(each, 30, 11) == pytest.approx(
                np.clip((data[expected, 30, 11] + 350.0) * 256 / 800, 0, 255), abs=1.5
            )


def test_window_and_level(person):
    assert person.view.window == (800, 50)
    person.drag(person.panes[0], (100, 100), (200, 140))
    assert person.view.window[0] > 1000
    assert person.view.window[1] > 100
    lowest, highest = person.session.scan.value_range
    presets = [
        (350, 40),
        (1500, -500),
        (1500, 300),
        (100, 50),
        (highest - lowest, (highest + lowest) / 2),
        (800, 50),
    ]
    for key, window in zip("123450", presets, strict=True):
        person.press(key)
        assert person.view.window == window
    person.choose(person.window.toolbar.window_box, "Lung")
    assert person.view.window == (1500, -500)
    reach = person.window.images.difference_range()
    person.drag(person.panes[2], (100, 100), (250, 100))
    assert person.window.images.difference_range() == pytest.approx(2 * reach)


def test_zoom_and_pan_are_linked_and_r_resets(person):
    first, second, _ = person.panes
    home, under_mouse = point(second, 5, 5), first.to_indices(QPointF(80, 120))
    person.wheel(first, 240, Modifier.ControlModifier, (80, 120))
    assert person.view.zoom == pytest.approx(1.44)
    np.testing.assert_allclose(first.to_indices(QPointF(80, 120)), under_mouse)
    person.drag(first, (100, 200), (100, 50), Button.RightButton)
    assert person.view.zoom == pytest.approx(2.88)
    for button, modifier in (
        (Button.MiddleButton, Modifier.NoModifier),
        (Button.LeftButton, Modifier.ShiftModifier),
    ):
        before = point(second, 5, 5)
        person.drag(first, (100, 100), (130, 80), button, modifier)
        assert (point(second, 5, 5) - before - QPoint(30, -20)).manhattanLength() <= 2
    assert person.view.window == (800, 50)
    person.press("r")
    assert point(second, 5, 5) == home


def test_double_click_maximises_and_restores(person):
    pane, width = person.panes[1], person.panes[1].width()
    for count in (1, 3):
        person.qtbot.mouseDClick(pane, Button.LeftButton)
        person.look()
        assert len(person.panes) == count
        assert pane.width() == pytest.approx(3 * width / count, abs=6)


def test_three_planes_share_a_crosshair(person):
    person.tool("Three planes")
    axial, coronal, sagittal = person.panes[:3]
    person.click(axial, point(axial, 7, 31))
    assert person.view.cursor == [10, 7, 31]
    person.drag(coronal, point(coronal, 10, 31), point(coronal, 3, 12))
    assert person.view.cursor == [3, 7, 12]
    person.wheel(sagittal, 120)
    person.press(Key.Key_Up)
    assert person.view.cursor == [3, 7, 14]


def test_wipe_and_flicker(person):
    person.set_rank(1, 1, 1)
    person.menu("Smooth pixels")
    person.look()
    original, rebuilt = ([shade(pane, 30, column) for column in (8, 30)] for pane in person.panes[:2])
    assert np.abs(np.subtract(original, rebuilt)).min() > 5
    person.tool("Wipe")
    pane = person.panes[0]
    assert [shade(pane, 30, column) for column in (8, 30)] == [original[0], rebuilt[1]]
    person.drag(pane, (pane.width() // 2, 60), (20, 60))
    assert [shade(pane, 30, column) for column in (8, 30)] == rebuilt
    person.press("f")
    for expected in (original, rebuilt, original):
        person.until(lambda expected=expected: shade(pane, 30, 8) == expected[0])


def test_the_cursor_reads_all_three_values(person, voxels):
    person.move(person.panes[2], point(person.panes[2], 30, 11))
    person.look()
    original, rebuilt = int(voxels[10, 30, 11]), float(person.session.shown.voxels[10, 30, 11])
    text = person.window.status.readout.text()
    for part in (
        "Slice 11, row 31, column 12",
        f"Original {original} HU",
        f"Reconstruction {rebuilt:.4g}",
        f"{rebuilt - original:+.4g}",
    ):
        assert part in text


def test_a_region_gives_its_figures_and_can_be_cropped_out(person, voxels):
    whole_run, whole, pane = person.run(), person.session.scan.volume, person.panes[0]
    person.tool("Region")
    person.drag(pane, point(pane, 30, 25), point(pane, 10, 5))
    inside, rebuilt = voxels[10, 10:31, 5:26], whole_run.voxels[10, 10:31, 5:26]
    text = person.window.figures.region.text()
    assert f"mean {inside.mean():.4g}, SD {inside.std():.4g}" in text
    assert f"RMSE {np.sqrt(np.mean((inside - rebuilt) ** 2)):.4g}" in text
    person.tool("Crop")
    person.type_into(person.dialog.ranges[0][0], 4)
    person.click(person.dialog.main_button)
    person.wait()
    cropped = person.session.scan.volume
    np.testing.assert_array_equal(cropped.data, voxels[3:, 10:31, 5:26])
    np.testing.assert_allclose(cropped.affine[:, 3], whole.affine @ [3, 10, 5, 1])
    assert person.run().voxels.shape == (17, 21, 21)
    person.press("z", Modifier.ControlModifier)
    assert person.session.shown is whole_run


def test_a_line_gives_its_length_and_both_profiles(person, voxels):
    pane = person.panes[0]
    person.press("l")
    person.drag(pane, point(pane, 5, 4), point(pane, 40, 30))
    plot = person.window.current_plot
    assert plot is person.window.plots["Profile"]
    assert plot.curves[0].xData[-1] == pytest.approx(np.hypot(*np.multiply((35, 26), PIXEL_SPACING)), abs=0.2)
    for curve, data in zip(plot.curves, (voxels, person.session.shown.voxels), strict=True):
        assert curve.yData[[0, -1]] == pytest.approx([data[10, 5, 4], data[10, 40, 30]], abs=50)


def test_recent_folders_and_the_layout_are_remembered(person, open_window, tmp_path):
    person.press("w")
    person.press("t")
    splitter = person.window.tabs.parentWidget()
    person.drag(splitter.handle(1), (1, 20), (-80, 20))
    sizes = splitter.sizes()
    person.window.close_without_asking()
    again = open_window()
    menu = again.window.menus.recent
    menu.popup(QPoint(0, 0))
    assert menu.actions()[0].text() == str(tmp_path / "scan")
    again.click(menu, menu.actionGeometry(menu.actions()[0]).center())
    again.wait()
    assert ([pane.plane for pane in again.panes], again.view.comparison) == (list(Plane), Comparison.WIPE)
    assert again.window.tabs.parentWidget().sizes() == pytest.approx(sizes, abs=3)


def test_help_and_a_small_screen(person):
    def dialog_text():
        text = " ".join(label.text() for label in person.dialog.findChildren(QLabel))
        person.click(person.dialog.main_button)
        return text

    person.press(Key.Key_F1)
    assert "Ctrl+O Open" in dialog_text()
    person.menu("About tensorviewer")
    assert "for research, not for diagnosis" in dialog_text()
    assert not person.window.windowIcon().pixmap(32, 32).isNull()
    smallest = person.window.minimumSizeHint()
    assert smallest.width() <= 1366
    assert smallest.height() <= 700
    assert person.window.toolbar.reference_box.isVisible()


def test_typed_window_colour_maps_and_patient_coordinates(person, voxels):
    controls, pane = person.window.viewer.controls, person.panes[0]
    person.menu("Smooth pixels")
    person.type_into(controls.width_box, "2e3", then=Key.Key_Return)
    person.type_into(controls.level_box, "-12,5", then=Key.Key_Return)
    person.look()
    assert person.view.window == (2000, -12.5)
    grey = (voxels[10, 30, 11] + 1012.5) * 256 / 2000
    assert shade(pane, 30, 11) == pytest.approx(grey, abs=1.5)
    person.press("4")  # Enter has given the keys back
    person.look()
    assert (controls.width_box.text(), controls.level_box.text()) == ("100", "50")
    person.press("5")
    grey = shade(pane, 30, 11)
    person.choose(person.window.toolbar.colour_box, "Inverse")
    assert shade(pane, 30, 11) == pytest.approx(255 - grey, abs=1)
    person.menu("Hot")
    red, _, blue = picture(pane).mean(axis=(0, 1))
    assert red > 2 * blue
    person.move(pane, point(pane, 30, 11))
    person.look()
    place = person.session.scan.volume.affine @ [10, 30, 11, 1]
    assert "x {:.1f}, y {:.1f}, z {:.1f} mm".format(*place) in person.window.status.readout.text()


def test_presets_suit_the_modality(newcomer, tmp_path):
    data = np.random.default_rng(0).exponential(3000, (6, 30, 30)).astype("f4")
    for modality, first in (("PT", "0 to 2% of peak"), ("MR", "Usual range")):
        volumes.save(volumes.Volume(data, modality=modality), tmp_path / f"{modality}.zarr")
        newcomer.drop(tmp_path / f"{modality}.zarr")
        assert newcomer.window.toolbar.window_box.itemText(0) == first
        assert newcomer.window.menus.actions["Window 1"].text() == first
        newcomer.press("3")
        width, level = newcomer.view.window
        assert (data < level + width / 2).mean() > 0.5


def test_drags_go_where_they_are_meant_and_nothing_shifts_under_them(person):
    pane = person.panes[0]
    person.press("b")
    person.look()
    size = pane.size()
    person.drag(pane, point(pane, 30, 25), point(pane, 10, 5))
    person.press("l")
    person.drag(pane, point(pane, 5, 4), point(pane, 40, 30))
    assert pane.size() == size
    drawing = person.view.drawing
    person.press("r")
    assert person.view.drawing is drawing
    for key in "vtw":
        person.press(key)
    person.look()
    person.drag(pane, point(pane, 24, 20), point(pane, 10, 8))
    assert (person.view.cursor, person.view.wipe) == ([10, 10, 8], 0.5)


def test_open_takes_a_file_or_a_folder_and_exports_name_the_scan(person, tmp_path, voxels):
    np.save(tmp_path / "knee 7.npy", voxels[:5])
    person.tool("Open")
    dialog = person.dialog
    arrow = picture(dialog.findChild(QToolButton, "toParentButton"))
    assert arrow.max() - np.median(arrow) > 100
    listing = next(each for each in dialog.findChildren(QAbstractItemView) if each.objectName() == "treeView")
    model, root = listing.model(), listing.rootIndex()
    person.until(
        lambda: model.index(str(tmp_path / "knee 7.npy")).parent() == root and model.rowCount(root) > 1
    )
    person.look()
    person.click(listing.viewport(), listing.visualRect(model.index(str(tmp_path / "knee 7.npy"))).center())
    person.click(dialog.open_button)
    person.wait()
    person.tool("Export")
    assert person.dialog.name.text() == "knee-7-hosvd-5-24-24"
    person.qtbot.keyClick(person.dialog, Key.Key_Escape)
    person.tool("Open")
    person.pick_file(tmp_path / "scan")
    person.wait()
    assert person.session.scan.volume.shape == voxels.shape


def test_the_patient_stays_out_of_pictures_and_the_tags_can_be_searched(newcomer, tmp_path):
    code = Dataset()
    code.CodeMeaning = "<b>Thorax</b>"
    tags = {"PatientName": "Phantom^Chest", "StudyDate": "20200131", "SeriesNumber": 7}
    newcomer.drop(write(tmp_path / "scan", make(AnatomicRegionSequence=[code], **tags)))
    caption, pane = newcomer.session.scan.caption, newcomer.panes[0]
    assert (caption[0], caption[-2], caption[-1][:8]) == ("Phantom Chest", "2020-01-31", "Series 7")
    named, saved = picture(pane), newcomer.window.viewer.picture()
    newcomer.press("i")
    assert (picture(pane) != named).any()
    assert newcomer.window.viewer.picture() == saved
    newcomer.menu("Name the patient in saved views")
    assert newcomer.window.viewer.picture() != saved

    newcomer.press("t", Modifier.ControlModifier)
    browser = newcomer.dialog
    for typed, first, last in (
        ("patientname", "Patient's Name", "Phantom^Chest"),
        ("00200011", "Series Number", "7"),
        ("thorax", "Anatomic Region Sequence", "<b>Thorax</b>"),
    ):
        newcomer.type_into(browser.search, typed, then=None)
        shown = [item for item in browser.items if not item.isHidden()]
        assert (shown[0].text(1), shown[-1].text(2)) == (first, last)
