"""Fitting the body, or the voxels that a file marks."""

from dataclasses import replace

import numpy as np
import pytest

from tensorviewer import volumes
from tensorviewer.errors import TensorViewerError
from tensorviewer.runs import masks, quality
from tensorviewer.runs.run import Context
from tensorviewer.runs.tasks.approximate import Approximate
from tensorviewer.volumes import Volume
from tensorviewer.volumes.geometry import ASSUMED_AFFINE
from tests.support.tensors import low_rank, rmse

SHAPE = (6, 22, 19)
INSIDE = np.broadcast_to(np.hypot(*np.ogrid[-11:11, -9:10]) < 8, SHAPE)


@pytest.fixture
def scan(tmp_path, monkeypatch):
    """A disc in air, with a lung in it."""
    monkeypatch.chdir(tmp_path)
    voxels = np.where(INSIDE, (100 * low_rank(SHAPE, (3, 3, 3), noise=0.1)).clip(-400), -1000)
    voxels[:, 10:12, 8:10] = -900
    return Volume(voxels.astype("f4"), ASSUMED_AFFINE * [2, 1, 1, 1], units="HU")


def fit(volume, mask, **settings):
    return Approximate(rank=(3,), mask=mask, max_iterations=8, **settings).run(volume, Context())


def test_the_body_is_fitted_better_and_every_figure_covers_it_alone(scan):
    run, truth = fit(scan, "body"), scan.data[INSIDE]
    rebuilt = run.voxels.to_array()[INSIDE]
    assert (run.covers, run.counted) == ("body", INSIDE.sum())
    assert run.rmse == pytest.approx(rmse(rebuilt, truth), rel=1e-4)
    assert run.rmse < 0.7 * rmse(fit(scan, None).voxels.to_array()[INSIDE], truth)
    assert run.relative_error == pytest.approx(np.linalg.norm(rebuilt - truth) / np.linalg.norm(truth), 1e-4)
    assert run.as_volume(scan).derivations[-1].description.endswith("HU in the body")
    assert f"{INSIDE.sum():,} voxels" in run.notes[0]
    found = quality.measure(scan, scan.derive(run.voxels), known=run.known)
    assert [found.rmse, found.max_error] == pytest.approx([run.rmse, np.abs(rebuilt - truth).max()], 1e-4)
    assert found.slice_rmse[0] == pytest.approx(rmse(run.voxels[0][INSIDE[0]], scan.data[0][INSIDE[0]]), 1e-4)
    spoilt = scan.derive(np.where(INSIDE, scan.data, 500))
    assert quality.measure(scan, spoilt, known=run.known).ssim == pytest.approx(1)


def test_a_run_under_way_knows_what_it_covers(scan):
    steps = []
    Approximate(rank=(3,), mask="body", max_iterations=1).run(scan, Context(on_update=steps.append))
    assert {(each.covers, each.counted) for each in steps} == {("body", INSIDE.sum())}


def test_a_volume_on_disk_has_the_same_body_even_if_its_chunks_cut_the_lung(scan):
    import dask.array as da

    lazy = scan.derive(da.from_array(scan.data, (2, 11, 9)))
    np.testing.assert_array_equal(masks.body(lazy).compute(), INSIDE)
    run = Approximate(rank=(3,), mask="body", max_iterations=1).run(lazy, Context())
    assert run.counted == INSIDE.sum()
    assert run.rmse == pytest.approx(rmse(run.voxels.to_array()[INSIDE], scan.data[INSIDE]), rel=1e-4)


@pytest.mark.parametrize("name", ["labels.nii.gz", "labels.npy"])
def test_a_mask_file_counts_what_is_not_zero_at_every_time(scan, name):
    labels = np.random.default_rng(0).integers(-1, 3, SHAPE)
    volumes.save(replace(scan, data=labels.astype("f4"), units=""), name)
    series = replace(scan, data=np.stack([scan.data, 2 * scan.data, -scan.data]))
    run = fit(series, name)
    assert (run.covers, run.counted) == ("mask", 3 * np.count_nonzero(labels))
    for key in ((2, 3), (1, slice(None), 4), (0, slice(1, 3), slice(None), 17), (0, 0, 0, slice(3, 12))):
        np.testing.assert_array_equal(run.known[key], labels[key[1:]] != 0)


def test_masks_that_cannot_be_used_are_refused_with_the_reason(scan):
    volumes.save(replace(scan, affine=ASSUMED_AFFINE * [3, 1, 1, 1]), "elsewhere.nii")
    np.save("small.npy", np.ones((6, 22, 18)))
    np.save("empty.npy", np.zeros(SHAPE))
    for mask, cause in (
        ("elsewhere.nii", "lie up to 5 mm"),
        ("small.npy", "has shape"),
        ("empty.npy", "hides every voxel"),
        ("bodey", "does not exist"),
    ):
        with pytest.raises(TensorViewerError, match=cause):
            fit(scan, mask)
    with pytest.raises(TensorViewerError, match="No body was found"):
        fit(scan.derive(scan.data * 0 - 1000), "body")
    assert "cannot take a mask" in Approximate(method="hosvd", rmse=9.0, mask="body").why_not(scan)
    with pytest.raises(TensorViewerError, match="cannot take a mask"):
        fit(scan, "bodey", method="newton-2")


def test_missing_voxels_are_left_out_or_else_the_run_says_so(scan):
    missing = np.random.default_rng(1).random(SHAPE) < 0.2
    holed = replace(scan, data=np.where(missing, 0, scan.data), missing=missing)
    run = fit(holed, None)
    assert (run.covers, run.counted) == ("known", (~missing).sum())
    assert run.rmse == pytest.approx(rmse(run.voxels.to_array()[~missing], scan.data[~missing]), rel=1e-4)
    assert fit(holed, "body").counted == (masks.body(holed) & ~missing).sum()
    other = fit(holed, None, method="hosvd")
    assert other.covers == "all"
    assert "hosvd fitted the value that fills them" in other.notes[0]
    assert fit(replace(holed, missing=missing & False), None).covers == "all"
