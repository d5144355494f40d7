"""The denoiser and the body mask, in the window."""

import threading
import time

import numpy as np
import pytest
from PyQt6.QtCore import QThread

from tensorviewer import volumes
from tensorviewer.runs.tasks import denoise
from tensorviewer.solvers import Spectrum
from tensorviewer.solvers.denoising import Preview
from tensorviewer.volumes import phantom
from tensorviewer.volumes.low_dose import with_noise
from tests.support.person import Key, Modifier, picture
from tests.support.tensors import rmse

BODY = np.broadcast_to(np.hypot(*np.ogrid[-24:24, -24:24]) < 20, (8, 48, 48))
TRUTH = np.where(BODY, 40, -1000).astype("f4")
NOISY = with_noise(TRUTH, 30)


@pytest.fixture
def person(newcomer, monkeypatch):
    """At a small stand-in for the low-dose demo."""
    volume = volumes.Volume(NOISY, units="HU")
    monkeypatch.setattr(phantom, "low_dose_demo", lambda _: (volume, volume.derive(TRUTH)))
    newcomer.click(newcomer.window.welcome.low_dose_button)
    newcomer.wait()
    return newcomer


def figures(person):
    return {name: label.text() for name, label in person.window.figures.values.items()}


def test_the_preview_follows_strength_and_slice_without_holding_the_window(person, monkeypatch):
    images, plane, panel = person.window.images, person.view.plane, person.sidebar.denoise
    expected = Preview(NOISY)
    assert f"{expected.noise:.4g} HU" in panel.noise.text()
    removed = NOISY[4] - expected.slice(0, 4)
    np.testing.assert_allclose(images.difference(plane), removed, atol=1e-3)
    errors = [rmse(each, TRUTH[4]) for each in (NOISY[4], NOISY[4] - removed)]
    assert figures(person)["True error"] == "{:.3g} → {:.3g} HU".format(*errors)
    person.type_into(panel.strength, "0,5")
    person.wait()
    np.testing.assert_allclose(images.difference(plane), removed / 2, atol=1e-3)
    person.tool("Export")
    assert person.dialog.subject.count() == 1  # a preview has no volume
    person.qtbot.keyClick(person.dialog, Key.Key_Escape)

    may_end, image = threading.Event(), denoise.DenoisedSlices.image
    monkeypatch.setattr(denoise.DenoisedSlices, "image", lambda *a: may_end.wait(20) and image(*a))
    for _ in range(2):
        person.wheel(person.panes[0], 120)
        person.look()
    assert person.panes[1].is_stand_in
    assert figures(person)["Removed"] == "…"
    may_end.set()
    person.wait()
    np.testing.assert_allclose(images.shown(plane), expected.slice(0, 6, 0.5), atol=1e-3)

    person.click(panel.known)
    person.look()
    person.type_into(panel.deviation, 12, then=Key.Key_Return)
    person.wait()
    assert figures(person)["Noise"] == "12 HU"
    person.task("Approximate")
    assert person.session.shown.method == "hosvd"


def test_the_whole_volume_is_a_run_that_can_be_exported_or_made_the_scan(person, tmp_path):
    person.press(Key.Key_Return, Modifier.ControlModifier)
    person.wait()
    run, noisy = person.session.runs[1], person.session.scan
    shown = figures(person)
    assert shown["Removed"] == f"{rmse(run.voxels, NOISY):.4g} HU"
    assert shown["True error"] == f"{rmse(NOISY, TRUTH):.3g} → {rmse(run.voxels, TRUTH):.3g} HU"
    assert not {"RMSE", "Ratio", "Largest error"} & shown.keys()
    assert person.window.table.topLevelItem(0).text(4).endswith("removed")
    person.export(tmp_path / "out", "Zarr")
    assert "denoised at strength 1" in volumes.load(tmp_path / "out.zarr").derivations[0].description

    person.click(person.sidebar.denoise.use_button)
    person.wait()
    assert person.window.windowTitle().startswith(" (denoised)")
    on_denoised = person.run()
    assert on_denoised.rmse == pytest.approx(rmse(on_denoised.voxels.to_array(), run.voxels), rel=1e-2)
    assert [step.method for step in on_denoised.as_volume(person.session.scan.volume).derivations] == [
        "DENOISED",
        "LOW_RANK",
    ]
    person.session.setup.update(tolerance=0, max_iterations=10**5)
    person.click(person.sidebar.run_button)
    person.until(lambda: person.session.live)
    person.press("z", Modifier.ControlModifier)
    person.answer("Stop it")
    person.wait()
    assert (person.session.scan, person.session.shown) == (noisy, run)
    person.menu("Use as the scan")
    person.wait()
    assert person.session.runs[1] is on_denoised
    assert person.session.runs[2].stop_reason == "cancelled"


