"""No work is lost without a question, and a project brings it all back."""

import shlex
import threading

import numpy as np
import pytest
from PyQt6.QtWidgets import QApplication

from tensorviewer import volumes
from tensorviewer.cli import main
from tensorviewer.volumes import saving
from tests.support.person import Key, Modifier, picture
from tests.support.series import make, write


def test_every_route_asks_and_cancel_changes_nothing(person, tmp_path):
    run, scan, other = person.run(), person.session.scan, write(tmp_path / "other", make())
    for name in (
        "Quit",
        "Try the demo scan",
        "Keep CT padding",
        "Leave volumes on disk",
        "Remove all runs",
        "",
    ):
        person.menu(name) if name else person.drop(other, wait=False)
        person.answer("Cancel")
        assert (person.window.isVisible(), person.session.scan, person.session.runs) == (True, scan, {1: run})
    assert not person.window.menus.actions["Keep CT padding"].isChecked()


def test_a_run_made_while_another_scan_loads_is_asked_about(person, tmp_path, monkeypatch):
    gate, inspect = threading.Event(), volumes.inspect
    monkeypatch.setattr(volumes, "inspect", lambda *arguments: gate.wait(20) and inspect(*arguments))
    person.drop(write(tmp_path / "other", make()), wait=False)
    person.click(person.sidebar.run_button)
    person.until(lambda: person.session.runs)
    gate.set()
    person.wait()
    assert person.dialog.text.text() == "1 run has not been saved."
    person.answer("Discard")
    assert person.session.scan.volume.shape == (5, 12, 9)


@pytest.mark.parametrize("fails", [False, True])
def test_quitting_waits_for_an_export_and_stays_if_it_fails(person, tmp_path, monkeypatch, fails):
    gate, export = threading.Event(), saving.export
    monkeypatch.setattr(saving, "export", lambda *arguments: gate.wait(20) and export(*arguments))
    person.tool("Export")
    person.type_into(person.dialog.folder, tmp_path)
    person.type_into(person.dialog.name, "out.npy", then=Key.Key_Return)
    person.press(Key.Key_Q, Modifier.ControlModifier)
    person.answer("Quit when done")
    assert person.window.isVisible()
    if fails:
        (tmp_path / "out.npy").mkdir()
    gate.set()
    person.wait()
    assert (person.window.isVisible(), (tmp_path / "out.npy").is_file()) == (fails, not fails)


@pytest.mark.usefixtures("no_namesakes")
def test_saving_on_the_way_out_keeps_the_run_under_way(person, open_window, tmp_path):
    person.session.setup.update(tolerance=0, max_iterations=10**5)
    person.click(person.sidebar.run_button)
    person.until(lambda: person.session.live)
    person.menu("Quit")
    person.answer("Save as a project…")
    person.pick_file(tmp_path / "work")
    person.until(lambda: not person.window.isVisible())
    (tmp_path / "scan").rename(far := tmp_path / ".hidden")
    again = open_window()
    again.drop(tmp_path / "work.tvp")
    again.answer("Find it…")
    again.pick_file(far)
    again.wait()
    assert again.session.runs[1].stop_reason == "cancelled"


def test_a_project_reopens_with_the_same_table_plots_and_pixels(person, open_window, tmp_path, voxels):
    def looks(who):
        who.wait()
        window = who.window
        cells = [[window.table.topLevelItem(at).text(place) for place in range(9)] for at in range(2)]
        figures = [label.text() for label in (*window.figures.values.values(), window.figures.region)]
        curves = [each.getData() for each in window.current_plot.item.listDataItems() if each.isVisible()]
        return cells, figures, sorted(map(str, curves)), picture(window.viewer.canvas)

    np.save(tmp_path / "labels.npy", voxels > 200)
    person.menu("Load labels")
    person.pick_file(tmp_path / "labels.npy")
    person.wait()
    whole_run = person.run()
    person.tool("Crop")
    person.type_into(person.dialog.ranges[1][0], 9, then=Key.Key_Return)
    person.wait()
    person.set_rank(4, 5, 6)
    person.tick("amm", "mamm")
    person.run()
    person.choose(person.window.toolbar.reference_box, "#1")
    person.tool("Region")
    person.drag(person.panes[0], (120, 100), (170, 160))
    for key in "w2x":
        person.press(key)
    person.wheel(person.panes[0], 240)
    person.wheel(person.panes[0], 120, Modifier.ControlModifier)
    before = looks(person)
    person.press("s", Modifier.ControlModifier)
    person.pick_file(tmp_path / "work.tvp")
    person.wait()
    person.menu("Quit")
    assert not person.window.isVisible()

    again = open_window()
    again.drop(tmp_path / "work.tvp")
    np.testing.assert_equal(looks(again), before)
    assert (again.session.rank, again.session.setup.methods) == ((4, 5, 6), ("amm", "mamm"))
    again.press("z", Modifier.ControlModifier)
    assert again.session.shown.history == list(whole_run.history)
    again.run()
    again.menu("Quit")
    assert again.dialog.text.text() == "2 runs have not been saved."


def test_a_run_shows_the_line_that_repeats_it(person, capsys):
    person.set_rank(3, 4, 5)
    run = person.run()
    person.press("j", Modifier.ControlModifier)
    person.click(person.dialog.copy_button)
    assert main(shlex.split(QApplication.clipboard().text())[1:]) == 0
    assert f"RMSE {run.rmse:.6g} HU" in capsys.readouterr().out
