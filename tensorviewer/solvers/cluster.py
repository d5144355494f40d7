"""Running Dask graphs, on local threads or on a cluster, with progress and cancelling."""

import asyncio
import pickle
import secrets
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, TypeVar

import dask

from tensorviewer.errors import Cancelled, TensorViewerError
from tensorviewer.progress import Progress
from tensorviewer.solvers.errors import SolverError

_CONNECT_SECONDS = 4
_POLL_SECONDS = 0.05
_ABANDONED_SECONDS = 30  # without any worker; long enough for one to restart
_INSTALL = "Install the same tensorviewer, with the extra 'large', for the scheduler and every worker."
_LOST = "The scheduler stopped, or the connection to it was lost. Once it is back, repeat the run."

_reached_addresses: set[str] = set()
_checked_schedulers: set[str] = set()
_thread = threading.local()  # `is_worker` while it does an item of `spread`

_Item = TypeVar("_Item")
_Outcome = TypeVar("_Outcome")


def compute(collections: Sequence[Any], progress: Progress, scheduler: str | None) -> Sequence[Any]:
    """Compute together, so that they share their reads."""
    # A worker that handed its graphs to the cluster would wait for itself.
    local = {"scheduler": "synchronous"} if getattr(_thread, "is_worker", False) else {}
    with _client(scheduler) as client:
        if client is not None and not local:
            return _on_cluster(client, collections, progress)

    def before_task(_key: object, _graph: object, state: dict[str, Any]) -> None:
        done = len(state["finished"])
        progress(done / (done + sum(len(state[stage]) for stage in ("ready", "waiting", "running"))))

    # Passed for this call alone: a registered callback would also see the window's slice reads.
    callbacks = [(None, None, before_task, None, None)]
    results: Sequence[Any] = dask.compute(*collections, callbacks=callbacks, **local)
    return results


def _on_worker(work: Callable[[_Item], _Outcome], item: _Item) -> _Outcome:
    _thread.is_worker = True
    try:
        return work(item)
    finally:
        _thread.is_worker = False


def spread(
    work: Callable[[_Item], _Outcome],
    items: Sequence[_Item],
    on_end: Callable[[_Item, _Outcome | str], object],
    while_waiting: Callable[[], object],
    scheduler: str,
) -> None:
    """Do each item on some worker. `on_end` gets the outcome, or the reason if workers keep dying of it.

    Dask repeats an item whose worker is lost, so `work` must bear that. `while_waiting` may cancel.
    """
    from distributed import KilledWorker

    waiting, running = deque(items), dict[Any, _Item]()
    with _client(scheduler) as client:
        try:
            with _failures_explained(client):
                _require_package(client)
            last_worker_seen = time.monotonic()
            while waiting or running:
                with _failures_explained(client):
                    # None is queued on a worker, where it would share the blame for that worker's death.
                    threads = _threads(client)
                    while waiting and len(running) < threads:
                        task = partial(_on_worker, work, item := waiting.popleft())
                        running[client.submit(task, key=f"batch-{secrets.token_hex(8)}")] = item
                last_worker_seen = _last_seen(threads, last_worker_seen)
                while_waiting()
                if not (ended := [future for future in running if future.done()]):
                    time.sleep(_POLL_SECONDS)
                for future in ended:
                    with _failures_explained(client):
                        try:
                            outcome = future.result()
                        except KilledWorker:
                            outcome = "Every worker that took it died; they may need more memory."
                    on_end(running.pop(future), outcome)
        finally:
            _cancel(client, list(running))


