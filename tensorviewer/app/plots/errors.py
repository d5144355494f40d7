"""The plots that show where a reconstruction went wrong."""

from typing import Any

import numpy as np

from tensorviewer.app import theme
from tensorviewer.app.model.drawings import Tool
from tensorviewer.app.plots.base import Plot
from tensorviewer.runs.run import SLICE_PREVIEW


class SliceErrorPlot(Plot):
    def build(self) -> None:
        self.follow(self.session.quality_changed, self.session.shown_changed, self.view.changed, delay_ms=100)
        self.curve = self.item.plot(pen=self.ink.of(theme.ACCENT))
        self.marker = self.item.addLine(x=1, pen=theme.WARNING)
        self.widget.scene().sigMouseClicked.connect(self._go_to_slice)

    def _go_to_slice(self, click: Any) -> None:
        plane = next(plane for plane, geometry in self.view.geometry.items() if geometry.axis == 0)
        self.view.go_to(plane, round(self.item.vb.mapSceneToView(click.scenePos()).x()) - 1)
        self.view.update(plane=plane)

    def draw(self) -> str | None:
        assert self.session.scan is not None
        quality, run = self.session.quality, self.session.shown
        self.marker.setVisible(quality is not None and self.ink is theme.SCREEN)
        self.curve.setVisible(quality is not None)
        if quality is None or run is None:
            if run and run.stop_reason == SLICE_PREVIEW:
                return "Denoise the whole volume to see what each slice loses"
            return "Measuring…" if run else "Press Run to see the error of each slice"
        errors = np.atleast_2d(quality.slice_rmse)[self.view.time]
        self.curve.setData(np.arange(len(errors)) + 1, errors)
        self.marker.setValue(self.view.cursor[0] + 1)
        name = "RMS removed" if run.task.removes_noise else f"RMSE{run.where}"
        self.set_labels("Slice" + " (click to go there)" * (self.ink is theme.SCREEN), self.with_units(name))
        return None


class ProfilePlot(Plot):
    def build(self) -> None:
        self.follow(self.session.shown_changed, self.view.changed, self.models.images.arrived)
        self.curves = [self.item.plot(pen=self.ink.text), self.item.plot(pen=self.ink.of(theme.ACCENT))]

    def draw(self) -> str | None:
        session, drawing = self.session, self.view.drawing
        profile = self.models.measuring.of(drawing) if drawing and drawing.tool is Tool.LINE else None
        names = [session.title_of(session.reference)]
        if shown := session.shown:
            names.append(
                f"#{number} {shown.method}" if (number := session.number_of(shown)) else shown.method
            )
        for at, curve in enumerate(self.curves):
            values = profile.values[at] if profile and at < len(profile.values) else np.empty(0)
            curve.setData(np.linspace(0, profile.size if profile else 0, len(values)), values)
        if profile is None:
            return "Choose the Line tool and drag across a slice"
        self.set_legend(list(zip(self.curves, names, strict=False)))
        self.set_labels(
            f"Along {profile.drawing.name.lower()}, of {profile.size_text}", session.units or "Value"
        )
        return None
