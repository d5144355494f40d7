"""The quality of what is shown, its notes, and the figures of the measurement."""

import math

from PyQt6.QtWidgets import QLabel, QWidget

from tensorviewer.app.model.drawings import Tool
from tensorviewer.app.model.models import Models
from tensorviewer.app.model.scan import Scan
from tensorviewer.app.model.settings import DENOISE
from tensorviewer.app.widgets import (
    amount,
    button,
    column,
    eliding,
    holding,
    label,
    number,
    on_any,
    row,
    shrinkable,
)
from tensorviewer.runs.quality import psnr
from tensorviewer.runs.run import ALL_VOXELS, COVERS, SLICE_PREVIEW, Run
from tensorviewer.runs.text import ratio_text, size_text

_MEANINGS = {
    "RMSE": "Root mean square error against the original, over {covered}",
    "In the body": "The same without the air around the body, which flatters every average",
    "Largest error": "Of any one voxel, over {covered}",
    "PSNR": "Over {covered}, with the original's whole range of values as the peak",
    "SSIM": "Structural similarity of the greys that this window and level give, in the body, over up to 32 "
    "slices; 1 is perfect",
    "Relative error": "The HS norm of the difference over that of the original, both over {covered}",
    "Size": "The bytes that the model or file takes",
    "Ratio": "The size of 16-bit voxels over this size",
    "Noise": "The typical deviation of the noise, as found or given",
    "Removed": "The root mean square of what was removed, over {covered}",
    "Most removed": "From any one voxel",
    "True error": "The RMSE against the phantom without noise, over {covered}: before, and after",
}
_WIDEST = {  # of the figures that are not in the scan's units
    "PSNR": "888.8 dB",
    "SSIM": "0.888",
    "Relative error": "88.88%",
    "Size": "88.8 MB",
    "Ratio": "88,888:1",
    "True error": "88.8 → 88.8 HU",
}
_ORDERS = {
    False: ("RMSE", "In the body", "Largest error", "PSNR", "SSIM", "Relative error", "Size", "Ratio"),
    True: ("Noise", "Removed", "In the body", "Most removed"),
}


