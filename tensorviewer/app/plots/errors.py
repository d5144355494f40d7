"""The plots that show where a reconstruction went wrong."""

from typing import Any

import numpy as np

from tensorviewer.app import theme
from tensorviewer.app.model.images import Images
from tensorviewer.app.model.session import Session
from tensorviewer.app.model.view import View
from tensorviewer.app.plots.base import Plot


class SliceErrorPlot(Plot):
    def __init__(self, session: Session, view: View) -> None:
        super().__init__(session, session.quality_changed, session.shown_changed, view.changed, delay_ms=100)
        self._view = view
        self.curve = self.item.plot(pen=theme.ACCENT)
        self.marker = self.item.addLine(x=1, pen=theme.WARNING)
        self.widget.scene().sigMouseClicked.connect(self._go_to_slice)

    def _go_to_slice(self, click: Any) -> None:
        plane = next(plane for plane, geometry in self._view.geometry.items() if geometry.axis == 0)
        self._view.go_to(plane, round(self.item.vb.mapSceneToView(click.scenePos()).x()) - 1)
        self._view.update(plane=plane)

    def draw(self) -> str | None:
        assert self.session.scan is not None
        quality = self.session.quality
        self.marker.setVisible(quality is not None)
        self.curve.setVisible(quality is not None)
        if quality is None:
            if self.session.scan.volume.is_lazy:
                return "This needs the whole volume in memory"
            return "Measuring…" if self.session.shown else "Press Run to see the error of each slice"
        errors = np.atleast_2d(quality.slice_rmse)[self._view.time]
        self.curve.setData(np.arange(len(errors)) + 1, errors)
        self.marker.setValue(self._view.cursor[0] + 1)
        self.set_labels("Slice (click to go there)", self.with_units("RMSE"))
        return None


class ProfilePlot(Plot):
    def __init__(self, session: Session, view: View, images: Images) -> None:
        super().__init__(session, session.shown_changed, view.changed, images.arrived)
        self._images = images
        self.curves = [
            self.item.plot(pen=theme.TEXT, name="reference"),
            self.item.plot(pen=theme.ACCENT, name="shown"),
        ]

    def draw(self) -> str | None:
        session, profile = self.session, self._images.profile()
        for at, (curve, run) in enumerate(zip(self.curves, (session.reference, session.shown), strict=True)):
            curve.setData(
                *(
                    (profile.millimetres, profile.values[at])
                    if profile and at < len(profile.values)
                    else ([], [])
                )
            )
            self.legend.getLabel(curve).setText(session.title_of(run) if run or not at else "")
        if profile is None:
            return "Choose the Line tool and drag across a slice"
        self.set_labels(f"Along the line of {profile.millimetres[-1]:.1f} mm", session.units or "Value")
        return None
