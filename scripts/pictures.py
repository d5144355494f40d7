"""Redraw the pictures in resources/ from the demo scan. It needs a display, or xvfb-run."""

import tempfile
from pathlib import Path

import numpy as np
from PyQt6.QtCore import QSettings
from PyQt6.QtGui import QImage
from PyQt6.QtTest import QTest

from tensorviewer.app.launch import make_application, make_window
from tensorviewer.app.model.view import Comparison
from tensorviewer.app.pictures import save_image

RESOURCES = Path(__file__).resolve().parent.parent / "resources"
MOST_BYTES = 400_000


def save_small(image: QImage, path: Path) -> None:
    """The lowest bits of each colour are mostly the scan's noise, so they go until the file is small."""
    image = image.convertToFormat(QImage.Format.Format_RGB32)
    pixels = np.frombuffer(image.bits().asarray(image.sizeInBytes()), np.uint32)
    for bits in range(4):
        pixels |= 0x010101 * (2**bits - 1)
        save_image(image, path, None)
        if path.stat().st_size < MOST_BYTES:
            return
    raise SystemExit(f"{path} is still over {MOST_BYTES} bytes.")


def main(scratch: str) -> None:
    window = make_window(QSettings(f"{scratch}/settings.ini", QSettings.Format.IniFormat))
    session, sidebar = window.session, window.sidebar

    def settle() -> None:
        while not window.background.is_settled:
            QTest.qWait(50)
        QTest.qWait(300)

    def save(name: str, tab: str) -> None:
        window.view.update(plot=tab)
        settle()
        save_small(window.grab().toImage(), RESOURCES / f"{name}.png")

    window.resize(1366, 768)
    window.show()
    window.commands.open(None)
    settle()
    window.view.scroll(window.view.plane, -4)
    sidebar.run()
    save("window", "Convergence")
    session.set_rank((16, 28, 28))
    save("tour-rank", "Error by size")

    session.remove_runs([1])
    session.setup.update(methods=("amm", "mamm", "2ammv", "newton-2"), start="random")
    sidebar.options_fold.heading.setChecked(True)
    window.view.update(measure="Gap to best")
    sidebar.run()
    save("tour-race", "Convergence")

    sidebar.options_fold.heading.setChecked(False)
    window.view.update(
        three_planes=True, difference_row=True, comparison=Comparison.WIPE, cursor=[58, 140, 160], wipe=0.42
    )
    save("tour-planes", "By slice")
    window.close_without_asking()


if __name__ == "__main__":
    application = make_application()
    with tempfile.TemporaryDirectory() as folder:
        main(folder)
