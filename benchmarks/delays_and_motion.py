"""`auto` behind delay lines and with moving paths: python -m benchmarks.delays_and_motion [--draws N]"""

import argparse
from dataclasses import replace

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

BENCH = {"num_antennas": 64, "num_subcarriers": 128, "bandwidth_hz": 10e9, "max_delay_s": 7e-9}
BENCH |= {"rf_chains": 4, "pilot_slots": 8}
SWEEP = {"beams": "steered", "rf_chains": 1, "pilot_slots": 64}
LINES = {"delay_lines": 8, "pilot_slots": 4}
PERIOD_S = 1e-4


def turning(radians):
    """Each path turns by up to so much from one slot to the next."""
    return {"slot_period_s": PERIOD_S, "max_doppler_hz": radians / (2 * np.pi * PERIOD_S)}


CASES = {
    "64 delay-line beams": SWEEP | {"delay_lines": 64},
    "16 random rows with 8 lines of up to 0.3 ns": LINES,
    "the same as `A_by_subcarrier`": LINES,
    "4 rainbow rows": {"rainbow": True, "pilot_slots": 1},
    "4 chains and 8 slots, up to 0.05 rad a slot": turning(0.05),
    "the same, up to 0.5 rad": turning(0.5),
    "the same, up to 3 rad": turning(3),
    "one chain sweeping 64 DFT beams, up to 0.1 rad a beam": SWEEP | turning(0.1),
    "a still channel, with the slots' times": {"slot_period_s": PERIOD_S},
}


def bound_db(spec):
    scenario = SimulationJob.of(SimulationSpec.parse(spec), DEFAULT_LIMITS).scenario
    scene = draw_scene(scenario, spec["seed"])
    paths = scene.paths[0] if "max_doppler_hz" in spec else replace(scene.paths[0], dopplers_hz=None)
    return decibels(cramer_rao_bound(scenario.array, scenario.band, scene.combiner, paths, scenario.noise_power).nmse)


def capture(spec, tabulated=False):
    drawn = beamsplit.simulate(**spec)
    fields = drawn.fields() | {"noise_power": None, "algorithm": "auto", "domain": "none"}
    if not tabulated:
        return fields
    f = reference.frequencies(100e9, spec.get("bandwidth_hz", 15e9), drawn.Y.shape[1])
    table = reference.delayed_weights(drawn.A, drawn.combiner_delays_s, f, 100e9)
    return fields | {"A": None, "combiner_delays_s": None, "A_by_subcarrier": table}


def accuracy(seeds):
    heading("Case", "Bound", "`auto`", "Its prediction", "Three paths", "Warned")
    for label, case in CASES.items():
        specs = [BENCH | case | {"seed": seed} for seed in seeds]
        results = [beamsplit.estimate(**capture(spec, "A_by" in label)) for spec in specs]
        errors = (mean_db([getattr(each, name) for each in results]) for name in ("nmse_db", "predicted_nmse_db"))
        counted, warned = [each.num_paths == 3 for each in results], [bool(each.warnings) for each in results]
        row(label, mean_db(list(map(bound_db, specs))), *errors, share(counted), share(warned))


def costs():
    heading("At the paper's size", "CPU ms, the same combiner again", "A new combiner", "Peak MB")
    cases = {"plain": {}, "8 delay lines": {"delay_lines": 8}, "Doppler, up to 0.5 rad": turning(0.5)}
    for label, case in (cases | {"`A_by_subcarrier`": {"delay_lines": 8}}).items():
        captures = [capture(case | {"seed": seed}, "A_by" in label) | {"H_true": None} for seed in range(6)]
        again = np.median([cost(_run, [each], memory=False)[0] for each in captures])
        fresh = iter([capture(case | {"seed": seed}, "A_by" in label) | {"H_true": None} for seed in range(6, 11)])
        new, megabytes = cost(lambda queue: _run(next(queue)), [fresh] * 4)
        row(label, *(f"{each:.0f}" for each in (again, new, megabytes)))


def _run(fields):
    return beamsplit.estimate(**fields)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=60)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    if arguments.draws:
        accuracy(range(1000 * arguments.seed, 1000 * arguments.seed + arguments.draws))
    costs()


if __name__ == "__main__":
    main()
