"""Several methods, the table, the plots, the live rank and the compressor."""

import csv
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image
from PyQt6.QtCore import QEvent, QObject, QPoint, QPointF

from tensorviewer import solvers, volumes
from tensorviewer.app.model import background
from tests.support.person import Key, picture
from tests.support.tensors import rmse


@pytest.fixture
def racer(person):
    person.set_rank(4, 4, 4)
    person.click(person.sidebar.options_fold.heading)
    person.choose(person.sidebar.options.start, "random")
    person.tick("amm", "newton-2", "cur")
    person.run()
    return person


def click_row(person, row):
    table = person.window.table
    person.click(table.viewport(), table.visualItemRect(table.topLevelItem(row)).center())


def test_methods_race_from_one_start_on_one_plot(racer):
    runs, plot = racer.session.runs, racer.window.plots["Convergence"]
    assert [run.method for run in runs.values()] == ["amm", "newton-2", "cur"]
    assert runs[1].history[0].hs_norm == runs[2].history[0].hs_norm
    assert [label.text for _, label in plot.legend.items] == ["#1 amm", "#2 newton-2", "#3 cur"]
    assert plot.reference.value() == pytest.approx(runs[1].input_hs_norm)
    by_its_error = runs[3].input_hs_norm * np.sqrt(1 - runs[3].relative_error ** 2)
    assert plot.curves[3].yData[0] == pytest.approx(by_its_error)
    errors = np.array([step.rmse for step in runs[1].history])
    racer.choose(plot.measure, "RMSE")
    racer.choose(plot.against, "by seconds")
    np.testing.assert_array_equal(
        plot.curves[1].getData(), [[step.seconds for step in runs[1].history], errors]
    )
    racer.look()
    assert plot.item.viewRange()[1][0] > 0.5 * min(run.rmse for run in runs.values())
    racer.choose(plot.measure, "Gap")
    assert plot.curves[1].getData()[1][0] == pytest.approx(
        np.log10(100 * (errors[0] / min(run.rmse for run in runs.values()) - 1)), abs=1e-3
    )


def test_the_table_sorts_selects_and_removes(racer):
    table, runs = racer.window.table, dict(racer.session.runs)
    header = table.header()
    for _ in range(2):
        racer.click(header.viewport(), QPoint(header.sectionViewportPosition(4) + 15, 8))
    assert [table.topLevelItem(at).number for at in range(3)] == sorted(runs, key=lambda n: -runs[n].rmse)
    click_row(racer, 2)
    assert racer.session.shown is min(runs.values(), key=lambda run: run.rmse)
    click_row(racer, [table.topLevelItem(at).number for at in range(3)].index(3))
    racer.press(Key.Key_Delete)
    racer.answer("Remove")
    racer.look()
    assert list(racer.session.runs) == list(racer.window.plots["Convergence"].curves) == [1, 2]
    assert racer.session.shown is runs[2]


def test_run_against_run(racer):
    racer.choose(racer.window.toolbar.reference_box, "#1")
    expected = racer.session.runs[3].voxels.slice(0, 10) - racer.session.runs[1].voxels.slice(0, 10)
    np.testing.assert_allclose(racer.window.images.difference(racer.view.plane), expected)


