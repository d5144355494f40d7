"""The box to approximate alone."""

from PyQt6.QtWidgets import QDialogButtonBox, QFormLayout, QWidget

from tensorviewer.app.dialogs.base import Dialog
from tensorviewer.app.inputs import WholeBox
from tensorviewer.app.model.drawings import Tool
from tensorviewer.app.model.scan import Scan
from tensorviewer.app.model.view import View
from tensorviewer.app.widgets import label, row


class CropDialog(Dialog):
    def __init__(self, parent: QWidget, scan: Scan, view: View) -> None:
        shape = scan.volume.shape
        spans = [slice(0, length) for length in shape[-3:]]
        if view.drawing and view.drawing.tool is Tool.REGION:
            geometry = view.geometry[view.drawing.plane]
            for axis, span in zip(geometry.axes, view.drawing.box(geometry), strict=True):
                spans[axis] = span
        form, self.ranges = QFormLayout(), []
        for name, length, span in zip(scan.mode_names[-3:], shape[-3:], spans, strict=True):
            first, last = (WholeBox(value, 1, length, name) for value in (span.start + 1, span.stop))
            self.ranges.append((first, last))
            boxes = row(first, label("to"), last, label(f"of {length}", "muted"))
            for box in (first, last):
                boxes.setStretchFactor(box, 1)
            form.addRow(name, boxes)
        text = (
            "Draw a region first to fill these in. Every voxel keeps its place in the patient, and the "
            "whole scan keeps its runs."
        )
        super().__init__(
            parent, "Crop", label(text, "muted", wrap=True), form, accept=QDialogButtonBox.StandardButton.Ok
        )
        self.main_button.setText("Crop")

    @property
    def box(self) -> tuple[slice, ...]:
        ends = (sorted((first.value(), last.value())) for first, last in self.ranges)
        return tuple(slice(low - 1, high) for low, high in ends)
