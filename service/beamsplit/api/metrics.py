"""Prometheus metrics. Under `beamsplit serve` the workers share them through files in a folder."""

import os
from contextlib import suppress
from pathlib import Path

import psutil
from prometheus_client import REGISTRY, CollectorRegistry, Counter, Gauge, Histogram, generate_latest, multiprocess

from beamsplit.api.server import METRICS_VARIABLE

_BUCKETS_S = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 100, 300)

REQUESTS = Counter("beamsplit_requests", "Requests answered.", ["route", "method", "status"])
LATENCY = Histogram(
    "beamsplit_estimate_seconds",
    "From request to reply, for estimates that succeeded.",
    ["algorithm"],
    buckets=_BUCKETS_S,
)
REFUSALS = Counter("beamsplit_refusals", "Requests refused or failed.", ["reason"])
QUEUE_DEPTH = Gauge("beamsplit_queue_depth", "Requests admitted and not yet answered.", multiprocess_mode="livesum")
QUEUE_BYTES = Gauge("beamsplit_queue_bytes", "Bytes that those requests hold.", multiprocess_mode="livesum")


def exposition() -> bytes:
    folder = os.environ.get(METRICS_VARIABLE)
    if not folder:
        return generate_latest(REGISTRY)
    # A killed worker cannot take back its share of the gauges.
    for file in Path(folder).glob("gauge_live*_*.db"):
        pid = int(file.stem.rpartition("_")[2])
        if not psutil.pid_exists(pid):
            with suppress(FileNotFoundError):
                multiprocess.mark_process_dead(pid)
    registry = CollectorRegistry()
    multiprocess.MultiProcessCollector(registry)
    return generate_latest(registry)