def test_saving_the_table_histories_plot_and_view(racer, tmp_path):
    for item, name in (
        ("Save table as CSV", "a.csv"),
        ("Save histories as CSV", "b.csv"),
        ("Save plot as PNG", "a.png"),
        ("Save plot as SVG", "a.svg"),
        ("Save view as PNG", "b.png"),
    ):
        racer.menu(item)
        racer.pick_file(tmp_path / name)
    table, histories = (
        list(csv.DictReader((tmp_path / name).read_text().splitlines())) for name in ("a.csv", "b.csv")
    )
    assert [float(row["rmse"]) for row in table] == [run.rmse for run in racer.session.runs.values()]
    assert len(histories) == sum(len(run.history) for run in racer.session.runs.values())
    plot, view = (np.array(Image.open(tmp_path / name).convert("L")) for name in ("a.png", "b.png"))
    assert min(plot.shape[1], view.shape[1]) >= 2400
    assert np.median(plot) == 255
    column = plot[:, plot.shape[1] // 3]
    assert np.convolve(column < 160, np.ones(4)).max() == 4  # the lines grew with the picture
    assert "#2 newton-2" in "".join(ElementTree.parse(tmp_path / "a.svg").getroot().itertext())


def test_cur_marks_what_it_sampled(racer):
    def green(pane):
        red, green, blue = picture(pane).transpose(2, 0, 1)
        return np.count_nonzero((green > red + 25) & (green > blue + 15))

    assert green(racer.panes[0]) == 0
    racer.press(Key.Key_M)
    racer.look()
    assert green(racer.panes[0]) > 500


def test_a_method_that_does_not_fit_is_disabled_with_the_reason(person):
    boxes = person.sidebar.methods.boxes
    assert list(boxes) == list(solvers.METHODS)
    assert not boxes["newton-1"].isEnabled()
    assert "needs rank 1" in boxes["newton-1"].toolTip()
    person.click(person.sidebar.rank.linked)
    person.type_into(person.sidebar.rank.boxes[0], 1)
    person.look()
    person.tick("newton-1")
    person.run()
    assert "lower bound on the spectral norm" in person.window.figures.remark.text()
    person.type_into(person.sidebar.rank.boxes[0], 2)
    person.look()
    person.run()
    assert "newton-1 needs rank 1" in person.complaint
    person.tick("amm", "newton-1")
    person.run()
    assert "Left out: newton-1 needs rank 1" in person.window.status.readout.text()
    person.tick("amm")
    assert person.session.setup.methods == ("amm",)
    assert "core has rank" in person.window.figures.remark.text()


def test_the_papers_protocol_and_a_methods_own_option(person):
    person.set_rank(3, 3, 3)
    person.tick("svd")
    person.click(person.sidebar.options_fold.heading)
    person.choose(person.sidebar.options.editors["svd"]["mode"], "Columns")
    assert person.run().voxels.mode == 2
    person.tick("amm")
    person.click(person.sidebar.options.protocol)
    person.run()
    runs = list(person.session.runs.values())[1:]
    assert [run.seed for run in runs] == list(range(10))
    assert len({run.history[0].hs_norm for run in runs}) == 10
    person.click(person.sidebar.refine_button)
    person.wait()
    assert len(person.session.runs) == 12  # one start, so one run


def test_dragging_a_rank_slider_redraws_without_solving_and_refine_starts_there(person, voxels):
    slider, before = person.sidebar.rank.sliders[0], picture(person.panes[1])
    person.drag(slider, (slider.width() - 6, slider.height() // 2), (20, slider.height() // 2))
    preview = person.session.shown
    assert person.session.rank[0] < 6
    assert person.session.runs == {}
    assert preview.rmse == pytest.approx(
        solvers.approximate(voxels, person.session.rank, "hosvd").rmse, rel=1e-3
    )
    assert person.window.figures.values["RMSE"].text() == f"{preview.rmse:.4g} HU"
    assert (picture(person.panes[1]) != before).mean() > 0.2
    assert [cut.value() for cut in person.tab("Singular values").cuts] == list(person.session.rank)
    person.click(person.sidebar.refine_button)
    person.wait()
    run, plot = person.session.runs[1], person.tab("Error by size")
    assert run.history[0].rmse == pytest.approx(preview.rmse, rel=1e-3)
    assert run.rmse <= preview.rmse
    assert (plot.choice.yData[0], plot.runs.yData[0]) == (preview.rmse, run.rmse)


def test_asking_for_an_error_or_a_size(person, voxels):
    panel = person.sidebar.rank
    person.type_into(panel.target, 80)
    person.click(panel.find_button)
    person.wait()
    assert 50 < rmse(person.session.shown.voxels.to_array(), voxels) <= 80
    person.choose(panel.target_kind, "Size")
    person.type_into(panel.target, 0.002)
    person.click(panel.find_button)
    person.wait()
    assert 1500 < person.session.shown.nbytes <= 2000
    person.click(panel.linked)
    person.click(panel.find_button)
    person.wait()
    assert person.session.rank == (4, 4, 4)  # 4 (4³ + 4 · 108) bytes is 1984
    person.choose(panel.target_kind, "RMSE")
    person.type_into(panel.target, 80)
    person.click(panel.find_button)
    person.wait()
    (k,) = set(person.session.rank)
    assert person.session.shown.rmse <= 80 < solvers.approximate(voxels, k - 1, "hosvd").rmse


def test_a_new_rank_repaints_only_what_it_changes(person, monkeypatch):
    monkeypatch.setattr(background, "_SETTLE_MS", 60_000)  # as in mid-drag
    painted = []

    class Watcher(QObject):
        def eventFilter(self, watched, event):  # noqa: N802
            if event.type() == QEvent.Type.Paint:
                painted.append(watched)
            return False

    watcher = Watcher()
    for widget in (*person.panes, person.window.current_plot.widget.viewport()):
        widget.installEventFilter(watcher)
    person.qtbot.keyClick(person.sidebar.rank.sliders[0], Key.Key_Left)
    person.look()
    assert set(painted) == set(person.panes[1:])


def test_compressing_is_a_run_that_can_be_inspected_saved_and_opened(person, voxels, tmp_path):
    panel = person.sidebar.compression
    person.task("Compress")
    person.type_into(panel.target, 20)
    person.click(panel.bounded)
    person.type_into(panel.bound, 60)
    person.click(person.sidebar.compress_button)
    person.wait()
    run = person.session.runs[1]
    assert 19.6 <= rmse(run.voxels, voxels) <= 20
    assert person.session.quality.max_error <= 60
    person.export(tmp_path / "small", "Compact")
    assert person.tab("Error by size").runs.xData[0] * 1e6 == pytest.approx(
        (tmp_path / "small.tvz").stat().st_size
    )
    np.testing.assert_array_equal(volumes.load(tmp_path / "small.tvz").data, run.voxels)
    person.drop(tmp_path / "small.tvz", wait=False)
    person.answer("Discard")
    person.wait()
    np.testing.assert_array_equal(person.session.scan.volume.data, run.voxels)


def test_compressing_without_loss(person, voxels, tmp_path):
    panel = person.sidebar.compression
    person.task("Compress")
    person.click(panel.bounded)
    person.type_into(panel.bound, 0)
    for is_ticked in (False, True):
        assert panel.target.isEnabled() == panel.bound.isEnabled() != is_ticked
        person.click(person.sidebar.compress_button)
        person.wait()
        assert (person.complaint, person.window.figures.values["Largest error"].text()) == ("", "0 HU")
        person.type_into(panel.bound, 60)
        person.click(panel.lossless)
    person.export(tmp_path / "exact", "Compact")
    np.testing.assert_array_equal(volumes.load(tmp_path / "exact.tvz").data, voxels)


def test_finding_where_it_went_wrong(person, voxels):
    errors = np.abs(person.run().voxels.to_array() - voxels)
    plot = person.tab("By slice")
    np.testing.assert_allclose(plot.curve.yData, np.sqrt(np.mean(errors**2, axis=(1, 2))), rtol=1e-4)
    point = plot.item.vb.mapViewToScene(QPointF(4, plot.curve.yData.mean()))
    person.click(plot.widget.viewport(), plot.widget.mapFromScene(point))
    assert person.view.cursor[0] == 3
    person.click(person.window.figures.worst_button)
    assert person.view.cursor == list(np.unravel_index(errors.argmax(), errors.shape))


def test_the_title_of_a_saved_colour_bar_is_dark_enough_to_read(person, tmp_path):
    person.tab("Core")
    person.wait()
    person.menu("Save plot as PNG")
    person.pick_file(tmp_path / "core.png")
    grey = np.array(Image.open(tmp_path / "core.png").convert("L"))
    middle = grey[len(grey) // 3 : len(grey) // 2]
    filled = np.flatnonzero((middle < 200).all(axis=0))  # the map, and then the bar
    last = np.flatnonzero(np.diff(filled) > 30)[-1]
    assert middle[:, filled[last] + 10 : filled[last + 1] - 10].min() < 100