@contextmanager
def _client(address: str | None) -> Iterator[Any]:
    """A connection to `address`; without one, the caller's own default client, if there is any."""
    if address is None:
        own = None
        if dask.config.get("scheduler", None) in ("dask.distributed", "distributed"):
            from distributed import default_client

            with suppress(ValueError):
                own = default_client()
        yield own
        return
    from distributed import Client

    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        # Each read of a run connects anew, so this can be the middle of one.
        advice = _LOST if address in _reached_addresses else "Start one with `dask scheduler`."
        raise SolverError(f"No Dask scheduler answers at {address}. {advice}") from error
    _reached_addresses.add(address)
    try:
        with _failures_explained(client):
            try:
                client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
            except TimeoutError as error:
                raise SolverError(
                    f"The scheduler at {address} has no workers. Start one with `dask worker {address}`."
                ) from error
        yield client
    finally:
        with suppress(OSError):
            client.close()


def _on_cluster(client: Any, collections: Sequence[Any], progress: Progress) -> Sequence[Any]:
    futures = []
    try:
        with _failures_explained(client):
            _require_package(client)
            futures = client.compute(list(collections))
        last_worker_seen = time.monotonic()
        while not all(future.done() for future in futures):
            progress(sum(future.done() for future in futures) / len(futures))
            time.sleep(_POLL_SECONDS)
            with _failures_explained(client):
                threads = _threads(client)
            last_worker_seen = _last_seen(threads, last_worker_seen)
        with _failures_explained(client):
            results: Sequence[Any] = client.gather(futures)
    finally:
        _cancel(client, futures)
    return results


def _last_seen(threads: int, before: float) -> float:
    """When there was last a worker. It raises if that is too long ago."""
    if not threads and time.monotonic() - before > _ABANDONED_SECONDS:
        raise SolverError("The cluster has lost all its workers.")
    return time.monotonic() if threads else before


def _cancel(client: Any, futures: Sequence[Any]) -> None:
    if client.status == "running":
        with suppress(Exception):  # the scheduler may go at any moment, and that is said elsewhere
            client.cancel(futures)


def _require_package(client: Any) -> None:
    """The scheduler unpickles our tasks too, and a worker that cannot do so dies without a reason."""

    def is_installed() -> bool:  # a local function travels as code, and so runs without the package
        import importlib.util

        return importlib.util.find_spec("tensorviewer") is not None

    if (identity := client.scheduler_info()["id"]) in _checked_schedulers:
        return
    found = {f"scheduler at {client.scheduler.address}": client.run_on_scheduler(is_installed)}
    found |= {f"worker at {at}": has for at, has in client.run(is_installed, on_error="ignore").items()}
    if lacking := [name for name, has in found.items() if not has]:
        raise SolverError(f"The {lacking[0]} lacks tensorviewer. {_INSTALL}")
    _checked_schedulers.add(identity)


@contextmanager
def _failures_explained(client: Any) -> Iterator[None]:
    """Dask reports a lost scheduler in many ways, depending on the moment, so ask whether it is there."""
    from distributed import KilledWorker

    try:
        yield
    except (Exception, asyncio.CancelledError) as error:
        if not _answers(client):
            raise SolverError(_LOST) from error
        if isinstance(error, SolverError | MemoryError | Cancelled):
            raise
        cause = " ".join(str(error).split()).rstrip(".")[:300] or type(error).__name__
        if isinstance(error, KilledWorker):
            message = "The cluster's workers keep dying on one task; they may need more memory."
        elif isinstance(error, TensorViewerError | FileNotFoundError | PermissionError):
            message = f"A worker failed: {cause}. Every worker must see the volume at the same path."
        elif isinstance(error, ImportError | pickle.UnpicklingError) or "deserializ" in cause:
            message = f"The cluster cannot read our tasks: {cause}. {_INSTALL}"
        else:
            message = f"The cluster failed: {cause}."
        raise SolverError(message) from error


def _threads(client: Any) -> int:
    """Of all workers together."""
    return sum(client.sync(client.scheduler.ncores, callback_timeout=_ABANDONED_SECONDS).values())


def _answers(client: Any) -> bool:
    try:
        return client.status == "running" and _threads(client) >= 0
    except (Exception, asyncio.CancelledError):
        return False
