"""The histories of the runs on one plot, growing live. Repeats share a mean and a band."""

from collections import Counter

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QSignalBlocker, Qt

from tensorviewer.app import theme
from tensorviewer.app.inputs import Choices, Slider, tie
from tensorviewer.app.plots.base import ITERATION, Plot
from tensorviewer.app.widgets import label, on_any
from tensorviewer.arrays import Array
from tensorviewer.runs import curves
from tensorviewer.runs.run import Run
from tensorviewer.runs.text import rank_text

_FAR = 5  # times the curves' own height: a reference farther than this would flatten them
_MOST_SYMBOLS = 80
_Pen = Qt.PenStyle
_STYLES = ((_Pen.SolidLine, "o"), (_Pen.DashLine, "s"), (_Pen.DotLine, "t1"), (_Pen.DashDotLine, "d"))
_MEASURES_TIP = (
    "Gap to best: the RMSE over the least that any run reached at the same rank.\n"
    "Residual: how far an iteration moves the subspaces, which is zero at a solution.\n"
    "Repeats are drawn as their mean (geometric on a log scale) and their range."
)


class _Group:
    """The items of one run, or of its repeats."""

    def __init__(self, item: pg.PlotItem) -> None:
        self.curve = item.plot(symbolSize=5, symbolPen=None)
        self.edges = [item.plot(pen=pg.mkPen(None)) for _ in range(2)]
        self.band = pg.FillBetweenItem(*self.edges)
        item.addItem(self.band, ignoreBounds=True)  # an empty one would pull the origin into view
        self.curve.visibleChanged.connect(lambda: self.band.setVisible(self.curve.isVisible()))
        self.stamp: object = None

    def remove_from(self, item: pg.PlotItem) -> None:
        self.curve.visibleChanged.disconnect()
        for each in (self.band, self.curve, *self.edges):
            item.removeItem(each)


