"""Timing and printing."""

import functools
import time
import tracemalloc

import numpy as np

from beamsplit import cache
from beamsplit.native import one_blas_thread
from tests.service import alive


def median_ms(run, inputs):
    """The median time of `run` over `inputs`, after one untimed call."""
    run(inputs[0])
    times = []
    for item in inputs:
        started = time.perf_counter()
        run(item)
        times.append(time.perf_counter() - started)
    return float(np.median(times)) * 1e3


def cpu_ms(run):
    """The result of `run()`, and the CPU time that it took."""
    started = time.process_time()
    result = run()
    return result, (time.process_time() - started) * 1e3


@one_blas_thread()
def cost(run, inputs, memory=True):
    """The median CPU ms of `run` over `inputs`, and the peak MB that an earlier call allocates, tables included."""
    peak = 0
    if memory:
        cache.reset()
        tracemalloc.start()
    run(inputs[0])
    if memory:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return float(np.median([cpu_ms(functools.partial(run, item))[1] for item in inputs])), peak / 1e6


def share(flags):
    return f"{sum(flags)}/{len(flags)}"


def resident_mb(service):
    """Of the workers and every process that they started."""
    return sum(process.memory_info().rss for process in service.family() if alive(process)) / 1e6


def mean_db(values_db):
    return float(10 * np.log10(np.mean(10 ** (np.array(values_db) / 10))))


def heading(*cells):
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def row(*cells):
    texts = (f"{cell:.1f}" if isinstance(cell, float) else str(cell) for cell in cells)
    print(f"| {' | '.join(texts)} |", flush=True)
