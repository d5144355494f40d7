"""Spreading numpy work that releases the GIL over the machine's cores."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

_Item = TypeVar("_Item")
_Outcome = TypeVar("_Outcome")

_WORKERS = min(8, os.cpu_count() or 1)


def in_parallel(work: Callable[[_Item], _Outcome], items: Iterable[_Item]) -> Iterator[_Outcome]:
    """Like `map`. It runs only a little ahead, so results do not pile up and stopping is quick."""
    ahead: deque[Future[_Outcome]] = deque()
    with ThreadPoolExecutor(_WORKERS) as pool:
        for item in items:
            ahead.append(pool.submit(work, item))
            if len(ahead) > 2 * _WORKERS:
                yield ahead.popleft().result()
        while ahead:
            yield ahead.popleft().result()
