"""The real window on chest-lidc: stalls, cancelling and frame rates. It needs a display, or xvfb-run."""

import sys
import tempfile
import time
from collections.abc import Callable
from itertools import cycle, pairwise
from pathlib import Path

from common import describe_machine, finish, judge, scan
from PyQt6.QtCore import QEvent, QEventLoop, QObject, QPoint, QPointF, QSettings, Qt, QTimer
from PyQt6.QtGui import QWheelEvent

from tensorviewer.app.launch import make_application, make_window
from tensorviewer.app.model.exporting import Export
from tensorviewer.app.model.planes import Plane
from tensorviewer.app.model.settings import APPROXIMATE, DENOISE
from tensorviewer.app.model.solving import start_race, start_tasks
from tensorviewer.runs.race import Race
from tensorviewer.runs.tasks.compress import Compress

RANK = (64, 128, 128)
ENDLESS = {"tolerance": 0, "max_iterations": 10**5}


class Bench(QObject):
    def __init__(self, scratch: Path) -> None:
        self.application = make_application()
        super().__init__()
        self.window = make_window(QSettings(str(scratch / "settings.ini"), QSettings.Format.IniFormat))
        self.session, self.paints = self.window.session, 0
        self.session.failed.connect(sys.exit)
        self.window.resize(1920, 1050)
        self.window.show()
        self.pause(0.5)

    def until(self, condition: Callable[[], object]) -> tuple[float, float]:
        """Run the event loop; return the time taken and the longest that a 1 ms timer went unserved."""
        loop, timer, ticks = QEventLoop(), QTimer(), [time.perf_counter()]
        timer.setTimerType(Qt.TimerType.PreciseTimer)
        timer.timeout.connect(lambda: (ticks.append(time.perf_counter()), condition() and loop.quit()))
        timer.start(1)
        loop.exec()
        return ticks[-1] - ticks[0], max(b - a for a, b in pairwise(ticks))

    def pause(self, seconds: float) -> float:
        end = time.perf_counter() + seconds
        return self.until(lambda: time.perf_counter() > end)[1]

    def settle(self, what: str) -> None:
        stall = max(self.until(lambda: self.window.background.is_settled)[1], self.pause(0.3))
        judge(f"longest stall, ms, {what}", 1000 * stall, most=50)

    def eventFilter(self, _watched: QObject, event: QEvent) -> bool:  # noqa: N802
        self.paints += event.type() == QEvent.Type.Paint
        return False

    def frame_rate(self, step: Callable[[], object]) -> float:
        """Each frame counts only once the reconstruction's pane has been painted again."""
        pane = self.window.viewer.panes[1]
        pane.installEventFilter(self)
        frames, began = 0, time.perf_counter()
        while time.perf_counter() - began < 3:
            before = self.paints
            step()
            while self.paints == before:
                self.application.processEvents()
            frames += 1
        pane.removeEventFilter(self)
        return frames / (time.perf_counter() - began)

    def scroll_rate(self) -> float:
        turns, at = cycle([120] * 60 + [-120] * 60), QPointF(200, 200)
        rest = (Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase, False)
        pane = self.window.viewer.panes[0]
        return self.frame_rate(
            lambda: self.application.sendEvent(
                pane, QWheelEvent(at, at, QPoint(), QPoint(0, next(turns)), *rest)
            )
        )

    def cancel(self, what: str, after: float) -> None:
        self.pause(after)
        lanes = [lane for lane in self.session.lanes if lane.job and not lane.job.background]
        assert lanes, f"{what} was over before it could be cancelled"
        for lane in lanes:
            lane.cancel()
        judge(
            f"seconds to cancel {what}",
            self.until(lambda: not any(lane.job and not lane.job.background for lane in lanes))[0],
            most=0.5,
        )


