"""Accuracy and cost for planar arrays and for both ends: python -m benchmarks.arrays [FOLDER]

FOLDER holds arrays/raytraced_3d_paths.npz and arrays/sionna_planar_cfr.npz. Without it only the simulated cases run.
"""

import argparse
from pathlib import Path

import numpy as np

import beamsplit
from beamsplit.analysis.crb import cramer_rao_bound
from beamsplit.arrays import decibels
from beamsplit.limits import DEFAULT_LIMITS
from beamsplit.physics import draw_scene
from beamsplit.requests.fields.simulation import SimulationSpec
from beamsplit.requests.simulation import SimulationJob
from benchmarks.common import cost, heading, mean_db, row, share
from tests import reference
from tests.testbed import FAULTS, Bench

SETTING = {"num_subcarriers": 128, "snr_db": 10, "max_delay_s": 6e-9}
BAND = {"carrier_hz": 100e9, "bandwidth_hz": 15e9}
PLANE = {"array_shape": "16x16", "element_order": "by_row"}
BOTH = {"array_shape": "8x8", "element_order": "by_row", "tx_array_shape": "4x4", "tx_element_order": "by_row"}
LARGE = BOTH | {"array_shape": "32x32", "tx_array_shape": "8x8"}
# A precoder changes with the slot, so one chain gives every row its own.
ONE_CHAIN = {"rf_chains": 1, "pilot_slots": 80}
GEOMETRIES = {
    "a line of 256": {},
    "16 x 16": PLANE,
    "a circle of 64": {"positions_m": reference.circle(64)},
    "8 x 8 and 4 x 4": BOTH | ONE_CHAIN,
    "lines of 64 and 16": {"num_antennas": 64, "tx_num_antennas": 16} | ONE_CHAIN,
}


def bound_db(spec):
    scenario = SimulationJob.of(SimulationSpec.parse(spec), DEFAULT_LIMITS).scenario
    scene = draw_scene(scenario, spec["seed"])
    parts = scenario.array, scenario.band, scene.combiner, scene.paths[0], scenario.noise_power
    return decibels(cramer_rao_bound(*parts, transmitter=scenario.transmitter).nmse)


def blind(spec, limits=DEFAULT_LIMITS):
    return beamsplit.simulate(limits=limits, **spec).fields() | {"noise_power": None, "limits": limits}


def gridless(capture):
    return beamsplit.estimate(**capture | {"H_true": None}, algorithm="gridless")


def three_paths(seeds):
    heading("Three paths", "Bound", "`gridless`", "`auto`", "3 paths from both", "`gridless`, time over the line's")
    line = None
    for label, geometry in GEOMETRIES.items():
        specs = [SETTING | geometry | {"seed": seed} for seed in seeds]
        captures = [blind(spec) for spec in specs]
        results = [[beamsplit.estimate(**each, algorithm=name) for each in captures] for name in ("gridless", "auto")]
        # Each capture is timed on its second run, when its combiner's tables are known.
        ms = np.median([cost(gridless, [each] * 2, memory=False)[0] for each in captures[:12]])
        line = line or ms
        counted = share([a.num_paths == b.num_paths == 3 for a, b in zip(*results, strict=True)])
        errors = (mean_db([result.nmse_db for result in each]) for each in results)
        row(label, mean_db(list(map(bound_db, specs))), *errors, counted, float(ms / line))


def sizes():
    heading("`gridless`, three paths", "Subcarriers", "CPU ms", "Peak MB")
    limits = beamsplit.Limits(max_elements=2**27)
    for label, geometry in {"16 x 16": PLANE, "8 x 8 and 4 x 4": BOTH, "32 x 32 and 8 x 8": LARGE}.items():
        for count in (128, 1280):
            spec = SETTING | geometry | ONE_CHAIN | {"num_subcarriers": count, "seed": 1}
            ms, megabytes = cost(gridless, [blind(spec, limits) | {"H_true": None}])
            row(label, count, f"{ms:.0f}", f"{megabytes:.0f}")


