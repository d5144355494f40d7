"""A batch that is run again never skips what has changed, and never replaces anything without consent."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from tensorviewer.errors import Cancelled, TensorViewerError
from tensorviewer.runs.batch import Batch, fingerprints, plan_batch, run_batch
from tensorviewer.runs.tasks.approximate import Approximate
from tensorviewer.volumes.formats.format import WriteOptions
from tests.support.cohorts import summary
from tests.support.disk import contents
from tests.support.series import make, pixels, write

CONSENT = WriteOptions(overwrite=True)


@pytest.fixture
def batch(tmp_path):
    write(tmp_path / "in" / "a", make())
    np.save(tmp_path / "in" / "b.npy", pixels(seed=1))
    return Batch(source=tmp_path / "in", out=tmp_path / "out", task=Approximate(rank=(2,)), ending=".npy")


def statuses(batch, **changes):
    return [row.status for row in run_batch(plan_batch(replace(batch, **changes)))]


def test_what_is_finished_keeps_its_figures_and_is_not_read(batch, monkeypatch):
    first = run_batch(plan_batch(batch))
    monkeypatch.setattr(fingerprints, "digest", None)
    again = run_batch(plan_batch(replace(batch, writing=CONSENT)))
    assert again == [replace(row, status="skipped") for row in first]
    assert float(summary(batch.out)[1]["rmse"]) == first[1].figures["rmse"]


def test_copies_of_source_and_outputs_are_still_finished(batch, tmp_path):
    statuses(batch)
    source, out = (shutil.copytree(tmp_path / name, tmp_path / f"{name}2") for name in ("in", "out"))
    assert statuses(batch, source=source, out=out) == ["skipped"] * 2


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"task": Approximate(rank=(3,))}, "rank was [2]"),
        ({"task": None}, 'kind was "approximate"'),
        ({"keep_padding": True}, "keep_padding was false"),
        ({"spacing": (1, 2, 3)}, "spacing was null"),
    ],
)
def test_other_settings(batch, changes, cause):
    statuses(batch)
    before = (batch.out / "a.npy").read_bytes()
    assert cause in run_batch(plan_batch(replace(batch, **changes)))[0].reason
    assert (batch.out / "a.npy").read_bytes() == before
    assert statuses(batch, **changes, writing=CONSENT) == ["done"] * 2
    assert statuses(batch, **changes) == ["skipped"] * 2


@pytest.mark.parametrize(
    ("changed", "cause"),
    [("in/a/003.dcm", "source has changed"), ("out/a.npy", "not as the batch wrote it")],
)
def test_one_changed_byte(batch, tmp_path, changed, cause):
    statuses(batch)
    data = (tmp_path / changed).read_bytes()
    (tmp_path / changed).write_bytes(data[:-1] + bytes([data[-1] ^ 1]))
    refused, other = run_batch(plan_batch(batch))
    assert cause in refused.reason
    assert other.status == "skipped"
    assert statuses(batch, writing=CONSENT) == ["done", "skipped"]


def test_a_changed_mask_is_another_setting(batch, tmp_path):
    task = Approximate(rank=(2,), mask=str(tmp_path / "mask.npy"), max_iterations=2)
    for threshold, expected in ((0, "done"), (0, "skipped"), (100, "failed")):
        np.save(task.mask, pixels() > threshold)
        assert statuses(batch, task=task) == [expected] * 2


def test_a_deleted_output_is_made_again_and_a_foreign_one_is_kept(batch):
    statuses(batch)
    (batch.out / "a.npy").unlink()
    assert statuses(batch) == ["done", "skipped"]
    for receipt in (batch.out / ".tensorviewer").glob("?" * 32 + ".json"):
        receipt.write_text("[")
    assert statuses(batch) == ["failed"] * 2


def test_resampling_redoes_only_what_needed_it(batch):
    write(batch.source / "c", make(offsets=[0, 1, 2, 4, 5]))
    batch = replace(batch, task=None, ending=".nii")
    assert statuses(batch) == ["done", "done", "failed"]
    assert statuses(batch, writing=WriteOptions(resample=True)) == ["skipped", "skipped", "done"]
    assert statuses(batch) == ["skipped", "skipped", "failed"]


def test_an_edited_summary_is_kept(batch):
    statuses(batch)
    batch.summary.write_text("my remarks")
    before = contents(batch.out)
    with pytest.raises(TensorViewerError, match="--overwrite"):
        plan_batch(batch)
    assert contents(batch.out) == before
    assert statuses(batch, writing=CONSENT) == ["skipped"] * 2


def test_a_cancel_at_any_call_leaves_only_finished_outputs(batch, tmp_path):
    calls = []
    whole = run_batch(plan_batch(batch), progress=calls.append)
    for stop in np.linspace(0, len(calls) - 1, 5).astype(int):
        own, countdown = replace(batch, out=tmp_path / f"out{stop}"), iter(range(stop))

        def progress(_, countdown=countdown):
            if next(countdown, None) is None:
                raise Cancelled

        with pytest.raises(Cancelled):
            run_batch(plan_batch(own), progress=progress)
        rows = summary(own.out)
        assert {row["status"] for row in rows} <= {"done", "waiting"}
        assert {path.name for path in own.out.glob("*.npy")} == {row["output"] for row in rows} - {""}
        assert [row.figures["rmse"] for row in run_batch(plan_batch(own))] == [
            r.figures["rmse"] for r in whole
        ]


class CancelledAfterOneStep(Approximate):
    def run(self, volume, context):
        def cancel(_):
            raise Cancelled

        best_so_far = super().run(volume, replace(context, on_update=cancel))
        assert best_so_far.stop_reason == "cancelled"
        return best_so_far


def test_a_solver_that_was_cancelled_is_not_saved_as_finished(batch):
    with pytest.raises(Cancelled):
        statuses(batch, task=CancelledAfterOneStep(rank=(2,)))
    assert not list(batch.out.glob("*.npy"))


def test_two_batches_do_not_share_a_folder(batch):
    def second(_row):
        with pytest.raises(TensorViewerError, match="Another batch"):
            statuses(batch)

    assert [row.status for row in run_batch(plan_batch(batch), second)] == ["done"] * 2


def test_work_stops_once_its_claim_is_gone(batch):
    def take_over(fraction):
        if fraction > 0.1:
            (batch.out / ".tensorviewer" / "claim.json").write_text('"another"')

    with pytest.raises(Cancelled):
        run_batch(plan_batch(batch), progress=take_over)
    assert not list(batch.out.glob("*.npy"))


def test_only_our_own_drafts_are_removed(batch):
    ours, others = (batch.out / f".{name}.0a1b2c3d.unfinished" for name in ("a.npy", "mine.npy"))
    ours.mkdir(parents=True)
    others.mkdir()
    statuses(batch)
    assert (ours.exists(), others.exists()) == (False, True)
