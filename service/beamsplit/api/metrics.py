"""Prometheus metrics. Under `beamsplit serve` the supervisor keeps them, and each worker reports to it by a pipe.

The client library's own way to share them is mapped files, which kill a worker when their disk is full.
"""

import multiprocessing
import threading
import time
from collections.abc import Hashable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import NamedTuple

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, disable_created_metrics, generate_latest

_BUCKETS_S = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 100, 300)
# Reports are read in batches. Waking for each would take the CPU from the worker that sent it.
_BATCH_S = 0.02


class Answered(NamedTuple):
    route: str
    method: str
    status: int
    refusal: str | None
    algorithm: str | None
    elapsed_s: float


class Queued(NamedTuple):
    requests: int
    num_bytes: int


class Ledger:
    """The metrics of any number of workers."""

    def __init__(self) -> None:
        disable_created_metrics()
        registry = self._registry = CollectorRegistry()
        self._queues: dict[Hashable, Queued] = {}
        self._pipes: set[Connection] = set()
        self._requests = Counter(
            "beamsplit_requests", "Requests answered.", ["route", "method", "status"], registry=registry
        )
        self._refusals = Counter("beamsplit_refusals", "Requests refused or failed.", ["reason"], registry=registry)
        self._latency = Histogram(
            "beamsplit_estimate_seconds",
            "From request to reply, for estimates that succeeded.",
            ["algorithm"],
            buckets=_BUCKETS_S,
            registry=registry,
        )
        self._depth = Gauge("beamsplit_queue_depth", "Requests admitted and not yet answered.", registry=registry)
        self._bytes = Gauge("beamsplit_queue_bytes", "Bytes that those requests hold.", registry=registry)

    def report(self, event: Answered | Queued, worker: Hashable = None) -> None:
        if isinstance(event, Queued):
            self._queues[worker] = event
            return
        self._requests.labels(event.route, event.method, event.status).inc()
        if event.refusal:
            self._refusals.labels(event.refusal).inc()
        elif event.algorithm:
            self._latency.labels(event.algorithm).observe(event.elapsed_s)

    def exposition(self) -> bytes:
        self._depth.set(sum(queue.requests for queue in self._queues.values()))
        self._bytes.set(sum(queue.num_bytes for queue in self._queues.values()))
        return generate_latest(self._registry)

    def open_pipe(self) -> Connection:
        """A new worker's end of a pipe, for its `Reporter`."""
        ours, theirs = multiprocessing.Pipe()
        self._pipes.add(ours)
        return theirs

    def listen(self) -> None:
        """Take in the workers' reports, for ever. None asks for the exposition."""
        while True:
            asking = []
            for pipe in list(self._pipes):
                try:
                    while pipe.poll():
                        if (event := pipe.recv()) is None:
                            asking.append(pipe)
                        else:
                            self.report(event, pipe)
                except (EOFError, OSError):  # The worker has gone, and its queue with it.
                    self._queues.pop(pipe, None)
                    self._pipes.remove(pipe)
                    pipe.close()
            for pipe in asking:
                with suppress(OSError):
                    pipe.send_bytes(self.exposition())
            time.sleep(_BATCH_S)


class Reporter:
    """A worker's stand-in for the supervisor's ledger."""

    def __init__(self, pipe: Connection) -> None:
        self._pipe, self._sending, self._asking = pipe, threading.Lock(), threading.Lock()

    def report(self, event: Answered | Queued | None) -> None:
        with self._sending, suppress(OSError):  # If the supervisor has gone, this worker is about to.
            self._pipe.send(event)

    def exposition(self) -> bytes:
        with self._asking:
            self.report(None)
            return self._pipe.recv_bytes()


Metrics = Ledger | Reporter