def denoising(bench: Bench) -> None:
    session, view = bench.session, bench.window.view
    view.update(plane=Plane.AXIAL)
    for what, act in (
        ("the first slice", lambda: session.setup.update(task=DENOISE)),
        ("the next slice", lambda: view.scroll(view.plane, 1)),
        ("a lower strength", lambda: session.setup.update(strength=0.5)),
        ("a higher strength", lambda: session.setup.update(strength=1.5)),
    ):
        act()
        taken, stall = bench.until(lambda: bench.window.images.shown(view.plane) is not None)
        judge(f"seconds to preview {what}", taken, most=1)
        judge(f"longest stall, ms, previewing {what}", 1000 * stall, most=50)
    judge("frames a second, scrolling the preview", bench.scroll_rate(), least=30)
    bench.window.sidebar.start()
    judge("longest stall, ms, denoising", 1000 * bench.pause(3), most=50)
    bench.cancel("denoising", 0)
    session.setup.update(task=APPROXIMATE)


def main(scratch: Path) -> None:
    bench = Bench(scratch)
    window, session = bench.window, bench.session
    window.commands.open(scan("chest-lidc"))
    bench.cancel("loading", 0.1)
    window.commands.open(scan("chest-lidc"))
    judge("longest stall, ms, loading", 1000 * bench.until(lambda: session.scan)[1], most=50)
    taken, stall = bench.until(lambda: session.shown)
    judge("seconds from loaded to live sliders", taken, most=3)
    judge("longest stall, ms, first view and HOSVD", 1000 * stall, most=50)
    assert session.rank == RANK
    window.sidebar.run()
    bench.settle("solving and measuring")
    Export(session.shown.as_volume(session.scan.volume), scratch / "out").start(session)
    bench.settle("exporting")
    Export(session.shown.as_volume(session.scan.volume), scratch / "cancelled").start(session)
    bench.cancel("exporting", 0.7)
    window.models.projects.save(scratch / "work.tvp")
    bench.settle("saving the project")
    window.view.update(slab=20)
    bench.settle("projecting a slab")
    judge("frames a second, scrolling a slab's MIP", bench.scroll_rate(), least=30)
    window.view.update(slab=0)

    for plot in ("Factors", "Core", "Convergence"):
        window.view.update(plot=plot)
        bench.settle(f"turning to {plot}")
    for plane in reversed(Plane):
        window.view.update(plane=plane)
        judge(f"frames a second, scrolling {plane.label}", bench.scroll_rate(), least=60)
    for slider, middle in zip(window.sidebar.rank.sliders, RANK, strict=True):
        values = cycle([*range(middle - 15, middle + 15), *range(middle + 15, middle - 15, -1)])
        judge(
            f"frames a second, dragging the {slider.accessibleName().lower()}",
            bench.frame_rate(lambda s=slider, v=values: s.setValue(next(v))),
            least=30,
        )
    start_race(session, Race(["amm"], RANK, settings=ENDLESS))
    judge("frames a second, scrolling while solving", bench.scroll_rate(), least=30)
    bench.cancel("amm", 0)

    for method, rank in (
        ("hosvd", RANK),
        ("newton-2", RANK),
        ("newton-es", (16,)),
        ("cur", (16,)),
        ("cur-fibre", RANK),
        ("iterated-sampling", (64,)),
    ):
        start_race(session, Race([method], rank, repeats=50, settings=ENDLESS))
        judge(f"longest stall, ms, {method}", 1000 * bench.pause(3), most=50)
        bench.cancel(method, 0)
    start_tasks(session, [Compress(rmse=10)], "Compressing")
    judge("longest stall, ms, compressing", 1000 * bench.pause(3), most=50)
    bench.cancel("compressing", 0)

    denoising(bench)

    start_race(session, Race(["amm"], RANK, settings=ENDLESS))
    bench.pause(0.5)
    began = time.perf_counter()
    window.close_without_asking()
    judge("seconds to close in mid-run", time.perf_counter() - began, most=0.5)


if __name__ == "__main__":
    describe_machine()
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
    finish()
