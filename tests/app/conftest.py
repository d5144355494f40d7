import pytest
from PyQt6.QtCore import QSettings

from tensorviewer.app import theme
from tensorviewer.app.model import background
from tensorviewer.app.window import MainWindow
from tests.support.person import Person
from tests.support.series import make, write
from tests.support.tensors import low_rank


@pytest.fixture(scope="session")
def styled(qapp):
    theme.apply(qapp)


@pytest.fixture
def open_window(qtbot, styled, tmp_path, monkeypatch):
    monkeypatch.setattr(background, "_SETTLE_MS", 40)  # or every test waits for sliders to rest
    windows = []

    def open_window():
        window = MainWindow(QSettings(str(tmp_path / "settings.ini"), QSettings.Format.IniFormat))
        windows.append(window)
        qtbot.addWidget(window, before_close_func=MainWindow.close_without_asking)
        window.resize(1366, 740)
        with qtbot.waitActive(window):
            window.show()
            window.activateWindow()
        return Person(qtbot, window)

    yield open_window
    for window in windows:
        window.close_without_asking()
        assert not any(lane._running and lane._running.isRunning() for lane in window.session.lanes)


@pytest.fixture
def newcomer(open_window):
    """A person at the first screen."""
    return open_window()


@pytest.fixture
def voxels():
    return (300 * low_rank((20, 48, 40), (6, 6, 6), noise=0.1)).clip(-1000).astype("i2")


@pytest.fixture
def person(newcomer, tmp_path, voxels):
    """A person who has opened a small CT."""
    newcomer.drop(write(tmp_path / "scan", make(voxels, WindowWidth=800, WindowCenter=50)))
    return newcomer
