"""How sweeps scale with workers and with trials: python -m benchmarks.sweeps"""

import tempfile
import time
from contextlib import contextmanager

import numpy as np

import beamsplit
from beamsplit_client import Client
from benchmarks.common import heading, median_ms, resident_mb, row
from tests.service import serve

TRIALS = 300


def run(client, trials, progress=None):
    """Trials a second."""
    started = time.perf_counter()
    sweep = client.submit_sweep(algorithms=["bspd", "somp"], trials=trials, seed=1)
    client.wait_for_sweep(sweep, progress, poll_s=0.25)
    return trials / (time.perf_counter() - started)


@contextmanager
def cluster(workers):
    with (
        tempfile.TemporaryDirectory() as folder,
        serve(folder, sweep_workers=workers) as service,
        Client(service.url) as client,
    ):
        run(client, 32)  # Starts the Dask processes.
        yield service, client


def peak_mb(service, client, trials):
    seen = []
    run(client, trials, lambda _: seen.append(resident_mb(service)))
    return max(seen)


def main():
    captures = [beamsplit.simulate(seed=seed) for seed in range(40)]
    drawing = median_ms(lambda seed: beamsplit.simulate(seed=seed), range(40))
    estimating = median_ms(lambda c: beamsplit.estimate(c.Y, c.A, carrier_hz=100e9, bandwidth_hz=15e9), captures)
    heading("Measure", "First", "Second", "Second over first")

    def report(label, first, second):
        row(label, first, second, f"{second / first:.2f}")

    report("ms: a `bspd` estimate of a new draw, and the draw", estimating, drawing)
    with cluster(1) as (_, one), cluster(2) as (service, two):
        # Taking turns evens out whatever else the machine is doing.
        rates = np.median([[run(client, TRIALS) for client in (one, two)] for _ in range(3)], axis=0)
        report("Trials a second: one worker, and two", *map(float, rates))
        peaks = [peak_mb(service, two, trials) for trials in (TRIALS, 10 * TRIALS)]
        report(f"Peak MB of all processes: {TRIALS} trials, and {10 * TRIALS}", *peaks)


if __name__ == "__main__":
    main()
