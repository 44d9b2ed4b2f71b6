"""How often `auto` names a misdescribed capture, and a sound one: python -m benchmarks.diagnosis [FOLDER]

FOLDER holds channels/raytraced_paths.npz and the other sets. Without it only the simulated cases run.
"""

import argparse
from collections import Counter
from pathlib import Path

import beamsplit
from benchmarks import channels
from benchmarks.common import heading, row, share
from tests.testbed import PAPER_SIZE, Bench, misdescribed

CAUSES = {"subcarrier_order", "band", "combiner", "geometry", "iq_image", "real_valued", "delay_taps", "motion"}
FAULTS = {"hardware", "ignored_data"}
BENCHES = {"64 antennas": Bench(subcarriers=64), "24 antennas, 10 dB": Bench(24, 48, 20e9, 3, 6, 0.1)}
SMALL = {"num_antennas": 64, "num_subcarriers": 64, "rf_chains": 4, "pilot_slots": 8, "max_delay_s": 3e-9}
SOUND = {
    "three paths": {},
    "three paths, 0 dB": {"snr_db": 0},
    "three paths, 50 dB": {"snr_db": 50},
    "ten paths": {"num_paths": 10},
    "a narrow band": {"bandwidth_hz": 400e6, "max_delay_s": 100e-9},
    "near sources": {"distances_m": [0.3, 0.6, 2]},
    "clusters": {"rays_per_path": 20, "angle_spread_deg": 3, "delay_spread_s": 0.2e-9},
}


def codes(request):
    return set(beamsplit.estimate(**request, algorithm="auto", domain="none").warning_codes)


def misdescriptions(seeds):
    heading("Misdescription", *(f"Named, {label}" for label in BENCHES), "Passed off as hardware", "No warning")
    cases = {label: [misdescribed(bench, seed) for seed in seeds] for label, bench in BENCHES.items()}
    for name in next(iter(cases.values()))[0]:
        runs = [[(codes(draw[name][0]), draw[name][1]) for draw in draws] for draws in cases.values()]
        every = [found for run in runs for found, _ in run]
        named = (share([code in found for found, code in run]) for run in runs)
        row(name, *named, sum("hardware" in found for found in every), sum(not found for found in every))


def sound(seeds, folder):
    heading("Correct captures", "Runs", "Given a cause", "Given a fault", "Called a poor fit", "`model_mismatch`")

    def report(label, requests):
        found = [codes(request) for request in requests]
        counts = Counter(
            kind
            for each in found
            for kind, group in enumerate((CAUSES, FAULTS, {"poor_fit"}, {"model_mismatch"}))
            if each & group
        )
        row(label, len(found), *(counts[kind] for kind in range(4)))

    for label, spec in SOUND.items():
        report(label, ({"simulation": SMALL | spec | {"seed": 5 * seed + each}} for seed in seeds for each in range(5)))
    for name in channels.RADIO_SETS if folder else ():
        links = channels.links(folder / f"channels/{name}.npz")
        report(f"`{name}`", (PAPER_SIZE.draw(seeds[0] + index, h=h)[0] for index, h in enumerate(links)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--draws", type=int, default=8)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    seeds = range(1000 * arguments.seed, 1000 * arguments.seed + arguments.draws)
    misdescriptions(seeds)
    sound(seeds, arguments.folder)


if __name__ == "__main__":
    main()
