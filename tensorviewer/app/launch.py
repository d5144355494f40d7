"""Starting the application, for a person or for a screenshot."""

import gc
import logging
import signal
import sys
import tempfile
import threading
from pathlib import Path

import psutil
from PyQt6.QtCore import QEventLoop, QSettings, QTimer, qInstallMessageHandler
from PyQt6.QtWidgets import QApplication

from tensorviewer.app import theme
from tensorviewer.app.model.jobs import make_way_for_the_window, message_for
from tensorviewer.app.pictures import save_png
from tensorviewer.app.window import MainWindow
from tensorviewer.errors import TensorViewerError
from tensorviewer.runs.requests import OpenRequest
from tensorviewer.volumes import saving

_SCREENSHOT_SIZE = (1440, 860)
_REDRAW_MS = 200  # longer than any widget waits before it refreshes


def _log_qt_message(_kind: object, _context: object, text: str) -> None:
    if not text.startswith("This plugin does not support"):  # the offscreen platform's chatter
        logging.getLogger("Qt").warning(text)


def make_application() -> QApplication:
    for thread in psutil.Process().threads():
        if thread.id != threading.get_native_id():  # so far, only the BLAS has started any
            make_way_for_the_window(thread.id)
    qInstallMessageHandler(_log_qt_message)
    application = QApplication.instance() or QApplication(["tensorviewer"])
    assert isinstance(application, QApplication)
    application.setDesktopFileName("tensorviewer")
    theme.apply(application)
    # Painting takes the GIL hundreds of times a frame, and must not wait 5 ms for a worker each time.
    sys.setswitchinterval(0.0005)
    return application


def make_window(settings: QSettings) -> MainWindow:
    window = MainWindow(settings)
    window.pages.widget(1).grab()  # polishes and lays out the page now, and not as the first scan arrives
    # A full collection stalls the window for as long as it takes to walk every DICOM header.
    gc.freeze()
    gc.set_threshold(*gc.get_threshold()[:2], 1000)
    return window


def launch(request: OpenRequest | None, scheduler: str | None, screenshot: Path | None) -> None:
    application = make_application()
    with tempfile.TemporaryDirectory() as scratch:
        # A screenshot neither depends on the person's settings nor changes them.
        settings = (
            QSettings(f"{scratch}/settings.ini", QSettings.Format.IniFormat)
            if screenshot
            else QSettings("tensorviewer", "tensorviewer")
        )
        window = make_window(settings)
        # With the default hook, an exception in a slot aborts the process.
        sys.excepthook = lambda _kind, error, _trace: window.session.failed.emit(message_for(error))
        window.sidebar.options.scheduler.setText(scheduler or "")
        if request is not None:
            window.commands.keep_padding, window.commands.lazy = request.keep_padding, bool(request.lazy)
        try:
            if request is not None and screenshot is not None:
                _photograph(window, request, screenshot)
                return
            window.show()
            if request is not None:
                window.commands.open_request(request)
            signal.signal(signal.SIGINT, lambda *_: window.close())
            waker = QTimer(window)  # Python sees a signal only while it is running
            waker.timeout.connect(lambda: None)
            waker.start(250)
            application.exec()
        finally:
            window.close_without_asking()


def _photograph(window: MainWindow, request: OpenRequest, path: Path) -> None:
    if path.suffix.lower() != ".png":
        raise TensorViewerError(f"Cannot write {path}: a screenshot needs the ending .png.")
    saving.check_file(path, source=request.path, overwrite=True)
    failures: list[str] = []
    window.session.failed.connect(failures.append)
    window.opener.scan_missing.connect(lambda reason, _: failures.append(reason))
    window.opener.choice_needed.connect(lambda choice: choice.listing.load())  # which says how to choose

    def settle() -> None:
        while True:
            loop = QEventLoop()
            was_settled = window.background.is_settled
            QTimer.singleShot(_REDRAW_MS, loop.quit)
            loop.exec()
            if failures:
                raise TensorViewerError(failures[0])
            if was_settled and window.background.is_settled:
                return

    window.view.update(show_identity=False)
    window.resize(*_SCREENSHOT_SIZE)
    window.show()
    window.commands.open_request(request)
    settle()
    if not window.session.runs:  # a project has its own
        window.sidebar.run()
    settle()
    save_png(window, path, window.session.scan.volume if window.session.scan else None)
