"""The figures of regions and lines, read off the images in view."""

from dataclasses import dataclass

import numpy as np

from tensorviewer.app.model.drawings import Drawing, Tool
from tensorviewer.app.model.images import Images
from tensorviewer.app.model.session import Session
from tensorviewer.app.model.view import View
from tensorviewer.app.widgets import number
from tensorviewer.arrays import Array
from tensorviewer.runs import probes

_PROFILE_POINTS = 400


@dataclass(frozen=True)
class Measurement:
    drawing: Drawing
    size: float
    units: str  # of the size
    titles: list[str]  # of the reference, and of what is shown, as far as their images are at hand
    values: list[Array]  # within the region, or along the line

    @property
    def size_text(self) -> str:
        return (
            f"{self.size:.1f} {self.units}"
            if self.drawing.tool is Tool.LINE
            else f"{number(self.size)} {self.units}"
        )

    @property
    def spreads(self) -> list[probes.Spread]:
        return [probes.Spread.of(each) for each in self.values]

    @property
    def rmse(self) -> float | None:
        return probes.rmse(*self.values) if len(self.values) == 2 else None


class Measuring:
    def __init__(self, session: Session, view: View, images: Images) -> None:
        self._session, self._view, self._images = session, view, images

    def of(self, drawing: Drawing) -> Measurement:
        session, geometry = self._session, self._view.geometry[drawing.plane]
        assert session.scan is not None
        images = self._images.both(drawing.plane)
        if drawing.tool is Tool.REGION:
            values, units = [image[drawing.box(geometry)] for image in images], "mm²"
        else:
            start, end = geometry.to_screen(drawing.ends)
            indices = geometry.to_indices(np.linspace(start, end, _PROFILE_POINTS))
            values, units = [probes.profile(image, indices) for image in images], "mm"
        titles = [session.title_of(run) for run in (session.reference, session.shown)[: len(images)]]
        return Measurement(
            drawing, drawing.size(geometry), units + "?" * session.scan.lacks_spacing, titles, values
        )

    def selected(self) -> Measurement | None:
        return self.of(self._view.drawing) if self._view.drawing else None
