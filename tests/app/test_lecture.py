"""A race that can be shown, and a model taken apart."""

import numpy as np
import pytest

from tensorviewer import solvers, volumes
from tensorviewer.app import theme
from tensorviewer.app.model import stepping
from tensorviewer.volumes.fourth_axis import FourthAxis
from tests.support.person import Key, Modifier, picture, tick_texts
from tests.support.tensors import low_rank, rmse


def test_repeats_share_a_colour_a_band_and_a_row(person):
    person.run()  # at a higher rank, which must not be the best of the others
    person.set_rank(3, 3, 3)
    person.tick("amm", "mamm")
    person.click(person.sidebar.options_fold.heading)
    person.click(person.sidebar.options.protocol)
    person.type_into(person.sidebar.options.repeats, 3)
    person.run()
    plot, runs, table = person.window.current_plot, person.session.runs, person.window.table
    assert [label.text for _, label in plot.legend.items][1:] == ["amm 3,3,3 ×3", "mamm 3,3,3 ×3"]
    colours = [curve.opts["pen"].color().name() for curve in plot.curves.values()]
    assert colours == [theme.method_colour(name) for name in ("amm", "amm", "mamm")]
    assert plot.legend.sceneBoundingRect().left() >= plot.item.vb.sceneBoundingRect().right()
    ends = [runs[number].history[-1].hs_norm for number in (2, 4, 6)]
    drawn = [each.yData[-1] for each in (plot.curves[2], *plot.groups[2].edges)]
    assert drawn == pytest.approx([np.mean(ends), min(ends), max(ends)], rel=1e-12)
    person.choose(plot.measure, "Gap")
    assert min(plot.groups[number].edges[0].yData.min() for number in (2, 3)) < 0.01

    group = table.topLevelItem(1)
    assert (table.topLevelItemCount(), group.childCount(), group.text(0)) == (3, 3, "×3")
    assert float(group.text(6)) == pytest.approx(np.mean([runs[n].seconds for n in (2, 4, 6)]), abs=0.006)
    person.click(table.viewport(), table.visualItemRect(group).center())
    assert person.session.shown.rmse == min(runs[number].rmse for number in (2, 4, 6))
    person.press(Key.Key_Delete)
    person.answer("Remove")
    assert list(runs) == [1, 3, 5, 7]


def test_quadratic_convergence_shows_and_the_run_can_be_stepped_through(person, voxels, monkeypatch):
    person.set_rank(3, 3, 3)
    person.tick("newton-2")
    person.click(person.sidebar.options_fold.heading)
    person.choose(person.sidebar.options.start, "random")
    person.click(person.sidebar.options.double)
    run, plot = person.run(), person.window.current_plot
    person.choose(plot.measure, "Residual")
    *_, before, last = plot.curves[1].yData
    assert last < min(1e-6, 100 * before**2)

    monkeypatch.setattr(stepping, "KEPT_BYTES", 2 * run.nbytes)  # so that it must play twice
    for key, index in ((Key.Key_Home, 0), (Key.Key_Right, 1), (Key.Key_Right, 2)):
        person.qtbot.keyClick(plot.step, key)
        person.wait()
        shown = person.session.shown
        assert rmse(shown.voxels.to_array(), voxels) == pytest.approx(run.history[index].rmse, rel=1e-6)
        assert f"step {index + 1} of {len(run.history)}" in person.session.title_of(shown)
    assert len(person.models.stepper._steps) == 3
    person.qtbot.keyClick(plot.step, Key.Key_End)
    assert person.session.shown is run
    assert list(person.session.runs) == [1]


