"""A horn on a turntable, and an array with a measured table: python -m benchmarks.patterns [FOLDER]

FOLDER holds arrays/raytraced_3d_paths.npz and measured/wigig_60ghz_response.npz. Without it the horn alone runs.
"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np

import beamsplit
from beamsplit.native import one_blas_thread
from benchmarks.common import cpu_ms, heading, mean_db, row, share
from tests import reference
from tests.horn import Horn, angle_errors_deg

HORN = Horn()


def auto(**request):
    return beamsplit.estimate(**request, algorithm="auto")


def three_paths(seeds):
    """In every second draw a path lies at 180 degrees."""
    heading("Horn, three paths", "Mean NMSE", "Bound", "3 paths", "Largest angle error", "Median CPU ms", "Largest")
    for label, free in (("coherent turns", False), ("a free phase in each turn", True)):
        runs = []
        for seed in seeds:
            rng = np.random.default_rng(seed)
            paths, options = HORN.paths(rng, seed % 2), {"rf_chains": 1, "track_slot_phase": True} if free else {}
            result, ms = cpu_ms(partial(auto, **HORN.capture(rng, HORN.channel(*paths), free_phases=free), **options))
            worst = np.abs(angle_errors_deg(result, *paths[:2])).max()
            runs.append((result.nmse_db, HORN.bound_db(paths), result.num_paths, worst, ms))
        errors, bounds, counts, worst, times = np.transpose(runs)
        figures = ("", "") if free else (mean_db(errors), mean_db(bounds))
        row(label, *figures, share(counts == 3), f"{worst.max():.2f}", f"{np.median(times):.0f}", f"{times.max():.0f}")


def ray_traced(folder, rng):
    heading("Horn, ray-traced links", "Median NMSE", "Worst", "Over 6 dB worse than predicted")
    with np.load(folder / "arrays/raytraced_3d_paths.npz") as data:
        links = [
            [data[name][link, :count] for name in ("arrival", "delay_s", "gain")]
            for link, count in enumerate(data["num_paths"])
        ]
    for label, rises in (("elevations set to 0", False), ("true elevations", True)):
        results = []
        for arrivals, delays_s, gains in links:
            angles_deg, elevations_deg = np.degrees([np.arctan2(*arrivals.T[1::-1]), rises * np.arcsin(arrivals[:, 2])])
            h = HORN.channel(angles_deg.astype(float), delays_s.astype(float), gains, elevations_deg.astype(float))
            results.append(auto(**HORN.capture(rng, h)))
        errors = [each.nmse_db for each in results]
        row(
            label,
            float(np.median(errors)),
            max(errors),
            share([each.nmse_db > each.predicted_nmse_db + 6 for each in results]),
        )


def measured_array(folder, rng, draws):
    """The even angles are the table and the odd ones the channels, behind 16 random rows at 20 dB."""
    heading("60 GHz array", "Mean NMSE", "Median", "Median angle error", "At most 6 dB worse than predicted")
    with np.load(folder / "measured/wigig_60ghz_response.npz") as data:
        response, angles_deg, carrier_hz = data["array_response"], data["pattern_angles_deg"], float(data["carrier_hz"])
    table = {"array_response": response[:, ::2], "pattern_angles_deg": angles_deg[::2]}
    for label, described in (("as a half-wavelength line", {}), ("with its table", table)):
        runs = []
        for index in np.tile(np.arange(1, len(angles_deg), 2), draws):
            h = response[:, [index]].astype(complex)
            Y, A = reference.observe(rng, h, 16, 1, 0.01)
            result = auto(Y=Y, A=A, H_true=h, carrier_hz=carrier_hz, frequencies_hz=[carrier_hz], **described)
            off_deg = abs(result.angles_deg[0] - angles_deg[index]) if result.num_paths else 90
            runs.append((result.nmse_db, off_deg, result.nmse_db <= result.predicted_nmse_db + 6))
        errors, offs_deg, honest = np.transpose(runs)
        row(label, mean_db(errors), float(np.median(errors)), float(np.median(offs_deg)), share(honest > 0))


@one_blas_thread()
def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--draws", type=int, default=40)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    beamsplit.estimate(simulation={"num_antennas": 8}, algorithm="auto")  # The first call loads the modules.
    three_paths(range(1000 * arguments.seed, 1000 * arguments.seed + arguments.draws))
    if arguments.folder:
        ray_traced(arguments.folder, np.random.default_rng(arguments.seed))
        measured_array(arguments.folder, np.random.default_rng(arguments.seed), max(arguments.draws // 10, 1))


if __name__ == "__main__":
    main()
