"""A server worker's part in sweeps: seeing to it that open ones have a driver. It never loads Dask."""

import socket
import subprocess
import sys
import threading
from contextlib import suppress
from urllib.parse import urlsplit

import filelock
import psutil

from beamsplit.errors import UnavailableError
from beamsplit.sweeps.store import Store

_POLL_S, _CONNECT_S, _STOP_S = 0.5, 2.0, 3.0
_MAX_CRASHES = 3
_DASK_PORT = 8786


def driver_lock(store: Store) -> filelock.BaseFileLock:
    """The system frees this lock when its holder dies, however it dies."""
    return filelock.FileLock(store.folder / "driver.lock")


def check_scheduler(address: str) -> None:
    """Fail at once, and not in the background, if nothing listens at the scheduler's address."""
    try:
        parts = urlsplit(address if "://" in address else f"tcp://{address}")
        socket.create_connection((parts.hostname, parts.port or _DASK_PORT), _CONNECT_S).close()
    except (OSError, ValueError) as error:
        raise UnavailableError(
            f"The Dask scheduler at {address} (BEAMSPLIT_SCHEDULER) cannot be reached: {error}."
        ) from error


class Dispatcher:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._driver: subprocess.Popen[bytes] | None = None
        self._crashes, self._progress = 0, ("", 0)
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="sweep-dispatch", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """End this worker's driver and its Dask processes. Its sweep stays open, to be resumed."""
        self._stopping.set()
        self._thread.join()
        if self._driver is not None and self._driver.poll() is None:
            with suppress(psutil.NoSuchProcess):
                driver = psutil.Process(self._driver.pid)
                family = [driver, *driver.children(recursive=True)]
                with suppress(subprocess.TimeoutExpired):
                    self._driver.communicate(timeout=_STOP_S)
                for process in family:
                    with suppress(psutil.NoSuchProcess):
                        process.kill()

    def _watch(self) -> None:
        while not self._stopping.wait(_POLL_S):
            # The routes report a store that cannot be used.
            with suppress(UnavailableError):
                self._ensure_driver()

    def _ensure_driver(self) -> None:
        if self._driver is not None:
            if self._driver.poll() is None:
                return
            self._driver.communicate()
            self._crashes += self._driver.returncode != 0
            self._driver = None
        sweep = self._store.next_open()
        if sweep is None:
            self._crashes = 0
            return
        if self._progress != (sweep.id, sweep.done):
            self._crashes, self._progress = 0, (sweep.id, sweep.done)
        if self._crashes >= _MAX_CRASHES:
            self._store.set_status(sweep.id, "failed", "The sweep's driver keeps crashing; see the service's log.")
            self._crashes = 0  # It may be resumed.
            return
        try:
            with driver_lock(self._store).acquire(timeout=0):
                command = [sys.executable, "-P", "-m", "beamsplit.sweeps.driver"]
                # In a session of its own, so that Ctrl-C reaches the server alone, which then ends it in order.
                self._driver = subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True)
        except filelock.Timeout:
            return
        except OSError as error:
            self._store.note.write(f"Waiting, and trying again. The sweep's driver cannot be started: {error}.")
