"""Results go to standard output; progress and notes go to standard error."""

import json
import os
import re
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TextIO

from tqdm import tqdm

from tensorviewer.errors import TensorViewerError
from tensorviewer.progress import Progress

_CLEAR_LINE = "\r\x1b[K"
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def _printable(text: str) -> str:
    """Header text must not steer the terminal."""
    return _CONTROL.sub("?", text)


def prepare_streams() -> None:
    """Fill closed streams, or the next file would get their number, and with it a library's warnings."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        pass
    os.close(descriptor)
    for name in ("stdout", "stderr"):
        if (stream := getattr(sys, name)) is None or stream.closed:
            setattr(sys, name, open(os.devnull, "w", errors="replace"))  # noqa: PTH123, SIM115
        elif hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")


def _abandon(stream: TextIO) -> None:
    """Python would try the unwritten rest again at exit, and complain."""
    with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
        os.dup2(nowhere.fileno(), stream.fileno())


def write_result(text: str) -> None:
    try:
        print(text, end="", flush=True)
    except OSError as error:
        _abandon(sys.stdout)
        if isinstance(error, BrokenPipeError):  # the reader has seen enough, as `head` does
            raise
        raise TensorViewerError(f"Cannot write to standard output: {error.strerror}.") from error


def _write_remark(text: str) -> None:
    """The work goes on if nobody can be told of it."""
    try:
        print(text, end="", file=sys.stderr, flush=True)
    except OSError:
        _abandon(sys.stderr)


def show(text: str) -> None:
    write_result(f"{_printable(text)}\n")


def tell(text: str) -> None:
    _write_remark(f"{_CLEAR_LINE if sys.stderr.isatty() else ''}{_printable(text)}\n")


def tell_notes(notes: Iterable[str], word: str = "Note") -> None:
    for note in notes:
        tell(f"{word}: {note}")


def show_json(value: object) -> None:
    write_result(f"{json.dumps(value, indent=2)}\n")


def show_table(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        show("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


@contextmanager
def progress_line(label: str | Callable[[], str]) -> Iterator[Progress]:
    """A bar with the time left, on a terminal only."""
    tqdm.set_lock(threading.RLock())  # its own is a semaphore, which a killed process leaves behind
    with tqdm(
        total=1.0,
        bar_format="{desc} {percentage:3.0f}%|{bar}| {remaining} left",
        disable=not sys.stderr.isatty(),
        leave=False,
        dynamic_ncols=True,
        delay=0.1,
        miniters=0,
        smoothing=0,
    ) as bar:

        def progress(fraction: float) -> None:
            bar.set_description_str(label() if callable(label) else label, refresh=False)
            with suppress(OSError):
                bar.update(min(max(fraction, 0), 1) - bar.n)

        yield progress