class _Tile(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.caption, self.value = shrinkable(label(style="muted")), shrinkable(label(style="figure"))
        self.setMaximumWidth(12 * self.fontMetrics().height())
        self.setLayout(column(self.caption, self.value, spacing=0))

    def needed_width(self, widest: str) -> int:
        """For any figure up to `widest`, so that the tiles hold still while their figures change."""
        self.value.ensurePolished()
        figure, caption = (each.fontMetrics().horizontalAdvance for each in (self.value, self.caption))
        return max(figure(widest), figure(self.value.text()), caption(self.caption.text()))


class FiguresPanel(QWidget):
    def __init__(self, models: Models) -> None:
        super().__init__()
        session, view, images = models.session, models.view, models.images
        self._measuring, self._window = models.measuring, view.window
        self._session, self._view, self._images = session, view, images
        self.tiles = {name: _Tile() for name in dict.fromkeys((*_ORDERS[True][:2], *_MEANINGS))}
        self.worst_button = button("Worst voxel", self.go_to_worst, "Go to the voxel that changed most (J)")
        self._row = row(*self.tiles.values(), None, self.worst_button)
        self.remark, self.region = label(style="muted", wrap=True), eliding()
        layout = column(holding(self._row), self.remark, self.region, spacing=3)
        layout.setContentsMargins(8, 4, 8, 5)
        self.setLayout(layout)
        on_any(self, self._refresh, session.shown_changed, session.quality_changed, session.setup.changed)
        on_any(self, self._refresh_slice, session.shown_changed, view.changed, images.arrived, delay_ms=30)

    @property
    def values(self) -> dict[str, QLabel]:
        return {name: tile.value for name, tile in self.tiles.items() if not tile.isHidden()}

    def go_to_worst(self) -> None:
        if quality := self._session.quality:
            self._view.mark(quality.worst_voxel)

    def _amount(self, value: float | None) -> str:
        return amount(value, self._session.units)

    def _true_error(self, before: float, after: float) -> str:
        return f"{before:.3g} → {after:.3g} {self._session.units}".strip()

    def _of_slice(self, scan: Scan, run: Run) -> dict[str, str]:
        texts = {"Noise": self._amount(run.noise), "Removed": "…"} | (
            {"True error": "…"} if scan.truth else {}
        )
        if figures := self._images.slice_figures():
            removed, true_errors = figures
            texts["Removed"] = self._amount(removed)
            texts |= {"True error": self._true_error(*true_errors)} if true_errors else {}
        return texts

    def _of_volume(self, scan: Scan, run: Run) -> dict[str, str]:
        names = _ORDERS[run.task.removes_noise]
        texts = dict.fromkeys(_MEANINGS, "…")
        texts |= {
            "RMSE": self._amount(run.rmse),
            "Removed": self._amount(run.rmse),
            "Noise": self._amount(run.noise),
            "Relative error": "–" if math.isnan(run.relative_error) else f"{run.relative_error:.2%}",
            "Size": size_text(run.nbytes),
            "Ratio": ratio_text(run.ratio),
        }
        quality = self._session.quality
        if quality or not scan.volume.is_lazy:  # on disk, the range is a guess until it is measured
            span = quality.span if quality else scan.value_range[1] - scan.value_range[0]
            texts["PSNR"] = f"{psnr(run.rmse, span):.1f} dB"
        if quality:
            texts |= {
                "In the body": self._amount(quality.body_rmse),
                "Largest error": self._amount(quality.max_error),
                "Most removed": self._amount(quality.max_error),
            }
        window, ssim = scan.similarities.get(run, (None, None))
        if window == self._view.window:
            texts["SSIM"] = "–" if ssim is None else f"{ssim:.3f}"
        if run in scan.true_errors:
            texts["True error"] = self._true_error(scan.true_errors[None], scan.true_errors[run])
        names += ("True error",) if scan.truth and run.covers == ALL_VOXELS else ()
        return {name: texts[name] for name in names if (name, run.covers) != ("In the body", "body")}

    def _refresh(self) -> None:
        scan, run = self._session.scan, self._session.shown
        covered, suffix = "all voxels", ""
        if scan is None or run is None:
            texts = dict.fromkeys(_ORDERS[self._session.setup.task == DENOISE], "–")
        elif run.stop_reason == SLICE_PREVIEW:
            texts = self._of_slice(scan, run)
            covered = "the slice in view"
            suffix = ", this slice"
        else:
            texts, covered = self._of_volume(scan, run), COVERS[run.covers]
            suffix = "" if run.covers == ALL_VOXELS else f", {run.covers}"
        span = scan.value_range[1] - scan.value_range[0] if scan else 0
        widest_amount = max(self._amount(span), self._amount(88.88), key=len)
        for name, tile in self.tiles.items():
            tile.setVisible(name in texts)
            if name in texts:
                caption = "SSIM as shown" if name == "SSIM" else name
                caption += suffix * ("{covered}" in _MEANINGS[name])
                tile.caption.setText(caption)
                tile.value.setText(texts[name])
                tile.setToolTip(_MEANINGS[name].format(covered=covered))
                self._row.setStretchFactor(tile, tile.needed_width(_WIDEST.get(name, widest_amount)))
        if (quality := self._session.quality) and quality.ssim is not None:
            overall = f"With the air, and over the whole range of values, it is {quality.ssim:.3f}."
            self.tiles["SSIM"].setToolTip(f"{_MEANINGS['SSIM']}.\n{overall}")
        self.worst_button.setEnabled(self._session.quality is not None)
        sentences = " ".join((run.remark, *run.notes)).strip() if run else ""
        if scan and scan.volume.derivations and not scan.changes:
            made = scan.volume.derivations[-1].description
            sentences += f" This file is itself a result{f' ({made})' if made else ''}"
            sentences += (
                ", and these figures are against it, not against its source."
                if run
                else ". To judge it, open its source, and then this with File > Open as a run."
            )
        self.remark.setText(scan.with_axis_names(sentences.strip()) if scan else "")
        self.remark.setVisible(bool(sentences))

    def _refresh_slice(self) -> None:
        session, view = self._session, self._view
        if view.window != self._window or (session.shown and session.shown.stop_reason == SLICE_PREVIEW):
            self._window = view.window
            self._refresh()
        # It comes and goes with the tool and never with a drag, or the panes would shift under the mouse.
        self.region.setVisible(view.tool is not Tool.WINDOW or bool(view.drawings))
        self.region.setText(self._measurement() if session.scan else "")

    def _measurement(self) -> str:
        if (found := self._measuring.selected()) is None:
            return "Drag across a slice to measure it."
        parts = [f"{found.drawing.name}, {found.size_text}"]
        for title, spread in zip(found.titles, found.spreads, strict=True):
            span = f"{number(spread.lowest)} to {number(spread.highest)}"
            name = title.split()[0] if title.startswith("#") else title
            parts.append(f"{name}: mean {number(spread.mean)}, SD {number(spread.deviation)}, {span}")
        name = "RMS removed" if self._images.shows_removed else "RMSE"
        parts += [] if found.rmse is None else [f"{name} {self._amount(found.rmse)}"]
        return "  ·  ".join(parts)
