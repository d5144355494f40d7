"""Taking a plan's scans in turn, or spreading them over a cluster."""

import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from tensorviewer.errors import TensorViewerError
from tensorviewer.progress import Progress, portion, silent
from tensorviewer.runs.batch import summary
from tensorviewer.runs.batch.description import SUMMARY, Row, Status
from tensorviewer.runs.batch.finding import Scan
from tensorviewer.runs.batch.planning import Plan
from tensorviewer.runs.batch.records import Records, remove_drafts
from tensorviewer.runs.batch.working import Work, settings_of
from tensorviewer.volumes.errors import import_large

_SUMMARY_SECONDS = 2.0
_SUMMARY_SHARE = 0.02  # of the time at most, however many rows there are
_SCAN_VOXELS = 1 << 18  # what any scan costs beside its voxels


def _cost(scan: Scan) -> int:
    return scan.size + _SCAN_VOXELS


class _Table:
    """The rows so far. The summary follows them, so that a killed batch leaves one too."""

    def __init__(self, plan: Plan, on_row: Callable[[Row], object]) -> None:
        self.rows = list(plan.rows)
        self._batch, self._on_row, self._due = plan.batch, on_row, time.monotonic() + _SUMMARY_SECONDS

    def add(self, row: Row) -> None:
        self.rows[row.number] = row
        self._on_row(row)
        if (began := time.monotonic()) >= self._due:
            with suppress(TensorViewerError):  # it may be open in a spreadsheet; the last try counts
                self.save()
            self._due = time.monotonic() + max(_SUMMARY_SECONDS, (time.monotonic() - began) / _SUMMARY_SHARE)

    def save(self) -> None:
        summary.write(self._batch, self.rows)


def _remove_drafts(plan: Plan) -> None:
    names: dict[Path, set[str]] = defaultdict(set, {plan.batch.out: {SUMMARY}})
    for target in (plan.batch.out / scan.output for scan in plan.scans):
        names[target.parent].add(target.name)
    for folder, own in names.items():
        remove_drafts(folder, own)


def _remove_empty_folders(plan: Plan, rows: Sequence[Row]) -> None:
    for scan in (each for each in plan.scans if not rows[each.row.number].output):
        with suppress(OSError):
            for folder in Path(scan.output).parents[:-1]:
                (plan.batch.out / folder).rmdir()


def _work_through(
    work: Work, scans: Sequence[Scan], table: _Table, progress: Progress, scheduler: str | None
) -> None:
    done, total = 0, sum(map(_cost, scans))

    def end(scan: Scan, row: Row | str) -> None:
        nonlocal done
        done += _cost(scan)
        try:
            progress(done / total)
        finally:  # a cancel loses no row
            table.add(row if isinstance(row, Row) else replace(scan.row, status=Status.FAILED, reason=row))

    if scheduler is None:
        for scan in scans:
            end(scan, work(scan, portion(progress, done / total, (done + _cost(scan)) / total)))
    elif scans:
        import_large("distributed", "A cluster")
        from tensorviewer.solvers import cluster

        cluster.spread(work, scans, end, lambda: progress(done / total), scheduler)


def run_batch(
    plan: Plan,
    on_row: Callable[[Row], object] = lambda _: None,
    progress: Progress = silent,
    scheduler: str | None = None,
) -> list[Row]:
    """All rows, in the plan's order. `on_row` gets each once, on this thread, as soon as it is settled.

    `progress` covers only what is left to do, so the time left can be told from it. It may cancel the batch;
    what is finished stays, and the summary says which rows are waiting.
    """
    settings = settings_of(plan.batch)
    records = Records(plan.batch.out)
    table = _Table(plan, on_row)
    with records.claim() as claim:
        summary.check(plan.batch)
        _remove_drafts(plan)
        work = Work(plan.batch, settings, claim)
        try:
            for row in plan.rows:
                if row.status is not Status.WAITING:
                    table.add(row)
            for scan in plan.scans:
                progress(0.0)
                if (finished := work.finished(scan)) is not None:
                    table.add(finished)
            table.save()
            waiting = [scan for scan in plan.scans if table.rows[scan.row.number].status is Status.WAITING]
            # A scan that killed an earlier run goes last, so that it cannot keep the others from being done.
            waiting.sort(key=lambda scan: records.last_death(scan.output))
            _work_through(work, waiting, table, progress, scheduler)
        finally:
            work.forget()
            if scheduler is not None and not any(row.status is Status.WAITING for row in table.rows):
                _remove_drafts(plan)  # of workers that died
            _remove_empty_folders(plan, table.rows)
            table.save()
    return table.rows
