"""The plots that help to choose a rank."""

import numpy as np
import pyqtgraph as pg

from tensorviewer.app import theme
from tensorviewer.app.model.scan import Scan
from tensorviewer.app.model.settings import DENOISE
from tensorviewer.app.plots.base import Plot
from tensorviewer.runs.run import ALL_VOXELS

_DEEPEST = 1e-6  # of the largest value; below it there is only rounding


class _OfSpectrum(Plot):
    def _why_empty(self, scan: Scan) -> str:
        if self.session.setup.task == DENOISE and not scan.spectrum_problem:
            return "Choose Approximate in the sidebar"
        is_held = scan.spectrum and not scan.wants_preview
        return scan.spectrum_problem or (
            "Change a rank to see a preview" if is_held else "Preparing the live preview…"
        )


class SingularValuesPlot(_OfSpectrum):
    def build(self) -> None:
        session = self.session
        self.follow(session.spectrum_changed, session.rank_changed, session.setup.changed, delay_ms=100)
        self.item.setLogMode(y=True)
        self.set_labels("Index (dashed: the cut)", "Singular value")
        self.cuts: list[pg.InfiniteLine] = []
        self._curves: list[pg.PlotDataItem] = []
        self._drawn: object = None

    def draw(self) -> str | None:
        scan = self.session.scan
        assert scan is not None
        modes = scan.spectrum.singular_values if scan.spectrum else []
        if modes is not self._drawn:
            self._drawn, self.cuts, self._curves = modes, [], []
            self.item.clear()
            for mode, values in enumerate(modes):
                colour, floor = self.ink.of(theme.series_colour(mode)), _DEEPEST * (values.max() or 1.0)
                indices = np.arange(len(values)) + 1
                self._curves.append(self.item.plot(indices, np.maximum(values, floor), pen=colour))
                self.cuts.append(self.item.addLine(x=0, pen=pg.mkPen(colour, dash=[4, 4 + 2 * mode])))
            self.item.enableAutoRange()
        for cut, rank in zip(self.cuts, self.session.rank, strict=False):
            cut.setValue(rank)
        self.set_legend(list(zip(self._curves, scan.mode_names, strict=False)))
        return None if scan.spectrum else self._why_empty(scan)


class TradeOffPlot(_OfSpectrum):
    """Error against size."""

    def build(self) -> None:
        session, ink = self.session, self.ink
        signals = (
            session.spectrum_changed,
            session.rank_changed,
            session.runs_changed,
            session.setup.changed,
        )
        self.follow(*signals, delay_ms=100)
        self.item.setLogMode(x=True)
        self.frontier = self.item.plot(pen=ink.muted)
        self.choice = self.item.plot(
            pen=None, symbol="+", symbolSize=14, symbolPen=None, symbolBrush=ink.text
        )
        self.runs = self.item.plot(pen=None, symbol="o", symbolSize=9, symbolPen=None)
        self.runs.sigPointsClicked.connect(lambda _, points: session.show(session.runs.get(points[0].data())))
        self._keys: dict[str, pg.PlotDataItem] = {}  # a sample for the legend, by method

    def draw(self) -> str | None:
        assert self.session.scan is not None
        scan, preview = self.session.scan, self.session.preview
        runs = {  # those whose error is the one on the axis
            number: run
            for number, run in self.session.runs.items()
            if run.covers == ALL_VOXELS and not run.task.removes_noise
        }
        brushes = {
            run.method: pg.mkBrush(self.ink.of(theme.method_colour(run.method))) for run in runs.values()
        }
        sizes, errors = scan.frontier or (np.zeros(0), np.zeros(0))
        self.frontier.setData(sizes / 1e6, errors)
        self.choice.setData([preview.nbytes / 1e6] if preview else [], [preview.rmse] if preview else [])
        self.runs.setData(
            [run.nbytes / 1e6 for run in runs.values()],
            [run.rmse for run in runs.values()],
            data=list(runs),
            symbolBrush=[brushes[run.method] for run in runs.values()] or theme.ACCENT,
        )
        for method in brushes.keys() - self._keys.keys():
            self._keys[method] = pg.PlotDataItem(
                [0], [0], pen=None, symbol="o", symbolPen=None, symbolBrush=brushes[method]
            )
        keys = [(self._keys[method], method) for method in brushes]
        self.set_legend([(self.frontier, "truncations"), (self.choice, "sliders"), *keys])
        self.set_labels("Size, MB", self.with_units("RMSE"))
        return None if runs or preview else self._why_empty(scan)
