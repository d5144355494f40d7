"""Rank as a live control: one background HOSVD, and then every truncation at once."""

from collections.abc import Callable

from PyQt6.QtCore import QObject

from tensorviewer.app.model.jobs import Job
from tensorviewer.app.model.session import Session
from tensorviewer.runs.run import PREVIEW, Context, Run
from tensorviewer.runs.tasks.preview import Preview
from tensorviewer.solvers import Spectrum


class LiveRank(QObject):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session = session
        self.preview: Run | None = None
        session.rank_changed.connect(self._on_rank)
        session.spectrum_changed.connect(self._offer_preview)
        session.runs_changed.connect(self._offer_preview)

    def _truncation(self) -> Run | None:
        session, scan = self._session, self._session.scan
        if scan is None or (spectrum := session.spectrum_for_rank()) is None:
            return None
        return Preview(rank=session.rank).run(scan.volume, Context(spectrum=spectrum))

    def _on_rank(self) -> None:
        self.preview = self._truncation()
        if self.preview is not None:
            self._session.show(self.preview)

    def _offer_preview(self) -> None:
        self.preview = self._truncation()
        shown = self._session.shown
        if shown is None or (self.preview and shown.stop_reason == PREVIEW):
            self._session.show(self.preview)

    def fit_rmse(self, rmse: float) -> None:
        self._choose(lambda spectrum, job: spectrum.choose(rmse=rmse, progress=job.progress))

    def fit_size(self, nbytes: float) -> None:
        assert self._session.scan is not None
        numbers = int(nbytes // self._session.scan.volume.data.dtype.itemsize)
        self._choose(lambda spectrum, job: spectrum.choose(stored_numbers=numbers, progress=job.progress))

    def _choose(self, choose: Callable[[Spectrum, Job], tuple[int, ...]]) -> None:
        def done(rank: tuple[int, ...]) -> None:
            self._session.set_rank(rank)
            self._session.show(self.preview)

        if (scan := self._session.scan) and (spectrum := scan.spectrum):
            self._session.computing.start(Job("Finding the ranks", lambda job: choose(spectrum, job), done))
