"""The plots that help to choose a rank."""

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import Qt

from tensorviewer.app import theme
from tensorviewer.app.model.live_rank import LiveRank
from tensorviewer.app.model.session import Session
from tensorviewer.app.panels.rank import MODE_NAMES
from tensorviewer.app.plots.base import Plot

_WAITING = "Preparing the live preview…"
_DEEPEST = 1e-6  # of the largest value; below it there is only rounding


class SingularValuesPlot(Plot):
    def __init__(self, session: Session) -> None:
        super().__init__(session, session.spectrum_changed, session.rank_changed, delay_ms=100)
        self.item.setLogMode(y=True)
        self.set_labels("Index (dashed: the cut)", "Singular value")
        self.cuts: list[pg.InfiniteLine] = []
        self._drawn: object = None

    def draw(self) -> str | None:
        assert self.session.scan is not None
        spectrum = self.session.scan.spectrum
        modes = spectrum.singular_values if spectrum else []
        if modes is not self._drawn:
            self._drawn, self.cuts = modes, []
            self.item.clear()
            for at, (name, values) in enumerate(zip(MODE_NAMES[-len(modes) :], modes, strict=False), start=1):
                colour, floor = theme.series_colour(at), _DEEPEST * (values.max() or 1.0)
                self.item.plot(np.arange(len(values)) + 1, np.maximum(values, floor), pen=colour, name=name)
                self.cuts.append(self.item.addLine(x=0, pen=pg.mkPen(colour, dash=[4, 2 + 2 * at])))
            self.item.enableAutoRange()
        for cut, rank in zip(self.cuts, self.session.rank, strict=False):
            cut.setValue(rank)
        return None if spectrum else self.session.scan.spectrum_problem or _WAITING


class TradeOffPlot(Plot):
    """Error against size."""

    def __init__(self, session: Session, live_rank: LiveRank) -> None:
        super().__init__(
            session, session.spectrum_changed, session.rank_changed, session.runs_changed, delay_ms=100
        )
        self._live_rank = live_rank
        self.item.setLogMode(x=True)
        self.frontier = self.item.plot(
            pen=pg.mkPen(theme.MUTED, style=Qt.PenStyle.SolidLine), name="best truncations"
        )
        self.choice = self.item.plot(
            pen=None, symbol="+", symbolSize=14, symbolPen=None, symbolBrush="w", name="sliders"
        )
        self.runs = self.item.plot(pen=None, symbol="o", symbolSize=9, symbolPen=None, name="runs")
        self.runs.sigPointsClicked.connect(lambda _, points: session.show(session.runs.get(points[0].data())))

    def draw(self) -> str | None:
        assert self.session.scan is not None
        scan, preview, runs = self.session.scan, self._live_rank.preview, self.session.runs
        sizes, errors = scan.frontier or (np.zeros(0), np.zeros(0))
        self.frontier.setData(sizes / 1e6, errors)
        self.choice.setData([preview.nbytes / 1e6] if preview else [], [preview.rmse] if preview else [])
        self.runs.setData(
            [run.nbytes / 1e6 for run in runs.values()],
            [run.rmse for run in runs.values()],
            data=list(runs),
            symbolBrush=[pg.mkBrush(theme.series_colour(number)) for number in runs] or theme.ACCENT,
        )
        self.set_labels("Size, MB", self.with_units("RMSE"))
        return None if runs or preview else scan.spectrum_problem or _WAITING
