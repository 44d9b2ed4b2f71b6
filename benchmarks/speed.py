"""Speed and memory of the estimators, in products A-bar^H Y timed in turn: python -m benchmarks.speed [FOLDER]"""

import argparse
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import beamsplit
from beamsplit.physics import Combiner
from beamsplit.physics.pilots import receive
from benchmarks import channels
from benchmarks.common import cost, heading, median_ms, row
from tests import reference

ROUNDS = 7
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
    heading("Three paths", "Products", "ms", "Peak MB", "Times faster than its literal form")
    names = (*literal, "gsomp", "gridless", "auto")
    # Taking turns spreads each algorithm's calls over the run, and so over a shared machine's busy and quiet spells.
    rounds = [[cost(estimator(A, name), inputs) for name in names] for _ in range(ROUNDS)]
    for name, (products, megabytes) in zip(names, np.median(rounds, axis=0).tolist(), strict=True):
        faster = cost(literal[name], inputs[:3], memory=False)[0] / products if name in literal else ""
        row(f"`{name}`", products, median_ms(estimator(A, name), inputs), megabytes, faster)
    fresh = [beamsplit.simulate(seed=seed) for seed in range(100, 121)]
    products, _ = cost(lambda new: beamsplit.estimate(new.Y, new.A, **BAND), fresh, memory=False)
    print(f"\n`bspd` with a new combiner takes {products:.1f} products.")


def outside(folder, A):
    heading("`auto`, 10 dB", "Median products", "Peak MB, first link")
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


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", help="holds channels/raytraced_paths.npz and the other sets")
    folder = parser.parse_args().folder
    threadpool_limits(1)
    A, inputs = captures(60)
    in_process(A, inputs)
    if folder:
        outside(folder, A)
    scaling()


if __name__ == "__main__":
    main()
