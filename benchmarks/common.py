"""Timing and printing."""

import time

import numpy as np

from tests import reference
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


def literal_bspd_ms(Ys, A, ratios):
    """Algorithm 1 subcarrier by subcarrier, with A-bar and the patterns already built."""
    A_bar, table = A @ reference.dft(A.shape[1]).conj().T, reference.patterns(A.shape[1], ratios)
    return median_ms(lambda Y: reference.bspd(Y, A_bar, table), Ys)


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
