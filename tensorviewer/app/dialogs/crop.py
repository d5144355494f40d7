"""The box to approximate alone."""

from PyQt6.QtWidgets import QDialogButtonBox, QFormLayout, QWidget

from tensorviewer.app.dialogs.base import Dialog
from tensorviewer.app.model.view import View
from tensorviewer.app.panels.rank import MODE_NAMES
from tensorviewer.app.widgets import label, row, whole_box


class CropDialog(Dialog):
    def __init__(self, parent: QWidget, shape: tuple[int, ...], view: View) -> None:
        spans = [slice(0, length) for length in shape[-3:]]
        if view.drawing and (region := view.region()):
            for axis, span in zip(view.geometry[view.drawing.plane].axes, region, strict=True):
                spans[axis] = span
        form, self.ranges = QFormLayout(), []
        for name, length, span in zip(MODE_NAMES[1:], shape[-3:], spans, strict=True):
            first, last = whole_box(1, length, span.start + 1), whole_box(1, length, span.stop)
            self.ranges.append((first, last))
            form.addRow(name, row(first, label("to"), last, label(f"of {length}", "muted"), None))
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
