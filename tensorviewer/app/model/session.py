"""The open scan and everything found out about it. Widgets subscribe to this and compute nothing."""

from dataclasses import replace

from PyQt6.QtCore import QObject, pyqtSignal

from tensorviewer.app.model.jobs import Job, Lane
from tensorviewer.app.model.scan import Scan
from tensorviewer.app.model.settings import DENOISE, Setup
from tensorviewer.runs.labels import Labels
from tensorviewer.runs.quality import Quality
from tensorviewer.runs.run import Run
from tensorviewer.runs.tasks.approximate import rank_problem
from tensorviewer.solvers import Spectrum
from tensorviewer.volumes import Volume


def sensible_rank(volume: Volume) -> tuple[int, ...]:
    """A quarter of each axis, but short axes nearly whole, and never so much that solving is slow."""
    caps = (64,) * 4 if volume.is_lazy else (16, 64, 128, 128)
    return tuple(
        min(n, cap, max(n // 4, 24)) for n, cap in zip(volume.shape, caps[-len(volume.shape) :], strict=True)
    )


class Session(QObject):
    opened = pyqtSignal()  # another scan, which was not made from the same one
    scan_changed = pyqtSignal()
    rank_changed = pyqtSignal()
    spectrum_changed = pyqtSignal()
    runs_changed = pyqtSignal()
    race_started = pyqtSignal()
    live_changed = pyqtSignal()
    shown_changed = pyqtSignal()
    quality_changed = pyqtSignal()
    activity_changed = pyqtSignal()
    removal_requested = pyqtSignal(list)  # of runs, by number; the person is asked first
    failed = pyqtSignal(str)
    announced = pyqtSignal(str)

    def __init__(self) -> None:
        super().__init__()
        self.scan: Scan | None = None
        self.rank: tuple[int, ...] = ()
        self.shown: Run | None = None
        self.reference: Run | None = None  # None for the original
        self.live: Run | None = None
        self.preview: Run | None = None  # the truncation at `rank`
        self.scans: list[Scan] = []  # the one that was opened, and those made from it that are worth keeping
        self.setup = Setup(self)
        self.scheduler = ""
        self.starts = 0  # how often tasks have been started
        self.tasks_job: Job | None = None  # the last job that did so
        self.writing = self.exporting, self.saving, self.batching = [Lane(self) for _ in range(3)]
        self.viewing = self.reading, self.previewing, self.projecting = [Lane(self) for _ in range(3)]
        self.loading, self.computing, self.factoring = (Lane(self) for _ in range(3))
        self.lanes = (self.loading, self.computing, *self.writing, *self.viewing, self.factoring)
        for lane in self.lanes:
            lane.changed.connect(self.activity_changed)
            lane.failed.connect(self.complain if lane is self.computing else self.failed)

    def complain(self, message: str) -> None:
        """Of work on the open scan."""
        self.failed.emit(self.scan.with_axis_names(message) if self.scan else message)

    @property
    def runs(self) -> dict[int, Run]:
        return self.scan.runs if self.scan else {}

    @property
    def units(self) -> str:
        return self.scan.volume.units if self.scan else ""

    @property
    def is_solving(self) -> bool:
        return self.computing.job is not None and not self.computing.job.background

    @property
    def is_making_runs(self) -> bool:
        return self.tasks_job is not None and self.computing.job is self.tasks_job

    @property
    def awaits_preview(self) -> bool:
        scan = self.scan
        is_coming = scan and scan.wants_preview and not (scan.spectrum or scan.spectrum_problem)
        return bool(is_coming and self.setup.task != DENOISE)

    @property
    def quality(self) -> Quality | None:
        return self.scan.qualities.get(self.shown) if self.scan and self.shown else None

    @property
    def shown_row(self) -> Run | None:
        """The run in view, or the finished one whose step is in view."""
        return self.shown and (self.shown.step_of or self.shown)

    def number_of(self, run: Run | None) -> int | None:
        return next((number for number, each in self.runs.items() if each is run), None)

    def title_of(self, run: Run | None) -> str:
        if run is None:
            return "Denoised scan" if self.scan and "denoised" in self.scan.changes else "Original"
        if run.step_of:
            return f"{self.title_of(run.step_of)}, step {len(run.history)} of {len(run.step_of.history)}"
        number = self.number_of(run)
        return f"#{number} {run.name}" if number else f"{run.name} ({run.stop_reason})"

    def rank_problem(self) -> str | None:
        problem = rank_problem(self.rank, self.scan.volume) if self.scan else None
        return self.scan.with_axis_names(problem) if self.scan and problem else None

    def spectrum_for_rank(self) -> Spectrum | None:
        """The spectrum, or its draft, if it reaches the rank that is set."""
        spectrum = (self.scan.spectrum or self.scan.draft) if self.scan and not self.rank_problem() else None
        return spectrum if spectrum and spectrum.covers(self.rank) else None

    def set_scan(self, scan: Scan, family: list[Scan] | None = None) -> None:
        """A scan that was made from the same one as the open scan loses none of its runs."""
        before = self.scan
        is_related = before is not None and before.lineage[0] is scan.lineage[0]
        if before and is_related:
            before.rank = self.rank
            if self.live is not None:
                self.add_run(replace(self.live, stop_reason="cancelled"))
            before.shown_number = self.number_of(self.shown_row)
            needed = {each for one in self.scans if one.runs or one.drawings for each in one.lineage}.union(
                scan.lineage
            )
            self.scans = [each for each in dict.fromkeys([*self.scans, scan]) if each in needed]
        else:
            self.scans = family or scan.lineage
        for lane in (self.computing, *self.viewing):
            lane.drop()
        inherited = scan.parent.rank if scan.parent and scan.run else None
        self.scan, self.rank = scan, scan.rank or inherited or sensible_rank(scan.volume)
        self.live = self.reference = self.shown = self.preview = None
        if not is_related:
            self.opened.emit()
        for signal in (self.scan_changed, self.rank_changed, self.spectrum_changed, self.runs_changed):
            signal.emit()
        last_run = next(reversed(scan.runs.values()), None)
        self.shown = scan.runs.get(scan.shown_number or 0) or self.shown or last_run
        self.shown_changed.emit()
        self.activity_changed.emit()

    def want_preview(self) -> None:
        if self.scan:
            self.scan.wants_preview = True

    def set_labels(self, owner: Scan, labels: Labels | None) -> None:
        """They hold for the scans that are made from it too."""
        for scan in self.scans:
            if owner in scan.lineage:
                scan.own_labels = labels if scan is owner else None
                scan.forget_labels()
        self.shown_changed.emit()

    def set_rank(self, rank: tuple[int, ...]) -> None:
        if rank != self.rank:
            self.want_preview()
            self.rank = rank
            self.rank_changed.emit()

    def show(self, run: Run | None) -> None:
        if run is not self.shown:
            if self.scan and self.shown and self.number_of(self.shown) is None:
                self._forget_figures(self.shown)
            self.shown = run
            self.shown_changed.emit()

    def _forget_figures(self, run: Run) -> None:
        assert self.scan is not None
        scan = self.scan
        for figures in (scan.qualities, scan.true_errors, scan.similarities, scan.structures):
            figures.pop(run, None)

    def compare_with(self, run: Run | None) -> None:
        self.reference = run
        self.shown_changed.emit()

    def set_live(self, run: Run | None) -> None:
        """The view follows a run that is under way, until the person picks another."""
        is_following = self.live is None or self.shown is self.live
        self.live = run
        if run is not None and is_following:
            self.show(run)
        self.live_changed.emit()

    def add_run(self, run: Run) -> None:
        assert self.scan is not None
        self.scan.runs[self.scan.next_number] = run
        self.scan.next_number += 1
        is_following = self.live is None or self.shown is self.live
        self.live = None
        self.runs_changed.emit()
        if is_following:
            self.show(run)

    def remove_runs(self, numbers: list[int]) -> None:
        assert self.scan is not None
        removed = [self.scan.runs.pop(number) for number in numbers]
        for run in removed:
            self._forget_figures(run)
        if self.reference in removed:
            self.reference = None
        if self.shown_row in removed:
            self.shown = next(reversed(self.scan.runs.values()), None)
        self.runs_changed.emit()
        self.shown_changed.emit()

    @property
    def cancellable(self) -> list[Lane]:
        """The lanes with work that the person started. An export has a button of its own."""
        return [lane for lane in (self.loading, self.computing) if lane.job and not lane.job.background]

    def cancel(self) -> None:
        for lane in self.cancellable:
            lane.cancel()

    def close(self) -> None:
        self.scan, self.scans = None, []  # so that nothing starts again
        for lane in self.lanes:
            lane.drop()
        for lane in self.lanes:
            lane.wait()
