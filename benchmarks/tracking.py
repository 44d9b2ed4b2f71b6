"""The tracker's accuracy and cost: python -m benchmarks.tracking [FOLDER] [--only PART ...]

FOLDER holds the sets in series/. Without it only the simulated parts run.
"""

import argparse
import time
import tracemalloc
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import beamsplit
from benchmarks import series
from benchmarks.common import cpu_ms, heading, mean_db, row, share
from tests.testbed import FAULTS, PAPER_SIZE

SETTLED, ROWS = 10, 8
MEASURED = (("kuleuven_track", 32), ("ka_band_line", 8), ("openradar_chirps", 4), ("wigig_60ghz_turn", 16))
SMALL = {"num_antennas": 64, "num_subcarriers": 128, "bandwidth_hz": 4e9, "pilot_slots": 1}


def tracked(channels, seed, snr_db, rows=ROWS, timing=0.0, adapt=False):
    """One reply for each capture. If it is to `adapt`, each capture is taken through the last reply's `next_A`."""
    tracker, replies = beamsplit.Tracker(domain="none", next_rows=rows if adapt else None), []
    for index, time_s in enumerate(channels.times_s):
        capture = channels.capture(index, seed, snr_db, rows, timing, replies[-1].next_A if replies else None)
        replies.append(tracker.update(**capture, times_s=time_s))
    return replies


def alone(channels, indices, seed, snr_db, rows=ROWS, timing=0.0):
    captures = (channels.capture(index, seed, snr_db, rows, timing) for index in indices)
    return np.array([beamsplit.estimate(**each, algorithm="auto", domain="none").nmse_db for each in captures])


def values(replies, name="nmse_db"):
    return np.concatenate([getattr(reply, name) for reply in replies])


def walks(folder, seed):
    heading("Walks, SNR", "`auto` alone", "Tracked", "With `next_A`", "Least gain of a walk", "Prediction within 4 dB")
    every = list(enumerate(series.walks(folder), seed))
    for snr_db, timing in ((-10, 0), (0, 0), (0, 2), (10, 0)):
        single = np.array([alone(walk, range(SETTLED, 30), own, snr_db, timing=timing) for own, walk in every])
        random, adapted = (
            [tracked(walk, own, snr_db, timing=timing, adapt=adapt)[SETTLED:] for own, walk in every]
            for adapt in (False, True)
        )
        errors = np.array([values(each) for each in random])
        misses = [values(each) - values(each, "predicted_nmse_db") for each in (*random, *adapted)]
        row(
            f"{snr_db} dB" + f", off by up to {timing} samples" * bool(timing),
            *(float(np.median(each)) for each in (single, errors, [values(each) for each in adapted])),
            float((np.median(single, axis=1) - np.median(errors, axis=1)).min()),
            f"{np.mean(np.array(misses) <= 4):.0%}",
        )


def jumps(folder, seed):
    """Each walk goes on as the next after 12 captures, or loses its strongest path there."""
    heading(
        "After 12 captures",
        "SNR",
        "`track_lost` at once",
        "Tracked less `auto`: at once",
        "1 later",
        "2 later",
        "Worst",
    )
    every, blocked = series.walks(folder), series.walks(folder, blocked_from=12)
    joined = [
        replace(first, channels=np.concatenate([first.channels[:12], second.channels[12:]]))
        for first, second in zip(every, [*every[1:], every[0]], strict=True)
    ]
    for label, changed in (("a jump to another walk", joined), ("the strongest path blocked", blocked)):
        for snr_db in (0, 10):
            lost, excess = [], []
            for own, walk in enumerate(changed, seed):
                replies = tracked(replace(walk, times_s=walk.times_s[:15]), own, snr_db)[12:]
                lost.append("track_lost" in replies[0].warning_codes)
                excess.append(values(replies) - alone(walk, range(12, 15), own, snr_db))
            row(
                label,
                f"{snr_db} dB",
                share(lost),
                *map(float, np.median(excess, axis=0)),
                float(np.max(excess, axis=0)[2]),
            )


def measured(folder, seed):
    """At 20 dB, with half a sample of timing; the mean of the last three captures, and of three draws."""
    heading("Series", "Rows", "`auto` alone", "Tracked", "Its prediction", "Prediction within 4 dB")
    for name, rows in MEASURED:
        channels = series.measured(folder, name)
        last = range(len(channels.times_s))[-3:]
        draws = [tracked(channels, seed + draw, 20, rows, timing=0.5) for draw in range(3)]
        errors, predicted = (
            np.array([values(each, name) for each in draws]) for name in ("nmse_db", "predicted_nmse_db")
        )
        single = alone(channels, last, seed, 20, rows, timing=0.5)
        within = f"{np.mean(errors - predicted <= 4):.0%}"
        row(f"`{name}`", rows, mean_db(single), mean_db(errors[:, last]), mean_db(predicted[:, last]), within)


