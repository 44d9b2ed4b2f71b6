"""Beams from received powers alone: python -m benchmarks.alignment [FOLDER]

FOLDER holds channels/raytraced_paths.npz. Without it only the simulated radio and the timing run.
"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np

import beamsplit
from beamsplit.native import one_blas_thread
from benchmarks import channels
from benchmarks.common import cpu_ms, heading, row
from tests import radios, reference

# The bandwidth, the readings for each beam, and the beams.
CASES = (2e9, 1, 8), (2e9, 1, 12), (2e9, 1, 16), (15e9, 1, 16), (15e9, 32, 4)


def percent(flags):
    return f"{np.mean(flags):.0%}" if len(flags) else ""


def ray_traced(folder, rng, draws):
    """A line of 64 at 10 dB. A beam is right if it is within 3 dB of the best steered one."""
    heading(
        "Band",
        "Readings",
        "Beams",
        "Random beams: right",
        "Sure",
        "Right if sure",
        "Steered: right",
        "Strongest of those",
    )
    for bandwidth_hz, parts, count in (*CASES, (2e9, 1, 64), (15e9, 1, 64)):
        band, swept = {"carrier_hz": 100e9, "bandwidth_hz": bandwidth_hz}, radios.steered_beams(count)
        links = channels.links(
            folder / "channels/raytraced_paths.npz", 64, reference.frequencies(100e9, bandwidth_hz, 128)
        )
        runs = []
        for A in (radios.random_beams(rng, count) for _ in range(draws)):
            for h in links:
                found = beamsplit.align(radios.readings_db(rng, A, h, parts), A, **band)
                sweep_db = radios.readings_db(rng, swept, h, parts)
                strongest = swept[(10 ** (sweep_db / 10)).sum(axis=1).argmax()]
                beams = found.A[0], beamsplit.align(sweep_db, swept, **band).A[0], strongest
                runs.append((found.confidence > 0.9, *(radios.loss_db(beam, h) < 3 for beam in beams)))
        sure, right, *of_sweep = np.transpose(runs)
        row(f"{bandwidth_hz / 1e9:g} GHz", parts, count, *map(percent, (right, sure, right[sure], *of_sweep)))


def imperfect_radio(rng, draws):
    heading("Simulated 60 GHz radio, beams", "Right, from `A`", "Right, from measured patterns")
    for count in (8, 16, 36):
        runs = []
        for radio in (radios.Radio(rng, count) for _ in range(5 * draws)):
            described = radio.described(), radio.measured()
            for angle_deg in rng.uniform(-44, 44, 10):
                readings = {"power_db": radio.sweep_db([angle_deg]), "floor_db": radio.FLOOR_DB}
                found = [beamsplit.align(**readings, **each).angles_deg[0] for each in described]
                runs.append([radio.loss_db(each, angle_deg) < 3 for each in found])
        row(count, *map(percent, np.transpose(runs)))


def cpu_time(rng):
    """Three paths on a line of 64, once the beams are cached. The readings are SNRs, which are also tried as watts."""
    heading("Beams", "Median CPU ms")
    f = reference.frequencies(100e9, 2e9, 64)
    for count in (8, 32, 128, 512):
        A, times = radios.random_beams(rng, count), []
        for _ in range(21):
            h = reference.channel(64, f, 100e9, rng.uniform(-1, 1, 3), rng.uniform(0, 2e-8, 3), [0.85, 0.45, 0.25])
            power_db = 30 + radios.readings_db(rng, A, h)
            times.append(cpu_ms(partial(beamsplit.align, power_db, A, carrier_hz=100e9, bandwidth_hz=2e9))[1])
        row(count, float(np.median(times[1:])))


@one_blas_thread()
def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--draws", type=int, default=10, help="sets of beams")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    rng = np.random.default_rng(arguments.seed)
    if arguments.folder:
        ray_traced(arguments.folder, rng, arguments.draws)
    imperfect_radio(rng, arguments.draws)
    cpu_time(rng)


if __name__ == "__main__":
    main()