def observed(rng, h, snr_db):
    """Eighty rows of random phases at each end, for h of shape (N, M) or (N, N_t, M)."""
    h = h / np.sqrt(np.mean(np.abs(h) ** 2))
    A, precoder = (np.exp(2j * np.pi * rng.random((80, size))) / np.sqrt(size) for size in (*h.shape[:-1], 1)[:2])
    Y = A @ h if h.ndim == 2 else np.einsum("qn,ntm,qt->qm", A, h, precoder, optimize=True)
    Y += 10 ** (-snr_db / 20) * rng.standard_normal((80, 2 * h.shape[-1])).view(complex) / np.sqrt(2)
    return {"Y": Y, "A": A, "H_true": h, "algorithm": "auto"} | ({} if h.ndim == 2 else {"precoder": precoder})


def ray_traced(folder, rng):
    heading("Ray-traced, `auto`", "Mean", "Worst", "Predicted within 3 dB", "Warned")
    data, f = dict(np.load(folder / "arrays/raytraced_3d_paths.npz")), reference.frequencies(100e9, 15e9, 128)
    for label, geometry, shapes in (("16 x 16", PLANE, [(16, 16)]), ("8 x 8 and 4 x 4", BOTH, [(8, 8), (4, 4)])):
        results = []
        for link, count in enumerate(data["num_paths"]):
            gains, delays_s, *vectors = (
                data[name][link, :count] for name in ("gain", "delay_s", "arrival", "departure")
            )
            ends = [
                (reference.rectangle(*shape), each.astype(float)) for shape, each in zip(shapes, vectors, strict=False)
            ]
            h = reference.array_channel(f, 100e9, delays_s.astype(float), gains.astype(complex), *ends)
            results.append(beamsplit.estimate(**observed(rng, h, 10), **BAND, **geometry))
        errors = [result.nmse_db for result in results]
        close = share([abs(result.predicted_nmse_db - result.nmse_db) <= 3 for result in results])
        row(label, mean_db(errors), float(max(errors)), close, share([bool(result.warnings) for result in results]))


def sionna(folder, rng):
    heading("Sionna's own response, 20 dB", "Described by", "`auto`", "Error in the strongest path's directions")
    data = dict(np.load(folder / "arrays/sionna_planar_cfr.npz"))
    order = {"element_order": "by_column", "steering_sign": 1}
    forms = {
        "positions": {"positions_m": data["rx_positions_m"], "tx_positions_m": data["tx_positions_m"]},
        "shapes": {"array_shape": "8x16", "tx_array_shape": "2x2", **order, **{f"tx_{k}": v for k, v in order.items()}},
    }
    for link, h in enumerate(data["H"]):
        capture = observed(rng, h.squeeze().astype(complex), 20) | {
            name: data[name] for name in ("carrier_hz", "frequencies_hz")
        }
        truth = np.r_[data["strongest_arrival"][link, 1:], data["strongest_departure"][link, 1:]]
        for label, form in forms.items():
            found = beamsplit.estimate(**capture, **form)
            parts = found.directions, found.vertical_directions, found.tx_directions, found.tx_vertical_directions
            row(f"link {link}", label, found.nmse_db, f"{np.abs(np.array(parts)[:, 0] - truth).max():.4f}")


def with_faults(seeds):
    bench, results = Bench(bandwidth_hz=15e9, chains=8, slots=10), []
    for seed in seeds:
        rng = np.random.default_rng(seed)
        (sines, delays_s, gains), rises = bench.paths(rng), np.sin(rng.uniform(-np.pi / 4, np.pi / 4, 3))
        end = reference.rectangle(8, 8), reference.unit_vectors(sines * np.sqrt(1 - rises**2), rises)
        capture = bench.draw(seed, FAULTS, reference.array_channel(bench.frequencies_hz, 100e9, delays_s, gains, end))[
            0
        ]
        results.append(beamsplit.estimate(**capture, **PLANE | {"array_shape": "8x8"}, algorithm="auto"))
    counted, error = share([each.num_paths == 3 for each in results]), mean_db([each.nmse_db for each in results])
    print(f"\n8 x 8 with all the faults, 20 dB: {error:.1f} dB; 3 paths in {counted}.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--draws", type=int, default=40)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--skip-sizes", action="store_true", help="the largest needs 6 GB")
    arguments = parser.parse_args()
    seeds = range(1000 * arguments.seed, 1000 * arguments.seed + arguments.draws)
    three_paths(seeds)
    with_faults(seeds[: len(seeds) // 2])
    if arguments.folder:
        ray_traced(arguments.folder, np.random.default_rng(arguments.seed))
        sionna(arguments.folder, np.random.default_rng(arguments.seed))
    if not arguments.skip_sizes:
        sizes()


if __name__ == "__main__":
    main()
