"""Deleting drafts when the process is told to end, as by `kill`, a batch system or a closed terminal."""

import os
import shutil
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_ATTEMPTS = 20  # another thread may still be adding files

drafts: set[Path] = set()
_busy_threads: set[int] = set()
_postponed: list[int] = []


@contextmanager
def deleting_drafts() -> Iterator[None]:
    """Only the main thread can catch signals. Those that the program handles or ignores are left to it."""
    is_main = threading.current_thread() is threading.main_thread()
    taken = [number for number in _SIGNALS if is_main and signal.getsignal(number) is signal.SIG_DFL]
    for number in taken:
        signal.signal(number, _end)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


@contextmanager
def postponed() -> Iterator[None]:
    """For the few renames that must not stop halfway."""
    _busy_threads.add(threading.get_ident())
    try:
        yield
    finally:
        _busy_threads.discard(threading.get_ident())
        if _postponed:
            signal.raise_signal(_postponed.pop())


def _end(number: int, _frame: object) -> None:
    if _busy_threads:
        _postponed.append(number)
        return
    for draft in list(drafts):
        for _ in range(_ATTEMPTS):
            shutil.rmtree(draft, ignore_errors=True)
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    os._exit(128 + number)  # a container's first process survives its own signals
