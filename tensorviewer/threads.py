"""Spreading numpy work that releases the GIL over the machine's cores."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import TypeVar

_Item = TypeVar("_Item")
_Outcome = TypeVar("_Outcome")

_WORKERS = min(8, os.cpu_count() or 1)
_POLL_SECONDS = 0.05


def awaited(future: Future[_Outcome], waiting: Callable[[], object]) -> _Outcome:
    """Its outcome. Until then `waiting` is called often, on this thread, and may give up by raising."""
    while not wait([future], _POLL_SECONDS).done:
        waiting()
    return future.result()


def in_parallel(
    work: Callable[[_Item], _Outcome], items: Iterable[_Item], waiting: Callable[[], object] = lambda: None
) -> Iterator[_Outcome]:
    """Like `map`. It runs only a little ahead, so results do not pile up and stopping is quick.

    `waiting` is as in `awaited`.
    """
    ahead: deque[Future[_Outcome]] = deque()
    pool = ThreadPoolExecutor(_WORKERS)
    try:
        for item in items:
            ahead.append(pool.submit(work, item))
            if len(ahead) > 2 * _WORKERS:
                yield awaited(ahead.popleft(), waiting)
        while ahead:
            yield awaited(ahead.popleft(), waiting)
    finally:
        pool.shutdown(cancel_futures=True)
