"""Rank as a live control: one background HOSVD, and then every truncation at once."""

from collections.abc import Callable

from PyQt6.QtCore import QObject

from tensorviewer.app.model.jobs import Job
from tensorviewer.app.model.session import Session
from tensorviewer.app.model.settings import DENOISE
from tensorviewer.runs import equal_ranks
from tensorviewer.runs.run import PREVIEW, Context, Run
from tensorviewer.runs.tasks.preview import Preview
from tensorviewer.solvers import Spectrum


class LiveRank(QObject):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session = session
        session.rank_changed.connect(self._on_rank)
        session.spectrum_changed.connect(self._offer_preview)
        session.runs_changed.connect(self._offer_preview)

    def _truncation(self) -> Run | None:
        session, scan = self._session, self._session.scan
        if scan is None or not scan.wants_preview or (spectrum := session.spectrum_for_rank()) is None:
            return None
        return Preview(rank=session.rank).run(scan.volume, Context(spectrum=spectrum))

    def _on_rank(self) -> None:
        session = self._session
        session.preview = self._truncation()
        if session.preview is not None and session.setup.task != DENOISE:
            session.show(session.preview)

    def _offer_preview(self) -> None:
        session, shown = self._session, self._session.shown
        session.preview = self._truncation()
        is_wanted = shown is None or (session.preview and shown.stop_reason == PREVIEW)
        if is_wanted and session.setup.task != DENOISE:
            session.show(session.preview)

    def fit_rmse(self, rmse: float) -> None:
        if self._session.setup.same_rank:
            self._choose(lambda spectrum, _: equal_ranks.smallest_within(spectrum, rmse))
        else:
            self._choose(lambda spectrum, job: spectrum.choose(rmse=rmse, progress=job.progress))

    def fit_size(self, nbytes: float) -> None:
        assert self._session.scan is not None
        numbers = int(nbytes // self._session.scan.volume.data.dtype.itemsize)
        if self._session.setup.same_rank:
            self._choose(lambda spectrum, _: equal_ranks.largest_within(spectrum, nbytes))
        else:
            self._choose(lambda spectrum, job: spectrum.choose(stored_numbers=numbers, progress=job.progress))

    def _choose(self, choose: Callable[[Spectrum, Job], tuple[int, ...]]) -> None:
        def done(rank: tuple[int, ...]) -> None:
            self._session.want_preview()
            self._session.set_rank(rank)
            self._on_rank()

        if (scan := self._session.scan) and (spectrum := scan.spectrum) and not self._session.is_making_runs:
            self._session.computing.start(Job("Finding the ranks", lambda job: choose(spectrum, job), done))
