"""Drives a stored sweep to its end on a Dask cluster."""

import itertools
import secrets
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import suppress

import distributed
import numpy as np
from distributed.client import ClosedClientError

from beamsplit.arrays import RealArray
from beamsplit.errors import InterruptError, NotFoundError, UnavailableError
from beamsplit.estimators import ALGORITHMS
from beamsplit.interrupt import checkpoint, interruptible
from beamsplit.limits import Limits
from beamsplit.sweeps.cluster import ClusterLostError, foreign_worker, open_cluster
from beamsplit.sweeps.store import Store, Sweep
from beamsplit.sweeps.study import Study
from beamsplit.sweeps.trials import run_trials
from beamsplit.sweeps.version import FINGERPRINT
from beamsplit.sweeps.waiting import Patience

__all__ = ["ClusterLostError", "chunk_trials", "drive", "open_cluster"]

_POLL_S = 0.25
_IN_FLIGHT_PER_THREAD = 3
_ASK_EVERY_S = 1.0


def chunk_trials(study: Study) -> int:
    """Trials in a task: a few tenths of a second at the paper's setting, and few enough to show progress."""
    weight = sum(
        12 if name == "crb" or (name in ALGORITHMS and ALGORITHMS[name].slow) else 2 for name in study.algorithms
    )
    weight += 0 if study.beams is None else 12 * len(study.algorithms)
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

    Only a few tasks are in flight at a time, so memory does not grow with the number of trials. While the
    store cannot be used, it waits.
    """
    patiently = Patience(store.note)
    wanted = distributed.Event(f"beamsplit-{sweep.id}-{secrets.token_hex(4)}", client)
    pending: dict[distributed.Future[RealArray], tuple[int, int]] = {}
    workers: dict[str, int] = {}
    try:
        patiently(store.begin, sweep.id)
        todo = _missing_chunks(patiently(store.finished_trials, sweep), chunk_size or chunk_trials(sweep.study))
        wanted.set()
        # One that was cancelled and resumed meanwhile is `queued`, and is begun afresh.
        while (state := patiently(store.get, sweep.id)).status == "running":
            checkpoint()
            on_progress(state.done)
            known, workers = workers, client.nthreads()
            if refusal := foreign_worker(client, workers.keys() - known):
                patiently(store.set_status, sweep.id, "failed", refusal)
                return
            if (message := None if workers else "The Dask scheduler has no workers yet.") != state.message:
                patiently(store.set_message, sweep.id, message)
            room = max(_IN_FLIGHT_PER_THREAD * max(sum(workers.values()), 1) - len(pending), 0)
            for point, first, count in itertools.islice(todo, room):
                arguments = sweep.study, point, first, count, limits, wanted.name, FINGERPRINT
                pending[client.submit(_task, *arguments, pure=False)] = point, first
            if not pending:
                patiently(store.finish, sweep)
                break
            with suppress(TimeoutError):
                distributed.wait(list(pending), timeout=_POLL_S, return_when="FIRST_COMPLETED")
            for task in [task for task in pending if task.done()]:
                if task.status == "error":
                    patiently(store.set_status, sweep.id, "failed", _cause(client, task))
                    return
                # A result that went with its worker is being computed again.
                with suppress(TimeoutError):
                    records = task.result(timeout=8 * _POLL_S)
                    patiently(store.save_chunk, sweep.id, *pending.pop(task), records)
    except NotFoundError:  # Cancelled and removed.
        return
    except (OSError, CancelledError, ClosedClientError) as error:
        raise ClusterLostError(f"The connection to the Dask scheduler was lost: {error}") from error
    finally:
        if client.status == "running":
            with suppress(OSError):
                wanted.clear()
                client.cancel(list(pending))


def _cause(client: distributed.Client, task: "distributed.Future[RealArray]") -> str:
    """A worker that has just joined may have had the task before its version was asked."""
    if refusal := foreign_worker(client, client.nthreads()):
        return refusal
    error = task.exception()
    return f"A trial failed: {type(error).__name__}: {error}"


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


def _task(study: Study, point: int, first: int, count: int, limits: Limits, event: str, version: str) -> RealArray:
    """Dask cannot stop a running task, so a long one asks now and then whether it is still wanted."""
    if version != FINGERPRINT:
        raise UnavailableError(f"A Dask worker has beamsplit version {FINGERPRINT}, and the sweep needs {version}.")
    ask_at = time.monotonic() + _ASK_EVERY_S

    def check() -> None:
        nonlocal ask_at
        if time.monotonic() > ask_at:
            if not distributed.Event(event, distributed.get_client()).is_set():
                raise InterruptError("The sweep was cancelled.")
            ask_at = time.monotonic() + _ASK_EVERY_S

    with interruptible(check):
        return run_trials(study, point, first, count, limits)
