"""The denoiser's strength, the noise, and making its result the scan."""

from PyQt6.QtCore import QSignalBlocker
from PyQt6.QtWidgets import QCheckBox, QWidget

from tensorviewer.app.inputs import NumberBox, Slider, tie
from tensorviewer.app.model.models import Models
from tensorviewer.app.widgets import amount, button, column, label, on_any, row

_NOTCHES, _STRONGEST = 20, 2  # the slider's steps for each unit of strength, and its end
_ABOUT = "Local low rank, on small bricks. It measures the noise itself. The slices in view are a preview."
_STRENGTH = "1 removes the noise that is found; 0.5, half of it; 2 takes it to be twice as strong."


def _heading(text: str) -> QWidget:
    heading = label(text, "heading")
    heading.setContentsMargins(0, 10, 0, 0)
    return heading


class DenoisePanel(QWidget):
    def __init__(self, models: Models) -> None:
        super().__init__()
        session, setup = self._session, self._setup = models.session, models.session.setup
        self._opener = opener = models.opener
        self.slider, self.strength = Slider("Strength"), NumberBox(1, 0, 100, "Strength")
        self.strength.fix_width("0.00")
        self.slider.setRange(0, _NOTCHES * _STRONGEST)
        self.slider.setPageStep(_NOTCHES // 4)
        self.slider.valueChanged.connect(lambda notch: setup.update(strength=notch / _NOTCHES))
        self.known, self.deviation = QCheckBox(), NumberBox(10, name="Known deviation")
        self.known.setToolTip("Its colour, and how it varies over the volume, are still measured")
        tie(setup, strength=self.strength, knows_deviation=self.known, deviation=self.deviation)
        self.noise = label(wrap=True)
        self.use_button = button(
            "Use as the scan",
            opener.use_as_scan,
            "Approximate or compress the denoised volume that is in view",
        )
        self.undo_button = button("Undo", opener.undo, "Go back to the noisy scan (Ctrl+Z). No run is lost.")
        known_row = row(self.known, self.deviation)
        known_row.setStretch(1, 1)
        self.setLayout(
            column(
                label(_ABOUT, "muted", wrap=True),
                _heading("Strength"),
                row(self.slider, self.strength),
                label(_STRENGTH, "muted", wrap=True),
                _heading("Noise"),
                self.noise,
                known_row,
                _heading("Afterwards"),
                label("Export the denoised volume, or go on working with it.", "muted", wrap=True),
                row(self.use_button, self.undo_button),
                spacing=6,
            )
        )
        session.scan_changed.connect(lambda: setup.update(knows_deviation=False))  # it was another scan's
        on_any(self, self._refresh, setup.changed, session.shown_changed, session.activity_changed)

    def _refresh(self) -> None:
        session, setup, scan = self._session, self._setup, self._session.scan
        if scan is None:
            return
        with QSignalBlocker(self.slider):
            self.slider.setValue(round(setup.strength * _NOTCHES))
        self.known.setText(f"Known deviation, {session.units}".strip(", "))
        self.deviation.setEnabled(setup.knows_deviation)
        if scan.survey is None or scan.survey.deviation != setup.denoise().deviation:
            self.noise.setText("Measuring…" if session.previewing.job else "Not measured")
        else:
            source = "Given" if setup.knows_deviation else "Found"
            self.noise.setText(f"{source}: a deviation of {amount(scan.survey.preview.noise, session.units)}")
        self.use_button.setEnabled(self._opener.can_use_as_scan)
        self.undo_button.setEnabled(scan.run is not None)
