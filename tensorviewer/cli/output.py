"""Results go to standard output; progress and notes go to standard error."""

import json
import re
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from tensorviewer.progress import Progress

_CLEAR_LINE = "\r\x1b[K"
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def _printable(text: str) -> str:
    """Header text must not steer the terminal."""
    return _CONTROL.sub("?", text)


def show(text: str) -> None:
    print(_printable(text))


def tell(text: str) -> None:
    print((_CLEAR_LINE if sys.stderr.isatty() else "") + _printable(text), file=sys.stderr)


def show_json(value: object) -> None:
    print(json.dumps(value, indent=2))


def show_table(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        show("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


@contextmanager
def progress_line(label: str) -> Iterator[Progress]:
    """A percentage that rewrites itself, on a terminal only."""
    last = time.monotonic()

    def progress(fraction: float) -> None:
        nonlocal last
        if time.monotonic() - last > 0.1 and sys.stderr.isatty():
            last = time.monotonic()
            print(f"{_CLEAR_LINE}{label} {fraction:.0%}", end="", file=sys.stderr, flush=True)

    try:
        yield progress
    finally:
        if sys.stderr.isatty():
            print(_CLEAR_LINE, end="", file=sys.stderr, flush=True)
