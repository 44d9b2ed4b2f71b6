"""`auto` on faulty hardware and on measured radio: python -m benchmarks.hardware [FOLDER]

FOLDER holds channels/raytraced_paths.npz and the sets in measured/. Without it only the simulated cases run.
"""

import argparse
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import beamsplit
from beamsplit.native import one_blas_thread
from benchmarks import channels
from benchmarks.common import cost, cpu_ms, heading, mean_db, row, share
from tests import reference
from tests.testbed import FAULTS, PAPER_SIZE, Bench

BENCH = Bench()
MEASURED = ("ti_cascade_office", "kuleuven_ula", "openradar_8")


def report(label, captures, count_paths=True):
    results = [beamsplit.estimate(**each, algorithm="auto", domain="none") for each in captures]
    # What a fit of paths alone makes of it. Its search runs long, so it gets fewer draws.
    untreated = [beamsplit.estimate(**each, algorithm="gridless") for each in captures[:4]]
    errors = [result.nmse_db for result in results]
    row(
        label,
        mean_db([result.nmse_db for result in untreated]),
        mean_db(errors),
        float(np.median(errors)),
        mean_db([result.predicted_nmse_db for result in results]),
        share([result.num_paths == 3 for result in results]) if count_paths else "",
        share([bool({"hardware", "ignored_data"} & set(result.warning_codes)) for result in results]),
    )


