"""Whether `auto` knows when it is wrong: python -m benchmarks.honesty [FOLDER]

FOLDER holds channels/raytraced_paths.npz. Without it only the corruptions run.
"""

import argparse
from pathlib import Path

import numpy as np

import beamsplit
from benchmarks import channels
from benchmarks.common import heading, row, share
from tests import reference
from tests.corruptions import CORRUPTIONS, KEPT_ASIDE, corrupted, is_honest


def auto(capture):
    return beamsplit.estimate(**capture, algorithm="auto", domain="none")


def corruptions(seeds):
    """The last seed of each is behind a full sweep of beams."""
    heading("Corruptions", "Kinds", "Honest", "Named a cause")
    failures = {}
    for label, names in {"used to set the rules": CORRUPTIONS, "kept aside": KEPT_ASIDE}.items():
        results = {name: [auto(corrupted(name, seed, seed == seeds[-1])) for seed in seeds] for name in sorted(names)}
        every = [result for each in results.values() for result in each]
        causes = {"subcarrier_order", "band", "combiner", "geometry", "iq_image", "delay_taps", "motion"}
        named = sum(bool(causes & set(result.warning_codes)) for result in every)
        row(label, len(names), share(list(map(is_honest, every))), named)
        failures |= {name: len(each) - sum(map(is_honest, each)) for name, each in results.items()}
    print("\nNot honest:", "; ".join(f"{name}, {count}" for name, count in failures.items() if count))


def few_rows(folder, rng):
    heading("Rows", "Median NMSE", "Over +1 dB", "Prediction over 6 dB too low, with no warning")
    links = channels.links(folder / "channels/raytraced_paths.npz", 64, reference.frequencies(100e9, 4e9, 128))
    for rows in (1, 2, 3, 4, 8):
        given = {"carrier_hz": 100e9, "bandwidth_hz": 4e9, "rf_chains": rows}
        observed = ((h, *reference.observe(rng, h, rows, 1, 0.1)) for h in links)
        results = [auto({"Y": Y, "A": A, "H_true": h} | given) for h, Y, A in observed]
        errors = [result.nmse_db for result in results]
        silent = [not is_honest(result) for result in results]
        row(rows, float(np.median(errors)), share([error > 1 for error in errors]), share(silent))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--draws", type=int, default=4, help="for each corruption")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    if arguments.draws:
        corruptions(range(1000 * arguments.seed, 1000 * arguments.seed + arguments.draws))
    if arguments.folder:
        few_rows(arguments.folder, np.random.default_rng(1000 * arguments.seed))


if __name__ == "__main__":
    main()
