"""Spreading numpy work that releases the GIL over the machine's cores."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import TypeVar

_Item = TypeVar("_Item")
_Outcome = TypeVar("_Outcome")

_WORKERS = min(8, os.cpu_count() or 1)


def in_parallel(
    work: Callable[[_Item], _Outcome], items: Iterable[_Item], waiting: Callable[[], object] = lambda: None
) -> Iterator[_Outcome]:
    """Like `map`. It runs only a little ahead, so results do not pile up and stopping is quick.

    `waiting` is called on this thread while an outcome is not ready, and may stop the work by raising.
    """
    ahead: deque[Future[_Outcome]] = deque()

    def oldest() -> _Outcome:
        while not wait([ahead[0]], timeout=0.05).done:
            waiting()
        return ahead.popleft().result()

    pool = ThreadPoolExecutor(_WORKERS)
    try:
        for item in items:
            ahead.append(pool.submit(work, item))
            if len(ahead) > 2 * _WORKERS:
                yield oldest()
        while ahead:
            yield oldest()
    finally:
        pool.shutdown(cancel_futures=True)
