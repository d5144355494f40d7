"""Every run's history on one plot, growing live."""

import math

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QComboBox

from tensorviewer.app import theme
from tensorviewer.app.model.session import Session
from tensorviewer.app.plots.base import ITERATION, Plot
from tensorviewer.app.widgets import holding, label, row
from tensorviewer.arrays import Array
from tensorviewer.runs.race import iteration_axis
from tensorviewer.runs.run import Run
from tensorviewer.solvers import METHODS

_HS_NORM, _RMSE, _GAP = "HS norm", "RMSE", "Gap to best"
_LEAST_GAP = 1e-5  # a log axis has no zero
_LEGEND_ROWS = 6
_FAR = 5  # times the curves' own height: a reference farther than this would flatten them


class ConvergencePlot(Plot):
    def __init__(self, session: Session) -> None:
        super().__init__(session, session.runs_changed, session.live_changed, delay_ms=80)
        session.activity_changed.connect(lambda: None if self.curves else self.refresh())  # for the hint
        self.measure, self.against = QComboBox(), QComboBox()
        self.measure.addItems([_HS_NORM, _RMSE, _GAP])
        self.against.addItems(["iteration", "seconds"])
        for box in (self.measure, self.against):
            box.setFocusPolicy(Qt.FocusPolicy.TabFocus)
            box.currentIndexChanged.connect(self.refresh)
        self.box.insertWidget(
            0, holding(row(self.measure, label("against", "muted"), self.against, None, margin=3))
        )
        self.curves: dict[int, pg.PlotDataItem] = {}
        self._drawn: dict[int, object] = {}
        self._legend_entries: list[tuple[int, str]] = []
        self.reference = pg.InfiniteLine(
            angle=0,
            pen=pg.mkPen(theme.MUTED, style=Qt.PenStyle.DashLine),
            label="",
            labelOpts={"position": 0.01, "anchors": [(0, 0), (0, 0)], "color": theme.MUTED},
        )
        self.item.addItem(self.reference, ignoreBounds=True)

    def _runs(self) -> dict[int, Run]:
        assert self.session.scan is not None
        live = {self.session.scan.next_number: self.session.live} if self.session.live else {}
        return {number: run for number, run in (self.session.runs | live).items() if run.history}

    def _values(self, run: Run, best: float) -> Array:
        errors = np.array([step.rmse for step in run.history])
        if self.measure.currentText() == _RMSE:
            return errors
        if self.measure.currentText() == _GAP:
            # An error from two norms is only as exact as they are, and a log axis would magnify the noise.
            noise = 4 * np.finfo(run.voxels.dtype).eps * run.input_hs_norm**2 / math.prod(run.voxels.shape)
            return (
                100 * np.maximum((errors - best) / best, min(noise / best**2, 1e-3))
                if best
                else errors + _LEAST_GAP
            )
        if METHODS[run.method].is_projection:
            return np.array([step.hs_norm for step in run.history])
        # A CUR model's own norm says nothing of its error: it stands where a projection as good would.
        return np.sqrt(np.maximum(run.input_hs_norm**2 - errors**2 * math.prod(run.voxels.shape), 0))

    def draw(self) -> str | None:
        runs, measure, by_time = self._runs(), self.measure.currentText(), self.against.currentIndex() == 1
        for number in self.curves.keys() - runs.keys():
            self.item.removeItem(self.curves.pop(number))
            del self._drawn[number]
        self.reference.setVisible(bool(runs) and measure == _HS_NORM)
        self._update_legend(runs)
        if not runs:
            return "Working…" if self.session.is_solving else "Press Run to watch the HS norm converge"
        self.item.setLogMode(y=measure == _GAP)
        best = min(step.rmse for run in runs.values() for step in run.history)
        values = {number: self._values(run, best) for number, run in runs.items()}
        for number, run in runs.items():
            if self._drawn.get(number) != (
                stamp := (run.history, measure, by_time, measure == _GAP and best)
            ):
                self._drawn[number] = stamp
                places = [step.seconds for step in run.history] if by_time else iteration_axis(run.history)
                self._curve(number).setData(places, values[number])
        names = {_HS_NORM: measure, _RMSE: self.with_units(measure), _GAP: "RMSE over best, %"}
        self.set_labels("Seconds" if by_time else ITERATION, names[measure])
        self.item.enableAutoRange()
        if measure == _HS_NORM:
            self._place_reference(
                np.concatenate(list(values.values())), next(iter(runs.values())).input_hs_norm
            )
        self.legend.setOffset((-6, -4 if measure == _HS_NORM else 4))
        return None

    def _curve(self, number: int) -> pg.PlotDataItem:
        if number not in self.curves:
            colour = theme.series_colour(number)
            self.curves[number] = self.item.plot(
                pen=colour, symbol="o", symbolSize=5, symbolPen=None, symbolBrush=colour
            )
        return self.curves[number]

    def _update_legend(self, runs: dict[int, Run]) -> None:
        entries = [(number, f"#{number} {run.method}") for number, run in runs.items()][-2 * _LEGEND_ROWS :]
        if entries != self._legend_entries:
            self._legend_entries = entries
            self.legend.clear()
            self.legend.setColumnCount(1 + (len(entries) > _LEGEND_ROWS) + (len(entries) > 3))
            for number, name in entries:
                self.legend.addItem(self._curve(number), name)
                self._drawn.setdefault(number, None)

    def _place_reference(self, values: Array, norm: float) -> None:
        lowest, height = float(values.min()), float(np.ptp(values))
        is_far = height > 1e-6 * norm and norm - values.max() > _FAR * height
        top = lowest + 1.35 * height if is_far else max(norm, lowest + 1e-6 * (norm or 1.0))
        self.reference.setValue(top)
        self.reference.label.setFormat(f"input {norm:.7g}" + (" ↑ off the scale" if is_far else ""))
        self.item.setYRange(lowest, top, padding=0.06)