class ConvergencePlot(Plot):
    def build(self) -> None:
        session, stepper = self.session, self.models.stepper
        self.follow(session.runs_changed, session.live_changed, session.computing.changed, delay_ms=80)
        self.measure = Choices(curves.MEASURES)
        self.against = Choices({False: "by iteration", True: "by seconds"})
        self.measure.setToolTip(_MEASURES_TIP)
        tie(self.view, measure=self.measure, by_time=self.against)
        self._choice = (self.view.measure, self.view.by_time)
        self.view.changed.connect(self._on_view)
        self._where = ""  # the voxels whose norms are drawn
        session.shown_changed.connect(self._on_shown)
        self.step, self.step_label = Slider("Step"), label(style="muted")
        self.step.setToolTip("Step through the run in view")
        self.step.setPageStep(1)
        self.step.valueChanged.connect(stepper.go_to)
        self.step_label.setMinimumWidth(self.fontMetrics().horizontalAdvance("00/00 newton"))
        self.add_controls(self.measure, self.against, label(" Step", "muted"), self.step, self.step_label)
        on_any(self, self._show_step, stepper.changed, session.shown_changed, session.computing.changed)

        self.groups: dict[int, _Group] = {}  # by the number of their first run
        self._best: dict[Run, float] = {}
        self.reference = pg.InfiniteLine(
            angle=0,
            pen=pg.mkPen(self.ink.muted, style=_Pen.DashLine),
            label="",
            labelOpts={"position": 0.01, "anchors": [(0, 1), (0, 1)], "color": self.ink.muted},
        )
        self.item.addItem(self.reference, ignoreBounds=True)
        self.ring = self.item.plot(
            pen=None, symbol="o", symbolSize=13, symbolPen=self.ink.text, symbolBrush=None
        )

    @property
    def curves(self) -> dict[int, pg.PlotDataItem]:
        return {number: group.curve for number, group in self.groups.items()}

    def _on_view(self) -> None:
        if self._choice != (choice := (self.view.measure, self.view.by_time)):
            self._choice = choice
            self.refresh()

    def _on_shown(self) -> None:
        run = self.session.shown_row
        if run and run.history and run.where != self._where and self.view.measure == curves.HS_NORM:
            self.refresh()

    def _runs(self) -> dict[int, Run]:
        """Norms over different voxels share no scale, so those of the run in view, or the last, decide."""
        assert self.session.scan is not None
        live = {self.session.scan.next_number: self.session.live} if self.session.live else {}
        part = "residuals" if self.view.measure == curves.RESIDUAL else "history"
        runs = {number: run for number, run in (self.session.runs | live).items() if getattr(run, part)}
        if not runs or self.view.measure != curves.HS_NORM:
            return runs
        shown = self.session.shown_row
        self._where = (shown if shown and shown.history else runs[max(runs)]).where
        return {number: run for number, run in runs.items() if run.where == self._where}

    def _curve(self, run: Run) -> tuple[Array, Array]:
        return curves.curve(run, self.view.measure, self._best[run], by_time=self.view.by_time)

    def draw(self) -> str | None:
        runs, measure = self._runs(), self.view.measure
        grouped = {numbers[0]: [runs[each] for each in numbers] for numbers in curves.groups(runs)}
        for number in self.groups.keys() - grouped.keys():
            self.groups.pop(number).remove_from(self.item)
        self._best = curves.best_errors(runs.values())
        self.reference.setVisible(bool(runs) and measure == curves.HS_NORM)
        self.ring.setData([], [])
        if not runs:
            return self._why_empty()
        if self.item.getAxis("left").logMode != (measure in curves.LOGARITHMIC):
            self.item.setLogMode(y=measure in curves.LOGARITHMIC)
        drawn, legend = Counter[str](), []
        has_ranks = len({run.rank for run in runs.values() if len(run.rank) > 1}) > 1
        for number, members in grouped.items():
            first = members[0]
            self._draw_group(number, members, drawn[first.method])
            drawn[first.method] += 1
            name = f"{first.method} {rank_text(first.rank) * has_ranks}".strip() + first.where
            name = f"{name} ×{len(members)}" if members[1:] else f"#{number} {name}"
            legend.append((self.groups[number].curve, name))
        self.set_legend(legend)
        places = {run.where for run in runs.values()}
        names = {
            curves.RMSE: self.with_units(measure + "".join(places) * (len(places) == 1)),
            curves.HS_NORM: measure + self._where,
            curves.GAP: "Over best RMSE, %",
        }
        self.set_labels("Seconds" if self.view.by_time else ITERATION, names.get(measure, measure))
        self.item.enableAutoRange()
        if measure == curves.HS_NORM:
            self._place_reference(list(runs.values()))
        self._show_step()
        return None

    def _why_empty(self) -> str:
        if self.session.is_solving:
            return "Working…"
        if self.view.measure == curves.RESIDUAL:
            return "Run an alternating or Newton method to see its residual"
        return "Run an approximation to watch it converge"

    def _draw_group(self, number: int, members: list[Run], earlier: int) -> None:
        """The method decides the colour, and its `earlier` groups the style."""
        if number not in self.groups:
            self.groups[number] = _Group(self.item)
        group, measure = self.groups[number], self.view.measure
        best = measure == curves.GAP and self._best[members[0]]
        if group.stamp == (stamp := (members, self._choice, best, earlier)):
            return
        group.stamp = stamp
        band = curves.Band.of(
            [self._curve(run) for run in members], logarithmic=measure in curves.LOGARITHMIC
        )
        colour = theme.method_colour(members[0].method)
        style, symbol = _STYLES[earlier % len(_STYLES)]
        is_plain = members[1:] or len(band.places) > _MOST_SYMBOLS
        group.curve.setData(
            band.places,
            band.mean,
            pen=pg.mkPen(self.ink.of(colour), style=style, width=1 if self.ink is theme.SCREEN else 1.5),
            symbol=None if is_plain and len(band.places) > 1 else symbol,
            symbolBrush=self.ink.of(colour),
        )
        for edge, values in zip(group.edges, (band.lowest, band.highest), strict=True):
            edge.setData(*((band.places, values) if members[1:] else ([], [])))
        group.band.setBrush(self.ink.of(colour, alpha=55))

    def _place_reference(self, runs: list[Run]) -> None:
        values = np.concatenate([self._curve(run)[1] for run in runs])
        norm = max(run.input_hs_norm for run in runs)
        lowest, height = float(values.min()), float(np.ptp(values))
        is_far = height > 1e-6 * norm and norm - values.max() > _FAR * height
        top = lowest + 1.15 * height if is_far else max(norm, lowest + 1e-6 * (norm or 1.0))
        self.reference.setValue(top)
        self.reference.label.setFormat(f"input {norm:.7g}" + (" ↑ off the scale" if is_far else ""))
        self.item.setYRange(lowest, top + 0.16 * (top - lowest), padding=0.04)  # with room for the label

    def _show_step(self) -> None:
        stepper = self.models.stepper
        run, index = stepper.run, stepper.index
        self.step.setEnabled(stepper.can_step)
        with QSignalBlocker(self.step):
            self.step.setMaximum(len(run.history) - 1 if run else 0)
            self.step.setValue(index)
        self.step_label.setText(f"{index + 1}/{len(run.history)} {run.history[index].kind}" if run else "")
        at = slice(0)
        if run and run in self._best and self.ink is theme.SCREEN and index < len(run.history) - 1:
            iteration = run.history[index].iteration
            is_residual = self.view.measure == curves.RESIDUAL
            at = slice(max(0, iteration - 1), iteration) if is_residual else slice(index, index + 1)
        if run and at.stop:
            self.ring.setData(*(part[at] for part in self._curve(run)))
        elif (
            self.ring.getOriginalDataset()[0] is not None
        ):  # or each frame of a dragged rank repaints the plot
            self.ring.setData([], [])
