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


@functools.cache
def _product():
    """One double-precision A-bar^H Y at the paper's setting: the unit of time."""
    rng = np.random.default_rng(0)
    adjoint, Y = (rng.standard_normal((rows, 2 * columns)).view(complex) for rows, columns in ((256, 80), (80, 512)))
    return lambda _: adjoint @ Y


def cost(run, inputs, memory=True):
    """The median time of `run` in products, each call set against the products timed just after it, and its peak MB.

    The peak is of NumPy's and Python's allocations in a first call, tables included.
    """
    ratios, peak = [], 0
    with one_blas_thread():
        if memory:
            cache.reset()
            tracemalloc.start()
        run(inputs[0])
        if memory:
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        for item in inputs:
            started = time.perf_counter()
            run(item)
            ratios.append((time.perf_counter() - started) * 1e3 / median_ms(_product(), range(3)))
    return float(np.median(ratios)), peak / 1e6


def once(run):
    """The result of one long call, and its time in products."""
    with one_blas_thread():
        started = time.perf_counter()
        result = run()
        return result, (time.perf_counter() - started) * 1e3 / median_ms(_product(), range(9))


def share(flags):
    return f"{sum(flags)} of {len(flags)}"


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
