"""Seeing a sweep through from the command line, with a progress bar."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import filelock
from tqdm import tqdm

from beamsplit.errors import UnavailableError
from beamsplit.limits import Limits
from beamsplit.settings import Settings
from beamsplit.sweeps.database import StoreError
from beamsplit.sweeps.dispatch import driver_lock
from beamsplit.sweeps.store import Store, Sweep
from beamsplit.sweeps.waiting import ATTEMPT_S

_POLL_S = 0.5


def run_to_end(settings: Settings, store: Store, sweep: Sweep, limits: Limits) -> Sweep:
    """Drive it, or watch while a service's driver does. Ctrl-C, or the loss of the cluster, keeps the trials so far."""
    try:
        with tqdm(total=sweep.study.total, initial=sweep.done, unit="trial", desc=f"seed {sweep.study.seed}") as bar:
            while sweep.is_open:
                try:
                    with driver_lock(store).acquire(timeout=0):
                        _drive(settings, Store(store.folder, ATTEMPT_S), sweep, limits, lambda n: bar.update(n - bar.n))
                except filelock.Timeout:
                    time.sleep(_POLL_S)
                sweep = store.get(sweep.id)
                bar.update(sweep.done - bar.n)
        return sweep
    except KeyboardInterrupt:
        status, message = "cancelled", "It was interrupted."
    except UnavailableError as error:
        status, message = "failed", str(error)
    with suppress(StoreError):  # A full disk must not cost the trials that it already holds.
        store.set_status(sweep.id, status, message)
    sweep = store.get(sweep.id)
    return replace(sweep, status=status, message=message) if sweep.is_open else sweep


def _drive(settings: Settings, store: Store, sweep: Sweep, limits: Limits, show: Callable[[int], object]) -> None:
    from beamsplit.sweeps.cluster import open_cluster  # A refused sweep need not wait for Dask to load.
    from beamsplit.sweeps.runner import drive

    with open_cluster(settings) as client:
        drive(client, store, sweep, limits, show)
