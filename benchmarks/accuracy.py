"""Accuracy of `gridless` and `auto`, on the paper's channel and on outside ones.

python -m benchmarks.accuracy FOLDER, where FOLDER holds channels/raytraced_paths.npz and the other sets.
"""

import argparse
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import beamsplit
from beamsplit.analysis.crb import cramer_rao_bound
from beamsplit.arrays import decibels
from beamsplit.physics import Band, Combiner, LinearArray, Paths
from benchmarks import channels
from benchmarks.common import heading, mean_db, row, share
from tests import reference

BAND = Band.uniform(100e9, 15e9, 512)
PARAMETRIC = ("gridless", "auto")


def bound_db(capture):
    paths = Paths(capture.true_directions, capture.true_delays_s, capture.true_gains, np.full(3, np.inf))
    return decibels(cramer_rao_bound(LinearArray(256), BAND, Combiner(capture.A, 8), paths, capture.noise_power).nmse)


def blind(capture, algorithm, **options):
    """An estimate that is told neither the noise power nor the number of paths."""
    fields = capture.fields() | {"noise_power": None, "algorithm": algorithm, "domain": "none"}
    return beamsplit.estimate(**fields, **options)


def against_the_bound(seeds):
    heading("Paper's channel", "Bound", "`gridless`", "`auto`", "`gsomp`", "`bspd`", "3 paths from both")
    cases = {f"{snr_db} dB": {"snr_db": snr_db} for snr_db in (-10, 0, 10, 20, 30)}
    for label, spec in (cases | {"20 dB, one pilot slot": {"pilot_slots": 1}}).items():
        trials, counted = [], []
        for seed in seeds:
            capture = beamsplit.simulate(seed=seed, **spec)
            results = [blind(capture, name) for name in (*PARAMETRIC, "gsomp", "bspd")]
            trials.append([bound_db(capture), *(result.nmse_db for result in results)])
            counted.append(results[0].num_paths == results[1].num_paths == 3)
        row(label, *map(mean_db, np.transpose(trials)), share(counted))


def hard_cases(seeds):
    heading("Case", *(f"`{name}`" for name in PARAMETRIC))

    def report(label, spec, summarise, seeds=seeds, **options):
        captures = [beamsplit.simulate(seed=seed, **spec) for seed in seeds]
        row(label, *(summarise([blind(capture, name, **options) for capture in captures]) for name in PARAMETRIC))

    for label, directions in {"0.003 apart": [0.3, 0.303], "at 0.99 and -0.99": [-0.99, 0.99]}.items():

        def found(results, truth=directions):
            return share([r.num_paths == 2 and np.allclose(np.sort(r.directions), truth, atol=5e-4) for r in results])

        report(f"Two paths {label}, 10 dB: both found", {"directions": directions, "snr_db": 10}, found)
    walk = {"slot_phase_std_rad": 0.6, "snr_db": 10}
    label = "Phase walk of 0.6 rad a slot, 10 dB"
    report(f"{label}: NMSE, tracked", walk, lambda rs: mean_db([r.nmse_db for r in rs]), track_slot_phase=True)

    def warned(results):
        return share([bool(result.warnings) for result in results])

    # In `gridless`, untracked drift passes for dozens of paths, which take seconds to fit.
    report(f"{label}: warned, untracked", walk, warned, seeds[::10])
    report(f"{label}: NMSE, untracked", walk, lambda rs: mean_db([r.nmse_db for r in rs]), seeds[::10])
    quiet = [
        [blind(capture, name).num_paths == 0 for name in PARAMETRIC]
        for capture in (beamsplit.simulate(seed=seed, gains=[0]) for seed in range(5 * seeds.start, 5 * seeds.stop))
    ]
    row("Noise alone: no path reported", *map(share, np.transpose(quiet)))


def outside_sets(folder, rng):
    heading("Set", "`bspd`", "`gsomp`", "`gridless`", "`auto`", "Least gain on `bspd`", "Predicted within 3 dB")
    # With 24 rows, bspd's three windows fit only if Delta is cut to 2.
    settings = dict.fromkeys(channels.RADIO_SETS, (10, 10, 15e9, 4)) | {"ultrasound_measured": (3, 30, 60e9, 2)}
    for name, (slots, snr_db, bandwidth_hz, window) in settings.items():
        trials = []
        for h in channels.links(folder / f"{name}.npz"):
            Y, A = reference.observe(rng, h, 8, slots, 10 ** (-snr_db / 10))
            given = {"H_true": h, "carrier_hz": 100e9, "bandwidth_hz": bandwidth_hz, "rf_chains": 8, "window": window}
            results = [beamsplit.estimate(Y, A, algorithm=each, **given) for each in ("bspd", "gsomp", *PARAMETRIC)]
            trials.append([*(r.nmse_db for r in results), results[-1].predicted_nmse_db])
        *errors, predicted = np.transpose(trials)
        gain, close = float((errors[0] - errors[-1]).min()), share(np.abs(predicted - errors[-1]) <= 3)
        row(f"`{name}`", *map(mean_db, errors), gain, close)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", help="without it, only the simulated cases run")
    parser.add_argument("--trials", type=int, default=100, help="for each simulated case")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    threadpool_limits(1)
    if arguments.folder:
        outside_sets(arguments.folder / "channels", np.random.default_rng(arguments.seed))
    if arguments.trials:
        seeds = range(arguments.seed * arguments.trials, (arguments.seed + 1) * arguments.trials)
        against_the_bound(seeds)
        hard_cases(seeds)


if __name__ == "__main__":
    main()
