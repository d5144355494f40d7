"""Running Dask graphs, on local threads or on a cluster, with progress and cancelling."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import dask

from tensorviewer.progress import Progress
from tensorviewer.solvers.errors import SolverError

_CONNECT_SECONDS = 4
_POLL_SECONDS = 0.05
_ABANDONED_SECONDS = 30  # without any worker; long enough for one to restart


def compute(collections: Sequence[Any], progress: Progress, scheduler: str | None) -> Sequence[Any]:
    """Compute together, so that they share their reads."""
    with _client(scheduler) as client:
        if client is not None:
            return _on_cluster(client, collections, progress)

    def before_task(_key: object, _graph: object, state: dict[str, Any]) -> None:
        done = len(state["finished"])
        progress(done / (done + sum(len(state[stage]) for stage in ("ready", "waiting", "running"))))

    # Passed for this call alone: a registered callback would also see the window's slice reads.
    results: Sequence[Any] = dask.compute(*collections, callbacks=[(None, None, before_task, None, None)])
    return results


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
        raise SolverError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`."
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
        except TimeoutError as error:
            raise SolverError(
                f"The scheduler at {address} has no workers. Start one with `dask worker {address}`."
            ) from error
        yield client


def _on_cluster(client: Any, collections: Sequence[Any], progress: Progress) -> Sequence[Any]:
    from distributed import KilledWorker

    futures = client.compute(list(collections))
    try:
        last_worker_seen = time.monotonic()
        while not all(future.done() for future in futures):
            progress(sum(future.done() for future in futures) / len(futures))
            time.sleep(_POLL_SECONDS)
            if client.nthreads():
                last_worker_seen = time.monotonic()
            elif time.monotonic() - last_worker_seen > _ABANDONED_SECONDS:
                raise SolverError("The cluster has lost all its workers.")
        results: Sequence[Any] = client.gather(futures)
    except KilledWorker as error:
        raise SolverError(
            "The cluster's workers keep dying on one task; they may need more memory."
        ) from error
    except OSError as error:
        raise SolverError(
            f"The cluster failed: {error}. Every worker must see the volume at the same path."
        ) from error
    finally:
        with suppress(OSError):
            client.cancel(futures)
    return results
