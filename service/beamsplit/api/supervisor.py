"""Keeps the workers running: replaces one that dies, and gives up on one that cannot start.

uvicorn has no public way to give each worker a pipe of its own or to learn why one ended, so this extends its
`Multiprocess`. pyproject.toml therefore allows one minor release. Raise that bound when tests/http pass on the next.
"""

import copy
import signal
import socket
import sys
import threading
from functools import partial
from multiprocessing.connection import Connection

from starlette.types import ASGIApp
from uvicorn.config import STARTUP_FAILURE, Config
from uvicorn.supervisors.multiprocess import Multiprocess, Process

from beamsplit.api.metrics import Ledger, Reporter
from beamsplit.child import describe_exit
from beamsplit.log import capture_warnings, logger

# A worker that is killed as it starts may be unlucky once. One that ends by itself will do so again.
_MAX_FALSE_STARTS = 3


class Supervisor(Multiprocess):
    """After `run`, `failure` says why it gave up, if it did."""

    def __init__(self, config: Config, listener: socket.socket) -> None:
        under_nohup = hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
        super().__init__(config, [listener])
        if under_nohup:
            signal.signal(signal.SIGHUP, signal.SIG_IGN)
        self.failure: str | None = None
        self._ledger = Ledger()
        self._started: set[Process] = set()
        self._false_starts = 0

    def init_processes(self) -> None:
        threading.Thread(target=self._ledger.listen, name="metrics", daemon=True).start()
        self.processes = [self._start() for _ in range(self.processes_num)]

    def _start(self) -> Process:
        config = copy.copy(self.config)
        with self._ledger.open_pipe() as pipe:
            config.app = partial(_load_app, pipe)
            process = Process(config, self.sockets)
            process.start()
        process.child_conn.close()  # Else a health check would wait out its timeout on a worker that has just died.
        return process

    def keep_subprocess_alive(self) -> None:
        patience_s = self.config.timeout_worker_healthcheck
        for index, process in enumerate(self.processes):
            if self.should_exit.is_set():
                return
            if not process.is_alive(patience_s):
                self._replace(index)
            elif process not in self._started and process.is_ready(patience_s):
                self._started.add(process)
                self._false_starts = 0

    def _replace(self, index: int) -> None:
        process = self.processes[index]
        process.process.join(1)
        status = process.exitcode
        process.kill()
        process.join()
        self.handle_signals()  # A signal to the whole group may be what ended it.
        if self.should_exit.is_set():
            return
        fate = "stopped answering and was killed" if status is None else describe_exit(status)
        if process in self._started:
            self._started.remove(process)
        else:
            self._false_starts += 1
            if (status or 0) > 0 or self._false_starts >= _MAX_FALSE_STARTS * len(self.processes):
                self.failure = f"A worker could not start: it {fate}. Its own reason, if it gave one, is above."
                self.should_exit.set()
                return
        logger.error(f"Worker {process.pid} {fate}. Starting another.", extra={"fields": {"worker": process.pid}})
        self.processes[index] = self._start()

    def handle_hup(self) -> None:
        """The terminal has closed. uvicorn would restart the workers."""
        self.should_exit.set()

    def handle_ttin(self) -> None:
        self.processes_num += 1
        self.processes.append(self._start())

    def terminate_all(self) -> None:
        """Let go of the port too. Held open here, it would take connections that no worker will answer."""
        super().terminate_all()
        for listener in self.sockets:
            listener.close()


def _load_app(pipe: Connection) -> ASGIApp:
    """Runs in a new worker."""
    capture_warnings()
    if hasattr(signal, "SIGHUP"):  # The supervisor gets it too, and stops the workers in order.
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        from beamsplit.api.app import create_app  # The supervisor itself needs no SciPy.

        return create_app(Reporter(pipe))
    except Exception as error:
        logger.exception(f"This worker cannot start: {type(error).__name__}: {error}")
        sys.exit(STARTUP_FAILURE)
