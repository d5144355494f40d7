"""The quality of what is shown, and the figures of the drawn region."""

from PyQt6.QtWidgets import QLabel, QWidget

from tensorviewer.app.model.images import Images
from tensorviewer.app.model.session import Session
from tensorviewer.app.model.view import Tool, View
from tensorviewer.app.widgets import button, column, holding, label, number, on_any, row, shrinkable
from tensorviewer.runs.quality import psnr
from tensorviewer.runs.text import ratio_text, size_text

_MEANINGS = {
    "RMSE": "Root mean square error against the original, over all voxels",
    "In the body": "RMSE without the air around the body, which flatters every average",
    "Largest error": "Of any one voxel",
    "PSNR": "With the original's range of values as the peak",
    "SSIM": "Structural similarity, averaged over up to 32 slices; 1 is perfect",
    "Relative error": "The HS norm of the difference over that of the original",
    "Size": "The bytes that the model or file takes",
    "Ratio": "The size of 16-bit voxels over this size",
}


class FiguresPanel(QWidget):
    def __init__(self, session: Session, view: View, images: Images) -> None:
        super().__init__()
        self._session, self._view, self._images = session, view, images
        self.values: dict[str, QLabel] = {}
        figures = row()
        for name, meaning in _MEANINGS.items():
            self.values[name] = shrinkable(label(style="figure"))
            tile = holding(column(shrinkable(label(name, "muted")), self.values[name], spacing=0))
            tile.setToolTip(meaning)
            figures.addWidget(tile, 1)
        self.worst_button = button(
            "Worst voxel", self.go_to_worst, "Go to the voxel with the largest error (J)"
        )
        figures.addWidget(self.worst_button)
        self.remark, self.region = label(wrap=True), label(wrap=True)
        layout = column(figures, self.remark, self.region, spacing=3)
        layout.setContentsMargins(8, 4, 8, 5)
        self.setLayout(layout)
        on_any(self, self._refresh, session.shown_changed, session.quality_changed)
        on_any(self, self._refresh_region, session.shown_changed, view.changed, images.arrived, delay_ms=30)

    def go_to_worst(self) -> None:
        if quality := self._session.quality:
            self._view.mark(quality.worst_voxel)

    def _amount(self, value: float | None) -> str:
        return "–" if value is None else f"{number(value)} {self._session.units}".strip()

    def _refresh(self) -> None:
        scan, run, quality = self._session.scan, self._session.shown, self._session.quality
        is_coming = scan and run and not scan.volume.is_lazy
        texts = dict.fromkeys(_MEANINGS, "…" if is_coming else "–")
        if scan and run:
            texts |= {
                "RMSE": self._amount(run.rmse),
                "PSNR": f"{psnr(run.rmse, scan.value_range[1] - scan.value_range[0]):.1f} dB",
                "Relative error": f"{run.relative_error:.2%}",
                "Size": size_text(run.nbytes),
                "Ratio": ratio_text(run.ratio),
            }
        if quality:
            texts |= {
                "In the body": self._amount(quality.body_rmse),
                "Largest error": self._amount(quality.max_error),
                "SSIM": "–" if quality.ssim is None else f"{quality.ssim:.3f}",
            }
        for name, text in texts.items():
            self.values[name].setText(text)
        self.worst_button.setEnabled(quality is not None)
        self.remark.setText(run.remark if run else "")
        self.remark.setVisible(bool(self.remark.text()))

    def _refresh_region(self) -> None:
        session = self._session
        figures = self._images.region_figures() if session.scan else None
        # In view before the drag begins, or the panes would shift under the mouse.
        self.region.setVisible(figures is not None or self._view.tool is Tool.REGION)
        if figures is None:
            self.region.setText("Region  ·  Drag across a slice to measure it.")
        else:
            parts = [
                f"{session.title_of(run)}: mean {number(mean)}, SD {number(deviation)}"
                for run, mean, deviation in zip(
                    (session.reference, session.shown), figures.means, figures.deviations, strict=False
                )
            ]
            parts += [] if figures.rmse is None else [f"RMSE {self._amount(figures.rmse)}"]
            self.region.setText("Region  ·  " + "  ·  ".join(parts))
