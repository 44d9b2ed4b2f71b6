"""Speed and memory of the estimators: python -m benchmarks.speed [FOLDER]

With --against PYTHON it gives instead the ratios of CPU time to the release that this other Python imports.
"""

import argparse
import functools
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import beamsplit
from beamsplit.arrays import decibels, energy
from beamsplit.physics import Combiner, to_angle
from beamsplit.physics.pilots import receive
from benchmarks import channels
from benchmarks.common import cost, cpu_ms, heading, mean_db, row
from benchmarks.releases import in_turns, side_by_side
from tests import reference

ROUNDS = 7
# Against another release: the captures of the paper's channel, and of each outside set.
DRAWS, OUTSIDE_DRAWS = 60, 15
BAND = {"carrier_hz": 100e9, "bandwidth_hz": 15e9}
RATIOS = reference.frequencies(100e9, 15e9, 512) / 100e9


def captures(count, **spec):
    """One combiner, and (Y, H_true) for a new channel each time, at 20 dB."""
    A, rng = beamsplit.simulate(seed=0, **spec).A, np.random.default_rng(0)
    channels = (beamsplit.simulate(seed=seed, **spec).H_true for seed in range(count))
    return A, [(receive(rng, Combiner(A, 8), h, 0.01), h) for h in channels]


def estimator(A, algorithm):
    def run(capture):
        truth = {"H_true": capture[1]} if algorithm == "oracle_ls" else {}
        return beamsplit.estimate(capture[0], A, algorithm=algorithm, rf_chains=8, **BAND, **truth)

    return run


def in_process(A, inputs):
    F = reference.dft(256)
    A_bar, table = A @ F.conj().T, reference.patterns(256, RATIOS)
    literal = {
        "bspd": lambda capture: reference.bspd(capture[0], A_bar, table),
        "somp": lambda capture: reference.somp(capture[0], A_bar),
        "omp": lambda capture: reference.omp(capture[0], A_bar),
        "oracle_ls": lambda capture: reference.oracle_ls(capture[0], A_bar, F @ capture[1]),
        "ls": lambda capture: reference.ls(capture[0], A_bar),
    }
    heading("Three paths", "CPU ms", "Peak MB", "Times faster than its literal form")
    names = (*literal, "gsomp", "gridless", "auto")
    # Taking turns spreads each algorithm's calls over the run, and so over a shared machine's busy and quiet spells.
    rounds = [[cost(estimator(A, name), inputs) for name in names] for _ in range(ROUNDS)]
    for name, (ms, megabytes) in zip(names, np.median(rounds, axis=0).tolist(), strict=True):
        faster = cost(literal[name], inputs[:3], memory=False)[0] / ms if name in literal else ""
        row(f"`{name}`", ms, megabytes, faster)
    fresh = [beamsplit.simulate(seed=seed) for seed in range(100, 121)]
    ms, _ = cost(lambda new: beamsplit.estimate(new.Y, new.A, **BAND), fresh, memory=False)
    print(f"\n`bspd` with a new combiner takes {ms:.0f} ms.")


def outside(folder, A):
    heading("`auto`, 10 dB", "Median CPU ms", "Peak MB, first link")
    rng = np.random.default_rng(0)
    for name in channels.RADIO_SETS:
        inputs = [(receive(rng, Combiner(A, 8), h, 0.1),) for h in channels.links(folder / f"channels/{name}.npz")]
        row(f"`{name}`", *(f"{each:.0f}" for each in cost(estimator(A, "auto"), inputs)))


def scaling():
    heading("M = 5120 over M = 512", "Time", "Peak memory")
    sizes = [captures(8, num_subcarriers=count) for count in (512, 5120)]
    for name in ("bspd", "somp", "omp", "oracle_ls", "ls", "gsomp", "gridless"):
        small, large = np.array([cost(estimator(A, name), inputs) for A, inputs in sizes])
        row(f"`{name}`", *map(float, large / small))


@functools.cache
def _links(path):
    return channels.links(path)


def timed_estimate(algorithm, seed, path=None):
    """The CPU ms and the NMSE of one estimate: of the paper's channel at 20 dB, or of a link in this file at 10 dB."""
    A = beamsplit.simulate(seed=0).A
    h = _links(path)[seed % len(_links(path))] if path else beamsplit.simulate(seed=seed).H_true
    Y = receive(np.random.default_rng(seed), Combiner(A, 8), h, 0.1 if path else 0.01)
    result, ms = cpu_ms(lambda: estimator(A, algorithm)([Y]))
    return ms, decibels(energy(result.H - to_angle(h)) / energy(h))


def against(python, folder):
    cases = [(name, "the paper's channel", None, DRAWS) for name in ("bspd", "gridless", "auto")]
    for name in ("raytraced_paths", "cdl_paths") if folder else ():
        cases.append(("auto", f"`{name}`", str(folder.resolve() / f"channels/{name}.npz"), OUTSIDE_DRAWS))
    with side_by_side(python) as releases:
        heading("Estimate", "Median ms, other", "This", "Times faster: median", "In all", "Mean NMSE, other", "This")
        for name, label, path, count in cases:
            # The first call builds the tables, and is left out.
            calls = [(name, seed, path) for seed in (0, *range(count))]
            ms, nmse_db = np.array(in_turns(releases, "benchmarks.speed:timed_estimate", calls))[:, 1:].T
            ratios = np.median(ms[:, 0] / ms[:, 1]), ms[:, 0].sum() / ms[:, 1].sum()
            figures = (*ratios, *map(mean_db, nmse_db.T))
            row(f"`{name}`, {label}", *np.median(ms, axis=0).tolist(), *(f"{each:.2f}" for each in figures))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", help="holds channels/raytraced_paths.npz and the other sets")
    parser.add_argument("--against", metavar="PYTHON", help="a Python that imports another release")
    arguments = parser.parse_args()
    folder = arguments.folder
    threadpool_limits(1)
    if arguments.against:
        against(arguments.against, folder)
        return
    A, inputs = captures(60)
    in_process(A, inputs)
    if folder:
        outside(folder, A)
    scaling()


if __name__ == "__main__":
    main()
