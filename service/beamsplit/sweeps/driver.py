"""The process that drives a data folder's sweeps, oldest first: `python -m beamsplit.sweeps.driver`.

It holds the folder's lock, so there is one at most. It ends when it has been idle for a while, or when
its standard input closes, which is how it learns that the server that started it has gone.
"""

import os
import sys
import threading
import time
from contextlib import suppress

import filelock

from beamsplit.errors import InterruptError, UnavailableError
from beamsplit.interrupt import interruptible
from beamsplit.log import capture_warnings
from beamsplit.settings import Settings, read_limits, read_settings
from beamsplit.sweeps.dispatch import driver_lock
from beamsplit.sweeps.store import Store
from beamsplit.sweeps.waiting import ATTEMPT_S, Patience

_IDLE_S, _POLL_S, _GRACE_S = 60.0, 0.2, 2.0
_NICENESS = 10


def _drive_all(settings: Settings, store: Store, orphaned: threading.Event) -> None:
    from beamsplit.sweeps.cluster import ClusterLostError, open_cluster  # Only the lock's holder pays for Dask.
    from beamsplit.sweeps.runner import drive

    def check() -> None:
        if orphaned.is_set():
            raise InterruptError

    limits, patiently = read_limits(), Patience(store.note)
    # After a loss the next driver connects again, and fails the sweep only if it cannot.
    with suppress(ClusterLostError), open_cluster(settings) as client, interruptible(check):
        idle_since = time.monotonic()
        while not orphaned.wait(_POLL_S) and time.monotonic() < idle_since + _IDLE_S:
            if sweep := patiently(store.next_open):
                drive(client, store, sweep, limits)
                idle_since = time.monotonic()


def _watch_server(orphaned: threading.Event) -> None:
    os.read(sys.stdin.fileno(), 1)
    orphaned.set()
    time.sleep(_GRACE_S)
    os._exit(0)  # Dask's workers watch this process, and follow it.


def main() -> None:
    capture_warnings()
    settings, orphaned = read_settings(), threading.Event()
    store = Store(settings.data_dir, ATTEMPT_S)
    threading.Thread(target=_watch_server, args=(orphaned,), daemon=True).start()
    if hasattr(os, "nice"):
        os.nice(_NICENESS)  # Estimates come first.
    with suppress(filelock.Timeout, InterruptError), driver_lock(store).acquire(timeout=0.5):
        try:
            _drive_all(settings, store, orphaned)
        except UnavailableError as error:
            patiently = Patience(store.note)
            if sweep := patiently(store.next_open):
                patiently(store.set_status, sweep.id, "failed", str(error))


if __name__ == "__main__":
    main()
