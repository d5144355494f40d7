"""The one dark look, and a light one for saved plots."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pyqtgraph as pg
import qtawesome
from PyQt6.QtGui import QColor, QIcon, QPalette
from PyQt6.QtWidgets import QApplication

import tensorviewer

BACKGROUND, PANEL, FIELD, BORDER = "#14171c", "#1d2128", "#272c35", "#39404c"
TEXT, MUTED, FAINT = "#e4e7ec", "#a0a9b8", "#69717f"
ACCENT, WARNING, DANGER = "#5aa9f7", "#f0c05a", "#ff8a80"
DRAWN = "#bfa568"  # a measurement that is not selected
_SERIES = ("#5aa9f7", "#ff9f4a", "#5fd08a", "#f477a8", "#b79cff", "#4fd6d6", "#e6d457", "#c99a7b")

# The methods that are raced most have the most distinct colours.
_METHOD_COLOURS = dict(
    zip(("amm", "mamm", "2ammv", "newton-2", "newton-es", "hosvd", "newton-1", "cur"), _SERIES, strict=True)
) | {
    "2amm": "#f2695c",
    "m2amm": "#b5d957",
    "st-hosvd": "#a9c4e8",
    "cur-fibre": "#e08be8",
    "svd": "#8c95f5",
    "row-sampling": "#f5b9a0",
    "iterated-sampling": "#9fe3c4",
    "cur-matrix": "#d9a441",
    "denoised": "#7fe0a8",
    "tvz": "#f0c05a",
}
COLOUR_MAPS = {"Grey": "", "Inverse grey": "", "Hot": "CET-L3", "Inferno": "inferno", "Viridis": "viridis"}
REFUSED_STYLE = "background: #6b262c; color: white"

SIGNED = "Signed"  # the colour map of differences and components
_SIGNED_COLOURS = pg.ColorMap(
    [0, 0.25, 0.5, 0.75, 1], [(160, 225, 255), (40, 115, 215), (12, 12, 14), (215, 75, 45), (255, 220, 150)]
)

_STYLE = f"""
QToolBar {{ border: 0; border-bottom: 1px solid {BORDER}; padding: 3px; spacing: 1px; }}
QToolBar::separator {{ background: {BORDER}; width: 1px; margin: 4px 5px; }}
QToolButton {{ border: 0; border-radius: 4px; padding: 4px 3px; }}
QToolButton:hover, QToolButton:focus {{ background: {FIELD}; }}
QToolBar QToolButton:checked {{ background: #25476b; }}
QPushButton {{ background: {FIELD}; border: 1px solid {BORDER}; border-radius: 4px; padding: 5px 10px; }}
QPushButton:hover, QPushButton:focus {{ border-color: {ACCENT}; }}
QPushButton#primary {{ background: #2a6fb8; border-color: #2a6fb8; color: white; font-weight: 600; }}
QPushButton#primary:hover, QPushButton#primary:focus {{ border-color: white; }}
QPushButton:disabled, QPushButton#primary:disabled {{
    background: {PANEL}; border-color: {FIELD}; color: {FAINT}; }}
QLabel#muted {{ color: {MUTED}; }}
QLabel#warning {{ color: {WARNING}; }}
QLabel#problem {{ color: {DANGER}; }}
QLabel#heading, QToolButton#heading {{ font-weight: 600; }}
QToolButton#family {{ color: {MUTED}; padding: 2px 0; }}
QTabBar#tasks::tab {{ padding: 8px 6px; font-weight: 600; }}
QLabel#title {{ font-size: 26pt; font-weight: 300; }}
QLabel#figure {{ font-size: 11pt; font-weight: 600; }}
QFrame#banner {{ background: #4a2226; border-bottom: 1px solid {DANGER}; }}
QTabWidget::pane {{ border: 0; }}
QTabBar::tab {{ padding: 5px 6px; color: {MUTED}; border-bottom: 2px solid transparent; }}
QTabBar::tab:selected {{ color: {TEXT}; border-bottom-color: {ACCENT}; }}
QHeaderView::section {{ background: {PANEL}; color: {MUTED}; border: 0; padding: 3px 4px; }}
QCheckBox::indicator:unchecked {{
    border: 1px solid {FAINT}; border-radius: 2px; background: {BACKGROUND}; width: 12px; height: 12px; }}
QCheckBox::indicator:unchecked:disabled {{ border-color: {FIELD}; }}
QDialogButtonBox {{ dialogbuttonbox-buttons-have-icons: 0; }}
QSplitter::handle {{ background: {BORDER}; }}
QStatusBar {{ border-top: 1px solid {BORDER}; }}
QStatusBar::item {{ border: 0; }}
"""


@dataclass(frozen=True)
class Ink:
    """The colours of a plot."""

    background: str
    text: str
    muted: str
    darkening: int  # percent, for colours that were chosen against the dark

    def of(self, colour: str, alpha: int = 255) -> QColor:
        made = QColor(colour).darker(self.darkening)
        made.setAlpha(alpha)
        return made


SCREEN, PAPER = Ink(BACKGROUND, TEXT, MUTED, 100), Ink("#ffffff", "#000000", "#333333", 135)


def series_colour(index: int) -> str:
    return _SERIES[index % len(_SERIES)]


def label_colour(label: int) -> str:
    return series_colour(label)


def method_colour(method: str) -> str:
    """In the table and on every plot."""
    return _METHOD_COLOURS.get(method, MUTED)


@cache
def colour_map(name: str) -> pg.ColorMap:
    if name == SIGNED:
        return _SIGNED_COLOURS
    if COLOUR_MAPS[name]:
        return pg.colormap.get(COLOUR_MAPS[name])
    return pg.ColorMap([0, 1], [(0, 0, 0), (255, 255, 255)][:: 1 if name == "Grey" else -1])


def symbol(name: str) -> QIcon:
    """One of the Material Design icons."""
    return qtawesome.icon(f"mdi6.{name}", color=TEXT, color_disabled=FAINT)


def icon() -> QIcon:
    package = Path(tensorviewer.__file__).parent
    installed, in_checkout = (folder / "resources" / "icon.svg" for folder in (package, package.parent))
    return QIcon(str(installed if installed.exists() else in_checkout))


def apply(application: QApplication) -> None:
    role = QPalette.ColorRole
    colours = {
        role.Window: PANEL,
        role.Base: BACKGROUND,
        role.AlternateBase: PANEL,
        role.Button: FIELD,
        role.ToolTipBase: FIELD,
        role.Highlight: "#2a6fb8",
        role.HighlightedText: "white",
        role.PlaceholderText: FAINT,
        role.Link: ACCENT,
        role.ToolTipText: TEXT,
    }
    palette = QPalette(QColor(FIELD), QColor(PANEL))
    for part, colour in colours.items():
        palette.setColor(part, QColor(colour))
    for part in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(part, QColor(TEXT))
        palette.setColor(QPalette.ColorGroup.Disabled, part, QColor(FAINT))
    application.setStyle("Fusion")
    application.setPalette(palette)
    application.setStyleSheet(_STYLE)
    application.setWindowIcon(icon())
    pg.setConfigOptions(background=BACKGROUND, foreground=MUTED, antialias=True)
