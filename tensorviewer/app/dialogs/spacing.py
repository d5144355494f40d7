"""The voxel size, where a file has none or a wrong one."""

from PyQt6.QtWidgets import QCheckBox, QDialogButtonBox, QFormLayout, QWidget

from tensorviewer.app.dialogs.base import Dialog
from tensorviewer.app.inputs import NumberBox
from tensorviewer.app.model.scan import Scan
from tensorviewer.app.widgets import label


class SpacingDialog(Dialog):
    def __init__(self, parent: QWidget, scan: Scan) -> None:
        sizes = [float(f"{size:.6g}") for size in scan.request.spacing or scan.lineage[0].volume.spacing]
        form, self.same = QFormLayout(), QCheckBox("The same for all three")
        names = ("Between slices", "Between rows", "Between columns")
        self.boxes = [NumberBox(size, 1e-8, 1e8, name) for size, name in zip(sizes, names, strict=True)]
        for box in self.boxes:
            form.addRow(f"{box.accessibleName()}, mm", box)
        self.same.toggled.connect(self._follow)
        self.boxes[0].valueChanged.connect(self._follow)
        text = "The file has no voxel size." if scan.lacks_spacing else "This replaces the voxel size in use."
        about = label(f"{text} The scan is read again, and the file is not changed.", "muted", wrap=True)
        super().__init__(
            parent, "Voxel size", about, form, self.same, accept=QDialogButtonBox.StandardButton.Ok
        )
        self.setMinimumWidth(340)
        self.boxes[0].setFocus()
        self.boxes[0].selectAll()

    def _follow(self) -> None:
        for box in self.boxes[1:]:
            box.setEnabled(not self.same.isChecked())
            if self.same.isChecked():
                box.setValue(self.boxes[0].value())

    @property
    def spacing(self) -> tuple[float, ...]:
        return tuple(box.value() for box in self.boxes)