def dopplers(_, seed):
    heading("Doppler in capture 10, shared clock, 20 dB", "RMS error, Hz", "Worst", "Its standard error")
    motion = {"num_captures": 11, "max_doppler_hz": 1000, "max_angle_rate_deg_s": 5, "gains": [0.8, 0.5j, -0.33]}
    for label, size in (("the paper's size", {}), ("64 antennas, 128 subcarriers, 8 rows", SMALL)):
        misses, stated = [], []
        for draw in range(seed, seed + 6):
            drawn = beamsplit.simulate(**motion, **size, seed=draw)
            result = beamsplit.track(**drawn.fields(), shared_clock=True, domain="none")
            misses.append(result.doppler_hz[-1, :3] - drawn.true_doppler_hz[-1])
            stated.append(result.doppler_std_hz[-1, :3])
        row(label, *(f"{each:.2f}" for each in (np.std(misses), np.abs(misses).max(), np.mean(stated))))


def moving_captures(seed, faults, count):
    """Three paths at the paper's size, behind one receiver with these faults. Its slots are new in each capture."""
    rng, bench = np.random.default_rng(seed), PAPER_SIZE
    (directions, delays_s, gains), hardware = bench.paths(rng), bench.hardware(rng, faults)
    turning, speeds = rng.uniform(-1e-3, 1e-3, 3), rng.uniform(-5e-11, 5e-11, 3)
    for index in range(count):
        phases = np.exp(2j * np.pi * rng.random(3))
        h = bench.channel((0.98 * directions + index * turning, delays_s + index * speeds, gains * phases))
        slots = {name: value for name, value in bench.hardware(rng, faults).items() if name.startswith("slot")}
        yield bench.capture(rng, h, hardware | slots, 3 * ("interference" in faults)) | {"times_s": 0.01 * index}


def costs(_, seed):
    """Each call is given the state and one capture with fresh random rows, and returns H and the next state."""
    heading("The paper's size", "CPU ms", "`auto`'s", "NMSE", "`auto`'s", "State, kB")
    for label, faults in (("three paths", ()), ("all the faults", FAULTS)):
        captures, tracker = list(moving_captures(seed, faults, 16)), beamsplit.Tracker()
        errors = [tracker.update(**capture).nmse_db[0] for capture in captures[:8]]
        ms = np.median([cpu_ms(partial(tracker.update, **each | {"H_true": None}))[1] for each in captures[8:]])
        single = [{name: value for name, value in each.items() if name != "times_s"} for each in captures[6:8]]
        of_auto, auto_ms = zip(
            *(cpu_ms(partial(beamsplit.estimate, **each, algorithm="auto")) for each in single), strict=True
        )
        nmse = mean_db(errors[-2:]), mean_db([each.nmse_db for each in of_auto])
        row(label, round(ms), round(np.mean(auto_ms)), *nmse, len(tracker.state) / 1e3)


def scaling(_, seed):
    heading("Captures", "ms a capture", "Peak MB", "Reply, MB", "State, kB")
    spec = SMALL | {"num_antennas": 32, "num_subcarriers": 64, "max_delay_s": 8e-9, "max_doppler_hz": 20, "seed": seed}
    for count in (100, 1000):
        drawn = beamsplit.simulate(**spec, num_captures=count).fields() | {"H_true": None}
        started = time.process_time()
        result = beamsplit.track(**drawn)
        each_ms = (time.process_time() - started) * 1e3 / count
        tracemalloc.start()
        beamsplit.track(**drawn)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        size = sum(np.asarray(value).nbytes for value in result.fields().values())
        row(count, each_ms, peak / 1e6, size / 1e6, len(result.state) / 1e3)


def main():
    outside, simulated = (walks, jumps, measured), (dopplers, costs, scaling)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--only", nargs="+", choices=[part.__name__ for part in (*outside, *simulated)])
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    threadpool_limits(1)
    for part in (*(outside if arguments.folder else ()), *simulated):
        if part.__name__ in (arguments.only or [part.__name__]):
            part(arguments.folder, arguments.seed)


if __name__ == "__main__":
    main()