def test_denoising_reports_progress_and_can_be_cancelled(person, monkeypatch):
    def slowly(*_, progress, **__):
        while True:
            progress(0.5)
            QThread.msleep(5)

    monkeypatch.setattr(denoise, "denoise", slowly)
    person.click(person.sidebar.denoise_button)
    person.until(lambda: person.window.status.work.bar.fraction == 0.49)
    person.click(person.sidebar.cancel_buttons["Denoise"])
    person.wait()
    assert (person.session.runs, person.complaint) == ({}, "")


def test_fitting_the_body_only(person):
    person.task("Approximate")
    person.set_rank(2, 3, 3)
    person.click(person.sidebar.methods.body_only)
    run, tiles = person.run(), person.window.figures.tiles
    assert "cannot take a mask" in person.sidebar.methods.boxes["mamm"].toolTip()
    errors = np.abs(run.voxels.to_array() - NOISY)[BODY]
    assert figures(person)["RMSE"] == f"{np.sqrt(np.mean(errors**2)):.4g} HU"
    assert figures(person)["Largest error"] == f"{errors.max():.4g} HU"
    assert [tiles[name].caption.text() for name in ("RMSE", "PSNR")] == ["RMSE, body", "PSNR, body"]
    assert f"{BODY.sum():,} voxels" in person.window.figures.remark.text()
    assert person.window.table.topLevelItem(0).text(4).endswith("body")
    assert not person.window.images.difference(person.view.plane)[~BODY[0]].any()
    assert picture(person.panes[2]).std() > 10


def test_norms_over_different_voxels_do_not_share_a_plot(person):
    person.task("Approximate")
    person.set_rank(2, 3, 3)
    person.run()
    person.click(person.sidebar.methods.body_only)
    person.run()
    plot, table = person.window.plots["Convergence"], person.window.table
    for number, name, voxels in ((1, "HS norm", NOISY), (2, "HS norm in the body", NOISY[BODY])):
        person.click(table.viewport(), table.visualItemRect(table.topLevelItem(number - 1)).center())
        assert (list(plot.curves), plot.item.getAxis("left").labelText) == ([number], name)
        assert float(plot.reference.label.format.split()[1]) == pytest.approx(
            np.linalg.norm(voxels), rel=1e-5
        )
    person.choose(plot.measure, "RMSE")
    assert sorted(plot.curves) == [1, 2]


def test_the_spectrum_gives_way_to_the_preview_and_resumes(newcomer, monkeypatch, tmp_path):
    def endless(_self, _data, progress, **_):
        while True:
            progress(0)
            time.sleep(0.005)

    np.save(tmp_path / "noisy.npy", NOISY)
    with monkeypatch.context() as patch:
        patch.setattr(Spectrum, "__init__", endless)
        newcomer.drop(tmp_path / "noisy.npy", wait=False)
        newcomer.until(lambda: newcomer.session.computing.job)
        newcomer.session.setup.update(task="Denoise")
        assert newcomer.session.computing.job is None
        newcomer.wait()
    newcomer.task("Approximate")
    assert newcomer.session.scan.spectrum


def test_a_fit_of_the_body_leaves_the_air_blank_also_in_a_mip(person):
    person.task("Approximate")
    person.set_rank(2, 3, 3)
    person.click(person.sidebar.methods.body_only)
    model, images, pane = person.run().voxels.to_array(), person.window.images, person.panes[1]
    assert model[~BODY].max() > -160  # which the window would show
    np.testing.assert_allclose(images.shown(pane.plane), np.where(BODY, model, NOISY.min())[4], atol=0.01)
    corner = pane.to_points([(6, 6)])[0].toPoint()
    assert not picture(pane)[corner.y(), corner.x()].any()
    person.move(pane, corner)
    person.look()
    assert person.window.status.readout.text().endswith("Outside the fitted body")
    for key in "cx":
        person.press(key)
    person.wait()
    inside = np.where(BODY, model, NOISY.min())[:, images.slab(pane.plane)]
    np.testing.assert_allclose(images.shown(pane.plane), inside.max(axis=1), atol=0.01)
    person.tool("Export")
    assert "Outside the body" in person.dialog.warnings.text()


def test_the_table_takes_the_room_that_its_last_column_needs(person):
    person.click(person.sidebar.denoise_button)
    person.wait()
    person.task("Approximate")
    person.set_rank(4, 12, 12)
    person.click(person.sidebar.methods.body_only)
    person.run()
    table, plots = person.window.table, person.window.tabs
    assert (table.topLevelItemCount(), table.horizontalScrollBar().maximum()) == (2, 0)
    assert plots.width() >= plots.tabBar().sizeHint().width()
