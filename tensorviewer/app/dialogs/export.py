"""What to export, as what, and where."""

from pathlib import Path

from PyQt6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialogButtonBox,
    QFileDialog,
    QFormLayout,
    QLayout,
    QLineEdit,
    QWidget,
)

from tensorviewer.app.dialogs.base import Dialog, ask_for_path
from tensorviewer.app.inputs import Choices
from tensorviewer.app.model.exporting import Export
from tensorviewer.app.model.session import Session
from tensorviewer.app.widgets import button, label, row
from tensorviewer.errors import TensorViewerError
from tensorviewer.runs.masks import BODY
from tensorviewer.runs.run import SLICE_PREVIEW
from tensorviewer.volumes import Volume, saving
from tensorviewer.volumes.errors import TargetExistsError, UnevenSlicesError
from tensorviewer.volumes.formats import table
from tensorviewer.volumes.formats.dicom.syntaxes import SYNTAXES
from tensorviewer.volumes.formats.format import Content, Format, WriteOptions
from tensorviewer.volumes.straightening import is_straight, straightened


class ExportDialog(Dialog):
    def __init__(self, parent: QWidget, session: Session, folder: Path) -> None:
        assert session.scan is not None
        self._session, self._scan = session, session.scan
        is_whole = session.shown and session.shown.stop_reason != SLICE_PREVIEW
        self._runs = [session.shown, None] if is_whole else [None]
        self._formats: dict[str, Format] = {}  # those on offer, by ending
        self.subject = QComboBox()
        self.format = QComboBox()
        self.name = QLineEdit()
        self.folder = QLineEdit(str(folder))
        self.subject.addItems([session.title_of(run) for run in self._runs])
        self.resample = QCheckBox("Resample the uneven slices to even steps")
        self.overwrite = QCheckBox("Replace it")
        self.identity, self.problem = label(style="muted", wrap=True), label(style="problem", wrap=True)
        self.straighten = QCheckBox("Straighten: resample the tilted slices onto a grid with right angles")
        self.syntax = Choices({name: syntax.label for name, syntax in SYNTAXES.items()}, "Transfer syntax")
        self.warnings = label(style="warning", wrap=True)
        form = self._form = QFormLayout()
        form.addRow("Export", self.subject)
        form.addRow("As", self.format)
        form.addRow("Pixels", self.syntax)
        form.addRow("Name", self.name)
        form.addRow("In", row(self.folder, button("Browse…", self._browse)))
        super().__init__(
            parent,
            "Export",
            form,
            self.identity,
            self.warnings,
            self.straighten,
            self.resample,
            self.problem,
            self.overwrite,
            accept=QDialogButtonBox.StandardButton.Save,
        )
        self.main_button.setText("Export")
        self.name.setMinimumWidth(470)
        self.subject.currentIndexChanged.connect(self._on_subject)
        self.format.currentIndexChanged.connect(self._on_target)
        self.name.textChanged.connect(self._on_target)
        self.folder.textChanged.connect(self._on_target)
        self.straighten.toggled.connect(self._on_target)
        self.layout().setSizeConstraint(QLayout.SizeConstraint.SetFixedSize)
        self._on_subject()

    def _browse(self) -> None:
        mode = QFileDialog.FileMode.Directory
        ask_for_path(
            self, "Export into", Path(self.folder.text()), lambda path: self.folder.setText(str(path)), mode
        )

    @property
    def _volume(self) -> Volume:
        """What is to be exported."""
        run = self._runs[self.subject.currentIndex()]
        return run.as_volume(self._scan.volume) if run else self._scan.volume

    def _on_subject(self) -> None:
        run = self._runs[self.subject.currentIndex()]
        offered = table.writers(Content.of(self._volume.data))
        offered.sort(key=lambda pair: pair[0].content is not Content.COMPRESSED)  # it was made to be saved
        self._formats = {writer.ending: known for known, writer in offered}
        self.format.clear()
        for _, writer in offered:
            self.format.addItem(writer.label, writer.ending)
        self.name.setText(f"{self._scan.file_stem}-{run.file_stem if run else 'copy'}")

    def _options(self) -> WriteOptions:
        """A choice that is out of sight does not count."""
        return WriteOptions(
            overwrite=self.overwrite.isChecked(),
            resample=self.resample.isChecked(),
            straighten=self.straighten.isChecked() and not self.straighten.isHidden(),
            syntax=None if self.syntax.isHidden() else self.syntax.value,
        )

    def _on_target(self) -> None:
        chosen, volume = self._formats[self.format.currentData() or ""], self._volume
        if chosen.carries_identity(volume):
            self.identity.setText(
                "The patient's identity is carried over from the source. This export is not anonymous."
            )
        else:
            self.identity.setText("This export holds no patient identity.")
        self._form.setRowVisible(self.syntax, bool(chosen.syntaxes))
        self.straighten.setVisible(chosen.content is Content.VOXELS and not is_straight(volume))
        options = self._options()
        self.resample.setVisible(
            chosen.needs_resampling(straightened(volume) if options.straighten else volume)
        )
        warnings = saving.export_warnings(volume, Path(f"export{self.format.currentData() or ''}"), options)
        if (run := self._runs[self.subject.currentIndex()]) and run.covers == BODY:
            warnings = [*warnings, "Outside the body, this export holds the model's arbitrary values."]
        self.warnings.setText(" ".join(warnings).replace(" with --straighten", ""))
        self.warnings.setVisible(bool(warnings))
        self.overwrite.setChecked(False)  # consent is for one target
        self.overwrite.hide()
        self.problem.hide()

    def accept(self) -> None:
        name, ending = self.name.text().strip(), self.format.currentData()
        typed = table.export_ending(name)
        if typed not in ("", ending) and (at := self.format.findData(typed)) >= 0:
            self.format.setCurrentIndex(at)  # a typed ending says what is meant
        path = Path(self.folder.text().strip()).expanduser() / (name if typed else name + ending)
        export = Export(self._volume, path, self._options())
        try:
            if not name:
                raise TensorViewerError("Give the export a name.")
            export.check()
        except TensorViewerError as error:
            is_answerable = isinstance(
                error, TargetExistsError | UnevenSlicesError
            )  # by a tick box, not by a flag
            self.problem.setText(str(error).rpartition(". ")[0] + "." if is_answerable else str(error))
            self.problem.show()
            self.overwrite.setVisible(isinstance(error, TargetExistsError) or self.overwrite.isChecked())
            return
        export.start(self._session)
        super().accept()

    def done(self, result: int) -> None:
        super().done(result)
        del self._scan, self._runs  # the dialog's wrapper may outlive it for long