def test_pointing_at_a_vector_or_at_the_core_shows_its_image(person):
    person.set_rank(4, 5, 3)
    model = person.run().voxels.to_array().astype(float)
    rows, values, _ = np.linalg.svd(np.moveaxis(model, 1, 0).reshape(48, -1), full_matrices=False)
    columns = np.linalg.svd(model.reshape(-1, 40), full_matrices=False)[2].T
    on_row, on_column = (np.outer(each, each) for each in (rows[:, 2], columns[:, 1]))
    images, plane, pane = person.window.images, person.view.plane, person.panes[2]
    plot = person.tab("Factors")
    person.choose(plot.mode, "Rows")
    person.wait()
    assert abs(np.corrcoef(plot.curves[2].yData, rows[:, 2])[0, 1]) == pytest.approx(1)
    np.testing.assert_allclose(plot.curves[2].xData, person.view.geometry[type(plane).CORONAL].positions_mm)
    first = picture(pane)
    at = person.point_at(plot, plot.curves[2].xData.mean(), 2)
    np.testing.assert_allclose(images.component(plane)[0], on_row @ model[10], atol=0.05)
    assert (picture(pane) != first).mean() > 0.3
    assert person.view.component == (None, 0, None)
    person.click(plot.widget.viewport(), at)
    assert person.view.component == (None, 2, None)

    plot = person.tab("Core")
    np.testing.assert_allclose((10**plot.image.image).sum(axis=1), values[:5] ** 2 / (values**2).sum(), 1e-3)
    person.point_at(plot, 2, 3)
    np.testing.assert_allclose(images.component(plane)[0], on_row @ model[10] @ on_column, atol=0.05)
    person.tab("Convergence")
    assert pane.role.name == "DIFFERENCE"


def test_a_series_has_time_curves_even_at_full_rank_and_plays(newcomer, tmp_path):
    uptake, axis = np.array([0.0, 3, 5, 4]), FourthAxis("Echo time", "ms", (10, 20, 40, 80))
    data = uptake[:, None, None, None] * low_rank((5, 12, 9), (2, 2, 2))
    volumes.save(volumes.Volume(data.astype("f4"), fourth_axis=axis), tmp_path / "echoes.zarr")
    newcomer.drop(tmp_path / "echoes.zarr")
    newcomer.set_rank(4, 2, 2, 2)
    assert isinstance(newcomer.run().voxels, solvers.TuckerModel)
    plot = newcomer.tab("Factors")
    newcomer.wait()
    assert (plot.mode.currentText(), plot.item.getAxis("bottom").labelText) == ("Echo time", "Echo time, ms")
    assert list(plot.curves[0].xData) == [10, 20, 40, 80]
    np.testing.assert_allclose(plot.curves[0].yData / plot.curves[0].yData[2], uptake / 5, atol=1e-4)
    controls = newcomer.window.viewer.controls
    newcomer.click(controls.play_button)
    newcomer.until(lambda: controls.time_label.text() == "Echo time 40 ms (3/4)")
    newcomer.press("p")
    assert not controls._player.isActive()


def test_tab_and_page_turn_together_with_the_mouse_on_a_plot(person):
    factors = person.tab("Factors")
    person.wait()
    person.qtbot.mouseMove(
        person.window.windowHandle(), factors.mapTo(person.window, factors.rect().center())
    )
    assert factors.underMouse()
    person.qtbot.keyClick(person.window.tabs, Key.Key_Tab, Modifier.ControlModifier)
    assert person.view.plot == "Core"
    assert [name for name, plot in person.window.plots.items() if plot.isVisible()] == ["Core"]


def test_a_small_core_is_numbered_in_whole_vectors(person):
    person.set_rank(3, 2, 4)
    core = person.tab("Core")
    person.wait()
    for side, expected in (("left", ["1", "2"]), ("bottom", ["1", "2", "3", "4"])):
        assert tick_texts(core.item.getAxis(side)) == expected


def test_a_components_colours_hold_still_over_time(newcomer, tmp_path):
    uptake = np.array([1.0, 3, 5, 4])
    np.save(tmp_path / "series.npy", uptake[:, None, None, None] * low_rank((5, 12, 9), (2, 2, 2)))
    newcomer.drop(tmp_path / "series.npy")
    newcomer.tab("Factors")
    newcomer.wait()
    images, pane, shares = newcomer.window.images, newcomer.panes[2], []
    for _ in uptake:
        shares.append(np.abs(images.component(pane.plane)[0]).max() / pane.levels[1])
        newcomer.qtbot.keyClick(newcomer.window.viewer.controls.time_slider, Key.Key_Right)
        newcomer.look()
    np.testing.assert_allclose(shares, uptake / 5, rtol=0.05)
