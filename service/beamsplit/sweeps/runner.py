"""Drives a stored sweep to its end on a Dask cluster."""

import itertools
import logging
import secrets
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress

import dask
import distributed
import numpy as np
from distributed.client import ClosedClientError

from beamsplit.arrays import RealArray
from beamsplit.errors import InterruptError, UnavailableError
from beamsplit.estimators import ALGORITHMS
from beamsplit.interrupt import checkpoint, interruptible
from beamsplit.limits import Limits
from beamsplit.settings import Settings
from beamsplit.sweeps.store import Store, Sweep
from beamsplit.sweeps.study import Study
from beamsplit.sweeps.trials import run_trials

_POLL_S = 0.25
_IN_FLIGHT_PER_THREAD = 3
_ASK_EVERY_S = 1.0
_LOCAL_CONFIG = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.admin.low-level-log-length": 100,
    "distributed.admin.system-monitor.log-length": 100,
    # Dask's default makes glibc return every freed array to the system, to be faulted in again.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 2**28,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 2**25,
}


class ClusterLostError(UnavailableError):
    """The scheduler went away in mid-sweep. The stored trials are whole, so a new client can carry on."""


@contextmanager
def open_cluster(settings: Settings) -> Iterator[distributed.Client]:
    """A client of `settings.scheduler`, or else of a cluster on loopback that lasts as long as the block."""
    if settings.scheduler:
        try:
            client = distributed.Client(settings.scheduler, timeout=settings.scheduler_wait_s)
        except (OSError, ValueError, RuntimeError) as error:
            raise UnavailableError(
                f"The Dask scheduler at {settings.scheduler} (BEAMSPLIT_SCHEDULER) cannot be reached: {error}"
            ) from error
        with client:
            yield client
        return
    with (
        tempfile.TemporaryDirectory(prefix="beamsplit-dask-", ignore_cleanup_errors=True) as scratch,
        dask.config.set(_LOCAL_CONFIG | {"temporary-directory": scratch}),
        distributed.LocalCluster(
            n_workers=settings.sweep_workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def chunk_trials(study: Study) -> int:
    """Trials in a task: a few tenths of a second at the paper's setting, and few enough to show progress."""
    weight = sum(
        12 if name == "crb" or (name in ALGORITHMS and ALGORITHMS[name].slow) else 2 for name in study.algorithms
    )
    return max(1, min(64 // weight, study.total // 16))


def drive(
    client: distributed.Client,
    store: Store,
    sweep: Sweep,
    limits: Limits,
    on_progress: Callable[[int], object] = lambda done: None,
    chunk_size: int | None = None,
) -> None:
    """Run the trials that are not stored yet, until the sweep is done, has failed or is cancelled.

    Only a few tasks are in flight at a time, so memory does not grow with the number of trials.
    """
    todo = _missing_chunks(store.finished_trials(sweep), chunk_size or chunk_trials(sweep.study))
    wanted = distributed.Event(f"beamsplit-{sweep.id}-{secrets.token_hex(4)}", client)
    pending: dict[distributed.Future[RealArray], tuple[int, int]] = {}
    threads = -1
    try:
        wanted.set()
        while (state := store.get(sweep.id)).is_open:
            checkpoint()
            on_progress(state.done)
            before, threads = threads, sum(client.nthreads().values())
            if before < 0 or bool(before) != bool(threads):
                store.set_status(sweep.id, "running", None if threads else "The Dask scheduler has no workers yet.")
            room = max(_IN_FLIGHT_PER_THREAD * max(threads, 1) - len(pending), 0)
            for point, first, count in itertools.islice(todo, room):
                task = client.submit(_task, sweep.study, point, first, count, limits, wanted.name, pure=False)
                pending[task] = point, first
            if not pending:
                store.set_status(sweep.id, "done")
                break
            with suppress(TimeoutError):
                distributed.wait(list(pending), timeout=_POLL_S, return_when="FIRST_COMPLETED")
            for task in [task for task in pending if task.done()]:
                if task.status == "error":
                    error = task.exception()
                    store.set_status(sweep.id, "failed", f"A trial failed: {type(error).__name__}: {error}")
                    return
                # A result that went with its worker is being computed again.
                with suppress(TimeoutError):
                    records = task.result(timeout=8 * _POLL_S)
                    store.save_chunk(sweep.id, *pending.pop(task), records)
    except (OSError, CancelledError, ClosedClientError) as error:
        raise ClusterLostError(f"The connection to the Dask scheduler was lost: {error}") from error
    finally:
        if client.status == "running":
            with suppress(OSError):
                wanted.clear()
                client.cancel(list(pending))


def _missing_chunks(finished: np.ndarray, size: int) -> Iterator[tuple[int, int, int]]:
    """(point, first trial, count). All points advance together, so a partial plot spans the whole axis."""
    for start in range(0, finished.shape[1], size):
        for point, stored in enumerate(finished[:, start : start + size].tolist()):
            first = start
            for is_stored, run in itertools.groupby(stored):
                count = len(list(run))
                if not is_stored:
                    yield point, first, count
                first += count


def _task(study: Study, point: int, first: int, count: int, limits: Limits, event: str) -> RealArray:
    """Dask cannot stop a running task, so a long one asks now and then whether it is still wanted."""
    ask_at = time.monotonic() + _ASK_EVERY_S

    def check() -> None:
        nonlocal ask_at
        if time.monotonic() > ask_at:
            if not distributed.Event(event, distributed.get_client()).is_set():
                raise InterruptError("The sweep was cancelled.")
            ask_at = time.monotonic() + _ASK_EVERY_S

    with interruptible(check):
        return run_trials(study, point, first, count, limits)
