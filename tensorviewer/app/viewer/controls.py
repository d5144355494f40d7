"""The row below the panes: slice, time, window and level."""

from PyQt6.QtCore import QSignalBlocker, Qt, QTimer
from PyQt6.QtWidgets import QCheckBox, QSlider, QToolButton, QWidget

from tensorviewer.app import theme
from tensorviewer.app.inputs import LARGEST, Choices, NumberBox, tie
from tensorviewer.app.model.session import Session
from tensorviewer.app.model.view import View
from tensorviewer.app.widgets import label, on_any, row

_LOOP_MS = 2000
_FRAME_MS = (60, 400)
SLABS = {0: "One slice"} | {mm: f"MIP {mm} mm" for mm in (5, 10, 20, 40)} | {10**9: "MIP of all"}


class Controls(QWidget):
    def __init__(self, session: Session, view: View) -> None:
        super().__init__()
        self._session, self._view = session, view
        self.slice_slider, self.time_slider = (QSlider(Qt.Orientation.Horizontal) for _ in range(2))
        self.slice_slider.setAccessibleName("Slice")
        self.time_slider.setAccessibleName("Time")
        self.time_slider.setMaximumWidth(160)
        self.time_slider.setPageStep(1)
        self.slice_slider.valueChanged.connect(lambda index: view.go_to(view.plane, index))
        self.time_slider.valueChanged.connect(lambda time: view.update(time=time))
        self.time_label, self._zoom_label = label(style="muted"), label(style="muted")
        self._zoom_label.setMinimumWidth(self.fontMetrics().horizontalAdvance("1000%"))
        self._zoom_label.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self._zoom_label.setToolTip("Zoom")

        self.play_button = QToolButton()
        self.play_button.setCheckable(True)
        self.play_button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.play_button.setToolTip("Play (P)")
        self.play_button.setIcon(theme.symbol("play"))
        self.play_button.toggled.connect(self._play)
        self._player = QTimer(self)
        self._player.timeout.connect(self._advance)
        tie(view, playing=self.play_button)

        self.width_box = NumberBox(1, 1 / LARGEST, name="Window width")
        self.level_box = NumberBox(0, -LARGEST, name="Window level")
        for at, box in enumerate((self.width_box, self.level_box)):
            box.setButtonSymbols(NumberBox.ButtonSymbols.NoButtons)
            box.setToolTip(box.accessibleName())
            box.valueChanged.connect(lambda value, at=at: self._type_window(at, value))
            box.lineEdit().returnPressed.connect(box.clearFocus, Qt.ConnectionType.QueuedConnection)
        self._shown_window = view.window

        self.slab_box, self.difference_box = Choices(SLABS, "Slab"), QCheckBox("Difference")
        self.slab_box.setToolTip("The maximum through a thick slab, in which lost vessels show (X)")
        self.difference_box.setToolTip("A row of differences (E)")
        self.difference_box.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        tie(view, slab=self.slab_box, difference_row=self.difference_box)

        layout = row(
            *(label("Slice", "muted"), self.slice_slider),
            *(self.play_button, self.time_label, self.time_slider),
            *(self.difference_box, self.slab_box),
            *(label("W", "muted"), self.width_box, label("L", "muted"), self.level_box, self._zoom_label),
        )
        layout.setStretchFactor(self.slice_slider, 1)
        for box in (self.width_box, self.level_box):
            box.fix_width("-00000.0")
        layout.setContentsMargins(8, 3, 8, 0)
        self.setLayout(layout)
        on_any(self, self._refresh, view.changed, view.arranged)

    @property
    def _times(self) -> int:
        shape = self._session.scan.volume.shape if self._session.scan else ()
        return shape[0] if len(shape) > 3 else 0

    def _type_window(self, at: int, value: float) -> None:
        width, level = self._view.window
        self._view.update(window=(width, value) if at else (value, level))

    def _play(self, on: bool) -> None:
        self.play_button.setIcon(theme.symbol("pause" if on else "play"))
        if on and self._times:
            self._player.start(min(max(_LOOP_MS // self._times, _FRAME_MS[0]), _FRAME_MS[1]))
        else:
            self._player.stop()

    def _advance(self) -> None:
        """A frame that comes from disk or the denoiser is waited for, or none would ever be seen."""
        if self._times and all(lane.is_idle for lane in self._session.viewing):
            self._view.update(time=(self._view.time + 1) % self._times)

    def _refresh(self) -> None:
        if (scan := self._session.scan) is None:
            return
        view, times = self._view, self._times
        for slider, count, value in (
            (self.slice_slider, view.geometry[view.plane].count, view.index(view.plane)),
            (self.time_slider, times or 1, view.time),
        ):
            with QSignalBlocker(slider):
                slider.setMaximum(count - 1)
                slider.setValue(value)
        for widget in (self.play_button, self.time_label, self.time_slider):
            widget.setVisible(bool(times))
        self.difference_box.setVisible(view.three_planes)
        if times:
            texts = [scan.time_text(time) for time in (view.time, times - 1)]
            self.time_label.setText(texts[0])
            self.time_label.setMinimumWidth(max(map(self.fontMetrics().horizontalAdvance, texts)))
        if view.window != self._shown_window:  # or it would undo what is being typed
            self._shown_window = view.window
            for box, number in zip((self.width_box, self.level_box), view.window, strict=True):
                if box.value() != number:
                    with QSignalBlocker(box):
                        box.setValue(float(f"{number:.5g}"))
        self._zoom_label.setText(f"{view.zoom:.0%}")
