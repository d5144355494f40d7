"""Work on other threads that reports, and is cancelled, through the caller's own thread."""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from tensorviewer.errors import Cancelled
from tensorviewer.progress import Progress
from tensorviewer.threads import awaited, in_parallel

_Item = TypeVar("_Item")
_Outcome = TypeVar("_Outcome")


class Pace:
    """How a box's batches run: side by side or in turn, and only until the work is cancelled."""

    def __init__(self, *, parallel: bool, stop: threading.Event | None = None) -> None:
        self._parallel, self._stop = parallel, stop or threading.Event()

    def __reduce__(self) -> tuple[Any, ...]:
        return _remote_pace, ()

    def check(self) -> None:
        if self._stop.is_set():
            raise Cancelled

    def map(self, work: Callable[[_Item], _Outcome], items: Iterable[_Item]) -> Iterator[_Outcome]:
        def checked(item: _Item) -> _Outcome:
            self.check()
            return work(item)

        return in_parallel(checked, items) if self._parallel else map(checked, items)


def _remote_pace() -> Pace:
    """In another process, whose scheduler both fills the cores and cancels."""
    return Pace(parallel=False)


def watched(work: Callable[[Progress, threading.Event], _Outcome], progress: Progress) -> _Outcome:
    """Run `work`, which may report from any thread, and which ends soon after the event is set."""
    stop, done = threading.Event(), 0.0

    def report(fraction: float) -> None:
        nonlocal done
        if stop.is_set():
            raise Cancelled
        done = max(done, fraction)

    progress(0.0)
    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(work, report, stop)
        try:
            outcome = awaited(future, lambda: progress(done))
        finally:
            stop.set()
    progress(1.0)
    return outcome
