import threading
import time

import pytest

from tensorviewer import threads
from tensorviewer.errors import Cancelled


def test_stopping_waits_for_no_outcome_and_starts_no_queued_work():
    started, stopped = [], threading.Event()

    def work(item):
        started.append(item)
        assert stopped.wait(30)
        time.sleep(0.5)  # while the queue is emptied

    def cancel():
        stopped.set()
        raise Cancelled

    with pytest.raises(Cancelled):
        list(threads.in_parallel(work, range(100), cancel))
    assert len(started) <= threads._WORKERS