def simulated(seeds, folder):
    heading("Fault", "`gridless`", "`auto`", "Its median", "Its prediction", "Three paths", "Warned")
    for label, faults in {"none": (), **{fault: (fault,) for fault in FAULTS}, "all of these": FAULTS}.items():
        report(label, [BENCH.draw(seed, faults)[0] for seed in seeds])
    report("all, at the paper's size", [PAPER_SIZE.draw(seed, FAULTS)[0] for seed in seeds[: len(seeds) // 3]])
    if folder:
        links = channels.links(folder / "channels/raytraced_paths.npz", BENCH.antennas, BENCH.frequencies_hz)
        report("all, on ray-traced links", [BENCH.draw(seed, FAULTS, h)[0] for seed, h in enumerate(links)], False)
    captures = [PAPER_SIZE.draw(seed, FAULTS)[0] for seed in seeds[:5]]
    ms, megabytes = cost(lambda capture: beamsplit.estimate(**capture, algorithm="auto"), captures)
    print(f"\nAll faults at the paper's size take {ms / 1e3:.1f} s of CPU and {megabytes:.0f} MB.")


def calibrated(seeds):
    errors, misses, untreated = [], [], []
    for seed in seeds:
        rng = np.random.default_rng(seed)
        hardware, angle_deg, short = BENCH.wild_hardware(rng), rng.uniform(-30, 30), replace(BENCH, slots=4)
        source = replace(BENCH, slots=32).reference_capture(rng, hardware, angle_deg) | {"H_true": None}
        calibration = beamsplit.calibrate(**source, reference_angles_deg=angle_deg)
        paths, hardware = short.paths(rng), hardware | {"slot_gains": np.ones(4), "slot_delays_s": np.zeros(4)}
        capture = short.capture(rng, short.channel(paths), hardware)
        result = beamsplit.estimate(**capture, algorithm="auto", calibration=calibration)
        errors.append(result.nmse_db)
        misses.append(np.abs(paths[0][:, None] - result.directions).min(axis=1).max())
        if len(untreated) < 4:
            untreated.append(beamsplit.estimate(**capture, algorithm="auto").nmse_db)
    heading("Any phase at every antenna and chain, 16 rows", "Not calibrated", "Calibrated", "Worst direction error")
    row("`auto`", mean_db(untreated), mean_db(errors), f"{max(misses):.4f}")


def recording(path):
    """Its snapshots, and the fields that describe them."""
    with np.load(path) as data:
        f = data["frequencies_hz"]
        band = {"carrier_hz": f.mean(), "frequencies_hz": f}
        if "positions_m" in data:
            return data["H"].astype(complex), band | {"positions_m": data["positions_m"]}
        spacing = float(data["spacing_m"]) * f.mean() / reference.LIGHT_M_S
        return data["H"].astype(complex), band | {"spacing_wavelengths": spacing}


def behind_random_rows(rng, h, rows):
    A = np.exp(2j * np.pi * rng.random((rows, len(h)))) / np.sqrt(len(h))
    return {"Y": A @ h, "A": A, "H_true": h, "domain": "none"}


def measured(folder, seeds):
    heading(
        "Set, rows", "Runs", "`ls`", "`auto`", "Its prediction", "Worst against `ls`", "Prediction's worst shortfall"
    )
    rng = np.random.default_rng(seeds[0])
    for name in MEASURED:
        snapshots, band = recording(folder / f"measured/{name}.npz")
        antennas = snapshots.shape[1]
        for rows in sorted({antennas // 2, max(antennas // 4, 4)}, reverse=True):
            runs = [behind_random_rows(rng, h, rows) | band for h in snapshots for _ in range(3 if rows > 4 else 10)]
            ls, auto = ([beamsplit.estimate(**run, algorithm=each) for run in runs] for each in ("ls", "auto"))
            plain, errors, predicted = np.array(
                [(a.nmse_db, b.nmse_db, b.predicted_nmse_db) for a, b in zip(ls, auto, strict=True)]
            ).T
            worst = float((errors - plain).max()), float((errors - predicted).max())
            row(f"`{name}`, {rows}", len(runs), *map(mean_db, (plain, errors, predicted)), *worst)
    (_, gated), band = recording(folder / "measured/ti_cascade_office.npz")
    calibration = beamsplit.calibrate(gated, np.eye(len(gated)), **band, reference_angles_deg=0)
    runs = [behind_random_rows(rng, gated, 43) | band | {"algorithm": "auto"} for _ in range(4)]
    before, after = (
        mean_db([beamsplit.estimate(**run, **given).nmse_db for run in runs])
        for given in ({}, {"calibration": calibration})
    )
    print(f"\nThe gated office snapshot through 43 rows: {before:.1f} dB, and {after:.1f} dB calibrated on itself.")


def ka_band(folder, seeds):
    heading("`ka_band_16x16`, rows", "`ls`", "`bspd`", "`auto` at each distance", "Mean of those", "Most CPU s")
    (snapshots, fields), rng = recording(folder / "measured/ka_band_16x16.npz"), np.random.default_rng(seeds[0])
    for rows in (128, 64):
        runs = [behind_random_rows(rng, h, rows) | fields for h in snapshots]
        results, times_ms = zip(
            *(cpu_ms(partial(beamsplit.estimate, **run, algorithm="auto")) for run in runs), strict=True
        )
        others = (
            np.mean([beamsplit.estimate(**run, algorithm=name).nmse_db for run in runs]) for name in ("ls", "bspd")
        )
        errors = [result.nmse_db for result in results]
        each = ", ".join(f"{error:.1f}" for error in errors)
        row(rows, *map(float, others), each, float(np.mean(errors)), max(times_ms) / 1e3)


def scan_240ghz(folder, seeds):
    """Patches of 16 x 16 places, conjugated, at 30 dB. Each figure is the mean in dB of eight draws."""
    heading("`scan_240ghz`, first place", "NMSE, 32 rows", "Its prediction", "NMSE, 128 rows", "Its prediction")
    with np.load(folder / "measured/scan_240ghz.npz") as data:
        field, carrier_hz, step_m = data["field"].conj(), float(data["carrier_hz"]), float(data["step_m"])
    array = {"array_shape": "16x16", "element_order": "by_row"}
    array["spacing_wavelengths"] = step_m * carrier_hz / reference.LIGHT_M_S
    rng = np.random.default_rng(seeds[0])
    for y, x in ((42, 42), (42, 58), (26, 42), (26, 26), (58, 58), (10, 42)):
        h, figures = field[y : y + 16, x : x + 16].reshape(-1, 1), []
        for rows in (32, 128):
            runs = [behind_random_rows(rng, h / np.sqrt(np.mean(np.abs(h) ** 2)), rows) for _ in range(8)]
            for run in runs:
                run["Y"] = reference.received(rng, run["A"], run["H_true"], 1, 1e-3)
            results = [
                beamsplit.estimate(**run, **array, carrier_hz=carrier_hz, bandwidth_hz=1e6, algorithm="auto")
                for run in runs
            ]
            figures += np.mean([(each.nmse_db, each.predicted_nmse_db) for each in results], axis=0).tolist()
        row(f"{y}, {x}", *figures)


@one_blas_thread()
def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--draws", type=int, default=24)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", choices=("simulated", "calibrated", "measured", "ka_band", "scan_240ghz"))
    arguments = parser.parse_args()
    seeds = range(1000 * arguments.seed, 1000 * arguments.seed + arguments.draws)
    if arguments.only in (None, "simulated"):
        simulated(seeds, arguments.folder)
    if arguments.only in (None, "calibrated"):
        calibrated(seeds)
    if arguments.only in (None, "measured") and arguments.folder:
        measured(arguments.folder, seeds)
    if arguments.only in (None, "ka_band") and arguments.folder:
        ka_band(arguments.folder, seeds)
    if arguments.only in (None, "scan_240ghz") and arguments.folder:
        scan_240ghz(arguments.folder, seeds)


if __name__ == "__main__":
    main()
